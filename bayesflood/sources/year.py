"""How floods make a year: an annual maximum or Poisson events, of one type or several, and the high pool.

The risk engine takes a year as probabilities, and the PyMC model as one simulated year.
"""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy import special

from bayesflood.core.parameters import Conditional, Law, varying
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.dam import check_reliability
from bayesflood.numerics import Array, Parameters
from bayesflood.sources.base import FloodSource
from bayesflood.sources.high_pool import HighPool


@dataclasses.dataclass(frozen=True, eq=False)
class Year:
    """Its highest level is that of the worst flood of any type, or else the high pool."""

    source: FloodSource
    dam: Dam | None

    def __post_init__(self) -> None:
        if self.dam:
            check_reliability(self.dam)

    @functools.cached_property
    def types(self) -> dict[str, "FloodType"]:
        return {name: FloodType(source, self.dam) for name, source in self.source.populations.items()}

    @functools.cached_property
    def high_pool(self) -> HighPool | None:
        return HighPool.of(self.dam, self.source) if self.dam else None

    @property
    def has_several_floods(self) -> bool:
        return len(self.types) > 1 or any(own.counts_events for own in self.types.values())

    @property
    def dimension(self) -> int:
        """The normal scores that make one simulated year: each type's in turn, and then the high pool's."""
        return sum(own.dimension for own in self.types.values()) + (self.high_pool is not None)

    @staticmethod
    def either(first: Array, second: Array) -> Array:
        """The annual probability of what two independent types of flood each do with these."""
        return first + second - first * second


@dataclasses.dataclass(frozen=True, eq=False)
class FloodType:
    """One type of flood at the dam. Its methods take the parameters of all types."""

    source: FloodSource
    dam: Dam | None

    @property
    def counts_events(self) -> bool:
        """Whether a year has any number of its floods, and not just the largest."""
        return self.source.rate({}) is not None

    def annual(self, chance: np.ndarray, p: Parameters) -> np.ndarray:
        """A probability G, with a row for each draw, for each of m events is 1 - exp(-mG) for the year."""
        if (rate := self.source.rate(p)) is None:
            return chance
        return (-np.expm1(-(chance.T * np.ravel(rate)).T)).astype(chance.dtype)

    @functools.cached_property
    def laws(self) -> dict[str, Law]:
        """The uncertain inputs of flood and dam, under the names that the source's `own` gives."""
        return {**self.source.local.inputs, **(self.dam.inputs if self.dam else {})}

    @property
    def dimension(self) -> int:
        """The scores of a simulated flood. Those of the per-flood `laws` come last."""
        among_its_own = len(varying(self.source.inputs)) if self.source.joint else 0
        return self.source.dimension + len(varying(self.laws)) - among_its_own

    def input_scores(self, names: Sequence[str], p: Parameters, scores: Sequence[Array]) -> dict[str, Array]:
        """The last of a flood's scores by these `names`, the starting level's tied to the flood's size."""
        own = dict(zip(names, scores[len(scores) - len(names) :], strict=True))
        if "initial_level" in own:
            own["initial_level"] = self.source.start_score(p, scores, own["initial_level"])
        return router_of(self.dam).inputs.tied(own) if self.dam else own


@dataclasses.dataclass(frozen=True, eq=False)
class SimulatedYear:
    """One year's floods of one type, for one draw `p`. They depend on nothing but the year's `scores`.

    Of events, those scores are the first one's, which is the largest in its first coordinate. Its per-flood
    inputs are in `p`, and those that are `held` are the same for all.
    """

    kind: FloodType
    p: Parameters
    scores: np.ndarray
    held: Collection[str] = ()

    @functools.cached_property
    def points(self) -> np.ndarray:
        """The floods' scores as (dimension, floods). A year may have none."""
        if (rate := self.kind.source.rate(self.p)) is None:
            return self.scores[:, None]
        # The year's maximum is below a value with probability exp(-mG), which gives the largest event's G.
        rate, expected = np.ravel(rate)[0], -special.log_ndtr(self.scores[0])
        if expected >= rate:
            return np.empty((len(self.scores), 0))
        # The lesser events are any number, so they take their own scores from a stream that these seed.
        rng = np.random.default_rng(np.frombuffer(self.scores.tobytes(), np.uint32))
        lesser = rng.uniform(expected, rate, rng.poisson(rate - expected))
        points = np.column_stack([self.scores, rng.standard_normal((len(self.scores), len(lesser)))])
        points[0] = -special.ndtri(np.append(expected, lesser) / rate)
        return points

    @property
    def first_point(self) -> np.ndarray:
        """That of the first flood, or of one that a year without floods could be given."""
        return self.points[:, 0] if self.points.size else self.scores

    def largest(self) -> list[float]:
        """Each variable's, and zero in a year without floods."""
        source = self.kind.source
        if not self.points.size:
            return [0.0] * len(source.variables)
        values = source.floods(*self._arguments(self.points), routed=False).values
        return [float(np.max(values[name])) for name in source.variables]

    def routed(self, sizes: Mapping[str, float] | None = None) -> list[float]:
        """The highest level and outflow, and whether any flood overtops; of one flood if `sizes` are set."""
        source, dam = self.kind.source, self.kind.dam
        assert dam is not None
        if sizes is None and not self.points.size:
            # As on the engine's curve, such a year passes no level that a flood could find.
            start = (
                self.p["initial_level"] if "initial_level" in self.held else dam.support("initial_level")[0]
            )
            return [max(np.ravel(start)[0], dam.reservoir.levels[0]), 0.0, 0.0]
        if sizes is None:
            floods = source.floods(*(arguments := self._arguments(self.points)))
        else:
            floods = source.resized(sizes, *(arguments := self._arguments(self._to_resize()[:, None])))
        assert floods.hydrographs is not None
        if not np.isfinite(floods.hydrographs.peak).all():
            return [np.nan, np.nan, 1.0]
        inputs = {name: arguments[0][name] for name in dam.inputs}
        routed = router_of(dam).route(floods.hydrographs, inputs, threads=1)
        return [float(np.max(x)) for x in (routed.level, routed.outflow, routed.overtopped)]

    def _to_resize(self) -> np.ndarray:
        """Among storms the one with the highest peak, since the most intense may give no runoff."""
        source = self.kind.source
        if source.joint or self.points.shape[1] < 2:
            return self.first_point
        return self.points[:, np.argmax(source.floods(*self._arguments(self.points), False).values["peak"])]

    def _arguments(self, points: np.ndarray) -> tuple[Parameters, list[Array]]:
        """The draw with every flood's inputs, and the scores that the source reads."""
        kind, p, scores = self.kind, dict(self.p), list(points[:, None])
        month = joint.month(scores) if (joint := kind.source.joint) else None
        for name, z in kind.input_scores(varying(kind.laws), p, scores).items():
            if name not in self.held and z.size > 1:
                law = kind.laws[name]
                drawn = law.given(p, z) if isinstance(law, Conditional) else law.from_score(z, month)
                p[name] = np.hstack([p[name], drawn[:, 1:]])
        return p, scores[: kind.source.dimension]
