"""Rain that is no series: each year's maxima by duration, or a published table of frequencies."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.units import Units, check_units
from bayesflood.records.account import announce
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import holds_dates, read_years
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import words_of
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import check_unit_option, read_quantity
from bayesflood.records.reading.numbers import holds_numbers
from bayesflood.records.reading.plausibility import check_rain
from bayesflood.records.reading.roles import Role, find_columns, is_label, no_column
from bayesflood.records.reading.series_reader import series_from, series_roles
from bayesflood.records.reading.stations import settle_station
from bayesflood.records.reading.table import Table, finish
from bayesflood.records.series import Series
from bayesflood.records.wording import listing

_DURATION = re.compile(
    r"(?i)(?<![\d.])(\d{1,5}(?:[.,]\d+)?)[ _-]?"
    r"(m|min(?:ut[eo])?[sn]?|h|h(?:ou)?rs?|horas?|heures?|std|d|days?|d[ií]as?|jours?|tage?)(?![a-z])|"
    r"\b(daily|hourly)\b"
)
_HOURS = {"m": 1 / 60, "h": 1, "s": 1, "d": 24, "j": 24, "t": 24}  # by the first letter of those words
_FREQUENCY = re.compile(
    r"(?i)\b(ari|aep|ey|idf|ddf)\b|return.period|recurrence|exceedance|frequency|j[aä]hrlichkeit|wiederkehr|"
    r"de reto|\d[ -]?(yr|year)s?\b|\b(t|rp) ?=? ?\d"
)
_RAIN = vocabulary.VALUES["depth"]
_LENGTH = Role("duration", vocabulary.names("dur, dauer, duree"), "time")


@dataclasses.dataclass(frozen=True)
class Maxima:
    table: Table  # of "year" and "depths", which has a column for each duration
    durations: tuple[float, ...]  # hours
    step: float | None  # the hours between readings, where the headers count in days
    units: Units


def read_rain(source: Any, units: str, options: Mapping[str, Any]) -> Series | Maxima:
    """A series of rain, or a table with a row for each year, whichever `source` is."""
    grid = load(source, (*series_roles("depth"), _LENGTH), options, "depth", units)
    found = find_columns(grid, (*vocabulary.WHEN, _LENGTH), strict=False)
    years = "year" in found and all(
        re.search(r"\d{4}|\d\d[-/]\d\d|^$", cell) for cell in found["year"].sample(20)
    )
    timed = found.keys() & {"day", "day_of_year"} or any(map(holds_dates, grid.columns))
    if years and not found.keys() & {"month", "day", "day_of_year"}:
        if not timed or len(set(found["year"].text().tolist())) == len(grid) > 1:
            return _maxima(grid, check_units(units))
    elif not timed:
        _refuse_frequencies(grid)
    series = series_from(grid, "depth", check_units(units))
    announce(series.notes, series.warnings)
    return series


def _refuse_frequencies(grid: Grid) -> None:
    texts = [cell for _, cells in grid.preamble for cell in cells]
    texts += [*(column.header for column in grid.columns), *grid.columns[0].sample(20)]
    if _FREQUENCY.search(" ".join(texts)):
        raise grid.error(
            "it is a table of rain by return period, and no record to fit. Give the curve by its numbers "
            "in place of a file: the mean and cv of the annual maximum intensity and its exponent, as in "
            "IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7). The manual's page on input formats shows "
            "how to get them from such a frequency table."
        )


def _maxima(grid: Grid, units: Units) -> Maxima:
    settle_station(grid, _RAIN)
    check_unit_option(grid, [_RAIN])
    found = find_columns(grid, (vocabulary.YEAR, _LENGTH), strict=False)
    years = read_years(grid, found["year"])
    grid.refuse(np.isnan(years), "the row has no year. Fill it in or remove the row.")
    across = "duration" not in found or _DURATION.search(found["duration"].header)
    parts = _across(grid, found["year"]) if across else _down(grid, found)
    listed = np.unique(years)
    hours = sorted(part[0] for part in parts)
    depths = np.full((len(listed), len(hours)), np.nan)
    if len(set(hours)) < len(hours) or hours[0] <= 0:
        raise grid.error("its durations must be above zero and differ. Keep one column for each.")
    for duration, column, rows in parts:
        if len(np.unique(years[rows])) < len(years[rows]):
            raise grid.error("a year is given more than once. Keep one maximum for each year and duration.")
        grid.step = 3600 * duration  # which turns an intensity into a depth
        own = read_quantity(grid, column, _RAIN, units).values[rows]
        if np.isfinite(own).any():
            check_rain(grid, column, None, own, units)
        depths[np.searchsorted(listed, years[rows]), hours.index(duration)] = own
    if (falling := (depths[:, 1:] < 0.99 * depths[:, :-1]).any(axis=1)).any():
        grid.warn(
            "maxima-disagree",
            f"A longer duration has less rain than a shorter one in {listing(listed[falling].astype(int))}. "
            "Check those rows.",
        )
    in_days = all(re.search(r"(?i)\d[ _-]?d|daily", column.header) for _, column, _ in parts)
    grid.lines = grid.lines[np.unique(years, return_index=True)[1]]
    table = finish(grid, {"year": listed.astype(int), "depths": depths})
    return Maxima(table, tuple(hours), 24.0 if in_days else None, units)


def _across(grid: Grid, year: Column) -> list[tuple[float, Column, Any]]:
    """A column for each duration, which its header names."""
    parts, used = [], {"year": year}
    for column in grid.columns:
        match = _DURATION.search(column.header) or _DURATION.search(column.unit)
        bare = dataclasses.replace(column, header=_DURATION.sub(" ", column.header))
        if not match or not holds_numbers(column) or holds_dates(column) or is_label(bare):
            continue
        if set(words_of(bare.header)) & {"mean", "average"}:
            continue
        named = {"daily": 24.0, "hourly": 1.0}.get(match[0].lower())
        hours = named or float(match[1].replace(",", ".")) * _HOURS[match[2][0].lower()]
        # Put first, the duration cannot be taken for the column's unit.
        header = " ".join(f"{match[0].strip()}: rain {bare.header}".split())
        own = Column(header, column.cells, _DURATION.sub("", column.unit).strip())
        parts.append((hours, own, slice(None)))
        used[column.header] = column
    if not parts:
        raise grid.error(
            "it has a row for each year, but no header names a duration. Head the maxima as in '24 h (mm)'."
        )
    grid.note_unused(used.values())
    return parts


def _down(grid: Grid, found: dict[str, Column]) -> list[tuple[float, Column, Any]]:
    """A row for each year and duration."""
    rain = dataclasses.replace(_RAIN, synonyms=(*_RAIN.synonyms, "intensity", "max", "maximum"))
    if (column := find_columns(grid, [vocabulary.YEAR, _LENGTH, rain]).get("rain")) is None:
        raise no_column(grid, rain)
    hours = read_quantity(grid, found["duration"], _LENGTH, "SI").values
    grid.refuse(np.isnan(hours), "the row has no duration. Fill it in or remove the row.")
    return [(float(duration), column, hours == duration) for duration in np.unique(hours)]
