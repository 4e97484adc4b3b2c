"""Families of the form x = loc + scale (exp(xi y) - 1)/xi, for a standard variate y."""

import abc
from collections.abc import Set
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._matching import OneShape
from bayesflood.marginals.sample import centre_and_spread
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form


class Bent(OneShape):
    parameters = ("loc", "scale", "xi")
    parameter_kinds = MappingProxyType({"loc": "variable", "scale": "variable", "xi": "ratio"})
    shape_note = _formulas.XI_NOTE
    _xi: ClassVar[Coordinate]
    _typical_xi: ClassVar[float]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._caps = {"xi": (cls._xi.lower, cls._xi.upper)}

    @abc.abstractmethod
    def _standard_logpdf(self, y: Array, xp: Namespace) -> Array: ...

    @abc.abstractmethod
    def _standard_tails(self, y: Array, xp: Namespace) -> Tails: ...

    @abc.abstractmethod
    def _standard_quantile(self, u: Tails, xp: Namespace) -> Array: ...

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        y, outside = _formulas.unbend((x - p["loc"]) / p["scale"], p["xi"], xp)
        inside = self._standard_logpdf(y, xp) - p["xi"] * y - xp.log(p["scale"])
        return _formulas.zero_outside(inside, outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        z = (x - p["loc"]) / p["scale"]
        y, outside = _formulas.unbend(z, p["xi"], xp)
        return _formulas.beyond_ends(self._standard_tails(y, xp), outside, z < 0, xp)

    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["loc"] + p["scale"] * _formulas.bend(self._standard_quantile(u, xp), p["xi"], xp)

    def support(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return _formulas.bent_ends(p["loc"], p["scale"], p["xi"])

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        covering = _forms.first_free(_forms.bent_coverings(*self.parameters), fixed)
        return Form(_forms.arrange((_forms.LOC, _forms.SCALE, self._xi), fixed, covering))

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        centre, spread = centre_and_spread(sample)
        return {
            "loc": _forms.location_prior(centre, spread),
            "scale": _forms.positive_prior(spread),
            "xi": _forms.shape_prior(self._xi, self._typical_xi, 0.3),
        }

    def _tail_index(self, p: Parameters) -> Array:
        return p["xi"]
