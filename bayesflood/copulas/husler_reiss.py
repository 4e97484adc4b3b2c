"""The Husler-Reiss copula, in which a larger theta is stronger."""

import math

from bayesflood.copulas.extreme_value import ExtremeValue
from bayesflood.copulas.family import Domain
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails


class HuslerReiss(ExtremeValue):
    """The Husler-Reiss copula.

    C = exp(-l(x, y)), with x = -ln u, y = -ln v and l = x Phi(1/theta + (theta/2) ln(x/y)) + y Phi(1/theta
    + (theta/2) ln(y/x)).

    `theta` > 0, and a larger one is stronger; some texts use its reciprocal. Only the upper tail is
    dependent, by 2 - 2 Phi(1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("husler_reiss").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    161

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "husler_reiss"
    _table = (Domain("theta", 0.0, math.inf, Prior("lognormal", mu=0.6, sigma=1.1)),)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": 0.12 - 1.1 / xp.log(tau)}

    def _slope(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Tails:
        return Tails.from_score(1 / p["theta"] + p["theta"] * log_ratio / 2, xp)

    def _log_bend(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Array:
        theta = p["theta"]
        return xp.log(theta / math.sqrt(8 * math.pi)) - (1 / theta + theta * log_ratio / 2) ** 2 / 2
