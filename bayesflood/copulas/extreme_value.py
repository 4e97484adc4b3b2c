"""Extreme-value copulas, C = exp(-l(x, y)) with x = -log u and y = -log v.

The exponent l is homogeneous, so l = x l_x + y l_y and a family is defined by l_x as a function of
log(x/y). That slope is a probability, and is kept as `Tails`.
"""

import abc
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesflood.copulas import quadrature
from bayesflood.copulas.family import Family
from bayesflood.copulas.special import from_exponent, log_add
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails


class ExtremeValue(Family):
    _sharp_cdf = True

    @abc.abstractmethod
    def _slope(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Tails:
        """l_x at log(x/y)."""

    @abc.abstractmethod
    def _log_bend(self, log_ratio: Array, p: Parameters, xp: Namespace) -> Array:
        """The log derivative of l_x in log(x/y), which is log(-y l_xy)."""

    def _parts(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> tuple[Array, Array, Tails, Tails]:
        x, y = -u[0].log_cdf, -u[1].log_cdf
        log_ratio = xp.log(x) - xp.log(y)
        return x, y, self._slope(log_ratio, p, xp), self._slope(-log_ratio, p, xp)

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        x, y, first, second = self._parts(u, p, xp)
        return -x * xp.exp(first.log_cdf) - y * xp.exp(second.log_cdf)

    def _logpdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        x, y, first, second = self._parts(u, p, xp)
        mixed = self._log_bend(xp.log(x) - xp.log(y), p, xp) - xp.log(y)
        gain = x * xp.exp(first.log_sf) + y * xp.exp(second.log_sf)
        return gain + log_add(first.log_cdf + second.log_cdf, mixed, xp)

    def conditional(self, u: Tails, v: Tails, p: Parameters, xp: Namespace) -> Tails:
        x, y, first, second = self._parts([u, v], p, xp)
        return from_exponent(y * xp.exp(second.log_cdf) - x * xp.exp(first.log_sf) - first.log_cdf, xp)

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        return 2 * np.exp(self._slope(0.0, p, NUMPY).log_sf) if all(high) else 0.0

    def _pickands(self, p: Parameters) -> tuple[Array, Array, Array]:
        """A(w), -l_xy and the weights at nodes on (0, 1/2), which by symmetry stand for (0, 1)."""
        nodes, log_weights = quadrature.unit_rule(2 * quadrature.FINE)
        w, p = np.exp(nodes.log_cdf) / 2, quadrature.with_node_axis([], p, NUMPY)[1]
        pickands = -self._log_cdf([from_exponent(w, NUMPY), from_exponent(1 - w, NUMPY)], p, NUMPY)
        return pickands, np.exp(self._log_bend(special.logit(w), p, NUMPY)) / (1 - w), np.exp(log_weights)

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        pickands, mixed, weights = self._pickands(p)
        return (weights * mixed / pickands).sum(axis=-1)

    def _rho(self, p: Parameters) -> Array:
        pickands, _, weights = self._pickands(p)
        return (weights * (12 / (1 + pickands) ** 2 - 3)).sum(axis=-1)

    def _kendall_sf(self, t: Tails, p: Parameters) -> Array:
        x = -t.log_cdf
        return special.gammainc(2, x) + self._tau(p, NUMPY) * x * np.exp(-x)
