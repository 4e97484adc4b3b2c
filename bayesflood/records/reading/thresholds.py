"""Periods in which only floods above a threshold would have been noticed."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.units import Units, kinds_of, label
from bayesflood.records.floods import AnnualFloods, Threshold
from bayesflood.records.marks import Mark
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import read_quantity, same_unit, stated_unit
from bayesflood.records.reading.roles import Role
from bayesflood.records.reading.table import locate, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import count, runs

NO_PERIOD = "no-threshold-period"
_LEVEL = Role("threshold", names("perception threshold, lower, low, flow, discharge, value"), "flow")
_ROLES = (
    Role("start_year", names("start, from, begin, first year, from year, begin year, year start")),
    Role("end_year", names("end, to, last year, to year, year end")),
    _LEVEL,
    Role("unlisted_exceedances", names("unlisted, exceedances, number above"), required=False, gaps=True),
)
_RANGED = {"start_year": "earliest_year", "threshold": "least_threshold"}
_FURTHER_ROLES = (
    Role("earliest_year", (), required=False, gaps=True, exact=True),
    Role("least_threshold", (), "flow", required=False, gaps=True, exact=True),
    Role("variable", (), "text", required=False, gaps=True, exact=True),
)


def with_thresholds(floods: AnnualFloods, source: Any, record: Grid, stated: str) -> AnnualFloods:
    """The floods with the periods in `source`: a table, or a list of `Threshold` objects or mappings.

    Bare numbers in a table are in the unit option of `record`. `stated` is the record's own unit.
    """
    periods, notes, warnings, unit = floods.thresholds, floods.notes, floods.warnings, _flow_unit(record)
    source = [source] if isinstance(source, Threshold) else source
    if isinstance(source, list | tuple):
        if any(isinstance(item, Threshold) for item in source):
            unit, stated = None, ""
        source = _as_columns(source) if source else None
    if source is not None:
        grid = load(source, (*_FURTHER_ROLES, *_ROLES), None)
        grid.set_options(catchment_area=record.options.catchment_area)
        # A record in the other system has its own warning below.
        grid.units_unchosen = record.units_unchosen and not isinstance(source, dict) and not stated
        grid.source = "the thresholds" if isinstance(source, Mapping) else grid.source
        periods = _read_periods(grid, floods, unit, stated)
        years = sum(period.end_year - period.start_year + 1 for period in periods)
        notes += (
            f"Read {count(len(periods), 'threshold period')} from {grid.source}, {years:,} years in all.",
        )
        notes, warnings = (*notes, *grid.notes), (*warnings, *grid.warnings)
    flagged = [
        y for y, flags in zip(floods.years, floods.flags, strict=False) if "historic" in flags.split(";")
    ]
    warnings += outside_periods(flagged, periods, floods.source)
    return dataclasses.replace(floods, thresholds=periods, notes=notes, warnings=warnings)


def outside_periods(years: Iterable[int], periods: Sequence[Threshold], source: str) -> tuple[Notice, ...]:
    alone = [year for year in years if not any(p.start_year <= year <= p.end_year for p in periods)]
    if not alone:
        return ()
    text = (
        f"{source}: The historic peaks of {runs(alone)} lie in no threshold period, so they count as "
        "ordinary gauged years, which overstates floods. Give their periods in the thresholds option."
    )
    return (Notice(NO_PERIOD, text, source),)


def _flow_unit(record: Grid) -> Any:
    unit = record.options.unit
    unit = unit.get("peak", unit.get("flow")) if isinstance(unit, Mapping) else unit
    return unit if unit and not {"volume", "time"} & set(kinds_of(str(unit))) else None


def _as_columns(items: Any) -> dict[str, list[Any]]:
    order = [role.name for role in _ROLES]
    rows = [
        {k: v for k, v in dataclasses.asdict(item).items() if v not in (None, "")}
        if isinstance(item, Threshold)
        else item
        if isinstance(item, Mapping)
        else dict(zip(order, np.atleast_1d(np.array(item, dtype=object)), strict=False))
        for item in items
    ]
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(itertools.chain(*rows))}


def _read_periods(grid: Grid, floods: AnnualFloods, unit: Any, stated: str) -> tuple[Threshold, ...]:
    found = locate(
        grid, (*_FURTHER_ROLES, *_ROLES), [role.name for role in _ROLES][: max(3, len(grid.columns))]
    )
    if not stated_unit(grid, found["threshold"], _LEVEL)[0]:
        if unit:
            grid.set_options(unit=unit)
        elif stated and not same_unit(stated, label("flow", floods.units), "flow"):
            grid.warn(
                "unit-assumed",
                f"The thresholds state no unit, so they are read in {label('flow', floods.units)}, although "
                f"the record is in {stated}. Put their unit in the header, as in 'threshold ({stated})'.",
            )
    values = _read_with_ranges(grid, found, floods.units)
    starts, ends, levels = (values[role.name] for role in _ROLES[:3])
    unlisted = np.nan_to_num(values.get("unlisted_exceedances", np.zeros(len(grid))))
    listed = np.searchsorted(floods.years, ends, "right") - np.searchsorted(floods.years, starts)
    whole = np.array([starts, ends, unlisted])
    fractions = ((whole % 1 != 0) | (np.abs(whole) > 1e6)).any(axis=0)
    grid.refuse(fractions, "years and counts must be whole numbers. Correct them.")
    grid.refuse(starts > ends, "the period ends before it starts. Swap its years.")
    grid.refuse(
        levels <= 0, "the threshold is not above zero. Give the smallest flood that would be noticed."
    )
    grid.refuse(unlisted < 0, "the number of unlisted exceedances is negative. Correct it.")
    grid.refuse(
        unlisted > ends - starts + 1 - listed,
        "it has more unlisted exceedances than years without a listed flood. Count only floods with no row.",
    )
    order = np.argsort(starts, kind="stable")
    for earlier, later in itertools.pairwise(order):
        if starts[later] <= ends[earlier]:
            raise grid.error(
                f"the periods {starts[earlier]:.0f}-{ends[earlier]:.0f} and {starts[later]:.0f}-"
                f"{ends[later]:.0f} overlap (both ends are included). Give each year one threshold.",
                [earlier, later],
            )
    peaks = floods["peak"] if "peak" in floods.variables else np.empty(0)
    if (peaks > 0).any():
        low, high = np.median(peaks[peaks > 0]), np.nanmax(peaks)
        spans = ends - starts + 1 - listed - unlisted
        if (odd := (levels > 15 * high) | ((levels < low / 2) & (spans >= 10))).any():
            grid.warn(
                "threshold-out-of-scale",
                f"The threshold on {grid.at(odd)} is out of scale with the peaks (median {low:.4g}, largest "
                f"{high:.4g} {label('flow', floods.units)}). Check its unit.",
            )
    earliest, least = (values[name] for name in _RANGED.values())
    return tuple(
        Threshold(
            int(starts[i]),
            int(ends[i]),
            float(levels[i]),
            int(unlisted[i]),
            None if np.isnan(earliest[i]) else int(earliest[i]),
            None if np.isnan(least[i]) else float(least[i]),
            str(values["variable"][i]) if "variable" in values else "",
        )
        for i in order
    )


def _read_with_ranges(grid: Grid, found: Mapping[str, Column], units: Units) -> dict[str, np.ndarray]:
    """The columns, with the lower end of each range under its own name."""
    values = read_columns(
        grid, [role for role in (*_ROLES, *_FURTHER_ROLES) if role.name not in _RANGED], found, units
    )
    for role in (role for role in _ROLES if role.name in _RANGED):
        column = found[role.name]
        numbers = read_quantity(grid, column, role, units)
        grid.refuse(
            numbers.marked(Mark.LESS_THAN | Mark.GREATER_THAN) | np.isnan(numbers.values),
            "is not one number or a range. Give either.",
            column,
        )
        ranged, first = numbers.marked(Mark.RANGE), numbers.values
        other = first if numbers.range_ends is None else np.where(ranged, numbers.range_ends, first)
        values[role.name] = np.maximum(first, other)
        values[_RANGED[role.name]] = np.where(
            ranged, np.minimum(first, other), values.get(_RANGED[role.name], np.nan)
        )
    return values
