"""A table of floods to `AnnualFloods`, with an account of every row."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from bayesflood.core.units import Units, kinds_of, volume_per_flow_hour
from bayesflood.records.arguments import check_positive, choose
from bayesflood.records.floods import NOT_IN_PEAKFQ, AnnualFloods
from bayesflood.records.reading.flood_columns import (
    PEAK,
    VARIABLES,
    WINDOW,
    find_flood_columns,
    read_covariates,
    read_when,
)
from bayesflood.records.reading.flood_flags import flag_words, flagged, read_bounds, read_errors
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.measures import stated_unit
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.reading.plausibility import check_floods
from bayesflood.records.reading.thresholds import with_thresholds
from bayesflood.records.wording import RECORDED_DAILY, count, listing, printable, quoted, runs

_CAUTIONS = {
    "regulated": "are affected by regulation or diversion, so they may not be the river's natural floods",
    "urbanised": "are affected by changes to the catchment or channel",
    "dam failure": "came from a dam's failure, not from the weather",
    "opportunistic": "were not collected systematically",
    "year uncertain": "may belong to other years",
}


def floods_from_table(
    grid: Grid,
    units: Units,
    year_start: Any,
    volume_days: float | None,
    thresholds: Any,
    mixed_peaks: str,
    exclude: Sequence[str] | str | None = None,
    peaking_factor: float | None = None,
) -> AnnualFloods:
    choose("mixed_peaks", mixed_peaks, ("error", "warn"))
    if grid.holds == "series":
        raise grid.error("it is a series, not a table of floods. Read it with read_record or read_series.")
    found = find_flood_columns(grid)
    years, dates, calendar, year_start = read_when(grid, found, year_start)
    texts = found["flags"].text().tolist() if "flags" in found else [""] * len(grid)
    flags = [flag_words(text) for text in texts]
    types = [printable(cell) for cell in found["type"].text().tolist()] if "type" in found else []
    types = ["" if MISSING.fullmatch(label) else label for label in types]
    lower, upper = {}, {}
    for role in (PEAK, *VARIABLES[1:3], VARIABLES[0]):
        if found.keys() & {role.name, f"{role.name}_lower", f"{role.name}_upper"}:
            low, high = read_bounds(grid, role, found, flags, units)
            if np.isfinite([low, high]).any():
                lower[role.name], upper[role.name] = low, high
            else:
                grid.warn("empty-column", f"The column for the {role.name} has no values.")
    keep = _rows_to_keep(grid, years, flags, lower, upper, exclude)
    if not grid.several_a_year:
        _check_years(grid, years, keep, "year" in found)
    volume_days = _complete_volumes(grid, found, lower, upper, volume_days, units)
    exact = {name: np.where((lower[name] == upper[name]) & keep, lower[name], np.nan) for name in lower}
    errors = None
    if "error" in found and "peak" in exact:
        errors = read_errors(grid, found["error"], exact["peak"], units)
    peak_kind = _settle_peak_kind(grid, found, flags, keep, lower, upper, peaking_factor, mixed_peaks)
    check_floods(grid, exact, volume_days, units)
    covariates = read_covariates(grid, found)
    rows = np.flatnonzero(keep)[np.argsort(years[keep])]
    summary = _describe(grid, years, flags, rows, lower, upper)
    floods = AnnualFloods(
        years=years[rows].astype(np.int64),
        lower={name: values[rows] for name, values in lower.items()},
        upper={name: values[rows] for name, values in upper.items()},
        units=units,
        dates=None if np.isnat(dates[rows]).all() else dates[rows],
        flags=tuple(";".join(flags[row]) for row in rows) if any(flags[row] for row in rows) else (),
        peak_kind=peak_kind,
        volume_days=volume_days,
        duration_step=_duration_step(exact.get("duration")),
        source=grid.source,
        notes=(*summary, *grid.notes),
        warnings=tuple(grid.warnings),
        year_start=year_start,
        calendar=calendar,
        errors=None if errors is None else errors[rows],
        types=tuple(types[row] for row in rows) if any(types) else (),
        covariates={name: values[rows] for name, values in covariates.items()},
    )
    stated = stated_unit(grid, found["peak"], PEAK)[0] if "peak" in found else ""
    return with_thresholds(floods, thresholds, grid, stated)


def _rows_to_keep(
    grid: Grid,
    years: np.ndarray,
    flags: list[list[str]],
    lower: Mapping[str, np.ndarray],
    upper: Mapping[str, np.ndarray],
    exclude: Sequence[str] | str | None,
) -> np.ndarray:
    keep = np.zeros(len(grid), bool)
    for name in lower:
        keep |= np.isfinite(lower[name]) | np.isfinite(upper[name])
    grid.refuse(keep & np.isnan(years), "the flood has no year or date. Fill it in or remove the row.")
    reasons = {
        "no flow or other value is given": ~keep,
        "the file rejects them": flagged(flags, "rejected") | np.isin(years, grid.rejected_years),
    }
    words = exclude if isinstance(exclude, list | tuple | set) else [exclude] * (exclude is not None)
    if not all(isinstance(word, str) for word in words):
        raise grid.error("exclude names flags, such as 'regulated'. To leave out a year, remove its row.")
    for word in flag_words(";".join(map(str, words))):
        if word == "peakfq":
            reasons["PeakFQ leaves them out"] = _left_out_by_peakfq(grid, flags)
            continue
        reasons[f"they are flagged {word}"] = flagged(flags, word)
        if not flagged(flags, word).any():
            grid.unused_options(["exclude"], f"no flood has the flag {quoted(word)}")
    for reason, rows in reasons.items():
        if rows.any():
            known = years[rows & ~np.isnan(years)].astype(int)
            grid.warn(
                "rows-left-out",
                f"Left out {grid.at(rows)}{f' ({runs(known)})' if len(known) else ''}: {reason}.",
            )
            keep &= ~rows
    if not keep.any():
        causes = listing(reason for reason, rows in reasons.items() if rows.any())
        raise grid.error(f"no flood is left: {causes}. Check the file and the columns option.")
    return keep


def _left_out_by_peakfq(grid: Grid, flags: list[list[str]]) -> np.ndarray:
    if grid.left_out_by_peakfq is not None:
        return np.isin(grid.lines, grid.left_out_by_peakfq)
    return np.logical_or.reduce([flagged(flags, word) for word in NOT_IN_PEAKFQ])


def _check_years(grid: Grid, years: np.ndarray, keep: np.ndarray, named: bool) -> None:
    distinct, counts = np.unique(years[keep], return_counts=True)
    if len(twice := distinct[counts > 1]):
        hint = "" if named else " If these are maxima of calendar years, set the year_start option to 1."
        raise grid.error(
            f"{'' if named else 'water '}year {runs(twice.astype(int))} is given more than once. "
            f"Keep one flood for each year.{hint}",
            keep & np.isin(years, twice),
        )


def _complete_volumes(
    grid: Grid,
    found: Mapping[str, Column],
    lower: dict[str, np.ndarray],
    upper: dict[str, np.ndarray],
    days: float | None,
    units: Units,
) -> float | None:
    """The length of the volumes' window, if they have one. It gives volume and mean flow from each other."""
    days = None if days is None else check_positive("volume_days", days, 366)
    per_day = 24 * volume_per_flow_hour(units)
    windows = [WINDOW.search(found[name].header) for name in ("volume", "mean_flow") if name in found]
    stated = next((float(window[1]) for window in windows if window), None)
    lengths = np.empty(0)
    if "volume" in lower and "mean_flow" in lower:
        rows = (lower["volume"] > 0) & (lower["mean_flow"] > 0)
        lengths = lower["volume"][rows] / lower["mean_flow"][rows] / per_day
    if stated is None and len(lengths) and np.ptp(lengths) < 0.01 * lengths[0]:
        stated = float(f"{np.median(lengths):.3g}")
    if days and stated and abs(days - stated) > 0.01 * days:
        raise grid.error(
            f"its volumes are over {stated:g} days, but the volume_days option is {days:g}. Correct one."
        )
    days = days or stated
    if days and len(lengths) and abs((typical := np.median(lengths)) - days) > 0.03 * days:
        grid.warn(
            "volumes-disagree",
            f"Its volumes and mean flows are both taken to be over {days:g} days, but a typical volume is "
            f"{typical:.3g} days of its mean flow. Remove the column that the model does not use.",
        )
    if days and not lower.keys() & {"volume", "mean_flow"}:
        grid.unused_options(["volume_days"], "the table has no volumes")
        return None
    for ends in (lower, upper):
        if days and "volume" not in ends:
            ends["volume"] = ends["mean_flow"] * days * per_day
        elif days and "mean_flow" not in ends:
            ends["mean_flow"] = ends["volume"] / (days * per_day)
    return days or None


def _settle_peak_kind(
    grid: Grid,
    found: Mapping[str, Column],
    flags: list[list[str]],
    keep: np.ndarray,
    lower: dict[str, np.ndarray],
    upper: dict[str, np.ndarray],
    factor: float | None,
    mixed: str,
) -> Literal["instantaneous", "daily mean", "unknown"]:
    if "peak" not in lower:
        return "unknown"
    header = found["peak"].header.lower() if "peak" in found else ""
    if "peak" in found and "depth" in kinds_of(stated_unit(grid, found["peak"], PEAK)[0]):
        header += " daily" * (not grid.options.unit)  # a bare depth converts only as a day's runoff
    measured = keep & (np.isfinite(lower["peak"]) | np.isfinite(upper["peak"])) & (upper["peak"] != 0)
    daily = measured & (flagged(flags, "daily mean") | ("daily" in header))
    if not daily.any():
        if factor is not None:
            grid.unused_options(["peaking_factor"], "no header says 'daily' and no flag 'daily mean'")
        return "instantaneous" if grid.agency or "inst" in header else "unknown"
    if factor is not None:
        factor = check_positive("peaking_factor", factor, 100)
        lower["peak"], upper["peak"] = (np.where(daily, factor, 1) * ends["peak"] for ends in (lower, upper))
        for row in np.flatnonzero(daily):
            flags[row] = [word for word in flags[row] if word != "daily mean"] + ["from daily mean"]
        grid.note(
            f"The daily means on {grid.at(daily)} are multiplied by {factor:g} and taken as instantaneous."
        )
        return "instantaneous"
    if np.array_equal(daily, measured):
        grid.note(RECORDED_DAILY)
        return "daily mean"
    message = (
        "these peaks are daily means, but the others are instantaneous. Convert them with the peaking_factor "
        "option (1 takes them as they are), or put 'daily mean' in the exclude option."
    )
    if mixed == "error":
        raise grid.error(message, daily)
    grid.warn("mixed-peaks", f"On {grid.at(daily)}: {message}")
    return "unknown"


def _duration_step(durations: np.ndarray | None) -> float:
    known = np.empty(0) if durations is None else durations[~np.isnan(durations)]
    return next((step for step in (24.0, 1.0) if len(known) > 2 and not (known % step).any()), 0.0)


def _describe(
    grid: Grid,
    years: np.ndarray,
    flags: list[list[str]],
    rows: np.ndarray,
    lower: Mapping[str, np.ndarray],
    upper: Mapping[str, np.ndarray],
) -> list[str]:
    kept = years[rows].astype(int)
    notes = [
        f"Read {count(len(grid), 'row')} from {grid.source}: {count(len(rows), 'flood')}, {kept[0]} to "
        f"{kept[-1]}."
    ]
    if len(absent := np.setdiff1d(np.arange(kept[0], kept[-1]), kept)):
        notes.append(f"No flood is listed for {runs(absent)}.")
    for name in lower:
        low, high = lower[name][rows], upper[name][rows]
        unknown = np.isinf(low) & np.isinf(high)
        states = {"zero": high == 0, "missing": unknown, "known only within bounds": (low != high) & ~unknown}
        for state, which in states.items():
            if which.any():
                message = f"The {name.replace('_', ' ')} is {state} in {runs(kept[which])}."
                if state == "missing" and name == "peak":
                    grid.warn("peak-missing", message)
                else:
                    notes.append(message)
    for word in dict.fromkeys(word for row in rows for word in flags[row]):
        which = runs(kept[flagged(flags, word)[rows]])
        if word in _CAUTIONS:
            grid.warn(
                "flagged-peaks",
                f"The peaks of {which} {_CAUTIONS[word]}. They are kept, unless the exclude option names "
                f"{word!r}.",
            )
        elif word.startswith("highest since"):
            notes.append(f"The peak of {which} is the {word}; a threshold period would put that to use.")
        elif len(notes) < 40:
            notes.append(f"Flagged {quoted(word)}: {which}.")
    return notes
