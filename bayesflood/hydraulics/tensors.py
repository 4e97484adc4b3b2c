"""Routing as PyTensor Ops. The one for free outlets has a gradient, and runs natively in numba."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.blockwise import Blockwise

from bayesflood.hydraulics.hydrographs import Knots
from bayesflood.hydraulics.kernel.compiling import SOURCE_HASH
from bayesflood.hydraulics.kernel.single import gradient_of_one, peaks_of_one
from bayesflood.hydraulics.packing import Inflow
from bayesflood.hydraulics.peaks import route_peaks
from bayesflood.hydraulics.pool import Pool
from bayesflood.numerics import Array
from bayesflood.numerics.numpy_op import NumpyOp

_NO_GRADIENT = "A dam with gates, rules or dams upstream has no gradient. Sample its level forward instead."

# PyTensor's cache key ignores the code that an Op calls.
_VERSION = int(hashlib.sha256(SOURCE_HASH.encode() + Path(__file__).read_bytes()).hexdigest()[:15], 16)


def tensor_peaks(pool: Pool, inflow: Knots, values: Mapping[str, Array], hold: bool) -> tuple[Array, Array]:
    """The highest level and outflow; NaN for knots or numbers that cannot be routed."""
    times, flows = _floats(inflow.times), _floats(inflow.flows)
    flows = pt.where(flows < 0, 0.0, flows)
    known = {name: x for name, x in values.items() if isinstance(x, float) and np.isfinite(x)}
    given = {name: _floats(x) for name, x in values.items() if name not in known}
    if not pool.has_gradient:

        def peaks(times: Array, flows: Array, numbers: Array) -> np.ndarray:
            shape = np.broadcast_shapes(*(x.shape[:-1] for x in (times, flows, numbers)))
            rows = [np.broadcast_to(x, (*shape, x.shape[-1])) for x in (times, flows, numbers)]
            valid = np.isfinite(np.concatenate(rows, axis=-1)).all(axis=-1) & (np.diff(times) >= 0).all(
                axis=-1
            )
            times, flows, numbers = (x[valid] for x in rows)
            arrival, *own = numbers.T
            floods = Inflow(Knots(times, flows, smooth=inflow.smooth).hydrographs, hold, arrival)
            routed = route_peaks(pool, floods, known | dict(zip(given, own, strict=True)), threads=1)
            found = np.full((*shape, 2), np.nan)
            found[valid] = np.where(routed.doubtful, np.nan, [routed.level, routed.outflow])[:, 0].T
            return found

        numbers = pt.stack(pt.broadcast_arrays(_floats(inflow.arrival), *given.values()), axis=-1)
        both = _OperatedPeaks(peaks, max(times.ndim, flows.ndim, numbers.ndim))(times, flows, numbers)
        return both[..., 0], both[..., 1]
    held = pytensor.shared if inflow.shared else pt.constant
    stored = held(np.array([*known.values(), pool.lowest_values["initial_level"]]))
    given |= {name: stored[i] for i, name in enumerate(known)}
    rows = pool.rows(given, flows.max(axis=-1), inflow.xp, bottom=stored[len(known)])
    numbers = pt.stack(pt.broadcast_arrays(*map(_floats, rows)), axis=-1)
    settings = held(pool.settings(inflow.smooth, hold))
    level, outflow = Blockwise(_Peaks())(held(pool.table), settings, times, flows, numbers)
    return level, pt.minimum(outflow, flows.max(axis=-1)) if hold else outflow


class _OperatedPeaks(NumpyOp):
    def pullback(
        self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]
    ) -> list[Array]:
        return [grad_not_implemented(self, i, given, _NO_GRADIENT) for i, given in enumerate(inputs)]


def _floats(value: Array) -> Array:
    if isinstance(value, pytensor.graph.Variable):
        return pt.as_tensor_variable(value).astype("float64")
    return pt.as_tensor_variable(np.asarray(value, dtype=float))


def _copies(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Writable C-ordered arrays, so that one compiled kernel serves every layout."""
    return [np.array(array, dtype=float, order="C") for array in arrays]


class _Peaks(Op):
    __props__ = ()
    gufunc_signature = "(r,c),(s),(k),(k),(n)->(),()"

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, list(map(_floats, inputs)), [pt.dscalar(), pt.dscalar()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Any) -> None:
        for output, value in zip(outputs, peaks_of_one(*_copies(inputs)), strict=True):
            output[0] = np.asarray(value)

    def pullback(
        self, inputs: Sequence[Array], outputs: Sequence[Array], cotangents: Sequence[Array]
    ) -> list[Array]:
        weights = [np.float64(0) if isinstance(c.type, DisconnectedType) else c for c in cotangents]
        fixed = [grad_not_implemented(self, i, inputs[i]) for i in range(2)]
        return [*fixed, *_PeaksGradient()(*inputs, *weights)]


class _PeaksGradient(Op):
    __props__ = ()
    gufunc_signature = "(r,c),(s),(k),(k),(n),(),()->(k),(k),(n)"

    def make_node(self, *inputs: Array) -> Apply:
        tensors = list(map(_floats, inputs))
        return Apply(self, tensors, [tensor.type() for tensor in tensors[2:5]])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Any) -> None:
        gradients = gradient_of_one(*_copies(inputs[:5]), float(inputs[5]), float(inputs[6]))
        for output, value in zip(outputs, gradients, strict=True):
            output[0] = value

    def infer_shape(self, *context: Any) -> Any:
        return context[-1][2:5]


@register_funcify_default_op_cache_key(_Peaks)
def _compile_peaks(op: _Peaks, **_: Any) -> tuple[Any, int]:
    @numba_njit
    def peaks(table: Array, settings: Array, times: Array, flows: Array, numbers: Array) -> Array:
        level, outflow = peaks_of_one(
            table.copy(), settings.copy(), times.copy(), flows.copy(), numbers.copy()
        )
        return np.asarray(level), np.asarray(outflow)

    return peaks, _VERSION


@register_funcify_default_op_cache_key(_PeaksGradient)
def _compile_gradient(op: _PeaksGradient, **_: Any) -> tuple[Any, int]:
    @numba_njit
    def gradient(
        table: Array,
        settings: Array,
        times: Array,
        flows: Array,
        numbers: Array,
        level: Array,
        outflow: Array,
    ) -> Array:
        return gradient_of_one(
            table.copy(),
            settings.copy(),
            times.copy(),
            flows.copy(),
            numbers.copy(),
            level.item(),
            outflow.item(),
        )

    return gradient, _VERSION
