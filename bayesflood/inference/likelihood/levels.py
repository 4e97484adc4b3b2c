"""Recorded floods and the lake levels they reached, as evidence about the dam."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior
from bayesflood.core.quantity import uncertain
from bayesflood.core.units import DEFAULT_UNITS, Units, check_units
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.hydrographs import Knots
from bayesflood.hydraulics.outcomes import State
from bayesflood.numerics import Array, Namespace, Parameters
from bayesflood.records import read_hydrograph

LEVEL_ERROR = "level_error"


@saved_as("ObservedLevel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ObservedLevel:
    """A recorded flood with the lake's levels, which updates the dam's uncertain numbers.

    Parameters
    ----------
    times, inflow
        The hydrograph, in hours and the system's flow.
    initial_level, peak_level
        The lake's level before it, and at its highest.
    units, name
        The system of these numbers, and a name for messages.

    Examples
    --------
    >>> bf.ObservedLevel([0, 12, 48], [5, 200, 5], initial_level=419.6, peak_level=422.1)
    """

    times: np.ndarray
    inflow: np.ndarray
    initial_level: float
    peak_level: float
    units: Units = "SI"
    name: str = "A recorded flood"

    def __post_init__(self) -> None:
        assign = functools.partial(object.__setattr__, self)
        assign("units", check_units(self.units))
        assign("times", np.asarray(self.times, dtype=float))
        assign("inflow", np.asarray(self.inflow, dtype=float))
        for field in ("initial_level", "peak_level"):
            assign(
                field,
                unit_systems.number(getattr(self, field), "length", self.units, f"{self.name}: {field}"),
            )
        shaped = self.times.ndim == 1 and self.times.shape == self.inflow.shape and len(self.times) > 1
        if not (shaped and np.all(np.diff(self.times) > 0) and np.all(self.inflow >= 0)):
            raise InputError(
                f"{self.name} needs two or more inflows, none negative or missing, at rising times."
            )
        if self.peak_level < self.initial_level:
            raise InputError(
                f"{self.name}: peak_level is below initial_level. Check whether they are swapped."
            )

    @classmethod
    def read(
        cls, file: Any, *, initial_level: Any, peak_level: Any, units: Units = DEFAULT_UNITS, **options: Any
    ) -> "ObservedLevel":
        """Take the inflow from a hydrograph file.

        Parameters
        ----------
        file
            A table of elapsed time and flow.
        initial_level, peak_level
            The lake's level when the inflow began, and at its highest.
        units
            ``"SI"`` or ``"US"``.
        options
            As for `bayesflood.records.read_hydrograph`.

        Returns
        -------
        ObservedLevel
        """
        table = read_hydrograph(file, units=units, **options)
        return cls(
            table["time"],
            table["flow"],
            initial_level,
            peak_level,
            unit_systems.check_units(units),
            Path(table.source).name,
        )

    def __repr__(self) -> str:
        unit = unit_systems.label("length", self.units)
        return f"{self.name}: {self.initial_level:g} to {self.peak_level:g} {unit}"


@dataclasses.dataclass(frozen=True, eq=False)
class LevelEvidence:
    """Each recorded peak level is the routed one plus a normal error, whose spread is `error`."""

    dam: Dam
    floods: Sequence[ObservedLevel]
    error: float | Prior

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

    def log_likelihood(self, p: Parameters, xp: Namespace) -> Array:
        error = p.get(LEVEL_ERROR, self.error)
        misfit = (np.array([flood.peak_level for flood in self.floods]) - self.routed(p, xp)) / error
        return -(misfit**2) / 2 - xp.log(error) - np.log(2 * np.pi) / 2
