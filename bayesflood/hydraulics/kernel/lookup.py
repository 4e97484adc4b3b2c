"""The lake and the inflow of one flood at one moment."""

import math

import numpy as np

from bayesflood.hydraulics.kernel import layout as at
from bayesflood.hydraulics.kernel.compiling import entry, inlined, inner
from bayesflood.hydraulics.kernel.lanes import pick


@inlined
def locate(table: np.ndarray, row: int, value: float) -> int:
    """The column at which the stretch of `table[row]` that holds `value` starts; the ends extend."""
    first, count = 0, table.shape[1] - 1
    while count > 1:
        half = count >> 1
        first = pick(table[row, np.uintp(first + half)] <= value, first + half, first)
        count -= half
    return first


@inlined
def slope(table: np.ndarray, column: int, of: int, against: int) -> float:
    left, right = np.uintp(column), np.uintp(column + 1)
    return (table[of, right] - table[of, left]) / (table[against, right] - table[against, left])


@inlined
def along(table: np.ndarray, column: int, wanted: int, given: int, value: float) -> float:
    """Row `wanted` where row `given` is `value`, on the line from `column` to the next."""
    left = np.uintp(column)
    return table[wanted, left] + (value - table[given, left]) * slope(table, column, wanted, given)


@inlined
def storage_at(table: np.ndarray, level: float) -> float:
    return along(table, locate(table, at.LEVEL, level), at.STORAGE, at.LEVEL, level)


@inlined
def first_opening(table: np.ndarray) -> int:
    """The row of `floods` at which the openings start."""
    return at.WEIGHTS + table.shape[0] - at.RATINGS


@inlined
def opening_flow(head: float, height: float) -> tuple[float, float]:
    """The flow of an opening of unit strength under `head` above its sill, and its slope."""
    if head <= height:
        root = math.sqrt(max(head, 0.0))
        return head * root, 1.5 * root
    root = math.sqrt(2 * head - height)
    return height * root, height / root


@inner
def lake(table: np.ndarray, floods: np.ndarray, flood: int, storage: float) -> tuple[float, float, float]:
    """The level, the outflow and the outflow's slope against storage."""
    column = locate(table, at.STORAGE, storage)
    in_sliver = column == 0
    column = max(column, 1)
    held = max(storage, table[at.STORAGE, 1])
    level = along(table, column, at.LEVEL, at.STORAGE, held)
    outflow = gain = 0.0
    for rating in range(at.RATINGS, table.shape[0]):
        weight = floods[at.WEIGHTS + rating - at.RATINGS, flood]
        outflow += weight * along(table, column, rating, at.STORAGE, held)
        gain += weight * slope(table, column, rating, at.STORAGE)
    for row in range(first_opening(table), floods.shape[0], 3):
        flow, steepness = opening_flow(level - floods[row + at.SILL, flood], floods[row + at.HEIGHT, flood])
        outflow += floods[row + at.STRENGTH, flood] * flow
        gain += floods[row + at.STRENGTH, flood] * steepness * slope(table, column, at.LEVEL, at.STORAGE)
    if in_sliver:
        gain = outflow / (table[at.STORAGE, 1] - table[at.STORAGE, 0])
        outflow = gain * max(storage - table[at.STORAGE, 0], 0.0)
    return level, outflow, gain


@entry
def describe(table: np.ndarray, floods: np.ndarray, storage: np.ndarray, out: np.ndarray) -> None:
    """Write the level and outflow of the first flood at each `storage` into the two rows of `out`."""
    for i in range(storage.size):
        out[0, i], out[1, i], _ = lake(table, floods, np.intp(0), storage[i])


@inlined
def ramp(share: float, smooth: bool) -> float:
    """How far the inflow has moved from one knot to the next after this share of the time."""
    return share * share * (3 - 2 * share) if smooth else share


@inlined
def piece(
    times: np.ndarray, flows: np.ndarray, floods: np.ndarray, flood: int, index: int
) -> tuple[float, float, float]:
    """The hours, first inflow and last inflow of the piece that ends at knot `index`.

    Piece 0 is the base flow ahead of the curve, and the piece after the last knot that behind it.
    """
    base = floods[at.BASE, flood]
    if index == 0 or index == times.shape[1]:
        return floods[at.BEFORE if index == 0 else at.AFTER, flood], base, base
    curve, scale = np.uintp(floods[at.CURVE, flood]), floods[at.FLOW_SCALE, flood]
    left, right = np.uintp(index - 1), np.uintp(index)
    hours = (times[curve, right] - times[curve, left]) * floods[at.TIME_SCALE, flood]
    return hours, base + scale * flows[curve, left], base + scale * flows[curve, right]


@entry
def highest_ahead(flows: np.ndarray, out: np.ndarray) -> None:
    """Write each curve's greatest flow from each knot on."""
    for curve in range(flows.shape[0]):
        highest = 0.0
        for knot in range(flows.shape[1] - 1, -1, -1):
            highest = max(highest, flows[curve, knot])
            out[curve, knot] = highest
