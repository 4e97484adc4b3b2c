"""Route once and reweight: for floods of one variable at a dam that is the same in every draw.

The variable's range is cut into narrow cells. What a flood in a cell does at the dam is then the
same for all draws, which differ only in each cell's probability.
"""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesflood.core.draws import Component, random_stream
from bayesflood.core.threads import map_in_threads
from bayesflood.hydraulics import router_of
from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.numerics import Parameters, Tails
from bayesflood.risk.engine.outcomes import System
from bayesflood.risk.engine.pilot import Pilot
from bayesflood.risk.engine.proposal import shifted_sobol
from bayesflood.risk.engine.tallies import Tally, choose_in_rows, joined, probabilities, tally
from bayesflood.sources.joint import JointSource

LEAST_DRAWS = 500  # with fewer, routing each draw's own floods is as quick
_REPEATS = 8
_MOST_RARE_ELSEWHERE = 0.08
_EDGE_SCORES = np.linspace(-4.5, 7.2, 470)
_CELLS_PER_JOB = 64
_DRAWS_PER_JOB = 500


def can_reweight(system: System, component: Component, pilot: Pilot) -> bool:
    source = system.source
    # A cell's floods are not aimed, so they would miss a rare starting level or blocked outlet.
    if pilot.rare_elsewhere > _MOST_RARE_ELSEWHERE:
        return False
    if not isinstance(source, JointSource) or system.dam is None or component.size < LEAST_DRAWS:
        return False
    if router_of(system.dam).inputs.availabilities:
        return False
    one_variable = len(source.variables) == 1 and source.exact_variables == source.variables
    varying = set(component.values) & {*system.dam.inputs, *source.adjustments}
    return one_variable and not (
        varying or source.start_correlation or source.distribution.dry_years or source.distribution.rate
    )


@dataclasses.dataclass(frozen=True, eq=False)
class RoutedCells:
    """`pilot_draws` set the cells; `floods` is the number a draw would have had to itself."""

    system: System
    pilot_draws: Parameters
    grids: Mapping[str, np.ndarray]
    floods: int
    examples: int
    seed: int

    def tally(self, p: Parameters, rng: np.random.Generator) -> tuple[Tally, Tally]:
        """For each of the draws `p`; and the mean over them from each independent repeat of the routing."""
        rows = len(next(iter(p.values())))
        jobs = [{k: v[i : i + _DRAWS_PER_JOB] for k, v in p.items()} for i in range(0, rows, _DRAWS_PER_JOB)]
        chances = np.vstack(map_in_threads(self._chances, jobs))
        summed = probabilities(self._routed)
        per_draw = {
            key: (chances @ by_repeat.mean(axis=1)).astype(by_repeat.dtype)
            for key, by_repeat in summed.items()
        }
        if (failing := self._routed.get(OVERTOPPED)) is not None:
            cell = choose_in_rows(chances * failing.mean(axis=1), self.examples, rng)
            repeat = choose_in_rows(failing[cell.ravel()], 1, rng).reshape(cell.shape)
            per_draw |= {key: v[cell, repeat, 0] for key, v in self._routed.items() if key not in summed}
        return per_draw, {
            key: np.tensordot(chances.mean(axis=0), by_repeat, 1) for key, by_repeat in summed.items()
        }

    @property
    def _source(self) -> JointSource:
        assert isinstance(self.system.source, JointSource)
        return self.system.source

    @functools.cached_property
    def _edges(self) -> np.ndarray:
        """The pilot draws' quantiles: of the lowest in the lower tail, of the highest in the upper."""
        (variable,) = self._source.variables
        quantiles = self._source.distribution.quantile(
            variable, Tails.from_score(_EDGE_SCORES), self.pilot_draws
        )
        middle, low, high = np.median(quantiles, axis=0), quantiles.min(axis=0), quantiles.max(axis=0)
        below, above = np.linspace(low[0], middle[0], 8), high[high > middle[-1]]
        edges = np.unique(np.concatenate([below, middle, above]))
        return np.append(edges, edges[-1] + (edges[-1] - edges[0]) * np.geomspace(0.05, 100, 24))

    def _chances(self, p: Parameters) -> np.ndarray:
        """Each cell's probability. The end cells also carry what lies beyond them."""
        (variable,) = self._source.variables
        with np.errstate(all="ignore"):
            beyond = self._source.distribution.exceedance(variable, self._edges[1:-1], p)
        return np.maximum(-np.diff(beyond, axis=1, prepend=1.0, append=0.0), 0.0)

    @functools.cached_property
    def _routed(self) -> Tally:
        """Arrays of (cells, repeats, ...)."""
        (variable,) = self._source.variables
        cells = len(self._edges) - 1

        def route(first: int) -> Tally:
            rng = random_stream(self.seed, "cells", first)
            cell = np.repeat(np.arange(first, min(first + _CELLS_PER_JOB, cells)), _REPEATS)[:, None]
            cube = shifted_sobol(self.system.dimension, len(cell), max(self.floods // _REPEATS, 2), rng)
            values = {variable: self._edges[cell] + cube[0] * np.diff(self._edges)[cell]}
            outcomes = self.system.outcomes(
                {}, list(special.ndtri(cube)), functools.partial(self._source.floods_of, values)
            )
            return tally(outcomes, np.ones_like(cube[0]), self.grids, 1, rng)

        rows = joined(map_in_threads(route, range(0, cells, _CELLS_PER_JOB)))
        return {key: values.reshape(cells, _REPEATS, *values.shape[1:]) for key, values in rows.items()}
