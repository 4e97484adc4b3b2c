"""What is known of one variable: an exact value, or a range that may be open at either end."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesflood.copulas.special import TINY
from bayesflood.numerics import Array, Namespace, Parameters, Tails


class Span(NamedTuple):
    """An open end is None. An exact value stands at both ends."""

    lower: Tails | None = None
    upper: Tails | None = None
    exact: bool = False

    @classmethod
    def at(cls, u: Tails) -> "Span":
        return cls(u, u, True)

    @property
    def limits(self) -> list[Tails]:
        ends = (self.lower,) if self.exact else (self.lower, self.upper)
        return [end for end in ends if end is not None]

    @property
    def point(self) -> Tails:
        """The exact value, or the one limit of a range that is open at the other end."""
        (point,) = self.limits
        return point

    def mapped(self, function: Callable[[Tails], Tails]) -> "Span":
        if self.exact:
            return Span.at(function(self.point))
        return Span(self.lower and function(self.lower), self.upper and function(self.upper))

    def flipped(self) -> "Span":
        return Span(self.upper, self.lower, self.exact).mapped(Tails.flipped)

    def log_probability(self, xp: Namespace) -> Array:
        """The log probability of the range, as a difference within the smaller tail; 0 if exact."""
        low, high = self.lower, self.upper
        if low is None:
            return xp.asarray(0.0) if high is None else high.log_cdf
        if high is None:
            return low.log_sf
        if self.exact:
            return xp.zeros_like(low.log_cdf)
        left = high.log_cdf < low.log_sf
        larger, smaller = xp.where(left, high.log_cdf, low.log_sf), xp.where(left, low.log_cdf, high.log_sf)
        return larger + xp.log1mexp(xp.minimum(smaller - larger, -TINY))


def map_arrays(
    function: Callable[[Array], Array], spans: Sequence[Span], p: Parameters
) -> tuple[list[Span], Parameters]:
    """The spans and parameters with `function` applied to every array in them."""
    moved = [span.mapped(lambda u: Tails(*map(function, u))) for span in spans]
    return moved, {name: function(value) for name, value in p.items()}


def common_shape(spans: Sequence[Span], p: Parameters) -> tuple[int, ...]:
    arrays = [side for span in spans for limit in span.limits for side in limit]
    return np.broadcast_shapes(*map(np.shape, (*arrays, *p.values())))


def in_blocks(
    function: Callable[[list[Span], Parameters], Array],
    spans: Sequence[Span],
    p: Parameters,
    size: int,
    chosen: np.ndarray | None = None,
) -> np.ndarray:
    """An elementwise `function`, on `size` elements at a time so that quadrature fits in memory.

    With the mask `chosen`, only those elements are computed, and they come back flat.
    """
    shape = common_shape(spans, p)
    mask = np.ones(shape, bool) if chosen is None else chosen
    spans, p = map_arrays(lambda x: np.broadcast_to(x, shape)[mask], spans, p)
    values = np.empty(np.count_nonzero(mask))
    for start in range(0, values.size, size):
        block = slice(start, start + size)
        values[block] = function(*map_arrays(lambda x, block=block: x[block], spans, p))  # type: ignore[misc]
    return values.reshape(shape)[()] if chosen is None else values
