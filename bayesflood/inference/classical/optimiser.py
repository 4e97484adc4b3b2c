"""Quasi-Newton ascent on many records at once, so that a bootstrap is a few array operations a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# From positions (records, coordinates) and the records' numbers.
type Value = Callable[[np.ndarray, np.ndarray], np.ndarray]
type Slope = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STEP = 2.0
_RIDGE = 0.05
_HALVINGS = 14
_RESTART_EVERY = 30
# A line search that stalls this near the top has only met rounding error.
_STALL_GAIN = 1e-4
_SIMPLEX_SIZE, _SIMPLEX_GAIN = 0.1, 3e-3
_SIMPLEX_STEPS, _SIMPLEX_ROUNDS = 50, 4  # steps are for each coordinate


class Optimum(NamedTuple):
    position: np.ndarray
    value: np.ndarray
    converged: np.ndarray


def maximise(
    value: Value,
    slope: Slope,
    start: np.ndarray,
    tolerance: float,
    steps: int = 120,
    lost: Value | None = None,
    alike: bool = False,
) -> Optimum:
    """BFGS from each row of `start`, until less than `tolerance` is left to gain.

    `slope` gives the gradient and a positive semi-definite stand-in for the negated Hessian.
    Coordinates should be scaled so that a change of one is large but not absurd.
    A search ends, with a value of minus infinity, at any position that `lost` says leads nowhere.
    Records that are `alike`, as a bootstrap's, take their first step by their mean curvature.
    """
    position, records = start.copy(), np.arange(len(start))
    height = value(position, records)
    converged = np.zeros(len(start), dtype=bool)
    active = records[np.isfinite(height)]
    size = start.shape[1]
    gradient, inverse = np.zeros_like(start), np.zeros((len(start), size, size))
    moved = np.zeros_like(start)
    fresh = np.ones(len(start), dtype=bool)
    for step in range(steps):
        if not len(active):
            break
        new_gradient, information = slope(position[active], active)
        usable = np.isfinite(new_gradient).all(axis=1) & np.isfinite(information).all(axis=(1, 2))
        active, new_gradient, information = active[usable], new_gradient[usable], information[usable]
        if alike and step == 0 and len(active):
            information = np.broadcast_to(information.mean(axis=0), information.shape)
        inverse[active] = _updated(inverse[active], moved[active], gradient[active] - new_gradient)
        gradient[active] = new_gradient
        restart = fresh[active] | (step % _RESTART_EVERY == 0)
        inverse[active[restart]] = _inverted(information[restart])

        direction = np.einsum("rij,rj->ri", inverse[active], new_gradient)
        gain = np.einsum("ri,ri->r", direction, new_gradient) / 2
        converged[active] = done = gain < tolerance
        active, direction, gain, restart = active[~done], direction[~done], gain[~done], restart[~done]
        direction *= np.minimum(
            1.0, _LONGEST_STEP / np.abs(direction).max(axis=1, keepdims=True, initial=1e-300)
        )

        moved[active], stalled = _line_search(value, position, height, active, direction, gradient[active])
        converged[active] = stalled & restart & (gain < _STALL_GAIN)
        fresh[active] = stalled
        active = active[~(stalled & restart)]
        if lost and len(gone := active[lost(position[active], active)]):
            height[gone], active = -np.inf, np.setdiff1d(active, gone)
    return Optimum(position, height, converged)


def rescued(value: Value, optimum: Optimum, which: np.ndarray | bool = True) -> Optimum:
    """`optimum`, with a simplex search wherever it did not converge.

    A maximum where a cap meets the limit set by the data lies on a crease, at which gradients say nothing.
    A simplex can collapse too soon, so its result stands only once a fresh one gains no more.
    """
    position, height, converged = (array.copy() for array in optimum)
    records = np.flatnonzero(~converged & np.isfinite(height) & which)
    for _ in range(_SIMPLEX_ROUNDS):
        if not len(records):
            break
        position[records], reached = _simplex(value, position[records], records)
        converged[records], height[records] = reached - height[records] < _SIMPLEX_GAIN, reached
        records = records[~converged[records]]
    return Optimum(position, height, converged)


def _simplex(value: Value, start: np.ndarray, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nelder and Mead's search, with each step's four trial points tried in one call."""
    size = start.shape[1]

    def heights_of(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        found = value(points.reshape(-1, size), np.repeat(records[rows], points.shape[1]))
        return np.where(np.isfinite(found), found, -np.inf).reshape(points.shape[:2])

    rows = np.arange(len(start))
    points = start[:, None] + _SIMPLEX_SIZE * np.eye(size + 1, size, -1)
    heights = heights_of(points, rows)
    for _ in range(_SIMPLEX_STEPS * size):
        order = np.argsort(-heights[rows], axis=1)
        points[rows], heights[rows] = points[rows[:, None], order], heights[rows[:, None], order]
        rows = rows[heights[rows, 0] - heights[rows, -1] > _SIMPLEX_GAIN / 30]
        if not len(rows):
            break
        centre = points[rows, :-1].mean(axis=1, keepdims=True)
        trials = centre + np.array([[1.0], [2.0], [0.5], [-0.5]]) * (centre - points[rows, -1:])
        tried = heights_of(trials, rows)
        reflected, expanded = tried[:, 0], tried[:, 1]
        best, second_worst, worst = heights[rows][:, [0, -2, -1]].T
        cases = [(reflected > best) & (expanded > reflected), reflected > second_worst, reflected > worst]
        pick = (np.arange(len(rows)), np.select(cases, [1, 0, 2], 3))
        better = tried[pick] > worst
        points[rows[better], -1], heights[rows[better], -1] = trials[pick][better], tried[pick][better]
        if len(stuck := rows[~better]):
            points[stuck] = (points[stuck] + points[stuck, :1]) / 2
            heights[stuck] = heights_of(points[stuck], stuck)
    return points[np.arange(len(start)), heights.argmax(axis=1)], heights.max(axis=1)


def _line_search(
    value: Value,
    position: np.ndarray,
    height: np.ndarray,
    active: np.ndarray,
    direction: np.ndarray,
    gradient: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Backtrack to a sufficient rise, moving `position` and `height`. Returns the moves, and which
    stalled.
    """
    moves, waiting = direction.copy(), np.arange(len(active))
    for _ in range(_HALVINGS):
        if not len(waiting):
            break
        records = active[waiting]
        trial = value(position[records] + moves[waiting], records)
        promised = np.einsum("ri,ri->r", moves[waiting], gradient[waiting])
        good = np.isfinite(trial) & (trial > height[records] + 1e-4 * promised)
        position[records[good]] += moves[waiting[good]]
        height[records[good]] = trial[good]
        waiting = waiting[~good]
        moves[waiting] *= 0.35
    moves[waiting] = 0.0
    return moves, np.isin(np.arange(len(active)), waiting)


def _inverted(information: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(information)
    return np.einsum("rik,rk,rjk->rij", vectors, 1 / (np.abs(values) + _RIDGE), vectors)


def _updated(inverse: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update, skipped where the surface did not curve downwards."""
    curvature = np.einsum("ri,ri->r", move, change)
    curved = curvature > 1e-10 * np.linalg.norm(move, axis=1) * np.linalg.norm(change, axis=1)
    rho = np.where(curved, 1 / np.where(curved, curvature, 1.0), 0.0)[:, None, None]
    left = np.eye(move.shape[1]) - rho * move[:, :, None] * change[:, None, :]
    updated = left @ inverse @ left.transpose(0, 2, 1) + rho * move[:, :, None] * move[:, None, :]
    # On a straight or upward-curving stretch, longer steps get across sooner.
    return np.where(curved[:, None, None], updated, 2 * inverse)
