"""Many bracketed roots at once, by Chandrupatla's (1997) method.

SciPy has the same method, but its bookkeeping takes longer than our functions do.
"""

from collections.abc import Callable

import numpy as np

from bayesflood.numerics.namespace import Array

SMALLEST = 1e-300
_MOST_STEPS = 200


def bracketed_roots(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    x_tolerance: float,
    f_tolerance: float = 0.0,
) -> np.ndarray:
    """Where each falling `function(x, positions)` is zero, or the nearer end if it is not in between.

    A function that gives NaN has NaN for its root.
    """
    rows = np.arange(len(low))
    f_low, f_high = function(low, rows), function(high, rows)
    roots = np.where(f_low <= 0, low, np.where(np.isnan(f_low + f_high), np.nan, high))
    rows = rows[(f_low > 0) & (f_high < 0)]
    # The newest point, the one across the root from it, and the share of the way from one to the other.
    a, fa, b, fb, step = low[rows], f_low[rows], high[rows], f_high[rows], np.full(len(rows), 0.5)
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        x = a + step * (b - a)
        f = function(x, rows)
        same = (f > 0) == (fa > 0)
        c, fc, b, fb = (np.where(same, *pair) for pair in ((a, b), (fa, fb), (b, a), (fb, fa)))
        a, fa = x, f
        roots[rows] = np.where(np.isnan(f), np.nan, np.where(np.abs(fa) < np.abs(fb), a, b))
        with np.errstate(all="ignore"):
            least = (x_tolerance + 1e-15 * np.abs(a)) / (2 * np.abs(b - a))
            place, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            curved = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            smooth = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
            step = np.clip(np.where(smooth, curved, 0.5), least, 1 - least)
        going = (least < 0.5) & (np.abs(fa) > f_tolerance)
        rows, a, fa, b, fb, step = (own[going] for own in (rows, a, fa, b, fb, step))
    return roots


def falling_root(
    chance: Callable[..., Array],
    target: Array,
    low: Array,
    high: Array,
    *more: Array,
    tolerance: float = 1e-7,
) -> np.ndarray:
    """Elementwise, the positive x at which `chance(x, *more)` falls to `target`; the nearer end if it does
    not do so between `low` and `high`.
    """
    high = np.clip(high, SMALLEST, 1 / SMALLEST)
    floor = 1e-12 * high

    def excess(log_x: np.ndarray, aim: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        found = np.broadcast_to(chance(np.exp(log_x), *rest), log_x.shape)
        return np.log(np.maximum(found / aim, 1e-30))

    ends = np.log(np.clip(low, floor, high)), np.log(high)
    columns = np.broadcast_arrays(*ends, np.maximum(target, SMALLEST), *more)
    first, last, *flat = (column.ravel() for column in columns)
    found = bracketed_roots(
        lambda x, i: excess(x, *(column[i] for column in flat)), first, last, tolerance, tolerance
    )
    root = np.exp(found).reshape(columns[0].shape)
    return np.where((root <= 1.000001 * floor) | (high <= SMALLEST), 0.0, root)
