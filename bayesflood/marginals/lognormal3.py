"""The three-parameter lognormal distribution."""

from types import MappingProxyType

from bayesflood.core.priors import Prior
from bayesflood.marginals._lower_bounded import LEAST_ASYMMETRY, LowerBounded
from bayesflood.marginals.normal import Normal
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate

_NORMAL = Normal()


class Lognormal3(LowerBounded):
    """The three-parameter lognormal distribution.

    F = Phi((ln(x - loc) - mu)/sigma).

    Support: x > loc.

    Sign: it is always skewed to the right, and more so for a larger `sigma`.

    Examples
    --------
    >>> p = {"loc": 20, "mu": 4.2, "sigma": 0.5}
    >>> round(float(marginal("lognormal3").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    233.4

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "lognormal3"
    parameters = ("loc", "mu", "sigma")
    parameter_kinds = MappingProxyType({"loc": "variable", "mu": "log", "sigma": "ratio"})
    _positive = ("sigma",)
    # The likelihood rises without limit as sigma grows and loc nears the smallest value.
    _asymmetry = Coordinate("sigma", LEAST_ASYMMETRY, 3.0)
    _caps = MappingProxyType({"sigma": (_asymmetry.upper,)})
    _asymmetry_prior = (0.5, 0.5)
    _shape_table = (LEAST_ASYMMETRY, 3.0)
    _start_shapes = (0.1, 1.2)

    def _excess_logpdf(self, excess: Array, p: Parameters, xp: Namespace) -> Array:
        return _NORMAL.logpdf(xp.log(excess), p, xp)

    def _excess_tails(self, excess: Array, p: Parameters, xp: Namespace) -> Tails:
        return _NORMAL.tails(xp.log(excess), p, xp)

    def _excess_quantile(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        return xp.exp(_NORMAL.quantile(u, p, xp))

    def _named(self, gap: Array, asymmetry: Array, xp: Namespace) -> Parameters:
        return {"mu": xp.log(gap), "sigma": asymmetry}

    def _gap_and_asymmetry(self, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        return xp.exp(p["mu"]), p["sigma"]

    def _named_coordinates(self, loc_is_fixed: bool) -> tuple[Coordinate, ...]:
        if loc_is_fixed:
            return Coordinate("mu", role="location"), Coordinate("sigma", lower=0.0, role="scale")
        return Coordinate("mu"), self._asymmetry

    def _named_priors(self, typical: Parameters) -> dict[str, Prior]:
        return {"mu": Prior("normal", mu=float(typical["mu"]), sigma=2.0)}
