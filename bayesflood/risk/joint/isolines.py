"""Isolines of joint return period, found along rays from the origin, and their most likely floods.

Every joint probability falls along such a ray, so each draw crosses it once. A ray is given by its
`ratio`, the first variable over the second, and a point on it by its first variable.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayesflood.copulas.effort import Effort
from bayesflood.numerics import Array, Tails
from bayesflood.numerics.roots import falling_root
from bayesflood.risk.joint.draws import Ensemble, Member, Numbers
from bayesflood.risk.joint.law import JointLaw
from bayesflood.risk.joint.periods import of_equally_rare

_KENDALL = "A Kendall isoline"
_ROW = "kendall table row"  # travels among a law's parameters
_ZOOMS, _ZOOM_RAYS = 4, 9


@dataclasses.dataclass(frozen=True, eq=False)
class _KendallTable:
    """Kendall against OR probability among wet years, as logits, for copulas from weak to strong."""

    either: np.ndarray  # evenly spaced
    kendall: np.ndarray  # (rows, nodes)

    def forward(self, either: Array, row: Array) -> Array:
        step = self.either[1] - self.either[0]
        logit = special.logit(np.clip(either, 1e-300, 1 - 1e-16))
        position = (logit - self.either[0]) / step
        cell = np.clip(position, 0, len(self.either) - 2).astype(np.intp)
        top = np.minimum(np.asarray(row), len(self.kendall) - 1.000001).astype(np.intp)

        def along(rows: np.ndarray) -> np.ndarray:
            left, right = self.kendall[rows, cell], self.kendall[rows, cell + 1]
            return left + (position - cell) * (right - left)

        weak = along(top)
        return special.expit(weak + (row - top) * (along(np.minimum(top + 1, len(self.kendall) - 1)) - weak))


@dataclasses.dataclass(frozen=True, eq=False)
class Isoline:
    """The floods in two variables whose joint probability of one kind is `chance`."""

    variables: tuple[str, str]
    kind: str
    chance: float
    table: _KendallTable | None = None

    def flood(self, x: Array, ratio: Array) -> dict[str, Array]:
        return {self.variables[0]: x, self.variables[1]: x / ratio}

    def probability(self, law: JointLaw, x: Array, ratio: Array) -> Array:
        if self.table is None:
            return law.chance(self.kind, self.flood(x, ratio))
        wet = law.plain(_KENDALL, self.variables)
        return wet.annual(
            self.table.forward(wet.per_flood(law.chance("or", self.flood(x, ratio))), law.p[_ROW])
        )

    def root(self, law: JointLaw, ratio: Array) -> np.ndarray:
        """Each draw's crossing of each ray."""
        first, second = self.variables

        def corner(chance: Array, which: Callable[..., Array]) -> Array:
            return which(law.quantile(first, chance), law.quantile(second, chance) * ratio)

        # Frechet's bounds bracket it.
        if self.kind == "and":
            low, high = corner((1 + self.chance) / 2, np.minimum), corner(self.chance, np.minimum)
            return law.solve(self.probability, self.chance, low, high, ratio)
        either = self.chance if self.table is None else self._either(law, self.table)
        low, high = corner(either, np.maximum), corner(either / 2, np.maximum)
        return law.solve(lambda own, x, r: own.chance("or", self.flood(x, r)), either, low, high, ratio)

    def numbers(self, ensemble: Ensemble, ratios: np.ndarray, interval: float) -> Numbers:
        """The first variable on each ray."""
        return ensemble.roots(
            lambda law: self.root(law, ratios),
            lambda law, x, ray: self.probability(law, x, ratios[ray]),
            self.chance,
            interval,
        )

    def span(self, law: JointLaw) -> tuple[Array, Array]:
        """The log ratio at the isoline's corner, and how far from it the isoline is worth following."""
        rare = [np.maximum(law.quantile(v, self.chance), 1e-300) for v in self.variables]
        common = [law.quantile(v, max(0.9, (1 + self.chance) / 2)) for v in self.variables]
        reach = [np.log(x / np.clip(small, x / 100, x / 1.5)) for x, small in zip(rare, common, strict=True)]
        return np.log(rare[0] / rare[1]), np.maximum(*reach)

    def rays(self, ensemble: Ensemble, count: int) -> np.ndarray:
        """Ratios that are closest together at the corner."""
        centre, reach = np.median(
            ensemble.each(lambda law: np.hstack(np.atleast_2d(*self.span(law)))), axis=0
        )
        return np.exp(centre + reach * np.sinh(np.linspace(-2.5, 2.5, count)) / np.sinh(2.5))

    def most_likely(self, law: JointLaw) -> np.ndarray:
        """Each draw's point of highest joint density, as its two variables side by side."""

        def score(ratio: np.ndarray) -> np.ndarray:
            return np.atleast_2d(law.log_density(self.flood(self.root(law, ratio), ratio)))

        ratio = _best_ray(score, *np.atleast_2d(*self.span(law)))
        return np.hstack(list(self.flood(self.root(law, ratio), ratio).values()))

    def most_likely_numbers(self, ensemble: Ensemble, interval: float) -> Numbers:
        numbers = ensemble.band(ensemble.each(self.most_likely), interval)
        if len(ensemble) > 1:
            numbers["predictive"] = self._most_likely_of_mean(ensemble)
        if ensemble.point:
            numbers["estimate"] = self._most_likely_of_mean(ensemble.point)
        return numbers

    def _most_likely_of_mean(self, ensemble: Ensemble) -> np.ndarray:
        """The most likely point of the distribution that averages the draws."""

        def crossing(ratio: np.ndarray) -> dict[str, Array]:
            roots = ensemble.each(lambda law: self.root(law, ratio))
            x = ensemble.crossing(lambda law, x, i: self.probability(law, x, ratio[i]), self.chance, roots)
            return self.flood(x, ratio)

        def score(ratio: np.ndarray) -> np.ndarray:
            flood = crossing(ratio[0])
            each = ensemble.each(lambda law: law.log_density(flood))
            return special.logsumexp(each, axis=0, b=ensemble.weights[:, None])[None]

        ends = np.log(self.rays(ensemble, 3))
        ratio = _best_ray(score, ends[None, 1:2], ends[None, 2:] - ends[1])
        return np.concatenate(list(crossing(ratio[0]).values()))

    def _either(self, law: JointLaw, table: _KendallTable) -> np.ndarray:
        """The annual OR probability of the isoline that has this Kendall probability."""
        wet = law.plain(_KENDALL, self.variables)
        target = np.minimum(wet.per_flood(self.chance), 1.0)
        period = falling_root(lambda t, row: table.forward(1 / t, row), target, 1.0, 1 / target, law.p[_ROW])
        return np.minimum(wet.annual(1 / period), 1 - 1e-12)


def isoline(
    ensemble: Ensemble, variables: tuple[str, str], kind: str, chances: np.ndarray
) -> tuple[Isoline, Ensemble]:
    """The isoline of the first of `chances`, and the draws made ready for any of them."""
    chance = float(chances[0])
    if kind != "kendall":
        return Isoline(variables, kind, chance), ensemble
    # Any draw's OR probability on a Kendall isoline is above `chance`; the nodes reach below it for the mean.
    low, high = special.logit(chances.min()) - 4, max(special.logit(chances.max()) + 5, 3.0)
    nodes = np.linspace(low, high, math.ceil(high - low))
    fine = np.linspace(low, high, 30 * len(nodes))
    rows: list[np.ndarray] = []

    def tabulated(member: Member) -> Member:
        strength = member.of(lambda law: of_equally_rare(variables, 0.01)(law, "or"))[:, 0]
        count = min(len(np.unique(strength)), 25 if member.law.cost(variables) == Effort.FORMULA else 9)
        ranks = np.rint(special.ndtr(np.linspace(-3, 3, count)) * (member.size - 1)).astype(np.intp)
        ranks[0], ranks[-1] = 0, member.size - 1
        chosen = np.argsort(strength, kind="stable")[np.unique(ranks)]
        copula, p = member.law.rows(chosen[:, None]).plain(_KENDALL, variables).copula(variables)
        exact = copula.kendall_sf(Tails.from_sf(special.expit(nodes)), p)
        logits = special.logit(np.clip(np.broadcast_to(exact, (len(chosen), len(nodes))), 1e-300, 1 - 1e-15))
        row = len(rows) + np.interp(strength, strength[chosen], np.arange(len(chosen)))
        rows.extend(CubicSpline(nodes, logits, axis=1)(fine))
        return dataclasses.replace(
            member, law=dataclasses.replace(member.law, p={**member.law.p, _ROW: row[:, None]})
        )

    point = ensemble.point and Ensemble(tuple(map(tabulated, ensemble.point.members)))
    ready = Ensemble(tuple(map(tabulated, ensemble.members)), point)
    return Isoline(variables, kind, chance, _KendallTable(fine, np.array(rows))), ready


def _best_ray(score: Callable[[np.ndarray], np.ndarray], centre: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each row, the ratio with the highest score: by ever finer grids, then a parabola."""
    steps = np.linspace(-1, 1, _ZOOM_RAYS)
    for _ in range(_ZOOMS):
        scores = np.nan_to_num(score(np.exp(centre + reach * steps)), nan=-1e300, neginf=-1e300, posinf=1e300)
        best = np.clip(np.argmax(scores, axis=1, keepdims=True), 1, _ZOOM_RAYS - 2)
        centre, reach = centre + reach * steps[best], reach * (steps[1] - steps[0])
    left, middle, right = (np.take_along_axis(scores, best + shift, axis=1) for shift in (-1, 0, 1))
    shift = np.nan_to_num((left - right) / (2 * (left - 2 * middle + right)))
    return np.exp(centre + reach * np.clip(shift, -1, 1))
