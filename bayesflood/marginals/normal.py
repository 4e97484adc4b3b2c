"""The normal distribution."""

from types import MappingProxyType

from bayesflood.marginals._formulas import LOG_ROOT_TWO_PI
from bayesflood.marginals._location_scale import LocationScale
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class Normal(LocationScale):
    """F = Phi((x - mu)/sigma)."""

    name = "normal"
    parameters = ("mu", "sigma")
    parameter_kinds = MappingProxyType({"mu": "variable", "sigma": "variable"})

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return -(((x - p["mu"]) / p["sigma"]) ** 2) / 2 - xp.log(p["sigma"]) - LOG_ROOT_TWO_PI

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        return Tails.from_score((x - p["mu"]) / p["sigma"], xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["mu"] + p["sigma"] * u.score(xp)
