"""Floods from a design storm through an event runoff model."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesflood.core.parameters import Parameter, inputs_at
from bayesflood.core.priors import Prior, Uncertain, central
from bayesflood.core.quantity import Quantity, uncertain
from bayesflood.core.units import Units
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.numerics import NUMPY, Array, Parameters, Tails
from bayesflood.rainfall import AlternatingBlock, Basin, IntensityCurve
from bayesflood.rainfall.intensity import tp29_reduction
from bayesflood.rainfall.patterns import Pattern, step_ends
from bayesflood.sources.base import Floods
from bayesflood.sources.observed_shapes import pick
from bayesflood.sources.tabulated import TabulatedSource, blocks, part_of

FACTORS = {"wetness": Quantity(above=0, per="flood"), "areal_reduction": Quantity(above=0, most=1)}
# The worst duration is searched for at these normal scores of the rain. A flood takes the nearest one's.
_SEARCH_SCORES = np.array([0.0, 1.3, 2.3, 3.2, 4.2, 5.5])
_SEARCH_POINTS = 4  # over which what varies from flood to flood is averaged
_RARE_SCORE = 2.0
_VALUES_PER_BLOCK = 2**18
_MOST_PLAIN_KNOTS = 300
_LONGEST_CHORD = 32  # steps
_CHORD_ERROR = 1e-3  # as a share of the flow
_NOTABLE_RISE = 0.02


@dataclasses.dataclass(frozen=True, eq=False)
class DesignStormSource(TabulatedSource):
    """A flood's coordinates are the rain's rarity, the per-flood inputs, any month and any pattern.

    Of several `durations`, the ``peak`` takes the one that gives the highest peak, and the routed
    flood the one that lifts the lake most. Both are found anew for each draw and rarity.
    """

    rain: IntensityCurve
    basin: Basin
    pattern: Pattern
    durations: tuple[float, ...]
    step: float
    wetness: Uncertain
    areal_reduction: Uncertain | str
    dam: Dam | None
    units: Units
    storms_per_year: float | None = None  # None if each is the year's largest
    season: tuple[float, ...] | None = None
    largest_peak: float | None = None  # the probable maximum

    @property
    def label(self) -> str:
        return f"design storm, {self.rain.family}"

    @property
    def _factors(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FACTORS if not isinstance(getattr(self, name), str)}

    @functools.cached_property
    def inputs(self) -> Mapping[str, Prior]:
        return self.rain.inputs | uncertain(self.basin.numbers() | self._factors)

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter(name, "flood", name, self.inputs.get(name))
            for name in {**self.inputs, **self.rain.numbers(), **self.basin.numbers(), **self._factors}
        ]

    @functools.cached_property
    def _per_flood(self) -> dict[str, Prior]:
        return uncertain(self.inputs, "flood")

    @property
    def dimension(self) -> int:
        return 1 + len(self._per_flood) + (self.season is not None) + (len(self.pattern) > 1)

    @property
    def exact_variables(self) -> tuple[str, ...]:
        return ("peak",) if self.dimension == 1 and not self.storms_per_year else ()

    def rate(self, p: Parameters) -> Array | None:
        return self.storms_per_year and np.full((1, 1), self.storms_per_year)

    def _as_annual(self, scores: Sequence[Array]) -> Sequence[Array]:
        """With a storm's rarity as that of the annual maximum of the same depth."""
        if not self.storms_per_year:
            return scores
        return [Tails.from_log_cdf(-self.storms_per_year * special.ndtr(-scores[0])).score(), *scores[1:]]

    def largest_means(self, p: Parameters, scores: Sequence[Array], windows: Sequence[float]) -> list[Array]:
        """Each flood's largest mean flow over each of these hours, for storms of the first duration."""
        own = self.at(p, self._as_annual(scores))
        rain, widths = self.storms(own, 0), np.maximum(np.array(windows) / self.step, 1.0)
        flows = self.basin.flows(rain, self.step, own, self.units)
        total, found = np.cumsum(np.pad(flows, [(0, 0)] * (flows.ndim - 1) + [(1, 0)]), axis=-1), []
        for width in widths:
            either = (min(int(n), flows.shape[-1]) for n in (np.floor(width), np.ceil(width)))
            low, high = ((total[..., n:] - total[..., :-n]).max(axis=-1) for n in either)
            found.append((low + width % 1 * (high - low)) / width)
        return found

    @functools.cached_property
    def alternatives(self) -> "tuple[DesignStormSource, ...]":
        several = self.durations if len(self.durations) > 1 else ()
        return tuple(dataclasses.replace(self, durations=(duration,)) for duration in several)

    def floods(self, p: Parameters, scores: Sequence[Array], routed: bool = True) -> Floods:
        at_dam, scores = routed and self.dam is not None, self._as_annual(scores)
        worst = self._worst_durations(p, scores[0], at_dam)
        choice = worst["level" if at_dam else "peak"]
        own = self.at(p, scores)
        peak, hydrographs = self.simulate(own, choice, routed)
        if (worst["peak"] != choice).any():
            peak = self.simulate(own, worst["peak"], False)[0]
        flags = {"above_probable_maximum": peak > self.largest_peak} if self.largest_peak else {}
        if "at_limit" in worst:
            flags["storm_duration_limit"] = worst["at_limit"] & (scores[0] > _RARE_SCORE)
        month = self.season and 1 + pick(np.array(self.season), scores[1 + len(self._per_flood)], NUMPY)
        return Floods({"peak": peak}, hydrographs, month, flags)

    def at(self, p: Parameters, scores: Sequence[Array]) -> dict[str, Array]:
        """Every number of the floods at these points, with their rain's ``intensity`` and ``pattern``."""
        own = {name: np.asarray(central(value)) for name, value in self._factors.items()}
        own |= {
            name: prior.from_score(scores[i]) for i, (name, prior) in enumerate(self._per_flood.items(), 1)
        }
        own |= p
        own |= {name: FACTORS[name].held(own[name]) for name in self._factors}
        own["intensity"] = self.rain.base_intensity(Tails.from_score(scores[0]), own)
        if (count := len(self.pattern)) > 1:
            own["pattern"] = np.minimum(special.ndtr(scores[-1]) * count, count - 1).astype(int)
        return own

    def storms(self, own: Parameters, choice: Array) -> np.ndarray:
        """The depth in each step, as (draws, floods, steps). `choice` indexes the durations."""
        durations = self.durations[: np.max(choice) + 1]
        if isinstance(self.pattern, AlternatingBlock):
            along = {name: np.asarray(values)[..., None] for name, values in own.items()}
            rain = np.zeros(len(step_ends(durations[-1], self.step)))
            for index in np.unique(choice):
                blocks = self.pattern.arranged(self._depth(step_ends(durations[index], self.step), along))
                padding = [(0, 0)] * (blocks.ndim - 1) + [(0, rain.shape[-1] - blocks.shape[-1])]
                rain = np.where((np.asarray(choice) == index)[..., None], np.pad(blocks, padding), rain)
            return rain * own["intensity"][..., None]
        shares = self._shares[choice, own.get("pattern", 0), : len(step_ends(durations[-1], self.step))]
        return shares * (own["intensity"] * self._depth(np.array(durations)[choice], own))[..., None]

    def _depth(self, duration: Array, own: Parameters) -> Array:
        """Over the basin, for each unit of intensity at the base duration."""
        reduction = own.get("areal_reduction")
        if reduction is None:
            reduction = tp29_reduction(duration, self.basin.total_area, self.units)
        return duration * self.rain.factor(duration, own) * reduction

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        """As (durations, patterns, steps)."""
        assert not isinstance(self.pattern, AlternatingBlock)
        each = [self.pattern.shares(duration, self.step) for duration in self.durations]
        return np.array([np.pad(one, ((0, 0), (0, each[-1].shape[1] - one.shape[1]))) for one in each])

    def simulate(self, own: Parameters, choice: Array, routed: bool) -> tuple[np.ndarray, Hydrographs | None]:
        """The peaks, and the hydrographs if they are to be `routed`; in blocks that bound the memory."""
        shape = np.broadcast_shapes((1, 1), np.shape(choice), *map(np.shape, own.values()))
        size = max(int(_VALUES_PER_BLOCK / (self.durations[np.max(choice)] / self.step + 100)), 32)
        peaks, curves = np.empty(shape), []
        for block in blocks(shape, size):
            part = {name: part_of(values, block) for name, values in own.items()}
            rain = self.storms(part, part_of(choice, block))
            flows = self.basin.flows(rain, self.step, part, self.units)
            flows = np.broadcast_to(flows, (*peaks[block].shape, flows.shape[-1]))
            peaks[block] = flows.max(axis=-1)
            if routed:
                curves.append(_knots(flows.reshape(-1, flows.shape[-1])))
        if not routed:
            return peaks, None
        times, flows = np.empty((2, peaks.size, max(len(steps) for steps, _ in curves)))
        first = 0
        for steps, values in curves:
            rows = slice(first, first := first + len(values))
            times[rows] = self.step * np.pad(steps, (0, times.shape[1] - len(steps)), "edge")
            flows[rows, : len(steps)], flows[rows, len(steps) :] = values, values[:, -1:]
        return peaks, Hydrographs(times, flows, curve=np.arange(peaks.size).reshape(shape))

    def by_duration(
        self, p: Parameters, scores: np.ndarray, at_dam: bool, design: Parameters | None = None
    ) -> dict[str, np.ndarray]:
        """The ``peak``, and `at_dam` the ``level``, as (durations, draws, scores of the rain).

        Each is a mean over a few values of what varies from flood to flood.
        `design` overrides the dam's numbers.
        """
        count = 1 if self.dimension == 1 else _SEARCH_POINTS
        strata = special.ndtri((np.arange(count) + 0.5) / count)
        others = [np.tile(np.roll(strata, axis), len(scores))[None] for axis in range(1, self.dimension)]
        own = self.at(p, [np.repeat(scores, count)[None], *others])
        found: dict[str, list[np.ndarray]] = {"peak": []}
        for index in range(len(self.durations)):
            peak, hydrographs = self.simulate(own, index, at_dam)
            found["peak"].append(peak)
            if self.dam and hydrographs:
                inputs = {**inputs_at(self.dam.inputs, p, {}), **(design or {})}
                routed = router_of(self.dam).route(hydrographs, inputs, threads=1)
                found.setdefault("level", []).append(routed.level)
        shape = (len(self.durations), -1, len(scores), count)
        return {name: np.reshape(values, shape).mean(axis=-1) for name, values in found.items()}

    def _worst_durations(self, p: Parameters, score: Array, at_dam: bool) -> dict[str, np.ndarray]:
        if len(self.durations) == 1:
            return dict.fromkeys(("peak", "level"), np.zeros((1, 1), dtype=int))
        per_draw = {name: values for name, values in p.items() if np.shape(values)[-1:] in ((), (1,))}
        nearest = np.searchsorted((_SEARCH_SCORES[1:] + _SEARCH_SCORES[:-1]) / 2, np.atleast_2d(score))
        found = self.by_duration(per_draw, _SEARCH_SCORES, at_dam)
        # Where no storm gives runoff, the longest is the first that would.
        worst: dict[str, Array] = {
            name: len(values) - 1 - values[::-1].argmax(axis=0) for name, values in found.items()
        }
        if self.dam and at_dam:
            ends = rising_ends(found["level"] - self.dam.values()["initial_level"])
            # A record's storms hold their own shorter bursts.
            worst["at_limit"] = ends[-1] if self.storms_per_year else ends.any(axis=0)
            if self.exact_variables:  # the peak has a curve of its own, and needs no second simulation
                worst["peak"] = worst["level"]
        return {name: np.take_along_axis(values, nearest, axis=1) for name, values in worst.items()}

    def _nodes(self, p: Parameters, fine: bool) -> tuple[np.ndarray, np.ndarray]:
        variate = 3 * np.sinh(np.linspace(-0.8, 2.7, 400 if fine else 30))
        scores = Tails.from_log_cdf(-np.exp(-variate)).score()
        return self.by_duration(p, scores, False)["peak"].max(axis=0), -variate[None]


def rising_ends(values: np.ndarray) -> np.ndarray:
    """Whether the first duration, and whether the last, gives notably more than any other."""
    rivals = np.array([values[1:].max(axis=0), values[:-1].max(axis=0)])
    return values[[0, -1]] > rivals + _NOTABLE_RISE * np.abs(rivals)


def _knots(flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps to keep, and the flows there. Long floods lose the steps that lie close to a chord."""
    last = flows.shape[1] - 1
    if last < _MOST_PLAIN_KNOTS:
        return np.arange(last + 1), flows
    kept = np.arange(last + 1) % _LONGEST_CHORD == 0
    kept[last - last % _LONGEST_CHORD :] = True
    floor = 0.05 * flows.max(axis=1, keepdims=True)
    for half in 2 ** np.arange(_LONGEST_CHORD.bit_length() - 1):
        ends = flows[:, :: 2 * half]
        middles = flows[:, half :: 2 * half][:, : ends.shape[1] - 1]
        bent = np.abs(middles - (ends[:, 1:] + ends[:, :-1]) / 2) > _CHORD_ERROR * (middles + floor)
        places = half + 2 * half * np.flatnonzero(bent.any(axis=0))
        kept[np.concatenate([places - half, places, places + half])] = True
    return np.flatnonzero(kept), flows[:, kept]
