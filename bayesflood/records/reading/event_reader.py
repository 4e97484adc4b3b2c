"""Reads peaks over a threshold from a series or a list, and the historical floods that go with them."""

import dataclasses
from typing import Any

import numpy as np

import bayesflood.records.declustering as declustering
from bayesflood.core.units import DEFAULT_UNITS, check_units, label, size
from bayesflood.records.account import announce
from bayesflood.records.arguments import check_positive
from bayesflood.records.declustering import DAY, YEAR
from bayesflood.records.events import FloodEvents
from bayesflood.records.floods import AnnualFloods
from bayesflood.records.history import rearranged
from bayesflood.records.reading.flood_columns import ROLES
from bayesflood.records.reading.flood_reader import holds_series
from bayesflood.records.reading.flood_table import floods_from_table
from bayesflood.records.reading.grid import Grid
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.series_reader import series_from, series_roles
from bayesflood.records.wording import count, runs

_SERIES_WITHIN = 2  # days between rows


def read_events(
    source: Any,
    *,
    threshold: float | str | None = None,
    per_year: float | None = None,
    separation_days: float | None = None,
    years: float | None = None,
    unit: Any = None,
    units: str = DEFAULT_UNITS,
    volume_days: float | None = None,
    year_start: int | str | None = None,
    event_fraction: float = 0.1,
    **options: Any,
) -> FloodEvents:
    """Peaks over a threshold from a series of flows, a list of peaks or an NRFA ``.PT`` file.

    Parameters
    ----------
    source
        A series, or a table of `date` or `year`, `peak` and perhaps `volume`, which must hold every peak
        above the threshold.
    threshold, per_year, separation_days
        As for `flood_events`. A ``.PT`` file has its own threshold, which may be raised. In a list, a peak
        within `separation_days` of the one before belongs to the same event; by default none does.
    years
        For a list, the length of its record without gaps. By default it is estimated from the dates.
    unit, units, volume_days, year_start, event_fraction, **options
        As for `read_record`.

    Returns
    -------
    FloodEvents

    Examples
    --------
    >>> round(bf.read_events("flow.csv", per_year=3).rate)
    3
    """
    system = check_units(units)
    grid = load(
        source, (*ROLES, *series_roles("flow")), {"unit": unit, **options}, "flow", units, several_a_year=True
    )
    if holds_series(grid, closer_than=_SERIES_WITHIN):
        if years is not None:
            raise grid.error("it is a series, which shows its own length. Leave out years.")
        series = series_from(grid, "flow", system)
        events = declustering.events_from_series(
            series, threshold, per_year, separation_days, volume_days, year_start, event_fraction
        )
    else:
        listed = floods_from_table(grid, system, year_start, volume_days, None, "error")
        events = _from_list(grid, listed, threshold, per_year, separation_days, years)
    announce(events.notes, events.warnings)
    return events


def _from_list(
    grid: Grid, listed: AnnualFloods, threshold: Any, per_year: Any, separation_days: Any, years: Any
) -> FloodEvents:
    if "peak" not in listed.variables or any(warning.code == "no-years" for warning in listed.warnings):
        raise grid.error("a list of events needs their peaks, and their dates or years. Add the column.")
    if listed.errors is not None or listed.types:
        raise grid.error("events cannot take measurement errors or flood types. Remove that column.")
    if len(lacking := np.unique(listed.years[~np.isfinite(listed.lower["peak"])])):
        raise grid.error(
            f"an event of {runs(lacking)} has no peak, or only an upper bound. Give its peak, or remove it."
        )
    dated = listed.dates is not None and not np.isnat(listed.dates).any()
    if dated:
        assert listed.dates is not None
        order = np.argsort(listed.dates, kind="stable")
        listed = rearranged(listed, lambda values: values[order])
    separation = declustering.checked_separation(separation_days, 0.0)
    if separation and not dated:
        raise grid.error("separation_days needs every event's date. Add them, or leave it out.")
    coverage, length = _watched(grid, listed, dated, years)
    peaks = listed.lower["peak"]
    seconds = listed.dates.astype(np.int64) if listed.dates is not None and dated else 0 * listed.years

    def peaks_over(level: float) -> np.ndarray:
        above = np.flatnonzero((peaks > level) & ~_in_gaps(grid, seconds))
        events = np.split(above, np.flatnonzero(np.diff(seconds[above]) >= separation * DAY) + 1)
        return np.array([rows[peaks[rows].argmax()] for rows in events if len(rows)], dtype=int)

    own = grid.event_threshold and grid.event_threshold / size("flow", listed.units)
    if threshold is None and per_year is None:
        threshold = own
    levels = np.append(peaks, [] if own is None else [own])
    level = declustering.chosen_threshold(
        threshold, per_year, listed.units, levels, length, lambda u: len(peaks_over(u)), grid.source
    )
    rows = peaks_over(level)
    declustering.check_count(len(rows), level, peaks.max(), listed.units, grid.source)
    unit, excess = label("flow", listed.units), peaks[rows] - level
    if own is not None and level < own * (1 - 1e-9):
        raise grid.error(
            f"it lists only peaks over {own:.6g} {unit}, above the threshold of {level:.6g}. Raise the "
            "threshold."
        )
    # Under a whole list, the least of n excesses is about their mean over n.
    if own is None and excess.min() > 12 * excess.mean() / len(excess):
        grid.warn(
            "threshold-below-list",
            f"Its smallest peak, {peaks[rows].min():.6g} {unit}, lies far above the threshold of "
            f"{level:.6g}. If the list leaves out the peaks between, raise the threshold.",
        )
    kept = rearranged(listed, lambda values: values[rows])
    fields = {field.name: getattr(kept, field.name) for field in dataclasses.fields(kept)}
    events = FloodEvents(
        **fields, threshold=level, record_years=length, separation_days=separation, coverage=coverage
    )
    notes = (f"Read {count(len(listed), 'peak')} from {grid.source}. {events._title()}.", *grid.notes)
    return dataclasses.replace(events, notes=notes, warnings=tuple(grid.warnings))


def _in_gaps(grid: Grid, seconds: np.ndarray) -> np.ndarray:
    """Marks peaks in the periods that the agency rejects."""
    days = ((seconds - grid.day_begins * (seconds % DAY > 0)) // DAY).astype("datetime64[D]")
    return np.zeros(len(seconds), bool) if grid.watched_days is None else ~np.isin(days, grid.watched_days)


def _watched(grid: Grid, listed: AnnualFloods, dated: bool, years: Any) -> tuple[dict[int, float], float]:
    """The share of each water year that the list covers, and its length in years."""
    if (days := grid.watched_days) is not None:
        if years is not None:
            raise grid.error("it states its own period and gaps. Leave out years.")
        names, edges = declustering.year_edges(days[[0, -1]], listed.calendar, listed.year_start)
        shares = np.histogram(days.astype(np.int64) * DAY, edges)[0] * DAY / np.diff(edges)
        return dict(zip(names.tolist(), shares.tolist(), strict=True)), len(days) * DAY / YEAR
    names = np.arange(listed.years.min(), listed.years.max() + 1)
    if years is not None:
        length = check_positive("years", years, 10_000)
    else:
        length = float(len(names))
        if dated and len(listed) > 2:
            assert listed.dates is not None
            # Events that come at random leave one usual wait before the first and after the last.
            span = float(np.ptp(listed.dates.astype(np.int64))) / YEAR
            length = span * (len(listed) + 1) / (len(listed) - 1) or length
        grid.warn(
            "record-length-assumed",
            f"The list does not say how long the river was gauged, so {length:.4g} years without gaps are "
            "assumed. Give years.",
        )
    # Where the record has gaps, a year without events may be one of them.
    with_gaps = length < len(names) - 2
    return dict.fromkeys((np.unique(listed.years) if with_gaps else names).tolist(), 1.0), length
