"""The Gumbel-Hougaard copula: phi(u) = (-log u)^theta."""

import math

from bayesflood.copulas.archimedean import Archimedean
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import from_log_exponent, log_expm1
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails

_HALLEY_STEPS = 5


class GumbelHougaard(Archimedean):
    """The Gumbel-Hougaard copula.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = (-ln u)^theta.

    `theta` >= 1, and tau = 1 - 1/theta. Only the upper tail is dependent, by 2 - 2^(1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("gumbel").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    170

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "gumbel"
    _closed_tau = True
    _table = (Domain("theta", 1.0, math.inf, Prior("lognormal", mu=0.3, sigma=1.2, lower=1.0), closed=True),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": 1 / (1 - tau)}

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        return 1 - 1 / p["theta"]

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return self._upper_corner(p["theta"]) if all(high) else 0.0

    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        theta, log_x = p["theta"], xp.log(-u.log_cdf)
        return theta * log_x, xp.log(theta) + (theta - 1) * log_x - u.log_cdf

    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails:
        return from_log_exponent(log_s / p["theta"], xp)

    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        a = 1 / p["theta"]
        x = xp.exp(a * log_s)
        shared = xp.log(a) + (a - order) * log_s - x
        if order == 1:
            return shared
        if order == 2:
            return shared + xp.log(a * x + (1 - a))
        return shared + xp.log(a * x * (a * x + 3 * (1 - a)) + (1 - a) * (2 - a))

    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        a, growth = 1 / p["theta"], xp.softplus(log_d - log_s)
        x = xp.exp(a * log_s)
        gain = xp.expm1(a * growth)
        drop = x * gain + order * (1 - a) * growth
        return drop if order == 1 else drop + xp.log1p((1 - a) * gain / (a * x * (1 + gain) + (1 - a)))

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        """Solves x (exp(q) - 1) + (theta - 1) q = -log w, where x exp(q) = -log C, from above."""
        theta, x, goal = p["theta"], -u.log_cdf, -w.log_cdf
        excess = theta - 1
        q = xp.minimum(xp.log1p(goal / x), goal / (x + excess))
        for _ in range(_HALLEY_STEPS):
            rise = x * xp.expm1(q)
            bend = rise + x
            slope = bend + excess
            step = (rise + excess * q - goal) / slope
            q = q - step / (1 - 0.5 * step * bend / slope)
        return Tails.from_log_cdf(-x * xp.exp(log_expm1(theta * q, xp) / theta), xp)
