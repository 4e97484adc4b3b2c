"""The columns of a table of floods, and the year of each row."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.errors import InputError
from bayesflood.records.calendars import (
    Calendar,
    before_the_year_turns,
    check_year_start,
    describe_water_year,
    water_years,
)
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import NO_TIME, calendar_of, read_dates, read_years
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.measures import check_unit_option, with_unit_column
from bayesflood.records.reading.numbers import holds_numbers, plain_numbers
from bayesflood.records.reading.plausibility import check_covariate
from bayesflood.records.reading.roles import (
    Role,
    by_position,
    could_hold,
    find_columns,
    is_blank,
    stated_kinds,
    warn_of_blank,
)
from bayesflood.records.reading.series_reader import find_times
from bayesflood.records.reading.stations import settle_station
from bayesflood.records.reading.value_columns import unnamed_values
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import listing, quoted

PEAK = Role(
    "peak",
    (
        *names(
            "peak flow, peak discharge, qp, qpeak, qinst, qmax, amax, annual maximum, max flow, hq, "
            "دبی اوج, دبی پیک"
        ),
        *vocabulary.FLOW,
        *vocabulary.VALUE,
        *names("max, maximum, flood"),
    ),
    "flow",
)
VARIABLES = (
    Role("mean_flow", (), "flow", exact=True),
    Role("volume", names("vol, flood volume, v, volumen, حجم"), "volume"),
    Role("duration", names("dur, flood duration, d, dauer, تداوم, مدت"), "time"),
    PEAK,
)
_ENDS = tuple(
    Role(
        f"{role.name}_{end}", (f"{end} {role.name}", *(short if role is PEAK else ())), role.kind, exact=True
    )
    for role in VARIABLES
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
ROLES = (*vocabulary.WHEN, vocabulary.STATION, vocabulary.FLAGS, _ERROR, _TYPE, *_ENDS, *VARIABLES)
_LARGEST = set(
    names("peak, max, maximum, maxima, qp, qpeak, qmax, amax, hq, inst, qinst, instantaneous, flood")
)
_SMALLER = set(names("mean, average, avg, median, min, minimum, low, base"))
WINDOW = re.compile(r"(?<![\d.])(\d{1,3}(?:\.\d+)?)[ _-]?d(?:ays?)?(?![a-z])", re.IGNORECASE)


def find_flood_columns(grid: Grid) -> dict[str, Column]:
    chosen = settle_station(grid, PEAK)
    for column in grid.columns:
        # An "n-day volume" in a unit of flow is that window's mean flow.
        window = WINDOW.search(column.header) or VARIABLES[1].rank(column.header) is not None
        taken = column.header in chosen.values() or "mean_flow" in chosen
        if window and not taken and "flow" in stated_kinds(column):
            chosen["mean_flow"] = column.header
    check_unit_option(grid, VARIABLES[::-1])
    found = find_columns(grid, ROLES)
    when = find_times(grid, found)
    found = {name: column for name, column in found.items() if column not in when.values()} | when
    if not grid.headed and len(grid.columns) == 2 and not chosen:
        found = by_position(grid, (next(iter(when), "year"), "peak"))
    if not found.keys() & {"peak", "peak_lower", "peak_upper"}:
        flows = (
            c for c in grid.columns if c not in found.values() and stated_kinds(c) and could_hold(c, PEAK)
        )
        if any(flows) or not found.keys() & {role.name for role in (*VARIABLES, *_ENDS)}:
            found["peak"] = unnamed_values(grid, PEAK, found.values())
    if "peak" in found and "peak" not in chosen:
        found["peak"] = _largest_flow(
            grid, found["peak"], [c for c in grid.columns if c not in found.values()]
        )
    if "peak" in found:
        found["peak"] = with_unit_column(grid, found["peak"])
    return found


def _largest_flow(grid: Grid, column: Column, free: list[Column]) -> Column:
    """A plain "flow" beside a maximum is the year's mean, and not its peak."""
    if _says(column, _LARGEST):
        return column
    rivals = [
        other
        for other in free
        if _says(other, _LARGEST)
        and could_hold(other, PEAK)
        and not WINDOW.search(other.header)
        and 2 * np.count_nonzero(other.text() != "") >= np.count_nonzero(column.text() != "")
    ]
    if len(rivals) == 1 and "flow" in stated_kinds(rivals[0]):
        grid.note(f"The peak is taken from {quoted(rivals[0].header)}, and not {quoted(column.header)}.")
        return rivals[0]
    if rivals:
        raise grid.error(
            f"columns {listing(quoted(c.header) for c in (column, *rivals))} could each be the peak. Choose "
            f"one with the columns option, as in peak={rivals[0].header}."
        )
    if empty := [c for c in free if is_blank(c) and _says(c, _LARGEST) and PEAK.rank(c.header) is not None]:
        warn_of_blank(grid, empty[0], column, PEAK)
    elif _says(column, _SMALLER) and not _says(column, {"daily"}):
        grid.warn(
            "column-guessed",
            f"Column {quoted(column.header)} is taken to be the peak, although its name says otherwise. "
            "Check that it holds each year's largest flow.",
        )
    return column


def _says(column: Column, words: set[str]) -> bool:
    return bool(words & set(parse_header(column.header).words))


def read_when(
    grid: Grid, found: Mapping[str, Column], year_start: Any
) -> tuple[np.ndarray, np.ndarray, Calendar, int]:
    """Each row's water year and date, the calendar, and the month that starts the year."""
    years = read_years(grid, found["year"]) if "year" in found else np.full(len(grid), np.nan)
    in_parts = "date" not in found and "year" in found and "month" in found
    if "date" not in found and not in_parts:
        if "year" not in found:
            grid.warn("no-years", "There is no column of years or dates, so the floods are numbered from 1.")
            years = np.arange(1.0, len(grid) + 1)
        calendar = calendar_of(grid, years[~np.isnan(years)])
        return years, np.full(len(grid), NO_TIME), calendar, check_year_start(year_start, calendar)
    dates = read_dates(grid, found)
    calendar = dates.calendar if dates.years.any() else calendar_of(grid, years[~np.isnan(years)])
    start = check_year_start(grid.year_start if year_start is None else year_start, calendar)
    by_date = np.where(dates.years > 0, water_years(dates.years, dates.months, start), np.nan)
    times = dates.times
    if grid.day_begins:
        by_date -= before_the_year_turns(times, start, grid.day_begins)
    if grid.day_begins and "year" not in found and not grid.several_a_year:
        _settle_first_days(grid, by_date, times, start)
    named = "year" in found and vocabulary.is_water_year(found["year"].header)
    repeated = len(np.unique(years)) < len(years)
    if in_parts and named:
        earlier = Column("year", np.where(by_date > years, years - 1, years))
        times = read_dates(grid, {**found, "year": earlier}).times
    elif (in_parts and (year_start is not None or repeated)) or (
        repeated
        and not named
        and np.array_equal(years, dates.years)  # the column just repeats the date's year
    ):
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


def _settle_first_days(grid: Grid, years: np.ndarray, times: np.ndarray, start: int) -> None:
    """A peak of the year's first day that has no hour belongs to the year before, if its own has another."""
    months = times.astype("datetime64[M]")
    rows = np.flatnonzero((times == months) & (months.astype(int) % 12 + 1 == start))
    for row in rows[np.argsort(-years[rows], kind="stable")]:
        if np.count_nonzero(years == years[row]) > 1:
            years[row] -= 1
            grid.note(f"The peak on {grid.at(row)} came before the year turned, since the next has its own.")
    for row in rows.tolist():
        if years[row] - 1 not in years and times[row].astype("datetime64[Y]").astype(int) + 1970 < years[row]:
            grid.warn(
                "year-uncertain",
                f"The peak on {grid.at(row)} has no hour, and is counted in the water year that begins that "
                "day. If it came before 09:00, add its time.",
            )


def read_covariates(grid: Grid, found: Mapping[str, Column]) -> dict[str, np.ndarray]:
    covariates, unused = {}, []
    for column in grid.columns:
        if column in found.values():
            continue
        try:
            numbers = plain_numbers(grid, column) if holds_numbers(column) else None
        except InputError:
            numbers = None
        if numbers is None or column.header in covariates:
            unused.append(quoted(column.header))
        else:
            covariates[column.header] = numbers
            check_covariate(grid, column, numbers)
    if covariates:
        grid.note(f"Kept as covariates, unconverted: {listing(map(quoted, covariates))}.")
    if unused:
        grid.note(f"Columns not used, since they are not all numbers: {listing(unused)}.")
    return covariates
