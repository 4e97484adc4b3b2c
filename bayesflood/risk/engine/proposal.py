"""Quasi-random points in the space of normal scores, aimed at the tail and weighted back."""

import dataclasses
import functools
import math

import numpy as np
from scipy import special

# Along an aimed direction, points are spread evenly over this range of normal scores.
AIMED_FROM, AIMED_TO = 0.5, 7.0
PLAIN_SHARE = 0.3  # of points left unaimed, which serves common floods and bounds every weight
_BITS = 52


@dataclasses.dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of the plain normal and, for each direction, the normal with that direction stretched."""

    directions: np.ndarray  # (directions, dimension), unit vectors, the most important first
    shares: np.ndarray  # of the aimed points; they sum to one

    def points(self, shifts: np.ndarray, floods: int) -> tuple[np.ndarray, np.ndarray]:
        """Scores as (dimension, rows, floods) and weights as (rows, floods), for each row of `shifts_of`."""
        cube = _shifted(shifts, floods)
        shares = np.append(PLAIN_SHARE, (1 - PLAIN_SHARE) * self.shares)
        starts = np.cumsum(shares) - shares
        part = np.searchsorted(starts, cube[0], side="right") - 1
        within = np.clip((cube[0] - starts[part]) / shares[part], 1e-16, 1 - 1e-16)
        scores = np.empty_like(cube)
        scores[0] = np.where(part == 0, special.ndtri(within), AIMED_FROM + (AIMED_TO - AIMED_FROM) * within)
        scores[1:] = special.ndtri(cube[1:])
        mirror = self._mirrors[:, np.maximum(part - 1, 0)]
        scores -= 2 * mirror * (mirror * scores).sum(axis=0)
        return scores, 1 / (
            PLAIN_SHARE + (1 - PLAIN_SHARE) * np.tensordot(self.shares, self.gains(scores), 1)
        )

    def gains(self, scores: np.ndarray) -> np.ndarray:
        """For each direction, its density over the plain normal's at these points."""
        along = np.einsum("kd,d...->k...", self.directions, scores)
        aimed = (along >= AIMED_FROM) & (along <= AIMED_TO)
        return (
            aimed
            * np.exp(np.minimum(along**2, 100.0) / 2)
            * (math.sqrt(2 * math.pi) / (AIMED_TO - AIMED_FROM))
        )

    @functools.cached_property
    def _mirrors(self) -> np.ndarray:
        """Normals of the reflections that take the first axis to each direction, as columns."""
        normals = np.eye(self.directions.shape[1])[0] - self.directions
        return (normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)).T


def shifted_sobol(dimension: int, rows: int, floods: int, rng: np.random.Generator) -> np.ndarray:
    """Sobol points inside the unit cube as (dimension, rows, floods), each row with its own digital shift."""
    return _shifted(shifts_of(dimension, rows, rng), floods)


def shifts_of(dimension: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**_BITS, size=(dimension, rows, 1), dtype=np.uint64)


def shifts_at(dimension: int, draws: np.ndarray, repeats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As `shifts_of`, but each depends on its draw and repeat alone. Any two are independent."""
    starts, steps = rng.integers(2**64, size=(draws.max() + 1, dimension, 2), dtype=np.uint64)[draws].T
    return ((starts + repeats.astype(np.uint64) * steps) >> np.uint64(64 - _BITS))[:, :, None]


def _shifted(shifts: np.ndarray, floods: int) -> np.ndarray:
    return ((_sobol_digits(len(shifts), floods)[:, None, :] ^ shifts) + 0.5) / 2**_BITS


@functools.lru_cache(maxsize=16)
def _sobol_digits(dimension: int, floods: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimension, rng=np.random.default_rng(dimension)).random(floods)
    return (points[np.argsort(points[:, 0])].T * 2**_BITS).astype(np.uint64)
