"""The weights of a fit's families, and their part in its bands."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Draws, band_levels, weighted_quantiles
from bayesflood.inference.classical.methods import FITTERS
from bayesflood.inference.selection import averaging
from bayesflood.inference.selection.leave_one_out import leave_one_out
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.checks.compared import Compared
from bayesflood.risk.results import REACH
from bayesflood.risk.return_levels import checked_periods, draw_quantiles
from bayesflood.specs.needs import require

_BAYESIAN = ["weight", "elpd", "elpd_gap", "elpd_gap_se", "refitted", "flood"]
_CLASSICAL = ["weight", "aic", "aic_gap", "bic", "log_likelihood", "flood"]


def families(compared: Compared) -> pd.DataFrame:
    fit, problems = compared.fit, compared.problems
    scores = averaging.stored_scores(fit.estimation.details) or _unweighed(compared)
    bayesian = fit.method == "bayes"
    table = pd.DataFrame(
        [scores.get(index, {"weight": 0.0}) for index in range(len(problems))],
        pd.Index(map(averaging.candidate_label, problems), name="families"),
        _BAYESIAN if bayesian else _CLASSICAL,
        dtype=float,
    )
    if bayesian:
        table["elpd_gap"] = table["elpd"].max() - table["elpd"]
    else:
        table["aic_gap"] = table["aic"] - table["aic"].min()
    table["note"] = [
        _note(scores.get(index), fit.method, len(problems) > 1) for index in range(len(problems))
    ]
    first = compared.problem.observed[0]
    table = table.rename(
        columns={"flood": f"{averaging.TYPICAL_PERIOD}-year {first} ({compared.unit(first)})"}
    )
    return table.sort_values("weight", ascending=False, kind="stable")


def family_share(fit: BaseFit, return_periods: float | Sequence[float]) -> pd.DataFrame:
    periods, curves, rows = checked_periods(return_periods), fit.simulated.curves if fit.simulated else {}, []
    for variable in fit.variables:
        if variable in curves:
            per_draw = np.column_stack([curves[variable].draw_levels(period) for period in periods])
        else:
            per_draw = draw_quantiles(fit.model.sources, fit.draws, variable, periods)
        unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], fit.model.units)
        rows += [
            (f"{period:g}-year {variable}", *_shared(values, fit, logarithmic=variable != "level"), unit)
            for period, values in zip(periods, per_draw.T, strict=True)
        ]
    if fit.model.dam:
        chances = np.maximum(fit.risk().overtopping_draws.astype(float), REACH)
        rows.append(("overtopping", *_shared(chances, fit, logarithmic=True), "annual probability"))
    columns = ["result", "share", "lower", "upper", "lower_alone", "upper_alone", "unit"]
    return pd.DataFrame(rows, columns=columns).set_index("result")


def between_share(values: np.ndarray, draws: Draws) -> float:
    """The variance of the components' means as a share of the whole; 0 if nothing varies."""
    weights, mean = np.array([c.weight for c in draws.components]), draws.weights @ values
    between = weights @ (np.array([part.mean() for part in draws.split(values)]) - mean) ** 2
    varies = len(weights) > 1 and np.ptp(values) > 0
    return float(between / (draws.weights @ (values - mean) ** 2)) if varies else 0.0


def _shared(values: np.ndarray, fit: BaseFit, logarithmic: bool) -> tuple[float, ...]:
    draws, ends = fit.draws, band_levels(fit.interval)[::2]
    alone = draws.split(values)[int(np.argmax([c.weight for c in draws.components]))].ravel()
    bands = (
        *weighted_quantiles(values, draws.weights, ends),
        *weighted_quantiles(alone, np.ones(len(alone)), ends),
    )
    # A draw whose curve ends short of the period has an infinite level; it counts as the highest found.
    finite = np.minimum(
        values, values[np.isfinite(values)].max(initial=0.0 if np.isinf(values).all() else -np.inf)
    )
    return between_share(np.log(finite) if logarithmic and finite.min() > 0 else finite, draws), *bands


def _unweighed(compared: Compared) -> averaging.Scores:
    """Scores where no weights were worked out, so that separate fits can still be compared."""
    fit, scores = compared.fit, {}
    for component in fit.draws.components:
        problem, own = compared.problems[component.source], {}
        if fit.method == "bayes":
            require(fit, "Leaving out each year")
            own = averaging.predictive_scores(problem, component, leave_one_out(problem, component, fit.seed))
        elif fit.method in FITTERS:
            own = averaging.point_scores(problem.classical(), component.point_columns())
        scores[component.source] = own | {"weight": component.weight}
    return scores


def _note(own: dict[str, float] | None, method: str, averaged: bool) -> str:
    if own is None:
        return "could not be fitted; see the fit's warnings"
    if "flood" not in own:
        return "not fitted to the record"
    if method not in ("bayes", "mle"):
        return (
            f"scores are mle's, draws are {method}'s"
            if averaged
            else f"at the {method} estimate, not the maximum"
        )
    notes = ["the sampler did not converge"] * (not own.get("converged", True))
    if own.get("doubtful"):
        notes.append(f"{own['doubtful']:.0f} years' predictions are unreliable")
    return "; ".join(notes)
