"""How many rows of floods are routed, and for which draws: more until the measured errors are small."""

import dataclasses

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.risk.engine import terms
from bayesflood.risk.engine.sample import Sample
from bayesflood.risk.engine.smoothing import Smoothed
from bayesflood.risk.results import REACH

LEAST_FLOODS = 2**16  # in all
# Up to so many floods in all: the relative error allowed in the mean of the headline, and of a curve.
STAGES = ((2**18, 0.005, 0.02), (2**21, 0.0125, 0.04))
# Half the error of the finite draws is allowed too, up to four times the first of those.
_BESIDE_DRAWS, _MOST_BESIDE = 0.5, 4.0
_BAND_ERROR, _LEAST_BAND = 0.03, 0.1  # of a band's width, which counts as at least this in the logarithm
_MOST_MISSED, _LEAST_MISSED = 0.08, 0.03  # of the variance between draws, and as a spread of logarithms
_USUAL_CHANCES, _LEAST_AIMED = (1e-6, 0.5), 1e-8
_FIRST_ROWS, _LEAST_WEIGHT = 256, 1 / 8
_EXTREMES = 1.5  # rows for the most extreme draw in each feature, and half as many for the next
_MOST_SHARE = 1 / 32
_LONGEST_ROW, _LEAST_ROWS = 2**15, 32


@dataclasses.dataclass(frozen=True, eq=False)
class Effort:
    """For one component. `floods` is the least for a draw that is routed; `every_draw` is, if asked."""

    component: Component
    features: np.ndarray
    floods: int
    every_draw: bool = False

    @property
    def _share(self) -> float:
        return max(self.component.weight, _LEAST_WEIGHT)

    @property
    def floods_per_draw(self) -> int:
        """A few draws are each worked out closely."""
        own = 0 if self.every_draw else int(LEAST_FLOODS * self._share) // self.component.size
        return max(self.floods, 1 << own.bit_length() >> 1)

    @property
    def _repeats(self) -> int:
        size, floods = self.component.size, self.floods_per_draw
        wanted = 1 if size > _FIRST_ROWS // 2 else max(2, 1 << (_LEAST_ROWS // size).bit_length() >> 1)
        return max(min(wanted, floods // 2), floods // _LONGEST_ROW)

    @property
    def row_size(self) -> int:
        return self.floods_per_draw // self._repeats

    def first(self) -> np.ndarray:
        """Draws spread evenly, and the most extreme ones, where a fit would be least sure."""
        size = self.component.size
        rows = max(_FIRST_ROWS * self._share, (terms.DRAWS_PER_TERM + 1) * (1 + self.features.shape[1]))
        if self.every_draw or size <= 2 * rows:
            return np.full(size, float(self._repeats))
        return np.maximum(rows / size, _EXTREMES / terms.tail_ranks(self.features)) * self._repeats

    def more(self, sample: Sample, found: Smoothed, headline: bool, whole: np.ndarray) -> np.ndarray | None:
        """The next effort, or None if this is enough. The first column may be the `headline`, and `whole` is
        each column's mean over all components.
        """
        mean, rows, size = found.per_draw.mean(axis=0, dtype=float), len(sample.draws), self.component.size
        usual = (mean > _USUAL_CHANCES[0]) & (mean < _USUAL_CHANCES[1])
        usual[0] |= headline and mean[0] > REACH
        if self.every_draw or not usual.any():
            return None
        missed = found.missed**2 / np.maximum(_MOST_MISSED * found.spread**2, _LEAST_MISSED**2)
        if not sample.is_whole and _worst(missed, usual, headline) > 1:
            return np.maximum(sample.effort, self._repeats)
        # A light component may err more, since only its share of the whole counts.
        scale = np.maximum(mean, whole / np.sqrt(self.component.weight))
        alone = Draws((dataclasses.replace(self.component, weight=1.0),))
        beside = _BESIDE_DRAWS * alone.standard_error(found.per_draw)
        growth = 1.0 if sample.is_whole else LEAST_FLOODS * self._share / (rows * self.row_size)
        for stage, (most, of_headline, of_curves) in enumerate(STAGES):
            allowed = np.where((np.arange(len(mean)) == 0) & headline, of_headline, of_curves) * scale
            beside = np.minimum(beside, _MOST_BESIDE * allowed)
            excess = (found.error / np.maximum(np.maximum(allowed, beside), 1e-300)) ** 2
            if stage == 0 and size > 1:
                width = _BAND_ERROR * np.maximum(found.spread, _LEAST_BAND)
                excess = np.maximum(excess, self.component.weight * (found.scatter / width) ** 2 / rows)
            growth = max(
                growth, min(_worst(excess, usual, headline), most * self._share / (rows * self.row_size))
            )
        if growth < 1.2:
            return None
        shares, growth = _shares(found, headline), min(1.1 * growth, 4.0)
        # Among draws that were added since the last aiming, a few rows that are aimed do the work of many.
        is_stale = not sample.is_whole and rows * self.row_size > 2 * LEAST_FLOODS
        for wanted in rows * growth / np.array([8, 4, 2, 1] if is_stale else [1]):
            aimed = np.minimum(wanted * shares, max(_MOST_SHARE * wanted, wanted / size))
            more = np.maximum(sample.effort, aimed)
            if 2 * growth * (shares**2 / more).sum() < (shares**2 / sample.effort).sum():
                break
        return more if more.sum() > 1.05 * sample.effort.sum() else 1.2 * more


def _worst(values: np.ndarray, usual: np.ndarray, headline: bool) -> float:
    """The headline's, or that of the worse of the usual columns."""
    return max(float(np.quantile(values[usual], 0.85)), float(values[0]) * (headline and usual[0]))


def _shares(found: Smoothed, headline: bool) -> np.ndarray:
    """Half the rows are spread evenly, and half go to the draws that carry the risk."""
    totals, size = found.fitted.sum(axis=0, dtype=float), len(found.fitted)
    each = found.fitted / np.maximum(totals, 1e-300)
    aimed = totals > _LEAST_AIMED * size
    parts = [each[:, aimed].mean(axis=1)] if aimed.any() else []
    parts += [each[:, 0]] if headline and totals[0] > REACH * size else []
    return 0.5 / size + 0.5 * (np.mean(parts, axis=0) if parts else np.full(size, 1 / size))
