"""Simulated floods at the dam, with some variables held or none, and the share that cannot occur."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesflood.errors import InputError
from bayesflood.numerics import Array, Tails
from bayesflood.risk.joint_draws import Ensemble
from bayesflood.risk.joint_law import Flood, JointLaw
from bayesflood.risk.proposal import shifted_sobol
from bayesflood.units import Units, volume_per_flow_hour

FAULTS = ("impossible", "negative")


def faults(flood: Flood, window: float | None, units: Units) -> dict[str, Array]:
    """Floods whose peak cannot deliver their volume in their time, and floods with a negative variable.

    `window` is the hours that a volume is taken over, if it is not the event's.
    """
    negative = np.any([value < 0 for value in np.broadcast_arrays(*flood.values())], axis=0)
    hours, impossible = window or flood.get("duration"), np.zeros_like(negative)
    if "peak" in flood and "mean_flow" in flood:
        impossible = flood["mean_flow"] > flood["peak"]
    elif "peak" in flood and "volume" in flood and hours is not None:
        impossible = flood["volume"] > flood["peak"] * hours * volume_per_flow_hour(units)
    return {"impossible": impossible & ~negative, "negative": negative}


def fault_chances(
    ensemble: Ensemble, window: float | None, floods: int, rng: np.random.Generator
) -> np.ndarray:
    """Each draw's share of years with each kind of fault, as (draws, faults)."""
    parts = []
    for member in ensemble.members:
        source = member.law.source
        scores = special.ndtri(shifted_sobol(source.dimension, member.size, floods, rng))
        found = faults(source.floods(member.law.p, list(scores), routed=False).values, window, source.units)
        parts.append(np.column_stack([found[name].mean(axis=1) for name in FAULTS]))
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
    floods, first = {name: np.empty(size) for name in variables}, 0
    for member in ensemble.members:
        own = (rows >= first) & (rows < first + member.size)
        if own.any():
            law = member.law.rows(rows[own, None] - first)
            scores = list(rng.standard_normal((law.source.dimension, own.sum(), 1)))
            values = (
                completed(law, given, scores) if given else law.source.floods(law.p, scores, False).values
            )
            for name in variables:
                floods[name][own] = np.ravel(values[name])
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
