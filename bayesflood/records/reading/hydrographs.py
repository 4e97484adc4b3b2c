"""One flood's flow against time."""

import dataclasses
import functools
import re
from typing import Any

import numpy as np

from bayesflood.core.units import DEFAULT_UNITS, Units, check_units
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import read_dates, with_dated_column
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import read_quantity
from bayesflood.records.reading.numbers import holds_numbers
from bayesflood.records.reading.roles import Role, find_columns
from bayesflood.records.reading.table import Table, finish, locate, read_columns
from bayesflood.records.reading.vocabulary import names

_ELAPSED = Role(
    "time",
    names("t, elapsed, hours, hour, hr, hrs, h, minutes, min, days, seconds, zeit, زمان, ساعت"),
    "time",
)
_INFLOW = Role("flow", ("inflow", "total inflow", "qin", "flow in", *vocabulary.FLOW[1:]), "flow")


def read_hydrograph(source: Any, *, units: str = DEFAULT_UNITS, **options: Any) -> Table:
    """Read one flood: `time` in hours from its first moment, and `flow`.

    Times may be elapsed (in any unit, or as 36:15) or dates with times of day. Where there are
    several flows, as in results from HEC-HMS, the inflow is taken. See `read_table` for the sources
    and options.
    """
    system = check_units(units)
    roles = (_ELAPSED, _INFLOW, dataclasses.replace(vocabulary.DATE, required=False))
    grid = load(source, roles, options, units=units)
    found = find_columns(grid, roles)
    found = with_dated_column(grid, found)
    if "date" not in found and len(parts := find_columns(grid, vocabulary.WHEN, strict=False)) > 3:
        found |= parts if {"year", "month", "day"} <= parts.keys() else {}
    if "flow" not in found or len(found) < 2:
        timed = dataclasses.replace(_ELAPSED, required="date" not in found)
        found = locate(grid, (timed, *roles[1:]), ("time", "flow")) | found
    flow = read_columns(grid, [_INFLOW], found, system, [_ELAPSED])["flow"]
    hours = _hours(grid, found, system)
    if len(grid) < 2:
        raise grid.error("a hydrograph needs at least two rows. Add the rest.")
    grid.refuse(flow < 0, "is a negative flow. Correct it.", found["flow"])
    order = np.argsort(hours, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(hours[order]) == 0)):
        raise grid.error(
            "the same time is given twice. Keep one flood in a file, with a time for each row.",
            order[repeats[0] : repeats[0] + 2],
        )
    if (np.diff(order) < 0).any():
        tell = grid.note if (np.diff(order) < 0).all() else functools.partial(grid.warn, "rows-sorted")
        tell("The rows were not in order of time, and are sorted.")
    return finish(grid, {"time": hours - hours.min(), "flow": flow}, order)


def _hours(grid: Grid, found: dict[str, Column], units: Units) -> np.ndarray:
    time, dated = found.get("time"), "date" in found or "year" in found
    if time is not None and holds_numbers(time) and not (dated and _is_time_of_day(time)):
        hours = read_quantity(grid, time, _ELAPSED, units).values
    elif time is not None and not dated:
        hours = _elapsed_clock(grid, time)
    else:
        if "date" in found and len(set(found["date"].text().tolist())) == 1 and not grid.options.date_order:
            day = re.match(r"(\d\d?)\D", found["date"].text()[0])  # within one day, either order serves
            if day and int(day[1]) <= 12 and found["date"].text()[0].count(day[0][-1]) == 2:
                grid.set_options(date_order="mdy")
        times = read_dates(grid, found, evenly_spaced=True).times
        hours = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        hours = (hours - hours[np.isfinite(hours).argmax()]) / 3600
    grid.refuse(np.isnan(hours), "the row has no time. Fill it in or remove the row.")
    return hours


def _is_time_of_day(column: Column) -> bool:
    """Whether numbers beside a date are clock times (13 or 1330), rather than elapsed time."""
    cells = column.text().tolist()
    if not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return False
    values = np.array(cells, dtype=int)
    padded = any(len(cell) == 4 and cell[0] == "0" for cell in cells)
    hundreds = not parse_header(column.header).unit and values.max() > 24 and (values % 100 < 60).all()
    return bool(padded or hundreds or (np.diff(values) <= 0).any())


def _elapsed_clock(grid: Grid, column: Column) -> np.ndarray:
    hours = np.empty(len(grid))
    for row, cell in enumerate(column.text().tolist()):
        match = re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", cell)
        if match is None:
            raise grid.cell_error(column, row, "is not a time. Write hours, like 1.5 or 1:30.")
        hours[row] = int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600
    midnights = np.diff(hours, prepend=hours[0]) < -12
    if midnights.any() and hours.max() <= 24:
        grid.note("The clock passes midnight; a day is added each time.")
        hours += 24 * np.cumsum(midnights)
    return hours
