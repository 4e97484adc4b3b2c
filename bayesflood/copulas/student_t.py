"""The Student t copula."""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np
from scipy import special

from bayesflood.copulas import quadrature, student
from bayesflood.copulas.elliptical import CORRELATION, Elliptical, unexplained
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class StudentT(Elliptical):
    """The Student t copula.

    The t scores of u and v are jointly t, with the correlation `rho` and `df` degrees of freedom.

    -1 < `rho` < 1 and `df` >= 1, and tau = (2/pi) arcsin(rho). Both tails are dependent alike, and more so
    for a smaller `df`.

    Examples
    --------
    >>> p = {"rho": 0.7, "df": 4}
    >>> round(1 / float(copula("student_t").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    235

    References
    ----------
    Demarta and McNeil (2005). The t copula and related copulas.
    """

    name = "student_t"
    default_fixed = MappingProxyType({"df": 4.0})
    _table = CORRELATION, student.DEGREES

    def _rho(self, p: Parameters) -> Array:
        """The mean of the Gaussian formula over three gamma mixing variables, reduced to two ratios."""
        nodes, log_weights = quadrature.unit_rule(6, 2.75)
        levels, weights = np.exp(nodes.log_cdf), np.exp(log_weights[:, None] + log_weights)

        def integral(_: list[Span], q: Parameters) -> Array:
            rho, shape = q["rho"][:, None, None], q["df"][:, None, None] / 2
            rest = special.betaincinv(shape, shape, levels[:, None])
            third = special.betaincinv(shape, 2 * shape, levels)
            shared = (1 - rest) * third / (third + rest * (1 - third))
            return 6 / np.pi * (weights * np.arcsin(rho * np.sqrt(shared))).sum(axis=(1, 2))

        return in_blocks(integral, [], p, 32)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        rho, df = p["rho"] if high[0] == high[1] else -p["rho"], p["df"] + 1
        return 2 * np.exp(student.tails(np.sqrt(df * (1 - rho) / (1 + rho)), df, NUMPY).log_sf)

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        return [s, -s]

    def _score(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return student.quantile(u, p["df"], xp)

    def _log_beyond(self, square: Array, p: Parameters, xp: Namespace) -> Array:
        return -p["df"] / 2 * xp.log1p(square / p["df"])

    def _spread(self, x: Array, p: Parameters, xp: Namespace) -> Array:
        """The scale of the second score given the first, which is t with one more degree of freedom."""
        return xp.sqrt((p["df"] + x**2) * unexplained(p["rho"]) / (p["df"] + 1))

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        x, y = (self._score(point, p, xp) for point in u)
        spread = self._spread(x, p, xp)
        given = student.log_density((y - p["rho"] * x) / spread, p["df"] + 1, xp) - xp.log(spread)
        return given - student.log_density(y, p["df"], xp)

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        x, y = self._score(u, p, xp), self._score(v, p, xp)
        return student.tails((y - p["rho"] * x) / self._spread(x, p, xp), p["df"] + 1, xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        x = self._score(u, p, xp)
        y = p["rho"] * x + self._spread(x, p, xp) * student.quantile(w, p["df"] + 1, xp)
        return student.tails(y, p["df"], xp)
