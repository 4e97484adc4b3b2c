"""Reads a table of annual floods, or either kind of record."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from bayesflood.errors import InputError, warn
from bayesflood.records import vocabulary
from bayesflood.records.annual import check_positive, floods_from_series
from bayesflood.records.calendars import Calendar, check_year_start, describe_water_year, water_years
from bayesflood.records.dates import NO_TIME, calendar_of, read_dates, read_years
from bayesflood.records.evidence import flag_words, flagged, read_bounds, read_errors
from bayesflood.records.floods import AnnualFloods
from bayesflood.records.grid import Column, Grid
from bayesflood.records.loading import load
from bayesflood.records.numbers import MISSING, holds_numbers, parse_numbers
from bayesflood.records.options import choose
from bayesflood.records.plausibility import check_floods
from bayesflood.records.roles import (
    Role,
    check_unit_option,
    find_columns,
    no_column,
    stated_kinds,
    stated_unit,
)
from bayesflood.records.series_reader import VALUES, find_times, series_from, series_roles
from bayesflood.records.stations import keep_one_station, station_column
from bayesflood.records.thresholds import with_thresholds
from bayesflood.records.vocabulary import names
from bayesflood.records.wording import count, listing, printable, quoted, runs
from bayesflood.units import Units, check_units, volume_per_flow_hour

_PEAK = Role(
    "peak",
    (
        *names(
            "peak flow, peak discharge, qp, qpeak, qmax, amax, annual maximum, max flow, hq, دبی اوج, دبی پیک"
        ),
        *vocabulary.FLOW,
        *names("value, max, maximum, flood"),
    ),
    "flow",
)
_VARIABLES = (
    Role("mean_flow", (), "flow", exact=True),
    Role("volume", names("vol, flood volume, v, volumen, حجم"), "volume"),
    Role("duration", names("dur, flood duration, d, dauer, تداوم, مدت"), "time"),
    _PEAK,
)
_ENDS = tuple(
    Role(
        f"{role.name}_{end}", (f"{end} {role.name}", *(short if role is _PEAK else ())), role.kind, exact=True
    )
    for role in _VARIABLES
    for end, short in (
        ("lower", names("lower, low, lower bound, q lower")),
        ("upper", names("upper, high, upper bound, q upper")),
    )
)
_ERROR = Role(
    "error",
    names("peak error, measurement error, relative error, standard error, uncertainty, cv"),
    "text",
    exact=True,
)
_TYPE = Role("type", names("flood type, mechanism, cause, population"), "text", exact=True)
_ROLES = (*vocabulary.WHEN, vocabulary.STATION, vocabulary.FLAGS, _ERROR, _TYPE, *_ENDS, *_VARIABLES)
_WINDOW = re.compile(r"(?<![\d.])(\d{1,3}(?:\.\d+)?)[ _-]?d(?:ays?)?(?![a-z])", re.IGNORECASE)
_CAUTIONS = {
    "regulated": "are affected by regulation or diversion, so they may not be the river's natural floods",
    "urbanised": "are affected by changes to the catchment or channel",
    "dam failure": "came from a dam's failure, not from the weather",
    "opportunistic": "were not collected systematically",
    "year uncertain": "may belong to other years",
}
_SERIES_ONLY = ("select", "min_coverage", "incomplete", "event_fraction")
_TABLE_ONLY = ("exclude", "daily_factor")


def read_floods(
    source: Any,
    *,
    unit: Any = None,
    units: str = "SI",
    year_start: int | str | None = None,
    volume_days: float | None = None,
    thresholds: Any = None,
    exclude: Sequence[str] | str | None = None,
    daily_factor: float | None = None,
    mixed_peaks: Literal["error", "warn"] = "error",
    **options: Any,
) -> AnnualFloods:
    """Read a table with one flood for each water year.

    Parameters
    ----------
    source
        An agency's peak file, a text file or workbook, a pandas or xarray object, or a mapping of
        arrays. It needs a year or a date, and any of peak, volume, duration and mean flow. An empty
        cell is a missing member. ``<500``, ``>500``, ``400-600`` and `lower` and `upper` columns give
        ranges. Columns `flags`, `error` and `type` are understood, and other numbers become covariates.
    unit
        The source's unit of flow, or a mapping such as ``{"peak": "cfs", "volume": "acft"}``.
    units
        The system of the result, and of numbers for which no unit is stated.
    year_start
        The month that begins a water year, for floods that have only a date. October, or Mehr, by default.
    volume_days
        The length of the window that the volumes belong to, if they are n-day volumes.
    thresholds
        A table of `start_year`, `end_year`, `threshold` and `unlisted_exceedances`, or a list of `Threshold`.
    exclude
        Flags whose floods are left out, such as ``"regulated"``.
    daily_factor
        What to multiply peaks flagged as daily means by, to make them like the instantaneous ones.
    mixed_peaks
        Whether the two kinds of peak together, without `daily_factor`, are an error or a warning.
    **options
        The reader options of `read_series`.
    """
    system = check_units(units)
    grid = load(source, _ROLES, {"unit": unit, **options}, "flow")
    floods = _floods_from(
        grid, system, year_start, volume_days, thresholds, mixed_peaks, exclude, daily_factor
    )
    warn(*floods.warnings)
    return floods


def read_record(
    source: Any,
    *,
    unit: Any = None,
    units: str = "SI",
    year_start: int | str | None = None,
    volume_days: float | None = None,
    thresholds: Any = None,
    mixed_peaks: Literal["error", "warn"] = "error",
    **options: Any,
) -> AnnualFloods:
    """Annual floods from either a series of flows or a table of floods, whichever `source` is.

    It takes the options of `read_floods`, `annual_floods` and `read_series`.
    """
    system = check_units(units)
    for_series, for_table = (
        {name: value for name in group if (value := options.pop(name, None)) not in (None, (), [])}
        for group in (_SERIES_ONLY, _TABLE_ONLY)
    )
    grid = load(source, (*_ROLES, *series_roles("flow")), {"unit": unit, **options}, "flow")
    if _holds_series(grid):
        if for_table:
            grid.warn(f"It is a series, so these options do not apply: {listing(for_table)}.")
        series = series_from(grid, "flow", system)
        floods = floods_from_series(series, year_start, volume_days, mixed_peaks=mixed_peaks, **for_series)
        column = find_columns(grid, [VALUES["flow"]], strict=False).get("flow")
        stated = stated_unit(grid, column, VALUES["flow"])[0] if column else ""
        floods = with_thresholds(floods, thresholds, _flow_unit(grid), stated)
    else:
        if unused := [name for name, value in for_series.items() if value != "peak"]:
            grid.warn(f"It is a table of floods, so these options do not apply: {listing(unused)}.")
        floods = _floods_from(grid, system, year_start, volume_days, thresholds, mixed_peaks, **for_table)
    warn(*floods.warnings)
    return floods


def _holds_series(grid: Grid) -> bool:
    """Whether the rows follow each other far more closely than one a year."""
    if grid.holds:
        return grid.holds == "series"
    if "flow" in grid.options.columns or "peak" in grid.options.columns:
        return "flow" in grid.options.columns
    found = find_columns(grid, _ROLES, strict=False)
    when = find_times(grid, found)
    if "date" not in when and not ("year" in when and when.keys() & {"day", "day_of_year"}):
        return not grid.headed and len(grid.columns) == 4
    if len(grid) > 20_000:
        return True
    for order in (grid.options.date_order, "dmy", "mdy"):
        trial = dataclasses.replace(
            grid, options=dataclasses.replace(grid.options, date_order=order), notes=[], warnings=[]
        )
        try:
            times = read_dates(trial, when, evenly_spaced=True).times
        except InputError:
            continue
        steps = np.diff(np.unique(times[~np.isnat(times)]))
        return len(steps) > 0 and bool(np.median(steps) < np.timedelta64(45, "D"))
    return len(grid) > 300 and "year" not in when  # either reader will name the bad date


def _flow_unit(grid: Grid) -> Any:
    unit = grid.options.unit
    unit = unit.get("peak", unit.get("flow")) if isinstance(unit, Mapping) else unit
    return (
        unit
        if unit and not {"volume", "time"} & set(stated_kinds(Column("", np.empty(0), str(unit))))
        else None
    )


def _floods_from(
    grid: Grid,
    units: Units,
    year_start: Any,
    volume_days: float | None,
    thresholds: Any,
    mixed_peaks: str,
    exclude: Sequence[str] | str | None = None,
    daily_factor: float | None = None,
) -> AnnualFloods:
    choose("mixed_peaks", mixed_peaks, ("error", "warn"))
    if grid.holds == "series":
        raise grid.error("it is a series, not a table of floods. Read it with read_record or read_series.")
    found = _find_columns(grid)
    years, dates, calendar, year_start = _read_when(grid, found, year_start)
    texts = found["flags"].text().tolist() if "flags" in found else [""] * len(grid)
    flags = [flag_words(text) for text in texts]
    types = [printable(cell) for cell in found["type"].text().tolist()] if "type" in found else []
    types = ["" if MISSING.fullmatch(label) else label for label in types]
    lower, upper = {}, {}
    for role in (_PEAK, *_VARIABLES[1:3], _VARIABLES[0]):
        if found.keys() & {role.name, f"{role.name}_lower", f"{role.name}_upper"}:
            low, high = read_bounds(grid, role, found, flags, units)
            if np.isfinite([low, high]).any():
                lower[role.name], upper[role.name] = low, high
            else:
                grid.warn(f"The column for the {role.name} has no values.")
    keep = _rows_to_keep(grid, years, flags, lower, upper, exclude)
    _check_years(grid, years, keep, "year" in found)
    volume_days = _complete_volumes(grid, found, lower, upper, volume_days, units)
    exact = {name: np.where((lower[name] == upper[name]) & keep, lower[name], np.nan) for name in lower}
    errors = None
    if "error" in found and "peak" in exact:
        errors = read_errors(grid, found["error"], exact["peak"], units)
    peak_kind = _settle_peak_kind(grid, found, flags, keep, lower, upper, daily_factor, mixed_peaks)
    check_floods(grid, exact, volume_days, units)
    covariates = _read_covariates(grid, found)
    rows = np.flatnonzero(keep)[np.argsort(years[keep])]
    summary = _describe(grid, years, flags, rows, lower, upper)
    floods = AnnualFloods(
        years=years[rows].astype(np.int64),
        lower={name: values[rows] for name, values in lower.items()},
        upper={name: values[rows] for name, values in upper.items()},
        units=units,
        dates=None if np.isnat(dates[rows]).all() else dates[rows],
        flags=tuple(";".join(flags[row]) for row in rows) if any(flags[row] for row in rows) else (),
        peak_kind=peak_kind,
        volume_days=volume_days,
        duration_step=_duration_step(exact.get("duration")),
        source=grid.source,
        notes=(*summary, *grid.notes),
        warnings=tuple(grid.warnings),
        year_start=year_start,
        calendar=calendar,
        errors=None if errors is None else errors[rows],
        types=tuple(types[row] for row in rows) if any(types) else (),
        covariates={name: values[rows] for name, values in covariates.items()},
    )
    stated = stated_unit(grid, found["peak"], _PEAK)[0] if "peak" in found else ""
    return with_thresholds(floods, thresholds, _flow_unit(grid), stated)


def _find_columns(grid: Grid) -> dict[str, Column]:
    keep_one_station(grid, find_columns(grid, [vocabulary.STATION], strict=False).get("station"))
    chosen = {name: header for name, header in grid.options.columns.items() if name != "station"}
    if (column := station_column(grid)) is not None:
        chosen["peak"] = column.header
    for column in grid.columns:
        # An "n-day volume" in a unit of flow is that window's mean flow.
        window = _WINDOW.search(column.header) or _VARIABLES[1].rank(column.header) is not None
        taken = column.header in chosen.values() or "mean_flow" in chosen
        if window and not taken and "flow" in stated_kinds(column):
            chosen["mean_flow"] = column.header
    grid.options = dataclasses.replace(grid.options, columns=chosen)
    check_unit_option(grid, _VARIABLES[::-1])
    found = find_columns(grid, _ROLES)
    when = find_times(grid, found)
    found = {name: column for name, column in found.items() if column not in when.values()} | when
    if not grid.headed and len(grid.columns) == 2 and not chosen:
        found = (when or {"year": grid.columns[0]}) | {"peak": grid.columns[1]}
        grid.warn("There is no header, so the columns are taken to be the year or date, and the peak.")
    free = [column for column in grid.columns if column not in found.values() and holds_numbers(column)]
    if not found.keys() & {"peak", "peak_lower", "peak_upper"}:
        flows = [column for column in free if "flow" in stated_kinds(column)]
        alone = not found.keys() & {role.name for role in (*_VARIABLES, *_ENDS)}
        unnamed = [
            c for c in free if not stated_kinds(c) and all(r.rank(c.header) is None for r in VALUES.values())
        ]
        if len(candidates := flows or (unnamed if alone and len(free) == 1 else [])) == 1:
            found["peak"] = candidates[0]
        elif alone or flows:
            raise no_column(grid, _PEAK)
    return found


def _read_when(
    grid: Grid, found: Mapping[str, Column], year_start: Any
) -> tuple[np.ndarray, np.ndarray, Calendar, int]:
    """Each row's water year and date, the calendar, and the month that starts the year."""
    years = read_years(grid, found["year"]) if "year" in found else np.full(len(grid), np.nan)
    in_parts = "date" not in found and "year" in found and "month" in found
    if "date" not in found and not in_parts:
        if "year" not in found:
            grid.warn("There is no column of years or dates, so the floods are numbered from 1.")
            years = np.arange(1.0, len(grid) + 1)
        calendar = calendar_of(grid, years[~np.isnan(years)])
        return years, np.full(len(grid), NO_TIME), calendar, check_year_start(year_start, calendar)
    dates = read_dates(grid, found)
    calendar = dates.calendar if dates.years.any() else calendar_of(grid, years[~np.isnan(years)])
    start = check_year_start(grid.year_start if year_start is None else year_start, calendar)
    by_date = np.where(dates.years > 0, water_years(dates.years, dates.months, start), np.nan)
    times = dates.times
    if in_parts and Role("", vocabulary.WATER_YEAR).rank(found["year"].header) is not None:
        earlier = Column("year", np.where(by_date > years, years - 1, years))
        times = read_dates(grid, {**found, "year": earlier}).times
    elif in_parts and (year_start is not None or len(np.unique(years)) < len(years)):
        years = np.full(len(grid), np.nan)
    elif calendar_of(grid, years[~np.isnan(years)]) == "jalali" and dates.calendar != "jalali":
        return years, times, "jalali", check_year_start(year_start, "jalali")
    elif (apart := (np.abs(years - dates.years) > 1) & (dates.years > 0)).any():
        raise grid.error("the year and the date disagree. Correct one of them.", apart)
    if np.isnan(years).any() and grid.named_for_start and start > 1:
        by_date -= 1
        grid.note(
            describe_water_year(start, calendar).replace("end in", "start in, as the agency names them")
        )
    elif np.isnan(years).any():
        grid.note(describe_water_year(start, calendar))
    if (partial := (dates.years > 0) & np.isnat(times)).any():
        grid.note(f"Only the year or month of the date is known on {grid.at(partial)}.")
    return np.where(np.isnan(years), by_date, years), times, calendar, start


def _rows_to_keep(
    grid: Grid,
    years: np.ndarray,
    flags: list[list[str]],
    lower: Mapping[str, np.ndarray],
    upper: Mapping[str, np.ndarray],
    exclude: Sequence[str] | str | None,
) -> np.ndarray:
    keep = np.zeros(len(grid), bool)
    for name in lower:
        keep |= np.isfinite(lower[name]) | np.isfinite(upper[name])
    if (undated := keep & np.isnan(years)).any():
        raise grid.error("the flood has no year or date. Fill it in or remove the row.", undated)
    reasons = {
        "no flow or other value is given": ~keep,
        "the file rejects them": flagged(flags, "rejected") | np.isin(years, grid.rejected_years),
    }
    for word in flag_words(exclude if isinstance(exclude, str) else ";".join(exclude or ())):
        reasons[f"they are flagged {word}"] = flagged(flags, word)
        if not flagged(flags, word).any():
            grid.warn(f"The exclude option names {quoted(word)}, but no flood has that flag.")
    for reason, rows in reasons.items():
        if rows.any():
            known = years[rows & ~np.isnan(years)].astype(int)
            grid.warn(f"Left out {grid.at(rows)}{f' ({runs(known)})' if len(known) else ''}: {reason}.")
            keep &= ~rows
    if not keep.any():
        causes = listing(reason for reason, rows in reasons.items() if rows.any())
        raise grid.error(f"no flood is left: {causes}. Check the file and the columns option.")
    return keep


def _check_years(grid: Grid, years: np.ndarray, keep: np.ndarray, named: bool) -> None:
    distinct, counts = np.unique(years[keep], return_counts=True)
    if len(twice := distinct[counts > 1]):
        hint = "" if named else " If these are maxima of calendar years, set the year_start option to 1."
        raise grid.error(
            f"{'' if named else 'water '}year {runs(twice.astype(int))} is given more than once. "
            f"Keep one flood for each year.{hint}",
            keep & np.isin(years, twice),
        )


def _complete_volumes(
    grid: Grid,
    found: Mapping[str, Column],
    lower: dict[str, np.ndarray],
    upper: dict[str, np.ndarray],
    days: float | None,
    units: Units,
) -> float | None:
    """The length of the volumes' window, if they have one. It gives volume and mean flow from each other."""
    days = None if days is None else check_positive("volume_days", days, 366)
    per_day = 24 * volume_per_flow_hour(units)
    windows = [_WINDOW.search(found[name].header) for name in ("volume", "mean_flow") if name in found]
    stated = next((float(window[1]) for window in windows if window), None)
    if stated is None and "volume" in lower and "mean_flow" in lower:
        rows = (lower["volume"] > 0) & (lower["mean_flow"] > 0)
        lengths = lower["volume"][rows] / lower["mean_flow"][rows] / per_day
        if rows.any() and np.ptp(lengths) < 0.01 * lengths[0]:
            stated = float(f"{np.median(lengths):.3g}")
    if days and stated and abs(days - stated) > 0.01 * days:
        raise grid.error(
            f"its volumes are over {stated:g} days, but the volume_days option is {days:g}. Correct one."
        )
    days = days or stated
    if days and not lower.keys() & {"volume", "mean_flow"}:
        grid.warn("The volume_days option has no effect, because the table has no volumes.")
        return None
    for ends in (lower, upper) if days else ():
        if days and "volume" not in ends:
            ends["volume"] = ends["mean_flow"] * days * per_day
        elif days and "mean_flow" not in ends:
            ends["mean_flow"] = ends["volume"] / (days * per_day)
    return days or None


def _settle_peak_kind(
    grid: Grid,
    found: Mapping[str, Column],
    flags: list[list[str]],
    keep: np.ndarray,
    lower: dict[str, np.ndarray],
    upper: dict[str, np.ndarray],
    factor: float | None,
    mixed: str,
) -> Literal["instantaneous", "daily mean", "unknown"]:
    if "peak" not in lower:
        return "unknown"
    header = found["peak"].header.lower() if "peak" in found else ""
    measured = keep & (np.isfinite(lower["peak"]) | np.isfinite(upper["peak"])) & (upper["peak"] != 0)
    daily = measured & (flagged(flags, "daily mean") | ("daily" in header))
    if not daily.any():
        return "instantaneous" if grid.agency or "inst" in header else "unknown"
    if factor is not None:
        factor = check_positive("daily_factor", factor, 100)
        lower["peak"], upper["peak"] = (np.where(daily, factor, 1) * ends["peak"] for ends in (lower, upper))
        for row in np.flatnonzero(daily):
            flags[row] = [word for word in flags[row] if word != "daily mean"] + ["from daily mean"]
        grid.note(
            f"The daily means on {grid.at(daily)} are multiplied by {factor:g} and taken as instantaneous."
        )
        return "instantaneous"
    if np.array_equal(daily, measured):
        grid.note("The peaks are daily means, which are lower than the instantaneous peaks.")
        return "daily mean"
    message = (
        "these peaks are daily means, but the others are instantaneous. Convert them with the daily_factor "
        "option (1 takes them as they are), or put 'daily mean' in the exclude option."
    )
    if mixed == "error":
        raise grid.error(message, daily)
    grid.warn(f"On {grid.at(daily)}: {message}")
    return "unknown"


def _read_covariates(grid: Grid, found: Mapping[str, Column]) -> dict[str, np.ndarray]:
    covariates, unused = {}, []
    for column in grid.columns:
        if column in found.values():
            continue
        try:
            numbers = parse_numbers(grid, column) if holds_numbers(column) else None
        except InputError:
            numbers = None
        if numbers is None or column.header in covariates:
            unused.append(quoted(column.header))
        else:
            covariates[column.header] = np.where(numbers.values == -999, np.nan, numbers.values)
    if covariates:
        grid.note(f"Kept as covariates, unconverted: {listing(map(quoted, covariates))}.")
    if unused:
        grid.note(f"Columns not used, since they are not all numbers: {listing(unused)}.")
    return covariates


def _duration_step(durations: np.ndarray | None) -> float:
    known = np.empty(0) if durations is None else durations[~np.isnan(durations)]
    return next((step for step in (24.0, 1.0) if len(known) > 2 and not (known % step).any()), 0.0)


def _describe(
    grid: Grid,
    years: np.ndarray,
    flags: list[list[str]],
    rows: np.ndarray,
    lower: Mapping[str, np.ndarray],
    upper: Mapping[str, np.ndarray],
) -> list[str]:
    kept = years[rows].astype(int)
    notes = [
        f"Read {count(len(grid), 'row')} from {grid.source}: {count(len(rows), 'flood')}, {kept[0]} to {kept[-1]}."
    ]
    if len(absent := np.setdiff1d(np.arange(kept[0], kept[-1]), kept)):
        notes.append(f"No flood is listed for {runs(absent)}.")
    for name in lower:
        low, high = lower[name][rows], upper[name][rows]
        unknown = np.isinf(low) & np.isinf(high)
        for which, state in (
            (high == 0, "zero"),
            (unknown, "missing"),
            ((low != high) & ~unknown, "known only within bounds"),
        ):
            if which.any():
                tell = grid.warn if state == "missing" and name == "peak" else notes.append
                tell(f"The {name.replace('_', ' ')} is {state} in {runs(kept[which])}.")
    for word in dict.fromkeys(word for row in rows for word in flags[row]):
        which = runs(kept[flagged(flags, word)[rows]])
        if word in _CAUTIONS:
            grid.warn(
                f"The peaks of {which} {_CAUTIONS[word]}. They are kept, unless the exclude option names {word!r}."
            )
        elif word.startswith("highest since"):
            notes.append(f"The peak of {which} is the {word}; a threshold period would put that to use.")
        elif len(notes) < 40:
            notes.append(f"Flagged {quoted(word)}: {which}.")
    return notes
