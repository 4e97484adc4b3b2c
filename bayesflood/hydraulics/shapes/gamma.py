"""The gamma hydrograph."""

import dataclasses

import numpy as np
from scipy import special

from bayesflood.core.plain import saved_as
from bayesflood.hydraulics.shapes.base import Shape
from bayesflood.numerics import Array

_CHORD_ERROR = 5e-4  # of the peak
_VOLUME_LEFT_OUT = 1e-5


@saved_as("GammaShape")
@dataclasses.dataclass(frozen=True)
class GammaShape(Shape):
    """A gamma density of this `shape`: ``(s exp(1 - s))^(shape - 1)`` at s times the time to peak.

    The default is close to the SCS curve. A smaller `shape` gives a steeper rise and a longer tail.
    """

    shape: float = 4.7

    name = "gamma"

    def __post_init__(self) -> None:
        self._check_option("shape", 1.1, 100)

    def curve(self) -> tuple[Array, Array]:
        power = self.shape - 1
        end = special.gammainccinv(self.shape, _VOLUME_LEFT_OUT) / power

        def flow(s: np.ndarray) -> np.ndarray:
            return (s * np.exp(1 - s)) ** power

        times = np.array([0.0, 1.0, end])
        for _ in range(30):
            probes = times[:-1, None] + np.diff(times)[:, None] * np.array([0.25, 0.5, 0.75])
            gaps = np.abs(flow(probes) - np.interp(probes, times, flow(times))).max(axis=1)
            times = np.union1d(times, probes[gaps > _CHORD_ERROR, 1])
        return times, np.append(flow(times[:-1]), 0.0)
