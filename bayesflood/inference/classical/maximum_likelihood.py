"""Maximum likelihood, for one record or a bootstrap's many."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesflood.inference.classical.optimiser import Optimum, maximise, rescued
from bayesflood.inference.classical.search import highest
from bayesflood.inference.likelihood.observations import Rows
from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.likelihood.problem import Layout, Problem
from bayesflood.inference.transforms import constrained, unconstrained
from bayesflood.numerics import Array, Parameters
from bayesflood.numerics.coordinates import Coordinate

_STARTS, _POLISHED = 16, 3
_ROUGH_GAIN, _ROUGH_STEPS = 1e-4, 40
_FEW_VALUES = 1500  # below this, a call's overhead outweighs its arithmetic
_AT_LIMIT = 8.0  # on the logit or log scale
_SPIKE = 9.0  # a log copula density that no ordinary year reaches
_NEAR_START = 3.0  # likewise


class Estimates(NamedTuple):
    """Parameters as (records, 1) arrays under flat names, and for which records they are sound."""

    parameters: dict[str, np.ndarray]
    sound: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class LikelihoodSurface:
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

    def maximise(self, start: np.ndarray, tolerance: float, alike: bool = False) -> Optimum:
        return maximise(self._value, self._slope, start, tolerance, lost=self.on_spike, alike=alike)

    def on_spike(self, position: np.ndarray, records: np.ndarray) -> np.ndarray:
        """Where two margins' ends have closed in on one flood, at a corner where the copula's density is
        infinite. The likelihood rises without limit there, and says nothing about the floods.
        """
        problem, found = self.problem, np.zeros(len(records), dtype=bool)
        ends = [c.covering is not None for _, c in self.free]
        if not problem.joined or sum(ends) < 2:
            return found
        suspects = np.flatnonzero((np.abs(position[:, ends]) > _AT_LIMIT).sum(axis=1) > 1)
        if len(suspects):
            some = self.of(records[suspects])
            p = some.parameters(position[suspects])
            terms = {v: problem.margin_terms(v, p, some.layout) for v in problem.evidence.variables}
            joint = problem.row_log_likelihoods(p, some.layout, terms=terms)
            for group, rows, *own in zip(some.layout.groups, joint, *terms.values(), strict=True):
                if not group.measured_with_error:
                    high = rows - sum(term.log_density for term in own) > _SPIKE
                    found[suspects] |= (high & (some.layout.data[group.key("count")] > 0)).any(axis=1)
        return found

    def of(self, records: np.ndarray) -> "LikelihoodSurface":
        held = {name: v[records] if np.ndim(v) and len(v) > 1 else v for name, v in self.held.items()}
        return dataclasses.replace(self, layout=self.layout.records(records), held=held)

    def _value(self, position: np.ndarray, records: np.ndarray) -> np.ndarray:
        some = self.of(records)
        rows, count = self.problem.weighted_rows(some.parameters(position), some.layout)
        return (rows * count).sum(axis=1)

    def _slope(self, position: np.ndarray, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = position.shape[1]
        steps = 3e-6 * np.vstack([np.eye(size), -np.eye(size)]) if self.central else 1e-7 * np.eye(size)
        few = len(records) * len(self.problem.evidence.years) <= _FEW_VALUES
        rows, count = (self._all_at_once if few else self._one_by_one)(position, records, steps)
        changes = (rows[1 : size + 1] - rows[size + 1 :]) / 2 if self.central else rows[1:] - rows[0]
        scores = changes.transpose(1, 0, 2) / steps[0, 0]
        weighted = scores * count[:, None, :]
        return weighted.sum(axis=2), weighted @ scores.transpose(0, 2, 1)

    def _all_at_once(
        self, position: np.ndarray, records: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows here and after each step, as (1 + steps, records, rows), and their counts."""
        positions = np.vstack([position, *(position + step for step in steps)])
        some = self.of(np.tile(records, 1 + len(steps)))
        rows, count = self.problem.weighted_rows(some.parameters(positions), some.layout)
        return rows.reshape(1 + len(steps), len(records), -1), count[: len(records)]

    def _one_by_one(
        self, position: np.ndarray, records: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same in more calls but less arithmetic: only the margin that a step moves is worked out."""
        some, problem = self.of(records), self.problem
        p = some.parameters(position)
        terms = {v: problem.margin_terms(v, p, some.layout) for v in problem.evidence.variables}
        here, count = problem.weighted_rows(p, some.layout, terms)
        rows = [here]
        for step, (block, _) in zip(steps, itertools.cycle(self.free)):
            # Numbers that stand alone, such as a rating factor, may move every margin.
            unchanged = {v: term for v, term in terms.items() if block.prefix not in (v, "")}
            rows.append(problem.weighted_rows(some.parameters(position + step), some.layout, unchanged)[0])
        return np.stack(rows), count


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
    if held:
        rows = _possible(problem, rows, held)
    surface = LikelihoodSurface(
        problem, problem.arrange(rows), problem.blocks if blocks is None else blocks, held or {}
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


def _possible(problem: Problem, rows: Rows, held: Parameters) -> Rows:
    """Without the years that a held margin rules out, as moments may. They have no place in a copula."""
    possible = np.ones(rows.count.shape, dtype=bool)
    for column, variable in enumerate(problem.evidence.variables):
        margin, own = (
            problem.distribution.margins[variable],
            problem.distribution.part_parameters(variable, held),
        )
        if margin.trend or problem.rating_factor is not None or any(x is None for x in own.values()):
            continue  # only a likelihood fits these, and its support holds the record
        with np.errstate(all="ignore"):
            least, most = margin.law.support(own)
        possible &= ~((rows.upper[..., column] <= least) | (rows.lower[..., column] >= most))
    return dataclasses.replace(rows, count=rows.count * (possible | rows.dry))


def _from_near(surface: LikelihoodSurface, near: Parameters) -> Optimum:
    optimum = surface.maximise(surface.start_near(near), _ROUGH_GAIN, alike=True)
    # Two shapes in one margin can often trade places, which gives the likelihood rival maxima.
    shapes = _shapes(surface)
    owners = [
        block.prefix for (block, _), shape in zip(surface.free, shapes, strict=True) if shape and block.margin
    ]
    rivalry = len(set(owners)) < len(owners)
    lost = surface.on_spike(optimum.position, np.arange(len(optimum.value)))
    records = np.flatnonzero((~optimum.converged | rivalry) & ~lost)
    if len(records):
        again = surface.of(records)
        retry = again.maximise(again.position(surface.problem.start()) + 1.0 * rivalry * shapes, _ROUGH_GAIN)
        first = np.nan_to_num(optimum.value[records], nan=-np.inf)
        higher = retry.value > first + np.where(optimum.converged[records], 1e-3, -1e-3)
        for kept, new in zip(optimum, retry, strict=True):
            kept[records[higher]] = new[higher]
    return _finished(surface, optimum)


def _best_of_several(surface: LikelihoodSurface) -> tuple[np.ndarray, np.ndarray]:
    start = surface.position(surface.problem.start())
    # Rival maxima mostly differ in a shape, so every other start strays far in the shapes alone.
    reach = np.linspace(0, 0.6, _STARTS)[:, None] + np.zeros(start.shape)
    reach[1::2] = np.where(_shapes(surface), 1.5, 0.02)
    jitter = np.random.default_rng(0).standard_normal(reach.shape)
    rough = maximise(
        surface._value, surface._slope, start + jitter * reach, _ROUGH_GAIN, _ROUGH_STEPS, surface.on_spike
    )
    # Where the density may be infinite at its bound, a maximum away from the bound is the one wanted.
    spiky = [bool(b.margin and b.margin.law.unbounded_density and c.covering) for b, c in surface.free]
    # A search that is still rising may be on its way to a spike, and must not crowd out the true maxima.
    leaders = np.argsort(-np.nan_to_num(rough.value, nan=-np.inf))
    if not any(spiky):
        leaders = np.union1d(leaders[:_POLISHED], leaders[rough.converged[leaders]][:1])
    optimum = dataclasses.replace(surface, central=True).maximise(rough.position[leaders], 1e-11)
    interior = optimum.converged & (np.abs(optimum.position[:, spiky]) < _AT_LIMIT).all(axis=1)
    best = highest(optimum, interior if any(spiky) and interior.any() else True)
    position, _, converged = _finished(surface, best)
    return position, converged


def _finished(surface: LikelihoodSurface, optimum: Optimum) -> Optimum:
    position, height, converged = rescued(surface._value, optimum)
    return Optimum(position, height, converged & ~surface.on_spike(position, np.arange(len(position))))


def _shapes(surface: LikelihoodSurface) -> np.ndarray:
    return np.array([c.role == "shape" and np.isfinite(c.lower) for _, c in surface.free])
