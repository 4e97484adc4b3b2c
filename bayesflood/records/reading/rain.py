"""Rain as gauges record it, in running totals or totals of several days, to the depth of each step."""

import re

import numpy as np

from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import words_of
from bayesflood.records.reading.numbers import holds_numbers, plain_numbers
from bayesflood.records.reading.roles import stated_kinds
from bayesflood.records.wording import count, interval, listing, moment, quoted

_RUNNING = re.compile(r"\b(a?c?[ck]um(\b|ul)|acc\b|running|to date|ytd|since|summenlinie|mass curve|تجمعی)")
_EACH_STEP = re.compile(r"\b(inc|incr|increment\w*)\b")
_SPAN = re.compile(
    r"\b(period\w*|span|a?ccum\w*|acc|dapr|n?days?|duration|\w*dauer|tage|jours|dias|hours|hrs)\b"
)
_WET_DAYS = re.compile(r"\b(wet|dry|since|sun\w*|snow|frost)\b")
_SEVERAL_DAYS = re.compile(r"(?i)accum|multi.?day")
_LONGEST_SPREAD = np.timedelta64(10, "D")  # a total of longer says nothing of its storms
_RESET = 0.9  # a total that falls below this share of itself began again
_SECOND = np.timedelta64(1, "s")


def step_depths(
    grid: Grid, column: Column, rows: np.ndarray | slice, times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The times and depths of each step, from the column's `values` in those `rows` of the grid."""
    known = np.flatnonzero(~np.isnan(values))
    previous = np.full(len(times), np.datetime64("NaT", "s"))
    previous[known[1:]] = times[known[:-1]]
    if is_running_total(grid, column, values):
        values, begins = increments(values), previous
    else:
        begins = _stated_beginnings(grid, column, rows, times, previous)
        # A count of days that reaches back over other rain counts something else.
        last_wet = np.maximum.accumulate(np.where(values > 0, times, np.datetime64("0001-01-01", "s")))
        begins[1:][last_wet[:-1] > begins[1:]] = np.datetime64("NaT", "s")
    if not grid.step:
        return times, values
    step = round(grid.step) * _SECOND
    several = (times - begins > 1.5 * step) & ~np.isnan(values)
    _check_after_gaps(grid, times, values, (times - previous > 1.5 * step) & np.isnat(begins), known)
    return _spread(grid, times, values, np.flatnonzero(several), begins, step)


def check_tenths(grid: Grid, column: Column, numbers: np.ndarray, millimetres: float) -> None:
    """A title's "0.1 mm" may be the gauge's resolution. As a unit, it goes with whole numbers."""
    if (
        round(millimetres, 3) in (0.1, 0.254)
        and not (grid.options.unit or stated_kinds(column))
        and np.nansum(numbers % 1)
    ):
        raise grid.error(
            f"the text around the table suggests a unit of {millimetres:.3g} mm, but column "
            f"{quoted(column.header)} has fractions. Put the unit in its header, or set the unit option."
        )


def is_running_total(grid: Grid, column: Column, values: np.ndarray) -> bool:
    """The rain of each step falls about as often as it rises, and a running total only when it is reset."""
    name, known = " ".join(words_of(f"{column.header} {column.about}")), values[~np.isnan(values)]
    if _EACH_STEP.search(name) or "intensity" in stated_kinds(column):
        return False
    rises, falls = int(np.sum(np.diff(known) > 0)), int(np.sum(np.diff(known) < 0))
    drops = np.count_nonzero(known[1:] < _RESET * known[:-1]) / max(int(np.count_nonzero(known[:-1])), 1)
    rising = rises - falls > max(0.3 * falls, 4 * np.sqrt(rises + falls)) or (rises > 4 and not falls)
    wet = known[known > 0]
    rising |= len(wet) > 30 and not drops and wet[-1] > wet[0] / _RESET  # a weighing gauge's noise falls too
    titles = " ".join(words_of(" ".join(cell for _, cells in grid.preamble for cell in cells)))
    called = _RUNNING.search(name) or (rising and _RUNNING.search(titles))
    if called and (rising or drops < (0.35 if "cumulative" in name.split() else 0.15)):
        grid.note(f"Column {quoted(column.header)} is a running total. Each step's rain is its rise.")
        return True
    # A day's rain is often called accumulated too, but it drops again after most wet days.
    if rising or (called and drops < 0.35):
        raise grid.error(
            f"column {quoted(column.header)} rises {count(rises, 'time')} and falls {falls:,}, as a running "
            "total may. If it is one, put 'cumulative' in its header; if not, 'incremental'."
        )
    return False


def increments(totals: np.ndarray) -> np.ndarray:
    """A large fall is a reset. A small one is evaporation or noise, and making it good is no rain."""
    known = np.flatnonzero(~np.isnan(totals))
    depths = np.full(len(totals), np.nan)
    resets = np.flatnonzero(totals[known][1:] < _RESET * totals[known][:-1]) + 1
    for rows in np.split(known, resets):
        depths[rows] = np.diff(np.maximum.accumulate(totals[rows]), prepend=0.0)
    depths[known[:1]] = np.where(totals[known[:1]] == 0, 0.0, np.nan)  # the first may hold earlier rain
    return depths


def _stated_beginnings(
    grid: Grid, column: Column, rows: np.ndarray | slice, times: np.ndarray, previous: np.ndarray
) -> np.ndarray:
    """When each total began, where a column gives its days or flags it as accumulated."""
    begins = np.full(len(times), np.datetime64("NaT", "s"))
    for other in grid.columns:
        name = " ".join(words_of(other.header))
        if other is column or "depth" in stated_kinds(other) or grid.step != 86400:
            continue
        if holds_numbers(other) and _SPAN.search(name) and not _WET_DAYS.search(name):
            days = plain_numbers(grid.trial(), other)[rows] / (
                24 if re.search(r"\bh(ours|rs)?\b", name) else 1
            )
            given = days[days > 0]
            # Most totals are of one day, or else only the others are marked.
            if (given % 1 == 0).all() and 2 * np.count_nonzero(given > 1) < len(days):
                stated = (days > 0) & (days < 400)
                begins[stated] = times[stated] - (days[stated] * 86400).astype("m8[s]")
        elif other.is_text and not holds_numbers(other):
            # On a few rows, "A" is for accumulated; on most, for approved.
            marks = [cell for cell in set(other.cells.tolist()) if _SEVERAL_DAYS.search(cell)]
            marks += ["A"] * bool(0 < np.mean(other.cells == "A") < 0.1)
            begins = (
                np.where(np.isin(other.cells[rows].tolist(), marks), previous, begins) if marks else begins
            )
    return begins


def _check_after_gaps(
    grid: Grid, times: np.ndarray, values: np.ndarray, after_gap: np.ndarray, known: np.ndarray
) -> None:
    """An observer who was away may have booked several days' rain on the day of coming back."""
    years = max(round((times[-1] - times[0]) / np.timedelta64(365, "D")), 1)
    large = np.nanmax(np.sort(values[known])[-years:][:1], initial=0.0)
    # Where most rows follow a gap, the file lists only the wet steps.
    if len(rows := np.flatnonzero(after_gap & (values >= large) & (values > 0))) and after_gap.mean() < 0.2:
        grid.warn(
            "rain-after-gap",
            f"Some of the largest rain follows a gap: {listing(map(moment, times[rows]), 6)}. It is kept as "
            "that of one step. If it is the total of the gap, add a column 'period (days)'.",
        )


def _spread(
    grid: Grid,
    times: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    begins: np.ndarray,
    step: np.timedelta64,
) -> tuple[np.ndarray, np.ndarray]:
    """Share each total evenly among its steps, which keeps its water and invents no storm."""
    short = rows[times[rows] - begins[rows] <= _LONGEST_SPREAD]
    parts = [np.arange(times[row], begins[row], -step) for row in short]
    filled = np.unique(np.concatenate([times, *parts]))
    depths = np.full(len(filled), np.nan)
    depths[np.searchsorted(filled, times)] = values
    depths[np.searchsorted(filled, times[rows])] = np.nan
    for row, part in zip(short, parts, strict=True):
        places = np.searchsorted(filled, part)
        depths[places] = np.nan_to_num(depths[places]) + values[row] / len(part)
    if len(wet := [row for row in rows[np.argsort(-values[rows])] if values[row] > 0]):
        totals = (
            f"{values[row]:.4g} in {interval((times[row] - begins[row]) / _SECOND)} to {moment(times[row])}"
            for row in wet
        )
        grid.warn(
            "rain-totals-spread",
            f"Totals of several steps are spread evenly over them, or left out if over 10 days, so maxima "
            f"of shorter times may be low: {listing(totals, 5)}.",
        )
    return filled, depths
