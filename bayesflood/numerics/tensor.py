"""The PyTensor side of the array namespace: the scipy.special functions that PyTensor lacks."""

import math

import pytensor.tensor as pt

from bayesflood.numerics.namespace import Array, Namespace

_ROOT_TWO = math.sqrt(2)


class TensorNamespace(Namespace):
    symbolic = True

    def __init__(self) -> None:
        super().__init__(pt, pt.special)

    def asarray(self, x: Array, dtype: type = float) -> Array:
        return pt.as_tensor_variable(x).astype("float64")

    def log1mexp(self, x: Array) -> Array:
        return pt.log1mexp(x)

    def softplus(self, x: Array) -> Array:
        return pt.softplus(x)

    def ndtr(self, z: Array) -> Array:
        return pt.erfc(-z / _ROOT_TWO) / 2

    def log_ndtr(self, z: Array) -> Array:
        far = z < -1
        low, high = pt.where(far, z, -1.0), pt.where(far, 0.0, z)
        return pt.where(
            far, pt.log(pt.erfcx(-low / _ROOT_TWO) / 2) - low**2 / 2, pt.log1p(-pt.erfc(high / _ROOT_TWO) / 2)
        )

    def ndtri(self, p: Array) -> Array:
        return -_ROOT_TWO * pt.erfcinv(2 * p)
