"""The generalised extreme-value distribution."""

from bayesflood.marginals import _formulas
from bayesflood.marginals._bent import Bent
from bayesflood.numerics import Array, Namespace, Tails
from bayesflood.numerics.coordinates import Coordinate


class GEV(Bent):
    """The generalised extreme-value distribution.

    F = exp(-(1 + xi z)^(-1/xi)), with z = (x - loc)/scale. At `xi` = 0 it is the Gumbel.

    Support: 1 + xi z > 0, so loc - scale/xi is a lower bound for `xi` > 0 and an upper one for `xi` < 0.

    Sign: `xi` > 0 is a heavy upper tail, as in Coles. Hosking's k, RMC-BestFit's kappa and SciPy's
    ``genextreme`` shape are -`xi`.

    Examples
    --------
    >>> p = {"loc": 100, "scale": 30, "xi": 0.1}
    >>> round(float(marginal("gev").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    275.2

    References
    ----------
    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.
    """

    name = "gev"
    _xi = Coordinate("xi", -1.0, 2.0)  # below -1 the likelihood is unbounded
    _typical_xi = 0.1
    _shape_table = (-4.0, 0.97)
    _start_shapes = (-0.5, 0.6)

    def _standard_logpdf(self, y: Array, xp: Namespace) -> Array:
        return -y - _formulas.exp_capped(-y, xp)

    def _standard_tails(self, y: Array, xp: Namespace) -> Tails:
        return _formulas.gumbel_tails(y, xp)

    def _standard_quantile(self, u: Tails, xp: Namespace) -> Array:
        return _formulas.gumbel_variate(u, xp)
