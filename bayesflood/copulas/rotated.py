"""A copula with some of its variables reversed."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence, Set

import numpy as np

from bayesflood.copulas.base import Copula, Measure
from bayesflood.copulas.spans import Span
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

_REVERSED = {90: (True, False), 180: (True, True, True), 270: (False, True)}


@saved_as("RotatedCopula")
@dataclasses.dataclass(frozen=True)
class Rotated(Copula):
    """90 degrees reverses the first variable, 270 the second, and 180 all. Parameters keep their range."""

    base: Copula
    rotation: int

    @functools.cached_property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.base.name}_{self.rotation}"

    @functools.cached_property
    def dimension(self) -> int:  # type: ignore[override]
        return self.base.dimension

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.base.parameters

    @functools.cached_property
    def default_fixed(self) -> dict[str, float]:  # type: ignore[override]
        return dict(self.base.default_fixed)

    @property
    def _sign(self) -> float:
        return 1.0 if self.rotation == 180 else -1.0

    def _turn[T: (Tails, Span)](self, index: int, u: T) -> T:
        return u.flipped() if _REVERSED[self.rotation][index] else u

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        return self.base.valid(p, xp)

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        form = self.base.form(given, fixed)
        if self._sign > 0 or all(c.name != "tau" for c in form.coordinates):
            return form
        tau, *others = form.coordinates
        return Form(
            (Coordinate("tau", -tau.upper, -tau.lower), *others), self._from_tau_form, self._to_tau_form
        )

    def _from_tau_form(self, values: Parameters, xp: Namespace) -> Parameters:
        return self.base.form().to_parameters({**values, "tau": -values["tau"]}, xp)

    def _to_tau_form(self, p: Parameters, xp: Namespace) -> Parameters:
        values = self.base.form().from_parameters(p, xp)
        return {**values, "tau": -values["tau"]}

    def default_priors(self) -> dict[str, Prior]:
        priors = self.base.default_priors()
        if "tau" in priors:
            tau = self.form().coordinates[0]
            priors["tau"] = Prior("uniform", lower=tau.lower, upper=tau.upper)
        return priors

    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        return self.base.start(self._sign * np.asarray(tau))

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        return self.base._from_measure(measure, self._sign * value, fixed)

    def _measure(self, measure: Measure, p: Parameters) -> Array:
        return self._sign * self.base._measure(measure, p)

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        return self.base._ridges(self._sign * s, p, xp)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return self.base._corner(
            tuple(a != b for a, b in zip(high, _REVERSED[self.rotation], strict=False)), p
        )

    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        pair, q = self.base.marginal_pair(i, j, p, xp)
        return Rotated(pair, self.rotation if i < j else 360 - self.rotation), q

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return self.base._logpdf([self._turn(i, x) for i, x in enumerate(u)], p, xp)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        return self.base._log_partial([self._turn(i, span) for i, span in enumerate(spans)], p, xp)

    def _p_or(self, u: Sequence[Tails], p: Parameters) -> Array:
        if self.rotation == 180:
            return super()._p_or(u, p)
        # The variable that is not reversed exceeds its value, or else the other one alone does.
        alone = self.base._log_numeric([Span(upper=self._turn(i, x)) for i, x in enumerate(u)], p)
        return np.minimum(np.exp(u[self.rotation == 90].log_sf) + np.exp(alone), 1.0)

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self._turn(1, self.base.conditional(self._turn(0, u), self._turn(1, v), p, xp))

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self._turn(1, self.base._inverse(self._turn(0, u), self._turn(1, w), p, xp))

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        turned = {i: self._turn(i, x) for i, x in known.items()}
        return self._turn(of, self.base._quantile(self._turn(of, w), turned, of, p, xp))
