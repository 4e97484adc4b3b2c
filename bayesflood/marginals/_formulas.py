"""Pieces of formula that several families share."""

import math

import numpy as np

from bayesflood.numerics import Array, Namespace, Parameters, Tails

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
XI_NOTE = "xi > 0 is a heavy upper tail and xi < 0 a bounded one (Hosking's k is -xi)"

# On the NumPy side, the limit at zero shape is reached exactly by moving zero to this.
_TINY = 1e-150


def bend(y: Array, xi: Array, xp: Namespace) -> Array:
    """(exp(xi y) - 1)/xi, which is y at xi = 0."""
    if xp.symbolic:
        return y * xp.expm1_ratio(xi * y)
    flat = np.abs(xi) < _TINY
    xi = np.where(flat, _TINY, xi)
    with np.errstate(over="ignore"):
        bent = np.expm1(xi * y) / xi
    return np.where(flat, y, bent) if flat.any() else bent


def unbend(z: Array, xi: Array, xp: Namespace) -> tuple[Array, Array]:
    """The inverse of `bend`, and where there is none; the first is then harmless."""
    if not xp.symbolic:
        xi = np.where(np.abs(xi) < _TINY, _TINY, xi)
    outside = xi * z <= -1
    z = xp.where(outside, 0.0, z)
    return (z * xp.log1p_ratio(xi * z) if xp.symbolic else np.log1p(xi * z) / xi), outside


def positive_part(x: Array, xp: Namespace) -> tuple[Array, Array]:
    """`x` with 1 in place of whatever is not positive, and where that is."""
    outside = x <= 0
    return xp.minimum(xp.where(outside, 1.0, x), 1e300), outside


def exp_capped(x: Array, xp: Namespace) -> Array:
    """exp(x), stopping short of overflow."""
    return xp.exp(xp.minimum(x, 600.0))


def zero_outside(logpdf: Array, outside: Array, xp: Namespace) -> Array:
    return xp.where(outside, -np.inf, logpdf)


def beyond_ends(tails: Tails, outside: Array, below: Array, xp: Namespace) -> Tails:
    """`tails`, made certain where `outside` the support: on its lower side if `below`, else its upper."""
    if not xp.symbolic and not np.any(outside):
        return tails
    return Tails(
        xp.where(outside, xp.where(below, -np.inf, 0.0), tails.log_cdf),
        xp.where(outside, xp.where(below, 0.0, -np.inf), tails.log_sf),
    )


def extreme_tails(t: Array, y: Array, xp: Namespace) -> Tails:
    """From t = -log F, which tends to exp(-y) far up and there underflows long before y overflows."""
    return Tails(-t, xp.where(y > 40, -y, xp.log1mexp(-xp.maximum(t, 1e-20))))


def gumbel_tails(y: Array, xp: Namespace) -> Tails:
    return extreme_tails(exp_capped(-y, xp), y, xp)


def gumbel_variate(u: Tails, xp: Namespace) -> Array:
    return xp.where(u.log_sf < -40, -u.log_sf, -xp.log(xp.maximum(-u.log_cdf, 1e-20)))


def logistic_logpdf(y: Array, xp: Namespace) -> Array:
    return -y - 2 * xp.softplus(-y)


def all_finite(p: Parameters, names: tuple[str, ...], xp: Namespace) -> Array:
    return xp.abs(sum(p[name] for name in names)) < np.inf


def ends(p: Parameters, lower: Array, upper: Array) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of a support, in the shape of the parameters."""
    zero = np.zeros(np.broadcast_shapes(*(np.shape(value) for value in p.values())))
    return lower + zero, upper + zero


@np.errstate(divide="ignore", over="ignore")
def bent_ends(loc: Array, scale: Array, xi: Array) -> tuple[np.ndarray, np.ndarray]:
    """The range of x in which 1 + xi (x - loc)/scale > 0."""
    end = loc - np.divide(scale, xi)
    return np.where(np.greater(xi, 0), end, -np.inf), np.where(np.less(xi, 0), end, np.inf)


def beyond_positive(tails: Tails, x: Array, below: Array, xp: Namespace) -> Tails:
    """`beyond_ends` for a support with no upper bound, after `positive_part`."""
    return beyond_ends(tails, below | (x > 1e300), below, xp)
