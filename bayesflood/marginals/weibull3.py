"""The three-parameter Weibull distribution."""

from types import MappingProxyType

from bayesflood.marginals import _formulas
from bayesflood.marginals._lower_bounded import LEAST_ASYMMETRY, LowerBounded
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate


class Weibull3(LowerBounded):
    """The three-parameter Weibull distribution.

    1 - F = exp(-((x - loc)/scale)^shape).

    Support: x > loc.

    Sign: a smaller `shape` is a longer upper tail. At 1 it is the exponential.

    Examples
    --------
    >>> p = {"loc": 20, "scale": 90, "shape": 1.5}
    >>> round(float(marginal("weibull3").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    269.1

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "weibull3"
    unbounded_density = True  # for shape < 1
    _asymmetry = Coordinate("asymmetry", LEAST_ASYMMETRY, 4.0)
    _caps = MappingProxyType({"shape": (1 / _asymmetry.upper,)})
    _asymmetry_prior = (0.7, 0.5)
    _shape_table = (LEAST_ASYMMETRY, 5.0)
    _start_shapes = (0.15, 1.5)

    def _excess_logpdf(self, excess: Array, p: Parameters, xp: Namespace) -> Array:
        y = p["shape"] * xp.log(excess / p["scale"])
        return xp.log(p["shape"]) + y - _formulas.exp_capped(y, xp)

    def _excess_tails(self, excess: Array, p: Parameters, xp: Namespace) -> Tails:
        return _formulas.gumbel_tails(-p["shape"] * xp.log(excess / p["scale"]), xp).flipped()

    def _excess_quantile(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return p["scale"] * xp.exp(-_formulas.gumbel_variate(u.flipped(), xp) / p["shape"])
