"""A record through time: flows, lake levels or rain."""

import dataclasses

import numpy as np

from bayesflood.plain import saved_as
from bayesflood.units import Kind, Units


@saved_as("Series")
@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """Values at strictly rising times, in the system's unit. A missing value is NaN."""

    times: np.ndarray  # datetime64[s]
    values: np.ndarray
    kind: Kind = "flow"
    units: Units = "SI"
    source: str = ""
    notes: tuple[str, ...] = ()  # what was understood
    warnings: tuple[str, ...] = ()
