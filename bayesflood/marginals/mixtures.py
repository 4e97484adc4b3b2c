"""Two kinds of flood in one record, with no labels to tell them apart."""

import abc
import math
from collections.abc import Iterator, Set
from types import MappingProxyType

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals.base import Marginal
from bayesflood.marginals.sample import centre_and_spread, require_positive
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form
from bayesflood.numerics.roots import bracketed_roots
from bayesflood.numerics.tails import from_one_tail

# The second kind is the wider, so the two cannot swap, and the upper limit keeps the first from a spike.
_SHARE, _RATIO = Coordinate("share", 0.0, 1.0), Coordinate("ratio", 1.0, 8.0)


class _TwoKinds(Marginal):
    slow_quantile = True
    shape_note = "share is that of the second kind of flood, which is ratio times as wide"
    _caps = MappingProxyType({"ratio": (_RATIO.upper,)})
    _coordinates: tuple[Coordinate, ...]

    @abc.abstractmethod
    def _bracket(self, u: Tails, p: Parameters) -> tuple[Array, Array]:
        """Below and above the quantile, and as logarithms if the data are positive."""

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        return Form(_forms.arrange(self._coordinates, fixed))

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        scale = p[self.parameters[1]]
        inside = (scale > 0) & (p["share"] > 0) & (p["share"] < 1) & (p["ratio"] >= 1)
        return inside & _formulas.all_finite(p, self.parameters, xp)

    @np.errstate(all="ignore")
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        if xp.symbolic:
            return super().quantile(u, p, xp)
        arrays = np.broadcast_arrays(
            *self._bracket(u, p), u.log_cdf - u.log_sf, *(p[k] for k in self.parameters)
        )
        low, high, log_odds, *columns = map(np.ravel, arrays)
        value = np.exp if self.positive_data else np.asarray

        def shortfall(share: np.ndarray, rows: np.ndarray) -> np.ndarray:
            own = {name: x[rows] for name, x in zip(self.parameters, columns, strict=True)}
            reached = self.tails(value(low[rows] + share * (high - low)[rows]), own)
            return log_odds[rows] - (reached.log_cdf - reached.log_sf)

        share = bracketed_roots(shortfall, 0 * log_odds, 0 * log_odds + 1, 1e-14, 1e-13)
        found = np.where(np.isinf(log_odds), log_odds, low + share * (high - low))
        return value(found).reshape(arrays[0].shape)[()]


class LognormalMixture(_TwoKinds):
    """A mixture: each year's flood is of one of two kinds, and each kind is lognormal.

    F = (1 - share) Phi((ln x - m)/s) + share Phi((ln x - m - gap s)/(ratio s)). Its `mu` and `sigma` are the
    mean and standard deviation of ln x over both kinds, which a record settles whatever the rest; `kinds`
    gives each one's own.

    Support: x > 0.

    Examples
    --------
    >>> p = {"mu": 4.5, "sigma": 0.5, "share": 0.2, "gap": 1.5, "ratio": 2.0}
    >>> round(float(marginal("lognormal_mixture").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    447.4

    References
    ----------
    McLachlan and Peel (2000). Finite Mixture Models.
    """

    name = "lognormal_mixture"
    parameters = ("mu", "sigma", "share", "gap", "ratio")
    parameter_kinds = MappingProxyType(dict.fromkeys(parameters, "ratio") | {"mu": "log"})  # type: ignore[arg-type]
    positive_data = True
    _coordinates = (
        Coordinate("mu", role="location"),
        Coordinate("sigma", lower=0.0, role="scale"),
        *(_SHARE, Coordinate("gap"), _RATIO),
    )

    def kinds(self, p: Parameters) -> list[tuple[Array, Array, Array]]:
        """For each kind: its share of the years, and the mean and standard deviation of its ln x."""
        share, gap, ratio = p["share"], p["gap"], p["ratio"]
        narrow = p["sigma"] / (1 - share + share * ratio**2 + share * (1 - share) * gap**2) ** 0.5
        first = p["mu"] - share * gap * narrow
        return [(1 - share, first, narrow), (share, first + gap * narrow, ratio * narrow)]

    @np.errstate(invalid="ignore")
    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        x, outside = _formulas.positive_part(x, xp)
        each = (xp.log(share / sigma) - z * z / 2 for share, z, sigma in self._scores(x, p, xp))
        return _formulas.zero_outside(
            xp.logaddexp(*each) - xp.log(x) - _formulas.LOG_ROOT_TWO_PI, outside, xp
        )

    @np.errstate(invalid="ignore")
    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        positive, outside = _formulas.positive_part(x, xp)
        each = [(xp.log(share), Tails.from_score(z, xp)) for share, z, _ in self._scores(positive, p, xp)]
        lower, upper = (xp.logaddexp(*(weight + u[side] for weight, u in each)) for side in (0, 1))
        # A sum that is near one has lost the digits that the other tail holds.
        is_lower = lower < upper
        return _formulas.beyond_positive(
            from_one_tail(xp.minimum(lower, upper), is_lower, xp), x, outside, xp
        )

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        rough = self.start(sample)
        return {
            "mu": Prior("normal", mu=float(rough["mu"]), sigma=3.0),
            "sigma": _forms.positive_prior(rough["sigma"], 0.7),
            "share": Prior("beta", alpha=3, beta=7),
            "gap": Prior("normal", mu=0.7, sigma=1.2),
            "ratio": Prior("lognormal", mu=math.log(1.6), sigma=0.4, lower=_RATIO.lower, upper=_RATIO.upper),
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        require_positive(self.name, sample)
        centre, spread = centre_and_spread(np.log(sample))
        return {"mu": centre, "sigma": spread} | _alike(centre, share=0.3, gap=1.0, ratio=1.6)

    def _scores(self, x: Array, p: Parameters, xp: Namespace) -> Iterator[tuple[Array, Array, Array]]:
        logs = xp.log(x)
        return ((share, (logs - mu) / sigma, sigma) for share, mu, sigma in self.kinds(p))

    def _bracket(self, u: Tails, p: Parameters) -> tuple[Array, Array]:
        first, second = (mu + sigma * u.score() for _, mu, sigma in self.kinds(p))
        return np.minimum(first, second), np.maximum(first, second)


class TwoComponentExtreme(_TwoKinds):
    """Competing risks: each year has a flood of each of two kinds, both Gumbel, and the larger is recorded.

    F = exp(-(1 - share) exp(-z) - share exp(-z/ratio)), with z = (x - loc)/scale. Of the floods that pass
    `loc`, one a year on average, `share` are of the second kind. Its theta* is `ratio`.

    Support: all x.

    Examples
    --------
    >>> p = {"loc": 100, "scale": 30, "share": 0.1, "ratio": 3}
    >>> round(float(marginal("tcev").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    313.6

    References
    ----------
    Rossi, Fiorentino and Versace (1984). Two-component extreme value distribution for flood frequency
    analysis.
    """

    name = "tcev"
    parameters = ("loc", "scale", "share", "ratio")
    parameter_kinds = MappingProxyType(
        {"loc": "variable", "scale": "variable", "share": "ratio", "ratio": "ratio"}
    )
    _coordinates = (_forms.LOC, _forms.SCALE, _SHARE, _RATIO)

    @np.errstate(invalid="ignore")
    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        first, second = self._log_rates(x, p, xp)
        log_slope = xp.logaddexp(first, second - xp.log(p["ratio"])) - xp.log(p["scale"])
        return log_slope - _formulas.exp_capped(xp.logaddexp(first, second), xp)

    @np.errstate(invalid="ignore")
    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        return _formulas.gumbel_tails(-xp.logaddexp(*self._log_rates(x, p, xp)), xp)

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        centre, spread = centre_and_spread(sample)
        return {
            "loc": _forms.location_prior(centre, spread),
            "scale": _forms.positive_prior(0.6 * spread, 1.0),
            "share": Prior("beta", alpha=2, beta=7),
            "ratio": Prior("lognormal", mu=math.log(2.5), sigma=0.45, lower=_RATIO.lower, upper=_RATIO.upper),
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        centre, spread = centre_and_spread(sample)
        return {"loc": centre - 0.45 * spread, "scale": 0.6 * spread} | _alike(centre, share=0.2, ratio=2.0)

    def _log_rates(self, x: Array, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        z = xp.clip((x - p["loc"]) / p["scale"], -1e300, 1e300)
        return xp.log1p(-p["share"]) - z, xp.log(p["share"]) - z / p["ratio"]

    def _bracket(self, u: Tails, p: Parameters) -> tuple[Array, Array]:
        reach = p["scale"] * _formulas.gumbel_variate(u, NUMPY)
        return p["loc"] + np.minimum(reach, p["ratio"] * reach), p["loc"] + np.maximum(
            reach, p["ratio"] * reach
        )


def _alike(shaped: np.ndarray, **values: float) -> dict[str, np.ndarray]:
    return {name: np.full(np.shape(shaped), value) for name, value in values.items()}
