"""A series of flows to one flood for each water year."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.units import label, volume_per_flow_hour
from bayesflood.errors import InputError, warn
from bayesflood.records.arguments import check_positive, choose
from bayesflood.records.calendars import (
    check_year_start,
    describe_water_year,
    month_begins,
    water_years,
    year_and_month,
)
from bayesflood.records.event import event, flow_before_rise, largest_window
from bayesflood.records.floods import AnnualFloods
from bayesflood.records.marks import Mark
from bayesflood.records.series import Series
from bayesflood.records.wording import RECORDED_DAILY, count, interval, listing, moment, runs

_DAY = 86400
_BRIDGED = 6 * 3600  # in a record finer than daily, holes up to this long are interpolated
_REACH = 200 * _DAY  # how far beyond its year a flood is followed
ONLY_PEAKS = "Daily maxima give instantaneous peaks, but no volumes or durations."


@dataclasses.dataclass(frozen=True)
class Rules:
    days: float | None
    select: str
    fraction: float


@dataclasses.dataclass
class Flood:
    year: int
    coverage: float
    step: int
    peak: float
    time: int
    flags: list[str]
    amount: float = math.nan  # flow times seconds
    start: float = math.nan
    end: float = math.nan
    base_flow: float = math.nan
    whole: bool = True
    outdone: bool = False  # whether another flood of the year has a larger volume


def annual_floods(
    series: Series,
    *,
    year_start: int | str | None = None,
    volume_days: float | None = None,
    select: Literal["peak", "volume"] = "peak",
    min_coverage: float = 0.9,
    incomplete: Literal["drop", "keep", "censor"] = "drop",
    event_fraction: float = 0.1,
    mixed_peaks: Literal["error", "warn"] = "error",
) -> AnnualFloods:
    """Take each water year's flood from a daily or finer series of flows.

    Parameters
    ----------
    series
        From `read_series`.
    year_start
        The month that begins a water year: October by default, and Mehr for a Jalali record.
        A year is named for the calendar year it ends in.
    volume_days
        With it, the variables are `peak`, and the `volume` and `mean_flow` of the largest window of
        this many days that holds the peak. Without it they are `peak`, and the event's `volume`
        above base flow and `duration` in hours.
    select
        ``"volume"`` takes the year's largest window, and the peak within it.
    min_coverage
        The share of a year that must have values for the year to count as complete.
    incomplete
        Whether to drop the other years, keep them as they are, or keep their floods as lower bounds.
    event_fraction
        An event's core lasts while the flow is above the year's median by this share of the peak's rise.
    mixed_peaks
        Whether daily years and finer years in one series are an error or a warning.

    Returns
    -------
    AnnualFloods
        Its `notes` and `warnings` name every year left out.

    Examples
    --------
    >>> bf.annual_floods(bf.read_series("flow.csv"), volume_days=3).variables
    ('peak', 'volume', 'mean_flow')
    """
    floods = floods_from_series(
        series, year_start, volume_days, select, min_coverage, incomplete, event_fraction, mixed_peaks
    )
    warn(*floods.warnings[len(series.warnings) :])
    return floods


def floods_from_series(
    series: Series,
    year_start: Any,
    volume_days: float | None,
    select: str = "peak",
    min_coverage: float = 0.9,
    incomplete: str = "drop",
    event_fraction: float = 0.1,
    mixed_peaks: str = "error",
) -> AnnualFloods:
    if not isinstance(series, Series) or series.kind != "flow":
        raise InputError("Annual floods are taken from a series of flows. Make one with read_series.")
    choose("select", select, ("peak", "volume"))
    choose("incomplete", incomplete, ("drop", "keep", "censor"))
    choose("mixed_peaks", mixed_peaks, ("error", "warn"))
    if select == "volume" and volume_days is None:
        raise InputError("Selecting floods by volume needs a window. Set the volume_days option.")
    check_positive("min_coverage", min_coverage, 1)
    days = None if volume_days is None else check_positive("volume_days", volume_days, 365)
    rules = Rules(days, select, check_positive("event_fraction", event_fraction, 0.99))
    start, name = check_year_start(year_start, series.calendar), series.source or "the series"
    found, years = _measure_years(series, start, rules, name)
    kept = [flood for flood in found if flood.coverage >= min_coverage or incomplete != "drop"]
    if not kept:
        best = max((flood.coverage for flood in found), default=0.0)
        top = int(np.nanargmax(series.values))
        raise InputError(
            f"{name}: the record is too short or too broken for one whole water year. It runs from "
            f"{moment(series.times[0])} to {moment(series.times[-1])}, its largest flow is "
            f"{series.values[top]:.6g} "
            f"{label('flow', series.units)} on {moment(series.times[top])}, and its fullest year is "
            f"{best:.0%} "
            f"covered, where {min_coverage:.0%} is needed. Give a longer record, lower the min_coverage "
            "option, "
            "or set the incomplete option to keep."
        )
    daily = [flood.year for flood in kept if flood.step == _DAY and not series.daily_maxima]
    notes, warnings = _account(series, found, kept, years, min_coverage, incomplete)
    if 0 < len(daily) < len(kept):
        message = (
            f"the years {runs(daily)} have daily values and the others finer ones, so daily means and "
            "instantaneous peaks are mixed. Average the whole record to days, or use one part of it."
        )
        if mixed_peaks == "error":
            raise InputError(f"{name}: {message}")
        warnings["mixed-peaks"] = message.capitalize()
    if series.calendar == "jalali" and start != 7:
        warnings["jalali-year-start"] = (
            "The year_start option counts Jalali months in this record; Mehr is 7."
        )
    stated = [ONLY_PEAKS] if series.daily_maxima else _state_rules(kept, rules, bool(daily))
    notes = [describe_water_year(start, series.calendar), *stated, *notes]
    lower, upper = bounds_of(series, kept, rules, min_coverage if incomplete == "censor" else 0.0)
    return AnnualFloods(
        years=np.array([flood.year for flood in kept]),
        lower=lower,
        upper=upper,
        units=series.units,
        dates=as_times([flood.time if flood.peak > 0 else math.nan for flood in kept]),
        flags=tuple(";".join(flood.flags) for flood in kept) if any(flood.flags for flood in kept) else (),
        peak_kind="daily mean" if len(daily) == len(kept) else "unknown" if daily else "instantaneous",
        volume_days=days,
        duration_step=0.0 if days else max(flood.step for flood in kept) / 3600,
        series=None if series.daily_maxima else series,  # maxima give no hydrograph's shape
        starts=as_times([flood.start for flood in kept]),
        ends=as_times([flood.end for flood in kept]),
        base_flows=np.array([flood.base_flow for flood in kept]),
        source=series.source,
        notes=(*series.notes, *notes),
        warnings=(
            *series.warnings,
            *(Notice(code, f"{name}: {text}", name) for code, text in warnings.items()),
        ),
        year_start=start,
        calendar=series.calendar,
    )


def as_times(seconds: list[float]) -> np.ndarray:
    return np.array([None if math.isnan(time) else int(time) for time in seconds], dtype="datetime64[s]")


def _measure_years(series: Series, start: int, rules: Rules, name: str) -> tuple[list[Flood], np.ndarray]:
    """A flood for each year that has any values, and all the years that the series touches."""
    known = ~np.isnan(series.values)
    times = series.times.astype("datetime64[s]")
    if not known.any() or np.isnat(times).any() or (np.diff(times) <= np.timedelta64(0, "s")).any():
        raise InputError(f"{name}: a series needs values at strictly rising times. Make it with read_series.")
    seconds = times.astype(np.int64)
    if len(seconds) > 1 and (step := np.percentile(np.diff(seconds), 25)) > 1.1 * _DAY:
        raise InputError(
            f"{name}: its values are {interval(step)} apart, too coarse to show floods. "
            "Give a daily or finer series, or a table with one flood for each year."
        )
    first, last = water_years(*year_and_month(times[[0, -1]], series.calendar), start)
    years = np.arange(first, last + 2)
    begins = month_begins(years - (start > 1), np.full(len(years), start), series.calendar)
    edges = begins.astype("datetime64[s]").astype(np.int64)
    marks = np.zeros(len(known), np.uint8) if series.marks is None else series.marks
    record = seconds[known], series.values[known], marks[known]
    floods = (
        measure(record, int(year), edges[i], edges[i + 1], rules, name) for i, year in enumerate(years[:-1])
    )
    return [flood for flood in floods if flood], years[:-1]


def measure(
    record: tuple[np.ndarray, np.ndarray, np.ndarray],
    year: int,
    begin: int,
    end: int,
    rules: Rules,
    name: str,
    top: int | None = None,
) -> Flood | None:
    """The year's largest flood, or the one whose peak is at `top`."""
    seconds, values, marks = record
    low, high = np.searchsorted(seconds, [begin, end])
    if low == high:
        return None
    top = low + int(values[low:high].argmax()) if top is None else top
    step = _step(seconds[low:high], rules.days)
    if rules.days and step == _DAY and rules.days % 1:
        raise InputError(
            f"{name}: daily values cannot give a {rules.days:g}-day volume. Set the volume_days option to "
            "whole days."
        )
    reach = max(_REACH if step >= 3600 else _REACH // 4, int((rules.days or 0) * _DAY))
    times, flows = _even(seconds, values, seconds[top], step, begin - reach, end + reach)
    first, stop = (int(i) for i in np.searchsorted(times, [begin, end]))
    at = int(np.searchsorted(times, seconds[top], "right")) - 1
    within = flows[first:stop][~np.isnan(flows[first:stop])]
    usual = float(np.median(within)) if len(within) else float(values[top])
    flood = Flood(year, min(1.0, len(within) * step / (end - begin)), step, values[top], seconds[top], [])
    if rules.days:
        width = max(1, round(rules.days * _DAY / step))
        extent = largest_window(flows, width, at - width + 1, at)
        # A window belongs to the year of its middle, so that no water is the largest of two years.
        largest = largest_window(flows, width, first - width // 2, stop - 1 - width // 2)
        if largest and extent:
            flood.outdone = largest.amount > extent.amount + 1e-9 * abs(extent.amount)
        if largest and rules.select == "volume" and flood.outdone:
            extent = largest
            inside = np.searchsorted(seconds, [times[extent.first], times[extent.last] + step])
            top = inside[0] + int(values[inside[0] : inside[1]].argmax()) if inside[1] > inside[0] else top
            at = extent.first + int(np.nanargmax(flows[extent.first : extent.last + 1]))
            flood.peak, flood.time = values[top], seconds[top]
    else:
        extent = event(flows, at, usual, rules.fraction) if flows[at] > usual else None
    flood.base_flow = flow_before_rise(flows, at, usual, rules.fraction)
    if extent:
        flood.amount, flood.whole = max(extent.amount, 0.0) * step, extent.whole
        flood.start, flood.end = times[extent.first], times[extent.last] + (step if rules.days else 0)
        clipped = marks[slice(*np.searchsorted(seconds, [flood.start, flood.end]))] & int(Mark.GREATER_THAN)
        flood.whole &= not clipped.any()
    flood.flags = [mark.word for mark in Mark if marks[top] & int(mark)]
    if flood.peak <= 0:
        flood.peak, flood.amount, flood.whole = 0.0, 0.0, True
        flood.flags.append("zero flow")
    elif rules.select == "peak":
        beside = flows[max(at - 1, 0) : at + 2]
        flood.flags += ["beside a gap"] * bool(np.isnan(beside).any())
        flood.flags += ["at year boundary"] * bool(at in (first, stop - 1) and (beside > flood.peak).any())
    flood.flags += ["volume cut short"] * (not flood.whole) + ["incomplete year"] * bool(flood.coverage < 1)
    return flood


def _step(seconds: np.ndarray, days: float | None) -> int:
    """The spacing on which a year is measured: its own, or a finer one that divides a day and the window."""
    steps = np.diff(seconds)
    step = int(np.quantile(steps, 0.5, method="lower")) if len(steps) else _DAY
    if step >= 0.9 * _DAY:
        return _DAY
    window = round((days or 1) * _DAY)
    if _DAY % step or window % step or np.mean(steps < step) > 0.01:
        step = math.gcd(step, 900, window)
    return max(step, 60)


def _even(
    seconds: np.ndarray, values: np.ndarray, anchor: int, step: int, begin: int, end: int
) -> tuple[np.ndarray, np.ndarray]:
    """The record from `begin` to `end` at even steps through `anchor`, with NaN in its gaps."""
    part = slice(*np.searchsorted(seconds, [begin, end]))
    seconds, values = seconds[part], values[part]
    if step == _DAY:
        days = seconds // _DAY - seconds[0] // _DAY
        readings = np.bincount(days)
        flows = np.bincount(days, values) / np.where(readings, readings, np.nan)
        return (seconds[0] // _DAY + np.arange(len(flows))) * _DAY, flows
    times = anchor + step * np.arange(-((anchor - seconds[0]) // step), (seconds[-1] - anchor) // step + 1)
    flows = np.interp(times, seconds, values)
    steps = np.diff(seconds, append=seconds[-1])
    earlier = np.searchsorted(seconds, times, "right") - 1
    flows[(steps[earlier] > max(_BRIDGED, 1.5 * np.median(steps))) & (seconds[earlier] != times)] = np.nan
    return times, flows


def bounds_of(
    series: Series, floods: list[Flood], rules: Rules, censor_below: float
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    def each(attribute: str) -> np.ndarray:
        return np.array([getattr(flood, attribute) for flood in floods])

    def having(flag: str) -> np.ndarray:
        return np.array([flag in flood.flags for flood in floods])

    values = {"peak": each("peak"), "volume": each("amount") / 3600 * volume_per_flow_hour(series.units)}
    if rules.days:
        values["mean_flow"] = each("amount") / (rules.days * _DAY)
    else:
        values["duration"] = np.where(each("peak") > 0, (each("end") - each("start")) / 3600, 0.0)
    if series.daily_maxima and rules.days:
        raise InputError(
            f"{series.source or 'The series'}: it holds daily maxima, which would overstate every volume. "
            "Give daily means or a finer series, or use the peaks alone and leave out the volume_days option."
        )
    values = {"peak": values["peak"]} if series.daily_maxima else values
    lower, upper, sparse = {}, {}, each("coverage") < censor_below
    for name, x in values.items():
        at_least = sparse | (having("greater than") if name == "peak" else ~each("whole"))
        lower[name] = np.where(np.isnan(x) | having("less than"), -np.inf, x)
        upper[name] = np.where(np.isnan(x) | at_least, np.inf, x)
    return lower, upper


def _state_rules(floods: list[Flood], rules: Rules, daily: bool) -> list[str]:
    notes = [RECORDED_DAILY] * daily
    if not rules.days:
        return [
            *notes,
            "An event is the run of flows around the peak above the year's median plus "
            f"{rules.fraction:.0%} of the "
            "rise, extended down both limbs. Its volume is the water above the straight line between its "
            "ends.",
        ]
    if rules.select == "volume":
        rule = f"Each flood is the year's largest {rules.days:g}-day window."
        clash = "the year's highest peak lies outside it"
    else:
        rule = f"Each volume is that of the largest {rules.days:g}-day window that holds the peak."
        clash = "the largest volume belongs to another flood (the select option can take that one instead)"
    if outdone := sum(flood.outdone for flood in floods):
        rule += f" In {outdone} of {count(len(floods), 'year')} {clash}."
    return [*notes, rule]


def _account(
    series: Series, found: list[Flood], kept: list[Flood], years: np.ndarray, needed: float, incomplete: str
) -> tuple[list[str], dict[str, str]]:
    """Notes, and warnings by code, on years that are not whole and floods that may be mismeasured."""
    notes = [
        f"{count(len(kept), 'flood')}, {kept[0].year} to {kept[-1].year}. A complete year is at least "
        f"{needed:.0%} covered."
    ]
    warnings = {}
    usual, unit = np.median([flood.peak for flood in kept]), label("flow", series.units)

    def covered(floods: list[Flood]) -> str:
        return listing((f"{flood.year} ({math.floor(100 * flood.coverage)}%)" for flood in floods), 40)

    dropped = [flood for flood in found if flood.coverage < needed and incomplete == "drop"]
    # A record seldom starts or ends with its water year, and that alone deserves no warning.
    ends = [flood for flood in dropped if flood.year in (years[0], years[-1]) and flood.peak <= usual]
    if ends:
        notes.append(f"Left out at the ends of the record, as incomplete: {covered(ends)}.")
    if inner := [flood for flood in dropped if flood not in ends]:
        warnings["years-left-out"] = f"Years left out as incomplete: {covered(inner)}."
    if large := [f"{flood.peak:.6g} {unit} in {flood.year}" for flood in dropped if flood.peak > usual]:
        warnings["large-floods-left-out"] = (
            f"Years left out hold floods above the median: {listing(large)}. "
            "Set the incomplete option to censor to keep them as lower bounds."
        )
    if len(empty := np.setdiff1d(years, [flood.year for flood in found])):
        warnings["years-without-values"] = f"There are no values in {runs(empty)}."
    if partial := [flood for flood in kept if flood.coverage < 1]:
        bounds = f" Those under {needed:.0%} are lower bounds." if incomplete == "censor" else ""
        warnings["incomplete-years"] = (
            f"Years kept although a larger flood may lie in their gaps: {covered(partial)}.{bounds}"
        )
    for flag, message in (
        ("beside a gap", "The peak of {} is next to a gap, so the true peak may be higher."),
        (
            "volume cut short",
            "The flood of {} runs into a gap or a bound, so its volume is only a lower bound.",
        ),
        (
            "at year boundary",
            "The peak of {} is the edge of a flood that crests in the next or previous year. Another "
            "month for the year_start option may suit this river.",
        ),
    ):
        if which := [flood.year for flood in kept if flag in flood.flags]:
            warnings[flag.replace(" ", "-")] = message.format(runs(which))
    if flat := [flood.year for flood in kept if math.isnan(flood.amount)]:
        warnings["no-volume"] = (
            f"No volume can be measured in {runs(flat)}: the record there is too flat or too short."
        )
    return notes, warnings
