"""Archimedean copulas, C = psi(phi(u1) + ... + phi(ud)), in two or three variables.

Values of the generator phi overflow and underflow freely, so they are passed as logarithms.
"""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.family import Family, narrowest
from bayesflood.copulas.roots import invert
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.copulas.special import from_exponent, log_add, log_total
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class Archimedean(Family):
    _sharp_cdf: ClassVar[bool] = True

    @abc.abstractmethod
    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        """log phi(u) and log |phi'(u)|."""

    @abc.abstractmethod
    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails: ...

    @abc.abstractmethod
    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        """The log size of the first, second or third derivative of psi."""

    @abc.abstractmethod
    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        """How far `_log_derivative` of order 1 or 2 falls from s to s + d, with its digits however small."""

    def _log_s(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return log_total((self._generator(x, p, xp)[0] for x in u), xp)

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        return self._psi(self._log_s(u, p, xp), p, xp).log_cdf

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        values, slopes = zip(*(self._generator(x, p, xp) for x in u), strict=True)
        return sum(slopes, self._log_derivative(len(u), log_total(values, xp), p, xp))

    def _share(self, order: int, log_s: Array, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        """P(V <= v), given `order` exact variables and any others below their limits."""
        return from_exponent(self._drop(order, log_s, self._generator(v, p, xp)[0], p, xp), xp)

    def _share_inverse(self, order: int, log_s: Array, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        def log_slope(v: Tails, _: list[Tails], q: Parameters) -> Array:
            log_d, slope = self._generator(v, q, xp)
            later = self._log_derivative(order + 1, log_add(q["log_s"], log_d, xp), q, xp)
            return later + slope - self._log_derivative(order, q["log_s"], q, xp)

        return invert(
            lambda v, _, q: self._share(order, q["log_s"], v, q, xp),
            *(log_slope, w, [], {**p, "log_s": log_s}, xp, self._psi(log_s, p, xp)),
        )

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self._share(1, self._log_s([u], p, xp), v, p, xp)

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        return self._share_inverse(1, self._log_s([u], p, xp), w, p, xp)

    def _quantile(self, w: Tails, known: Mapping[int, Tails], of: int, p: Parameters, xp: Namespace) -> Tails:
        return self._share_inverse(2, self._log_s(list(known.values()), p, xp), w, p, xp)

    def _log_partial(self, spans: Sequence[Span], p: Parameters, xp: Namespace) -> Array:
        exact = [span.point for span in spans if span.exact]
        ranges = sorted((span for span in spans if not span.exact), key=lambda span: bool(span.lower))
        if not exact:
            return self._log_box(spans, p, xp)
        order, log_s = len(exact), self._log_s(exact, p, xp)
        total = self._logpdf(exact, p, xp) if order == 2 else 0.0
        if len(ranges) == 2:
            if ranges[0].lower:
                return self._log_two_ranges(spans, ranges, log_s, p, xp)
            total = self._share(order, log_s, ranges[0].point, p, xp).log_cdf
            log_s = log_add(log_s, self._log_s([ranges[0].point], p, xp), xp)
        return total + ranges[-1].mapped(lambda v: self._share(order, log_s, v, p, xp)).log_probability(xp)

    def _log_two_ranges(
        self, spans: Sequence[Span], ranges: Sequence[Span], log_s: Array, p: Parameters, xp: Namespace
    ) -> Array:
        index = narrowest(spans)
        if xp.symbolic:
            return self._integrated(index, spans, p, xp)
        values, lost = quadrature.by_corners(
            lambda u: -self._drop(1, log_s, self._log_s([x for x in u if x], p, xp), p, xp), ranges
        )
        return quadrature.mended(values, lost, lambda s, q: self._integrated(index, s, q, xp), spans, p)

    def _kendall_sf(self, t: Tails, p: Parameters) -> Array:
        """The integral of K's density from t to 1: the remainder of a Taylor series of psi."""

        def integral(spans: list[Span], q: Parameters) -> Array:
            nodes, weights = quadrature.span_rule(spans[0], [], quadrature.FINE, NUMPY)
            _, q = quadrature.with_node_axis([], q, NUMPY)
            log_s, slope = self._generator(nodes, q, NUMPY)
            terms = (
                (self.dimension - 1) * log_s + self._log_derivative(self.dimension, log_s, q, NUMPY) + slope
            )
            return np.exp(weights.log_integral(terms, NUMPY)) / math.factorial(self.dimension - 1)

        return np.minimum(in_blocks(integral, [Span(lower=t)], p, 256), 1.0)

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        """1 + 4 times the integral of phi/phi'."""
        nodes, log_weights = quadrature.unit_rule(2 * quadrature.FINE)
        log_s, slope = self._generator(nodes, quadrature.with_node_axis([], p, xp)[1], xp)
        return 1 - 4 * np.exp(log_s - slope + log_weights).sum(axis=-1)

    def _rho(self, p: Parameters) -> Array:
        """12 times the integral of C, less 3, from the triangle below the diagonal."""
        nodes, log_weights = quadrature.unit_rule(9, 3.0)
        u = Tails(*(side[:, None] for side in nodes))
        v = Tails.from_log_cdf(u.log_cdf + nodes.log_cdf)
        log_area = u.log_cdf + log_weights[:, None] + log_weights

        def integral(_: list[Span], q: Parameters) -> Array:
            q = {name: value[:, None, None] for name, value in q.items()}
            return 24 * np.exp(self._log_cdf([u, v], q, NUMPY) + log_area).sum(axis=(1, 2)) - 3

        return in_blocks(integral, [], p, 8)

    def _upper_corner(self, theta: Array) -> Array:
        """The upper coefficient of a generator that vanishes like (1 - u)^theta."""
        d = self.dimension
        return sum((-1) ** (k + 1) * math.comb(d, k) * k ** (1 / theta) for k in range(1, d + 1))
