"""The Galambos copula: l = x + y - (x^-theta + y^-theta)^(-1/theta)."""

import math

from bayesflood.copulas.extreme_value import ExtremeValue
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import from_log_exponent, log_softplus
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails


class Galambos(ExtremeValue):
    """The Galambos copula.

    C = exp(-l(x, y)), with x = -ln u, y = -ln v and l = x + y - (x^-theta + y^-theta)^(-1/theta).

    `theta` > 0. Only the upper tail is dependent, by 2^(-1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("galambos").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    141

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "galambos"
    _table = (Domain("theta", 0.0, math.inf, Prior("lognormal", mu=0.3, sigma=1.2)),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": -0.85 / xp.log(tau)}

    def _slope(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Tails:
        theta = p["theta"]
        return from_log_exponent(xp.log1p(1 / theta) + log_softplus(theta * log_ratio, xp), xp).flipped()

    def _log_bend(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Array:
        theta = p["theta"]
        return xp.log1p(theta) + theta * log_ratio - (2 + 1 / theta) * xp.softplus(theta * log_ratio)
