"""Recorded floods and the levels that they reached, as evidence about the dam."""

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np

from bayesflood.inference.likelihood.levels import LEVEL_ERROR, LevelEvidence
from bayesflood.inference.parts import Independent, Observations, Observed, recorded
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Namespace, Parameters

_COLUMN = "level"


def levels_posterior(levels: LevelEvidence) -> Posterior:
    return Posterior((Independent(levels.priors),), (LakeLevels(levels),))


@dataclasses.dataclass(frozen=True, eq=False)
class LakeLevels(Observed):
    """Each recorded peak level is the routed one plus a normal error."""

    levels: LevelEvidence
    name = "observed_levels"
    precision = 2e-2  # that of routing

    @property
    def reads(self) -> Collection[str]:
        return self.levels.priors

    @functools.cached_property
    def observations(self) -> Observations:
        floods = self.levels.floods
        names = [f"{number}: {flood.name}" for number, flood in enumerate(floods, 1)]
        columns = {_COLUMN: np.array([flood.peak_level for flood in floods])}
        return Observations(("routed_flood", "routed_variable"), names, columns, None, "level_record")

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        seen, error = p.get(recorded(_COLUMN), self.observations.columns[_COLUMN]), self._error(p)
        return [-(((seen - self.levels.routed(p, xp)) / error) ** 2) / 2 - xp.log(error * np.sqrt(2 * np.pi))]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        return {_COLUMN: self.levels.routed(p, xp) + self._error(p) * noise[0]}

    def _error(self, p: Parameters) -> Array:
        return p.get(LEVEL_ERROR, self.levels.error)
