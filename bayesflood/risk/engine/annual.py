"""Tallies of single floods made into a `Year`'s."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from bayesflood.core.draws import random_stream
from bayesflood.hydraulics import router_of
from bayesflood.hydraulics.outcomes import OVERTOPPED, Event
from bayesflood.numerics import Parameters
from bayesflood.risk.engine.tallies import (
    LEVEL,
    Example,
    FlaggedRisk,
    Key,
    Tally,
    choose_in_rows,
    probabilities,
)
from bayesflood.risk.results import Tallied
from bayesflood.sources.high_pool import HighPool
from bayesflood.sources.year import FloodType, Year


def floods_of_year(
    year: Year, by_type: Mapping[str, Tally], p: Parameters, rng: np.random.Generator
) -> Tally:
    """The annual tally of all types together."""
    each = [_annual(year.types[name], counts, p) for name, counts in by_type.items()]
    return functools.reduce(functools.partial(_either, rng=rng), each)


def _annual(kind: FloodType, counts: Tally, p: Parameters) -> Tally:
    if not kind.counts_events:
        return counts
    annual = counts | {key: kind.annual(values, p) for key, values in probabilities(counts).items()}
    for key in (key for key in counts if isinstance(key, FlaggedRisk)):  # each keeps its share of the risk
        annual[key] = counts[key] * annual[OVERTOPPED] / np.maximum(counts[OVERTOPPED], 1e-300)
    return annual


def _either(first: Tally, second: Tally, rng: np.random.Generator) -> Tally:
    both: Tally = {}
    if OVERTOPPED in first:
        risks = np.column_stack([first[OVERTOPPED], second[OVERTOPPED]])
        from_second = choose_in_rows(risks, first[Example("level")].shape[1], rng)
    for key in first | second:
        if isinstance(key, Example):
            both[key] = np.where(from_second, second.get(key, np.nan), first.get(key, np.nan))
        else:
            both[key] = np.asarray(Year.either(first.get(key, 0.0), second.get(key, 0.0)))
    return both


@dataclasses.dataclass(frozen=True, eq=False)
class WholeYear:
    """Joins the high pool to the floods' results, after their noise is taken out, since it has none."""

    year: Year
    floods_grids: Mapping[str, np.ndarray]
    draws: int
    seed: int

    @property
    def pool(self) -> HighPool | None:
        return self.year.high_pool if LEVEL.name in self.floods_grids else None

    @functools.cached_property
    def grids(self) -> Mapping[str, np.ndarray]:
        """The values at which the year's curves are given."""
        if not (self.pool and self.year.dam):
            return self.floods_grids
        highs, step = self.pool.highs, 1e-3 * router_of(self.year.dam).pool.tolerance
        marks = [*highs[:: len(highs) // 100 + 1], highs[0] - step, highs[-1] - step, highs[-1]]
        return {**self.floods_grids, LEVEL.name: np.union1d(self.floods_grids[LEVEL.name], marks)}

    def of(self, key: Key, floods: Tallied) -> Tallied:
        if not ((pool := self.pool) and self.year.dam):
            return floods
        if key == LEVEL:
            levels = self.grids[LEVEL.name]
            floods = _on_nodes(floods, self.floods_grids[LEVEL.name], levels)
        elif isinstance(key, Event) and key.kind == "level":
            levels = np.array(self.year.dam.critical_levels[key.name])
        else:
            return floods
        own = pool.exceedance(levels, self._positions)
        point = None if floods.point is None else np.asarray(pool.joined(levels, floods.point, own[-1]))
        error = np.sqrt(((1 - own[-1]) * floods.mc_error) ** 2 + own[:-1].var(axis=0) / len(own))
        return Tallied(
            pool.joined(levels, floods.per_draw, own[:-1]), np.asarray(error), floods.draw_error, point
        )

    @functools.cached_property
    def _positions(self) -> np.ndarray:
        """For each draw, the probability of passing each recorded high pool: the order statistics of a
        uniform sample. The last row is their mean, the plotting positions.
        """
        assert self.pool is not None
        years, draws, mean = len(self.pool.highs), self.draws, self.pool.plotting_positions
        if years == 1 or draws == 1:
            return np.tile(mean, (draws + 1, 1))
        drawn = -np.sort(-random_stream(self.seed, "high pool").random((draws, years)))
        # Recorded highs can lie far apart, so a little scatter would move a band's end far. Each order
        # statistic therefore takes evenly spaced quantiles of its beta distribution, in the order drawn.
        shares, above = (stats.rankdata(drawn, axis=0) - 0.5) / draws, np.arange(years, 0, -1)
        return np.vstack([special.betaincinv(above, years + 1 - above, shares), mean])


def _on_nodes(tallied: Tallied, values: np.ndarray, nodes: np.ndarray) -> Tallied:
    place = np.interp(nodes, values, np.arange(len(values)))
    left = np.minimum(place.astype(int), len(values) - 2)

    def moved(x: np.ndarray) -> np.ndarray:
        return (x[..., left] + (place - left) * (x[..., left + 1] - x[..., left])).astype(x.dtype)

    point = None if tallied.point is None else moved(tallied.point)
    return Tallied(moved(tallied.per_draw), moved(tallied.mc_error), moved(tallied.draw_error), point)
