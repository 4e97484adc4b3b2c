"""The Gaussian copula in two variables."""

import math
from collections.abc import Sequence

import numpy as np

from bayesflood.copulas.elliptical import CORRELATION, Elliptical, unexplained
from bayesflood.copulas.family import Parameter
from bayesflood.numerics import Array, Namespace, Parameters, Tails


def log_gain(z: Array, mean: Array, spread: Array, xp: Namespace) -> Array:
    """The log of a normal density at the score z over the standard normal one."""
    return (z**2 - ((z - mean) / spread) ** 2) / 2 - xp.log(spread)


class Gaussian(Elliptical):
    name = "gaussian"

    def _table(self) -> tuple[Parameter, ...]:
        return (CORRELATION,)

    def _rho(self, p: Parameters) -> Array:
        return 6 / math.pi * np.arcsin(p["rho"] / 2)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _score(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return u.score(xp)

    def _log_beyond(self, square: Array, p: Parameters, xp: Namespace) -> Array:
        return -square / 2

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return log_gain(u[1].score(xp), p["rho"] * u[0].score(xp), xp.sqrt(unexplained(p["rho"])), xp)

    def _conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score((v.score(xp) - p["rho"] * u.score(xp)) / xp.sqrt(unexplained(p["rho"])), xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score(p["rho"] * u.score(xp) + xp.sqrt(unexplained(p["rho"])) * w.score(xp), xp)
