"""The t extreme-value copula, the limit of maxima from a Student t copula."""

import math
from types import MappingProxyType

from bayesflood.copulas import student
from bayesflood.copulas.elliptical import unexplained
from bayesflood.copulas.extreme_value import ExtremeValue
from bayesflood.copulas.family import Domain
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails

# Tau is only 0.1 at rho = 0.15 and df = 4, so a prior that is even in tau leans far towards 1.
_CORRELATION = Domain("rho", -1.0, 1.0, Prior("beta", alpha=2.5, beta=0.5, lower=-1.0, upper=1.0))


class TEV(ExtremeValue):
    """The t extreme-value copula.

    C = exp(-l(x, y)), with x = -ln u, y = -ln v and
    l = x T(s ((x/y)^(1/df) - rho)) + y T(s ((y/x)^(1/df) - rho)).
    T is the t distribution with df + 1 degrees of freedom, and s^2 = (df + 1)/(1 - rho^2).

    -1 < `rho` < 1 and `df` >= 1. Tau is never negative, whatever `rho`. Only the upper tail is dependent.

    Examples
    --------
    >>> p = {"rho": 0.7, "df": 4}
    >>> round(1 / float(copula("t_ev").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    253

    References
    ----------
    Demarta and McNeil (2005). The t copula and related copulas.
    """

    name = "t_ev"
    default_fixed = MappingProxyType({"df": 4.0})
    _table = _CORRELATION, student.DEGREES

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        """By way of the upper tail dependence, which is close to tau^0.8."""
        df = held["df"]
        half_dependence = Tails.from_log_cdf(0.8 * xp.log(tau) - math.log(2), xp)
        odds = student.quantile(half_dependence, df + 1, xp) ** 2 / (df + 1)
        return {"rho": (1 - odds) / (1 + odds), "df": xp.asarray(df)}

    def _argument(self, log_ratio: Array, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        scale = xp.sqrt((p["df"] + 1) / unexplained(p["rho"]))
        return scale * (xp.expm1(log_ratio / p["df"]) + (1 - p["rho"])), scale

    def _slope(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Tails:
        return student.tails(self._argument(log_ratio, p, xp)[0], p["df"] + 1, xp)

    def _log_bend(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Array:
        df, (x, scale) = p["df"], self._argument(log_ratio, p, xp)
        return student.log_density(x, df + 1, xp) + xp.log(scale / df) + log_ratio / df
