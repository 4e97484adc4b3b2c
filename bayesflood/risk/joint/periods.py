"""OR, AND and Kendall probabilities of given floods and of equally rare values, for every draw."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.numerics import Array, Tails
from bayesflood.numerics.roots import falling_root
from bayesflood.risk.joint.draws import Ensemble, Member, middles
from bayesflood.risk.joint.law import Flood, JointLaw

type Chance = Callable[[JointLaw, str], Array]  # of a kind, as (draws, columns)

_LEAST_GROUPS = 10


def of_flood(flood: Flood) -> Chance:
    """`kind` may also be one of the flood's variables, for that one alone."""
    return lambda law, kind: (
        law.chance("or", {kind: flood[kind]}) if kind in flood else law.chance(kind, flood)
    )


def of_equally_rare(variables: Sequence[str], chance: Array) -> Chance:
    """Each variable at the value that the draw itself exceeds with this annual probability."""

    def joint(law: JointLaw, kind: str) -> Array:
        if kind != "kendall" and not law.is_plain(variables):
            return law.chance(kind, {v: law.quantile(v, chance) for v in variables})
        wet = law.plain("A Kendall return period", variables)
        u = Tails.from_sf(np.minimum(wet.per_flood(chance), 1.0))
        return wet.annual(wet.chance(kind, dict.fromkeys(variables, u)))

    return joint


def chances(
    ensemble: Ensemble, chance: Chance, kind: str, variables: Sequence[str], kendall_draws: int
) -> np.ndarray:
    """Annual probabilities as (draws, columns). Kendall's function is worked out for `kendall_draws`."""
    if kind != "kendall":
        return ensemble.each(lambda law: chance(law, kind))
    return np.vstack(
        [
            _kendall(m, m.of(lambda law: chance(law, "or")), variables, round(kendall_draws * m.weight))
            for m in ensemble.members
        ]
    )


def kendall_of_or(ensemble: Ensemble, either: np.ndarray, variables: Sequence[str], most: int) -> np.ndarray:
    """The Kendall probability of the isolines whose annual OR probabilities are `either`."""
    parts = []
    for member in ensemble.members:
        same = np.broadcast_to(either, (member.size, len(either)))
        strength = member.of(lambda law: of_equally_rare(variables, either)(law, "or"))
        parts.append(_kendall(member, same, variables, round(most * member.weight), strength))
    return np.vstack(parts)


def _kendall(
    member: Member, either: np.ndarray, variables: Sequence[str], groups: int, key: np.ndarray | None = None
) -> np.ndarray:
    """Draws are grouped by OR probability; each takes its group's middle one's ratio of Kendall to OR."""
    groups = min(max(groups, _LEAST_GROUPS), member.size)
    order = np.argsort(either if key is None else key, axis=0, kind="stable")
    chosen = order[middles(member.size, groups)]
    wet = member.law.rows(chosen).plain("A Kendall return period", variables)
    own = np.take_along_axis(either, chosen, axis=0)
    among_wet = np.clip(wet.per_flood(own), 1e-40, 1.0)
    ratio = wet.annual(wet.kendall(among_wet, variables)) / wet.annual(among_wet)
    group = np.argsort(order, axis=0) * groups // member.size
    return either * np.take_along_axis(ratio, group, axis=0)


def equivalent_chances(law: JointLaw, kind: str, variables: Sequence[str], joint: np.ndarray) -> np.ndarray:
    """The annual probability, the same for every variable, at which the joint one is `joint`.

    It is NaN where even the smallest floods are exceeded less often than that.
    """

    def reached(own: JointLaw, period: np.ndarray) -> Array:
        return of_equally_rare(variables, 1 / period)(own, kind)

    longest = (1 if kind == "and" else len(variables)) / joint
    shortest = 1 / joint if kind == "or" else np.full(joint.shape, 1 + 1e-9)
    found = law.solve(reached, joint, shortest, longest)
    return np.where(reached(law, shortest) < joint * (1 - 1e-6), np.nan, 1 / found)


def mean_equivalent_period(
    ensemble: Ensemble, kind: str, variables: Sequence[str], joint: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """The period at which the mean joint probability over draws is `joint`, from each draw's own."""

    def mean(period: np.ndarray) -> np.ndarray:
        return ensemble.weights @ ensemble.each(lambda law: of_equally_rare(variables, 1 / period)(law, kind))

    known = np.nan_to_num(periods, nan=1 + 1e-9)
    if len(ensemble) == 1:
        return periods[0]
    found = falling_root(mean, joint, known.min(axis=0), known.max(axis=0))
    return np.where(np.isnan(periods).any(axis=0) & (mean(found) < 0.999 * joint), np.nan, found)


def over_years(
    ensemble: Ensemble, annual: Callable[[Ensemble], np.ndarray], years: np.ndarray, trend: bool
) -> np.ndarray:
    """The probability of at least one exceedance in each number of years, as (draws, years)."""
    if not trend:
        return -np.expm1(np.log1p(-annual(ensemble)) * years)
    log_none = np.zeros((len(ensemble), len(years)))
    for year in range(years.max()):
        members = (
            dataclasses.replace(member, law=dataclasses.replace(member.law, year_shift=year))
            for member in ensemble.members
        )
        log_none[:, year < years] += np.log1p(-annual(Ensemble(tuple(members))))
    return -np.expm1(log_none)
