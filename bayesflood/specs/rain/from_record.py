"""What a continuous record of rain and flow gives a design-storm model."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.core.quantity import Quantity
from bayesflood.core.units import Units
from bayesflood.errors import InputError, recorded_warnings
from bayesflood.inference.rainfall.many_storms import ManyStorms
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem, runoff_problem
from bayesflood.rainfall import Basin, Clark, CurveNumber, IntensityCurve, Recession, rain_maxima
from bayesflood.rainfall.arguments import flow_per_intensity
from bayesflood.rainfall.continuous import STORMS_A_YEAR, RainAndFlow
from bayesflood.specs.rain.maxima import RAIN_XI

_LONGER = (1, 2, 4)  # a lake may be lifted most by a longer storm than the river is
_LEAST_YEARS, _LEAST_COVERAGE = 12, 0.75
_HEAVIER = 1.2  # a GEV's cv over the Gumbel's of the same usual storms
_FACTORS = np.linspace(1, 2, 11)
_RUNOFF = (0.003, 1.5)  # the shares of the rain that a basin can give


def from_record(source: Any, basin: Any, units: Units, has_dam: bool) -> dict[str, Any]:
    """A model's arguments. `source` may be a dict of its ``file`` and a reader's options."""
    options = dict(source) if isinstance(source, Mapping) and "file" in source else {"file": source}
    record = RainAndFlow.read(options.pop("file"), units, **options)
    storms, hours = record.observed(), record.length * record.gauge.step
    if not isinstance(basin, Basin):
        basin = _basin(record, Quantity("area", above=0).number(basin, units, "basin (its area)"))
    _check_balance(record, basin.in_units(units).total_area, units)
    rain = _curve(record, [hours * factor for factor in _LONGER])
    return {
        "rain": _raised(rain, record, runoff_problem(basin, storms)),
        "basin": basin,
        "duration": [hours * factor for factor in _LONGER[: None if has_dam else 1]],
        "pattern": record.pattern(),
        "observed_storms": storms,
        "season": record.season(),
        "storms_per_year": STORMS_A_YEAR,
    }


def _raised(rain: IntensityCurve, record: RainAndFlow, problem: RunoffProblem) -> IntensityCurve:
    """By the factor with which the recorded storms, as design storms, give floods as large as those recorded.

    A design storm lacks the rain just outside its hours, and a best fit lacks the storms' scatter about it.
    """
    (depths, first), floods, best = record.as_designed(), record.largest_floods(), ManyStorms(problem).point
    p = {name: np.array(x) for name, x in best.items()} | problem.base_flows(first)
    step = problem.storms[0].step
    peaks = problem.basin.flows(_FACTORS[:, None, None] * depths, step, p, problem.units).max(axis=-1)
    count = min(len(floods), len(depths))
    factor = round(
        float(np.interp(floods[:count].mean(), np.sort(peaks)[:, -count:].mean(axis=1), _FACTORS)), 3
    )
    return dataclasses.replace(rain, clock_factor=factor)


def _check_balance(record: RainAndFlow, area: float, units: Units) -> None:
    fallen = np.nanmean(record.gauge.depths) / record.gauge.step * flow_per_intensity(area, units)
    if not _RUNOFF[0] < (share := np.nanmean(record.flows) / fallen) < _RUNOFF[1]:
        raise InputError(
            f"{record.gauge.series.source or 'The record'}: the flow is {share:.2g} times the rain on an "
            f"area of {area:,.4g}. Check the area, and the units of the rain and the flow."
        )


def _basin(record: RainAndFlow, area: float) -> Basin:
    """Wide priors about the record's own response."""
    lag, half = (steps * record.gauge.step for steps in record.response)
    step, logs = record.stride * record.gauge.step, np.log(record.first_flows())
    # Held inside what was seen, since the wettest ground carries the rare floods.
    ends: dict[str, Any] = {"lower": math.exp(logs.min()) / 1.5, "upper": math.exp(logs.max()) * 1.5}
    before = Prior(
        "lognormal", mu=float(logs.mean()), sigma=max(float(logs.std()), 0.05), per="flood", **ends
    )
    return Basin(
        area,
        CurveNumber(
            Prior("uniform", lower=5, upper=99),
            abstraction_ratio=Prior("beta", alpha=1.2, beta=15),
            impervious=Prior("beta", alpha=1.2, beta=8),
        ),
        Clark(
            Prior("lognormal", mu=math.log(lag), sigma=0.7, upper=6 * lag),
            Prior("lognormal", mu=math.log(0.7 * half), sigma=0.6, lower=step / 2, upper=3 * half),
        ),
        Recession(
            before,
            ratio=Prior("beta", alpha=3, beta=1.2),
            threshold_ratio=Prior("beta", alpha=2, beta=4),
            usual=math.exp(logs.mean()),
            wetting=Prior("triangular", lower=0, mode=0.5, upper=1.5),
        ),
    )


def _curve(record: RainAndFlow, durations: list[float]) -> IntensityCurve:
    if record.years >= _LEAST_YEARS:
        with recorded_warnings():  # the maxima keep them
            maxima = rain_maxima(
                record.gauge.series, durations=durations, min_coverage=_LEAST_COVERAGE, clock_correction=False
            )
        return IntensityCurve(maxima)
    # Too few years for maxima: the usual storms' excess over the least of them gives the curve.
    ends = record.usual_storms
    depths = record.depths(record.length)[ends]
    scale, doubt = np.mean(depths[:-1] - depths[-1]), (len(ends) - 1) ** -0.5
    mean = depths[-1] + scale * (math.log((len(ends) - 1) / record.years) + np.euler_gamma)
    longest = np.median(
        record.depths(4 * record.length)[np.minimum(ends + record.length, len(record.flows) - 1)]
    )
    return IntensityCurve(
        family="gev",
        mean=Prior("lognormal", mu=math.log(mean / durations[0]), sigma=2 * doubt * scale / mean),
        cv=Prior(
            "lognormal", mu=math.log(_HEAVIER * math.pi / math.sqrt(6) * scale / mean), sigma=doubt, upper=2
        ),
        xi=RAIN_XI,
        exponent=float(np.clip(math.log(longest / np.median(depths), 4) - 1, -0.9, -0.3)),
        duration=durations[0],
    )
