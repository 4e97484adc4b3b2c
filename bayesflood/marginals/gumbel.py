"""The Gumbel distribution."""

from types import MappingProxyType

from bayesflood.marginals import _formulas
from bayesflood.marginals._location_scale import LocationScale
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class Gumbel(LocationScale):
    """F = exp(-exp(-(x - loc)/scale))."""

    name = "gumbel"
    parameters = ("loc", "scale")
    parameter_kinds = MappingProxyType({"loc": "variable", "scale": "variable"})

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        y = (x - p["loc"]) / p["scale"]
        return -y - _formulas.exp_capped(-y, xp) - xp.log(p["scale"])

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        return _formulas.gumbel_tails((x - p["loc"]) / p["scale"], xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["loc"] + p["scale"] * _formulas.gumbel_variate(u, xp)
