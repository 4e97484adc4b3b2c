"""Elementwise inversion of an increasing function of a probability."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.copulas.spans import Span, common_shape, map_arrays
from bayesflood.copulas.special import EDGE
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.tails import from_logit, logit

# (trial, other points, parameters) to the probability reached, and to the log of its derivative.
type Curve = Callable[[Tails, list[Tails], Parameters], Tails]
type Slope = Callable[[Tails, list[Tails], Parameters], Array]

_REACH = -np.log(EDGE)
_BLOCK = 16384
_HALVINGS = 48
_MOST_STEPS = 100


def invert(
    curve: Curve,
    log_slope: Slope,
    target: Tails,
    points: Sequence[Tails],
    p: Parameters,
    xp: Namespace = NUMPY,
    start: Tails | None = None,
    tolerance: float = 1e-8,
) -> Tails:
    """The probability at which `curve` reaches `target`. Newton stops after a step below `tolerance`."""
    if xp.symbolic:
        return _bisect(curve, target, list(points), p, xp)
    spans = [Span.at(u) for u in (target, start or target, *points)]
    shape = common_shape(spans, p)
    spans, p = map_arrays(lambda x: np.broadcast_to(x, shape).ravel(), spans, p)
    roots = np.empty(int(np.prod(shape)))
    for first in range(0, roots.size, _BLOCK):
        block = slice(first, first + _BLOCK)
        roots[block] = _newton(curve, log_slope, *_taken(block, spans, p), tolerance)
    return from_logit(roots.reshape(shape), NUMPY)


def _taken(index: Array, spans: Sequence[Span], p: Parameters) -> tuple[list[Span], Parameters]:
    return map_arrays(lambda x: x[index], spans, p)


def _newton(curve: Curve, log_slope: Slope, spans: list[Span], p: Parameters, tolerance: float) -> np.ndarray:
    """Bracketed Newton steps from logit to logit, where these curves are nearly straight."""
    goal, s, spans = logit(spans[0].point), np.clip(logit(spans[1].point), -_REACH, _REACH), spans[2:]
    roots, active = np.empty(s.size), np.arange(s.size)
    low, high = np.full(s.size, -_REACH), np.full(s.size, _REACH)
    last = before_last = high - low
    for _ in range(_MOST_STEPS):
        v, points = from_logit(s, NUMPY), [span.point for span in spans]
        reached = curve(v, points, p)
        miss = logit(reached) - goal
        log_gain = log_slope(v, points, p) + v.log_cdf + v.log_sf - reached.log_cdf - reached.log_sf
        low, high = np.where(miss < 0, s, low), np.where(miss > 0, s, high)
        trial = s - miss * np.exp(-log_gain)
        step = np.abs(trial - s)
        converged = (step < tolerance) & (np.abs(miss) < 1e-3)
        newton = converged | ((trial > low) & (trial < high) & (step < before_last / 2))
        trial = np.where(newton, trial, np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
        before_last, last, s = last, np.abs(trial - s), np.where(np.isnan(miss), np.nan, trial)
        roots[active] = s
        going = ~(converged | (high - low < 1e-12) | np.isnan(s))
        if not going.any():
            break
        if not going.all():
            state = (active, goal, s, low, high, last, before_last)
            active, goal, s, low, high, last, before_last = (x[going] for x in state)
            spans, p = _taken(going, spans, p)
    return roots


def _bisect(curve: Curve, target: Tails, points: list[Tails], p: Parameters, xp: Namespace) -> Tails:
    """A loop in the graph, which then holds a single copy of `curve`."""
    import pytensor

    # Inputs are passed in, or the loop would take in all that they depend on, random draws included.
    inputs = [xp.asarray(x) for x in (logit(target), *p.values(), *(side for u in points for side in u))]

    def halve(step: Array, position: Array, goal: Array, *rest: Array) -> Array:
        values, sides = dict(zip(p, rest, strict=False)), rest[len(p) :]
        reached = curve(from_logit(xp.sinh(position), xp), list(map(Tails, sides[::2], sides[1::2])), values)
        return position + xp.where(logit(reached) < goal, step, -step)

    steps = xp.asarray(np.arcsinh(_REACH) / 2.0 ** np.arange(1, _HALVINGS))
    middle = xp.zeros_like(sum(inputs))
    path = pytensor.scan(halve, [steps], [middle], inputs, return_updates=False)
    return from_logit(xp.sinh(path[-1]), xp)
