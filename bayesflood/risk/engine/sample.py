"""Which of a component's draws get floods of their own, and how many rows of them."""

import dataclasses
import functools

import numpy as np

from bayesflood.risk.engine.tallies import Tally

_TWICE = 1 / 6  # of the routed draws get one more row, which measures the noise
_GOLDEN = (5**0.5 - 1) / 2


def row_counts(effort: np.ndarray, offset: float) -> np.ndarray:
    """Each draw is routed with probability `effort`, or that many times. More effort only adds rows."""
    turn = (offset + _GOLDEN * np.arange(len(effort))) % 1
    counts = np.ceil(effort - turn).astype(np.intp)
    return counts + ((counts == 1) & (turn < _TWICE * np.minimum(effort, 1.0)))


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """The annual tally of each row of floods, in the order of their `draws`."""

    effort: np.ndarray  # of every draw, as in `row_counts`
    draws: np.ndarray
    rows: Tally

    @functools.cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.unique(self.draws, return_index=True, return_counts=True)

    @property
    def picked(self) -> np.ndarray:
        """The draws that were routed."""
        return self._groups[0]

    @property
    def counts(self) -> np.ndarray:
        return self._groups[2]

    @property
    def is_whole(self) -> bool:
        return len(self.picked) == len(self.effort)

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """The share of all draws that each picked one stands for."""
        inverse = (
            np.ones(len(self.picked)) if self.is_whole else 1 / np.minimum(self.effort[self.picked], 1.0)
        )
        return inverse / inverse.sum()

    def by_draw(self, rows: np.ndarray) -> np.ndarray:
        """Each picked draw's mean."""
        return (np.add.reduceat(rows, self._groups[1], dtype=float).T / self.counts).T

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """Over all draws."""
        return self.weights @ self.by_draw(rows)

    def pairs(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of the picked draws have two rows, and those two."""
        twice = np.flatnonzero(self.counts > 1)
        return (
            twice,
            rows[self._groups[1][twice]].astype(float),
            rows[self._groups[1][twice] + 1].astype(float),
        )

    def variance_within(self, rows: np.ndarray) -> np.ndarray:
        """Of one row, for each picked draw; zero where it has no other."""
        deviations = rows - np.repeat(self.by_draw(rows), self.counts, axis=0)
        return (self.by_draw(deviations**2).T * self.counts / np.maximum(self.counts - 1, 1)).T
