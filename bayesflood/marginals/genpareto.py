"""The generalised Pareto distribution."""

from collections.abc import Set

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._bent import Bent
from bayesflood.marginals.sample import centre_and_spread
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form


class GenPareto(Bent):
    """The generalised Pareto distribution.

    1 - F = (1 + xi z)^(-1/xi), with z = (x - loc)/scale. At `xi` = 0 it is the exponential.

    Support: x >= loc, and for `xi` < 0 also x < loc - scale/xi.

    Sign: `xi` > 0 is a heavy upper tail, as in Coles. Hosking's k and RMC-BestFit's kappa are -`xi`.
    SciPy's ``genpareto`` shape is +`xi`.

    Examples
    --------
    >>> p = {"loc": 50, "scale": 40, "xi": 0.1}
    >>> round(float(marginal("genpareto").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    284.0

    References
    ----------
    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.

    Davison and Smith (1990). Models for exceedances over high thresholds.
    """

    name = "genpareto"
    starts_at_loc = True
    _xi = Coordinate("xi", -1.0, 2.0)  # below -1 the likelihood is unbounded
    _typical_xi = 0.0
    _shape_table = (-8.0, 0.97)
    _start_shapes = (-0.6, 0.6)

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return _formulas.zero_outside(super().logpdf(x, p, xp), x < p["loc"], xp)

    def _standard_logpdf(self, y: Array, xp: Namespace) -> Array:
        return -y

    def _standard_tails(self, y: Array, xp: Namespace) -> Tails:
        y, outside = _formulas.positive_part(y, xp)
        return _formulas.beyond_ends(Tails.from_log_sf(-y, xp), outside, True, xp)

    def _standard_quantile(self, u: Tails, xp: Namespace) -> Array:
        return -u.log_sf

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return _formulas.ends(p, p["loc"], super().support(p)[1])

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        bent = _forms.bent_coverings(*self.parameters)

        def both_ends(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
            return bent["loc"](p, low, high, xp)[0], low

        upper_end = _forms.first_free(bent | {"loc": both_ends}, fixed)
        coverings = {"loc": _forms.below_data, **upper_end}
        return Form(_forms.arrange((_forms.LOC, _forms.SCALE, self._xi), fixed, coverings))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        spread = centre_and_spread(sample)[1]
        return super().default_priors(sample) | {
            "loc": _forms.location_prior(np.min(sample), spread),
            "xi": _forms.shape_prior(self._xi, self._typical_xi, 0.4),
        }

    def _rough(self, sample: np.ndarray) -> list[Array]:
        centre, spread = centre_and_spread(sample)
        xi = super()._rough(sample)[2]
        loc = np.min(sample, axis=-1) - spread / np.shape(sample)[-1]
        return [loc, (centre - loc) * (1 - xi), xi]
