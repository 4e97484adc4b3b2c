"""Classical calibration, by the least peak-weighted RMSE."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import optimize

from bayesflood.core import progress
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.notices import Notice
from bayesflood.errors import FitError
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.rainfall.runoff_problem import ERROR_NAMES, RunoffProblem

_SEARCH_SCORE = 3.1  # the search covers each prior from its 0.1% to its 99.9% point
_REFITS_PER_BATCH = 100
_NARROW = Notice(
    "narrow-band",
    "With few storms, intervals by the least RMSE tend to be too narrow. Compare them with bayes.",
)


@dataclasses.dataclass(eq=False)
class LeastRmse(Estimator):
    """The priors only bound the search. Draws are refits to flows simulated with the residuals' errors."""

    problem: RunoffProblem
    seed: int
    length: int
    _chains: list[np.ndarray] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def _best(self) -> np.ndarray:
        def objective(scores: np.ndarray) -> np.ndarray:
            return self._squares(scores.T)

        bounds = [(-_SEARCH_SCORE, _SEARCH_SCORE)] * len(self.problem.unknowns)
        found = _global_minimum(objective, bounds, random_stream(self.seed, "least rmse"))
        if not np.isfinite(found.fun):
            raise FitError("No values within the priors are stable at the storms' step. Narrow the priors.")
        return self._refined(found.x[None], None)[0]

    @functools.cached_property
    def _errors(self) -> dict[str, np.ndarray]:
        """The most probable errors about the best fit."""

        def objective(scores: np.ndarray) -> np.ndarray:
            p = self.problem.at(np.column_stack([np.tile(self._best, (scores.shape[1], 1)), *scores]))
            return (scores**2).sum(axis=0) / 2 - self.problem.log_likelihoods(p).sum(axis=1)

        found = _global_minimum(objective, [(-5, 5)] * len(ERROR_NAMES), random_stream(self.seed, "errors"))
        return self.problem.at(np.append(self._best, found.x)[None])

    def estimate(self, chains: int) -> Estimation:
        with progress.stage("Calibrating"):
            self._chains += [self._chain(chain) for chain in range(len(self._chains), chains)]
        flat = self.problem.at(np.vstack(self._chains[:chains]))
        values = {name: draws.reshape(chains, self.length) for name, draws in flat.items()}
        point = {name: value.item() for name, value in self.problem.at(self._best[None]).items()}
        return Estimation(
            Draws((Component(values, point),)),
            warnings=(*self.problem.edge_warnings(point), _NARROW),
            algorithms=("least peak-weighted RMSE", "parametric bootstrap"),
        )

    def point(self) -> dict[str, np.ndarray]:
        return self.problem.at(self._best[None])

    def _chain(self, chain: int) -> np.ndarray:
        rng, fitted = random_stream(self.seed, "refits", chain), self.problem.simulate(self.point())
        refits = []
        for first in range(0, self.length, _REFITS_PER_BATCH):
            count = min(_REFITS_PER_BATCH, self.length - first)
            errors = {name: np.repeat(self._errors[name], count) for name in ERROR_NAMES}
            refits.append(
                self._refined(
                    np.tile(self._best, (count, 1)),
                    self.problem.noisy(errors, fitted, self.problem.noise(count, rng)),
                )
            )
        return np.vstack(refits)

    def _residuals(self, scores: np.ndarray, observed: Any) -> np.ndarray:
        return self.problem.weighted_residuals(self.problem.simulate(self.problem.at(scores)), observed)

    def _squares(self, scores: np.ndarray, observed: Any = None) -> np.ndarray:
        squares = (self._residuals(scores, observed) ** 2).sum(axis=1)
        return np.where(self.problem.stable(self.problem.at(scores)), squares, np.inf)

    def _refined(self, scores: np.ndarray, observed: Any) -> np.ndarray:
        """Levenberg and Marquardt's method, for every row at once."""
        size = scores.shape[1]
        squares, damping = self._squares(scores, observed), np.full(len(scores), 1e-3)
        for _ in range(12):
            residuals = self._residuals(scores, observed)
            nudged = [self._residuals(scores + nudge, observed) for nudge in 1e-6 * np.eye(size)]
            slopes = np.stack([(moved - residuals) / 1e-6 for moved in nudged], axis=1)
            downhill = -(slopes @ residuals[..., None])
            # A number that presses against its limit stays there, and the others are solved for without it.
            free = ~((np.abs(scores) >= _SEARCH_SCORE) & (scores * downhill[..., 0] > 0))[..., None]
            curvature = (slopes * free) @ (slopes * free).transpose(0, 2, 1)
            ridge = (damping * squares + 1e-300)[:, None, None] * np.eye(size)
            move = np.linalg.solve(curvature + ridge, downhill * free)[..., 0]
            trial = np.clip(scores + np.clip(move, -1, 1), -_SEARCH_SCORE, _SEARCH_SCORE)
            found = self._squares(trial, observed)
            better, settled = found < squares, np.abs(found - squares) < 1e-4 * squares
            scores, squares = np.where(better[:, None], trial, scores), np.minimum(found, squares)
            damping = np.where(better, damping / 3, damping * 20)
            if settled.all():
                break
        return scores


def _global_minimum(objective: Any, bounds: Any, rng: np.random.Generator) -> Any:
    return optimize.differential_evolution(
        objective, bounds, rng=rng, vectorized=True, updating="deferred", polish=False, tol=1e-4, maxiter=400
    )
