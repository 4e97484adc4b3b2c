"""A classical method's estimator for a record of floods."""

from collections.abc import Sequence

from bayesflood.core.draws import Component
from bayesflood.core.notices import Notice
from bayesflood.errors import InputError
from bayesflood.inference.classical.bootstrap import KINDS, Bootstrap
from bayesflood.inference.classical.copula_fitting import unreachable_dependence
from bayesflood.inference.classical.expected_moments import skew_at_floor, unlike_peakfq
from bayesflood.inference.classical.methods import fitter_for, missing_maxima, omissions
from bayesflood.inference.estimator import Checked, Estimator, NothingFree, chain_length
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.samplers.exact import Completed
from bayesflood.inference.selection.averaging import AkaikeAveraged
from bayesflood.specs.floods.choices import Choices


def classical_estimator(
    choices: Choices,
    method: str,
    seed: int,
    draws: int | None,
    copula_method: str | None = None,
    bootstrap: str | None = None,
) -> Estimator:
    gauge, length = choices.gauge, chain_length(draws, Bootstrap.first_chains)
    if (
        gauge.events
        and gauge.events.history
        and (method != "mle" or copula_method not in (None, "likelihood"))
    ):
        raise InputError(
            f"{method} cannot take historical events as asked. Use bayes, or mle with its usual "
            "copula_method."
        )
    notes = unlike_peakfq(gauge.floods) if method == "ema" and gauge.floods else []
    if choices.arguments.observed_levels:
        text = f"{method} does not use the observed levels. Only bayes learns about the dam from them."
        notes.append(Notice("levels-unused", text))
    if gauge.rain:
        notes.append(Notice("rain-unused", f"{method} fits the gauge alone. Only bayes adds the rainfall."))

    each = [
        refitting(problem, method, seed, length, copula_method, bootstrap, notes)
        for problem in gauge.problems
    ]
    whole = each[0] if len(each) == 1 else AkaikeAveraged([p.classical() for p in gauge.problems], each, seed)
    return Completed(whole, [gauge.posterior(i).split()[1] for i in range(len(each))], seed, length)


def refitting(
    problem: Problem,
    method: str,
    seed: int,
    length: int,
    copula_method: str | None = None,
    bootstrap: str | None = None,
    notes: Sequence[Notice] = (),
) -> Estimator:
    """A point estimate and its bootstrap, with warnings of what the method leaves out."""
    fitter = fitter_for(method, classical := problem.classical(), copula_method)

    def check(component: Component) -> list[Notice]:
        point = component.point_columns()
        found = [*omissions(method, problem, copula_method), *notes, *unreachable_dependence(problem)]
        return (
            found + missing_maxima(method, problem, point) + (skew_at_floor(point) if method == "ema" else [])
        )

    if not classical.free:
        return NothingFree(classical=True)
    return Checked(
        Bootstrap(classical, fitter, method, seed, length, KINDS[0] if bootstrap is None else bootstrap),
        check,
    )
