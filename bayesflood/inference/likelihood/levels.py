"""A recorded flood, and the lake levels that it reached."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.units import DEFAULT_UNITS, Units, check_units
from bayesflood.errors import InputError
from bayesflood.records import read_hydrograph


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
