"""The three-parameter Pearson type V distribution."""

from types import MappingProxyType

from bayesflood.marginals import _standard_gamma
from bayesflood.marginals._lower_bounded import LEAST_ASYMMETRY, LowerBounded
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate


class ShiftedPearson5(LowerBounded):
    """The three-parameter Pearson type V distribution, whose asymmetry is 1/sqrt(shape).

    1 - F = P(shape, scale/(x - loc)), where P is the regularised lower incomplete gamma function.

    Support: x > loc.

    Sign: a smaller `shape` is a heavier upper tail, like `xi` = 1/shape.

    Examples
    --------
    >>> p = {"loc": 10, "scale": 500, "shape": 6}
    >>> round(float(marginal("pearson5_3").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    290.1

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "pearson5_3"
    slow_quantile = True
    _asymmetry = Coordinate("asymmetry", LEAST_ASYMMETRY, 2.0)
    _caps = MappingProxyType({"shape": (_asymmetry.upper**-2,)})
    _asymmetry_prior = (0.35, 0.3)
    _shape_table = (LEAST_ASYMMETRY, 0.98)
    _start_shapes = (0.1, 0.75)

    def _excess_logpdf(self, excess: Array, p: Parameters, xp: Namespace) -> Array:
        return _standard_gamma.shape_logpdf(p["scale"] / excess, p["shape"], xp)

    def _excess_tails(self, excess: Array, p: Parameters, xp: Namespace) -> Tails:
        return _standard_gamma.shape_tails(p["scale"] / excess, p["shape"], xp).flipped()

    def _excess_quantile(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return p["scale"] / _standard_gamma.shape_quantile(u.flipped(), p["shape"], xp)

    def _named(self, gap: Array, asymmetry: Array, xp: Namespace) -> Parameters:
        return {"scale": gap / asymmetry**2, "shape": 1 / asymmetry**2}

    def _gap_and_asymmetry(self, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        return p["scale"] / p["shape"], 1 / xp.sqrt(p["shape"])

    def _tail_index(self, p: Parameters) -> Array:
        return 1 / p["shape"]
