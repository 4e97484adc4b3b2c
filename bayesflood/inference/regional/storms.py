"""Neighbours share storms, so their floods of one year, and the errors of their estimates, go together."""

import dataclasses

import numpy as np
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

from bayesflood.core.plain import saved_as
from bayesflood.records.region import Region

_LEAST_SHARED_YEARS = 6
_HIGHEST = 0.95
_RANGES = np.geomspace(0.02, 3.0, 24)  # over the median distance between gauges


@saved_as("SharedStorms")
@dataclasses.dataclass(frozen=True)
class Storms:
    """The normal scores of two gauges' floods correlate as ``everywhere + nearby exp(-distance / reach)``."""

    everywhere: float = 0.0
    nearby: float = 0.0
    reach: float = 1.0

    @classmethod
    def of(cls, region: Region, variable: str = "peak") -> "Storms":
        """By least squares on each pair's correlation, weighted by the years that it shares.

        For volumes it is the correlation of what their peaks leave unexplained.
        """
        scores = _normal_scores(region._by_year()) if variable == "peak" else _given_peaks(region)
        seen, z = np.isfinite(scores[region.gauged]).astype(float), np.nan_to_num(scores[region.gauged])
        shared, sums = seen @ seen.T, z @ seen.T
        with np.errstate(all="ignore"):
            squares = z**2 @ seen.T - sums**2 / shared
            correlation = (z @ z.T - sums * sums.T / shared) / np.sqrt(squares * squares.T)
        pairs = np.triu((shared >= _LEAST_SHARED_YEARS) & np.isfinite(correlation), 1)
        if not pairs.any():
            return cls()
        points = region._points()[region.gauged]
        distance, weight = cdist(points, points)[pairs], np.sqrt(shared[pairs])
        target, apart = correlation[pairs] * weight, distance[distance > 0]
        best = np.inf, cls()
        for reach in _RANGES * np.median(apart) if len(apart) else [1.0]:
            terms = np.column_stack([weight, weight * np.nan_to_num(np.exp(-distance / reach))])
            shares, misfit = optimize.nnls(terms, target)
            if misfit < best[0]:
                everywhere, nearby = (shares * _HIGHEST / max(shares.sum(), _HIGHEST)).tolist()
                best = misfit, cls(everywhere, nearby, float(reach))
        return best[1]

    def between(self, points: np.ndarray) -> np.ndarray:
        """The correlation of one year's floods at these places."""
        correlation = self.everywhere + self.nearby * np.nan_to_num(
            np.exp(-cdist(points, points) / self.reach)
        )
        np.fill_diagonal(correlation, 1.0)
        return correlation


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(values, axis=1, nan_policy="omit")
    return special.ndtri(ranks / (np.isfinite(values).sum(axis=1, keepdims=True) + 1))


@np.errstate(all="ignore")
def _given_peaks(region: Region) -> np.ndarray:
    """The scores of volume over peak, less each gauge's regression on the scores of its peaks."""
    peaks = region._by_year()
    ratios = np.where(peaks > 0, region._by_year("volume") / peaks, np.nan)
    y, x = _normal_scores(ratios), _normal_scores(np.where(np.isfinite(ratios), peaks, np.nan))
    return y - x * (np.nansum(x * y, axis=1) / np.nansum(x * x, axis=1))[:, None]


def overlap(region: Region, variable: str, rows: np.ndarray) -> np.ndarray:
    """The years that two of these sites share, over the geometric mean of their lengths."""
    seen = np.isfinite(region._by_year(variable)[rows]).astype(float)
    seen /= np.sqrt(np.maximum(seen.sum(axis=1, keepdims=True), 1.0))
    shared = seen @ seen.T
    np.fill_diagonal(shared, 1.0)
    return shared
