"""Gauges that do not belong to their region."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from bayesflood.core.notices import Notice
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.regional import lmoments
from bayesflood.inference.regional.pooling import PooledRegion
from bayesflood.inference.samplers.approximation import MultivariateT
from bayesflood.marginals.sample import sample_lmoments
from bayesflood.records.region import Region

_CODE = "site-does-not-belong"
_FALSE_ALARM = 0.05  # for a whole region in which every gauge belongs
_REMEDY = (
    "Check its record, unit and area, and whether it is regulated. If it is another kind of river, leave "
    "it out."
)


def of_hierarchy(pooled: PooledRegion) -> dict[str, Notice]:
    if pooled.pooling.outside is not None:
        return {}
    limit, names = _limit(pooled), pooled.coordinates.names
    each = zip(pooled.region.sites, pooled.surprises, strict=True)
    return {site: notice for site, surprises in each for notice in _surprising(site, names, surprises, limit)}


def of_site(pooled: PooledRegion, site: str, prior: MultivariateT, problem: Problem) -> list[Notice]:
    """For a record that the region was not fitted to."""
    own = pooled.pooling.summaries.with_gauge(0, pooled.coordinates, problem, prior.mean, prior.sd**2)
    surprises = (own.values[0] - prior.mean) / np.sqrt(prior.sd**2 + own.variances[0])
    return _surprising(site, pooled.coordinates.names, surprises, _limit(pooled))


def discordant(region: Region) -> dict[str, Notice]:
    """By Hosking and Wallis's measure."""
    ratios = {}
    for site, floods in region.floods.items():
        if (
            len(peaks := lmoments.plain_values(floods, "peak")[1]) >= lmoments.LEAST_YEARS
            and np.ptp(peaks) > 0
        ):
            mean, spread, *shapes = sample_lmoments(peaks, 4)
            ratios[site] = spread / mean, *shapes
    limit = lmoments.critical_discordancy(len(ratios))
    apart = lmoments.discordancy(np.array(list(ratios.values()))) if ratios else np.empty(0)
    return {
        site: Notice(_CODE, f"Gauge {site} is discordant (D = {d:.1f}, over {limit:.2g}). {_REMEDY}", site)
        for site, d in zip(ratios, apart, strict=True)
        if d > limit
    }


def _limit(pooled: PooledRegion) -> float:
    return float(stats.norm.isf(_FALSE_ALARM / 2 / np.isfinite(pooled.pooling.summaries.values).sum()))


def _surprising(site: str, names: Sequence[str], surprises: np.ndarray, limit: float) -> list[Notice]:
    odd = [
        f"its {name.replace('_', ' ')} is {abs(z):.1f} standard deviations {'above' if z > 0 else 'below'}"
        for name, z in zip(names, surprises, strict=True)
        if abs(z) > limit
    ]
    text = (
        f"Gauge {site} may not belong to the region: {' and '.join(odd)} what the others suggest. {_REMEDY}"
    )
    return [Notice(_CODE, text, site)] if odd else []
