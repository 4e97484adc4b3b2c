"""The common part of families whose variables are exchangeable."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence, Set
from typing import ClassVar

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.base import Copula, Measure
from bayesflood.copulas.spans import Span
from bayesflood.copulas.special import inside
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate, Form

# How near an inverted rank correlation may come to an end of the family's range.
NEAR_ONE = 1 - 1e-4
NEAR_ZERO = 1e-9


@dataclasses.dataclass(frozen=True)
class Domain:
    """A parameter's range and default prior. If `closed`, the lower end is itself a copula."""

    name: str
    lower: float
    upper: float
    prior: Prior
    closed: bool = False
    share_unit: float | None = None  # as in a `Coordinate`


@dataclasses.dataclass(frozen=True)
class Family(Copula):
    """A family whose first parameter sets the strength of dependence."""

    dimension: int = 2

    _table: ClassVar[tuple[Domain, ...]]
    _lowest_tau: ClassVar[float] = 0.0
    #: Whether `_at_tau` and `_tau` are exact inverses, and written against `xp`.
    _closed_tau: ClassVar[bool] = False

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(parameter.name for parameter in self._table)

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        """Parameters with about this tau, rising with it and covering the whole family."""
        raise NotImplementedError

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        return super()._measure("tau", p)

    def _rho(self, p: Parameters) -> Array:
        return super()._measure("rho", p)

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        raise NotImplementedError

    def _mirrored(self, p: Parameters) -> Parameters | None:
        """The parameters of (U, 1 - V), if the family holds that pair too."""
        return None

    def valid(self, p: Parameters, xp: Namespace = NUMPY) -> Array:
        valid = np.True_
        for parameter in self._table:
            value = xp.asarray(p[parameter.name])
            above = value >= parameter.lower if parameter.closed else value > parameter.lower
            valid = above & (value < parameter.upper) & valid
        return valid

    def form(self, given: Set[str] = frozenset(), fixed: Set[str] = frozenset()) -> Form:
        own = tuple(
            Coordinate(row.name, row.lower, row.upper, share_unit=row.share_unit) for row in self._table
        )
        if not self._closed_tau or own[0].name in {*given, *fixed}:
            return Form(own)
        coordinates = (Coordinate("tau", self._lowest_tau, 1.0), *own[1:])
        return Form(coordinates, self._from_tau_form, self._to_tau_form)

    def _from_tau_form(self, values: Parameters, xp: Namespace) -> Parameters:
        return self._at_tau(values["tau"], values, xp)

    def _to_tau_form(self, p: Parameters, xp: Namespace) -> Parameters:
        return {"tau": self._tau(p, xp), **{name: p[name] for name in self.parameters[1:]}}

    def default_priors(self) -> dict[str, Prior]:
        priors = {row.name: row.prior for row in self._table}
        if self._closed_tau:
            priors["tau"] = Prior("uniform", lower=self._lowest_tau, upper=1.0)
        return priors

    def start(self, tau: np.ndarray) -> dict[str, np.ndarray]:
        mean = np.clip(np.mean(np.nan_to_num(tau), axis=-1), self._lowest_tau + 0.05, 0.95)
        return _filled(self._at_tau(mean, self.default_fixed, NUMPY), mean.shape)

    def _measure(self, measure: Measure, p: Parameters) -> Array:
        return self._tau(p, NUMPY) if measure == "tau" else self._rho(p)

    def _from_measure(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> dict[str, Array]:
        if len(fixed) == len(self.parameters) > 0:
            raise InputError(
                f"Every parameter of the {self} is fixed, so none can follow {measure}. Free one."
            )
        self._checked({**self.start(np.array([0.5])), **fixed})
        if measure == "tau" and self._closed_tau:
            rough = np.clip(value, *self._tau_range())
        else:
            rough = self._rough_tau(measure, value, fixed)
        p = _filled(self._at_tau(rough, fixed, NUMPY), value.shape)
        return p if self.dimension == 2 else {name: x.mean(axis=-1) for name, x in p.items()}

    def _tau_range(self) -> tuple[float, float]:
        return max(self._lowest_tau + NEAR_ZERO, -NEAR_ONE), NEAR_ONE

    def _rough_tau(self, measure: Measure, value: Array, fixed: Mapping[str, float]) -> Array:
        """The argument of `_at_tau` that gives the measure: read off a curve, then corrected."""
        curve = _inverse_curve(self, measure, tuple(fixed.items()))
        ends = curve.x[[0, -1]]
        distinct, position = np.unique(np.clip(value, *ends), return_inverse=True)
        rough = aim = curve(distinct)
        for _ in range(2):
            reached = self._measure(measure, self._at_tau(rough, fixed, NUMPY))
            rough = np.clip(rough + aim - curve(np.clip(reached, *ends)), *self._tau_range())
        return rough[position].reshape(value.shape)

    def _pair(self, i: int, j: int, p: Parameters, xp: Namespace) -> tuple[Copula, Parameters]:
        return dataclasses.replace(self, dimension=2), p

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        first, second = spans
        if first.exact or second.exact:
            known, other = (first, second) if first.exact else (second, first)
            return other.mapped(lambda v: self.conditional(known.point, v, p, xp)).log_probability(xp)
        return self._log_box(spans, p, xp)

    def _log_box(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        """The log probability when no variable is exact."""
        if all(span.lower is None for span in spans):
            return self._log_cdf([span.point for span in spans], p, xp)
        if all(len(span.limits) == 1 for span in spans) and (mirrored := self._mirrored(p)):
            corner = [span.point.flipped() if span.lower else span.point for span in spans]
            return self._log_cdf(corner, p if all(span.lower for span in spans) else mirrored, xp)
        index = narrowest(spans)
        if xp.symbolic or not self._sharp_cdf:
            return self._integrated(index, spans, p, xp)
        values, lost = quadrature.by_corners(
            lambda u: self._log_known([Span(upper=x) for x in u], p, xp), spans
        )
        return quadrature.mended(values, lost, lambda s, q: self._integrated(index, s, q, xp), spans, p)

    def _conditional_tails(
        self, u: Sequence[Tails | None], held: Set[int], p: Parameters, xp: Namespace
    ) -> Tails:
        if self.dimension == 3:
            return super()._conditional_tails(u, held, p, xp)
        point = [inside(x, xp) for x in u if x]
        return self.conditional(point[min(held)], point[1 - min(held)], p, xp)


def narrowest(spans: Sequence[Span]) -> int:
    """The variable to integrate over: a closed range if there is one, or else one that is above a limit."""
    return max(
        range(len(spans)), key=lambda i: (not spans[i].exact, len(spans[i].limits), bool(spans[i].lower))
    )


def _filled(p: Parameters, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: value + np.zeros(shape) for name, value in p.items()}


@functools.lru_cache(maxsize=64)
def _inverse_curve(family: Family, measure: Measure, held: tuple[tuple[str, float], ...]) -> Array:
    from scipy.interpolate import PchipInterpolator

    low, high = family._tau_range()
    rough = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 160)) ** 2
    reached = family._measure(measure, family._at_tau(rough, dict(held), NUMPY))
    rising = np.append(True, reached[1:] > np.maximum.accumulate(reached)[:-1] + 1e-13)
    return PchipInterpolator(reached[rising], rough[rising])
