"""Simulated floods at the dam, with some variables held or none, and the share that cannot occur."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesflood.errors import InputError
from bayesflood.numerics import Array, Parameters, Tails
from bayesflood.risk.engine.proposal import shifted_sobol
from bayesflood.risk.joint.draws import Ensemble
from bayesflood.risk.joint.law import Flood, JointLaw
from bayesflood.sources.joint import JointSource
from bayesflood.sources.shaping import FormulaShape

FAULTS = ("impossible", "negative")


def _flagged(source: JointSource, p: Parameters, at_gauge: Flood, scores: list[Array]) -> dict[str, Array]:
    """Values at the dam, and the faults that routing would flag, whichever shape the model itself uses."""
    if "peak" not in at_gauge or not {"volume", "mean_flow"} & set(at_gauge):
        negative = np.any([x < 0 for x in np.broadcast_arrays(*at_gauge.values())], axis=0)
        values = source.floods_of(at_gauge, p, scores, routed=False).values
        return {**values, "impossible": np.zeros_like(negative), "negative": negative}
    shape = FormulaShape("peak-volume-duration" if "duration" in at_gauge else "triangular")
    floods = dataclasses.replace(source, shaper=shape).floods_of(at_gauge, p, scores)
    return {**floods.values, **{name: floods.flags.get(name, False) for name in FAULTS}}


def _years(law: JointLaw, scores: list[Array], given: Flood) -> dict[str, Array]:
    """Each variable's largest value among the types of flood, and whether any of them has a fault."""
    years, remaining = [], list(scores)
    for source, p in law.populations:
        own, remaining = remaining[: source.dimension], remaining[source.dimension :]
        if given:
            at_gauge = {v: x / source.factor(v, p) for v, x in completed(law, given, own).items()}
        else:
            at_gauge = source.at_gauge(p, own)
        years.append(_flagged(source, p, at_gauge, own))
    names = (*law.source.variables, *FAULTS)
    return {name: functools.reduce(np.maximum, [year[name] for year in years]) for name in names} | dict(
        given
    )


def fault_chances(ensemble: Ensemble, floods: int, rng: np.random.Generator) -> np.ndarray:
    """Each draw's share of years with each kind of fault, as (draws, faults)."""
    parts = []
    for member in ensemble.members:
        scores = special.ndtri(shifted_sobol(member.law.source.dimension, member.size, floods, rng))
        found = _years(member.law, list(scores), {})
        shares = [np.broadcast_to(found[name], scores[0].shape).mean(axis=1) for name in FAULTS]
        parts.append(np.column_stack(shares))
    return np.vstack(parts)


def simulated(
    ensemble: Ensemble, size: int, given: Mapping[str, float], rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], float]:
    """Floods that each come from a draw of their own, and the weight of draws that rule `given` out."""
    allowed = np.ones(len(ensemble), dtype=bool)
    if given:
        allowed = ensemble.each(lambda law: law.log_density(given))[:, 0] > -np.inf
    weights = ensemble.weights * allowed
    if not weights.any():
        raise InputError(f"No flood of this fit can have {dict(given)}. Give values inside its range.")
    rows = rng.choice(len(ensemble), size, p=weights / weights.sum())
    variables = ensemble.members[0].law.source.variables
    floods = {name: np.empty(size, bool if name in FAULTS else float) for name in (*variables, *FAULTS)}
    first = 0
    for member in ensemble.members:
        own = (rows >= first) & (rows < first + member.size)
        if own.any():
            law = member.law.rows(rows[own, None] - first)
            scores = list(rng.standard_normal((law.source.dimension, own.sum(), 1)))
            for name, values in _years(law, scores, given).items():
                floods[name][own] = np.ravel(values)
        first += member.size
    return floods, float(ensemble.weights @ ~allowed)


def completed(law: JointLaw, given: Flood, scores: list[Array]) -> dict[str, Array]:
    """A flood whose other variables lie at these normal scores of their conditional distributions."""
    variables = law.source.variables
    wet = law.plain("A flood with some variables held", variables)
    copula, p = wet.copula(variables)
    point = [wet.tails(name, given[name]) if name in given else None for name in variables]
    flood = dict(given)
    for index, name in enumerate(variables):
        if name not in given:
            point[index] = u = copula.conditional_quantile(
                Tails.from_score(scores[index]), point, p, of=index
            )
            flood[name] = wet.quantile(name, u)
    return {name: flood[name] for name in variables}
