"""The posterior's mode and mean, which other programs report in place of the median."""

import numpy as np
from scipy import optimize

from bayesflood.errors import FitError
from bayesflood.inference.parts import Condition, Variable
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Parameters

_STEP = 1e-5
_LARGEST_SLOPE = 0.05  # at an optimum, per unit of the scaled coordinates
_TRIED_STARTS = 500


def posterior_mode(posterior: Posterior, draws: Parameters) -> dict[str, float]:
    """Where the density is highest, in the variables that the priors are stated on.

    The search starts from the best of the (draws, 1) parameters `draws`.
    """

    def heights(p: Parameters) -> np.ndarray:
        """Without the sampler's change of variables, which would move the mode."""
        likelihoods = Posterior(terms=tuple(posterior.observed)).log_terms(p)
        return np.ravel(sum(posterior.log_priors(p).values()) + likelihoods)

    stride = max(len(next(iter(draws.values()))) // _TRIED_STARTS, 1)
    some = {name: values[::stride] for name, values in draws.items()}
    best = {name: values[[np.nanargmax(heights(some))]] for name, values in some.items()}
    (start,), scales = posterior.position(posterior.values(best))
    steps = _STEP * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])

    def downhill(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        found = heights(posterior.at(start + (scaled + steps) * scales)[0])
        if not np.isfinite(found).all():
            return 1e100, np.zeros_like(scaled)
        ahead, behind = np.split(found[1:], 2)
        return -found[0], (behind - ahead) / (2 * _STEP)

    found = optimize.minimize(downhill, np.zeros(len(start)), jac=True, method="BFGS")
    if not (found.fun < 1e100 and np.abs(found.jac).max() < _LARGEST_SLOPE):
        raise FitError("The posterior has no clear mode. Use the median.")
    p, _ = posterior.at((start + found.x * scales)[None])
    return {name: float(np.ravel(p[name])[0]) for name in posterior.names}


def posterior_mean(posterior: Posterior, draws: Parameters) -> dict[str, float]:
    """The parameters at the mean of the variables. Scales are averaged as logarithms."""
    values = posterior.values(draws)

    def choose(variable: Variable, condition: Condition) -> Array:
        x = values[variable.name]
        return np.full((1, 1), np.exp(np.log(x).mean()) if variable.is_scale else x.mean())

    p = posterior.walk(choose)
    return {name: float(np.ravel(p[name])[0]) for name in posterior.names}
