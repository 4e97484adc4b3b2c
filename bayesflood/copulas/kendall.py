"""Kendall's distribution for any copula, by integrating the mass beyond the level set C = t."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.base import Copula
from bayesflood.copulas.roots import invert
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.copulas.special import TINY, inside
from bayesflood.numerics import NUMPY, Array, Parameters, Tails

# Density and reach of the rule on each axis. Every node costs a root search.
_RULES = {2: (12, 2.75), 3: (5, 2.2)}
# Nearer 1 than this, 1 - C has too few digits to search on.
_LOG_SMALL = np.log(1e-4)


def along_level_set(copula: Copula, t: Tails, p: Parameters, first: int = 0) -> Array:
    """1 - K(t). Variable `first` is integrated outermost."""
    order = [first, *(i for i in range(copula.dimension) if i != first)]
    size = 32 if copula.dimension == 2 else 2
    return in_blocks(lambda spans, q: _beyond(copula, order, spans[0].point, q), [Span.at(t)], p, size)


def _beyond(copula: Copula, order: Sequence[int], t: Tails, p: Parameters) -> Array:
    nodes, log_weights = quadrature.unit_rule(*_RULES[copula.dimension])
    known: dict[int, Tails] = {}
    log_mass, log_sf = np.zeros(np.shape(t.log_sf)), t.log_sf
    for index, following in itertools.pairwise(order):
        # The next variable runs over the conditional probability that remains beyond the level set.
        spans, p = quadrature.with_node_axis([Span.at(u) for u in (t, *known.values())], p, NUMPY)
        t, known = spans[0].point, dict(zip(known, (span.point for span in spans[1:]), strict=True))
        log_mass = (log_mass + log_sf)[..., None] + log_weights
        u = inside(Tails.from_log_sf(log_sf[..., None] + nodes.log_sf), NUMPY)
        if known:
            pair, q = copula.marginal_pair(order[0], index, p, NUMPY)
            u = inside(pair._inverse(known[order[0]], u, q, NUMPY), NUMPY)
        known[index] = u
        point = {**known, following: _on_level_set(copula, known, following, t, p)}
        exact = {i: Span.at(x) for i, x in known.items()}
        joint = copula._log_known(
            _placed(copula, {**exact, following: Span(lower=point[following])}), p, NUMPY
        )
        log_sf = np.minimum(joint - copula._log_known(_placed(copula, exact), p, NUMPY), 0.0)
    return np.exp(log_mass + log_sf).reshape(len(log_mass), -1).sum(axis=-1)


def _placed(copula: Copula, spans: dict[int, Span]) -> list[Span]:
    return [spans.get(i, Span()) for i in range(copula.dimension)]


def _on_level_set(copula: Copula, known: dict[int, Tails], free: int, t: Tails, p: Parameters) -> Tails:
    """The value of variable `free` at which the CDF of it and the known variables is t."""
    indices = sorted([*known, free])
    if len(indices) < copula.dimension:
        copula, p = copula.marginal_pair(indices[0], indices[1], p, NUMPY)
    place, points = indices.index(free), [known[i] for i in sorted(known)]
    far = np.any(t.log_sf < _LOG_SMALL)

    def curve(v: Tails, at: list[Tails], q: Parameters) -> Tails:
        point = [*at[:place], v, *at[place:]]
        if far:
            return Tails.from_sf(np.minimum(copula._p_or(point, q), 1 - 1e-16))
        return Tails.from_log_cdf(np.minimum(copula._log_numeric([Span(upper=x) for x in point], q), -TINY))

    def log_slope(v: Tails, at: list[Tails], q: Parameters) -> Array:
        below = [Span(upper=x) for x in at]
        return copula._log_known([*below[:place], Span.at(v), *below[place:]], q, NUMPY)

    # Start where the free variable would be if it were independent of the rest.
    others = [Span(upper=x) for x in points]
    rest = copula._log_known([*others[:place], Span(), *others[place:]], p, NUMPY)
    start = Tails.from_log_cdf(np.minimum(t.log_cdf - rest, 1e-9 * t.log_cdf))
    return invert(curve, log_slope, t, points, p, start=start, tolerance=1e-5)
