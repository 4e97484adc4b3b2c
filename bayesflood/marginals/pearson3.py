"""The Pearson type III distribution."""

from collections.abc import Set
from types import MappingProxyType

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas, _standard_gamma
from bayesflood.marginals._matching import Method, OneShape
from bayesflood.marginals.sample import centre_and_spread, sample_moments
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

SKEW = Coordinate("skew", -2.0, 2.0)  # beyond these the likelihood is unbounded
_COORDINATES = Coordinate("mean", role="location"), Coordinate("sd", lower=0.0, role="scale"), SKEW


class Pearson3(OneShape):
    """The Pearson type III distribution, by its mean, standard deviation and skew.

    With b = mean - 2 sd/skew, the value 2 (x - b)/(sd skew) is a standard gamma variate of shape 4/skew^2.
    At zero skew the distribution is normal.

    Support: x > b for a positive skew, and x < b for a negative one.

    Sign: `skew` > 0 is a long upper tail.

    Examples
    --------
    >>> p = {"mean": 100, "sd": 40, "skew": 1}
    >>> round(float(marginal("pearson3").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    220.9

    References
    ----------
    Hosking and Wallis (1997). Regional Frequency Analysis: An Approach Based on L-Moments.
    """

    name = "pearson3"
    parameters = ("mean", "sd", "skew")
    parameter_kinds = MappingProxyType({"mean": "variable", "sd": "variable", "skew": "ratio"})
    slow_quantile = True
    _positive = ("sd",)
    _caps = MappingProxyType({"skew": (SKEW.lower, SKEW.upper)})
    _shape_table = (-12.0, 12.0)
    _start_shapes = (-1.5, 1.5)

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        z, outside, _ = _standardised(x, p, xp)
        inside = _standard_gamma.logpdf(z, p["skew"], xp) - xp.log(p["sd"])
        return _formulas.zero_outside(inside, outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        z, outside, below = _standardised(x, p, xp)
        return _formulas.beyond_ends(_standard_gamma.tails(z, p["skew"], xp), outside, below, xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["mean"] + p["sd"] * _standard_gamma.quantile(u, p["skew"], xp)

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return _formulas.bent_ends(p["mean"], p["sd"], p["skew"] / 2)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        covering = _forms.first_free(_forms.bent_coverings("mean", "sd", "skew", 0.5), fixed)
        return Form(_forms.arrange(_COORDINATES, fixed, covering))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        centre, spread = centre_and_spread(sample)
        return {
            "mean": _forms.location_prior(centre, spread),
            "sd": _forms.positive_prior(spread),
            "skew": _forms.shape_prior(SKEW, 1.0, 1.0),
        }

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        if method == "moments":
            return self._assemble(*sample_moments(sample, 3))
        return super()._match(method, sample)

    def _with_shape(self, method: Method, first: Array, second: Array, shape: Array) -> list[Array]:
        # l2 has a closed form, which spares the slow quantiles.
        a = 4 / np.maximum(shape**2, 1e-20)
        return [first, second * np.sqrt(np.pi * a) / NUMPY.poch(a, 0.5), shape]

    def _rough(self, sample: np.ndarray) -> list[Array]:
        skew = np.nan_to_num(sample_moments(sample, 3)[2])
        return [*centre_and_spread(sample), np.clip(skew, *self._start_shapes)]


@np.errstate(invalid="ignore")
def _standardised(x: Array, p: Parameters, xp: Namespace) -> tuple[Array, Array, Array]:
    """The standard value (zero outside the support), where it is outside, and where below the mean."""
    z = (x - p["mean"]) / p["sd"]
    outside = (p["skew"] * z <= -2) | (xp.abs(z) > 1e100)
    return xp.where(outside, 0.0, z), outside, z < 0
