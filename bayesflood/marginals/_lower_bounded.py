"""Three-parameter families with a lower bound, `loc`.

Their named parameters lie on a long curved ridge, so they are estimated as a centre, a spread and
an asymmetry, with loc = centre - spread/asymmetry. The bound recedes as the asymmetry falls to zero.
"""

import abc
from collections.abc import Set
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms, _formulas
from bayesflood.marginals._matching import OneShape
from bayesflood.marginals.sample import centre_and_spread
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

LEAST_ASYMMETRY = 1e-3  # below this, loc is so far away that subtracting it costs digits

_CENTRE = Coordinate("centre", role="location")
_SPREAD = Coordinate("spread", lower=0.0, role="scale")


class LowerBounded(OneShape):
    """The defaults suit a family with x = loc + scale y^(1/shape); its asymmetry is 1/shape."""

    parameters: ClassVar[tuple[str, ...]] = ("loc", "scale", "shape")
    parameter_kinds = MappingProxyType({"loc": "variable", "scale": "variable", "shape": "ratio"})
    starts_at_loc = True
    _positive: ClassVar[tuple[str, ...]] = ("scale", "shape")
    _asymmetry: ClassVar[Coordinate]
    _asymmetry_prior: ClassVar[tuple[float, float]]

    @abc.abstractmethod
    def _excess_logpdf(self, excess: Array, p: Parameters, xp: Namespace) -> Array:
        """The log density of log(x - loc)."""

    @abc.abstractmethod
    def _excess_tails(self, excess: Array, p: Parameters, xp: Namespace) -> Tails: ...

    @abc.abstractmethod
    def _excess_quantile(self, u: Tails, p: Parameters, xp: Namespace) -> Array: ...

    def _named(self, gap: Array, asymmetry: Array, xp: Namespace) -> Parameters:
        """The parameters other than loc, where the centre lies `gap` above it."""
        return {"scale": gap, "shape": 1 / asymmetry}

    def _gap_and_asymmetry(self, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        return p["scale"], 1 / p["shape"]

    def _named_coordinates(self, loc_is_fixed: bool) -> tuple[Coordinate, ...]:
        least = 0.0 if loc_is_fixed else float(self._named(1.0, self._asymmetry.upper, NUMPY)["shape"])
        return _forms.SCALE, Coordinate("shape", lower=least)

    def _named_priors(self, typical: Parameters) -> dict[str, Prior]:
        return {name: _forms.positive_prior(typical[name], 2.0) for name in ("scale", "shape")}

    def logpdf(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Array:
        excess, outside = _formulas.positive_part(x - p["loc"], xp)
        return _formulas.zero_outside(self._excess_logpdf(excess, p, xp) - xp.log(excess), outside, xp)

    def tails(self, x: Array, p: Parameters, xp: Namespace = NUMPY) -> Tails:
        excess, outside = _formulas.positive_part(x - p["loc"], xp)
        return _formulas.beyond_positive(self._excess_tails(excess, p, xp), x, outside, xp)

    @np.errstate(over="ignore", divide="ignore")
    def quantile(self, u: Tails, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return p["loc"] + self._excess_quantile(u, p, xp)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        name = self._asymmetry.name
        if {*given, *fixed} - {name}:
            named = (_forms.LOC, *self._named_coordinates("loc" in fixed))
            return Form(_forms.arrange(named, fixed, {"loc": _forms.below_data}))
        covering = _forms.first_free(_forms.bent_coverings("centre", "spread", name), fixed)
        working = _forms.arrange((_CENTRE, _SPREAD, self._asymmetry), fixed, covering)
        return Form(working, self._from_working, self._to_working)

    def _from_working(self, c: Parameters, xp: Namespace) -> Parameters:
        asymmetry = c[self._asymmetry.name]
        gap = c["spread"] / asymmetry
        return {"loc": c["centre"] - gap, **self._named(gap, asymmetry, xp)}

    def _to_working(self, p: Parameters, xp: Namespace) -> Parameters:
        gap, asymmetry = self._gap_and_asymmetry(p, xp)
        return {"centre": p["loc"] + gap, "spread": gap * asymmetry, self._asymmetry.name: asymmetry}

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        centre, spread = centre_and_spread(sample)
        typical = self._asymmetry_prior[0]
        return {
            "centre": _forms.location_prior(centre, spread),
            "spread": _forms.positive_prior(spread),
            self._asymmetry.name: _forms.shape_prior(self._asymmetry, *self._asymmetry_prior),
            "loc": _forms.location_prior(np.min(sample), spread),
            **self._named_priors(self._named(spread / typical, typical, NUMPY)),
        }

    def cautions(self, p: Parameters) -> list[Notice]:
        asymmetry = np.asarray(self._gap_and_asymmetry(p, NUMPY)[1])
        messages = super().cautions(p)
        if np.mean(asymmetry < 0.02) > 0.25 and (asymmetry.size == 1 or np.ptp(asymmetry) > 0):
            messages.append(
                Notice(
                    "too-little-skew",
                    f"{self.name}: the record is less skewed than this family can be, so loc runs far below "
                    "it. Compare with a family that allows negative skew, such as gev or pearson3.",
                )
            )
        return messages
