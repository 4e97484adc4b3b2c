"""Profile-likelihood intervals, for any family and any function of its parameters.

An interval's ends are the function's least and greatest values where the log-likelihood is within
half a chi-square quantile of its maximum. Found that way, no family needs a form of its own.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize, stats

from bayesflood.errors import FitError
from bayesflood.inference.classical.maximum_likelihood import LikelihoodSurface, maximum_likelihood
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.numerics import Parameters

# From (points, 1) parameters to a value for each point.
type Quantity = Callable[[Parameters], np.ndarray]

_STEP = 1e-5
_ON_THE_EDGE = 5e-3  # in log-likelihood
_REACHES = (0.5, 1.5, 5.0, 25.0)  # on a coordinate's logit or log scale; at the last it has reached its limit


class _Joined:
    """The likelihoods of independent kinds of flood as one, by the prefix of their parameters' names."""

    def __init__(self, problems: Mapping[str, Problem]) -> None:
        self.surfaces: dict[str, LikelihoodSurface] = {}
        self.best: dict[str, np.ndarray] = {}
        tops = []
        for prefix, problem in problems.items():
            found = maximum_likelihood(problem, problem.evidence.rows)
            if not found.sound.all():
                raise FitError(
                    f"The likelihood of {problem.distribution.label} has no maximum. Try a simpler family."
                )
            self.surfaces[prefix] = LikelihoodSurface(problem, problem.layout, problem.blocks)
            self.best |= {prefix + name: value for name, value in found.parameters.items()}
            with np.errstate(all="ignore"):
                tops.append(self.surfaces[prefix].position(found.parameters)[0])
        self.top, self._ends = np.concatenate(tops), np.cumsum([len(top) for top in tops])[:-1]

    def at(self, positions: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The parameters and the log-likelihood."""
        p, total = dict[str, np.ndarray](), np.zeros(len(positions))
        for (prefix, surface), own in zip(
            self.surfaces.items(), np.hsplit(positions, self._ends), strict=True
        ):
            found = surface.parameters(own)
            p |= {prefix + name: value for name, value in found.items()}
            total = total + surface.problem.log_likelihood(found)
        return p, total


def profile_intervals(
    problems: Mapping[str, Problem], quantities: Sequence[Quantity], interval: float
) -> np.ndarray:
    """A row of estimate, lower and upper for each quantity; NaN for an end that was not found."""
    surface = _Joined(problems)
    top = surface.top
    floor = surface.at(top[None])[1].item() - stats.chi2.ppf(interval, 1) / 2
    rows = []
    with np.errstate(all="ignore"):
        reached = {-1: top, 1: top}
        for quantity in quantities:
            row = [float(np.ravel(quantity(surface.best))[0])]
            for side in reached:
                # The last quantity's end is a second start, against stopping at a local extreme.
                starts = [top] if reached[side] is top else [top, reached[side]]
                ends = [
                    end for start in starts if (end := _end(surface, quantity, side, floor, start, row[0]))
                ]
                value, reached[side] = max(ends, key=lambda end: side * end[0], default=(np.nan, top))
                row.append(value)
            rows.append(row)
    return np.array(rows)


def _end(
    surface: _Joined, quantity: Quantity, side: int, floor: float, start: np.ndarray, estimate: float
) -> tuple[float, np.ndarray] | None:
    size, scale = len(start), abs(estimate) or 1.0
    steps, known = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]), {}

    def measured(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objective and the constraint, and their gradients."""
        if (key := position.tobytes()) not in known:
            p, log_likelihood = surface.at(position + steps)
            height = np.broadcast_to(np.ravel(quantity(p)), len(steps))
            both = np.array([-side * np.arcsinh(height / scale), log_likelihood - floor])
            slopes = np.nan_to_num(
                (both[:, 1 : size + 1] - both[:, size + 1 :]) / (2 * _STEP), posinf=0, neginf=0
            )
            known[key] = np.nan_to_num(both[:, 0], nan=-1e6, neginf=-1e6, posinf=1e6), slopes
        return known[key]

    # At the top the likelihood is flat, so a free first step can leap to where a coordinate has no effect,
    # and stay. The search is held in a box, which grows for as long as it is in the way.
    position, unmoved = start, -side * np.arcsinh(estimate / scale)
    for reach in _REACHES:
        found = optimize.minimize(
            lambda x: measured(x)[0][0],
            position,
            jac=lambda x: measured(x)[1][0].copy(),
            method="SLSQP",
            bounds=[(at - reach, at + reach) for at in start],
            constraints={
                "type": "ineq",
                "fun": lambda x: measured(x)[0][1],
                "jac": lambda x: measured(x)[1][1].copy(),
            },
            options={"maxiter": 200, "ftol": 1e-9},
        )
        objective, slack = measured(found.x)[0]
        sound = found.success and slack > -_ON_THE_EDGE and objective <= unmoved + _STEP
        if sound:
            position = found.x
            if np.abs(position - start).max() < 0.99 * reach:
                break
    return (scale * np.sinh(-side * objective), position) if sound else None
