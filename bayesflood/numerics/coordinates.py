"""The coordinates in which a family is sampled and optimised."""

import dataclasses
import math
from collections.abc import Callable
from typing import Literal

from bayesflood.numerics.namespace import Array, Namespace, Parameters

type Covering = Callable[[Parameters, Array, Array, Namespace], tuple[Array | None, Array | None]]


@dataclasses.dataclass(frozen=True)
class Coordinate:
    """One number that an estimator moves, and the open range in which it may move.

    `covering(earlier, low, high, xp)` narrows that range to where the family's support holds all
    of [low, high], given the coordinates listed before this one. It works elementwise, returns
    finite limits, and None for a side that the data never limit.

    Two coordinates have a `share_unit` if data mostly tell the product of their 1 + (x - lower)/unit.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    role: Literal["location", "scale", "shape"] = "shape"
    covering: Covering | None = None
    share_unit: float | None = None


def _same(values: Parameters, xp: Namespace) -> Parameters:
    return values


@dataclasses.dataclass(frozen=True)
class Form:
    """A family's coordinates, in order, and the maps between them and its named parameters."""

    coordinates: tuple[Coordinate, ...]
    to_parameters: Callable[[Parameters, Namespace], Parameters] = _same
    from_parameters: Callable[[Parameters, Namespace], Parameters] = _same
