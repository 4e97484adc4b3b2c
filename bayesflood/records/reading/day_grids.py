"""Grids of days by months or by years, as yearbooks print them, unfolded to a row for each day."""

import dataclasses
import re

import numpy as np

from bayesflood.records.calendars import Calendar, month_begins, month_named
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.cells import is_value
from bayesflood.records.reading.dates import calendar_of, in_any_order, read_dates, read_years, whole_numbers
from bayesflood.records.reading.footers import is_summary
from bayesflood.records.reading.grid import TEXT, Column, Grid, filled_down
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.reading.roles import find_columns

_NUMBERED = re.compile(r"(?P<name>\D*?)[ _.-]*(?P<day>\d\d?)(?P<unit> ?[(\[].*)?")
_YEAR = re.compile(r"(?<![\d.,/-])(1[3-9]\d\d|2[01]\d\d)(?: ?[-/] ?(\d{4}|\d\d))?(?![\d/-]|[.,]\d)")
_CALLED_YEAR = r"(?i)(?:year|jahr|ann[ée]e|a[nñ]o|سال)\W*"
_JUST_A_DAY = {"", "d", "day", "dia", "tag", "jour", "x", "v"}
_NO_SUCH_DAY = re.compile(r"-9+(\.\d*)?|0+([.,]0*)?|x+|/+", re.IGNORECASE)


def unfold(grid: Grid) -> None:
    """Give the grid columns of year, month, day and value, if it is laid out in one of these ways."""
    if len(grid.columns) > 3:
        any(layout(grid) for layout in (_days_across, _months_across, _years_across))


def _days_across(grid: Grid) -> bool:
    """A row for each month, and a column for each day."""
    groups: dict[str, dict[int, Column]] = {}
    for column in grid.columns:
        if match := _NUMBERED.fullmatch(column.header):
            groups.setdefault(match["name"] + (match["unit"] or ""), {})[int(match["day"])] = column
    whole = {name: days for name, days in groups.items() if sorted(days) == list(range(1, 32))}
    names = [name for name in whole if not re.search("(?i)sym|flag|status|qual|code", name)]
    if len(names) != 1:
        return False
    rest = dataclasses.replace(grid, columns=[c for c in grid.columns if not _NUMBERED.fullmatch(c.header)])
    found = find_columns(rest, (vocabulary.DATE, vocabulary.YEAR, vocabulary.MONTH), strict=False)
    if "year" in found and "month" in found:
        years, months = read_years(grid, found["year"]), whole_numbers(grid, found["month"], 12)
        if vocabulary.is_water_year(found["year"].header):
            raise grid.error(
                "its months are listed by water year, which may start in any. Give calendar years."
            )
    elif dated := found.get("date") or found.get("month"):
        # Of 01/09/2003 and its kin, the part that changes from row to row is the month.
        readings = list(in_any_order(grid, {"date": dated})) or [read_dates(grid, {"date": dated})]
        dates = max(readings, key=lambda own: len(np.unique(own.months)))
        years, months = dates.years, dates.months
    else:
        return False
    name = "value" if " ".join(parse_header(names[0]).words) in _JUST_A_DAY else ""
    columns = [whole[names[0]][day] for day in range(1, 32)]
    header = f"{name} {re.sub(r'^[^([]*', '', names[0])}".strip() if name else names[0]
    _stack(grid, header, columns, years[:, None], months[:, None], np.arange(1, 32), rest.columns)
    return True


def _months_across(grid: Grid) -> bool:
    """A row for each day and a column for each month, with the year in a column or above each block."""
    named = {c: m for c in grid.columns if (m := month_named(" ".join(parse_header(c.header).words)))}
    months = np.array([month for month, _ in named.values()])
    if sorted(months) != list(range(1, 13)):
        return False
    rest = dataclasses.replace(grid, columns=[column for column in grid.columns if column not in named])
    found = find_columns(rest, (vocabulary.YEAR, vocabulary.DAY), strict=False)
    day = found.get("day") or next((c for c in rest.columns if c is not found.get("year")), None)
    cells = day.text().tolist() if day else []
    days = np.array([int(cell) if re.fullmatch(r"[0-3]?[0-9]", cell) else 0 for cell in cells])
    if not set(range(1, 29)) <= set(days.tolist()) or days.max() > 31:
        return False
    others = [(int(grid.lines[r]), [c.text()[r] for c in grid.columns]) for r in np.flatnonzero(days == 0)]
    for line, row in others:
        if sum(map(is_value, row)) > 2 and not any(map(is_summary, row)):
            raise grid.line_error("the row has values, but no day of the month. Correct it.", line)
    grid.asides += others
    grid.keep(days > 0)
    columns = {column.number: column for column in grid.columns}
    if "year" in found:
        years = read_years(grid, columns[found["year"].number])
        years = filled_down(years, ~np.isnan(years))
    else:
        years = _years_above(grid, days[days > 0])
    if months[0] > 1:
        grid.warn(
            "year-named-for-end",
            f"Each block begins in {next(iter(named)).header}, so its year is taken to be the one that it "
            "ends in. Check the floods' dates.",
        )
    in_order = [columns[column.number] for column in named]
    years = years[:, None] - ((months >= months[0]) & (months[0] > 1))
    header = f"value ({unit})" if (unit := parse_header(in_order[0].header).unit) else "value"
    _stack(
        grid, header, in_order, years, months, days[days > 0, None], [columns[c.number] for c in rest.columns]
    )
    return True


def _years_above(grid: Grid, days: np.ndarray) -> np.ndarray:
    """For each row, the one year that the text between its block and the one before names."""
    years = np.zeros(len(grid))
    for start in np.flatnonzero(np.r_[True, np.diff(days) <= 0]):
        low, high = grid.lines[start - 1] if start else -1, grid.lines[start]
        texts = [
            " ".join(cells)
            for line, cells in sorted((*grid.preamble, *grid.asides))
            if low < line < high and sum(map(is_value, cells)) <= 2 and not any(map(is_summary, cells))
        ]
        text = "\n".join(texts)
        years_named = re.findall(_CALLED_YEAR + _YEAR.pattern, text) or _YEAR.findall(text)
        if len(found := {int(first) + bool(second) for first, second in years_named}) != 1:
            raise grid.error(
                "the days run down and the months across, but the text above this block names no single "
                "year. Add a column headed 'year'.",
                int(start),
            )
        years[start:] = found.pop()
    return years


def _years_across(grid: Grid) -> bool:
    """A row for each day of the year, and a column for each calendar year."""
    columns = [column for column in grid.columns if re.fullmatch(r"(1[3-9]|2[01])\d\d", column.header)]
    rest = dataclasses.replace(grid, columns=[column for column in grid.columns if column not in columns])
    found = find_columns(rest, (vocabulary.MONTH, vocabulary.DAY), strict=False)
    if len(columns) < 2 or len(grid) not in (365, 366) or len(found) < 2:
        return False
    months, days = whole_numbers(grid, found["month"], 12), whole_numbers(grid, found["day"], 31)
    if months[0] != 1:
        return False
    years = np.array([int(column.header) for column in columns])
    _stack(grid, "value", columns, years, months[:, None], days[:, None], rest.columns)
    return True


def _stack(
    grid: Grid,
    header: str,
    columns: list[Column],
    years: np.ndarray,
    months: np.ndarray,
    days: np.ndarray,
    others: list[Column],
) -> None:
    """`years`, `months` and `days` broadcast to the cells, as (rows, columns)."""
    texts = any(column.is_text for column in columns)
    cells = np.stack([column.text() if texts else column.cells for column in columns], axis=1)
    years, months, days = (
        np.broadcast_to(np.nan_to_num(x).astype(int), cells.shape) for x in (years, months, days)
    )
    grid.refuse(((years <= 0) | (months <= 0)).any(axis=1), "the row has no year or no month. Fill it in.")
    calendar: Calendar = calendar_of(grid, years.ravel())
    ends, begins = (month_begins(years.ravel(), months.ravel() + later, calendar) for later in (1, 0))
    keep = days.ravel() <= (30 if grid.options.calendar == "360_day" else (ends - begins).astype(int))
    values = Column(header, cells.ravel(), columns[0].unit)
    # A day that the month does not have is dropped only if it holds nothing; else the date is reported.
    spare = Column("", values.cells[~keep]).text().tolist()
    keep[~keep] = [not (MISSING.fullmatch(cell) or _NO_SUCH_DAY.fullmatch(cell)) for cell in spare]
    rows = np.repeat(np.arange(len(grid)), len(columns))
    wanted = (vocabulary.STATION, vocabulary.UNIT, vocabulary.PARAMETER)
    kept = [c for c in others if any(role.rank(c.header) is not None for role in wanted)]
    parts = {"year": years, "month": months, "day": days}
    grid.columns = [
        *(Column(column.header, column.text().astype(TEXT)[rows]) for column in kept),
        *(Column(name, part.ravel().astype(float)) for name, part in parts.items()),
        values,
    ]
    grid.lines, grid.holds, grid.headed = grid.lines[rows], "series", True
    order = np.lexsort([part.ravel() for part in (days, months, years)])
    grid.keep(order[keep[order]])
    grid.note("It is a grid of days, and is unfolded to a series.")
