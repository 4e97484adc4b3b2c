"""Which estimator a method's name stands for."""

import dataclasses
from collections.abc import Sequence

from bayesflood.analysis.model import chain_length
from bayesflood.errors import InputError
from bayesflood.inference.averaging import AkaikeAveraged, NothingFree, Stacked
from bayesflood.inference.bootstrap import Bootstrap
from bayesflood.inference.classical import fitter_for, omissions
from bayesflood.inference.copula_fitting import unreachable_dependence
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.nuts import Nuts
from bayesflood.inference.problem import Problem


def estimator_for(
    problems: Sequence[Problem], method: str, seed: int, draws: int | None, copula_method: str | None = None
) -> Estimator:
    """`problems` holds one for each of the model's sources, in their order."""
    if method == "bayes" and copula_method is not None:
        raise InputError(
            "copula_method belongs to the classical methods; bayes fits the copula with the margins. "
            "Leave it out, or choose a method such as ifm."
        )
    estimators = [_single(problem, method, seed, draws, copula_method) for problem in problems]
    if len(problems) == 1:
        return estimators[0]
    if method == "bayes":
        return Stacked(problems, estimators, seed)
    return AkaikeAveraged([problem.classical() for problem in problems], estimators, seed)


def _single(
    problem: Problem, method: str, seed: int, draws: int | None, copula_method: str | None
) -> Estimator:
    if method == "bayes":
        sampler = Nuts(problem, seed, chain_length(draws, Nuts.first_chains))
        return _Noted(sampler, problem) if problem.free else NothingFree(classical=False)
    classical = problem.classical()
    fitter = fitter_for(method, classical, copula_method)
    if not classical.free:
        return NothingFree(classical=True)
    bootstrap = Bootstrap(classical, fitter, method, seed, chain_length(draws, Bootstrap.first_chains))
    return _Noted(bootstrap, problem, omissions(method, problem, copula_method))


@dataclasses.dataclass(frozen=True, eq=False)
class _Noted(Estimator):
    """An estimator, with warnings about what it was asked to do."""

    estimator: Estimator
    problem: Problem
    notes: Sequence[str] = ()

    @property
    def first_chains(self) -> int:  # type: ignore[override]
        return self.estimator.first_chains

    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        warnings = (*self.notes, *unreachable_dependence(self.problem), *estimation.warnings)
        return dataclasses.replace(estimation, warnings=warnings)
