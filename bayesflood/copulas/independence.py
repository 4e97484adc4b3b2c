"""Independent variables."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from bayesflood.copulas.base import Measure
from bayesflood.copulas.family import Family
from bayesflood.copulas.spans import Span
from bayesflood.numerics import Array, Namespace, Parameters, Tails


class Independence(Family):
    """Independent variables.

    C = u v.

    It has no parameters, a tau of 0, and no tail dependence.

    Examples
    --------
    >>> p = {}
    >>> round(1 / float(copula("independence").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    10000

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "independence"
    _sharp_cdf = True
    _table = ()

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {}

    def _measure(self, measure: Measure, p: Parameters) -> Array:
        return np.float64(0.0)

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        return {}

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 0.0

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return 0.0 * sum(x.log_cdf + x.log_sf for x in u)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        return sum(span.log_probability(xp) for span in spans)

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return Tails(*(side + xp.zeros_like(u.log_cdf) for side in v))

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self.conditional(u, w, p, xp)

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        for u in known.values():
            w = self.conditional(u, w, p, xp)
        return w

    def _kendall_sf(self, t: Tails, p: Parameters) -> Array:
        return special.gammainc(self.dimension, -t.log_cdf)
