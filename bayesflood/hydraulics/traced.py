"""Floods' peak levels on a tape, with the routing kernel's own gradient."""

import functools
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np

from bayesflood.core.native import c_function, source_hash
from bayesflood.hydraulics.hydrographs import Knots
from bayesflood.hydraulics.kernel.compiling import SOURCE_HASH
from bayesflood.hydraulics.kernel.single import gradient_of_one, peaks_of_one
from bayesflood.hydraulics.pool import Pool
from bayesflood.numerics import Array
from bayesflood.tape.machine import KERNEL
from bayesflood.tape.namespace import XP
from bayesflood.tape.traced import made

_SETTINGS = 5


def traced_levels(pool: Pool, inflow: Knots, values: Mapping[str, Array], hold: bool) -> Array:
    """For known (floods, knots). A value that is an array has an entry for each flood."""
    settings, levels = pool.settings(inflow.smooth, hold), []
    for i, (times, flows) in enumerate(zip(inflow.times, inflow.flows, strict=True)):
        own = {k: x[i] if isinstance(x, np.ndarray) and x.ndim else x for k, x in values.items()}
        levels.append(_level(pool, settings, times, flows, own))
    return XP.stack(levels)


def _level(pool: Pool, settings: Array, times: Array, flows: Array, values: Mapping[str, Array]) -> Array:
    rows = pool.rows(values, flows.max(), XP, bottom=pool.lowest_values["initial_level"])
    numbers = XP.stack(rows)
    known = np.concatenate([pool.table.shape, [len(times)], settings, times, flows, pool.table.ravel()])
    found = XP.call(_compiled().address, XP.concatenate([numbers, known]), (1 + len(rows),))
    level = found[0]
    return made(level.tape, level.node, (), [numbers], lambda cotangent: [cotangent * found[1:]])


def _level_and_gradient(inputs: Any, size: int, outputs: Any) -> None:
    count = size - 1
    rows, columns, knots = int(inputs[count]), int(inputs[count + 1]), int(inputs[count + 2])
    first = count + 3 + _SETTINGS
    given = numba.carray(inputs, first + 2 * knots + rows * columns)
    table, settings = given[first + 2 * knots :].reshape(rows, columns), given[count + 3 : first]
    flood = (
        table,
        settings,
        given[first : first + knots],
        given[first + knots : first + 2 * knots],
        given[:count],
    )
    outputs[0] = peaks_of_one(*flood)[0]
    gradient = gradient_of_one(*flood, 1.0, 0.0)[2]
    for i in range(count):
        outputs[1 + i] = gradient[i]


@functools.cache
def _compiled() -> Any:
    return c_function(_level_and_gradient, KERNEL, SOURCE_HASH + source_hash([__file__]), "level")
