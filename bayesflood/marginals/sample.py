"""Summaries of a sample, whose years lie on the last axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesflood.errors import InputError
from bayesflood.numerics import Array


def sample_lmoments(sample: ArrayLike, count: int = 5) -> tuple[np.ndarray, ...]:
    """Unbiased sample L-moments.

    Parameters
    ----------
    sample
        Values, with the years on the last axis. Earlier axes are kept.
    count
        How many to return.

    Returns
    -------
    tuple of arrays
        l1, l2, then the ratios t3, t4 and so on. One is NaN if the sample has fewer years than its
        order, and a ratio is NaN if all values are equal.
    """
    x = np.sort(np.asarray(sample, dtype=float), axis=-1) if np.ndim(sample) else np.empty(0)
    n = x.shape[-1]
    if n == 0 or count < 1:
        raise InputError("L-moments need a list of values and a count of at least 1. Give both.")
    above_least = x - x[..., :1]  # exactly zero for equal values
    weights, weighted = np.full(n, 1 / n), []
    for r in range(count):
        if r:
            weights = weights * (np.arange(n) - r + 1) / (n - r) if r < n else np.full(n, np.nan)
        weighted.append((above_least * weights).sum(axis=-1))
    found: list[Array] = [
        sum((-1) ** (r - k) * math.comb(r, k) * math.comb(r + k, k) * weighted[k] for k in range(r + 1))
        for r in range(count)
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (found[0] + x[..., 0], *found[1:2], *(value / found[1] for value in found[2:]))


@np.errstate(invalid="ignore", divide="ignore")
def sample_moments(sample: ArrayLike, count: int = 4) -> tuple[np.ndarray, ...]:
    """Mean, sd, skewness, kurtosis (all with the usual small-sample factors) and the plain fifth ratio."""
    x = np.asarray(sample, dtype=float)
    n = np.float64(x.shape[-1])
    shifted = x - x[..., :1]
    deviation = shifted - shifted.mean(axis=-1, keepdims=True)
    variance = (deviation**2).mean(axis=-1)
    found = [x.mean(axis=-1), np.sqrt(variance * n / (n - 1))]
    z = deviation / np.sqrt(variance)[..., None]
    power = z * z
    for order in range(3, count + 1):
        power = power * z
        ratio = power.mean(axis=-1) if n >= order else np.full(variance.shape, np.nan)
        if order == 3:
            ratio = ratio * np.sqrt(n * (n - 1)) / (n - 2)
        elif order == 4:
            ratio = 3 + ((n + 1) * (ratio - 3) + 6) * (n - 1) / ((n - 2) * (n - 3))
        found.append(ratio)
    return tuple(found)


def centre_and_spread(sample: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and an outlier-resistant standard deviation that is positive even for equal values."""
    l1, l2 = sample_lmoments(sample, 2)
    return l1, np.where(l2 > 0, math.sqrt(math.pi) * l2, np.where(l1 == 0, 1.0, 0.1 * np.abs(l1)))


def logarithms(sample: ArrayLike) -> np.ndarray:
    """Natural logarithms, NaN for values that have none."""
    x = np.asarray(sample, dtype=float)
    return np.log(np.where(x > 0, x, np.nan))


def require_positive(family: str, sample: np.ndarray) -> None:
    if count := np.count_nonzero(np.less_equal(sample, 0)):
        raise InputError(
            f"The {family} family holds positive values only, but {count} of the record's are zero "
            "or negative. Censor them as low outliers, or choose a family such as gev."
        )
