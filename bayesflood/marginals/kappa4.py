"""Hosking's four-parameter kappa distribution."""

from collections.abc import Set
from types import MappingProxyType

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._matching import Matched, Method, of_family, of_sample, solve
from bayesflood.marginals.gev import GEV
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

# The likelihood is unbounded for xi < -1, for h > 1, and for xi h < -1 with h < 0.
_XI = Coordinate("xi", -1.0, 1.0)
_H = Coordinate("h", -3.0, 1.0)
_STARTS = (0.0, 0.3), (0.4, 0.5), (-0.6, 0.1), (-0.3, 1.5), (0.75, 0.5)  # of xi and h
_GEV = GEV()


class Kappa4(Matched):
    """Hosking's four-parameter kappa distribution.

    F = (1 - h (1 + xi z)^(-1/xi))^(1/h), with z = (x - loc)/scale. It is ``genlogistic``, ``gev`` and
    ``genpareto`` at `h` = -1, 0 and 1.

    Support: that of the ``gev``, but for `h` > 0 the lower bound is loc + scale (h^xi - 1)/xi.

    Sign: `xi` > 0 is a heavy upper tail. Hosking's k is -`xi`, and his h is `h`.

    Examples
    --------
    >>> p = {"loc": 100, "scale": 30, "xi": 0.1, "h": 0.3}
    >>> round(float(marginal("kappa4").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    275.3

    References
    ----------
    Hosking (1994). The four-parameter kappa distribution.
    """

    name = "kappa4"
    parameters = ("loc", "scale", "xi", "h")
    parameter_kinds = MappingProxyType({"loc": "variable", "scale": "variable", "xi": "ratio", "h": "ratio"})
    shape_note = _formulas.XI_NOTE
    _caps = MappingProxyType({"xi": (_XI.lower, _XI.upper), "h": (_H.lower, _H.upper)})

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        y, t, outside, _ = _reduced(x, p, xp)
        inside = -(1 + p["xi"]) * y - (1 - p["h"]) * t - xp.log(p["scale"])
        return _formulas.zero_outside(inside, outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        y, t, outside, below = _reduced(x, p, xp)
        return _formulas.beyond_ends(_formulas.extreme_tails(t, y, xp), outside, below, xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        as_gev = Tails(-_formulas.bend(-u.log_cdf, -p["h"], xp), u.log_sf)
        return _GEV.quantile(as_gev, p, xp)

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = _GEV.support(p)
        cut = p["loc"] + p["scale"] * _standard_cut(p, NUMPY)
        return _formulas.ends(p, np.where(p["h"] > 0, cut, lower), upper)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        bent = _forms.bent_coverings("loc", "scale", "xi")
        if "h" in fixed:
            coverings = _forms.first_free({"loc": _by_loc, "scale": _by_scale, "xi": bent["xi"]}, fixed)
        else:
            coverings = _forms.first_free(bent, fixed) | {"h": _by_h}
        return Form(_forms.arrange((_forms.LOC, _forms.SCALE, _XI, _H), fixed, coverings))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        shapes = {"xi": _forms.shape_prior(_XI, 0.1, 0.3), "h": _forms.shape_prior(_H, 0.0, 0.7)}
        return _GEV.default_priors(sample) | shapes

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        return _forms.moved_inside(self.form(), _GEV.start(sample) | {"h": 0.0}, sample)

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        def summaries(xi: Array, h: Array) -> list[np.ndarray]:
            # Hosking's restriction to h >= -1 makes the answer unique.
            standard = {"loc": 0.0, "scale": 1.0, "xi": xi, "h": np.where(h >= -1, h, np.nan)}
            return of_family(method, self, standard, 4)

        first, second, third, fourth = of_sample(method, sample, 4)
        if method == "lmoments":
            fourth = np.where(fourth <= (1 + 5 * third**2) / 6, fourth, np.nan)
        target = np.arcsinh(third), np.arcsinh(fourth)
        xi, h = solve(lambda *shapes: np.arcsinh(summaries(*shapes)[2:]), target, _STARTS)
        standard = summaries(xi, h)
        scale = second / standard[1]
        return {"loc": first - scale * standard[0], "scale": scale, "xi": xi, "h": h}

    def _tail_index(self, p: Parameters) -> Array:
        return np.maximum(p["xi"], p["xi"] * np.minimum(p["h"], 0.0))


def _reduced(x: Array, p: Parameters, xp: Namespace) -> tuple[Array, Array, Array, Array]:
    """The GEV's reduced variate, -log F, where x is outside the support, and where that means below."""
    z = (x - p["loc"]) / p["scale"]
    y, past_bend = _formulas.unbend(z, p["xi"], xp)
    # Past this exp(-y) nears overflow, and for h < 0 the result is linear in y.
    excess = xp.maximum(-y - 300.0, 0.0)
    t, past_cut = _formulas.unbend(xp.exp(xp.minimum(-y, 300.0)), -p["h"], xp)
    t = t + excess / xp.maximum(-p["h"], 1e-100)
    return y, t, past_bend | past_cut, xp.where(past_bend, z < 0, past_cut)


def _standard_cut(p: Parameters, xp: Namespace) -> Array:
    """The lower bound that h > 0 sets on (x - loc)/scale."""
    return _formulas.bend(xp.log(_formulas.positive_part(p["h"], xp)[0]), p["xi"], xp)


def _standard_ends(p: Parameters, xp: Namespace) -> tuple[Array, Array]:
    lower = xp.where(p["h"] > 0, _standard_cut(p, xp), -_forms.reciprocal(p["xi"], xp))
    return lower, _forms.reciprocal(-p["xi"], xp)


def _by_h(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
    y, _ = _formulas.unbend((low - p["loc"]) / p["scale"], p["xi"], xp)
    # The lower limit keeps the density finite at the lower bound.
    return -_forms.reciprocal(p["xi"], xp) + 0 * y, xp.exp(xp.minimum(y, 7.0))


def _by_loc(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
    lower, upper = _standard_ends(p, xp)
    return high - p["scale"] * upper, low - p["scale"] * lower


def _by_scale(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    lower, upper = _standard_ends(p, xp)
    return xp.maximum((high - p["loc"]) / upper, (p["loc"] - low) / xp.maximum(-lower, 1e-12)), None
