"""Fixed quadrature in logs, for integrands that are steep only at known places.

The range is cut at those places and each piece gets the tanh-sinh rule, whose nodes crowd towards
both ends. Nodes lie along a new last axis.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special as scipy_special

from bayesflood.copulas.spans import Span, common_shape, in_blocks, map_arrays
from bayesflood.copulas.special import TINY
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.tails import from_logit, logit

# Nodes per unit of the tanh-sinh variable.
FINE, COARSE = 16, 7
# A sum of signed terms is trusted while it keeps this share of their size.
_TRUSTED_SHARE = 1e-6


class Weights(NamedTuple):
    """Widths stay out of the logarithm: a piece of no width, between tied cuts, still has a gradient."""

    logs: Array
    widths: Array

    def log_integral(self, log_integrand: Array, xp: Namespace) -> Array:
        terms = log_integrand + self.logs
        top = xp.max(xp.where(self.widths > 0, terms, terms - 200), axis=-1)
        top = xp.held(top) if xp.symbolic else top
        total = xp.sum(self.widths * xp.exp(terms - top[..., None]), axis=-1)
        return top + xp.log(xp.maximum(total, TINY))


@functools.cache
def unit_rule(density: int, reach: float = 3.0) -> tuple[Tails, np.ndarray]:
    """Nodes in (0, 1) and their log weights."""
    steps = np.arange(-round(reach * density), round(reach * density) + 1) / density
    nodes = from_logit(np.pi * np.sinh(steps), NUMPY)
    log_weights = np.log(np.cosh(steps)) + nodes.log_cdf + nodes.log_sf
    return nodes, log_weights - scipy_special.logsumexp(log_weights)


def line_rule(
    low: Array | None, high: Array | None, cuts: Sequence[Array], density: int, xp: Namespace
) -> tuple[Array, Weights]:
    """Nodes and weights on a line; towards an open end the integrand must decay exponentially."""
    edges = [xp.asarray(cut) for cut in cuts]
    for last in range(len(edges) - 1, 0, -1):
        for i in range(last):
            a, b = edges[i : i + 2]
            edges[i : i + 2] = xp.where(a < b, a, b), xp.where(a < b, b, a)
    if low is not None:
        edges = [low, *(xp.where(edge > low, edge, low) for edge in edges)]
    if high is not None:
        edges = [*(xp.where(edge < high, edge, high) for edge in edges), high]

    # Nodes and widths are linear in the edges, which keeps a symbolic graph elementwise.
    unit, log_weights = unit_rule(density)
    t, pieces = np.exp(unit.log_cdf), len(edges) + 1
    share, stretch = np.zeros((2, len(edges), pieces, t.size))
    offset, width = np.zeros((2, pieces, t.size))
    for i in range(1, pieces - 1):
        share[i - 1, i], share[i, i], stretch[i - 1, i], stretch[i, i] = 1 - t, t, -1, 1
    share[0, 0] = share[-1, -1] = 1
    offset[0], offset[-1], width[0], width[-1] = unit.log_cdf, -unit.log_cdf, 1 / t, 1 / t
    kept = slice(low is not None, pieces - (high is not None))
    nodes, widths = offset[kept].ravel(), width[kept].ravel()
    for i, edge in enumerate(edges):
        column = xp.asarray(edge)[..., None]
        nodes = nodes + column * share[i, kept].ravel()
        widths = widths + column * stretch[i, kept].ravel()
    return nodes, Weights(np.tile(log_weights, kept.stop - kept.start), widths)


def span_rule(span: Span, cuts: Sequence[Array], density: int, xp: Namespace) -> tuple[Tails, Weights]:
    """Nodes and weights over a range of probabilities. `cuts` are logits."""
    low, high = (None if end is None else logit(end) for end in (span.lower, span.upper))
    nodes, weights = line_rule(low, high, [*cuts, 0.0], density, xp)
    u = from_logit(nodes, xp)
    return u, Weights(weights.logs + u.log_cdf + u.log_sf, weights.widths)


def with_node_axis(spans: Sequence[Span], p: Parameters, xp: Namespace) -> tuple[list[Span], Parameters]:
    return map_arrays(lambda x: xp.asarray(x)[..., None], spans, p)


def by_corners(
    log_cdf: Callable[[Sequence[Tails | None]], Array],
    ranges: Sequence[Span],
) -> tuple[np.ndarray, np.ndarray]:
    """The log probability of a box by inclusion and exclusion, and where that lost too many digits.

    At least one range has a lower limit, so the signs sum to zero and C - 1 may stand in for C.
    """
    ends = [[(1, span.upper), *([(-1, span.lower)] if span.lower else [])] for span in ranges]
    total, size, total_less_one, size_less_one = (np.zeros(()) for _ in range(4))
    for corner in itertools.product(*ends):
        signs, point = zip(*corner, strict=True)
        value = log_cdf(point) if any(point) else 0.0
        whole, less_one = np.exp(value), np.expm1(value)
        total, total_less_one = total + np.prod(signs) * whole, total_less_one + np.prod(signs) * less_one
        size, size_less_one = size + whole, size_less_one - less_one
    total = np.where(size < size_less_one, total, total_less_one)
    return np.log(np.maximum(total, TINY)), total <= _TRUSTED_SHARE * np.minimum(size, size_less_one)


def mended(
    values: Array,
    lost: Array,
    function: Callable[[list[Span], Parameters], Array],
    spans: Sequence[Span],
    p: Parameters,
) -> Array:
    """`values`, with the `lost` ones computed again by the slower `function`."""
    if not np.any(lost):
        return values
    shape = common_shape(spans, p)
    values, lost = np.array(np.broadcast_to(values, shape)), np.broadcast_to(lost, shape)
    values[lost] = in_blocks(function, spans, p, 128, lost)
    return values[()]
