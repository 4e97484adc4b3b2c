"""The classical methods, by name."""

from bayesflood.errors import unknown_name
from bayesflood.inference.bootstrap import Fitter
from bayesflood.inference.expected_moments import check_expected_moments, expected_moments
from bayesflood.inference.maximum_likelihood import maximum_likelihood, two_stage
from bayesflood.inference.problem import Problem

FITTERS: dict[str, Fitter] = {"mle": maximum_likelihood, "ifm": two_stage, "ema": expected_moments}


def fitter_for(method: str, problem: Problem, copula_method: str | None = None) -> Fitter:
    """The fitter, once it is clear that the method can take this problem."""
    if method not in FITTERS:
        raise unknown_name("method", method, ("bayes", *FITTERS))
    if method == "ema":
        check_expected_moments(problem)
    return FITTERS[method]
