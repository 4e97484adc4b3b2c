"""The Water Survey of Canada's daily values and annual extremes."""

import re

from bayesflood.records.reading.agencies.normalising import (
    become,
    flag_column,
    keep_only,
    preamble,
    translate,
    value_name,
)
from bayesflood.records.reading.grid import Column, Grid

_CANADIAN_CODES = {"A": "partial day", "B": "ice", "D": "dry", "E": "estimated", "R": "revised"}


def daily(grid: Grid, kind: str) -> None:
    wanted = ("level", "value") if kind == "length" else ("flow", "discharge", "value")
    archive = grid.named("id") and grid.named("param") and grid.named("sym")
    service = grid.named("station_number") and grid.named("discharge_symbol_en")
    if not (grid.named("date") and (archive or service)):
        return
    keep_only(grid, "param", ("2",) if kind == "length" else ("1",), value_name(kind))
    symbols = grid.named("sym", "level_symbol_en" if kind == "length" else "discharge_symbol_en")
    become(
        grid,
        "Water Survey of Canada",
        "m" if kind == "length" else "m3/s",
        station="id|station_number",
        date="date",
        flags=flag_column(
            symbols, _CANADIAN_CODES | {"Ice Conditions": "ice", "Estimated": "estimated"}, r".+"
        ),
        **{value_name(kind): grid.named(*wanted, "flow" if archive else "")},
    )


def extremes(grid: Grid, kind: str) -> None:
    """Each calendar year's highest and lowest flow and level, as daily means or at an instant."""
    if not all(map(grid.named, ("id", "param", "year", "max"))):
        return
    keep_only(grid, "param", ("1",), "flow")
    year, peak = grid.column("year"), grid.column("max")
    # The minimum's columns have the same headers, so the maximum's are told by their places.
    before = [c for c in grid.columns if c.number < peak.number and re.fullmatch("(?i)mm-+dd", c.header)]
    symbol = next(
        (c for c in grid.columns if c.number == peak.number + 1 and c.header.lower() == "sym"), None
    )
    days = translate(before[-1].text(), lambda day: day and re.sub("-+", "-", f"-{day}")) if before else ""
    instant = grid.named("hh:mm", "timezone") or "instantaneous" in preamble(grid).lower()
    become(
        grid,
        "Water Survey of Canada annual extremes",
        "m3/s",
        station="id",
        date=Column("", year.text() + days),
        flags=flag_column(symbol, _CANADIAN_CODES),
        **{"peak" if instant else "daily_peak": peak},
    )
    grid.year_start = 1
    grid.columns.append(Column("year", year.cells))
    grid.note("The agency's years are calendar years.")
