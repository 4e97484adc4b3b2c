"""The Joe copula: phi(u) = -log(1 - (1 - u)^theta)."""

import math

from bayesflood.copulas.archimedean import Archimedean
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import TINY, from_log_exponent, log_minus_log1mexp
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.tails import logit


class Joe(Archimedean):
    """The Joe copula.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = -ln(1 - (1 - u)^theta).

    `theta` >= 1, and 1 is independence. Only the upper tail is dependent, by 2 - 2^(1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("joe").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    171

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "joe"
    _table = (Domain("theta", 1.0, math.inf, Prior("lognormal", mu=0.0, sigma=1.7, lower=1.0), closed=True),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": (1 + tau) / (1 - tau)}

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return self._upper_corner(p["theta"]) if all(high) else 0.0

    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        theta = p["theta"]
        log_s = log_minus_log1mexp(theta * u.log_sf, xp)
        return log_s, xp.log(theta) + (theta - 1) * u.log_sf + xp.exp(log_s)

    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_log_sf(xp.minimum(from_log_exponent(log_s, xp).log_sf / p["theta"], -TINY), xp)

    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        a, q = 1 / p["theta"], from_log_exponent(log_s, xp)
        shared = xp.log(a) + q.log_cdf + (a - order) * q.log_sf
        if order == 1:
            return shared
        e, w = xp.exp(q.log_cdf), xp.exp(q.log_sf)
        if order == 2:
            return shared + xp.log(w + (1 - a) * e)
        return shared + xp.log(w**2 + (1 - a) * e * (3 * w + (2 - a) * e))

    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        a, q, step = 1 / p["theta"], from_log_exponent(log_s, xp), from_log_exponent(log_d, xp)
        log_gain = logit(q) + step.log_sf
        drop = (1 - a) * xp.softplus(log_gain) - step.log_cdf
        if order == 1:
            return drop
        e, w = xp.exp(q.log_cdf), xp.exp(q.log_sf)
        later = w + e * ((1 - a) + a * xp.exp(step.log_sf))
        return drop + xp.softplus(log_gain + xp.log(xp.maximum(1 - a, TINY)) - xp.log(later))
