"""The Clayton copula: phi(u) = u^-theta - 1, for positive theta."""

import math

from bayesflood.copulas.archimedean import Archimedean
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import from_log_exponent, log_expm1, log_softplus
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails


class Clayton(Archimedean):
    """The Clayton copula.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = u^-theta - 1.

    `theta` > 0, and tau = theta/(theta + 2). Only the lower tail is dependent, by 2^(-1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("clayton").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    3400

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "clayton"
    _closed_tau = True
    _table = (Domain("theta", 0.0, math.inf, Prior("lognormal", mu=0.7, sigma=1.7)),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": 2 * tau / (1 - tau)}

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        return p["theta"] / (p["theta"] + 2)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0 if any(high) else self.dimension ** (-1 / p["theta"])

    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        theta = p["theta"]
        return log_expm1(-theta * u.log_cdf, xp), xp.log(theta) - (theta + 1) * u.log_cdf

    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails:
        return from_log_exponent(log_softplus(log_s, xp) - xp.log(p["theta"]), xp)

    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        b = 1 / p["theta"]
        return sum(xp.log(b + k) for k in range(order)) - (b + order) * xp.softplus(log_s)

    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        return (1 / p["theta"] + order) * xp.softplus(log_d - xp.softplus(log_s))

    def _share_inverse(self, order: int, log_s: Array, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self._psi(xp.softplus(log_s) + log_expm1(-w.log_cdf / (1 / p["theta"] + order), xp), p, xp)
