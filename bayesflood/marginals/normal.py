"""The normal distribution."""

from types import MappingProxyType

from bayesflood.marginals._formulas import LOG_ROOT_TWO_PI
from bayesflood.marginals._location_scale import LocationScale
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class Normal(LocationScale):
    """The normal distribution.

    F = Phi((x - mu)/sigma).

    Support: every x.

    Examples
    --------
    >>> p = {"mu": 100, "sigma": 30}
    >>> round(float(marginal("normal").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    169.8

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "normal"
    parameters = ("mu", "sigma")
    parameter_kinds = MappingProxyType({"mu": "variable", "sigma": "variable"})
    _positive = ("sigma",)

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return -(((x - p["mu"]) / p["sigma"]) ** 2) / 2 - xp.log(p["sigma"]) - LOG_ROOT_TWO_PI

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        return Tails.from_score((x - p["mu"]) / p["sigma"], xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["mu"] + p["sigma"] * u.score(xp)
