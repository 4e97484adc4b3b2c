"""A number between limits as any real number, and back."""

import numpy as np

from bayesflood.numerics import NUMPY, Array, Namespace

_EDGE = 0.01  # how far inside its range, as a share of it, a start is put


def constrained(
    y: Array, lower: Array | None, upper: Array | None, xp: Namespace = NUMPY
) -> tuple[Array, Array]:
    """A value inside the limits from any real number, and the log of the slope; as PyMC transforms do."""
    if lower is not None and upper is not None:
        width = xp.where(upper > lower, upper - lower, np.nan)
        return lower + width * xp.expit(y), xp.log(width) - 2 * xp.softplus(-y) - y
    if lower is not None:
        return lower + xp.exp(y), y
    if upper is not None:
        return upper - xp.exp(y), y
    return y, 0.0


def unconstrained(x: Array, lower: Array | None, upper: Array | None, scale: float) -> Array:
    """The inverse of `constrained` for a start: a value at or beyond a limit is brought inside."""
    if lower is not None and upper is not None:
        share = (x - lower) / (upper - lower)
        edge = np.minimum(_EDGE, _EDGE * scale / (upper - lower))
        return NUMPY.logit(np.clip(np.where(np.isnan(share), 0.5, share), edge / 10, 1 - edge / 10))
    if lower is None and upper is None:
        return x
    gap = x - lower if lower is not None else upper - x
    return np.log(np.where(gap > _EDGE**3 * scale, gap, _EDGE * scale))
