"""Which estimator a method's name stands for."""

from collections.abc import Sequence

from bayesflood.analysis.model import chain_length
from bayesflood.inference.bootstrap import Bootstrap
from bayesflood.inference.classical import fitter_for
from bayesflood.inference.estimator import Estimator
from bayesflood.inference.nuts import Nuts
from bayesflood.inference.problem import Problem


def estimator_for(
    problems: Sequence[Problem], method: str, seed: int, draws: int | None, copula_method: str | None = None
) -> Estimator:
    """`problems` holds one for each of the model's sources, in their order."""
    (problem,) = problems
    if method == "bayes":
        return Nuts(problem, seed, chain_length(draws, Nuts.first_chains))
    classical = problem.classical()
    fitter = fitter_for(method, classical, copula_method)
    return Bootstrap(classical, fitter, method, seed, chain_length(draws, Bootstrap.first_chains))
