"""One flood followed through a lake and those above it, step by step."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice, prefixed
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.cascade import through_upstream
from bayesflood.hydraulics.columns import Place
from bayesflood.hydraulics.controls import Steps, controls_of
from bayesflood.hydraulics.hydrographs import Hydrograph, Hydrographs, checked_hydrograph
from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.kernel import operated_layout as op
from bayesflood.hydraulics.outcomes import Followed, State
from bayesflood.hydraulics.packing import Inflow, check_finite, packed
from bayesflood.hydraulics.peaks import kernel_of
from bayesflood.hydraulics.pool import Pool, values_of
from bayesflood.hydraulics.routed import RoutedFlood
from bayesflood.limits import check_limit

_PRECISION = 0.003  # one flood can afford tighter tolerances than millions
DOWNSTREAM = "downstream"  # among the names of other flows
_OPERATED_PRECISION = 0.02
_STILL_RISING = 0.01  # of the peak inflow


def follow(pool: Pool, flood: Hydrograph, values: Mapping[str, float], hold: bool) -> Followed:
    given = _other_flows(pool, flood.times, flood.other_flows)
    times, inflow = checked_hydrograph(
        flood.times, flood.flows, pool.reservoir.units, Place("The hydrograph")
    )
    _check_values(pool, values)
    beside = given.pop(DOWNSTREAM, None)
    floods = Hydrographs((times - times[0])[None], inflow[None].copy())
    natural = Inflow(floods, hold, flood.arrival, beside, None if beside is None else 1.0)
    at_lake, passages = through_upstream(pool, natural, values, _OPERATED_PRECISION, given)
    upstream = {}
    for name, above in pool.all_upstream.items():
        passage = passages[name]
        upstream[name] = _routed(above, times, passage.inflow, values_of(name, values), passage.trace)
    routed = _routed(pool, times, at_lake, values)
    theirs = (n for name, own in upstream.items() for n in prefixed(f"Upstream, {name}: ", own.warnings))
    routed = dataclasses.replace(routed, warnings=(*routed.warnings, *theirs), upstream=upstream)
    end = State(routed.level[-1], {name: own.level[-1] for name, own in upstream.items()}, hold)
    highest = {name: own.peak_level for name, own in upstream.items()}
    peaks = routed.peak_level, routed.peak_outflow, highest, routed.above_table
    return Followed(values, *peaks, find_end=lambda: end, history=routed)


def _other_flows(pool: Pool, times: Any, flows: Mapping[str, Any]) -> dict[str, np.ndarray]:
    limited = pool.operation is not None and pool.operation.downstream_limit is not None
    names = [*pool.all_upstream, *[DOWNSTREAM] * limited]
    if flows and not names:
        raise InputError(
            "Other flows are for a dam upstream or a downstream_limit, and this dam has neither. Remove them."
        )
    for name in flows:
        if name not in names:
            raise unknown_name("place for another flow", name, names)
    units = pool.reservoir.units
    return {
        k: checked_hydrograph(times, v, units, Place(f"The flow of {k}"))[1][None].copy()
        for k, v in flows.items()
    }


def _routed(
    pool: Pool, times: np.ndarray, at_lake: Inflow, values: Mapping[str, float], trace: Steps | None = None
) -> RoutedFlood:
    """One lake at `times`, which are among the knots of its inflow; from its `trace` if that is at hand."""
    from bayesflood.hydraulics.kernel.lookup import describe

    lake, hours, (knots, flows, *_) = pool.reservoir, times - times[0], at_lake.curves
    inflow = flows[0] if not pool.upstream else np.interp(hours, knots[0], flows[0])
    floods, bottom = packed(kernel_of(pool).rows(at_lake, values)), pool.table[at.STORAGE, 1]
    if trace is None and at_lake.hold and not pool.operated:
        # Only the kernel for gates traces a held lake, so the pool's own scheme serves wherever it can.
        free = _routed(pool, times, dataclasses.replace(at_lake, hold=False), values)
        if free.level.min() >= values["initial_level"] - pool.tolerance:
            return free
    if trace is None and (pool.operated or at_lake.hold):
        floods = packed(controls_of(pool).rows(at_lake, values))
        trace = controls_of(pool).trace(at_lake, floods, _OPERATED_PRECISION)
    if trace is None:
        held, peaks = _trace(pool, at_lake, floods)
        held = np.interp(hours, knots[0], held) if pool.upstream else held
        level, outflow = state = np.empty((2, len(times)))
        describe(pool.table, floods, held, state)
        drained = (held <= bottom) & (outflow < _lowest_outflow(pool, floods))
    else:
        held, outflow = _on_tape(pool, trace, hours, values["initial_level"])
        level, peaks = pool.level_at(held), trace.peaks[:, 0]
        drained = level <= lake.levels[0] + pool.tolerance
    storage = lake.storage[0] + np.maximum(held - bottom, 0.0) * unit_systems.volume_per_flow_hour(lake.units)
    peak_level, peak_outflow = float(peaks[at.PEAK_LEVEL]), float(peaks[at.PEAK_OUTFLOW])

    unit, found = unit_systems.label("length", lake.units), []
    if peak_level > pool.top:
        found.append(
            Notice(
                "above-table",
                f"The lake reaches {peak_level:.2f} {unit}, above the table's top at {pool.top:g} {unit}; "
                "the table was extended along its last two rows. Extend it to be sure.",
            )
        )
    if (drained & (held < held[0])).any():
        found.append(
            Notice(
                "lake-drained",
                f"The lake drains to the table's first level ({lake.levels[0]:g} {unit}) and is held there, "
                "passing only its inflow. Extend the table downwards to follow it further.",
            )
        )
    if held[-1] >= held.max() and inflow[-1] - outflow[-1] > _STILL_RISING * inflow.max():
        found.append(
            Notice(
                "still-rising",
                "The lake is still rising when the hydrograph ends. Extend it to reach the peak.",
            )
        )
    if pool.scheme != "adaptive" and trace is None:
        found += _step_warnings(pool, at_lake, floods, peak_level, peak_outflow)
    storage *= values["storage_factor"]
    above = peak_level > pool.top
    return RoutedFlood(
        times, inflow, level, storage, outflow, peak_level, peak_outflow, above, lake.units, tuple(found)
    )


def _on_tape(pool: Pool, trace: Steps, hours: np.ndarray, start: float) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's storage and the outflow at these hours."""
    if trace.peaks[at.DOUBTFUL, 0]:
        raise InputError(
            "The flood cannot be routed: its numbers are too large, or the gates open and shut without end. "
            "Check the hydrograph's units, and set the trigger levels further apart."
        )
    tape = trace.tape[0, : trace.steps[0]]
    if not len(tape):
        raise InputError("The hydrograph lasts no time. Give times that rise.")
    ends, first = np.append(0.0, tape[:, op.TAPE_TIME]), pool.storage_at(start)
    held = np.interp(hours, ends, np.append(first, tape[:, op.TAPE_STORAGE]))
    return held, np.interp(
        hours, ends, np.append(tape[0, op.TAPE_FIRST_OUTFLOW], tape[:, op.TAPE_LAST_OUTFLOW])
    )


def _check_values(pool: Pool, values: Mapping[str, float]) -> None:
    check_finite(values)
    for name, value in values.items():
        if np.size(value) != 1:
            raise InputError(f"One flood takes one value of {name}. For many, use route_peaks.")
        if value < (lowest := pool.lowest_values.get(name, -np.inf)):
            limit = "the reservoir table's first level" if name == "initial_level" else "the least possible"
            raise InputError(f"{name} is {value:g}, below {limit}, {lowest:g}. Check it and its unit.")


def _lowest_outflow(pool: Pool, floods: np.ndarray) -> float:
    from bayesflood.hydraulics.kernel.lookup import describe

    describe(pool.table, floods, pool.table[at.STORAGE, 1:2].copy(), state := np.empty((2, 1)))
    return float(state[1, 0])


def _trace(pool: Pool, inflow: Inflow, floods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's storage at each knot, and its peaks."""
    from bayesflood.hydraulics.kernel import adaptive, fixed, lanes

    times, peaks, table = inflow.curves[0][0], np.empty((3, 1)), pool.table
    flood = (table, *inflow.curves[:2])
    held = np.full(len(times), np.nan)
    if pool.scheme == "adaptive":
        work = lanes.workspace(adaptive.work_rows(table, floods))
        ahead, no_tape = inflow.curves[2], np.empty((0, at.TAPE_COLUMNS))
        adaptive.trace_adaptive(
            *flood, ahead, False, floods, pool.accuracy, _PRECISION, peaks, work, no_tape, held
        )
        if peaks[at.DOUBTFUL]:
            raise InputError(
                "The flood's numbers are too large to route. Check the hydrograph and its units."
            )
        return held[np.searchsorted(times, times)], peaks[:, 0]
    steps = times[-1] / pool.accuracy
    check_limit("The number of routing steps", steps, at.MOST_FIXED_STEPS, "Use a longer step.")
    tape = np.empty((int(steps) + 3, 2))
    taken = fixed.route_fixed(*flood, False, floods, at.SCHEMES[pool.scheme], pool.accuracy, peaks, tape)
    return np.interp(times, *tape[: taken + 1].T), peaks[:, 0]


def _step_warnings(
    pool: Pool, inflow: Inflow, floods: np.ndarray, level: float, outflow: float
) -> list[Notice]:
    """A warning if a fixed step's peaks are over 1 cm or 1% from the adaptive scheme's."""
    units = pool.reservoir.units
    exact = _trace(dataclasses.replace(pool, scheme="adaptive", step=None), inflow, floods)[1]
    metres_off = abs(level - exact[at.PEAK_LEVEL]) * unit_systems.size("length", units)
    if metres_off <= 0.01 and abs(outflow - exact[at.PEAK_OUTFLOW]) <= 0.01 * exact[at.PEAK_OUTFLOW]:
        return []
    length, flow = unit_systems.label("length", units), unit_systems.label("flow", units)
    return [
        Notice(
            "routing-step",
            f"The {pool.accuracy:g} h step is too long for this flood: it gives peaks of {level:.2f} "
            f"{length} and {outflow:.6g} {flow}, where the adaptive scheme gives {exact[at.PEAK_LEVEL]:.2f} "
            f"{length} and {exact[at.PEAK_OUTFLOW]:.6g} {flow}. Use that scheme or a shorter step.",
        )
    ]
