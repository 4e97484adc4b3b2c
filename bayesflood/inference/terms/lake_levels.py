"""Recorded floods and the levels that they reached, as evidence about the dam."""

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.core.quantity import uncertain
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.hydrographs import Knots
from bayesflood.hydraulics.outcomes import State
from bayesflood.inference.likelihood.levels import ObservedLevel
from bayesflood.inference.parts import Independent, Observations, Observed, recorded
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Namespace, Parameters

LEVEL_ERROR = "level_error"
_COLUMN = "level"


@dataclasses.dataclass(frozen=True, eq=False)
class LakeLevels(Observed):
    """Each recorded peak level is the routed one plus a normal error."""

    dam: Dam
    floods: Sequence[ObservedLevel]
    error: float | Prior  # its standard deviation
    name = "observed_levels"
    precision = 2e-2  # that of routing

    def __post_init__(self) -> None:
        if not router_of(self.dam).pool.has_gradient:
            raise InputError(
                "Observed levels cannot update a dam with gates, rules or dams upstream: how those were "
                "worked in each flood is not known, and they give the sampler no gradient. Fit the levels "
                "with the outlets as they stood, and give this dam the resulting distributions."
            )
        if not router_of(self.dam).inputs.flow_priors:
            raise InputError(
                "Observed levels have nothing to update. Give a weir coefficient, or another of the dam's "
                "numbers, a distribution."
            )

    @property
    def priors(self) -> dict[str, Prior]:
        """The numbers that the levels inform."""
        return router_of(self.dam).inputs.flow_priors | uncertain({LEVEL_ERROR: self.error}, "draw")

    def routed(self, p: Parameters, xp: Namespace) -> Array:
        """One level a recorded flood. Outlets count as available, and per-flood inputs as their medians."""
        knots = max(len(flood.times) for flood in self.floods)
        times = np.stack(
            [np.pad(f.times - f.times[0], (0, knots - len(f.times)), "edge") for f in self.floods]
        )
        flows = np.stack([np.pad(f.inflow, (0, knots - len(f.times)), "edge") for f in self.floods])
        router, starts = router_of(self.dam), np.array([flood.initial_level for flood in self.floods])
        inputs = router.inputs.all_working | {name: p[name] for name in router.inputs.flow_priors}
        return router.route(Knots(times, flows, xp, shared=False), inputs, State(starts, hold=False)).level

    @property
    def posterior(self) -> Posterior:
        return Posterior((Independent(self.priors),), (self,))

    @property
    def reads(self) -> Collection[str]:
        return self.priors

    @functools.cached_property
    def observations(self) -> Observations:
        floods = self.floods
        names = [f"{number}: {flood.name}" for number, flood in enumerate(floods, 1)]
        columns = {_COLUMN: np.array([flood.peak_level for flood in floods])}
        return Observations(("routed_flood", "routed_variable"), names, columns, None, "level_record")

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        seen, error = p.get(recorded(_COLUMN), self.observations.columns[_COLUMN]), self._error(p)
        return [-(((seen - self.routed(p, xp)) / error) ** 2) / 2 - xp.log(error * np.sqrt(2 * np.pi))]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        return {_COLUMN: self.routed(p, xp) + self._error(p) * noise[0]}

    def _error(self, p: Parameters) -> Array:
        return p.get(LEVEL_ERROR, self.error)
