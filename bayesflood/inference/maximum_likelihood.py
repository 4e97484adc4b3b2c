"""Maximum likelihood, for one record or a bootstrap's many."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesflood.inference.evidence import Rows
from bayesflood.inference.optimiser import Optimum, maximise, rescued
from bayesflood.inference.problem import Layout, Problem
from bayesflood.inference.search import highest
from bayesflood.inference.space import Block, constrained, unconstrained
from bayesflood.numerics import Array, Parameters
from bayesflood.numerics.coordinates import Coordinate

_STARTS = 16
_AT_LIMIT = 8.0  # on the logit or log scale
_NEAR_START = 3.0  # likewise


class Estimates(NamedTuple):
    """Parameters as (records, 1) arrays under flat names, and for which records they are sound."""

    parameters: dict[str, np.ndarray]
    sound: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Surface:
    """The log-likelihood over the scaled, unlimited coordinates of some blocks, the others being `held`."""

    problem: Problem
    layout: Layout
    blocks: Sequence[Block]
    held: Parameters = dataclasses.field(default_factory=dict)
    central: bool = False  # differences: slower, and exact to more digits

    @property
    def free(self) -> list[tuple[Block, Coordinate]]:
        return [(block, coordinate) for block in self.blocks for coordinate in block.free]

    def parameters(self, position: np.ndarray) -> dict[str, Array]:
        columns = iter(position.T[:, :, None])

        def choose(block: Block, coordinate: Coordinate, lower: Array, upper: Array) -> Array:
            unlimited = lower is None and upper is None
            return constrained(
                next(columns) * (block.scales[coordinate.name] if unlimited else 1.0), lower, upper
            )[0]

        return self.problem.walk(choose, self.layout.data, blocks=self.blocks, held=self.held)

    def position(self, p: Parameters) -> np.ndarray:
        """Where these parameters lie, or the nearest point inside the limits."""
        wanted, columns = self.problem.coordinates_of(p, self.blocks), []

        def choose(block: Block, coordinate: Coordinate, lower: Array, upper: Array) -> Array:
            scale = block.scales[coordinate.name]
            y = unconstrained(wanted[block.flat(coordinate.name)], lower, upper, scale)
            columns.append(y / scale if lower is None and upper is None else y)
            return constrained(y, lower, upper)[0]

        self.problem.walk(choose, self.layout.data, blocks=self.blocks, held=self.held)
        return np.hstack(
            np.broadcast_arrays(*columns, self.layout.data[self.layout.groups[0].key("count")][:, :1])[:-1]
        )

    def start_near(self, p: Parameters) -> np.ndarray:
        """As `position`, but well clear of the limits, where the surface is too flat to climb from."""
        rough = self.position(self.problem.start())
        return np.clip(self.position(p), rough - _NEAR_START, rough + _NEAR_START)

    def maximise(self, start: np.ndarray, tolerance: float) -> Optimum:
        return maximise(self._value, self._slope, start, tolerance)

    def of(self, records: np.ndarray) -> "Surface":
        held = {name: v[records] if np.ndim(v) and len(v) > 1 else v for name, v in self.held.items()}
        return dataclasses.replace(self, layout=self.layout.records(records), held=held)

    def _value(self, position: np.ndarray, records: np.ndarray) -> np.ndarray:
        some = self.of(records)
        rows, count = self.problem.weighted_rows(some.parameters(position), some.layout)
        return (rows * count).sum(axis=1)

    def _slope(self, position: np.ndarray, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By differences, working out again only the margin that a coordinate belongs to."""
        some, problem = self.of(records), self.problem
        p = some.parameters(position)
        terms = {v: problem.margin_terms(v, p, some.layout) for v in problem.evidence.variables}
        here, count = problem.weighted_rows(p, some.layout, terms)

        def shifted(index: int, block: Block, step: float) -> np.ndarray:
            unchanged = {v: term for v, term in terms.items() if v != block.prefix}
            moved = some.parameters(position + step * np.eye(position.shape[1])[index])
            return problem.weighted_rows(moved, some.layout, unchanged)[0]

        scores = np.stack(
            [
                (shifted(i, block, 3e-6) - shifted(i, block, -3e-6)) / 6e-6
                if self.central
                else (shifted(i, block, 1e-7) - here) / 1e-7
                for i, (block, _) in enumerate(self.free)
            ],
            axis=1,
        )
        weighted = scores * count[:, None, :]
        return weighted.sum(axis=2), weighted @ scores.transpose(0, 2, 1)


def maximum_likelihood(
    problem: Problem,
    rows: Rows,
    near: Parameters | None = None,
    blocks: Sequence[Block] | None = None,
    held: Parameters | None = None,
) -> Estimates:
    """The joint maximum over `blocks`, all by default.

    Without `near`, `rows` is one record, searched from several starts. With it, `rows` may be many,
    each searched from `near` and, should that fail, once more from the rough start and then by simplex.
    """
    surface = Surface(
        problem, problem.arrange(rows), problem.blocks if blocks is None else blocks, held or {}, near is None
    )
    records = len(rows.count)
    with np.errstate(all="ignore"):
        if not surface.free:
            position, sound = np.zeros((records, 0)), np.ones(records, dtype=bool)
        elif near is None:
            position, sound = _best_of_several(surface)
        else:
            position, _, sound = _from_near(surface, near)
        found = surface.parameters(position)
    return Estimates({name: np.broadcast_to(value, (records, 1)) for name, value in found.items()}, sound)


def _from_near(surface: Surface, near: Parameters) -> Optimum:
    optimum = surface.maximise(surface.start_near(near), 1e-5)
    if len(failed := np.flatnonzero(~optimum.converged)):
        again = surface.of(failed)
        retry = again.maximise(again.position(surface.problem.start()), 1e-5)
        higher = retry.value > np.nan_to_num(optimum.value[failed], nan=-np.inf) - 1e-3
        for kept, new in zip(optimum, retry, strict=True):
            kept[failed[higher]] = new[higher]
    return rescued(surface._value, optimum)


def _best_of_several(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    start = surface.position(surface.problem.start())
    # Rival maxima mostly differ in a shape, so every other start strays far in the shapes alone.
    shape = np.array([c.role == "shape" and np.isfinite(c.lower) for _, c in surface.free])
    reach = np.linspace(0, 0.6, _STARTS)[:, None] + np.zeros(len(shape))
    reach[1::2] = np.where(shape, 1.5, 0.02)
    jitter = np.random.default_rng(0).standard_normal(reach.shape)
    optimum = surface.maximise(start + jitter * reach, 1e-11)
    # Where the density may be infinite at its bound, a maximum away from the bound is the one wanted.
    spiky = [bool(b.margin and b.margin.law.unbounded_density and c.covering) for b, c in surface.free]
    interior = optimum.converged & (np.abs(optimum.position[:, spiky]) < _AT_LIMIT).all(axis=1)
    best = highest(optimum, interior if any(spiky) and interior.any() else True)
    position, _, converged = rescued(surface._value, best)
    return position, converged
