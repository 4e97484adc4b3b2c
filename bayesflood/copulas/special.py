"""Stable forms that the copula formulas share. Each serves both NumPy and PyTensor."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from bayesflood.numerics import Array, Namespace, Tails

EDGE = 1e-100
TINY = 1e-300
_LOG_EDGE = math.log(EDGE)
_NEGLIGIBLE = -37.0  # exp of this is lost when added to 1


def quiet[F: Callable](function: F) -> F:
    """Let limits and invalid parameters give infinity or NaN without NumPy's warnings."""
    return np.errstate(all="ignore")(function)


def inside(u: Tails, xp: Namespace) -> Tails:
    """The point, kept `EDGE` away from 0 and 1, where densities have no limit."""
    return Tails(*(xp.clip(xp.asarray(side), _LOG_EDGE, -EDGE) for side in u))


def log_add(a: Array, b: Array, xp: Namespace) -> Array:
    """log(exp(a) + exp(b)), where at least one is finite."""
    if not xp.symbolic:
        return np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))
    high, low = xp.where(a > b, a, b), xp.where(a > b, b, a)
    return high + xp.softplus(low - high)


def log_total(terms: Iterable[Array], xp: Namespace) -> Array:
    return functools.reduce(lambda a, b: log_add(a, b, xp), terms)


def log_expm1(x: Array, xp: Namespace) -> Array:
    """log(exp(x) - 1) for x > 0."""
    return x + xp.log(-xp.expm1(-x))


def log_softplus(x: Array, xp: Namespace) -> Array:
    """log(log(1 + exp(x)))."""
    return xp.where(x < _NEGLIGIBLE, x, xp.log(xp.softplus(xp.maximum(x, _NEGLIGIBLE))))


def log_minus_log1mexp(x: Array, xp: Namespace) -> Array:
    """log(-log(1 - exp(x))) for x < 0."""
    return xp.where(x < _NEGLIGIBLE, x, xp.log(-xp.log1mexp(xp.maximum(x, _NEGLIGIBLE))))


def from_log_exponent(log_x: Array, xp: Namespace) -> Tails:
    """The probability exp(-x), from log x."""
    far = log_x < _NEGLIGIBLE
    x = xp.exp(log_x)
    return Tails(-x, xp.where(far, log_x, xp.log1mexp(-xp.where(far, 1.0, x))))


def from_exponent(x: Array, xp: Namespace) -> Tails:
    """The probability exp(-x), where x may have underflowed."""
    return Tails.from_log_cdf(-xp.maximum(x, TINY), xp)
