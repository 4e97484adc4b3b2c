"""Warnings for numbers that can be read but are hard to believe, most often because of a wrong unit."""

from collections.abc import Mapping

import numpy as np

from bayesflood.core.units import Units, label, size, volume_per_flow_hour
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.measures import catchment_area
from bayesflood.records.wording import interval, moment, quoted

_LARGEST_RIVER = 400_000.0  # m3/s, a little above the Amazon in flood
_HEAVIEST_RUNOFF, _LIGHTEST_RUNOFF = 300 / 3.6, 0.02 / 86.4  # m3/s a km2: 300 mm an hour, 0.02 mm a day
_WETTEST = 4500.0  # mm a year
_NINES = (999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_SHORTEST_FLOOD, _LONGEST_FLOOD = 0.25, 24 * 200.0  # hours of peak flow that make up the volume


def check_largest(grid: Grid, values: np.ndarray) -> None:
    """Warn if the largest value as written looks like a code for a gap."""
    largest = np.fmax.reduce(values)
    if largest in _NINES:
        grid.warn(
            "possible-gap-code",
            f"The largest value is {largest:.10g} ({grid.at(values == largest)}), which often marks a gap. "
            "It is kept; if it is no measurement, name it in the missing option.",
        )


def check_covariate(grid: Grid, column: Column, values: np.ndarray) -> None:
    """Warn of a whole number far from all the others, which would set a trend by itself."""
    distinct = np.unique(values[~np.isnan(values)])
    for end, rest in ((distinct[:1], distinct[1:]), (distinct[-1:], distinct[:-1])):
        if len(rest) > 7 and end[0].is_integer() and np.abs(rest - end).min() > 1.5 * np.ptp(rest):
            grid.warn(
                "possible-gap-code",
                f"{end[0]:g} in column {quoted(column.header)} ({grid.at(values == end)}) lies far from the "
                "other values. It is kept; if it marks a gap, name it in the missing option.",
            )


def check_flows(grid: Grid, flows: np.ndarray, units: Units) -> None:
    if (huge := np.isfinite(flows) & (flows > _LARGEST_RIVER / size("flow", units))).any():
        grid.warn(
            "flows-too-large",
            f"Flows reach {flows[huge].max():.4g} {label('flow', units)} ({grid.at(huge)}), more than "
            "the Amazon in flood. Check the unit and the decimal mark.",
        )
    if (area := catchment_area(grid, units)) is None or not (largest := np.fmax.reduce(flows)) > 0:
        return
    in_si, shown = largest * size("flow", units), f"{largest:.4g} {label('flow', units)}"
    if in_si > min(_record_flood(area), _HEAVIEST_RUNOFF * area):
        verdict = "among or beyond the world's record floods"
    elif in_si < _LIGHTEST_RUNOFF * area:
        verdict = "no flood at all"
    else:
        return
    grid.warn(
        "floods-against-catchment",
        f"The largest flow, {shown} ({grid.at(flows == largest)}), is {verdict} for a catchment of "
        f"{area:,.6g} km2. Check the units of both.",
    )


def check_rain(
    grid: Grid, column: Column, times: np.ndarray | None, depths: np.ndarray, units: Units
) -> None:
    """Refuse more rain than has ever fallen, and warn of sizes that suggest tenths of a millimetre."""
    millimetres, name = depths * size("depth", units) * 1e3, quoted(column.header)
    largest, step = np.fmax.reduce(millimetres), grid.step or 86400
    shown = f"{np.fmax.reduce(depths):.4g} {label('depth', units)} in {interval(step)}"
    remedy = "If it is in tenths, set the unit option to '0.1 mm'."
    if largest > (record := _record_rain(step / 3600)):
        when = "" if times is None else f" on {moment(times[np.nanargmax(depths)])}"
        raise grid.error(
            f"column {name} has {shown}{when}, more than the world's "
            f"record. Check its unit, or name the number in the missing option. {remedy}"
        )
    years = np.inf if times is None else (times[-1] - times[0]) / np.timedelta64(365, "D")
    yearly = np.nansum(millimetres) / max(years, 1.0)
    whole = np.allclose(np.nan_to_num(depths), np.nan_to_num(depths).round())
    if (
        yearly > _WETTEST
        or largest > record / 3
        or (name in grid.bare_columns and whole and (yearly > 1500 or largest > record / 12))
    ):
        grid.warn(
            "rain-too-large",
            f"Column {name} gives {f'{yearly:,.0f} mm a year and ' * bool(yearly)}up to {shown}, which few "
            f"places have. Check its unit. {remedy}",
        )


def _record_rain(hours: float) -> float:
    """In mm: a third above Jennings's envelope of the world's greatest falls, which a few have passed."""
    return 4 / 3 * 422 * hours**0.475


def _record_flood(area: float) -> float:
    """Francou and Rodier's envelope with K = 6, in m3/s for an area in km2."""
    return 1e6 * (area / 1e8) ** 0.4


def check_floods(
    grid: Grid, values: Mapping[str, np.ndarray], volume_days: float | None, units: Units
) -> None:
    """Compare a table's exact values with each other."""
    peaks = values.get("peak")
    if peaks is None or not (peaks > 0).any():
        return
    check_flows(grid, peaks, units)
    ranked = np.sort(peaks[peaks > 0])
    if len(ranked) > 5 and ranked[-1] / 30 > ranked[-2]:
        grid.warn(
            "peak-out-of-scale",
            f"The peak on {grid.at(peaks == ranked[-1])} is {ranked[-1] / ranked[-2]:.3g} times the next "
            "largest. Check its unit and decimal mark.",
        )
    if "volume" not in values or not (both := (peaks > 0) & (values["volume"] > 0)).any():
        return
    hours = values["volume"] / np.where(both, peaks, np.nan) / volume_per_flow_hour(units)
    typical = float(np.median(hours[both]))
    if not _SHORTEST_FLOOD < typical < _LONGEST_FLOOD:
        grid.warn(
            "volumes-out-of-scale",
            f"The volumes are out of scale with the peaks: a typical one is {typical:.3g} hours of its "
            "peak flow. Check the units of both.",
        )
    longest = 24 * volume_days if volume_days else values.get("duration", np.inf)
    if (impossible := hours > 1.01 * longest).any():
        grid.warn(
            "volume-impossible",
            "The volume is more than the peak flow could deliver in "
            f"{'the window' if volume_days else 'its duration'}: {grid.at(impossible)}. Check the units.",
        )
