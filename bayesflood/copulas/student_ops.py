"""The lower half of Student's t CDF and its inverse, as native PyTensor Ops with gradients in both inputs."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.scalar.basic import BinaryScalarOp, exp, log, log1p
from pytensor.scalar.math import gammaln
from pytensor.tensor.elemwise import Elemwise

from bayesflood.numerics import Array

# PyTensor's cache does not see a kernel's code.
_SOURCE_HASH = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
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


class _StudentOp(BinaryScalarOp):
    kernel: Any

    def resolve_dtypes(self, input_dtypes: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return ("float64", "float64"), ("float64",)

    def impl(self, first: float, df: float) -> float:
        return type(self).kernel(float(first), float(df))


def _slopes(x: Array, log_tail: Array, df: Array) -> tuple[Array, Array]:
    """Derivatives of the log tail in x and, by a central difference, in df."""
    step = _DF_STEP * df
    in_df = (_scalar_tail(x, df + step) - _scalar_tail(x, df - step)) / (2 * step)
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - log(math.pi * df) / 2
    return exp(constant - (df + 1) / 2 * log1p(x * x / df) - log_tail), in_df


class _LogLowerTail(_StudentOp):
    name = "student_log_lower_tail"
    kernel = _log_lower_tail

    def pullback(self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]) -> list[Array]:
        return [cotangents[0] * slope for slope in _slopes(inputs[0], outputs[0], inputs[1])]


class _LowerQuantile(_StudentOp):
    name = "student_lower_quantile"
    kernel = _lower_quantile

    def pullback(self, inputs: list[Array], outputs: list[Array], cotangents: list[Array]) -> list[Array]:
        in_x, in_df = _slopes(outputs[0], inputs[0], inputs[1])
        return [cotangents[0] / in_x, -cotangents[0] * in_df / in_x]


@register_funcify_and_cache_key(_StudentOp)
def _compile(op: _StudentOp, node: Any = None, **_: Any) -> tuple[Any, str]:
    key = hashlib.sha256(f"{op.name}{_SOURCE_HASH}".encode()).hexdigest()
    return numba_njit(type(op).kernel, fastmath=False), key


_scalar_tail = _LogLowerTail()
log_lower_tail = Elemwise(_scalar_tail)
lower_quantile = Elemwise(_LowerQuantile())
