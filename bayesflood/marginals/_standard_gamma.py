"""The gamma distribution, by its shape `a` or standardised with skew `g` = 2/sqrt(a) of either sign.

Near zero skew the incomplete gamma function loses digits and speed, so Temme's uniform expansion
(DLMF 8.12) takes over. Arguments must lie inside the support.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from bayesflood.marginals._formulas import LOG_ROOT_TWO_PI
from bayesflood.marginals._gamma_kernel import log_outer_tail
from bayesflood.numerics import NUMPY, Array, Namespace, Tails
from bayesflood.numerics.branches import either
from bayesflood.numerics.tails import from_one_tail

_SMALL_SKEW = 0.05
_TINY_SKEW = 0.005  # below this, quantiles come from a Cornish-Fisher series
_LARGE_SHAPE = 4 / _SMALL_SKEW**2
_FLOOR = 1e-300  # smaller tail probabilities underflow, and are reported as this

_C0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600)
_C1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860)
_C2 = (25 / 6048, -139 / 51840)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    return functools.reduce(lambda total, c: total * x + c, reversed(coefficients))


def _deviance_ratio(t: Array, xp: Namespace) -> Array:
    """2 (t - log(1 + t))/t^2, which is 1 at t = 0."""
    return either(
        xp.abs(t) < 0.01,
        lambda t: _polynomial(-t, [2 / (k + 2) for k in range(7)]),
        lambda t: 2 * (t - xp.log1p(t)) / t**2,
        (t,),
        (0.5,),
        xp,
    )


def _stirling_remainder(inverse_a: Array, xp: Namespace) -> Array:
    """log Gamma(a) less Stirling's approximation to it."""
    return either(
        inverse_a < 0.05,
        lambda b: b * _polynomial(b * b, _STIRLING),
        lambda b: xp.gammaln(1 / b) + (1 / b - 0.5) * xp.log(b) + 1 / b - LOG_ROOT_TWO_PI,
        (inverse_a,),
        (0.5,),
        xp,
    )


def logpdf(z: Array, g: Array, xp: Namespace) -> Array:
    t = g * z / 2
    constant = LOG_ROOT_TWO_PI + _stirling_remainder(g * g / 4, xp)
    return -z * z * _deviance_ratio(t, xp) / 2 - xp.log1p(t) - constant


def shape_logpdf(w: Array, a: Array, xp: Namespace) -> Array:
    """The log density of log(w), arranged so that a large shape cancels nothing."""
    ratio = w / a
    constant = xp.log(a) / 2 - LOG_ROOT_TWO_PI - _stirling_remainder(1 / a, xp)
    return a * (xp.log(ratio) - (ratio - 1)) + constant


def _temme(z: Array, g: Array, side: Array, xp: Namespace) -> Array:
    """The log probability above z (side 1) or below it (side -1), for the side away from the mean."""
    t = g * z / 2
    r = z * xp.sqrt(_deviance_ratio(t, xp))
    eta, b = r * g / 2, g * g / 4
    c0 = either(
        xp.abs(eta) < 0.05,
        lambda eta, t: _polynomial(eta, _C0),
        lambda eta, t: 1 / t - 1 / eta,
        (eta, t),
        (0.5, 0.5),
        xp,
    )
    near = xp.clip(eta, -1.5, 1.5)
    c = c0 + b * (_polynomial(near, _C1) + b * _polynomial(near, _C2))
    scaled = xp.erfcx(side * r / math.sqrt(2)) / 2 + side * g * c / math.sqrt(8 * math.pi)
    return xp.log(xp.maximum(scaled, _FLOOR)) - r * r / 2


def _incomplete(w: Array, a: Array, xp: Namespace) -> Array:
    """The log probability on the side of w that is away from the mean."""
    if xp.symbolic:
        return log_outer_tail(xp.clip(w, _FLOOR, 1e100), a, xp)
    tail = either(w > a, xp.gammaincc, xp.gammainc, (a, w), (1.0, 1.0), xp)
    return xp.log(xp.maximum(tail, _FLOOR))


def tails(z: Array, g: Array, xp: Namespace) -> Tails:
    small = xp.abs(g) < _SMALL_SKEW
    a = 4 / xp.where(small, 1.0, g) ** 2
    w = a * (1 + g * z / 2)
    outer = either(
        small,
        lambda z, g, w, a: _temme(z, g, xp.where(z > 0, 1.0, -1.0), xp),
        lambda z, g, w, a: _incomplete(w, a, xp),
        (z, g, w, a),
        (0.0, 0.0, 1.0, 1.0),
        xp,
    )
    return from_one_tail(outer, xp.where(small, z > 0, xp.where(g < 0, w <= a, w > a)), xp).flipped()


def shape_tails(w: Array, a: Array, xp: Namespace) -> Tails:
    def by_expansion(w: Array, a: Array) -> Array:
        z = (xp.clip(w, 1e-12 * a, 1e100) - a) / xp.sqrt(a)
        return _temme(z, 2 / xp.sqrt(a), xp.where(w > a, 1.0, -1.0), xp)

    outer = either(a > _LARGE_SHAPE, by_expansion, lambda w, a: _incomplete(w, a, xp), (w, a), (1.0, 1.0), xp)
    return from_one_tail(outer, w > a, xp).flipped()


def _inverse(log_cdf: Array, log_sf: Array, a: Array, xp: Namespace) -> Array:
    return either(
        log_cdf < log_sf,
        lambda log_cdf, log_sf, a: xp.gammaincinv(a, xp.exp(log_cdf)),
        lambda log_cdf, log_sf, a: xp.gammainccinv(a, xp.exp(log_sf)),
        (log_cdf, log_sf, a),
        (-1.0, -1.0, 1.0),
        xp,
    )


def _cornish_fisher(log_cdf: Array, log_sf: Array, g: Array, xp: Namespace) -> Array:
    z = xp.clip(Tails(log_cdf, log_sf).score(xp), -1e10, 1e10)
    s = z * z
    terms = (
        z,
        (s - 1) / 6,
        z * (s - 7) / 144,
        -(3 * s * s + 7 * s - 16) / 6480,
        z * (9 * s * s + 256 * s - 433) / 622080,
    )
    return _polynomial(g, terms)


def quantile(u: Tails, g: Array, xp: Namespace) -> Array:
    def by_inverse(log_cdf: Array, log_sf: Array, g: Array) -> Array:
        w = _inverse(xp.where(g < 0, log_sf, log_cdf), xp.where(g < 0, log_cdf, log_sf), 4 / g**2, xp)
        return w * g / 2 - 2 / g

    near_normal = functools.partial(_cornish_fisher, xp=xp)
    z = either(xp.abs(g) < _TINY_SKEW, near_normal, by_inverse, (*u, g), (-1.0, -1.0, 1.0), xp)
    if xp.symbolic or not (np.any(np.isinf(u.log_cdf)) or np.any(np.isinf(u.log_sf))):
        return z
    with np.errstate(divide="ignore"):
        end = np.divide(-2.0, g)
    z = np.where(np.isinf(u.log_cdf), np.where(g > 0, end, -np.inf), z)
    return np.where(np.isinf(u.log_sf), np.where(g < 0, end, np.inf), z)


def shape_quantile(u: Tails, a: Array, xp: Namespace = NUMPY) -> Array:
    return either(
        a > 4 / _TINY_SKEW**2,
        lambda log_cdf, log_sf, a: a + xp.sqrt(a) * quantile(Tails(log_cdf, log_sf), 2 / xp.sqrt(a), xp),
        functools.partial(_inverse, xp=xp),
        (*u, a),
        (-1.0, -1.0, 1.0),
        xp,
    )
