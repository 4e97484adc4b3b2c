"""Joint laws over all of a fit's draws, and the four numbers that sum them up."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.copulas.effort import Effort
from bayesflood.core.draws import Draws, band_levels, weighted_quantiles
from bayesflood.numerics import Array
from bayesflood.numerics.roots import falling_root
from bayesflood.risk.joint.law import JointLaw
from bayesflood.sources.base import FloodSource

type Numbers = dict[str, np.ndarray]  # estimate, predictive, lower and upper
type OfLaw = Callable[[JointLaw], Array]

_LEAST_DRAWS = 10  # of a component, however light


@dataclasses.dataclass(frozen=True, eq=False)
class Member:
    """One combination of families. Its law's parameters are (size, 1)."""

    law: JointLaw
    size: int
    weight: float

    def of(self, function: OfLaw) -> np.ndarray:
        """A result of the law as (size, columns)."""
        values = np.atleast_2d(function(self.law))
        return np.broadcast_to(values, (self.size, values.shape[1]))


@dataclasses.dataclass(frozen=True, eq=False)
class Ensemble:
    """Weighted draws, and their point estimate if they have one."""

    members: tuple[Member, ...]
    point: "Ensemble | None" = None

    @classmethod
    def of(cls, sources: Sequence[FloodSource], draws: Draws) -> "Ensemble":
        used = draws.components
        points = tuple(Member(JointLaw(sources[c.source], c.point_columns()), 1, c.weight) for c in used)
        members = tuple(Member(JointLaw(sources[c.source], c.columns()), c.size, c.weight) for c in used)
        for member in members:
            member.law.check()
        return cls(members, cls(points) if draws.has_point else None)

    def __len__(self) -> int:
        return sum(member.size for member in self.members)

    @property
    def weights(self) -> np.ndarray:
        return np.concatenate([np.full(m.size, m.weight / m.size) for m in self.members])

    def cost(self, variables: Sequence[str]) -> Effort:
        return max(member.law.cost(variables) for member in self.members)

    def each(self, function: OfLaw) -> np.ndarray:
        """A result for every draw, as (draws, columns)."""
        return np.vstack([member.of(function) for member in self.members])

    def thinned(self, most: int, key: OfLaw) -> "Ensemble":
        """About `most` draws, spread evenly over the ranks of `key`, so that they keep its distribution."""
        if len(self) <= most:
            return self
        members = []
        for member in self.members:
            count = min(member.size, max(round(most * member.weight), _LEAST_DRAWS))
            chosen = np.argsort(member.of(key)[:, 0], kind="stable")[middles(member.size, count)]
            members.append(Member(member.law.rows(chosen[:, None]), count, member.weight))
        return Ensemble(tuple(members), self.point)

    def thinned_by_size(self, most: int, variables: Sequence[str], chance: float = 0.01) -> "Ensemble":
        """As `thinned`, by how large a draw makes the rare floods."""
        return self.thinned(
            most, lambda law: sum(np.log(np.maximum(law.quantile(v, chance), 1e-300)) for v in variables)
        )

    def band(self, per_draw: np.ndarray, interval: float) -> Numbers:
        """The mean as `predictive` and the median as `estimate`. Draws that are NaN are left out."""
        weights, known = self.weights, ~np.isnan(per_draw)
        if known.all():
            lower, median, upper = weighted_quantiles(per_draw, weights, band_levels(interval))
            return {"estimate": median, "predictive": weights @ per_draw, "lower": lower, "upper": upper}
        columns = np.full((4, per_draw.shape[1]), np.nan)
        for i in np.flatnonzero(known.any(axis=0)):
            values, own = per_draw[known[:, i], i], weights[known[:, i]]
            columns[:, i] = *weighted_quantiles(values, own, band_levels(interval)), own @ values / own.sum()
        return {"estimate": columns[1], "predictive": columns[3], "lower": columns[0], "upper": columns[2]}

    def chances(self, per_draw: Callable[["Ensemble"], np.ndarray], interval: float) -> Numbers:
        """The four numbers of a probability."""
        numbers = self.band(per_draw(self), interval)
        if self.point:
            numbers["estimate"] = self.point.band(per_draw(self.point), interval)["predictive"]
        return numbers

    def crossing(
        self,
        chance: Callable[[JointLaw, np.ndarray, np.ndarray], Array],
        target: Array,
        roots: np.ndarray,
    ) -> np.ndarray:
        """Where the mean over draws of `chance(law, x, column)` is `target`, given each draw's own root."""
        low, high = roots.min(axis=0), roots.max(axis=0)
        if np.array_equal(low, high):
            return low
        weights = self.weights

        def mean(x: np.ndarray, column: np.ndarray) -> np.ndarray:
            return weights @ self.each(lambda law: chance(law, x, column))

        return falling_root(mean, target, low, high, np.arange(len(low)))

    def roots(
        self,
        root: OfLaw,
        chance: Callable[[JointLaw, np.ndarray, np.ndarray], Array],
        target: Array,
        interval: float,
    ) -> Numbers:
        """The four numbers of the value at which a probability is `target`. None is a mean of values."""
        per_draw = self.each(root)
        numbers = self.band(per_draw, interval) | {"predictive": self.crossing(chance, target, per_draw)}
        if self.point:
            numbers["estimate"] = self.point.crossing(chance, target, self.point.each(root))
        return numbers


def middles(size: int, count: int) -> np.ndarray:
    """The middle rank of each of `count` equal groups."""
    return ((np.arange(count) + 0.5) * size / count).astype(np.intp)


def as_periods(chances: Numbers) -> Numbers:
    """Annual probabilities as return periods, whose limits change places."""
    with np.errstate(divide="ignore"):
        periods = {name: 1 / chance for name, chance in chances.items()}
    return periods | {"lower": periods["upper"], "upper": periods["lower"]}
