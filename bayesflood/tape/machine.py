"""The loop that plays a tape. It holds no lock and no state, so chains may share it across threads."""

import functools
import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesflood.core.native import c_function, source_hash

(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, CHAIN, LESS, AT_MOST, EQUAL, MAXIMUM, WHERE, SQRT,
    EXP, LOG, LOG1P, EXPM1, SOFTPLUS, LOG1MEXP, POWER, SIN, ARCSIN, FLOOR, UNARY, BINARY,
    FILL, SUM, GATHER, SCATTER, SCATTER_MAX, CALL,
) = range(29)  # fmt: skip
# A row of a program. Places are byte offsets into the work space, and a constant's is its negated address.
CODE, SIZE, EXTRA, OUT, FIRST, SECOND, THIRD, COLUMNS = range(8)
# The header: the program, where it takes and leaves its numbers, and the map from the sampler's coordinates.
PROGRAM, ROWS, WORK_BYTES, POSITION, VALUE, GRADIENT, CENTRE, SPREAD = range(8)
NOT_FINITE = 4  # nutpie treats a positive code as a divergence

_FLOATS, _INTEGER = types.CPointer(types.float64), types.int64
KERNEL = types.void(_FLOATS, _INTEGER, _FLOATS)
_DOUBLE, _C_INT, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_inner = functools.partial(numba.njit, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
_malloc = types.ExternalFunction("malloc", _INTEGER(_INTEGER))
_free = types.ExternalFunction("free", types.void(_INTEGER))


def _pointer_to(kind: Any) -> Any:
    @intrinsic
    def pointer(context: Any, address: Any) -> Any:
        target = types.CPointer(kind)
        return target(address), lambda c, builder, _, given: builder.inttoptr(
            given[0], c.get_value_type(target)
        )

    return pointer


_floats, _integers = _pointer_to(types.float64), _pointer_to(_INTEGER)


def _called(builder: Any, address: Any, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


@intrinsic
def _special(context: Any, address: Any, numbers: Any) -> Any:
    """One of SciPy's Cython functions, which take a last flag that they ignore."""

    def code(c: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [builder.extract_value(given[1], i) for i in range(len(numbers))]
        return _called(builder, given[0], _DOUBLE, [*values, _C_INT(0)])

    return types.float64(address, numbers), code


@intrinsic
def _kernel(context: Any, address: Any, inputs: Any, size: Any, outputs: Any) -> Any:
    def code(c: Any, builder: Any, signature: Any, given: Any) -> Any:
        _called(builder, given[0], ir.VoidType(), list(given[1:]))
        return c.get_dummy_value()

    return types.void(address, inputs, size, outputs), code


@_inner
def _at(place: int, work: int) -> int:
    return -place if place < 0 else work + place


@_inner
def _arithmetic(code: int, n: int, out: Any, a: Any, b: Any, c: Any) -> None:
    """A loop each, which the compiler turns into vector instructions."""
    if code == MULTIPLY:
        for i in range(n):
            out[i] = a[i] * b[i]
    elif code == CHAIN:  # an unused branch has no gradient, even where its slope is not finite
        for i in range(n):
            product = a[i] * b[i]
            out[i] = product if a[i] != 0 else 0.0
    elif code == ADD:
        for i in range(n):
            out[i] = a[i] + b[i]
    elif code == SUBTRACT:
        for i in range(n):
            out[i] = a[i] - b[i]
    elif code == DIVIDE:
        for i in range(n):
            out[i] = a[i] / b[i]
    elif code == WHERE:
        for i in range(n):
            x, y = b[i], c[i]
            out[i] = x if a[i] != 0 else y
    elif code == LESS:
        for i in range(n):
            out[i] = a[i] < b[i]
    elif code == AT_MOST:
        for i in range(n):
            out[i] = a[i] <= b[i]
    elif code == EQUAL:
        for i in range(n):
            out[i] = a[i] == b[i]
    elif code == MAXIMUM:
        for i in range(n):
            x, y = a[i], b[i]
            out[i] = x if (x >= y) | (x != x) else y
    else:
        for i in range(n):
            out[i] = math.sqrt(a[i])


@_inner
def _function(code: int, extra: int, x: float, y: float) -> float:
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return np.log(x)
    if code == LOG1P:
        return np.log1p(x)
    if code == EXPM1:
        return math.expm1(x)
    if code == SOFTPLUS:
        return max(x, 0.0) + np.log1p(math.exp(-abs(x)))
    if code == LOG1MEXP:
        return np.log(-math.expm1(x)) if x > -math.log(2.0) else np.log1p(-math.exp(x))
    if code == UNARY:
        return _special(extra, (x,))
    if code == BINARY:
        return _special(extra, (x, y))
    if code == POWER:
        return x**y
    return math.sin(x) if code == SIN else math.asin(x) if code == ARCSIN else np.floor(x)


@_inner
def _moved(code: int, n: int, extra: int, out: Any, a: Any, index: Any) -> None:
    """`n` numbers come out. For a sum or a scatter, `extra` go in."""
    if code == FILL:
        x = a[0]
        for i in range(n):
            out[i] = x
    elif code == SUM:
        even, odd = 0.0, a[extra - 1] if extra % 2 else 0.0
        for i in range(0, extra - 1, 2):
            even, odd = even + a[i], odd + a[i + 1]
        out[0] = even + odd
    elif code == GATHER:
        for i in range(n):
            out[i] = a[index[i]]
    elif code == SCATTER:
        for i in range(n):
            out[i] = 0.0
        for i in range(extra):
            out[index[i]] += a[i]
    elif code == SCATTER_MAX:
        for i in range(n):
            out[i] = -np.inf
        for i in range(extra):
            if a[i] > out[index[i]] or a[i] != a[i]:
                out[index[i]] = a[i]
    else:
        _kernel(extra, a, n, out)


def _density(size: int, z: Any, slopes: Any, value: Any, data: Any) -> int:
    header = _integers(data)
    work, centre, spread = _malloc(header[WORK_BYTES]), _floats(header[CENTRE]), _floats(header[SPREAD])
    if work == 0:
        return -1
    position = _floats(work + header[POSITION])
    for i in range(size):
        total = centre[i]
        for j in range(size):
            total += spread[i * size + j] * z[j]
        position[i] = total
    for step in range(header[ROWS]):
        row = _integers(header[PROGRAM] + 8 * COLUMNS * step)
        code, n, out, second = row[CODE], row[SIZE], _floats(work + row[OUT]), _at(row[SECOND], work)
        a, b = _floats(_at(row[FIRST], work)), _floats(second)
        if code <= SQRT:
            _arithmetic(code, n, out, a, b, _floats(_at(row[THIRD], work)))
        elif code < FILL:
            for i in range(n):
                out[i] = _function(code, row[EXTRA], a[i], b[i])
        else:
            _moved(code, n, row[EXTRA], out, a, _integers(second))
    value[0], gradient = _floats(_at(header[VALUE], work))[0], _floats(_at(header[GRADIENT], work))
    finite = math.isfinite(value[0])
    for j in range(size):
        total = 0.0
        for i in range(size):
            total += gradient[i] * spread[i * size + j]
        slopes[j], finite = total, finite and math.isfinite(total)
    _free(work)
    return 0 if finite else NOT_FINITE


def _copy(size: int, kept: int, z: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


@functools.cache
def callbacks() -> tuple[Any, Any]:
    """The log density, and what keeps a draw, as the C functions that nutpie calls."""
    compiled = functools.partial(c_function, source=source_hash([__file__]), _nrt=False)
    return (
        compiled(_density, _INTEGER(_INTEGER, _FLOATS, _FLOATS, _FLOATS, _INTEGER), name="density"),
        compiled(_copy, _INTEGER(_INTEGER, _INTEGER, _FLOATS, _FLOATS, _INTEGER), name="keep"),
    )
