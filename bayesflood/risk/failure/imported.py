"""Draws of a level's frequency curve that agree with the few curves that another program printed."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesflood.core.draws import band_levels

DRAWS = (4, 1000)
_FARTHEST = 7.5  # normal score
_NODES = 240


def central_curve(table: Mapping[str, np.ndarray]) -> np.ndarray:
    return table["predictive" if "predictive" in table else "estimate"]


def nodes_of(table: Mapping[str, np.ndarray]) -> np.ndarray:
    """Levels that hold the table's rows, and go on beyond them until the probability is negligible."""
    curves = [_scores_by_level(table["aep"], x) for name, x in table.items() if name != "aep"]
    levels, scores = _scores_by_level(table["aep"], central_curve(table))
    low, high = min(x[0] for x, _ in curves), max(x[-1] for x, _ in curves)
    beyond = high + max(_FARTHEST - scores[-1], 0.5) / _end_slope(levels, scores) * np.linspace(0, 1, 40)
    return np.unique([*levels[:: len(levels) // _NODES + 1], *np.linspace(low, high, _NODES // 2), *beyond])


def drawn_curves(
    table: Mapping[str, np.ndarray], interval: float, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Annual probabilities as (draws, levels), with the table's band, median and mean.

    At each level, the probability's normal score is normal on either side of the median. The draws beyond the
    upper limit then move until the mean is the table's, since those carry it and the table hides them.
    """
    z = {name: _scores_at(levels, table["aep"], x) for name, x in table.items() if name != "aep"}
    if "upper" not in z:
        return special.ndtr(-central_curve(z))[None]
    middle = z.get("estimate", (z["lower"] + z["upper"]) / 2)
    count, limit = DRAWS[0] * DRAWS[1], special.ndtri(band_levels(interval)[-1])
    share = special.ndtri((rng.permutation(count) + 0.5) / count)[:, None] / limit
    spread = np.maximum(np.where(share > 0, middle - z["upper"], z["lower"] - middle), 0.0)
    curves = special.ndtr(-np.maximum.accumulate(middle - share * spread, axis=1))
    if "predictive" not in z:
        return curves
    mean, beyond = special.ndtr(-z["predictive"]), np.maximum(curves - special.ndtr(-z["upper"]), 0.0)
    stretch = (mean - curves.mean(axis=0)) / np.maximum(beyond.mean(axis=0), 1e-300)
    curves = np.minimum(curves + np.clip(stretch, -1.0, 1e6) * beyond, 1.0)
    return np.minimum(curves * mean / np.maximum(curves.mean(axis=0), 1e-300), 1.0)


def _scores_at(wanted: np.ndarray, chances: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Straight on beyond the last row. Every year reaches the first, for all that the table says."""
    levels, scores = _scores_by_level(chances, levels)
    above = _end_slope(levels, scores) * np.maximum(wanted - levels[-1], 0.0)
    return np.interp(wanted, levels, scores, left=-_FARTHEST) + above


def _scores_by_level(chances: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Programs hold the level at the top of their tables, so the rows that repeat the last level go."""
    levels = np.maximum.accumulate(levels)
    kept = slice(np.argmax(levels) + 1)
    parted = levels + 1e-9 * np.ptp(levels) * np.arange(len(levels))
    return parted[kept], np.clip(-special.ndtri(chances), -_FARTHEST, None)[kept]


def _end_slope(levels: np.ndarray, scores: np.ndarray) -> float:
    """Over the last half of a normal score, which rounded levels cannot upset."""
    start = max(scores[-1] - 0.5, scores[0])
    return float((scores[-1] - start) / (levels[-1] - np.interp(start, scores, levels)))
