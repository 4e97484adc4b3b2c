"""Why a classical risk and a Bayesian one differ: from the first to the second, one change at a time."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesflood.core.draws import Component, Draws
from bayesflood.core.parameters import in_kind
from bayesflood.core.plain import digest
from bayesflood.errors import BayesfloodError, FitError, InputError
from bayesflood.inference.classical.maximum_likelihood import maximum_likelihood
from bayesflood.inference.selection.posterior_centre import posterior_mode
from bayesflood.results.base_fit import BaseFit, simulated_curves
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.results import REACH
from bayesflood.risk.return_levels import exact_exceedance
from bayesflood.specs.estimators import estimator_for
from bayesflood.specs.needs import require

type Point = Sequence[tuple[float, Mapping[str, float]]]  # for each of the Bayesian components, with a weight

_FEW_DRAWS = 8
_AFTER = {
    "family": "the same method, with the Bayesian model's families",
    "estimator": "the maximum of the Bayesian model's likelihood",
    "prior": "the mode of the posterior",
    "parameter uncertainty": "the mean probability over the posterior: the Bayesian predictive",
}


def schools(fits: Mapping[str, BaseFit]) -> tuple[BaseFit, BaseFit] | None:
    """The first classical fit and the first Bayesian one, if there are both."""
    classical = next((fit for fit in fits.values() if fit.band_name == "confidence"), None)
    bayes = next((fit for fit in fits.values() if fit.method == "bayes"), None)
    return (classical, bayes) if classical and bayes else None


def steps(fits: Mapping[str, BaseFit], period: float) -> pd.DataFrame:
    if not (pair := schools(fits)):
        raise InputError(
            'The steps lead from a classical fit to a Bayesian one. Compare one of each, as "mle".'
        )
    classical, bayes = pair
    label, first, last, chances = _measure(classical, bayes, period)
    points = {}
    for name, find in {"family": _by_family, "estimator": _by_likelihood, "prior": _at_mode}.items():
        with contextlib.suppress(BayesfloodError):  # that change then joins the next one
            points[name] = find(classical, bayes)
    routed = {name: point for name, point in points.items() if point}
    found = dict.fromkeys(points, first) | dict(zip(routed, chances(list(routed.values())), strict=True))
    rows, waiting = {"classical estimate": (first, f"by {classical.method}")}, []
    for name, words in _AFTER.items():
        waiting.append(name)
        if name in points or name == "parameter uncertainty":
            same = name in points and not points[name]
            rows[" and ".join(waiting)] = found.get(name, last), "the same in both" if same else words
            waiting.clear()
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["probability", "note"]).rename_axis("step")
    table["probability"] = table["probability"].clip(REACH, 1.0)
    table.insert(1, "ratio", (table["probability"] / table["probability"].shift()).fillna(1.0))
    table.attrs = {"label": label}
    return table


def _measure(
    classical: BaseFit, bayes: BaseFit, period: float
) -> tuple[str, float, float, Callable[[Sequence[Point]], np.ndarray]]:
    """What is compared, in words; its two ends; and what gives it for points of the Bayesian model."""
    has_dam, variable = bool(classical.model.dam and bayes.model.dam), bayes.variables[0]
    if has_dam:
        label, ends = (
            "annual overtopping probability",
            [fit.risk().overtopping.to_dict() for fit in (classical, bayes)],
        )
    else:
        level = bayes.return_levels(period, variable)
        x, unit = level["predictive"].item(), level["unit"].item()
        label = f"annual probability of a {variable.replace('_', ' ')} above {x:,.4g} {unit}"
        ends = [
            {str(k): v.item() for k, v in fit.exceedance(variable, x).items()} for fit in (classical, bayes)
        ]

    def chances(points: Sequence[Point]) -> np.ndarray:
        if not points:
            return np.empty(0)
        draws, sources = _as_draws(bayes, points), bayes.model.sources
        if has_dam or variable in simulated_curves(bayes):
            risk = RiskEngine(sources, bayes.model.dam if has_dam else None, bayes.seed).run(
                draws, bayes.interval
            )
            curve = None if has_dam else risk.curves[variable]
            each = (
                risk.overtopping_draws
                if curve is None
                else [np.interp(x, curve.values, own) for own in curve.draws]
            )
        else:
            rows = (
                Component(c.columns([i]), None, c.source) for c in draws.components for i in range(c.size)
            )
            each = [
                exact_exceedance(sources, Draws((c,)), variable, np.array([x]), 0.9)["predictive"].item()
                for c in rows
            ]
        weights = np.array([[weight for weight, _ in point] for point in points]).T
        return (weights * np.reshape(each, weights.shape)).sum(axis=0) / weights.sum(axis=0)

    return label, ends[0]["estimate"], ends[1]["predictive"], chances


def _as_draws(bayes: BaseFit, points: Sequence[Point]) -> Draws:
    """A draw for each point. What a point leaves out, as the dam's numbers, takes its median."""
    components = []
    for index, own in enumerate(bayes.draws.components):
        values = {
            name: np.array([[point[index][1].get(name, np.median(x)) for point in points]])
            for name, x in own.values.items()
        }
        components.append(dataclasses.replace(own, values=values, point=None))
    return Draws(tuple(components))


def _by_family(classical: BaseFit, bayes: BaseFit) -> Point:
    """Empty if the two models are the same."""
    if classical.model is bayes.model or digest(classical.model) == digest(bayes.model):
        return []
    estimator = estimator_for(bayes.model.spec, classical.method, bayes.seed, _FEW_DRAWS, **classical.options)
    found = {own.source: (own.weight, own.point or {}) for own in estimator.estimate(1).draws.components}
    point = [found.get(own.source, (0.0, {})) for own in bayes.draws.components]
    if not any(weight for weight, _ in point):
        raise FitError("The two methods keep different families.")
    return [
        (weight, _with_held(bayes, c, own))
        for c, (weight, own) in zip(bayes.draws.components, point, strict=True)
    ]


def _with_held(bayes: BaseFit, component: Component, point: Mapping[str, float]) -> dict[str, float]:
    """With what classical methods hold fixed, such as the default law's power."""
    held = {
        in_kind(own.name, block.flat(name)): value
        for own in bayes.model.spec.populations(component.source)
        if own.problem
        for block in own.problem.classical().blocks
        for name, value in block.fixed.items()
    }
    return held | dict(point)


def _by_likelihood(classical: BaseFit, bayes: BaseFit) -> Point:
    require(bayes, "The likelihood's maximum")
    found = []
    for component in bayes.draws.components:
        point: dict[str, float] = {}
        for population in (own for own in bayes.model.spec.populations(component.source) if own.problem):
            assert population.problem is not None
            problem = dataclasses.replace(population.problem, bayesian=False, links={})
            near = population.own(component.central_columns())
            estimates = maximum_likelihood(problem, problem.evidence.rows, near)
            if not estimates.sound.all():
                raise FitError("The likelihood has no maximum.")
            point |= {in_kind(population.name, k): x.item() for k, x in estimates.parameters.items()}
        found.append((component.weight, point))
    return found


def _at_mode(classical: BaseFit, bayes: BaseFit) -> Point:
    require(bayes, "The posterior mode")
    found = []
    for own in bayes.draws.components:
        parts, _ = bayes.model.spec.posteriors[own.source].split()
        found.append(
            (own.weight, {k: x for part in parts for k, x in posterior_mode(part, own.columns()).items()})
        )
    return found
