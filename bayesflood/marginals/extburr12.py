"""The extended Burr XII distribution."""

from collections.abc import Set
from types import MappingProxyType

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._matching import Matched, Method, of_family, of_sample, solve
from bayesflood.marginals.sample import centre_and_spread, logarithms, require_positive
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

# Below -1 the likelihood is unbounded; as xi and c grow together the family becomes a Pareto.
_XI = Coordinate("xi", -1.0, 20.0)
_C = Coordinate("c", lower=0.0)


class ExtBurr12(Matched):
    """The extended Burr XII distribution.

    1 - F = (1 + xi (x/scale)^c)^(-1/xi): a Weibull at `xi` = 0, and a log-logistic at `xi` = 1.

    Support: x > 0, and for `xi` < 0 also x < scale (-xi)^(-1/c).

    Sign: `xi` > 0 is a heavy upper tail, of index xi/c. Shao's k is -`xi`.

    Examples
    --------
    >>> p = {"scale": 100, "c": 3, "xi": 0.5}
    >>> round(float(marginal("extburr12").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    262.1

    References
    ----------
    Hao and Singh (2009). Entropy-based parameter estimation for extended Burr XII distribution.
    """

    name = "extburr12"
    parameters = ("scale", "c", "xi")
    parameter_kinds = MappingProxyType({"scale": "variable", "c": "ratio", "xi": "ratio"})
    positive_data = True
    _positive = ("scale", "c")
    shape_note = "xi > 0 is a heavy upper tail, of index xi/c, and xi < 0 a bounded one (Shao's k is -xi)"
    _caps = MappingProxyType({"xi": (_XI.lower, _XI.upper)})

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        x, below = _formulas.positive_part(x, xp)
        log_power, hazard, above = _cumulative_hazard(x, p, xp)
        inside = xp.log(p["c"] / x) + log_power - (1 + p["xi"]) * hazard
        return _formulas.zero_outside(inside, below | above, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        positive, below = _formulas.positive_part(x, xp)
        log_power, hazard, above = _cumulative_hazard(positive, p, xp)
        inside = _formulas.extreme_tails(hazard, -log_power, xp).flipped()
        return _formulas.beyond_ends(inside, below | above | (x > 1e300), below, xp)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        # For a heavy tail exp(xi hazard) is taken out as a factor, since it can overflow.
        xi, hazard = p["xi"], -u.log_sf
        rest = xp.log(_formulas.bend(hazard, xp.where(xi > 0, -xi, xi), xp))
        return p["scale"] * xp.exp((xp.where(xi > 0, xi * hazard, 0.0) + rest) / p["c"])

    @np.errstate(divide="ignore", over="ignore")
    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return _formulas.ends(p, 0.0, p["scale"] / np.maximum(-p["xi"], 0.0) ** (1 / p["c"]))

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        covering = _forms.first_free({"xi": _by_xi, "scale": _by_scale, "c": _by_c}, fixed)
        return Form(_forms.arrange((_forms.SCALE, _C, _XI), fixed, covering))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        require_positive(self.name, sample)
        typical = self.start(sample)
        return {
            "scale": _forms.positive_prior(typical["scale"]),
            "c": _forms.positive_prior(typical["c"], 1.0),
            "xi": _forms.shape_prior(_XI, 1.0, 2.0),
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        centre, spread = centre_and_spread(logarithms(sample))
        return {"scale": np.exp(centre), "c": np.sqrt(np.pi) / spread, "xi": np.ones_like(centre)}

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        def summaries(log_c: Array, xi: Array) -> list[np.ndarray]:
            return of_family(method, self, {"scale": 1.0, "c": np.exp(log_c), "xi": xi}, 3)

        def ratios(first: Array, second: Array, third: Array) -> list[np.ndarray]:
            return [np.log(second / first), np.arcsinh(third)]

        observed = of_sample(method, sample, 3)
        starts = (1.3, 0.5), (0.0, -0.2), (3.0, 2.0)
        log_c, xi = solve(lambda *shapes: ratios(*summaries(*shapes)), ratios(*observed), starts)
        return {"scale": observed[0] / summaries(log_c, xi)[0], "c": np.exp(log_c), "xi": xi}

    def _tail_index(self, p: Parameters) -> Array:
        return p["xi"] / p["c"]


def _cumulative_hazard(x: Array, p: Parameters, xp: Namespace) -> tuple[Array, Array, Array]:
    """log((x/scale)^c), -log(1 - F), and where x lies above the support."""
    log_power = p["c"] * xp.log(x / p["scale"])
    # Past this the power nears overflow, and a heavy tail's hazard is linear in its logarithm.
    excess = xp.maximum(log_power - 300.0, 0.0)
    hazard, above = _formulas.unbend(xp.exp(log_power - excess), p["xi"], xp)
    return log_power, hazard + excess / xp.maximum(p["xi"], 1e-100), above


def _log_reach(p: Parameters, high: Array, xp: Namespace) -> Array:
    return xp.log(xp.maximum(high / p["scale"], 1e-300))


def _by_xi(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    return -xp.exp(xp.minimum(-p["c"] * _log_reach(p, high, xp), 7.0)), None


def _by_scale(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    size, unbounded = _formulas.positive_part(-p["xi"], xp)
    return xp.where(unbounded, 0.0, high * size ** (1 / p["c"])), None


def _by_c(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[None, Array]:
    size, unbounded = _formulas.positive_part(-p["xi"], xp)
    reach = _log_reach(p, high, xp)
    return None, xp.where(unbounded | (reach <= 0), _forms.FAR, -xp.log(size) * _forms.reciprocal(reach, xp))
