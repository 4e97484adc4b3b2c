"""The array namespace of a tape. What involves no parameter is worked out at once, in NumPy."""

import ctypes
import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from scipy.special import cython_special

from bayesflood.core.native import c_function, source_hash
from bayesflood.numerics import NUMPY, Array, Namespace
from bayesflood.numerics.kernels import Kernel
from bayesflood.tape import machine as m
from bayesflood.tape import traced
from bayesflood.tape.traced import Slopes, Traced, Untraceable, elementwise, lifted, scattered, tape_of

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


class TapeNamespace(Namespace):
    symbolic = taped = True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)

        def function(*arguments: Array, **options: Any) -> Array:
            given = [x for one in arguments for x in (one if isinstance(one, list | tuple) else [one])]
            if tape_of(given) is None:
                return getattr(NUMPY, name)(*arguments, **options)
            if name not in _FUNCTIONS:
                raise Untraceable(f"a formula uses {name}")
            return _FUNCTIONS[name](*arguments, **options)

        return function

    def asarray(self, x: Array, dtype: type = float) -> Array:
        return x if isinstance(x, Traced) else np.asarray(x, float)

    def log1mexp(self, x: Array) -> Array:
        return self.__getattr__("log1mexp")(x)

    def softplus(self, x: Array) -> Array:
        return self.__getattr__("softplus")(x)

    def held(self, x: Array) -> Array:
        return traced.held(x) if isinstance(x, Traced) else x

    def kernel(self, kernel: Kernel, *arguments: Array) -> Array:
        if (tape := tape_of(arguments)) is None:
            return np.vectorize(kernel.function)(*(np.asarray(x, float) for x in arguments))
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        stacked = _stack([lifted(tape, x, shape) for x in arguments])
        result = self.call(_compiled(kernel).address, stacked, shape)
        return traced.with_slopes(result, functools.partial(kernel.slopes, self), arguments)

    def call(self, address: int, inputs: Traced, shape: tuple[int, ...]) -> Traced:
        """A C function of the type `machine.KERNEL`, without a gradient."""
        return Traced(inputs.tape, inputs.tape.node(m.CALL, math.prod(shape), (inputs.node,), address), shape)


@functools.cache
def _compiled(kernel: Kernel) -> Any:
    count = len(inspect.signature(kernel.function).parameters)
    scalar = numba.njit(kernel.function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

    def over_vectors(inputs: Any, size: int, outputs: Any) -> None:
        table = numba.carray(inputs, (count, size))
        for i in range(size):
            outputs[i] = scalar(*to_fixed_tuple(table[:, i], count))

    # Numba names machine code after its function, and names must differ among those loaded from disk.
    over_vectors.__qualname__ = name = f"over{kernel.function.__name__}"
    return c_function(over_vectors, m.KERNEL, source_hash([__file__, inspect.getfile(kernel.function)]), name)


@functools.cache
def _address(name: str, arguments: int) -> int:
    """SciPy exports its special functions to Cython, in one version for each type of number."""
    wanted = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)".encode()
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for prefix in ("", "__pyx_fuse_0", "__pyx_fuse_1"):
        capsule = cython_special.__pyx_capi__.get(prefix + name)
        if wanted.decode() in repr(capsule):
            return pointer(capsule, wanted)
    raise ImportError(f"This version of SciPy exports no {name} to Cython.")


def _special(name: str, slopes: Slopes | None = None) -> Callable[..., Traced]:
    def missing(*_: Array) -> Sequence[Array]:
        raise Untraceable(f"a formula needs the gradient of {name}")

    def function(*arguments: Array) -> Traced:
        code = m.UNARY if len(arguments) == 1 else m.BINARY
        return elementwise(code, slopes or missing, *arguments, extra=_address(name, len(arguments)))

    return function


def _own(code: int, slope: Callable[[Array, Array], Array]) -> Callable[[Array], Traced]:
    return lambda x: elementwise(code, lambda out, x: (slope(out, x),), x)


def _where(condition: Array, a: Array, b: Array) -> Array:
    if not isinstance(condition, Traced) and np.all(condition) == np.any(condition):
        tape, shape = tape_of([a, b]), np.broadcast_shapes(*map(np.shape, (condition, a, b)))
        chosen = a if np.all(condition) else b
        return (
            lifted(tape, chosen, shape)
            if tape and isinstance(chosen, Traced)
            else np.broadcast_to(chosen, shape)
        )
    return elementwise(m.WHERE, lambda _, c, a, b: (0.0, 1.0 * c, c == 0), condition, a, b)


def _reduced(combine: Callable[..., Traced]) -> Callable[..., Traced]:
    def function(x: Traced, axis: int | None = None, keepdims: bool = False) -> Traced:
        kept = np.sum(x.places, axis, keepdims=True).shape
        places = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), x.shape)
        return combine(x, places, kept if keepdims else np.sum(x.places, axis).shape)

    return function


def _concatenate(arrays: Sequence[Array], axis: int = 0) -> Traced:
    labels = np.concatenate([np.full(np.shape(x), i) for i, x in enumerate(arrays)], axis)
    known = np.concatenate([np.zeros(x.shape) if isinstance(x, Traced) else x for x in arrays], axis)
    parts = (
        scattered(x, np.flatnonzero(labels == i), labels.shape)
        for i, x in enumerate(arrays)
        if isinstance(x, Traced)
    )
    return sum(parts, known if known.any() else 0)  # type: ignore[return-value]


def _stack(arrays: Sequence[Array], axis: int = 0) -> Traced:
    shape = np.expand_dims(np.empty(np.shape(arrays[0])), axis).shape
    return _concatenate([XP.asarray(x).reshape(shape) for x in arrays], axis)


def _logaddexp(a: Array, b: Array) -> Array:
    high, low = XP.where(a >= b, a, b), XP.where(a >= b, b, a)
    return high + XP.softplus(XP.where(XP.isinf(high), -np.inf, low - high))


def _logsumexp(x: Traced, axis: int | None = None, keepdims: bool = False) -> Array:
    top = XP.held(XP.maximum(XP.max(x, axis, keepdims=True), -1e300))
    total = XP.log(XP.sum(XP.exp(x - top), axis, keepdims))
    return total + top.reshape(total.shape)


def _normal_density(z: Array, log_scale: Array = 0.0) -> Array:
    return XP.exp(z * z * -0.5 - _LOG_ROOT_TWO_PI - log_scale)


def _arcsinh(x: Array) -> Array:
    sign = XP.where(x < 0, -1.0, 1.0)
    return sign * XP.log1p(sign * x * (1 + sign * x / (1 + XP.sqrt(1 + x * x))))


XP = TapeNamespace()
_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "exp": _own(m.EXP, lambda out, x: out),
    "log": traced.log,
    "log1p": _own(m.LOG1P, lambda out, x: 1 / (1 + x)),
    "expm1": _own(m.EXPM1, lambda out, x: XP.exp(x)),
    "sqrt": _own(m.SQRT, lambda out, x: 0.5 / out),
    "softplus": _own(m.SOFTPLUS, lambda out, x: XP.exp(x - out)),
    "log1mexp": _own(m.LOG1MEXP, lambda out, x: -XP.exp(x - out)),
    "sin": _own(m.SIN, lambda out, x: XP.cos(x)),
    "arcsin": _own(m.ARCSIN, lambda out, x: 1 / XP.sqrt(1 - x * x)),
    "floor": lambda x: elementwise(m.FLOOR, None, x),
    "cos": lambda x: XP.sin(x + math.pi / 2),
    "sinh": lambda x: (XP.expm1(x) - XP.expm1(-x)) / 2,
    "tanh": lambda x: XP.expit(2 * x) - XP.expit(-2 * x),
    "arcsinh": _arcsinh,
    "arctanh": lambda x: (XP.log1p(x) - XP.log1p(-x)) / 2,
    "log10": lambda x: XP.log(x) / math.log(10),
    "expit": _special("expit", lambda out, x: (out * XP.expit(-x),)),
    "logit": lambda x: XP.log(x) - XP.log1p(-x),
    "erfc": _special("erfc", lambda out, x: (-_TWO_OVER_ROOT_PI * XP.exp(-x * x),)),
    "erfcx": _special("erfcx", lambda out, x: (2 * x * out - _TWO_OVER_ROOT_PI,)),
    "ndtr": _special("ndtr", lambda out, z: (_normal_density(z),)),
    "log_ndtr": _special("log_ndtr", lambda out, z: (_normal_density(z, out),)),
    "ndtri": _special("ndtri", lambda out, p: (1 / _normal_density(out),)),
    "ndtri_exp": _special("ndtri_exp", lambda out, log_p: (1 / _normal_density(out, log_p),)),
    "gammaln": _special("gammaln", lambda out, x: (XP.psi(x),)),
    **{name: _special(name) for name in ("psi", "gammaincinv", "gammainccinv")},
    "abs": abs,
    "isinf": lambda x: abs(x) == np.inf,
    "maximum": traced.maximum,
    "minimum": lambda a, b: -traced.maximum(-a, -b),
    "clip": lambda x, low, high: XP.minimum(XP.maximum(x, low), high),
    "where": _where,
    "logaddexp": _logaddexp,
    "logsumexp": _logsumexp,
    "sum": _reduced(scattered),
    "max": _reduced(traced.highest),
    "min": lambda x, *given, **options: -XP.max(-x, *given, **options),
    "zeros_like": lambda x: np.zeros(x.shape),
    "concatenate": _concatenate,
    "stack": _stack,
    "take": lambda table, index: sum(XP.where(index == i, x, 0.0) for i, x in enumerate(table)),
}
