"""What a storm of steady intensity leaves as excess, and which storm leaves a given excess."""

import abc
import dataclasses

import numpy as np

from bayesflood.numerics import Array

_TINY = 1e-150


class PulseLoss(abc.ABC):
    """Intensities and depths are in one unit, and times in hours."""

    @abc.abstractmethod
    def excess(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        """The mean intensity and the duration of the excess; zero if there is none."""

    @abc.abstractmethod
    def storm(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        """The inverse of `excess`."""

    @abc.abstractmethod
    def threshold(self, duration: Array) -> Array:
        """The intensity above which a storm of this duration gives runoff."""


@dataclasses.dataclass(frozen=True)
class PhilipLoss(PulseLoss):
    sorptivity: Array
    gravity: Array

    def excess(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        net = np.maximum(intensity - self.gravity, 0.0)
        # The root of the share of the storm that passes before water ponds.
        root = np.minimum((self.sorptivity + _TINY) / (net * np.sqrt(2 * duration) + _TINY), 1.0)
        return np.where(root < 1, net / (1 + root), 0.0), duration * (1 - root**2)

    def storm(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        # That root r solves c r^2 (1 + r) = 1 - r. Newton's method falls to it from the quadratic's root.
        c = 2 * intensity**2 * duration / (self.sorptivity**2 + 1e-100)
        root = 2 / (1 + np.sqrt(1 + 4 * c))
        for _ in range(3):
            root = root - (c * root * root * (1 + root) + root - 1) / (c * root * (2 + 3 * root) + 1)
        net = intensity * (1 + root)
        return net + self.gravity, duration + (self.sorptivity / net) ** 2 / 2

    def threshold(self, duration: Array) -> Array:
        return self.gravity + self.sorptivity / np.sqrt(2 * duration)


@dataclasses.dataclass(frozen=True)
class CurveNumberLoss(PulseLoss):
    retention: Array
    abstraction: Array

    def excess(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        beyond = np.maximum(intensity * duration - self.abstraction, 0.0)
        return intensity * beyond / (beyond + self.retention + _TINY), beyond / (intensity + _TINY)

    def storm(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        depth = intensity * duration
        rain = (depth + np.sqrt(depth * (depth + 4 * self.retention))) / (2 * duration)
        return rain, duration + self.abstraction / rain

    def threshold(self, duration: Array) -> Array:
        return self.abstraction / duration


@dataclasses.dataclass(frozen=True)
class ConstantLoss(PulseLoss):
    initial: Array
    rate: Array

    def excess(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        left = duration - self.initial / (intensity + _TINY)
        runs_off = (left > 0) & (intensity > self.rate)
        return np.where(runs_off, intensity - self.rate, 0.0), np.where(runs_off, left, 0.0)

    def storm(self, intensity: Array, duration: Array) -> tuple[Array, Array]:
        return intensity + self.rate, duration + self.initial / (intensity + self.rate)

    def threshold(self, duration: Array) -> Array:
        return np.maximum(self.rate, self.initial / duration)
