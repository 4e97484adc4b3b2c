"""The Gaussian copula in two variables."""

import math
from collections.abc import Sequence

import numpy as np

from bayesflood.copulas.elliptical import CORRELATION, Elliptical, unexplained
from bayesflood.copulas.family import Parameter
from bayesflood.numerics import Array, Namespace, Parameters, Tails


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
        x, y, rest = u[0].score(xp), u[1].score(xp), unexplained(p["rho"])
        return (y**2 - (y - p["rho"] * x) ** 2 / rest - xp.log(rest)) / 2

    def _conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score((v.score(xp) - p["rho"] * u.score(xp)) / xp.sqrt(unexplained(p["rho"])), xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score(p["rho"] * u.score(xp) + xp.sqrt(unexplained(p["rho"])) * w.score(xp), xp)
