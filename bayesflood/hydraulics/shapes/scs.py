"""The curvilinear hydrograph of the US Soil Conservation Service."""

import dataclasses

from bayesflood.core.plain import saved_as
from bayesflood.hydraulics.shapes.base import Shape
from bayesflood.numerics import Array

# Time over the time to peak, and flow over the peak: National Engineering Handbook, part 630, table 16-1.
# fmt: off
_ORDINATES = (
    (0.0, 0.000), (0.1, 0.030), (0.2, 0.100), (0.3, 0.190), (0.4, 0.310), (0.5, 0.470), (0.6, 0.660),
    (0.7, 0.820), (0.8, 0.930), (0.9, 0.990), (1.0, 1.000), (1.1, 0.990), (1.2, 0.930), (1.3, 0.860),
    (1.4, 0.780), (1.5, 0.680), (1.6, 0.560), (1.7, 0.460), (1.8, 0.390), (1.9, 0.330), (2.0, 0.280),
    (2.2, 0.207), (2.4, 0.147), (2.6, 0.107), (2.8, 0.077), (3.0, 0.055), (3.2, 0.040), (3.4, 0.029),
    (3.6, 0.021), (3.8, 0.015), (4.0, 0.011), (4.5, 0.005), (5.0, 0.000),
)
# fmt: on


@saved_as("ScsShape")
@dataclasses.dataclass(frozen=True)
class ScsShape(Shape):
    """The SCS dimensionless hydrograph. Its triangular stand-in has a `peak_position` of 0.375."""

    name = "scs"

    def curve(self) -> tuple[Array, Array]:
        times, flows = zip(*_ORDINATES, strict=True)
        return times, flows
