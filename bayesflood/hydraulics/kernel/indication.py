"""Storage indication for a dam whose outflow is all in tables, with like floods side by side.

The indicator, storage plus half a step's outflow, follows a linear recurrence within a stretch of the
table. Each lane keeps its stretch and is served alone only when it leaves it.
"""

import numpy as np

from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.kernel.compiling import entry, inlined
from bayesflood.hydraulics.kernel.fixed import indicated, inflow_at, time_grid
from bayesflood.hydraulics.kernel.lanes import (
    WIDTH,
    bits,
    first_lane,
    larger,
    load,
    many_lanes,
    store,
    workspace,
)
from bayesflood.hydraulics.kernel.lookup import along, lake, locate

# The rows of `work`. Within the stretch from LOW to HIGH, outflow is OFFSET + GAIN * INDICATOR.
_INDICATOR, _PEAK, _LOW, _HIGH, _OFFSET, _GAIN, _COLUMN, _STEP, _BASE, _SCALE, _FLOOD, _CEILING, _ROWS = (
    range(13)
)
_FAR = 1e300


def route_tabled(
    table: np.ndarray,
    times: np.ndarray,
    flows: np.ndarray,
    smooth: bool,
    floods: np.ndarray,
    step: float,
    peaks: np.ndarray,
) -> None:
    """Write the floods' peaks."""
    curves = floods[at.CURVE].astype(np.min_scalar_type(len(times)))
    order = np.argsort(curves, kind="stable") if len(times) > 1 else np.arange(len(curves))
    hours = (
        times[:, -1].max() * floods[at.TIME_SCALE].max() + floods[at.BEFORE].max() + floods[at.AFTER].max()
    )
    sampled = np.empty(int(min(hours / step, at.MOST_FIXED_STEPS)) + 3)
    unit_flood = np.empty((at.START_LEVEL, 1))
    _route(table, times, flows, smooth, floods, order, step, peaks, workspace(_ROWS), sampled, unit_flood)


@inlined
def _outflow(table: np.ndarray, floods: np.ndarray, flood: int, column: int) -> float:
    outflow = 0.0
    for rating in range(at.RATINGS, table.shape[0]):
        outflow += floods[np.uintp(at.WEIGHTS + rating - at.RATINGS), flood] * table[np.uintp(rating), column]
    return outflow


@inlined
def _seek(table: np.ndarray, floods: np.ndarray, work: np.ndarray, lane: int, indicator: float) -> None:
    """Walk from the lane's stretch to the one that holds `indicator`."""
    flood, half_step = np.uintp(work[_FLOOD, lane]), work[_STEP, lane] / 2
    start, last = np.uintp(work[_COLUMN, lane]), np.uintp(table.shape[1] - 1)
    while True:
        end = np.uintp(table[at.RUN_END, start])
        least, most = _outflow(table, floods, flood, start), _outflow(table, floods, flood, end)
        low, high = table[at.STORAGE, start] + half_step * least, table[at.STORAGE, end] + half_step * most
        if indicator > high and end < last:
            start = end
        elif indicator < low and start > 0:
            start = np.uintp(table[at.RUN_START, start - np.uintp(1)])
        else:
            break
    gain = (most - least) / (high - low)
    work[_LOW, lane], work[_HIGH, lane], work[_COLUMN, lane] = low, high if end < last else _FAR, start
    work[_GAIN, lane], work[_OFFSET, lane] = gain, least - gain * low


@inlined
def _march(
    table: np.ndarray, floods: np.ndarray, work: np.ndarray, sampled: np.ndarray, steps: int, busy: int
) -> None:
    """Take `steps` whole steps in every lane."""
    like = many_lanes()
    indicator, step = load(like, work, _INDICATOR), load(like, work, _STEP)
    base, half_scale, peak = load(like, work, _BASE), 0.5 * load(like, work, _SCALE), indicator
    for count in range(steps):
        supply = base + half_scale * (sampled[count] + sampled[count + 1]) - load(like, work, _OFFSET)
        indicator = larger(indicator * (1.0 - step * load(like, work, _GAIN)) + step * supply, 0.0)
        peak = larger(indicator, peak)
        left = busy & bits((indicator > load(like, work, _HIGH)) | (indicator < load(like, work, _LOW)))
        if left:
            store(work, _INDICATOR, indicator)
            while left:
                lane = first_lane(left)
                _seek(table, floods, work, lane, work[_INDICATOR, lane])
                left &= left - 1
    store(work, _INDICATOR, indicator)
    store(work, _PEAK, peak)


@entry
def _route(
    table: np.ndarray,
    times: np.ndarray,
    flows: np.ndarray,
    smooth: bool,
    floods: np.ndarray,
    order: np.ndarray,
    step: float,
    peaks: np.ndarray,
    work: np.ndarray,
    sampled: np.ndarray,
    unit_flood: np.ndarray,
) -> None:
    position, total, stride, steps, whole, coarse, most = 0, 0.0, step, 0, 0, False, 0.0
    unit_flood[at.CURVE, 0] = -1.0
    while position < order.size:
        # Gather floods that differ only in scale, base flow and the dam's numbers.
        lanes = 0
        while lanes < WIDTH and position < order.size:
            flood, alike = np.uintp(order[position]), True
            for row in (at.CURVE, at.TIME_SCALE, at.BEFORE, at.AFTER):
                alike &= floods[row, flood] == unit_flood[row, 0]
            if not alike:
                if lanes:
                    break
                for row in range(at.START_LEVEL):
                    unit_flood[row, 0] = floods[row, flood]
                unit_flood[at.FLOW_SCALE, 0], unit_flood[at.BASE, 0] = 1.0, 0.0
                only, index, start, most = np.intp(0), np.intp(0), 0.0, 0.0
                total, stride, steps, coarse = time_grid(times, unit_flood, only, step)
                whole = steps if total / stride > steps - 1e-9 else steps - 1
                for count in range(steps + 1):
                    time = min(count * stride, total)
                    sampled[count], index, start = inflow_at(
                        times, flows, smooth, unit_flood, only, time, index, start
                    )
                    most = max(most, sampled[count])
            level, h = floods[at.START_LEVEL, flood], stride / floods[at.STORAGE_FACTOR, flood]
            column = locate(table, at.LEVEL, level)
            outflow = 0.0
            for rating in range(at.RATINGS, table.shape[0]):
                outflow += floods[at.WEIGHTS + rating - at.RATINGS, flood] * along(
                    table, column, rating, at.LEVEL, level
                )
            indicator = along(table, column, at.STORAGE, at.LEVEL, level) + h / 2 * outflow
            work[_BASE, lanes], work[_SCALE, lanes] = floods[at.BASE, flood], floods[at.FLOW_SCALE, flood]
            work[_FLOOD, lanes], work[_STEP, lanes], work[_INDICATOR, lanes] = flood, h, indicator
            work[_COLUMN, lanes] = table[at.RUN_START, column]
            work[_CEILING, lanes] = max(outflow, work[_BASE, lanes] + work[_SCALE, lanes] * most)
            _seek(table, floods, work, lanes, indicator)
            lanes, position = lanes + 1, position + 1

        _march(table, floods, work, sampled, whole, (1 << lanes) - 1)
        for lane in range(lanes):
            flood, h, peak = np.uintp(work[_FLOOD, lane]), work[_STEP, lane], work[_PEAK, lane]
            final = 0.0
            if whole < steps:
                outflow = work[_OFFSET, lane] + work[_GAIN, lane] * work[_INDICATOR, lane]
                final = work[_INDICATOR, lane] - h / 2 * outflow
                inflow = work[_BASE, lane] + work[_SCALE, lane] * (sampled[whole] + sampled[steps]) / 2
                short = h * (total / stride - whole)
                final = indicated(
                    table, floods, np.intp(flood), final + short * (inflow - outflow / 2), short / 2, final
                )
            _seek(table, floods, work, lane, peak)
            storage = max(peak - h / 2 * (work[_OFFSET, lane] + work[_GAIN, lane] * peak), final)
            level, outflow, _ = lake(table, floods, np.intp(flood), storage)
            peaks[at.PEAK_LEVEL, flood] = max(level, floods[at.START_LEVEL, flood])
            peaks[at.PEAK_OUTFLOW, flood] = outflow
            peaks[at.DOUBTFUL, flood] = coarse or outflow > work[_CEILING, lane] * at.OVERSHOOT
