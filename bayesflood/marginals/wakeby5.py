"""The five-parameter Wakeby distribution, which is defined by its quantile function."""

import math
from collections.abc import Set
from types import MappingProxyType

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._matching import Matched, Method, of_family, solve
from bayesflood.marginals._wakeby_inverse import cumulative_hazard
from bayesflood.marginals.genpareto import GenPareto
from bayesflood.marginals.sample import centre_and_spread, sample_lmoments, sample_moments
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

_BETA = Coordinate("beta", 0.0, 200.0)
_GAMMA = Coordinate("gamma", lower=0.0, role="scale")
_DELTA = Coordinate("delta", -1.0, 1.0)  # no bounded likelihood below -1, no mean above 1
_PARETO = GenPareto()


class Wakeby5(Matched):
    """The five-parameter Wakeby distribution, which is defined by its quantile function.

    x = loc + alpha (1 - q^beta)/beta + gamma (q^-delta - 1)/delta, with q = 1 - F.

    Support: x >= loc, and for `delta` < 0 also x < loc + alpha/beta - gamma/delta.

    Sign: `delta` > 0 is a heavy upper tail, like `xi`.

    Examples
    --------
    >>> p = {"loc": 20, "alpha": 200, "beta": 5, "gamma": 30, "delta": 0.1}
    >>> round(float(marginal("wakeby5").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    235.5

    References
    ----------
    Hosking and Wallis (1997). Regional Frequency Analysis: An Approach Based on L-Moments.
    """

    name = "wakeby5"
    starts_at_loc = True
    parameters = ("loc", "alpha", "beta", "gamma", "delta")
    parameter_kinds = MappingProxyType(
        {"loc": "variable", "alpha": "variable", "beta": "ratio", "gamma": "variable", "delta": "ratio"}
    )
    shape_note = "delta > 0 is a heavy upper tail and delta < 0 a bounded one, like xi"
    _caps = MappingProxyType({"beta": (_BETA.upper,), "delta": (_DELTA.lower, _DELTA.upper)})

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        excess, above = x - p["loc"], _above(x, p, xp)
        outside = (excess < 0) | above
        hazard = cumulative_hazard(xp.where(outside, 0.0, excess), p, xp)
        return _formulas.zero_outside(-hazard - xp.log(_slope(hazard, p, xp)), outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        below = x <= p["loc"]
        outside = below | _above(x, p, xp)
        hazard = cumulative_hazard(xp.where(outside, 0.0, x - p["loc"]), p, xp)
        return _formulas.beyond_ends(
            Tails.from_log_sf(-xp.where(outside, 1.0, hazard), xp), outside, below, xp
        )

    @np.errstate(invalid="ignore", over="ignore")
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        x = p["loc"] + _excess(-u.log_sf, p, xp)
        if xp.symbolic or not np.any(np.isinf(u.log_sf)):
            return x
        return np.where(np.isinf(u.log_sf), self.support(p)[1], x)

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        # A negative alpha needs the gamma term to outgrow it.
        rising = (p["alpha"] >= 0) | (p["beta"] + p["delta"] >= 0)
        finite = _formulas.all_finite(p, self.parameters, xp)
        return finite & rising & (p["gamma"] >= 0) & (p["alpha"] + p["gamma"] > 0)

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        width, unbounded = _width(p, NUMPY)
        return _formulas.ends(p, p["loc"], np.where(unbounded, np.inf, p["loc"] + width))

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        # The record tells alpha/beta, the first term's whole rise, far better than alpha.
        named = bool({"alpha", "beta"} & {*given, *fixed})
        first = Coordinate("alpha" if named else "rise", lower=0.0, role="scale")

        def by_first(c: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
            return (high - c["loc"] - _second_rise(c, xp)) * (c["beta"] if named else 1.0), None

        upper_end = {"delta": _by_delta, "gamma": _by_gamma, "loc": _by_loc, first.name: by_first}
        coverings = {"loc": _forms.below_data, **_forms.first_free(upper_end, fixed)}
        coordinates = _forms.arrange((_forms.LOC, first, _BETA, _GAMMA, _DELTA), fixed, coverings)
        return Form(coordinates) if named else Form(coordinates, _from_working, _to_working)

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        spread = centre_and_spread(sample)[1]
        return {
            "loc": _forms.location_prior(np.min(sample), spread / 2),
            "rise": _forms.positive_prior(spread, 1.0),
            "alpha": _forms.positive_prior(5 * spread),
            "beta": Prior("lognormal", mu=math.log(5), sigma=1.0, upper=_BETA.upper),
            "gamma": _forms.positive_prior(spread, 1.0),
            "delta": _forms.shape_prior(_DELTA, 0.1, 0.3),
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        centre, spread = centre_and_spread(sample)
        loc = np.min(sample, axis=-1) - 0.1 * spread
        half = (centre - loc) / 2  # of the mean excess, for each term
        one = np.ones_like(half)
        return {"loc": loc, "alpha": 6 * half, "beta": 5 * one, "gamma": 0.95 * half, "delta": 0.05 * one}

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        """Where no Wakeby matches five summaries, Hosking's fallback: the Pareto that matches three."""
        full = _by_lmoments(sample) if method == "lmoments" else self._by_moments(sample)
        pareto = (_PARETO.from_lmoments if method == "lmoments" else _PARETO.from_moments)(sample)
        heavy = pareto["xi"] > 0
        fallback = {
            "loc": pareto["loc"],
            "alpha": np.where(heavy, 0.0, pareto["scale"]),
            "beta": np.where(heavy, 0.0, -pareto["xi"]),
            "gamma": np.where(heavy, pareto["scale"], 0.0),
            "delta": np.where(heavy, pareto["xi"], 0.0),
        }
        usable = self.valid(full) & (full["delta"] < 1)
        return {name: np.where(usable, full[name], fallback[name]) for name in self.parameters}

    def _by_moments(self, sample: np.ndarray) -> Parameters:
        def standard(log_rise: Array, log_beta: Array, delta: Array) -> Parameters:
            alpha, beta = np.exp(log_rise + log_beta), np.exp(log_beta)
            return {"loc": 0.0, "alpha": alpha, "beta": beta, "gamma": 1.0, "delta": delta}

        def ratios(*shapes: Array) -> np.ndarray:
            return np.arcsinh(of_family("moments", self, standard(*shapes), 5)[2:])

        mean, sd, *higher = sample_moments(sample, 5)
        p = standard(*solve(ratios, np.arcsinh(higher), [(0.3, 1.5, -0.1)]))
        standard_mean, standard_sd = of_family("moments", self, p, 2)
        gamma = sd / standard_sd
        return {**p, "loc": mean - gamma * standard_mean, "alpha": gamma * p["alpha"], "gamma": gamma}

    def cautions(self, p: Parameters) -> list[Notice]:
        messages = super().cautions(p)
        pareto = np.equal(p["alpha"], 0) | np.equal(p["gamma"], 0)
        if pareto.any():
            which = f"{pareto.sum()} of {pareto.size} estimates are" if pareto.size > 1 else "the estimate is"
            messages.append(
                Notice(
                    "degenerate-family",
                    f"wakeby5: {which} a generalised Pareto (alpha or gamma is zero), the fallback where no "
                    "Wakeby matches the record. Compare with genpareto or kappa4.",
                )
            )
        return messages

    def _tail_index(self, p: Parameters) -> Array:
        return np.maximum(
            np.where(p["gamma"] > 0, p["delta"], 0.0), np.where(p["alpha"] > 0, -p["beta"], 0.0)
        )


def _excess(hazard: Array, p: Parameters, xp: Namespace) -> Array:
    """x - loc, at hazard = -log(1 - F)."""
    first, second = _formulas.bend(hazard, -p["beta"], xp), _formulas.bend(hazard, p["delta"], xp)
    return p["alpha"] * first + p["gamma"] * second


def _slope(hazard: Array, p: Parameters, xp: Namespace) -> Array:
    return p["alpha"] * xp.exp(-p["beta"] * hazard) + p["gamma"] * xp.exp(p["delta"] * hazard)


def _width(p: Parameters, xp: Namespace) -> tuple[Array, Array]:
    """The width of the support if it has one, and where it has none."""
    beta, open_first = _formulas.positive_part(p["beta"], xp)
    decay, open_second = _formulas.positive_part(-p["delta"], xp)
    unbounded = (open_first & (p["alpha"] > 0)) | (open_second & (p["gamma"] > 0))
    return p["alpha"] / beta + p["gamma"] / decay, unbounded


def _above(x: Array, p: Parameters, xp: Namespace) -> Array:
    width, unbounded = _width(p, xp)
    return x - p["loc"] >= xp.where(unbounded, 1e200, width)


def _by_lmoments(sample: np.ndarray) -> Parameters:
    """Hosking and Wallis's solution, in which beta and -delta are the roots of a quadratic."""
    l1, l2, t3, t4, t5 = sample_lmoments(sample)
    n1, n2, n3 = 3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4
    c1 = 7 - 85 * t3 + 203 * t4 - 125 * t5
    c2, c3 = -7 + 25 * t3 + 7 * t4 - 25 * t5, 7 + 5 * t3 - 7 * t4 - 5 * t5
    a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
    middle, half_gap = -b / (2 * a), np.sqrt(b * b - 4 * a * c) / np.abs(2 * a)
    beta, delta = middle + half_gap, half_gap - middle
    common = l2 / (4 * (beta + delta))
    alpha = common * (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3)
    gamma = common * (1 - delta) * (2 - delta) * (3 - delta) * ((3 + beta) * t3 - 1 + beta)
    loc = l1 - alpha / (1 + beta) - gamma / (1 - delta)
    return {"loc": loc, "alpha": alpha, "beta": beta, "gamma": gamma, "delta": delta}


def _from_working(c: Parameters, xp: Namespace) -> Parameters:
    return {name: c["rise"] * c["beta"] if name == "alpha" else c[name] for name in Wakeby5.parameters}


def _to_working(p: Parameters, xp: Namespace) -> Parameters:
    rise = p["alpha"] / xp.maximum(p["beta"], 1e-9)
    return {"rise": rise, **{name: p[name] for name in Wakeby5.parameters if name != "alpha"}}


def _rise(c: Parameters, xp: Namespace) -> Array:
    return c["rise"] if "rise" in c else c["alpha"] / xp.maximum(c["beta"], 1e-9)


def _second_rise(c: Parameters, xp: Namespace) -> Array:
    return c["gamma"] * _forms.reciprocal(-c["delta"], xp)


def _by_delta(c: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    return -_forms.reciprocal((high - c["loc"] - _rise(c, xp)) / xp.maximum(c["gamma"], 1e-100), xp), None


def _by_gamma(c: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    return xp.maximum(-c["delta"], 0.0) * (high - c["loc"] - _rise(c, xp)), None


def _by_loc(c: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
    return high - _rise(c, xp) - _second_rise(c, xp), low
