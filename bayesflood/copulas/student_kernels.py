"""The lower half of Student's t CDF and its inverse, as kernels with gradients in both inputs."""

import math

import numpy as np
from numba.extending import register_jitable

from bayesflood.copulas.student import log_density
from bayesflood.numerics import Array, Namespace
from bayesflood.numerics.kernels import Kernel

_DF_STEP = 3e-5
_kernel = register_jitable(error_model="numpy", fastmath=False)


@_kernel
def _beta_fraction(a: float, b: float, z: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for n in range(1, 2000):
        m = n // 2
        term = z * (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) / ((a + n - 1) * (a + n))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        if n % 2 and abs(upper * lower - 1) < 5e-16:
            break
    return 1 / value


@_kernel
def _log_density(x: float, df: float) -> float:
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * df) / 2
    return constant - (df + 1) / 2 * math.log1p(x * x / df)


@_kernel
def _log_lower_tail(x: float, df: float) -> float:
    if not (df > 0 and abs(x) < 1e150):
        return np.nan
    square = x * x
    if square * (df + 2) > 3 * df:
        return _log_density(x, df) + math.log(-x / df * _beta_fraction(df / 2, 0.5, df / (df + square)))
    return math.log(
        0.5 + x * math.exp(_log_density(x, df)) * _beta_fraction(0.5, df / 2, square / (df + square))
    )


@_kernel
def _lower_quantile(log_p: float, df: float) -> float:
    """Newton steps in arsinh(-x), against which the log tail is nearly straight."""
    if not (df > 0 and log_p < 0):
        return np.nan
    s = math.asinh(math.sqrt(max(-2 * (log_p + math.log(2.0)), 0.0)))
    for _ in range(60):
        x = -math.sinh(s)
        log_tail = _log_lower_tail(x, df)
        step = (log_tail - log_p) * math.exp(log_tail - _log_density(x, df)) / math.cosh(s)
        s += min(step, 20.0)
        if not abs(step) > 1e-9:
            break
    return -math.sinh(s)


def _tail_slopes(xp: Namespace, log_tail: Array, x: Array, df: Array) -> tuple[Array, Array]:
    """Derivatives of the log tail in x and, by a central difference, in df."""
    step = _DF_STEP * df
    in_df = (xp.kernel(LOG_LOWER_TAIL, x, df + step) - xp.kernel(LOG_LOWER_TAIL, x, df - step)) / (2 * step)
    return xp.exp(log_density(x, df, xp) - log_tail), in_df


def _quantile_slopes(xp: Namespace, x: Array, log_tail: Array, df: Array) -> tuple[Array, Array]:
    in_x, in_df = _tail_slopes(xp, log_tail, x, df)
    return 1 / in_x, -in_df / in_x


LOG_LOWER_TAIL = Kernel(_log_lower_tail, _tail_slopes)
LOWER_QUANTILE = Kernel(_lower_quantile, _quantile_slopes)
