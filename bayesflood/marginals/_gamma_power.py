"""Families in which (x/scale) or its reciprocal is a standard gamma variate.

Shape and scale are strongly correlated, so they are estimated as a centre and a spread, with
shape = (centre/spread)^2. For the gamma these are the mean and the standard deviation.
"""

import functools
from collections.abc import Callable, Set
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas, _standard_gamma
from bayesflood.marginals._matching import Matched, Method, inverse, of_family, of_sample
from bayesflood.marginals.sample import centre_and_spread, require_positive
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

_WORKING = Coordinate("centre", lower=0.0, role="location"), Coordinate("spread", lower=0.0, role="scale")


class GammaPower(Matched):
    positive_data = True
    slow_quantile = True
    _positive = ("scale", "shape")
    parameter_kinds = MappingProxyType({"shape": "ratio", "scale": "variable"})
    _reciprocal: ClassVar[bool]
    _widest: ClassVar[float]  # the largest spread/centre that matching can return

    def _variate(self, x: Array, p: Parameters) -> Array:
        return p["scale"] / x if self._reciprocal else x / p["scale"]

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        x, outside = _formulas.positive_part(x, xp)
        inside = _standard_gamma.shape_logpdf(self._variate(x, p), p["shape"], xp) - xp.log(x)
        return _formulas.zero_outside(inside, outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        positive, outside = _formulas.positive_part(x, xp)
        u = _standard_gamma.shape_tails(self._variate(positive, p), p["shape"], xp)
        return _formulas.beyond_positive(u.flipped() if self._reciprocal else u, x, outside, xp)

    @np.errstate(divide="ignore", over="ignore")
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        if self._reciprocal:
            return p["scale"] / _standard_gamma.shape_quantile(u.flipped(), p["shape"], xp)
        return p["scale"] * _standard_gamma.shape_quantile(u, p["shape"], xp)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        if given or fixed:
            return Form(_forms.arrange((_forms.SCALE, Coordinate("shape", lower=0.0)), fixed))
        return Form(_WORKING, self._from_working, self._to_working)

    def _named(self, centre: Array, ratio: Array) -> dict[str, Array]:
        shape = 1 / ratio**2
        return {"shape": shape, "scale": centre * shape if self._reciprocal else centre / shape}

    def _from_working(self, c: Parameters, xp: Namespace) -> Parameters:
        return self._named(c["centre"], c["spread"] / c["centre"])

    def _to_working(self, p: Parameters, xp: Namespace) -> Parameters:
        centre = p["scale"] / p["shape"] if self._reciprocal else p["scale"] * p["shape"]
        return {"centre": centre, "spread": centre / xp.sqrt(p["shape"])}

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        require_positive(self.name, sample)
        typical = self.start(sample)
        return {
            **{name: _forms.positive_prior(v) for name, v in self._to_working(typical, NUMPY).items()},
            **{name: _forms.positive_prior(v, 2.0) for name, v in typical.items()},
        }

    def start(self, sample: np.ndarray) -> dict[str, np.ndarray]:
        centre, spread = centre_and_spread(sample)
        return self._named(np.median(sample, axis=-1) if self._reciprocal else centre, spread / centre)

    def _match(self, method: Method, sample: np.ndarray) -> Parameters:
        first, second = of_sample(method, sample, 2)
        ratio = _ratio_of(self, method)(second / first)
        shape = 1 / ratio**2
        return self._named(first * (shape - 1) / shape if self._reciprocal else first, ratio)


@functools.cache
def _ratio_of(family: GammaPower, method: Method) -> Callable[[Array], np.ndarray]:
    ratios = np.linspace(1e-4, family._widest, 401)
    first, second = of_family(method, family, family._named(1.0, ratios), 2)
    return inverse(second / first, ratios)
