"""Whatever a model leaves unsaid, taken once from its record or from other rivers."""

import dataclasses
import itertools
import math
from typing import Any, cast

from bayesflood.core.priors import Uncertain, central
from bayesflood.core.quantity import stated
from bayesflood.core.units import volume_per_flow_hour
from bayesflood.core.variables import VARIABLES
from bayesflood.errors import InputError
from bayesflood.hydraulics import router_of
from bayesflood.inference.likelihood.low_outliers import given_threshold, low_outlier_test
from bayesflood.records import AnnualFloods
from bayesflood.records.history import series_part
from bayesflood.records.windows import Windows
from bayesflood.risk import routed_record
from bayesflood.risk.record_check import flows_around
from bayesflood.sources.balanced import BALANCED
from bayesflood.sources.shaping import Shaper
from bayesflood.specs.floods import conversion
from bayesflood.specs.floods.arguments import STEADY_FLOWS, FloodArguments
from bayesflood.specs.floods.conversion import FROM_RECORD, is_word
from bayesflood.specs.floods.covariates import covariate_values
from bayesflood.specs.floods.credibility import area_km2
from bayesflood.specs.floods.gauge import Gauge, Knowledge
from bayesflood.specs.floods.river_priors import Site, river_priors, small_floods

# Medians of real rivers, from ``python -m tests.long.river_defaults``.
_USUAL_OUTSIDE = (0.18, 0.15)  # the flow around a window over that within it, and the power of its days
_USUAL_RISE = 108.0  # hours


def gauge_of(arguments: FloodArguments, threshold: float | None, regional: Knowledge | None) -> Gauge:
    """As yet without its default priors."""
    copulas: Any = arguments.copula
    parts = itertools.chain(*arguments.margins.values(), copulas)
    reference, at, swings = covariate_values(arguments.floods, parts, arguments.at)
    return Gauge(
        arguments.floods,
        arguments.margins,
        copulas,
        reference,
        at,
        threshold,
        isinstance(arguments.low_outliers, str) and threshold is not None,
        stated(arguments).get("rating_factor"),
        _rating_anchors(arguments),
        regional,
        swings=swings,
    )


def with_default_priors(gauge: Gauge, arguments: FloodArguments) -> Gauge:
    """And with the limits of small floods, unless the study has its own rule for those."""
    if not gauge.problems:
        return gauge
    site = Site(arguments.volume_days, area_km2(arguments), gauge.events, gauge.pooled)
    small = {} if arguments.low_outliers is not None or gauge.events else small_floods(gauge.problems)
    priors, links = zip(*(river_priors(problem, site) for problem in gauge.problems), strict=True)
    return dataclasses.replace(gauge, default_priors=priors, links=links, small_floods=small)


def low_outlier_threshold(arguments: FloodArguments) -> float | None:
    if arguments.floods is None or arguments.low_outliers is None:
        return None
    first = next(iter(arguments.margins))
    if isinstance(arguments.low_outliers, str):
        return low_outlier_test(arguments.floods, first).threshold
    return given_threshold(arguments.floods, first, arguments.low_outliers)


def shaper(arguments: FloodArguments) -> Shaper:
    a = arguments
    balanced = (
        (_has_series(a.floods) or _is_windowed(a)) and a.volume_days and a.peak and (a.volume or a.mean_flow)
    )
    lasting = a.duration and a.peak and a.volume and not a.volume_days
    usual = BALANCED if balanced else "peak-volume-duration" if lasting else "aldama-ramirez"
    chosen = a.hydrograph or conversion.shaper(usual)
    return cast(Shaper, chosen).for_record(a.floods and series_part(a.floods))


def outside_days(arguments: FloodArguments) -> float:
    days = arguments.volume_days
    return arguments.outside_days if arguments.outside_days is not None else max(days, 10.0) if days else 0.0


def rise_hours(arguments: FloodArguments, from_record: bool) -> float:
    """Infinite where the flow before the flood is stated, and so comes whatever the starting level."""
    if not arguments.volume_days or arguments.outside_days is not None:
        return math.inf
    if from_record and arguments.floods:
        return routed_record.rise_hours(Windows(arguments.floods))
    return _USUAL_RISE if is_like_other_rivers(arguments) else math.inf


def is_like_other_rivers(a: FloodArguments) -> bool:
    """Whether the flow around the floods is neither stated nor recorded, and so is the usual one."""
    is_unsaid = a.hydrograph is None and a.base_flow is None and a.outside_flow is None
    return is_unsaid and _is_windowed(a) and not _has_series(a.floods)


def steady_flows_wanted(arguments: FloodArguments, shaper: Shaper) -> tuple[str, ...]:
    """Those that the record is to give."""
    if arguments.base_flow is None and arguments.outside_flow is None:
        wanted = _has_series(arguments.floods) and not shaper.has_own_base
        return STEADY_FLOWS[: 2 if arguments.volume_days else 1] if wanted else ()
    return tuple(name for name in STEADY_FLOWS if is_word(getattr(arguments, name), FROM_RECORD))


def adjustments(arguments: FloodArguments, from_record: tuple[str, ...], days: float) -> dict[str, Uncertain]:
    """The factors and steady flows. `days` are those on each side of the window."""
    own = stated(arguments)
    values = {"peaking_factor": 1.0 if isinstance(x := own.get("peaking_factor", 1.0), str) else x}
    values |= {name: own.get(name, 0.0) for name in ("gauge_to_dam_factor", *STEADY_FLOWS)}
    if is_like_other_rivers(arguments):
        share, power = _USUAL_OUTSIDE
        values["outside_flow"] = round(share * min(arguments.volume_days or 1.0, 30.0) ** power, 3)
    if from_record:
        base, outside, inside = flows_around(arguments.floods and series_part(arguments.floods), 24.0 * days)
        if "base_flow" in from_record:
            values["base_flow"] = min(base, outside)
        if "outside_flow" in from_record:
            values["outside_flow"] = float(max(outside - central(values["base_flow"]), 0.0) / inside)
    return values


def season(arguments: FloodArguments) -> tuple[float, ...] | None:
    """A level by month needs a season, so it takes the record's unless one is given."""
    by_month = arguments.dam and router_of(arguments.dam).inputs.seasonal
    if is_word(arguments.season, FROM_RECORD) or (arguments.season is None and by_month):
        return conversion.months_of(arguments.floods)
    return cast(tuple[float, ...] | None, arguments.season)


def _is_windowed(a: FloodArguments) -> bool:
    """Whether a flood is a peak, and a volume over whole days that holds the river's steady flow too."""
    return bool((a.volume_days or 0) >= 1 and a.peak and (a.volume or a.mean_flow) and not a.duration)


def _has_series(floods: AnnualFloods | None) -> bool:
    """Whether the flow around the floods can be read."""
    floods = floods and series_part(floods)
    return bool(floods and floods.series and floods.base_flows is not None and (floods["volume"] > 0).any())


def _rating_anchors(arguments: FloodArguments) -> dict[str, float]:
    if arguments.rating_factor is None:
        return {}
    anchor, days = central(arguments.rating_anchor), arguments.volume_days
    if arguments.volume and anchor and not days:
        raise InputError(
            "A rating_anchor cannot be applied to event volumes. Set volume_days, or remove the anchor."
        )
    as_volume = anchor * 24 * (days or 0) * volume_per_flow_hour(arguments.units)
    return {
        v: as_volume if v == "volume" else anchor for v in arguments.margins if VARIABLES[v].scales_with_flow
    }
