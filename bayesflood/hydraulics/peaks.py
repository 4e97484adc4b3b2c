"""The peak level and outflow of many floods at once, and the levels at which they leave the lakes."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from bayesflood.core.threads import map_in_threads
from bayesflood.errors import InputError
from bayesflood.hydraulics import cascade
from bayesflood.hydraulics.controls import Controls, Steps, controls_of
from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.kernel import operated_layout as op
from bayesflood.hydraulics.outcomes import Routed, State
from bayesflood.hydraulics.packing import Inflow, check_finite, packed
from bayesflood.hydraulics.pool import Pool
from bayesflood.limits import MAX_STEPS, check_limit
from bayesflood.numerics import Array

_BLOCK = 8192  # floods packed at a time: few enough to stay in the processor's cache
# A compiled loop cannot be interrupted, so each call is kept to about this many steps: a second or so.
_BLOCK_STEPS = 10_000_000
_CASCADE_KNOTS = 2**17  # in a block of floods that each get a curve of their own, at about 400 more each

type Block = tuple[int | slice, ...]
type Values = Mapping[str, Array]


@dataclasses.dataclass(frozen=True, eq=False)
class FreeOutlets:
    """The kernels for outflow that depends on the lake's level alone. `Controls` are those for the rest."""

    pool: Pool

    def rows(self, inflow: Inflow, values: Values) -> list[Array]:
        """The rows of the kernel's `floods`, not yet broadcast."""
        blocked = any(outlet.debris is not None for outlet in self.pool.outlets.values())
        return inflow.rows + self.pool.rows(values, inflow.peak if blocked else None)

    def peaks(self, inflow: Inflow, floods: np.ndarray) -> np.ndarray:
        from bayesflood.hydraulics.kernel import adaptive, fixed, indication, lanes

        pool, (times, flows, ahead, _), smooth = self.pool, inflow.curves, bool(inflow.floods.smooth)
        table, scheme, step = pool.table, at.SCHEMES[pool.scheme], pool.accuracy
        peaks = np.empty((3, floods.shape[1]))
        if scheme == at.ADAPTIVE:
            work = lanes.workspace(adaptive.work_rows(table, floods))
            adaptive.route_adaptive(table, times, flows, ahead, smooth, floods, step, peaks, work)
        elif scheme == at.STORAGE_INDICATION and pool.tabled:
            indication.route_tabled(table, times, flows, smooth, floods, step, peaks)
        else:
            fixed.route_fixed(table, times, flows, smooth, floods, scheme, step, peaks, np.empty((0, 2)))
        if inflow.hold:
            # A lake that is held lets out no more than comes in.
            most = floods[at.BASE] + floods[at.FLOW_SCALE] * ahead[floods[at.CURVE].astype(int), 0]
            np.minimum(peaks[at.PEAK_OUTFLOW], most, out=peaks[at.PEAK_OUTFLOW])
        return peaks


def kernel_of(pool: Pool) -> Controls | FreeOutlets:
    return controls_of(pool) if pool.operated else FreeOutlets(pool)


def route_peaks(pool: Pool, inflow: Inflow, values: Values, threads: int | None = None) -> Routed:
    """Route every flood. `values` holds all of the pool's inputs."""
    above, kernel = pool.all_upstream, kernel_of(pool)
    check_finite(values)
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more, or None for every core.")
    if above:
        peaks = _on_own_curves(_cascade_peaks, 3 + len(above), pool, inflow, values, threads)
    else:
        rows, most = kernel.rows(inflow, values), _block_size(pool, inflow, _BLOCK)
        peaks = _in_blocks(lambda floods: kernel.peaks(inflow, floods), 3, rows, values, most, threads)
    level, outflow, doubtful, *levels = (peaks[row, ...] for row in range(len(peaks)))
    clipped = np.zeros(level.shape, dtype=bool)
    for name, lowest in pool.lowest_values.items():
        if np.any(low := np.less(values[name], lowest)):
            clipped |= low
    upstream, beyond = dict(zip(above, levels, strict=True)), level > pool.top
    for name, other in above.items():
        beyond = beyond | (upstream[name] > other.top)

    def end() -> State:
        own, *theirs = _on_own_curves(_end_levels, 1 + len(above), pool, inflow, values, threads)
        return State(own, dict(zip(above, theirs, strict=True)), inflow.hold)

    return Routed(values, level, outflow, upstream, beyond, clipped, doubtful > 0, end)


def _cascade_peaks(pool: Pool, natural: Inflow, values: Values) -> np.ndarray:
    """The kernel's `peaks`, and then each upstream dam's highest level."""
    inflow, passages = cascade.through_upstream(pool, cascade.with_aftermath(pool, natural, values), values)
    peaks = kernel_of(pool).peaks(inflow, packed(kernel_of(pool).rows(inflow, values)))
    above = np.array([passages[name].trace.peaks for name in pool.all_upstream])
    peaks[at.DOUBTFUL] += above[:, at.DOUBTFUL].sum(axis=0)
    return np.vstack([peaks, above[:, at.PEAK_LEVEL]])


def _end_levels(pool: Pool, natural: Inflow, values: Values) -> np.ndarray:
    """This lake's, and then each upstream one's. Only the kernel for gates follows many floods to the end."""

    def last(lake: Pool, trace: Steps, start: Array) -> np.ndarray:
        storage = trace.tape[np.arange(len(trace.steps)), trace.steps - 1, op.TAPE_STORAGE]
        level = lake.level_at(np.where(trace.steps > 0, storage, lake.storage_at(start)))
        return np.where(trace.peaks[at.DOUBTFUL] > 0, np.nan, np.maximum(level, lake.reservoir.levels[0]))

    inflow, passages = cascade.through_upstream(pool, natural, values)
    own = controls_of(pool).trace(inflow, packed(controls_of(pool).rows(inflow, values)))
    above = (
        last(lake, passages[k].trace, values[f"{k}_initial_level"]) for k, lake in pool.all_upstream.items()
    )
    return np.array([last(pool, own, values["initial_level"]), *above])


def _on_own_curves(
    work: Callable[[Pool, Inflow, Values], np.ndarray],
    results: int,
    pool: Pool,
    inflow: Inflow,
    values: Values,
    threads: int | None,
) -> np.ndarray:
    """As `_in_blocks`, for work that needs a curve and a value of each input for every flood."""

    def block(floods: np.ndarray) -> np.ndarray:
        arrival, *numbers = floods[len(inflow.rows) :]
        return work(
            pool, cascade.own_curves(inflow, floods, arrival), dict(zip(values, numbers, strict=True))
        )

    most = _block_size(pool, inflow, _CASCADE_KNOTS // (400 + inflow.curves[0].shape[1]))
    return _in_blocks(block, results, [*inflow.rows, inflow.arrives, *values.values()], values, most, threads)


def _in_blocks(
    work: Callable[[np.ndarray], np.ndarray],
    results: int,
    rows: list[Array],
    values: Values,
    most: int,
    threads: int | None,
) -> np.ndarray:
    """The `results` of `work` on the packed `rows`, each in the shape that rows and values broadcast to."""
    shape = np.broadcast_shapes(*(np.shape(row) for row in (*rows, *values.values())))
    floods = [np.broadcast_to(row, shape or (1,)) for row in rows]
    found = np.empty((results, *floods[0].shape))

    def job(block: Block) -> None:
        own = work(packed([row[block] for row in floods]))
        found[(slice(None), *block)] = own.reshape(-1, *floods[0][block].shape)

    map_in_threads(job, _blocks(floods[0].shape, most), threads)
    return found.reshape(results, *shape)


def _block_size(pool: Pool, inflow: Inflow, most: int) -> int:
    return max(min(most, int(_BLOCK_STEPS / _most_steps(pool, inflow))), 1)


def _most_steps(pool: Pool, inflow: Inflow) -> float:
    """Roughly the work of the longest flood. A fixed step that would take too many is refused."""
    times, floods = inflow.curves[0], inflow.floods
    if pool.scheme == "adaptive" or not times.size:
        return times.shape[1]
    hours = times[np.asarray(floods.curve, int), -1] * floods.time_scale + floods.before + floods.after
    steps = float(np.max(hours, initial=0.0)) / pool.accuracy
    check_limit("The number of routing steps in the longest flood", steps, MAX_STEPS, "Use a longer step.")
    return times.shape[1] + steps


def _blocks(shape: tuple[int, ...], most: int) -> Iterator[Block]:
    """Indices that cut an array of this shape into blocks of at most `most` floods."""
    if not math.prod(shape):
        return
    if (inner := math.prod(shape[1:])) > most:
        yield from ((first, *rest) for first in range(shape[0]) for rest in _blocks(shape[1:], most))
    else:
        size = most // inner
        yield from ((slice(first, first + size),) for first in range(0, shape[0], size))
