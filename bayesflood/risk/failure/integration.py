"""Failure and loss, integrated over each draw's frequency curve of the lake's level.

The curve's cells are cut into narrow bands. Within a cell, every draw shares out its probability as the mean
curve does, which is taken as straight in the logarithm. So each result is linear in the curve.
"""

import collections
import dataclasses
import functools
from collections.abc import Iterator, Mapping

import numpy as np

from bayesflood.core.priors import Uncertain
from bayesflood.hydraulics.failure_modes import Failure, LossTable, modes_at_crest
from bayesflood.risk.failure import combining, fragilities
from bayesflood.risk.failure.fragilities import VaryingWaves
from bayesflood.risk.results import weight_beyond

PROBABILITY, ANNUAL_LOSS, TOTAL_LOSS, BACKGROUND = (
    "probability",
    "annual_loss",
    "total_loss",
    "background_loss",
)
RAISED_LOSS = "raised"  # the probability of a failure whose stated loss is under that without failure
CREST = "crest"  # among the numbers: the crest, less any wave allowance that is the same in every flood
# Bands in a cell and across a fragility: more where one row of them serves all draws.
_SHARED_BANDS, _OWN_BANDS = (12, 400), (2, 60)
_ROWS_AT_ONCE = 250
_FEW_MODES = 4  # more share their bands, or the work would grow as their square

# By (quantity, mode), the mode being empty for all of them together.
type Sums = dict[tuple[str, str], np.ndarray]


def stated_numbers(failure: Failure) -> dict[str, Uncertain]:
    """Every number of the fragilities and losses that is not a table, by the name that draws have."""
    numbers = {"no failure: loss": failure.no_failure_loss}
    for name, mode in failure.modes.items():
        own = {**mode.fragility.numbers, "loss": mode.loss}
        numbers |= {f"mode {name}: {key}": value for key, value in own.items()}
    return {name: value for name, value in numbers.items() if not isinstance(value, LossTable)}


@dataclasses.dataclass(frozen=True, eq=False)
class Integral:
    """`curves` holds a row of exceedance probabilities at `levels` for each draw, and `mean` is their mean.

    Each of the `numbers` is (draws, 1), or (1, 1) if it is known. `whole` is each curve's value below its
    first level.
    """

    failure: Failure
    levels: np.ndarray
    curves: np.ndarray
    mean: np.ndarray
    numbers: Mapping[str, np.ndarray]
    waves: VaryingWaves | None = None
    whole: np.ndarray | float = 1.0
    _known: dict = dataclasses.field(default_factory=lambda: collections.defaultdict(dict))

    @functools.cached_property
    def sums(self) -> Sums:
        """Annual probabilities and expected losses, one a draw."""
        parts = [self._sums(masses, numbers) for masses, numbers in self._batches()]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def exceedance(self, losses: np.ndarray) -> np.ndarray:
        """For each draw, the annual probability of a failure whose incremental loss passes each of these
        rising `losses`.
        """
        parts, (_, shares, firsts, cells) = [], self._bands
        for masses, numbers in self._batches():
            found = np.zeros((len(masses), len(losses)))
            each, standing = self._losses(numbers)
            for outcome in combining.outcomes(self.failure, self._chances(numbers)):
                added = combining.loss_of(self.failure, [each[mode] for mode in outcome.modes]) - standing
                chance = outcome.chance * shares
                if len(added) > 1:
                    found += weight_beyond(_middles(added), masses[:, cells] * chance, losses)
                    continue
                low, high = np.sort([added[0, :-1], added[0, 1:]], axis=0)[..., None]
                passing = np.clip(high - losses, 0.0, high - low + 1e-200) / (high - low + 1e-200)
                if len(chance) > 1:
                    found += (masses[:, cells] * chance) @ passing
                else:
                    found += masses @ np.add.reduceat(chance.T * passing, firsts)
            parts.append(found)
        return np.vstack(parts)

    @functools.cached_property
    def _shared(self) -> bool:
        return all(len(values) == 1 for values in self.numbers.values())

    def _batches(self) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Each cell's probability, and the numbers, for some of the draws."""
        whole = np.broadcast_to(self.whole, len(self.curves))[:, None]
        size = len(self.curves) if self._shared else _ROWS_AT_ONCE
        for first in range(0, len(self.curves), size):
            rows = slice(first, first + size)
            masses = -np.diff(self.curves[rows].astype(float), prepend=whole[rows], append=0.0)
            yield masses, {k: v if len(v) == 1 else v[rows] for k, v in self.numbers.items()}

    def _sums(self, masses: np.ndarray, numbers: Mapping[str, np.ndarray]) -> Sums:
        _, shares, firsts, _ = self._bands
        names, (each, standing) = list(self.failure.modes), self._losses(numbers)
        each, standing = [_middles(loss) for loss in each], _middles(standing)
        at_level: dict[tuple[str, str], np.ndarray] = collections.defaultdict(lambda: np.zeros((1, 1)))
        for outcome in combining.outcomes(self.failure, self._chances(numbers)):
            own = [each[mode] for mode in outcome.modes]
            added = combining.loss_of(self.failure, own) - standing
            risk = outcome.chance * np.maximum(added, 0.0)
            terms = {(PROBABILITY, ""): outcome.chance, (ANNUAL_LOSS, ""): risk}
            terms[RAISED_LOSS, ""] = outcome.chance * (added < 0)
            for mode, loss in zip(outcome.modes, own, strict=True):
                terms[PROBABILITY, names[mode]] = outcome.chance
                terms[ANNUAL_LOSS, names[mode]] = risk * (loss / np.maximum(sum(own), 1e-300))
            for key, term in terms.items():
                at_level[key] = at_level[key] + term
        at_level[BACKGROUND, ""] = standing
        sums = {
            key: (masses * np.add.reduceat(values * shares, firsts, axis=1)).sum(axis=1)
            for key, values in at_level.items()
        }
        return sums | {(TOTAL_LOSS, ""): sums[ANNUAL_LOSS, ""] + sums[BACKGROUND, ""]}

    def _position(self, name: str, numbers: Mapping[str, np.ndarray]) -> np.ndarray:
        position = numbers[f"mode {name}: position"]
        return position + numbers[CREST] if name in modes_at_crest(self.failure) else position

    def _chances(self, numbers: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        found = []
        for name, mode in self.failure.modes.items():
            edges, spread = self._bands[0] - self._position(name, numbers), numbers[f"mode {name}: spread"]
            found.append(
                fragilities.under_waves(mode.fragility, edges, spread, self.waves, numbers, self._known[name])
                if self.waves and name in modes_at_crest(self.failure)
                else fragilities.in_still_water(mode.fragility, edges, spread)
            )
        return found

    def _losses(self, numbers: Mapping[str, np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        """At the bands' edges: each mode's, and that without failure."""
        edges = self._bands[0][None]

        def at_edges(loss: Uncertain | LossTable, owner: str) -> np.ndarray:
            if isinstance(loss, LossTable):
                return np.interp(edges, loss.levels, loss.losses)
            return numbers[f"{owner}: loss"] + 0 * edges

        each = [at_edges(mode.loss, f"mode {name}") for name, mode in self.failure.modes.items()]
        return each, at_edges(self.failure.no_failure_loss, "no failure")

    @functools.cached_property
    def _bands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Their edges, each one's share of its cell, each cell's first band, and each band's cell."""
        in_cell, in_fragility = _SHARED_BANDS if self._shared else _OWN_BANDS
        sliver = 1e-9 * max(np.abs(self.levels).max(), 1.0)
        # What lies below the first level, or above the last, is put there.
        nodes = np.concatenate([[self.levels[0] - sliver], self.levels, [self.levels[-1] + sliver]])
        cuts = np.interp(
            np.arange(len(self.levels) * in_cell) / in_cell, range(len(self.levels)), self.levels
        )
        marks = np.unique(np.concatenate([cuts, *self._marks(in_fragility)]))
        marks = marks[(np.diff(marks, prepend=-np.inf) > sliver) & (marks < nodes[-1])]
        after = np.clip(np.searchsorted(nodes, marks), 1, len(nodes) - 1)
        apart = np.minimum(np.abs(marks - nodes[after - 1]), np.abs(marks - nodes[after])) > sliver
        edges = np.union1d(nodes, marks[apart])
        cells = np.maximum(np.searchsorted(nodes, edges[:-1], side="right") - 1, 0)
        mean = np.concatenate([[1.0], self.mean, [0.0]])
        with np.errstate(all="ignore"):
            decay = np.nan_to_num(np.log(mean[:-1] / mean[1:]), posinf=0.0, neginf=0.0)
        decay, width = np.maximum(decay, 1e-9)[cells], np.diff(nodes)[cells]
        start, end = (np.clip((x - nodes[cells]) / width, 0, 1) for x in (edges[:-1], edges[1:]))
        shares = np.exp(-decay * start) * np.expm1(-decay * (end - start)) / np.expm1(-decay)
        return edges, shares, np.searchsorted(cells, np.arange(len(nodes) - 1)), cells

    def _marks(self, count: int) -> Iterator[np.ndarray]:
        """Levels at which a fragility or a loss changes."""
        for name, mode in self.failure.modes.items():
            position = self._position(name, self.numbers)
            low, high = fragilities.span(mode.fragility, self.numbers[f"mode {name}: spread"].max())
            spaced = _on_lattice if len(self.failure.modes) > _FEW_MODES else np.linspace
            yield spaced(position.min() + low, position.max() + high, count)
            if self.waves and name in modes_at_crest(self.failure):
                usual = {key: float(np.median(self.numbers[key])) for key in self.waves.numbers}
                yield np.median(position) + (low + high) / 2 - self.waves.heights(usual)[:: 600 // count]
            elif mode.fragility.levels is not None:
                yield np.median(position) + _some(mode.fragility.levels, count)
        for loss in (self.failure.no_failure_loss, *(mode.loss for mode in self.failure.modes.values())):
            if isinstance(loss, LossTable):
                yield _some(loss.levels, count)


def _on_lattice(low: float, high: float, count: int) -> np.ndarray:
    """The ends, and about `count` multiples of a power of two between them, which other modes can share."""
    if high <= low:
        return np.array([low])
    step = 2.0 ** np.round(np.log2((high - low) / count) - 0.25)
    return np.append(step * np.arange(np.ceil(low / step), high / step), [low, high])


def _some(levels: np.ndarray, count: int) -> np.ndarray:
    return levels[:: len(levels) // count + 1]


def _middles(at_edges: np.ndarray) -> np.ndarray:
    return (at_edges[:, 1:] + at_edges[:, :-1]) / 2
