"""The lake through one flood, as users get it."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import Kind, Units

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS: dict[str, Kind] = {
    "time": "time",
    "inflow": "flow",
    "level": "length",
    "storage": "volume",
    "outflow": "flow",
}


@saved_as("RoutedFlood")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RoutedFlood:
    """The lake at each of a hydrograph's times, and its peaks, which may fall between them.

    `upstream` holds the same for each dam above it, by name.
    """

    time: np.ndarray
    inflow: np.ndarray
    level: np.ndarray
    storage: np.ndarray
    outflow: np.ndarray
    peak_level: float
    peak_outflow: float
    above_table: bool
    units: Units = "SI"
    warnings: tuple[Notice, ...] = ()
    upstream: Mapping[str, "RoutedFlood"] = dataclasses.field(default_factory=dict)

    def to_frame(self, units: Units | None = None) -> "pd.DataFrame":
        """The five series, under headings that carry their `units`, by default the dam's."""
        import pandas as pd

        units = unit_systems.check_units(units or self.units)
        columns = {}
        for name, kind in _COLUMNS.items():
            factor = unit_systems.size(kind, self.units) / unit_systems.size(kind, units)
            columns[f"{name} ({unit_systems.label(kind, units)})"] = getattr(self, name) * factor
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        length, flow = unit_systems.label("length", self.units), unit_systems.label("flow", self.units)
        return (
            f"RoutedFlood({self.time[-1] - self.time[0]:g} h, level {self.level[0]:.3f} to a peak of "
            f"{self.peak_level:.3f} {length}, peak inflow {self.inflow.max():.6g} and outflow "
            f"{self.peak_outflow:.6g} {flow})"
        )
