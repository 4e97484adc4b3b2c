"""The base for a copula in two variables that states only its density and its conditional distribution."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayesflood.copulas.family import Domain, Family, narrowest
from bayesflood.copulas.spans import Span
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails

_FAR = 1e-7  # how far into a corner tail dependence is read


class PairCopula(Family):
    """A copula of two exchangeable variables, to `register` from outside the package.

    Give it a `name`, and `priors`: a default `Prior` for each parameter, whose limits are that
    parameter's range. Dependence must rise with the first one. `u` and `v` are `Tails`.
    """

    priors: ClassVar[Mapping[str, Prior]]

    def log_density(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Array:
        raise NotImplementedError

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        """The probability that the second variable is at most `v`, where the first equals `u`."""
        raise NotImplementedError

    @property
    def _table(self) -> tuple[Domain, ...]:  # type: ignore[override]
        return tuple(Domain(name, *prior.support, prior) for name, prior in self.priors.items())

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return self.log_density(u[0], u[1], p, xp)

    def _log_box(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        return self._integrated(narrowest(spans), spans, p, xp)

    @property
    def _lowest_tau(self) -> float:  # type: ignore[override]
        return -1.0 if self._table[0].lower < 0 else 0.0

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        first, *others = self._table
        share = (tau - self._lowest_tau) / (1 - self._lowest_tau)
        if math.isfinite(first.upper):
            value = first.lower + (first.upper - first.lower) * share
        else:
            value = first.lower + share / (1 - share) if math.isfinite(first.lower) else tau / (1 - tau**2)
        return {first.name: value, **{row.name: held.get(row.name, row.prior.median) for row in others}}

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        spans = [Span(lower=Tails.from_sf(_FAR)) if up else Span(upper=Tails.from_cdf(_FAR)) for up in high]
        return np.exp(self._log_numeric(spans, p)) / _FAR
