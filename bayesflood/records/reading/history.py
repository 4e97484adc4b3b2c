"""Floods from a second table, such as those remembered from before the gauge, joined to a record."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.units import label
from bayesflood.errors import InputError, warn
from bayesflood.records.arguments import check_positive
from bayesflood.records.floods import AnnualFloods
from bayesflood.records.history import joined_floods
from bayesflood.records.reading.flood_columns import ROLES
from bayesflood.records.reading.flood_table import floods_from_table
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.thresholds import NO_PERIOD
from bayesflood.records.wording import runs


def with_history(
    floods: AnnualFloods, source: Any, thresholds: Any, daily_factor: float | None, options: Mapping[str, Any]
) -> AnnualFloods:
    options = dict(options)
    exclude, year_start = options.pop("exclude", None), options.pop("year_start", floods.year_start)
    grid, daily = load(source, ROLES, options, "flow"), floods.peak_kind == "daily mean"
    old = floods_from_table(
        grid,
        floods.units,
        year_start,
        None,
        thresholds,
        "error",
        exclude,
        None if daily else daily_factor,
    )
    if len(twice := np.intersect1d(floods.years, old.years)):
        raise InputError(
            f"{old.source}: year {runs(twice)} is also in {floods.source or 'the record'}. "
            "Keep one flood for each year."
        )
    if old.variables != ("peak",) and old.volume_days != floods.volume_days:
        raise InputError(
            f"{old.source}: its volumes are not over the same number of days as the record's. "
            "Name the window in the header, as in '3-day volume (hm3)', or leave the volumes out."
        )
    if "peak" in old.variables and daily != (old.peak_kind == "daily mean"):
        old = _as_daily_means(old, daily, daily_factor)
    if "peak" not in old.variables:
        periods = tuple(dataclasses.replace(p, variable=p.variable or "mean_flow") for p in old.thresholds)
        old = dataclasses.replace(old, thresholds=periods)
    joined = joined_floods(floods, old)
    for period in joined.thresholds:
        listed = np.count_nonzero((joined.years >= period.start_year) & (joined.years <= period.end_year))
        if period.unlisted_exceedances > period.end_year - period.start_year + 1 - listed:
            raise InputError(
                f"{old.source}: the period {period.start_year}-{period.end_year} has more unlisted "
                "exceedances than years without a listed flood. Count only floods with no row."
            )
    warnings = [warning for warning in old.warnings if warning.code != NO_PERIOD]
    warnings += _out_of_scale(floods, old)
    if alone := [y for y in old.years if not any(p.start_year <= y <= p.end_year for p in joined.thresholds)]:
        text = (
            f"{old.source}: The floods of {runs(alone)} lie in no threshold period, so they count as "
            "ordinary gauged years. If they are known because they were large, that overstates floods; "
            "give thresholds."
        )
        warnings.append(Notice(NO_PERIOD, text, old.source))
    warn(*warnings)
    return dataclasses.replace(
        joined, notes=(*floods.notes, *old.notes), warnings=(*floods.warnings, *warnings)
    )


def _out_of_scale(floods: AnnualFloods, old: AnnualFloods) -> list[Notice]:
    """The second table does not share the record's unit option, so it can be read in the wrong unit."""
    name = next(
        (name for name in ("peak", "mean_flow") if name in floods.variables and name in old.variables), ""
    )
    if not name:
        return []
    ends = (np.concatenate([part.lower[name], part.upper[name]]) for part in (floods, old))
    gauged, added = (x[np.isfinite(x) & (x > 0)] for x in ends)
    if not (len(gauged) and len(added)) or np.median(gauged) / 2 <= added.max() <= 15 * gauged.max():
        return []
    text = (
        f"{old.source}: Its largest {name.replace('_', ' ')}, {added.max():.4g} "
        f"{label('flow', floods.units)}, is out of scale with the record's (median {np.median(gauged):.4g}, "
        f"largest {gauged.max():.4g}). Check its unit."
    )
    return [Notice("history-out-of-scale", text, old.source)]


def _as_daily_means(old: AnnualFloods, daily: bool, factor: float | None) -> AnnualFloods:
    if not daily or factor is None:
        ours, theirs = ("daily means", "instantaneous")[:: -1 if daily else 1]
        raise InputError(
            f"{old.source}: the peaks of {runs(old.years)} count as {ours}, but the record's as {theirs}. "
            "Give daily_factor, the ratio of an instantaneous peak to its daily mean (1 takes them as "
            "they are)."
        )
    factor = check_positive("daily_factor", factor, 100)
    return dataclasses.replace(
        old,
        lower={**old.lower, "peak": old.lower["peak"] / factor},
        upper={**old.upper, "peak": old.upper["peak"] / factor},
        thresholds=tuple(p if p.variable == "mean_flow" else p._scaled(1 / factor) for p in old.thresholds),
        notes=(*old.notes, f"Those peaks and thresholds are divided by {factor:g} to make daily means."),
    )
