"""Metropolis walkers that advance side by side, for a density that is cheap in batches.

It needs no gradient, so kinks and edges do it no harm. Moves are by turns an independent draw from a mixture
that resembles the target, and a random step in the shape of one of its components.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bayesflood.errors import FitError
from bayesflood.inference.samplers.approximation import MultivariateT

# From (points, coordinates) to the log prior and the log-likelihood, as (2, points).
type Target = Callable[[np.ndarray], np.ndarray]

_FREEDOM = 6  # of a fitted mixture's components
_POINTS_AT_ONCE = 1024  # so that a likelihood's arrays stay in the processor's cache
_CANDIDATES = 2  # for each draw
_MOVES, _MOST_MOVES, _MOVED = 2, 60, 0.9  # draws move until this share has left its start
_COMPONENTS, _MOVES_PER_STAGE, _SETTLING_ROUNDS, _MOST_STAGES = 8, 6, 3, 200


@dataclasses.dataclass(frozen=True, eq=False)
class Mixture:
    components: Sequence[MultivariateT]  # with one `df`
    weights: Sequence[float] | np.ndarray = (1.0,)

    @classmethod
    def fitted(cls, points: np.ndarray, count: int, rng: np.random.Generator) -> "Mixture":
        """By expectation-maximisation, with each covariance pulled towards the overall one."""
        overall = np.atleast_2d(np.cov(points.T))
        overall += np.diag(1e-9 * overall.diagonal() + 1e-30)
        shares = rng.dirichlet(np.ones(count), len(points)).T
        for _ in range(25 if count > 1 else 1):
            sizes = shares.sum(axis=1) + 1e-9
            means = shares @ points / sizes[:, None]
            apart = points - means[:, None]
            scatter = (apart * shares[..., None]).transpose(0, 2, 1) @ apart
            covariances = (scatter + overall) / (sizes + 1)[:, None, None] / (1 - 2 / _FREEDOM)
            each = [MultivariateT(*own, _FREEDOM) for own in zip(means, covariances, strict=True)]
            mixture = cls(each, sizes / sizes.sum())
            shares = special.softmax(mixture._by_component(points), axis=0)
        return mixture

    def log_kernel(self, x: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._by_component(x), axis=0)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        if len(self.components) == 1:
            return self.components[0].draw(size, rng)
        counts = rng.multinomial(size, self.weights)
        return rng.permutation(
            np.vstack([t.draw(n, rng) for t, n in zip(self.components, counts, strict=True)])
        )

    @functools.cached_property
    def steps(self) -> "Mixture":
        each = (MultivariateT(0 * t.mean, t.covariance * 1.5 / len(t.mean)) for t in self.components)
        return Mixture(list(each), self.weights)

    def _by_component(self, x: np.ndarray) -> np.ndarray:
        return np.log(self.weights)[:, None] + [component.log_kernel(x) for component in self.components]


class Walkers:
    def __init__(self, target: Target, x: np.ndarray, heights: np.ndarray | None = None) -> None:
        self.target, self.x = target, x
        self.heights = in_batches(target, x) if heights is None else heights

    def picked(self, rows: np.ndarray) -> "Walkers":
        return Walkers(self.target, self.x[rows], self.heights[:, rows])

    @np.errstate(invalid="ignore")
    def move(self, number: int, proposal: Mixture, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        """Marks those that moved. `heat` is the likelihood's power."""
        count = len(self.x)
        if number % 2:
            trial, bias = self.x + proposal.steps.draw(count, rng), 0.0
        else:
            trial = proposal.draw(count, rng)
            bias = proposal.log_kernel(self.x) - proposal.log_kernel(trial)
        heights = in_batches(self.target, trial)
        taken = -rng.standard_exponential(count) < (1, heat) @ (heights - self.heights) + bias
        self.x, self.heights = np.where(taken[:, None], trial, self.x), np.where(taken, heights, self.heights)
        return taken


def chain(target: Target, proposal: Mixture, length: int, rng: np.random.Generator) -> np.ndarray:
    """Draws by resampling weighted candidates, each then moved by steps of its own."""
    candidates = Walkers(target, proposal.draw(_CANDIDATES * length, rng))
    weights = special.softmax(candidates.heights.sum(axis=0) - proposal.log_kernel(candidates.x))
    rows = np.searchsorted(np.cumsum(weights), (np.arange(length) + rng.random()) / length * weights.sum())
    # Kept in order, copies of one candidate lie side by side, where the chain's diagnostics see them.
    walkers, moved = candidates.picked(rows), np.r_[True, np.diff(rows) > 0]
    # The more copies one candidate has, the further they must all go from it.
    least = 0 if (copies := weights.max() * length) < 2 else max(_MOVES, 3 * np.log2(copies / 4))
    for number in range(_MOST_MOVES):
        if moved.mean() >= _MOVED and number >= least:
            break
        moved |= walkers.move(number, proposal, rng)
    return walkers.x


def tempered(target: Target, from_prior: np.ndarray, rng: np.random.Generator) -> Mixture:
    """A proposal from points that are carried from the prior to the posterior, with no start to guess."""
    walkers, heat, count = Walkers(target, from_prior), 0.0, len(from_prior)
    if np.isfinite(walkers.heights).all(axis=0).sum() < 4 * from_prior.shape[1]:
        raise FitError("Almost no values within the priors can give the data. Narrow the priors.")
    for _ in range(_MOST_STAGES):
        if heat >= 1:
            break
        rise = _next_rise(walkers.heights[1], 1 - heat)
        walkers = walkers.picked(rng.choice(count, count, p=special.softmax(rise * walkers.heights[1])))
        heat, proposal = 1.0 if rise >= 1 - heat else heat + rise, Mixture.fitted(walkers.x, _COMPONENTS, rng)
        for number in range(_MOVES_PER_STAGE):
            walkers.move(number, proposal, rng, heat)
    for _ in range(_SETTLING_ROUNDS):
        visited = []
        for number in range(12):
            walkers.move(number, proposal, rng)
            visited.append(walkers.x)
        proposal = Mixture.fitted(np.vstack(visited[2::3]), _COMPONENTS, rng)
    return proposal


def in_batches(target: Target, x: np.ndarray) -> np.ndarray:
    return np.hstack(
        [target(x[first : first + _POINTS_AT_ONCE]) for first in range(0, len(x), _POINTS_AT_ONCE)]
    )


def _next_rise(log_likelihood: np.ndarray, most: float) -> float:
    """The largest rise in heat that keeps half of the points effective."""
    usable = log_likelihood[np.isfinite(log_likelihood)]
    rises = most * 0.8 ** np.arange(120)
    weights = special.softmax(rises[:, None] * usable, axis=1)
    enough = 1 / (weights**2).sum(axis=1) >= len(usable) / 2
    return float(rises[enough.argmax() if enough.any() else -1])
