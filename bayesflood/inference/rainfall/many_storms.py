"""Calibration to so many storms that their own spread measures the errors.

An event model is wrong about every storm's shape in its own way. A likelihood of each step's flow then fits
those shapes at the cost of the floods' size, by up to 60% on real catchments. So the roots of the flows are
fitted by least squares, and the covariance is the sandwich of whole storms.
"""

import dataclasses
import functools
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import optimize, stats

from bayesflood.errors import FitError
from bayesflood.inference.parts import Term, through_numpy
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem
from bayesflood.numerics import Array, Namespace, Parameters

_NUDGE = 0.01  # wide enough to step over the model's kinks
_WORTH = 4.0  # independent flows in a storm, beside the priors
_REACH, _SCORES = 4.0, np.linspace(-6, 6, 4801)


@dataclasses.dataclass(frozen=True, eq=False)
class ManyStorms(Term):
    """What turns the unknowns' priors into a normal law of their normal scores."""

    problem: RunoffProblem
    name = "flows"
    smooth = False

    @property
    def reads(self) -> Collection[str]:
        return self.problem.unknowns

    @functools.cached_property
    def _law(self) -> Any:
        best = _best_scores(self.problem)
        return stats.multivariate_normal(best, _covariance(self.problem, best) + 1e-8 * np.eye(len(best)))

    @property
    def point(self) -> dict[str, float]:
        return {name: x.item() for name, x in self.problem.at(self._law.mean[None]).items()}

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        def log_ratio(p: Parameters) -> np.ndarray:
            each = self.problem.unknowns.items()
            z = np.column_stack([np.interp(p[k], prior.from_score(_SCORES), _SCORES) for k, prior in each])
            ratio = self._law.logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
            return np.where(self.problem.stable(p), ratio, -np.inf)[:, None]

        return [through_numpy(log_ratio, {name: p[name] for name in self.reads}, (), 1, xp)]

    def exact_draws(self, length: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        p = self.problem.at(self._law.rvs(4 * length, rng).reshape(4 * length, -1).clip(*_SCORES[[0, -1]]))
        if len(stable := np.flatnonzero(np.broadcast_to(self.problem.stable(p), 4 * length))) < length:
            raise FitError("The best fit is not stable at the storms' step. Narrow the priors.")
        return {name: x[stable[:length]] for name, x in p.items()}


def _best_scores(problem: RunoffProblem) -> np.ndarray:
    """The unknowns' normal scores under their priors."""
    best, size = np.zeros(len(problem.unknowns)), len(problem.unknowns)
    for _ in range(2):
        scale = _scale(problem, best)
        best = optimize.least_squares(
            lambda z, s=scale: np.append(np.hstack(_residuals(problem, z[None])) / s, z),
            best,
            lambda z, s=scale: np.vstack([np.hstack(_slopes(problem, z)).T / s, np.eye(size)]),
            (-_REACH, _REACH),
            max_nfev=25,
        ).x
    return best


def _covariance(problem: RunoffProblem, best: np.ndarray) -> np.ndarray:
    """From the move that leaving out each storm would make, and from what the storms leave to the priors."""
    scale, prior = _scale(problem, best), np.eye(len(best))
    slopes = [own / scale for own in _slopes(problem, best)]
    pulls = [own @ x[0] / scale for own, x in zip(slopes, _residuals(problem, best[None]), strict=True)]
    whole = prior + sum(own @ own.T for own in slopes)
    moves = np.array([np.linalg.solve(whole - own @ own.T, x) for own, x in zip(slopes, pulls, strict=True)])
    moves -= moves.mean(axis=0)
    return moves.T @ moves + np.linalg.inv(whole @ whole)


def _residuals(problem: RunoffProblem, scores: np.ndarray) -> list[np.ndarray]:
    each = zip(problem.storms, problem.simulate(problem.at(scores)), strict=True)
    return [np.nan_to_num(np.sqrt(flows) - np.sqrt(storm.flow)) for storm, flows in each]


def _slopes(problem: RunoffProblem, z: np.ndarray) -> list[np.ndarray]:
    """For each storm, as (unknowns, times)."""
    nudges = _NUDGE * np.eye(len(z))
    each = _residuals(problem, np.vstack([z + nudges, z - nudges]))
    return [(x[: len(z)] - x[len(z) :]) / (2 * _NUDGE) for x in each]


def _scale(problem: RunoffProblem, z: np.ndarray) -> float:
    squares = np.mean([np.sum(x**2) for x in _residuals(problem, z[None])])
    return float(np.sqrt(squares / _WORTH + 1e-8 * np.nanmax(problem.storms[0].flow)))
