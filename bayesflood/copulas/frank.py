"""The Frank copula. Theta may have either sign in two variables, and the formulas are smooth through 0."""

import math

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.archimedean import Archimedean
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import from_log_exponent, log_add, log_softplus
from bayesflood.core.priors import Prior
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.tails import from_one_tail, logit

_TABLES = {
    2: (Domain("theta", -math.inf, math.inf, Prior("normal", mu=0.0, sigma=15.0)),),
    3: (Domain("theta", 0.0, math.inf, Prior("lognormal", mu=1.7, sigma=1.4), closed=True),),
}


class Frank(Archimedean):
    """The Frank copula.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = -ln((exp(-theta u) - 1)/(exp(-theta) - 1)).

    Tau has the sign of `theta`, which in three variables cannot be negative. It has no tail dependence.

    Examples
    --------
    >>> p = {"theta": 5}
    >>> round(1 / float(copula("frank").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    2085

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "frank"

    @property
    def _table(self) -> tuple[Domain, ...]:  # type: ignore[override]
        return _TABLES[self.dimension]

    @property
    def _lowest_tau(self) -> float:  # type: ignore[override]
        return -1.0 if self.dimension == 2 else 0.0

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": tau * (9 - tau**2) / (1 - tau**2)}

    def _rho(self, p: Parameters) -> Array:
        """From the first two Debye functions, or their series where they cancel."""
        theta = np.abs(p["theta"])
        nodes, log_weights = quadrature.unit_rule(2 * quadrature.FINE)
        t = np.exp(nodes.log_cdf)
        debye = ((1 - 2 * t) * np.exp(log_weights - _log_ratio(theta[..., None] * t, NUMPY))).sum(axis=-1)
        series = theta / 6 - theta**3 / 450 + theta**5 / 23520
        return np.sign(p["theta"]) * np.where(theta < 0.05, series, 1 - 12 * debye / theta)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _mirrored(self, p: Parameters) -> Parameters | None:
        return {"theta": -p["theta"]} if self.dimension == 2 else None

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        return [xp.where(p["theta"] < 0, -s, s)]

    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        theta = p["theta"]
        log_slope = -u.log_cdf - _log_ratio(theta * xp.exp(u.log_cdf), xp)
        return log_softplus(log_slope + u.log_sf + _log_ratio(-theta * xp.exp(u.log_sf), xp), xp), log_slope

    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails:
        q = from_log_exponent(log_s, xp)
        lower, upper = _log_psi(-p["theta"], q, xp), _log_psi(p["theta"], q.flipped(), xp)
        return from_one_tail(xp.where(lower < upper, lower, upper), lower < upper, xp)

    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        theta, q = p["theta"], from_log_exponent(log_s, xp)
        shared = _log_ratio(-theta, xp) + q.log_cdf - order * _log_blend(-theta, q, xp)
        return shared if order < 3 else shared + xp.log1p(-xp.expm1(-theta) * xp.exp(q.log_cdf))

    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        step = from_log_exponent(log_d, xp)
        first = xp.softplus(-logit(step) - _log_blend(-p["theta"], from_log_exponent(log_s, xp), xp))
        return first if order == 1 else 2 * first + step.log_cdf

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        theta = p["theta"]
        log_blend = -theta * xp.exp(u.log_cdf)
        return self._psi(log_softplus(log_blend - logit(w), xp), p, xp)


def _log_ratio(x: Array, xp: Namespace) -> Array:
    """log((exp(x) - 1)/x)."""
    return xp.where(x > 0, x, 0.0) + xp.log(xp.expm1_ratio(xp.where(x > 0, -x, x)))


def _log_blend(theta: Array, q: Tails, xp: Namespace) -> Array:
    """log(1 - q + q exp(theta))."""
    return log_add(q.log_sf, theta + q.log_cdf, xp)


def _log_psi(theta: Array, q: Tails, xp: Namespace) -> Array:
    """The log of `_log_blend`/theta."""
    blend = _log_blend(theta, q, xp)
    near = xp.abs(blend) < 0.5
    log_leading = _log_ratio(theta, xp) + q.log_cdf
    series = log_leading + xp.log(xp.log1p_ratio(theta * xp.exp(xp.where(near, log_leading, -700.0))))
    return xp.where(near, series, xp.log(xp.where(near, 1.0, blend) / xp.where(near, 1.0, theta)))
