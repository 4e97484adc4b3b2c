"""The tables of a dam study: reservoirs, hydrographs, seasons and parameter sets."""

import dataclasses
import functools
import re
from typing import Any

import numpy as np

from bayesflood.core.units import DEFAULT_UNITS, Units, check_units, size
from bayesflood.records import lake_size
from bayesflood.records.calendars import month_name, month_named
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import read_dates, whole_numbers, with_dated_column
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import read_quantity
from bayesflood.records.reading.numbers import holds_numbers
from bayesflood.records.reading.roles import Role, find_columns, no_column, stated_kinds
from bayesflood.records.reading.table import Table, finish, locate, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import listing, quoted

_RESERVOIR = (
    Role("level", vocabulary.LEVEL, "length"),
    Role(
        "storage", names("stor, volume, vol, capacity, contents, s, v, inhalt, volumen, حجم"), "volume", False
    ),
    Role("area", names("surface area, surface, a, flache, superficie, سطح, مساحت"), "area", False),
    Role(
        "outflow",
        names(
            "total outflow, total discharge, discharge, release, flow, q, qout, spill, spillway, o, abfluss, "
            "debit, caudal, خروجی, دبی"
        ),
        "flow",
        False,
    ),
)
_INCREMENT = re.compile(
    r"(?i)(?<![a-z])(incr?|increment\w*|delta|interval|slice|partial|parcial)(?![a-z])|[Δ∆]"
)
_ELAPSED = Role(
    "time",
    names("t, elapsed, hours, hour, hr, hrs, h, minutes, min, days, seconds, zeit, زمان, ساعت"),
    "time",
)
_INFLOW = Role("flow", ("inflow", "total inflow", "qin", "flow in", *vocabulary.FLOW[1:]), "flow")
_WEIGHT = Role(
    "weight",
    names(
        "weights, frequency, count, floods, events, relative frequency, probability, share, fraction, "
        "percent, p, n"
    ),
)


def read_reservoir_table(source: Any, *, units: str = DEFAULT_UNITS, **options: Any) -> Table:
    """Read a lake's `level` with any of its `storage`, `area` and `outflow`, in rising order of level.

    The area is in km2 or mi2. A rating table of level and outflow alone is read too.
    See `read_table` for the sources and options.
    """
    system = check_units(units)
    grid = load(source, _RESERVOIR, options, units=units)
    _pass_over_increments(grid)
    found = locate(grid, _RESERVOIR, ("level", "storage", "outflow"))
    values = read_columns(grid, _RESERVOIR, found, system)
    if len(values) < 2:
        raise no_column(grid, _RESERVOIR[1])
    for column in grid.columns:
        if column not in found.values() and holds_numbers(column):
            outlet = "flow" in stated_kinds(column) or _RESERVOIR[3].rank(column.header) is not None
            if outlet or len(values) < 3:
                grid.warn(
                    "column-unused",
                    f"Column {quoted(column.header)} is not used. If it should be, use the columns option.",
                )
    order = np.argsort(values["level"], kind="stable")
    if (np.diff(order) < 0).any():
        # A mistyped level must not be hidden by sorting, so the other columns have to agree with it.
        if any((np.diff(column[order]) < 0).any() for name, column in values.items() if name != "area"):
            falling = np.median(np.diff(values["level"])) < 0
            order = np.arange(len(grid))[:: -1 if falling else 1]
        if (np.diff(order) < 0).any():
            grid.note("The rows are put in rising order of level.")
    if "area" in values and "storage" in values:
        _compare_area_with_storage(grid, {name: column[order] for name, column in values.items()}, system)
    if (
        warning := _size_warning({name: column[order] for name, column in values.items()}, system)
    ) is not None:
        grid.warn(lake_size.CODE, warning)
    return finish(grid, values, order)


def _pass_over_increments(grid: Grid) -> None:
    """A survey lists the volume of each slice of the lake, which is not the storage below its level."""
    volumes = [
        c for c in grid.columns if "volume" in stated_kinds(c) or _RESERVOIR[1].rank(c.header) is not None
    ]
    slices = [column for column in volumes if _INCREMENT.search(column.header)]
    if not slices or "storage" in grid.options.columns:
        return
    if len(slices) == len(volumes) and all(_RESERVOIR[2].rank(c.header) is None for c in grid.columns):
        raise grid.error(
            f"column {quoted(slices[0].header)} holds the volume between two levels, not the storage below "
            "each. Add a column of its running total, headed 'storage'."
        )
    grid.note(f"Passed over {listing(quoted(c.header) for c in slices)}: the volume between two levels.")
    grid.columns = [column for column in grid.columns if column not in slices]


def _size_warning(values: dict[str, np.ndarray], units: Units) -> str | None:
    storage = values.get("storage")
    if storage is None and "area" in values:
        scale = size("area", units) * size("length", units) / size("volume", units)
        storage = np.array([0.0, np.trapezoid(values["area"], values["level"]) * scale])
    return None if storage is None else lake_size.size_warning(values["level"], storage, units)


def _compare_area_with_storage(grid: Grid, values: dict[str, np.ndarray], units: Units) -> None:
    filled = np.trapezoid(values["area"], values["level"]) * size("area", units) * size("length", units)
    stored = np.ptp(values["storage"]) * size("volume", units)
    if filled > 0 and stored > 0 and not 2 / 3 < stored / filled < 1.5:
        grid.warn(
            "storage-against-area",
            f"The storage is {stored / filled:.3g} times what the areas and levels give. Check the units "
            "of all three.",
        )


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


def read_season(source: Any, **options: Any) -> np.ndarray:
    """Read how floods are shared among the months: twelve weights from January on, which sum to 1.

    The weights may be counts, shares or percentages, and the months names or numbers in any order.
    See `read_table` for the sources and options.
    """
    options.pop("units", None)
    roles = (dataclasses.replace(vocabulary.MONTH, required=False), _WEIGHT)
    grid = load(source, roles, options)
    found = find_columns(grid, roles)
    free = [column for column in grid.columns if column not in found.values()]
    if "month" not in found and free and (len(grid.columns) == 2 or month_named(free[0].text()[0])):
        found["month"] = free.pop(0)
    if "weight" not in found:
        if len(free) != 1:
            raise no_column(grid, _WEIGHT)
        found["weight"] = free[0]
    weights = read_columns(grid, [_WEIGHT], found, "SI")["weight"]
    months = np.arange(1, len(grid) + 1)
    if "month" in found:
        months = whole_numbers(grid, found["month"], 12)
        if (month_named(found["month"].text()[0]) or (0, ""))[1] == "jalali":
            raise grid.error(
                "the months are Jalali, but seasons go by Gregorian months. Count the floods by those."
            )
    else:
        grid.note("There is no column of months, so the rows are taken to run from January to December.")
    if sorted(months) != list(range(1, 13)):
        absent = [month_name(month, "gregorian") for month in range(1, 13) if month not in months]
        cause = f"there is no row for {listing(absent)}" if absent else f"there are {len(grid)} rows"
        raise grid.error(f"{cause}. Give each of the twelve months once, with 0 if it has no floods.")
    grid.refuse(weights < 0, "is a negative weight. Correct it.", found["weight"])
    if not weights.any():
        raise grid.error("every month has a weight of zero. Give at least one month some floods.")
    if re.search("(?i)cum", found["weight"].header):
        raise grid.error(
            f"column {quoted(found['weight'].header)} is cumulative. Give each month's own share."
        )
    return finish(grid, {"weight": weights / weights.sum()}, np.argsort(months))["weight"]
