"""A flood that the user gives as a hydrograph, such as the probable maximum flood."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.columns import Place
from bayesflood.hydraulics.hydrographs import Hydrographs, checked_hydrograph

_WINDOW_STARTS = 2001


@saved_as("GivenFlood")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GivenFlood:
    """The inflow at the dam, in the model's units, against hours from its start."""

    times: np.ndarray
    flows: np.ndarray
    source: str = ""
    initial_level: float | None = None

    @staticmethod
    def is_written(value: Any) -> bool:
        return isinstance(value, GivenFlood | Path) or (
            isinstance(value, Mapping) and bool({"file", "times", "flows"} & set(value))
        )

    @classmethod
    def of(cls, value: Any, units: Units, name: str) -> "GivenFlood":
        """From a path, ``{"file": ..., reader options}`` or ``{"times": ..., "flows": ...}``."""
        if isinstance(value, GivenFlood):
            return value
        written = {"file": value} if isinstance(value, Path) else dict(value)
        start, source, place = written.pop("initial_level", None), "", Place(name)
        if "file" in written:
            from bayesflood.records import read_hydrograph

            table = read_hydrograph(written.pop("file"), units=units, **written)
            written, source = {"times": table["time"], "flows": table["flow"]}, Path(table.source).name
            place = Place(table.source, table.lines)
        for key in written:
            if key not in ("times", "flows"):
                raise unknown_name(f"key of {name}", key, ("file", "times", "flows", "initial_level"))
        times, flows = checked_hydrograph(written.get("times", []), written.get("flows", []), units, place)
        if not np.trapezoid(flows, times) > 0:
            raise InputError(f"{place.name} carries no water. Check its times and flows.")
        level = (
            None if start is None else unit_systems.number(start, "length", units, f"{name}.initial_level")
        )
        return cls(times - times[0], flows.copy(), source, level)

    @property
    def hydrographs(self) -> Hydrographs:
        return Hydrographs(self.times[None], self.flows[None], curve=np.zeros(1, int))

    def sizes(self, window: float | None, units: Units) -> dict[str, float]:
        """Its peak, and its volume: with a `window` of hours, the most in one, and that as a mean flow."""
        passed = np.append(0.0, np.cumsum(np.diff(self.times) * (self.flows[1:] + self.flows[:-1]) / 2))
        sizes, most = {"peak": float(self.flows.max())}, float(passed[-1])
        if window:
            starts = np.union1d(self.times, np.linspace(0, self.times[-1], _WINDOW_STARTS))
            most = float(np.max(self._passed_by(starts + window, passed) - self._passed_by(starts, passed)))
            sizes["mean_flow"] = most / window
        return sizes | {"volume": most * unit_systems.volume_per_flow_hour(units)}

    def __repr__(self) -> str:
        return f"a hydrograph of {self.times[-1]:g} h" + (f" ({self.source})" if self.source else "")

    def _passed_by(self, hours: np.ndarray, passed: np.ndarray) -> np.ndarray:
        hours = np.minimum(hours, self.times[-1])
        knot = np.searchsorted(self.times, hours, side="right") - 1
        mean = (self.flows[knot] + np.interp(hours, self.times, self.flows)) / 2
        return passed[knot] + (hours - self.times[knot]) * mean
