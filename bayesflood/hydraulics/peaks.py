"""The peak level and outflow of many floods at once."""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayesflood.errors import InputError
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.pool import LEAST_STORAGE_FACTOR, Pool
from bayesflood.numerics import Array

_FLOOD_FIELDS = ("curve", "time_scale", "flow_scale", "base", "before", "after")
_CHUNK = 16384  # floods packed at a time: few enough to stay in the processor's cache
_LEAST_PER_THREAD = 2048


@dataclasses.dataclass(frozen=True, eq=False)
class Peaks:
    """The highest still-water level and outflow of each flood, and flags of the same shape."""

    level: np.ndarray
    outflow: np.ndarray
    above_table: np.ndarray  # a table was extrapolated
    clipped: np.ndarray  # an impossible input was raised to the least possible value
    doubtful: np.ndarray  # the scheme's step did not suit the flood

    @property
    def counts(self) -> dict[str, int]:
        return {name: int(np.count_nonzero(getattr(self, name))) for name in _MEANINGS}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{count:,} of {self.level.size:,} floods {_MEANINGS[name]}"
            for name, count in self.counts.items()
            if count
        )


_MEANINGS = {
    "above_table": "rose above the table, which was extended along its last two rows. Extend the table.",
    "clipped": (
        "had an impossible input: a negative size or factor was taken as zero (a storage factor as "
        f"{LEAST_STORAGE_FACTOR}), and a start below the table as its first level. Narrow or truncate "
        "that distribution."
    ),
    "doubtful": (
        "did not suit the routing step, so their peaks may be wrong. Use the adaptive scheme or another step."
    ),
}


def route_peaks(
    pool: Pool, hydrographs: Hydrographs, values: Mapping[str, Array], threads: int | None = None
) -> Peaks:
    """Route every flood. `values` holds all of the pool's inputs."""
    times, flows = _checked_curves(hydrographs)
    rows = flood_rows(pool, hydrographs, values)
    shape = np.broadcast_shapes(*(np.shape(row) for row in (*rows, *values.values())))
    count = math.prod(shape)
    floods = np.empty((len(rows), count))
    for target, row in zip(floods, rows, strict=True):
        target.reshape(shape)[...] = row
    peaks = np.empty((3, count))
    _in_parts(_router(pool, times, flows, bool(hydrographs.smooth), floods, peaks), count, threads)

    clipped = np.zeros(shape, dtype=bool)
    for name, lowest in pool.lowest_values.items():
        if np.any(low := np.less(values[name], lowest)):
            clipped |= low
    level, outflow, doubtful = (row.reshape(shape) for row in peaks)
    return Peaks(level, outflow, level > pool.top, clipped, doubtful > 0)


def flood_rows(pool: Pool, hydrographs: Hydrographs, values: Mapping[str, Array]) -> list[Array]:
    """The rows of the kernel's `floods`, checked but not yet broadcast."""
    rows = [np.asarray(getattr(hydrographs, field)) for field in _FLOOD_FIELDS]
    for field, row in zip(_FLOOD_FIELDS, rows, strict=True):
        limit = len(hydrographs.times) if field == "curve" else math.inf
        if row.size and not (row.min() >= 0 and row.max() < limit):
            raise InputError(
                f"A flood's {field} is negative, too large or not a number, so it cannot be routed. "
                "Check the distributions that the floods are drawn from."
            )
    for name, value in values.items():
        if not np.isfinite(value).all():
            raise InputError(f"A value of the dam's {name} is not a finite number. Check where it came from.")
    return rows + pool.rows(values)


def _checked_curves(hydrographs: Hydrographs) -> tuple[np.ndarray, np.ndarray]:
    times, flows = (np.require(a, float, "CW") for a in (hydrographs.times, hydrographs.flows))
    if times.ndim != 2 or times.shape != flows.shape or times.shape[1] < 2:
        raise InputError("Hydrographs need times and flows of one shape: (curves, two or more knots).")
    if times.size:
        ordered = not times[:, 0].any() and (times[:, 1:] >= times[:, :-1]).all()
        if not (ordered and flows.min() >= 0 and max(times.max(), flows.max()) < math.inf):
            raise InputError(
                "A hydrograph cannot be routed. Its times must start at zero and never fall, and its "
                "flows must be finite and not negative."
            )
    return times, flows


def _router(
    pool: Pool, times: np.ndarray, flows: np.ndarray, smooth: bool, floods: np.ndarray, peaks: np.ndarray
) -> Callable[[int, int], object]:
    """A function that routes the floods from one index up to another."""
    from bayesflood.hydraulics.kernel.fixed import route_fixed

    scheme, step = at.SCHEMES[pool.scheme], pool.accuracy
    if scheme == at.ADAPTIVE:
        hours = times[floods[at.CURVE].astype(int), -1] * floods[at.TIME_SCALE]
        return lambda first, end: [
            route_fixed(
                pool.table,
                times,
                flows,
                smooth,
                floods,
                i,
                i + 1,
                1,
                max(hours[i] / 300, 0.01),
                peaks,
                np.empty((0, 2)),
            )
            for i in range(first, end)
        ]
    return lambda first, end: route_fixed(
        pool.table, times, flows, smooth, floods, first, end, scheme, step, peaks, np.empty((0, 2))
    )


def _in_parts(route: Callable[[int, int], object], count: int, threads: int | None) -> None:
    if threads is None:
        threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more, or None for every core.")
    threads = min(threads, count // _LEAST_PER_THREAD)
    if threads <= 1:
        route(0, count)
        return
    edges = np.linspace(0, count, 4 * threads + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as executor:
        list(executor.map(lambda part: route(*part), itertools.pairwise(edges)))
