"""A series of flows to independent events over a threshold."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.units import Units, label, number
from bayesflood.errors import InputError, warn
from bayesflood.records import annual
from bayesflood.records.arguments import check_positive
from bayesflood.records.calendars import (
    Calendar,
    check_year_start,
    describe_water_year,
    month_begins,
    water_years,
    year_and_month,
)
from bayesflood.records.events import FloodEvents
from bayesflood.records.series import Series
from bayesflood.records.wording import RECORDED_DAILY, count, interval

DAY, YEAR = 86400, 365.25 * 86400
SEPARATION_DAYS = 5.0
PER_YEAR = 1.5  # with more, common floods steer the tail on real rivers
_SEASONAL = 0.5  # the least watched month over the most, below which a gauge is seasonal
_EVEN = 0.8  # the share of equal steps that makes a series regular
_BRIDGED, _LONGEST_UNEVEN_STEP = 6 * 3600, 30 * DAY
_MOST_EVENTS = 20_000
_NOTABLE_GAPS, _NOTABLE_OVERLAP = 0.1, 0.1


def flood_events(
    series: Series,
    *,
    threshold: float | str | None = None,
    per_year: float | None = None,
    separation_days: float | None = None,
    volume_days: float | None = None,
    year_start: int | str | None = None,
    event_fraction: float = 0.1,
) -> FloodEvents:
    """Take every independent flood above a threshold from a daily or finer series of flows.

    Parameters
    ----------
    series
        From `read_series`. Its gaps do not count towards the record's length.
    threshold, per_year
        The flow that a peak must exceed; or how many events a year it should leave, by default 1.5.
    separation_days
        Two events are parted by at least this long at or below the threshold. By default 5 days, or
        `volume_days` if that is longer. With 0, every value above the threshold is an event.
    volume_days, year_start, event_fraction
        As for `annual_floods`.

    Returns
    -------
    FloodEvents

    Examples
    --------
    >>> bf.flood_events(bf.read_series("flow.csv"), threshold=40, separation_days=5).to_frame()

    References
    ----------
    Davison and Smith (1990). Models for exceedances over high thresholds.
    """
    events = events_from_series(
        series, threshold, per_year, separation_days, volume_days, year_start, event_fraction
    )
    warn(*events.warnings[len(series.warnings) :])
    return events


def events_from_series(
    series: Series,
    threshold: Any,
    per_year: Any,
    separation_days: Any,
    volume_days: float | None,
    year_start: Any,
    event_fraction: float = 0.1,
) -> FloodEvents:
    if not isinstance(series, Series) or series.kind != "flow":
        raise InputError("Events are taken from a series of flows. Make one with read_series.")
    days = None if volume_days is None else check_positive("volume_days", volume_days, 365)
    rules = annual.Rules(days, "peak", check_positive("event_fraction", event_fraction, 0.99))
    separation = checked_separation(separation_days, max(SEPARATION_DAYS, days or 0.0))
    start, name = check_year_start(year_start, series.calendar), series.source or "the series"
    seconds, known = series.times.astype("datetime64[s]").astype(np.int64), ~np.isnan(series.values)
    if known.sum() < 2 or (np.diff(seconds) <= 0).any():
        raise InputError(f"{name}: a series needs values at strictly rising times. Make it with read_series.")
    if (step := np.percentile(np.diff(seconds), 25)) > 1.1 * DAY:
        raise InputError(
            f"{name}: its values are {interval(step)} apart, too coarse to show floods. Give a daily or "
            "finer series, or a list of peaks."
        )
    watched = _watched(seconds, known)
    years, edges = year_edges(series.times[[0, -1]], series.calendar, start)
    shares = np.diff(
        np.interp(edges, np.r_[seconds, seconds[-1] + max(watched[-1], 1)], np.r_[0, np.cumsum(watched)])
    ) / np.diff(edges)
    length = float(watched.sum() / YEAR)
    marks = np.zeros(len(known), np.uint8) if series.marks is None else series.marks
    record = seconds[known], series.values[known], marks[known]
    unseen = np.r_[0, np.cumsum(np.diff(seconds) > watched[:-1])][known]

    def peaks_over(level: float) -> np.ndarray:
        return _peaks(*record[:2], unseen, level, separation * DAY)

    months = series.times.astype("datetime64[M]").astype(int) % 12
    by_month = np.bincount(months, watched, 12) / (YEAR / 12)
    is_seasonal = by_month.min() < _SEASONAL * by_month.max() and by_month.max() > 2
    length = float(by_month.max()) if is_seasonal else length
    level = chosen_threshold(
        threshold, per_year, series.units, record[1], length, lambda u: len(peaks_over(u)), name
    )
    tops = peaks_over(level)
    check_count(len(tops), level, record[1].max(), series.units, name)
    if is_seasonal:
        # A flood season that was watched every year is worth that many years, whatever the other months.
        length = float(np.mean(by_month[months[known][tops]]))
    places = np.searchsorted(edges, record[0][tops], "right") - 1
    found = [
        annual.measure(record, int(years[i]), edges[i], edges[i + 1], rules, name, int(top))
        for i, top in zip(places, tops, strict=True)
    ]
    floods = [flood for flood in found if flood]
    for flood in floods:
        flood.flags = [word for word in flood.flags if word not in ("incomplete year", "at year boundary")]
    lower, upper = annual.bounds_of(series, floods, rules, 0.0)
    means = [flood.step == DAY and not series.daily_maxima for flood in floods]
    daily = all(means)
    events = FloodEvents(
        years=years[places],
        lower=lower,
        upper=upper,
        units=series.units,
        dates=annual.as_times([flood.time for flood in floods]),
        flags=tuple(";".join(flood.flags) for flood in floods)
        if any(flood.flags for flood in floods)
        else (),
        peak_kind="daily mean" if daily else "unknown" if any(means) else "instantaneous",
        volume_days=days,
        duration_step=0.0 if days else max(flood.step for flood in floods) / 3600,
        series=None if series.daily_maxima else series,
        starts=annual.as_times([flood.start for flood in floods]),
        ends=annual.as_times([flood.end for flood in floods]),
        base_flows=np.array([flood.base_flow for flood in floods]),
        source=series.source,
        year_start=start,
        calendar=series.calendar,
        threshold=level,
        record_years=length,
        separation_days=separation,
        coverage=dict(zip(years.tolist(), np.minimum(shares, 1.0).tolist(), strict=True)),
    )
    notes = [
        describe_water_year(start, series.calendar),
        f"{events._title()}. Events are parted by at least {separation:g} days at or below the threshold.",
        *[RECORDED_DAILY] * daily,
        f"Each volume is that of the largest {days:g}-day window that holds the peak."
        if days
        else annual.ONLY_PEAKS
        if series.daily_maxima
        else "Each volume is the event's, above base flow.",
    ]
    texts = _warnings(events, 1 - watched.sum() / (seconds[-1] - seconds[0] + watched[-1]))
    warnings = (Notice(code, f"{name}: {text}", name) for code, text in texts.items())
    return dataclasses.replace(events, notes=(*series.notes, *notes), warnings=(*series.warnings, *warnings))


def checked_separation(separation_days: Any, usual: float) -> float:
    days = usual if separation_days is None else number(separation_days, "ratio", "SI", "separation_days")
    if not 0 <= days <= 365:
        raise InputError(f"separation_days is {days:g}. Give a number of days from 0 to 365.")
    return days


def chosen_threshold(
    threshold: Any,
    per_year: Any,
    units: Units,
    values: np.ndarray,
    years: float,
    events_over: Callable[[float], int],
    name: str,
) -> float:
    """The one given, or the highest of the `values` that leaves `per_year` events a year."""
    if threshold is not None and per_year is not None:
        raise InputError("Events take either a threshold or per_year. Give one, or neither for the default.")
    if threshold is not None:
        if (level := number(threshold, "flow", units, "threshold")) < 0:
            raise InputError(f"threshold is {level:g}. Give a flow of zero or more.")
        return level
    rate = PER_YEAR if per_year is None else check_positive("per_year", per_year, 365)
    wanted, levels = max(round(rate * years), 1), np.unique(values)[::-1]
    # As the threshold falls the events grow in number, until they begin to merge.
    above, most = 0, 0
    for below in np.unique(np.geomspace(1, len(levels), 120).astype(int) - 1):
        if (most := max(most, events_over(levels[below]))) >= wanted:
            while below - above > 1:
                middle = (above + below) // 2
                above, below = (above, middle) if events_over(levels[middle]) >= wanted else (middle, below)
            return float(levels[below])
        above = below
    if per_year is None and most:  # a river of one long flood a year
        return chosen_threshold(None, 0.7 * most / years, units, values, years, events_over, name)
    raise InputError(
        f"{name}: no threshold gives {rate:g} events a year; the most is {most / years:.2g}. Lower "
        "per_year or separation_days."
    )


def check_count(events: int, threshold: float, largest: float, units: Units, name: str) -> None:
    unit = label("flow", units)
    if not events:
        raise InputError(
            f"{name}: no flow exceeds the threshold of {threshold:.6g} {unit}; the largest is {largest:.6g}. "
            "Lower it, or check its unit."
        )
    if events > _MOST_EVENTS:
        raise InputError(
            f"{name}: {events:,} events exceed {threshold:.6g} {unit}, and the limit is {_MOST_EVENTS:,}. "
            "Raise the threshold."
        )


def year_edges(ends: np.ndarray, calendar: Calendar, start: int) -> tuple[np.ndarray, np.ndarray]:
    """The water years from the first of two times to the second, and their edges in seconds."""
    first, last = water_years(*year_and_month(ends.astype("datetime64[s]"), calendar), start)
    years = np.arange(first, last + 2)
    begins = month_begins(years - (start > 1), np.full(len(years), start), calendar)
    return years[:-1], begins.astype("datetime64[s]").astype(np.int64)


def _watched(seconds: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For how many seconds after each value the river was watched."""
    steps = np.diff(seconds).astype(float)
    usual = float(np.median(steps))
    if np.mean(steps == usual) >= _EVEN:
        # A record may be daily in its early years and finer later.
        whole = (steps <= max(_BRIDGED, 1.5 * usual)) | ((steps == DAY) & (np.r_[steps[1:], DAY] == DAY))
        return known * np.r_[np.where(whole, steps, usual), usual]
    return np.r_[steps * (known[1:] & known[:-1] & (steps <= _LONGEST_UNEVEN_STEP)), 0.0]


def _peaks(
    seconds: np.ndarray, values: np.ndarray, gaps: np.ndarray, level: float, separation: float
) -> np.ndarray:
    """Where each event is highest. `gaps` counts the gaps before each value; a long one parts events too."""
    above = np.flatnonzero(values > level)
    if not separation or not len(above):
        return above
    dipped = (np.diff(above) > 1) | (np.diff(gaps[above]) > 0)
    # A daily mean lasts for its day.
    lasts = DAY * (np.diff(seconds, append=seconds[-1])[above[:-1]] == DAY)
    firsts = np.flatnonzero(np.r_[True, dipped & (np.diff(seconds[above]) - lasts >= separation)])
    highest = np.repeat(np.maximum.reduceat(values[above], firsts), np.diff(firsts, append=len(above)))
    tops = np.flatnonzero(values[above] == highest)
    return above[tops[np.searchsorted(tops, firsts)]]


def _warnings(events: FloodEvents, missing: float) -> dict[str, str]:
    assert events.starts is not None and events.ends is not None
    warnings = {}
    if missing > _NOTABLE_GAPS:
        warnings["record-gaps"] = (
            f"{missing:.0%} of the record is missing. The rate of events allows for that, but is too low if "
            "the gaps favour the floods, or a season with floods was never watched."
        )
    if cut := sum("beside a gap" in flags for flags in events.flags):
        warnings["beside-a-gap"] = (
            f"The peak of {count(cut, 'event')} is next to a gap, so the true peak may be higher."
        )
    if (shared := int((events.starts[1:] < events.ends[:-1]).sum())) > _NOTABLE_OVERLAP * len(events):
        warnings["events-overlap"] = (
            f"{shared} of {len(events)} events share water with the one before, so their volumes are not "
            "independent. Raise separation_days."
        )
    if events.peak_kind == "unknown":
        warnings["mixed-peaks"] = (
            "Some peaks are daily means and others instantaneous. Average the whole record to days, or use "
            "one part of it."
        )
    return warnings
