"""What a further measurement is expected to tell, before it is made.

Each draw in turn is taken for the truth, and the measurement is simulated. A regression of the draws' risk on
summaries of what they would show then stands for the posterior after it (Strong and others, 2015).
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesflood.core.arguments import whole_number
from bayesflood.core.draws import band_levels, random_stream
from bayesflood.core.quantity import Quantity
from bayesflood.errors import InputError
from bayesflood.hydraulics import router_of
from bayesflood.numerics import Parameters, Tails
from bayesflood.results.base_fit import BaseFit, simulated_curves
from bayesflood.results.decision.alternatives import Alternatives
from bayesflood.results.decision.changes import PRESENT
from bayesflood.risk.failure.integration import TOTAL_LOSS
from bayesflood.risk.results import OVERTOPPING, REACH
from bayesflood.risk.return_levels import draw_quantiles
from bayesflood.risk.variance import normal_scores
from bayesflood.sources.joint import PEAKING, SCATTER, JointSource
from bayesflood.specs.needs import require

# Summaries as (rows, any) of what floods of one type would show; None if that can tell nothing.
type Measurement = Callable[[JointSource, Parameters, int, np.random.Generator], np.ndarray | None]

_ROWS, _FLOODS_AT_ONCE = 12_000, 2**17
_BINS = 24
_PERIOD = 100.0  # of the flood whose band is narrowed, without a dam
_PALEOFLOOD_ERROR, _PAIR_ERROR = 0.2, 0.05
_LONGEST = 100_000


def value_of_information(
    fit: BaseFit, sizes: Mapping[str, Any], alternatives: Alternatives | None, loss_value: Any
) -> pd.DataFrame:
    require(fit, "The value of information")
    rng, weights = random_stream(fit.seed, "information"), fit.draws.weights
    rows = np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(_ROWS) + 0.5) / _ROWS), len(weights) - 1)
    label, target, restore = _target(fit)
    target, levels = target[rows], band_levels(fit.interval)
    gains = None if alternatives is None else _gains(alternatives, loss_value, len(weights))[:, rows]
    lower, median, upper = np.quantile(target, levels)
    found = {"nothing": [0.0, lower, upper, 0.0]}
    for name, measurement in _measurements(fit, sizes).items():
        if (terms := _terms(fit, rows, measurement, rng)) is None:
            continue
        low, _, high = np.quantile(_unexplained(target, terms), levels)
        kept = min((high - low) / max(upper - lower, 1e-300), 1.0)
        value = 0.0 if gains is None else _worth(gains, np.array([_expected(own, terms) for own in gains]))
        found[name] = [1 - kept, median - kept * (median - lower), median + kept * (upper - median), value]
    found["everything"] = [1.0, median, median, 0.0 if gains is None else _worth(gains, gains)]
    table = pd.DataFrame.from_dict(found, orient="index", columns=["narrowing", "lower", "upper", "value"])
    table[["lower", "upper"]] = restore(table[["lower", "upper"]])
    table = table.rename_axis("measurement").drop(columns=["value"] * (gains is None))
    table.attrs = {"label": label, "interval": fit.interval}
    return table


def _target(fit: BaseFit) -> tuple[str, np.ndarray, Callable[[Any], Any]]:
    """Each draw's result on a scale on which it is nearly normal, and the way back."""
    if fit.model.dam:
        return (
            "annual overtopping probability",
            special.ndtri(fit.risk().overtopping_draws.clip(REACH, 1 - 1e-9)),
            special.ndtr,
        )
    variable = fit.variables[0]
    if curve := simulated_curves(fit).get(variable):
        levels = curve.draw_levels(_PERIOD)
    else:
        levels = draw_quantiles(fit.model.sources, fit.draws, variable, np.array([_PERIOD]))[:, 0]
    return f"{_PERIOD:g}-year {variable.replace('_', ' ')}", np.log(levels.clip(1e-300, 1e300)), np.exp


def _measurements(fit: BaseFit, sizes: Mapping[str, Any]) -> dict[str, Measurement]:
    def counts(name: str) -> list[int]:
        return [whole_number(x, name, 1, _LONGEST) for x in np.ravel(sizes[name]).tolist() if x is not None]

    found = {f"{n:,} more years of record": _more_years(n) for n in counts("years")}
    found |= {f"a paleoflood bound over {n:,} years": _paleoflood(n) for n in counts("paleoflood")}
    found |= {f"{n:,} paired peaks": _paired_peaks(n) for n in counts("paired_peaks")}
    if fit.model.dam and sizes["spillway_test"] is not None:
        error = Quantity(above=0).number(sizes["spillway_test"], "SI", "spillway_test")
        found[f"a test of the spillway to {100 * error:g}%"] = _spillway_test(fit, error)
    return found


def _more_years(years: int) -> Measurement:
    def summaries(source: JointSource, p: Parameters, rows: int, rng: np.random.Generator) -> np.ndarray:
        rate = source.rate(p)
        count = years if rate is None else max(round(years * float(np.median(rate))), 1)
        parts, step = [], max(_FLOODS_AT_ONCE // count, 1)
        for first in range(0, rows, step):
            scores = rng.standard_normal((source.dimension, min(step, rows - first), count))
            own = {name: x[first : first + step] for name, x in p.items()}
            parts.append(
                _moments(np.array(np.broadcast_arrays(*source.at_gauge(own, list(scores)).values())))
            )
        events = [] if rate is None else [rng.poisson(years * np.broadcast_to(rate, (rows, 1))) ** 0.5]
        return np.hstack([np.vstack(parts), *events])

    return summaries


def _moments(floods: np.ndarray) -> np.ndarray:
    """Of (variables, rows, years): weighted moments of the logarithms, and how the variables go together."""
    logs = np.log(
        np.clip(floods, 0.0, 1e100) + 0.1 * np.median(floods, axis=(1, 2), keepdims=True).clip(1e-100)
    )
    positions = (np.arange(floods.shape[2]) + 0.5) / floods.shape[2]
    moments = np.sort(logs, axis=2) @ (positions[:, None] ** [0, 1, 3, 8, 30])
    centred = logs - logs.mean(axis=2, keepdims=True)
    scaled = centred / (centred.std(axis=2, keepdims=True) + 1e-9)
    apart = np.log(((scaled[1:] - scaled[:1]) ** 2).mean(axis=2) + 1e-6)
    return np.hstack([*moments, apart.T])


def _paleoflood(years: int) -> Measurement:
    def summaries(source: JointSource, p: Parameters, rows: int, rng: np.random.Generator) -> np.ndarray:
        u = Tails.from_log_cdf(np.log(rng.random((rows, 1))) / years)
        largest = source.distribution.quantile(source.variables[0], u, p)
        return np.log(np.clip(largest, 1e-100, 1e100)) + _PALEOFLOOD_ERROR * rng.standard_normal((rows, 1))

    return summaries


def _paired_peaks(pairs: int) -> Measurement:
    def summaries(
        source: JointSource, p: Parameters, rows: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        if PEAKING not in p:
            return None
        scatter = source.inputs.get(SCATTER)
        own = {SCATTER: scatter.from_score(rng.standard_normal((rows, pairs)))} if scatter else {}
        seen = source.factor("peak", {PEAKING: p[PEAKING]} | own) * np.exp(
            _PAIR_ERROR * rng.standard_normal((rows, pairs))
        )
        return np.column_stack([np.log(seen).mean(axis=1), np.log(np.maximum(seen - 1, 0.02)).mean(axis=1)])

    return summaries


def _spillway_test(fit: BaseFit, error: float) -> Measurement:
    assert fit.model.dam is not None
    router, types = router_of(fit.model.dam), len(fit.model.spec.populations())

    def summaries(
        source: JointSource, p: Parameters, rows: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        drawn = {name: p[name] for name in router.inputs.flow_priors if name in p}
        values = router.inputs.values(drawn) | router.inputs.all_working
        outflow = sum(
            router.pool.capacities(np.array((router.spill_level + router.crest) / 2), values).values()
        )
        if not np.ptp(outflow):
            return None
        # Each type of flood has its turn here, and together they make one test.
        return np.log(np.maximum(outflow, 1e-100)) + error * types**0.5 * rng.standard_normal((rows, 1))

    return summaries


def _terms(
    fit: BaseFit, rows: np.ndarray, measurement: Measurement, rng: np.random.Generator
) -> np.ndarray | None:
    """An orthonormal basis of smooth functions of the summaries."""
    parts, first = [], 0
    for component in fit.draws.components:
        own, first = rows[(rows >= first) & (rows < first + component.size)] - first, first + component.size
        p, populations = component.columns(own), fit.model.spec.populations(component.source)
        with np.errstate(all="ignore"):
            each = [
                measurement(one.source.joint, one.own(p), len(own), rng)
                for one in populations
                if len(own) and one.source.joint
            ]
        parts += [np.hstack(seen)] if (seen := [x for x in each if x is not None]) else []
    if not parts:
        return None
    x = np.nan_to_num(np.vstack(parts))
    vectors, sizes, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    linear = np.column_stack(
        [normal_scores(own) for own in vectors.T[sizes > 1e-9 * sizes[0]]] or [0 * x[:, 0]]
    )
    return np.linalg.qr(np.hstack([np.ones((len(x), 1)), vectors, linear, linear**2, linear**3]))[0]


def _unexplained(target: np.ndarray, terms: np.ndarray) -> np.ndarray:
    rows, count = terms.shape
    return (target - terms @ (terms.T @ target)) * np.sqrt(rows / (rows - count))


def _gains(alternatives: Alternatives, loss_value: Any, draws: int) -> np.ndarray:
    """Each choice's yearly benefit less its cost, in each draw. The first is to do nothing."""
    measure = TOTAL_LOSS if TOTAL_LOSS in alternatives.measures else OVERTOPPING
    if loss_value is None:
        unit = (
            "one overtopping" if measure == OVERTOPPING else "a unit of loss, which is 1 if losses are money"
        )
        raise InputError(f"A value in money needs loss_value: the cost of {unit}. Give it.")
    if not alternatives.costs or len(alternatives.weights) != draws:
        raise InputError(
            "A value in money needs alternatives of this fit that have a cost. Give each choice one."
        )
    value = Quantity(above=0).number(loss_value, "SI", "loss_value")
    costs = {PRESENT: 0.0, **alternatives.costs}
    return np.array(
        [value * alternatives.reductions[k][measure].per_draw - cost for k, cost in costs.items()]
    )


def _expected(gain: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Given the measurement. Gains have long tails, so the regression only ranks the rows."""
    groups = np.array_split(np.argsort(terms @ (terms.T @ normal_scores(gain))), _BINS)
    expected = np.empty(len(gain))
    for group, mean in zip(
        groups, optimize.isotonic_regression([gain[own].mean() for own in groups]).x, strict=True
    ):
        expected[group] = mean
    return expected


def _worth(gains: np.ndarray, expected: np.ndarray) -> float:
    """Choosing after the measurement, against choosing now."""
    return max(float(expected.max(axis=0).mean() - gains.mean(axis=1).max()), 0.0)
