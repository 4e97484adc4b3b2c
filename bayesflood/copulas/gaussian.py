"""The Gaussian copula in two variables."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesflood.copulas import quadrature
from bayesflood.copulas.elliptical import CORRELATION, Elliptical, unexplained
from bayesflood.copulas.spans import Span
from bayesflood.copulas.special import TINY, inside
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails

# A result below this share of its terms has lost too many digits.
_CANCELLED = 1e-4


def log_gain(z: Array, mean: Array, spread: Array, xp: Namespace) -> Array:
    """The log of a normal density at the score z over the standard normal one."""
    return (z**2 - ((z - mean) / spread) ** 2) / 2 - xp.log(spread)


def _by_owens_t(x: Array, y: Array, rho: Array) -> tuple[Array, Array]:
    """The bivariate normal CDF, and the mean of its margins, from which it is a difference."""
    x, y = (np.where(z == 0, 1e-30, z) for z in (x, y))  # the formula divides by each score
    size, spread = (special.ndtr(x) + special.ndtr(y)) / 2, np.sqrt(unexplained(rho))
    wedges = sum(special.owens_t(a, (b - rho * a) / (a * spread)) for a, b in ((x, y), (y, x)))
    return size - wedges - (x * y < 0) / 2, size


class Gaussian(Elliptical):
    """The Gaussian copula in two variables.

    The normal scores of u and v are jointly normal, with the correlation `rho`.

    -1 < `rho` < 1, and tau = (2/pi) arcsin(rho). It has no tail dependence.

    Examples
    --------
    >>> p = {"rho": 0.7}
    >>> round(1 / float(copula("gaussian").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    375

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "gaussian"
    _table = (CORRELATION,)

    def _rho(self, p: Parameters) -> Array:
        return 6 / math.pi * np.arcsin(p["rho"] / 2)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _score(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return u.score(xp)

    def _log_beyond(self, square: Array, p: Parameters, xp: Namespace) -> Array:
        return -square / 2

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        """By Owen's T function, and by the far slower quadrature where its terms cancel."""
        integrated = super()._log_cdf
        if xp.symbolic:
            return integrated(u, p, xp)
        total, size = _by_owens_t(u[0].score(), u[1].score(), p["rho"])
        return quadrature.mended(
            np.log(np.maximum(total, TINY)),
            ~(total > _CANCELLED * size),
            lambda spans, q: integrated([span.point for span in spans], q, xp),
            [Span.at(point) for point in u],
            p,
        )

    def _p_or(self, u: Sequence[Tails], p: Parameters) -> Array:
        """Digits lost in the overlap do not matter beside the two probabilities themselves."""
        x, y = (-inside(point, NUMPY).score() for point in u)
        both, size = _by_owens_t(x, y, p["rho"])
        return np.minimum(2 * size - both, 1.0)

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return log_gain(u[1].score(xp), p["rho"] * u[0].score(xp), xp.sqrt(unexplained(p["rho"])), xp)

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score((v.score(xp) - p["rho"] * u.score(xp)) / xp.sqrt(unexplained(p["rho"])), xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score(p["rho"] * u.score(xp) + xp.sqrt(unexplained(p["rho"])) * w.score(xp), xp)
