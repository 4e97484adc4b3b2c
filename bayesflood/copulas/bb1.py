"""The BB1 copula: phi(u) = (u^-theta - 1)^delta, with dependence in both tails."""

import math
from typing import ClassVar

from bayesflood.copulas.archimedean import Archimedean
from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import TINY, from_log_exponent, log_expm1, log_softplus
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters, Tails

_NEWTON_STEPS = 6  # the start is within a factor of two


class BB1(Archimedean):
    """The BB1 copula, the default for a peak and a volume.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = (u^-theta - 1)^delta.

    `theta` > 0 and `delta` >= 1, and tau = 1 - 2/(delta (theta + 2)). The lower tail is dependent by
    2^(-1/(theta delta)), and the upper by 2 - 2^(1/delta).

    Examples
    --------
    >>> p = {"theta": 0.5, "delta": 2}
    >>> round(1 / float(copula("bb1").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    169

    References
    ----------
    Joe (1997). Multivariate Models and Dependence Concepts.
    """

    name = "bb1"
    _table: ClassVar[tuple[Domain, ...]] = (
        Domain("theta", 0.0, math.inf, Prior("lognormal", mu=-1.2, sigma=1.5), share_unit=2.0),
        Domain(
            "delta",
            1.0,
            math.inf,
            Prior("lognormal", mu=0.0, sigma=0.8, lower=1.0),
            closed=True,
            share_unit=1.0,
        ),
    )

    def _powers(self, p: Parameters) -> tuple[Array, Array]:
        """The inner and outer powers of the generator."""
        return p["theta"], p["delta"]

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        """With nothing held, the Clayton and Gumbel factors of 1 - tau are equal."""
        odds = tau / (1 - tau) if held.keys() & {"theta", "delta"} else xp.expm1(-xp.log1p(-tau) / 2)
        return {"theta": held.get("theta", 2 * odds), "delta": held.get("delta", 1 + odds)}

    def _tau(self, p: Parameters, xp: Namespace) -> Array:
        inner, outer = self._powers(p)
        return 1 - 2 / (outer * (inner + 2))

    def _corner(self, high: tuple[bool, ...], p: Parameters) -> Array:
        inner, outer = self._powers(p)
        if all(high):
            return self._upper_corner(outer)
        return 0.0 if any(high) else self.dimension ** (-1 / (inner * outer))

    def _generator(self, u: Tails, p: Parameters, xp: Namespace) -> tuple[Array, Array]:
        inner, outer = self._powers(p)
        log_x = log_expm1(-inner * u.log_cdf, xp)
        return outer * log_x, xp.log(inner * outer) + (outer - 1) * log_x - (inner + 1) * u.log_cdf

    def _psi(self, log_s: Array, p: Parameters, xp: Namespace) -> Tails:
        inner, outer = self._powers(p)
        return from_log_exponent(log_softplus(log_s / outer, xp) - xp.log(xp.asarray(inner)), xp)

    def _log_derivative(self, order: int, log_s: Array, p: Parameters, xp: Namespace) -> Array:
        b, a = (1 / power for power in self._powers(p))
        log_base = xp.softplus(a * log_s)
        shared = xp.log(a * b) + (a - order) * log_s - (b + 1) * log_base
        if order == 1:
            return shared
        c, y = a * (b + 1), xp.exp(a * log_s - log_base)
        if order == 2:
            return shared + xp.log((1 - a) + c * y)
        return shared + xp.log((1 - a) * (2 - a) + c * y * (3 * (1 - a) + (c + a) * y))

    def _drop(self, order: int, log_s: Array, log_d: Array, p: Parameters, xp: Namespace) -> Array:
        b, a = (1 / power for power in self._powers(p))
        growth, log_y = xp.softplus(log_d - log_s), -xp.softplus(-a * log_s)
        rise = xp.softplus(log_y + log_expm1(xp.maximum(a * growth, TINY), xp))
        drop = (b + 1) * rise + (order - 1 + (1 - a)) * growth
        if order == 1:
            return drop
        c = a * (b + 1)
        return drop - xp.log1p(c * xp.expm1(log_y) * xp.expm1(-rise) / ((1 - a) + c * xp.exp(log_y)))

    def _inverse(self, u: Tails, w: Tails, p: Parameters, xp: Namespace) -> Tails:
        """`_drop` of order 1 is convex in the growth, so Newton's steps from above cannot overshoot."""
        inner, outer = self._powers(p)
        log_s, weight = self._log_s([u], p, xp), 1 + 1 / inner
        y, drop = -xp.expm1(inner * u.log_cdf), -w.log_cdf
        by_tangent, by_rise = drop / (outer - 1 + weight * y), xp.log1p(xp.expm1(drop / weight) / y)
        x = xp.minimum(by_tangent, by_rise)
        for _ in range(_NEWTON_STEPS):
            gain = y * xp.expm1(x)
            miss = weight * xp.log1p(gain) + (outer - 1) * x - drop
            x = x - miss / (weight * (gain + y) / (1 + gain) + outer - 1)
        return self._psi(log_s + log_expm1(outer * x, xp), p, xp)
