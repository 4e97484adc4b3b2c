"""Hosking's generalised logistic distribution."""

from bayesflood.marginals import _formulas
from bayesflood.marginals._bent import Bent
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate
from bayesflood.numerics.tails import from_logit


class GenLogistic(Bent):
    """Hosking's generalised logistic distribution, which is not SciPy's ``genlogistic``.

    F = 1/(1 + (1 + xi z)^(-1/xi)), with z = (x - loc)/scale. At `xi` = 0 it is the logistic.

    Support: 1 + xi z > 0, so loc - scale/xi is a lower bound for `xi` > 0 and an upper one for `xi` < 0.

    Sign: `xi` > 0 is a heavy upper tail, as in Coles. Hosking's k and RMC-BestFit's kappa are -`xi`.

    Examples
    --------
    >>> p = {"loc": 100, "scale": 20, "xi": 0.2}
    >>> round(float(marginal("genlogistic").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    250.7

    References
    ----------
    Hosking and Wallis (1997). Regional Frequency Analysis: An Approach Based on L-Moments.
    """

    name = "genlogistic"
    _xi = Coordinate("xi", -1.0, 1.0)  # beyond these the likelihood is unbounded
    _typical_xi = 0.2
    _shape_table = (-0.97, 0.97)
    _start_shapes = (-0.6, 0.6)

    def _standard_logpdf(self, y: Array, xp: Namespace) -> Array:
        return _formulas.logistic_logpdf(y, xp)

    def _standard_tails(self, y: Array, xp: Namespace) -> Tails:
        return from_logit(y, xp)

    def _standard_quantile(self, u: Tails, xp: Namespace) -> Array:
        return u.log_cdf - u.log_sf

    def _tail_index(self, p: Parameters) -> Array:
        return abs(p["xi"])
