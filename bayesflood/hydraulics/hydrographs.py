"""Many inflow hydrographs at once, in the form that the routing kernel reads."""

import dataclasses

import numpy as np

from bayesflood.numerics import Array

# In the order of the kernel's rows.
PER_FLOOD = ("curve", "time_scale", "flow_scale", "base", "before", "after")


@dataclasses.dataclass(frozen=True)
class Hydrographs:
    """Floods as scaled copies of curves. Each per-flood field broadcasts to (draws, floods).

    Flood inflow is ``base + flow_scale * curve(t / time_scale)``, with `base` alone for `before`
    hours ahead of the curve and `after` hours behind it. A row of `times` starts at zero and never
    falls; a short curve is padded by repeating its last knot.
    """

    times: np.ndarray  # (curves, knots)
    flows: np.ndarray  # (curves, knots)
    smooth: bool = False  # knots joined by 3s^2 - 2s^3, not by straight lines
    curve: Array = 0
    time_scale: Array = 1.0
    flow_scale: Array = 1.0
    base: Array = 0.0
    before: Array = 0.0
    after: Array = 0.0
