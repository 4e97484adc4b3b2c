"""The array namespace that formulas are written against, and probabilities that keep both tails."""

from bayesflood.numerics.namespace import NUMPY, Array, Namespace, Parameters, tensor_namespace
from bayesflood.numerics.tails import Tails

__all__ = ["NUMPY", "Array", "Namespace", "Parameters", "Tails", "tensor_namespace"]
