"""Every draw's probabilities, from the few floods of some of them.

A draw's true probability is a smooth function of its parameters, while its simulation error is independent of
them. So the routed draws are split into a linear part, a curved part and a rest, and each is shrunk until
only its true variance is left. The first two serve the other draws too. The mean over draws does not rest on
that fit: the routed draws correct it, as in the ratio estimator of survey sampling.
"""

import dataclasses
import math

import numpy as np

from bayesflood.risk.engine import terms
from bayesflood.risk.engine.sample import Sample
from bayesflood.risk.results import REACH

_LEAST_DRAWS = 16  # with fewer, noise cannot be told from spread
_USUAL_REST = (
    0.05  # the most true variance that a part is believed to add to simpler ones, unless it is clear
)
_BY_CHANCE = (3.5, 5.5)  # standard errors over which a variance beyond the noise comes to count on its own
_LINEAR_BY_CHANCE = (1.0, 3.0)
_FLOOR = REACH / 10
_LEAST = 1 / (1 - math.log(_FLOOR))  # a probability of zero, on the linked scale
_NOISE_DOUBT = 0.1  # the linked scale bends, so a mean of rows has not quite its share of their noise
_STEPS, _STEP = 5, 0.75
_MOST_CORRECTION = 2.0  # of the mean by the fit, and of any draw over the worst that was routed
_USUAL_CHANCES = (1e-6, 0.5)
_CELLS_AT_ONCE = 2**18


@dataclasses.dataclass(frozen=True)
class Smoothed:
    """Each array ends in an axis of columns: events, and the nodes of curves."""

    per_draw: np.ndarray
    fitted: np.ndarray  # without what a draw's own floods add
    noise: np.ndarray  # each picked draw's part in the error of the mean
    error: np.ndarray  # of the mean, from the floods and the choice of draws
    scatter: np.ndarray  # of the logarithm of one row's probability
    spread: np.ndarray  # of the logarithm of the draws' true probabilities
    missed: np.ndarray  # likewise, of the part that the fit clearly lacks


def smoothed(sample: Sample, rows: np.ndarray, features: np.ndarray) -> Smoothed:
    """`rows` holds the sample's probabilities as (rows, columns), and `features` is that of all draws."""
    own, mean = sample.by_draw(rows), sample.mean(rows)
    usual = linked(own + 0.01 * mean)[:, (mean > _USUAL_CHANCES[0]) & (mean < _USUAL_CHANCES[1])]
    bases = terms.bases(features, sample.picked, (usual - usual.mean(axis=0)) / (usual.std(axis=0) + 1e-9))
    bases = [basis.astype(np.float32) for basis in bases]
    size = max(_CELLS_AT_ONCE // len(features), 1)
    parts = [_columns(sample, rows[:, first : first + size], bases) for first in range(0, len(mean), size)]
    return Smoothed(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _columns(sample: Sample, rows: np.ndarray, bases: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    own, picked = sample.by_draw(rows), sample.picked
    if len(picked) < _LEAST_DRAWS:
        mean, noise, error = _mean(sample, rows, own, own)
        scatter = np.sqrt(sample.variance_within(rows).mean(axis=0)) / (mean + _FLOOR)
        return own.astype(rows.dtype), own, noise, error, scatter, own.std(axis=0) / (mean + _FLOOR), 0 * mean
    constant = np.full((len(picked), 1), len(picked) ** -0.5)
    design = np.hstack([constant, *(basis[picked] for basis in bases)], dtype=np.float32)
    rest, noise, noise_error = _working_values(sample, rows, own, design)
    centre = rest.mean(axis=0)
    rest -= centre
    slopes = [basis[picked].T @ rest for basis in bases]
    rest -= design @ (design.T @ rest)
    freedom = len(picked) - design.shape[1]
    unexplained = (rest**2).sum(axis=0) / freedom
    kept, explained = np.full((len(sample.effort), len(centre)), centre, np.float32), 0 * centre
    for basis, along in zip(bases, slopes, strict=True):
        total, count = (along**2).sum(axis=0), basis.shape[1]
        excess, doubt = total - count * unexplained, np.sqrt(2 * count) * unexplained
        # Nearly any probability moves a little with the parameters, so the linear part needs less proof.
        signal = _signal(excess, doubt, explained, _LINEAR_BY_CHANCE if basis is bases[0] else _BY_CHANCE)
        kept += basis @ (along * np.sqrt(signal / np.maximum(total, 1e-300))).astype(np.float32)
        explained += signal
    explained /= len(picked)
    np.minimum(kept, linked(_MOST_CORRECTION * own.max(axis=0)), out=kept)
    fitted = unlinked(kept)
    mean, shares, error = _mean(sample, rows, own, fitted, len(picked) / freedom)

    per_row = np.mean(1 / sample.counts)
    excess, doubt = unexplained - per_row * noise, per_row * np.hypot(noise_error, _NOISE_DOUBT * noise)
    missed = _signal(excess, doubt, explained)
    kept[picked] += rest * np.sqrt(missed / np.maximum(missed + noise / sample.counts[:, None], 1e-300))
    clean = _with_mean(kept, mean)
    if sample.is_whole:
        clean = np.where((noise > 0) & (mean > REACH), clean, own)
    spreads = np.sqrt([noise, explained + missed, _signal(excess, doubt, 0 * excess)])
    return clean.astype(rows.dtype), fitted, shares, error, *(spreads / np.maximum(centre, _LEAST) ** 2)


def _working_values(
    sample: Sample, rows: np.ndarray, own: np.ndarray, design: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The picked draws on the linked scale, the variance of one row there, and the error of that variance."""
    twice, first, again = sample.pairs(rows)
    # Where a draw's floods may all miss the event, zero means no less than what is usually missed.
    missable = np.mean(np.where(np.minimum(first, again) == 0, first + again, 0.0), axis=0)
    own = own.astype(np.float32)  # twice as fast, and the noise is far above its rounding
    fit = design @ (design.T @ linked(own + missable.astype(np.float32)))
    for _ in range(_STEPS):
        fit += _STEP * design @ (design.T @ _residual(own, fit))
    squares = (_residual(first, fit[twice]) - _residual(again, fit[twice])) ** 2 / 2
    return (
        (fit + _residual(own, fit)).astype(float),
        squares.mean(axis=0),
        squares.std(axis=0) / np.sqrt(len(squares)),
    )


def _mean(
    sample: Sample, rows: np.ndarray, own: np.ndarray, fitted: np.ndarray, overfit: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over all draws; each picked draw's part in its error; and that error.

    A draw that was sure to be routed stands for itself, and the other routed ones for all the rest.
    """
    size, unsure = len(sample.effort), (sample.effort < 1) & (not sample.is_whole)
    drawn, expected = unsure[sample.picked], fitted[sample.picked]
    weights = np.where(drawn, 1 / sample.effort[sample.picked], 1.0) / size
    weights[drawn] *= unsure.mean() / max(weights[drawn].sum(), 1e-300)
    found, foreseen = weights[drawn] @ own[drawn], np.maximum(weights[drawn] @ expected[drawn], 1e-300)
    correction = np.clip(unsure @ fitted / size / foreseen, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
    mean = np.minimum(weights[~drawn] @ own[~drawn] + found * correction, 1.0)

    noise = weights[:, None] * (own - expected * (weights @ own / np.maximum(weights @ expected, 1e-300)))
    noise *= np.sqrt(overfit)
    variances, (twice, first, again) = noise**2, sample.pairs(rows)
    sure = twice[~drawn[twice]]  # what the fit misses of these is no error
    noise[sure] = (first - again)[~drawn[twice]] / np.sqrt(2 * sample.counts[sure, None]) / size
    variances[sure] = sample.variance_within(rows)[sure] / sample.counts[sure, None] / size**2
    return mean, noise, np.sqrt(variances.sum(axis=0))


def linked(chances: np.ndarray) -> np.ndarray:
    """On this scale a far tail's probability is nearly linear in its shape, and a bound is no cliff."""
    return 1 / (1 - np.log(np.minimum(chances, 1.0) + _FLOOR))


def unlinked(values: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(1 - 1 / np.clip(values, _LEAST, 1.0)) - _FLOOR, 0.0)


def _residual(chances: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """Taken from halfway, so that a draw whose floods all missed the event is no outlier."""
    return 2 * (linked((chances + unlinked(fit)) / 2) - np.clip(fit, _LEAST, 1.0))


def _with_mean(values: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """A mean on the linked scale is no mean of probabilities."""
    chances = unlinked(values)
    for _ in range(2):
        odds = chances * (1 - chances)
        odds *= np.clip((mean - _over_draws(chances)) / _over_draws(odds), -0.9, 1.0).astype(odds.dtype)
        chances += odds
    return np.minimum(chances * np.minimum(mean / _over_draws(chances), 1e30).astype(chances.dtype), 1.0)


def _over_draws(chances: np.ndarray) -> np.ndarray:
    return np.maximum(chances.mean(axis=0, dtype=float), 1e-300)


def _signal(
    excess: np.ndarray, error: np.ndarray, explained: np.ndarray, by_chance: tuple[float, float] = _BY_CHANCE
) -> np.ndarray:
    """The true part of a variance's `excess` over its noise. A doubtful one counts only beside what simpler
    terms `explained`.
    """
    clear = excess * np.interp(excess / np.maximum(error, 1e-300), by_chance, (0.0, 1.0))
    return np.maximum(np.maximum(clear, 0.0), np.minimum(excess - error, _USUAL_REST * explained))
