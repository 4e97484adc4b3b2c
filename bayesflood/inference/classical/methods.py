"""The classical methods by name, what each cannot take, and what each leaves out."""

import itertools
from collections.abc import Set

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.classical import stages
from bayesflood.inference.classical.bootstrap import Fitter
from bayesflood.inference.classical.copula_fitting import check_copula_method, follows_rank_correlation
from bayesflood.inference.classical.expected_moments import check_expected_moments, expected_moments
from bayesflood.inference.classical.maximum_likelihood import maximum_likelihood
from bayesflood.inference.likelihood.problem import IN_LIKELIHOOD, Problem
from bayesflood.inference.likelihood.steps import Feature
from bayesflood.marginals import Marginal
from bayesflood.numerics import Parameters

# How each method fits a margin. With mle and no other copula_method, that one fitter takes everything.
FITTERS: dict[str, Fitter] = {
    "mle": maximum_likelihood,
    "ifm": maximum_likelihood,
    "ema": expected_moments,
    "moments": stages.moments,
    "lmoments": stages.lmoments,
    "least_squares": stages.least_squares,
}
_AT_BOUND = 1e-5  # as a share of the scale
_MATCHING = ("moments", "lmoments")
# The features of a record that each method can take. Any other is refused.
_PLAIN: set[Feature] = {"rounding", "gaps", "dry years"}
_CENSORED: set[Feature] = {"thresholds", "low outliers", "bounds"}
_ACCEPTED: dict[str, Set[Feature]] = {
    "mle": IN_LIKELIHOOD,
    "ifm": IN_LIKELIHOOD,
    "ema": _PLAIN - {"dry years"} | _CENSORED,
    **dict.fromkeys((*_MATCHING, "least_squares"), _PLAIN),
}


def fitter_for(method: str, problem: Problem, copula_method: str | None = None) -> Fitter:
    """The fitter, once it is clear that the method can take this problem."""
    if not isinstance(method, str) or method not in FITTERS:
        raise unknown_name("method", method, ("bayes", *FITTERS))
    if method == "ema":
        check_expected_moments(problem)
    problem.require(_ACCEPTED[method], method, "Use mle or bayes.")
    if method in _MATCHING:
        _check_matchable(method, problem)
    chosen = copula_method_of(method, problem, copula_method)
    check_copula_method(chosen, problem.distribution.dependence if problem.joined else None)
    if problem.joined and chosen != "likelihood":
        problem.require(_PLAIN, f"copula_method {chosen}", 'Use copula_method = "likelihood".')
        if len(problem.observed) < len(problem.evidence.variables):
            raise InputError(f"copula_method {chosen} needs a record of every variable. Use likelihood.")
    _check_pairs_recorded(method, problem)
    if method in ("mle", "ema") and (chosen == "likelihood" or not problem.joined):
        return FITTERS[method]
    return stages.in_stages(FITTERS[method], chosen)


def copula_method_of(method: str, problem: Problem, asked: str | None) -> str:
    """By default, the copula's counterpart of the margins' method."""
    dependence = problem.distribution.dependence
    if asked is not None:
        return asked
    if method in _MATCHING and dependence:
        # A vine's outer pair has its tau only by simulation, which is slow.
        return "itau" if follows_rank_correlation(dependence) and dependence.family != "vine" else "mpl"
    return "least_squares" if method == "least_squares" else "likelihood"


def omissions(method: str, problem: Problem, copula_method: str | None = None) -> list[Notice]:
    """What the user gave that this method does not use. `problem` is the Bayesian one."""
    notes, evidence = [], problem.evidence
    ignored = []
    for block in problem.blocks:
        part, margin = problem.distribution.parts.get(block.prefix), block.margin
        priors = {} if part is None else part.priors
        if method == "ema" and margin and margin.regional_skew is not None:
            del priors["skew"]
        # A flat prior says nothing, unless it has limits.
        ignored += [block.flat(name) for name, prior in priors.items() if prior.parameters]
        ignored += [f"the {t:g}-year {block.prefix}" for t in (margin.quantile_priors if margin else ())]
    if ignored:
        notes.append(
            Notice(
                "priors-unused", f"{method} uses the record alone, not the priors on {', '.join(ignored)}."
            )
        )
    if any(period.ranged for period in evidence.periods):
        text = (
            f"{method} reads each threshold's ranges as the highest flow over the shortest time, which is "
            "certain but says least. Only bayes averages over them."
        )
        notes.append(Notice("ranges-unused", text))
    chosen = copula_method_of(method, problem, copula_method)
    if copula_method is not None and not problem.joined:
        notes.append(
            Notice(
                "option-unused", f"copula_method {copula_method} has no effect, because no copula is fitted."
            )
        )
    known = evidence.rows.known[0]
    if problem.joined and chosen != "likelihood" and (partial := (known.any(1) & ~known.all(1)).sum()):
        notes.append(
            Notice(
                "years-unused",
                f"The copula, fitted by {chosen}, leaves out {partial} years that lack a variable.",
            )
        )
    if (method != "mle" or chosen != "likelihood") and evidence.selected_by_first:
        notes.append(
            Notice(
                "selected-years",
                f"{method} fits each margin alone, but in part of the record the other variables are known "
                f"only where the {evidence.variables[0]} was large. That overstates them; mle and bayes do "
                "not.",
            )
        )
    return notes


def missing_maxima(method: str, problem: Problem, p: Parameters) -> list[Notice]:
    """A warning for each margin whose likelihood at the estimate `p` was still rising towards its bound."""
    warnings = []
    for block in problem.blocks if method in ("mle", "ifm") else ():
        margin = block.margin
        if margin and margin.law.unbounded_density and "loc" not in margin.fixed:
            data = problem.layout.data
            own = problem.distribution.part_parameters(block.prefix, p)
            own = dict(margin.at(own, {name: data[f"{name}_offset"] for name in margin.covariates}))
            if np.any(data[f"{block.prefix}_low"] - own["loc"] < _AT_BOUND * own["scale"]):
                warnings.append(
                    Notice(
                        "no-maximum",
                        f"{block.prefix}: the {margin.family} likelihood has no maximum here, so loc is held "
                        "half the record's resolution below the smallest value. Compare with lmoments.",
                        block.prefix,
                    )
                )
    return warnings


def _check_pairs_recorded(method: str, problem: Problem) -> None:
    """The likelihood is level in the dependence of variables that share no year, so any value would do."""
    dependence, evidence = problem.distribution.dependence, problem.evidence
    if not (dependence and problem.joined):
        return
    known = evidence.rows.known[0]
    pairs = {f"{i + 1}{j + 1}": (i, j) for i, j in itertools.combinations(range(known.shape[1]), 2)}
    for name in dependence.names:
        own = [pairs[name[-2:]]] if name[-2:] in pairs else list(pairs.values())
        if name not in dependence.fixed and not any(known[:, pair].all(axis=1).any() for pair in own):
            first, second = (evidence.variables[i] for i in own[0])
            raise InputError(
                f"{method} cannot estimate the copula's {name}, because no year has both a {first} and a "
                f"{second}. Give it a value, or use bayes with a prior."
            )


def _check_matchable(method: str, problem: Problem) -> None:
    for variable in problem.observed:
        margin = problem.distribution.margins[variable]
        if stages.starts_at_threshold(margin):
            continue
        rule = f"from_{method}"
        if getattr(type(margin.law), rule) is getattr(Marginal, rule):
            raise InputError(f"{margin.family} has no {rule}, which {method} needs. Use mle or bayes.")
        if 0 < len(margin.fixed) < len(margin.names):
            raise InputError(
                f"{method} sets all of a family's parameters together, but {variable} is {margin!r}. "
                "Free the fixed ones, or use mle, least_squares or bayes."
            )
