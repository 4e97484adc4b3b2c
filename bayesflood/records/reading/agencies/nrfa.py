"""The UK National River Flow Archive's files. Its day, and so its water year, turns at 09:00."""

import re
from collections.abc import Iterator

import numpy as np

from bayesflood.records.calendars import before_the_year_turns, month_begins, month_named, water_years
from bayesflood.records.reading.agencies.normalising import become, flag_column
from bayesflood.records.reading.dates import read_dates
from bayesflood.records.reading.grid import Grid, Row
from bayesflood.records.reading.layout import lay_out
from bayesflood.records.reading.numbers import parse_numbers
from bayesflood.records.wording import runs

_DAY_BEGINS = 9 * 3600
_LEAST_COVERAGE = 0.9


def sectioned(grid: Grid, lines: Iterator[str]) -> None:
    sections: dict[str, list[Row]] = {}
    section = "end"
    for number, line in enumerate(lines, 1):
        if line.strip().startswith("["):
            section = line.strip().strip("[]").lower()
        elif line.strip():
            sections.setdefault(section, []).append((number, [cell.strip() for cell in line.split(",")]))
    grid.day_begins = _DAY_BEGINS
    if "pot values" in sections and "am values" not in sections:
        return _over_threshold(grid, sections)
    for _, cells in sections.get("am details", []):
        if cells[0].lower() == "year type":
            grid.year_start = (month_named(cells[-1]) or (1 if "calendar" in cells[-1].lower() else 10,))[0]
    grid.year_start = grid.year_start or 10
    for number, cells in sections.get("am rejected", []):
        if not re.fullmatch("[0-9]{4}(,[0-9]{4})?", ",".join(cells)) or cells[0] > cells[-1]:
            raise grid.line_error("a rejected period must be two years, as in 1971,1973. Correct it.", number)
        grid.rejected_years += range(int(cells[0]), int(cells[-1]) + 1)
    if stray := sections.get("end"):
        grid.warn(
            "rows-left-out",
            f"Left out {grid.at_lines([number for number, _ in stray])}: outside any section.",
        )
    station = sections.get("station number", [(0, [""])])[0][1][0]
    rows = [(number, [station, *cells, ""][:3]) for number, cells in sections.get("am values", [])]
    grid.fill(["station", "date", "peak"], rows)
    become(grid, "NRFA annual maxima", "m3/s", **{column.header: column for column in grid.columns})
    grid.named_for_start = True
    return None


def _over_threshold(grid: Grid, sections: dict[str, list[Row]]) -> None:
    details = {cells[0].lower(): (line, cells[1:]) for line, cells in sections.get("pot details", [])}
    if not {"record period", "threshold"} <= details.keys():
        raise grid.error("its [POT Details] lack the record period or the threshold. Download it again.")
    period = _periods(grid, [details["record period"]])[0]
    holes = _periods(grid, [*sections.get("pot gaps", []), *sections.get("pot rejected", [])])
    grid.fill(["date", "peak"], [(line, [*cells, ""][:2]) for line, cells in sections["pot values"]])
    watched = np.arange(period[0], period[1] + np.timedelta64(1, "D"))
    for begin, end in holes:
        watched = watched[(watched < begin) | (watched > end)]
    if grid.several_a_year:
        _as_events(grid, details["threshold"], watched)
    else:
        _as_annual(grid, details["threshold"], period, watched)
        grid.preamble = sections.get("station number", [])
    become(grid, "NRFA peaks over a threshold", "m3/s", water_year="water year", date="date", peak="peak")


def _as_annual(grid: Grid, threshold: Row, period: np.ndarray, watched: np.ndarray) -> None:
    """Each year's largest peak. A year without one stayed under the threshold."""
    dates = read_dates(grid, {"date": grid.columns[0]})
    peaks = parse_numbers(grid, grid.columns[1], "flow").values
    years = water_years(dates.years, dates.months, 10) - before_the_year_turns(dates.times, 10, _DAY_BEGINS)
    first, last = (int(day.astype("datetime64[M]").astype(int) + 3) // 12 + 1970 for day in period)
    rows, broken = [], []
    for year in range(min(first, years.min()), max(last, years.max()) + 1):
        edges = month_begins(np.array([year - 1, year]), np.array([10, 10]), "gregorian")
        listed = np.flatnonzero((years == year) & ~np.isnan(peaks))
        if np.ptp(np.searchsorted(watched, edges)) < _LEAST_COVERAGE * np.ptp(edges.astype(int)):
            broken += [year] * bool(len(listed) or first < year < last)
        elif len(listed):
            top = listed[peaks[listed].argmax()]
            rows.append((int(grid.lines[top]), [str(year), *(column.cells[top] for column in grid.columns)]))
        else:
            rows.append((threshold[0], [str(year), "", "<" + "".join(threshold[1][:1])]))
    if broken:
        grid.warn("years-left-out", f"Years left out for gaps or rejected periods: {runs(broken)}.")
    grid.note(
        f"Of {len(grid):,} peaks over a threshold, the largest of each water year is kept. Years are named "
        "for the year they end in, one more than the archive's own names."
    )
    grid.fill(["water year", "date", "peak"], rows)


def _as_events(grid: Grid, threshold: Row, days: np.ndarray) -> None:
    try:
        grid.event_threshold = float(threshold[1][0])
    except (ValueError, IndexError):
        raise grid.line_error("the threshold is not a number. Correct it.", threshold[0]) from None
    if not len(days):
        raise grid.error("its gaps and rejected periods cover the whole record. Use another gauge.")
    grid.watched_days, grid.year_start = days, 10
    grid.note(f"The record period holds {len(days):,} days outside its gaps and rejected periods.")


def _periods(grid: Grid, rows: list[Row]) -> list[np.ndarray]:
    """The first and last day of each."""
    periods = []
    for line, cells in rows:
        if len(cells) != 2:
            raise grid.line_error(
                "a period must be two dates, as in 01 Oct 2001,30 Sep 2003. Correct it.", line
            )
        ends = Grid(grid.source, grid.options)
        ends.fill(["date"], [(line, [cell]) for cell in cells])
        periods.append(read_dates(ends, {"date": ends.columns[0]}).times.astype("datetime64[D]"))
        if not periods[-1][0] <= periods[-1][1]:
            raise grid.line_error("a period needs two whole dates, the earlier first. Correct it.", line)
    return periods


def daily(grid: Grid, lines: Iterator[str]) -> None:
    details: dict[str, str] = {}

    def rows() -> Iterator[Row]:
        yield 0, ["date", "value", "flag"]
        for number, line in enumerate(lines, 1):
            cells = line.strip().split(",")
            if cells[0] in ("file", "database", "station", "dataType", "data"):
                details[" ".join(cells[:2])] = ",".join(cells[2:]).strip('",')
            else:
                yield number, cells

    lay_out(grid, rows(), lambda cell: cell in ("date", "value"))
    grid.preamble = [(1, [details.get("station id", ""), details.get("station name", "")])]
    unit = details.get("dataType units", "m3/s")
    flags = flag_column(grid.named("flag"), {"M": "", "E": "estimated"})
    if details.get("dataType id", "").startswith("amax"):
        grid.year_start, grid.day_begins, grid.named_for_start = 10, _DAY_BEGINS, True
        return become(grid, "NRFA annual maxima", unit, date="date", peak="value")
    return become(grid, "NRFA daily", unit, date="date", value="value", flags=flags)
