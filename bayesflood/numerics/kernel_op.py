"""A scalar Python function as an elementwise PyTensor operation that numba compiles natively."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.elemwise import Elemwise


class Kernel(ps.ScalarOp):
    """`function` takes and returns floats, and calls nothing outside `math` and NumPy.

    `slopes(output, *inputs)` gives its partial derivatives as PyTensor scalars.
    """

    def __init__(self, function: Callable[..., float], slopes: Callable[..., Sequence[Any]] | None = None):
        self.function, self.slopes, self.name = function, slopes, function.__name__
        self.nin, self.nout = len(inspect.signature(function).parameters), 1

    def elementwise(self, *inputs: Any) -> Any:
        return Elemwise(self)(*(pt.as_tensor_variable(value).astype("float64") for value in inputs))

    def resolve_dtypes(self, input_dtypes: Any) -> tuple[tuple[str, ...], tuple[str]]:
        return ("float64",) * self.nin, ("float64",)

    def impl(self, *inputs: float) -> float:
        return self.function(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if self.slopes is None:
            return [grad_not_implemented(self, position, value) for position, value in enumerate(inputs)]
        return [cotangents[0] * slope for slope in self.slopes(outputs[0], *inputs)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and (self.function, self.slopes) == (other.function, other.slopes)

    def __hash__(self) -> int:
        return hash((self.function, self.slopes))


@register_funcify_and_cache_key(Kernel)
def _compile(op: Kernel, node: Any = None, **kwargs: Any) -> tuple[Callable[..., float], str]:
    # Keyed by the source, or an edited kernel would be served from the cache.
    key = hashlib.sha256(inspect.getsource(op.function).encode()).hexdigest()
    return numba_njit(op.function, fastmath=False), key
