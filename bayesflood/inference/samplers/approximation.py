"""A multivariate t that resembles a density with one mode, by adaptive importance sampling."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg, special, stats

from bayesflood.core.draws import random_stream
from bayesflood.core.plain import saved_as
from bayesflood.errors import FitError

type LogDensity = Callable[[np.ndarray], np.ndarray]

_PROPOSAL_DF = 7.0
_MOST_ADAPTATIONS = 40


@saved_as("Ellipse")
@dataclasses.dataclass(frozen=True, eq=False)
class MultivariateT:
    """Given by its mean and covariance; normal if `df` is infinite."""

    mean: np.ndarray
    covariance: np.ndarray
    df: float = np.inf

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @functools.cached_property
    def root(self) -> np.ndarray:
        """Of its scale matrix."""
        return np.linalg.cholesky(self.covariance * (1 - 2 / self.df))

    def log_kernel(self, z: np.ndarray) -> np.ndarray:
        """The log density, but for a constant that depends on `df` alone."""
        standard = linalg.solve_triangular(self.root, (z - self.mean).T, lower=True, check_finite=False)
        squares, size = (standard**2).sum(axis=0), len(self.mean)
        fall = squares if np.isinf(self.df) else (self.df + size) * np.log1p(squares / self.df)
        return -fall / 2 - np.log(self.root.diagonal()).sum()

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        standard = rng.standard_normal((size, len(self.mean)))
        if np.isfinite(self.df):
            standard /= np.sqrt(rng.chisquare(self.df, (size, 1)) / self.df)
        return self.mean + standard @ self.root.T

    def spread_evenly(self, size: int) -> np.ndarray:
        """Sobol points, whose moments are far steadier than those of random draws."""
        return self.mean + _even_points(size, len(self.mean), self.df) @ self.root.T

    def widened(self) -> "MultivariateT":
        """With tails that are heavy enough to propose from."""
        return MultivariateT(self.mean, 1.3 * self.covariance, _PROPOSAL_DF)


def approximation(
    log_density: LogDensity, guess: MultivariateT, safe: np.ndarray | None = None
) -> MultivariateT:
    """The density's mean and covariance, from ever better guesses.

    A guess that finds almost nothing possible moves towards the coordinates of `safe` that are not NaN.
    """
    size, best = 1024 if len(guess.mean) < 5 else 2048, 0.0
    for _ in range(_MOST_ADAPTATIONS):
        proposal = guess.widened()
        z = proposal.spread_evenly(size)
        log_weights = log_density(z) - proposal.log_kernel(z)
        if np.isfinite(log_weights).sum() < 4 * z.shape[1]:
            towards = 0.0 if safe is None else np.nan_to_num(safe - guess.mean)
            guess = MultivariateT(guess.mean + towards / 2, guess.covariance)
            continue
        weights, evened = _evened(log_weights)
        mean = weights @ z
        covariance = (z - mean).T * weights @ (z - mean)
        guess = MultivariateT(mean, covariance + 1e-6 * np.diag(guess.covariance.diagonal()))
        share = 1 / (size * weights @ weights)
        if not evened and (share > 0.45 or share < 1.25 * best):
            return guess
        best = max(best, 0.0 if evened else share)
    if not np.isfinite(log_density(guess.widened().spread_evenly(size))).any():
        raise FitError(
            "No parameters that the region allows can give this record. Check its values and unit."
        )
    return guess


def _evened(log_weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Weights, evened out if so few points would carry them that their moments would be noise."""
    least = 0.05 * np.isfinite(log_weights).sum()
    for power in 0.6 ** np.arange(60):
        weights = special.softmax(power * log_weights)
        if 1 / (weights @ weights) >= max(least, 3.0):
            break
    return weights, power < 1


@functools.cache
def _even_points(size: int, dimension: int, df: float) -> np.ndarray:
    u = stats.qmc.Sobol(dimension + 1, rng=random_stream(0, "even points")).random(size)
    return special.ndtri(u[:, :-1]) / np.sqrt(stats.chi2.ppf(u[:, -1:], df) / df)
