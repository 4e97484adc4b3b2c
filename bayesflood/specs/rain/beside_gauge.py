"""A rain model's T-year floods, in the terms of a gauge's record."""

import functools
from typing import cast

import numpy as np
from scipy import special, stats

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import random_stream
from bayesflood.errors import InputError
from bayesflood.inference.sampling import sampler_for
from bayesflood.inference.terms.rain_tail import PERIODS, RainFloods
from bayesflood.numerics import Parameters
from bayesflood.sources.design_storm import DesignStormSource
from bayesflood.specs.base import Specification
from bayesflood.specs.floods.arguments import FloodArguments

_DRAWS, _FLOODS = 100, 1024
_SCORES = (-2.5, 6.0)  # of the rain, which are spread evenly and weighted
_LONGEST_WINDOW = 3.0  # in storms' lengths; a longer volume is made of several storms


def rain_floods(spec: Specification, arguments: FloodArguments) -> RainFloods:
    source, floods = _source(spec), arguments.floods
    assert floods is not None
    if spec.units != arguments.units:
        raise InputError(
            f"rainfall is in {spec.units} units and the floods in {arguments.units}. Use the same."
        )
    hours = {"peak": 24.0 * (floods.peak_kind == "daily mean")}
    if 0 < (window := 24 * (arguments.volume_days or 0)) <= _LONGEST_WINDOW * source.durations[-1]:
        hours |= {"volume": window, "mean_flow": window}
    hours = {name: x for name, x in hours.items() if name in arguments.margins and name in floods.variables}
    if not hours:
        raise InputError(
            "rainfall informs a recorded peak, or a volume over at most three storms' length, and the model "
            "has neither. Add the peak, or longer storms."
        )
    means = dict(zip(hours, _mean_flows(spec, tuple(hours.values())), strict=True))
    if "volume" in means:
        per_flow = (
            3600 * window * unit_systems.size("flow", spec.units) / unit_systems.size("volume", spec.units)
        )
        means["volume"] = per_flow * means["volume"]
    if not min(np.median(x[:, 1]) for x in means.values()) > 0:
        raise InputError("rainfall gives no 5-year flood, since the losses take all its rain. Check them.")
    calibrated = any(term.name == "flows" for term in spec.posteriors[0].terms)
    floors = {name: 0.05 * np.median(x[:, 1]) for name, x in means.items()}
    return RainFloods({k: np.log(np.maximum(x, floors[k])) for k, x in means.items()}, calibrated)


def _source(spec: Specification) -> DesignStormSource:
    return cast(DesignStormSource, spec.sources[0])


@functools.lru_cache(4)
def _mean_flows(spec: Specification, hours: tuple[float, ...]) -> np.ndarray:
    """As (hours, draws, periods). Each takes the storm's duration that makes it largest."""
    source, p = _source(spec), _draws(spec)
    each = [_return_levels(own, p, hours) for own in source.alternatives or [source]]
    return np.max(each, axis=0)


@functools.lru_cache(4)
def _draws(spec: Specification) -> Parameters:
    fitted = sampler_for(spec.posteriors[0], 0, 10 * _DRAWS).estimate(1).draws
    (own,) = spec.with_inputs(fitted, 0, (1, 10 * _DRAWS)).components
    return own.columns(np.arange(0, own.size, 10))


def _return_levels(source: DesignStormSource, p: Parameters, hours: tuple[float, ...]) -> np.ndarray:
    points = stats.qmc.Sobol(source.dimension, rng=random_stream(0, "rain")).random(_FLOODS).T[:, None]
    scores = [_SCORES[0] + np.ptp(_SCORES) * points[0], *special.ndtri(points[1:].clip(1e-9, 1 - 1e-9))]
    weights = stats.norm.pdf(scores[0][0]) * np.ptp(_SCORES) / _FLOODS
    chances = 1 / np.array(PERIODS)
    chances = -np.log1p(-chances) / source.storms_per_year if source.storms_per_year else chances
    found = np.empty((len(hours), _DRAWS, len(PERIODS)))
    for rows in np.arange(_DRAWS).reshape(-1, 5):
        own = {name: x[rows] if len(x) > 1 else x for name, x in p.items()}
        for levels, flows in zip(found, source.largest_means(own, scores, hours), strict=True):
            for row, x in zip(rows, np.broadcast_to(flows, (len(rows), _FLOODS)), strict=True):
                order = np.argsort(-x)
                beyond = np.cumsum(weights[order]) - weights[order] / 2
                levels[row] = np.interp(np.log(chances), np.log(beyond), x[order])
    return found
