"""One set of function names for NumPy, PyTensor and the tape, so that a formula is written once.

`where` evaluates both branches on both sides, and a NaN in the unused one still spoils a gradient:
feed that branch harmless inputs.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.special

type Array = Any
type Parameters = Mapping[str, Array]

_WORTH_SPLITTING = 1000  # elements, from which giving each only its own formula is quicker


class Namespace:
    """Elementwise functions under their NumPy and scipy.special names, plus a few stable forms."""

    symbolic = False
    taped = False  # symbolic, but not PyTensor

    def __init__(self, *modules: Any) -> None:
        self._modules = modules

    def __getattr__(self, name: str) -> Any:
        for module in self.__dict__.get("_modules", ()):
            if hasattr(module, name):
                setattr(self, name, getattr(module, name))
                return getattr(module, name)
        raise AttributeError(name)

    def log1mexp(self, x: Array) -> Array:
        """log(1 - exp(x)) for x <= 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if np.size(x) < _WORTH_SPLITTING:
                return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
            flat, result = np.ravel(x), np.empty(np.size(x))
            is_near = flat > -math.log(2)
            near, far = np.flatnonzero(is_near), np.flatnonzero(~is_near)
            result[near], result[far] = np.log(-np.expm1(flat[near])), np.log1p(-np.exp(flat[far]))
            return result.reshape(np.shape(x))

    def softplus(self, x: Array) -> Array:
        """log(1 + exp(x))."""
        return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))

    def expm1_ratio(self, x: Array) -> Array:
        """(exp(x) - 1)/x, with the right value and gradient at zero."""
        small = self.abs(x) < 1e-4
        safe = self.where(small, 1.0, x)
        return self.where(small, 1 + x * (1 / 2 + x * (1 / 6 + x / 24)), self.expm1(safe) / safe)

    def log1p_ratio(self, x: Array) -> Array:
        """log(1 + x)/x, with the right value and gradient at zero."""
        small = self.abs(x) < 1e-4
        safe = self.where(small, 1.0, x)
        return self.where(small, 1 - x * (1 / 2 - x * (1 / 3 - x / 4)), self.log1p(safe) / safe)


NUMPY = Namespace(np, scipy.special)


@functools.cache
def tensor_namespace() -> Namespace:
    """The PyTensor side. PyTensor is imported on first use, because that is slow."""
    from bayesflood.numerics.tensor import TensorNamespace

    return TensorNamespace()
