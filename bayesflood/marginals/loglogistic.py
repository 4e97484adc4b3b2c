"""The three-parameter log-logistic distribution. Fix loc at zero for the two-parameter one."""

from types import MappingProxyType

from bayesflood.marginals import _formulas
from bayesflood.marginals._lower_bounded import LEAST_ASYMMETRY, LowerBounded
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate
from bayesflood.numerics.tails import from_logit


class LogLogistic(LowerBounded):
    """The three-parameter log-logistic distribution.

    F = 1/(1 + ((x - loc)/scale)^-shape).

    Support: x > loc.

    Sign: a smaller `shape` is a heavier upper tail, like `xi` = 1/shape.

    Examples
    --------
    >>> p = {"loc": 10, "scale": 80, "shape": 4}
    >>> round(float(marginal("loglogistic").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    262.3

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "loglogistic"
    # With shape < 1 there is no mean, and the likelihood is unbounded.
    _asymmetry = Coordinate("asymmetry", LEAST_ASYMMETRY, 1.0)
    _caps = MappingProxyType({"shape": (1 / _asymmetry.upper,)})
    _asymmetry_prior = (0.2, 0.3)
    _shape_table = (LEAST_ASYMMETRY, 0.97)
    _start_shapes = (0.05, 0.6)

    def _excess_logpdf(self, excess: Array, p: Parameters, xp: Namespace) -> Array:
        return xp.log(p["shape"]) + _formulas.logistic_logpdf(p["shape"] * xp.log(excess / p["scale"]), xp)

    def _excess_tails(self, excess: Array, p: Parameters, xp: Namespace) -> Tails:
        return from_logit(p["shape"] * xp.log(excess / p["scale"]), xp)

    def _excess_quantile(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return p["scale"] * xp.exp((u.log_cdf - u.log_sf) / p["shape"])

    def _tail_index(self, p: Parameters) -> Array:
        return 1 / p["shape"]
