"""The three-parameter Weibull distribution."""

from types import MappingProxyType

from bayesflood.marginals import _formulas
from bayesflood.marginals._threshold import LEAST_ASYMMETRY, Threshold
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate


class Weibull3(Threshold):
    """1 - F = exp(-((x - loc)/scale)^shape)."""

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
