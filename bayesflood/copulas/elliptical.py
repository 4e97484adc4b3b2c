"""What the Gaussian and Student t copulas share."""

import abc
import math
from collections.abc import Sequence

from bayesflood.copulas import quadrature
from bayesflood.copulas.family import Domain, Family
from bayesflood.copulas.special import TINY
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails

# The arcsine law, which is uniform in tau.
CORRELATION = Domain("rho", -1.0, 1.0, Prior("beta", alpha=0.5, beta=0.5, lower=-1.0, upper=1.0))


def unexplained(rho: Array) -> Array:
    return (1 - rho) * (1 + rho)


class Elliptical(Family):
    _closed_tau = True
    _lowest_tau = -1.0

    @abc.abstractmethod
    def _score(self, u: Tails, p: Parameters, xp: Namespace) -> Array:
        """The quantile of the margin."""

    @abc.abstractmethod
    def _log_beyond(self, square: Array, p: Parameters, xp: Namespace) -> Array:
        """The log probability that the squared Mahalanobis radius exceeds `square`."""

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"rho": xp.sin(math.pi / 2 * tau), **{name: held[name] for name in self.parameters[1:]}}

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        return 2 / math.pi * xp.arcsin(p["rho"])

    def _mirrored(self, p: Parameters) -> Parameters:
        return {**p, "rho": -p["rho"]}

    def _ridges(self, s: Array, p: Parameters, xp: Namespace) -> list[Array]:
        return [xp.where(p["rho"] < 0, -s, s)]

    def _log_cdf(self, u: Sequence[Tails], p: Parameters, xp: Namespace) -> Array:
        """The lower Frechet bound plus the integral of dC/drho from -1, over artanh(rho). Nothing cancels."""
        x, y = (self._score(point, p, xp) for point in u)
        along, across = (x + y) ** 2 / 4 + 1e-40, (x - y) ** 2 / 4
        onset = xp.log(along / (1 + xp.sqrt(along * across + 1e-40))) / 2
        density = quadrature.COARSE if xp.symbolic else quadrature.FINE
        nodes, weights = quadrature.line_rule(None, xp.arctanh(p["rho"]), [onset, 0.0], density, xp)
        odds = xp.exp(2 * nodes)
        square = (1 + odds) * (along[..., None] / odds + across[..., None])
        terms = self._log_beyond(square, quadrature.with_node_axis([], p, xp)[1], xp)
        integral = weights.log_integral(terms + nodes - xp.log1p(odds), xp) - math.log(math.pi)
        low = xp.exp(xp.where(x < y, u[0].log_cdf, u[1].log_cdf))
        high = xp.exp(xp.where(x < y, u[1].log_sf, u[0].log_sf))
        bound = (low - high + xp.abs(low - high)) / 2
        with_bound = xp.log(bound + xp.exp(xp.maximum(integral, math.log(TINY) / 2)))
        return xp.where(low >= high, with_bound, integral)
