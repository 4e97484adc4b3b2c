"""The Plackett copula, whose odds ratio is theta everywhere.

The usual formulas divide by theta - 1. These are rearranged into the four products of u, v and their
complements, so that they hold at independence and in every corner.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesflood.copulas.family import Domain, Family
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.tails import from_logit, logit


class Plackett(Family):
    """The Plackett copula.

    The odds ratio C (1 - u - v + C)/((u - C)(v - C)) is `theta` at every point.

    `theta` > 0. The dependence is negative below 1 and positive above. It has no tail dependence.

    Examples
    --------
    >>> p = {"theta": 10}
    >>> round(1 / float(copula("plackett").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    1172

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "plackett"
    _lowest_tau = -1.0
    _table = (Domain("theta", 0.0, math.inf, Prior("lognormal", mu=0.0, sigma=3.8)),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": ((1 + tau) / (1 - tau)) ** 2.2}

    def _rho(self, p: Parameters) -> Array:
        x = np.log(p["theta"])
        series = x / 3 - x**3 / 90 + x**5 / 2520
        return np.where(np.abs(x) < 0.03, series, (np.sinh(x) - x) / (2 * np.sinh(x / 2) ** 2))

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _mirrored(self, p: Parameters) -> Parameters:
        return {"theta": 1 / p["theta"]}

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        return [xp.where(p["theta"] < 1, -s, s)]

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        theta, (low, first, second, high) = p["theta"], _products(u, xp)
        return xp.log(theta * (theta * (first + second) + low + high)) - 1.5 * xp.log(_radicand(u, theta, xp))

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        theta, (low, first, second, high) = p["theta"], _products(u, xp)
        s = high - low + theta * (2 * low + first + second)
        log_sum = xp.log(xp.sqrt(_radicand(u, theta, xp)) + xp.where(s > 0, s, -s))
        usual = xp.log(2 * theta) + u[0].log_cdf + u[1].log_cdf - log_sum
        return xp.where(s > 0, usual, log_sum - xp.log(2 * xp.where(s > 0, 1.0, 1 - theta)))

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        centre, width = _centre_and_width(u, p["theta"], xp)
        return from_logit(2 * xp.arcsinh(xp.sinh((logit(v) - centre) / 2) / width), xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        centre, width = _centre_and_width(u, p["theta"], xp)
        return from_logit(centre + 2 * xp.arcsinh(width * xp.sinh(logit(w) / 2)), xp)


def _products(u: Sequence[Tails], xp: Namespace) -> list[Array]:
    """uv, u(1 - v), (1 - u)v and (1 - u)(1 - v)."""
    return [xp.exp(a + b) for a in u[0] for b in u[1]]


def _radicand(u: Sequence[Tails], theta: Array, xp: Namespace) -> Array:
    low, first, second, high = _products(u, xp)
    spread = sum(xp.exp(x.log_cdf + x.log_sf) for x in u)
    return (theta * (first - second)) ** 2 + 2 * theta * spread + (high - low) ** 2


def _centre_and_width(u: Tails, theta: Array, xp: Namespace) -> tuple[Array, Array]:
    """The logit of the conditional median, and the factor between sinh of the two half logits."""
    below, above = xp.exp(u.log_cdf), xp.exp(u.log_sf)
    a, b = above + theta * below, below + theta * above
    return xp.log(a / b), xp.sqrt(theta / (a * b))
