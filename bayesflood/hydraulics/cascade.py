"""What reaches a lake once the dams upstream have had their shares of the flood."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesflood.hydraulics.controls import Steps, controls_of
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.packing import Inflow, packed
from bayesflood.hydraulics.pool import Pool, values_of
from bayesflood.numerics import Array

_CHORDS = 24  # to each smooth piece, which keeps them within 0.13% of its rise
# A lake upstream lets the flood out for longer than it comes in. Routing goes on for this many times
# the flood's length.
_AFTERMATH = 3.0


class Passage(NamedTuple):
    """The floods' way through one dam upstream."""

    inflow: Inflow
    trace: Steps


def own_curves(inflow: Inflow, floods: np.ndarray, arrival: Array) -> Inflow:
    """Each of the kernel's `floods` as a straight-sided curve of its own."""
    curve = floods[at.CURVE].astype(int)
    times, flows = (knots[curve] for knots in inflow.curves[:2])
    if inflow.floods.smooth:
        share = np.arange(_CHORDS) / _CHORDS
        times, flows = _subdivided(times, share), _subdivided(flows, share * share * (3 - 2 * share))
    time_scale, flow_scale, base, before, after = floods[at.TIME_SCALE : at.AFTER + 1, :, None]
    times = before + times * time_scale
    times = np.hstack([0.0 * base, before, times, times[:, -1:], times[:, -1:] + after])
    flows = np.hstack([base, base, base + flows * flow_scale, base, base])
    return Inflow(Hydrographs(times, flows, curve=np.arange(len(times))), inflow.hold, arrival)


def with_aftermath(pool: Pool, own: Inflow, values: Mapping[str, Array]) -> Inflow:
    """The curves, followed by a long dry spell in which the lakes upstream drain."""
    times, flows = own.floods.times, own.floods.flows
    end, lags = times[:, -1:], np.reshape(_longest_lag(pool, values), (-1, 1))
    times, flows = np.hstack([times, end, end * (1 + _AFTERMATH) + lags]), np.pad(flows, ((0, 0), (0, 2)))
    return dataclasses.replace(own, floods=dataclasses.replace(own.floods, times=times, flows=flows))


def _subdivided(knots: np.ndarray, shares: np.ndarray) -> np.ndarray:
    between = knots[:, :-1, None] + np.diff(knots)[:, :, None] * shares
    return np.hstack([between.reshape(len(knots), -1), knots[:, -1:]])


def _longest_lag(pool: Pool, values: Mapping[str, Array]) -> Array:
    longest: Array = 0.0
    for name, above in pool.upstream.items():
        longest = np.maximum(longest, values[f"{name}_lag"] + _longest_lag(above, values_of(name, values)))
    return longest


def through_upstream(
    pool: Pool,
    natural: Inflow,
    values: Mapping[str, Array],
    precision: float = 1.0,
    given: Mapping[str, np.ndarray] | None = None,
) -> tuple[Inflow, dict[str, Passage]]:
    """The lake's inflow, and the passage through each dam above it by flat name.

    Each `natural` flood has a curve of its own, and `values` have one value or one for each. A dam in
    `given` takes those flows on the same knots, and then no share of the flood.
    """
    if not pool.upstream:
        return natural, {}
    given, values = given or {}, pool.possible(values)
    times, flows, _, beside = natural.curves
    shares = {
        name: np.reshape(values[f"{name}_share"], (-1, 1)) for name in pool.upstream if name not in given
    }
    whole = np.maximum(sum(shares.values()), 1.0)
    knots: tuple[np.ndarray, ...] = times, flows * np.maximum(1 - sum(shares.values()) / whole, 0.0), beside
    passages: dict[str, Passage] = {}
    for name, above in pool.upstream.items():
        own = values_of(name, values)
        its_flood = dataclasses.replace(
            natural.floods, flows=given[name] if name in given else flows * shares[name] / whole
        )
        inflow, higher = through_upstream(
            above, Inflow(its_flood, natural.hold, natural.arrival), own, precision, values_of(name, given)
        )
        controls = controls_of(above)
        trace = controls.trace(inflow, packed(controls.rows(inflow, own)), precision)
        passages |= {name: Passage(inflow, trace)} | {f"{name}_{k}": passage for k, passage in higher.items()}
        knots = _joined(knots, trace, np.broadcast_to(own["lag"], len(times)).astype(float))
    times, flows, beside = _until(knots, times[:, -1:])
    at_lake = dataclasses.replace(natural.floods, times=times, flows=flows)
    return dataclasses.replace(natural, floods=at_lake, beside=beside), passages


def _joined(knots: tuple[np.ndarray, ...], trace: Steps, lags: np.ndarray) -> tuple[np.ndarray, ...]:
    from bayesflood.hydraulics.kernel import confluence

    times, flows = np.empty((2, len(lags), 3 * trace.steps.max() + 3))
    used = confluence.released(trace.tape, trace.steps, lags, times, flows)
    outflow = times[:, :used].copy(), flows[:, :used].copy()
    both = tuple(np.empty((3, len(lags), knots[0].shape[1] + used)))
    used = confluence.joined(tuple(map(np.ascontiguousarray, knots)), outflow, both)
    return tuple(array[:, :used] for array in both)


def _until(knots: tuple[np.ndarray, ...], end: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same knots, but that all after the first one at `end` repeat it."""
    last = (knots[0] < end * (1 - 1e-12)).sum(axis=1, keepdims=True)
    width = max(last.max(), 1) + 1
    later = np.arange(width) > last
    return tuple(np.where(later, np.take_along_axis(array, last, 1), array[:, :width]) for array in knots)
