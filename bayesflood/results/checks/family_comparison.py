"""Many families and estimators on one record, side by side. One that fails gets a row that says why."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesflood import limits
from bayesflood.copulas import copula
from bayesflood.copulas.registry import NAMES
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import check_effort
from bayesflood.core.draws import random_stream
from bayesflood.errors import BayesfloodError, FitError, InputError, unknown_name
from bayesflood.inference.classical import ranks
from bayesflood.inference.classical.bootstrap import Fitter
from bayesflood.inference.classical.copula_fitting import (
    RANK_METHODS,
    check_copula_method,
    fit_copula,
    gringorten,
)
from bayesflood.inference.classical.methods import FITTERS, fitter_for, missing_maxima, omissions
from bayesflood.inference.classical.stages import exact_rows, without_dry_years
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.selection import criteria, goodness
from bayesflood.inference.selection.averaging import TYPICAL_PERIOD, information_criteria
from bayesflood.inference.selection.copula_goodness import copula_test, joint_sample
from bayesflood.limits import is_whole
from bayesflood.marginals import MARGINALS
from bayesflood.numerics import Parameters, Tails
from bayesflood.records import AnnualFloods
from bayesflood.records.events import check_annual
from bayesflood.records.screening import checked_floods
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.margin import Margin
from bayesflood.specs.floods import validation
from bayesflood.specs.floods.covariates import covariate_values

REPLICATES = 200
_MARGINAL_COLUMNS = (
    *("log_likelihood", "aic", "bic", "rmse", "relative_bias", "shape_deviation"),
    *(test + end for test in goodness.TESTS for end in ("", "_p")),
    f"{TYPICAL_PERIOD}-year",
)
_COPULA_COLUMNS = (
    *("cramer_von_mises", "cramer_von_mises_p", "log_likelihood", "aic", "bic", "rmse", "bic_rmse"),
    *("lower_tail", "upper_tail"),
)


def compare_marginals(
    floods: AnnualFloods,
    variable: str = "peak",
    families: Any = None,
    methods: str | Sequence[str] = "mle",
    *,
    replicates: int = REPLICATES,
    alpha: float = 1.0,
    seed: int = 1,
) -> pd.DataFrame:
    """A row for each family and method, the best ordered weighted average (``owa``) first.

    Parameters
    ----------
    floods, variable
        The record, and which of its variables to fit.
    families
        Names or `Margin` objects; by default every family.
    methods
        Classical methods, such as ``["mle", "lmoments", "least_squares"]``.
    replicates
        Bootstrap records behind each p-value; 0 for no p-values.
    alpha
        1 makes ``owa`` the plain mean of the five scaled criteria; more stresses a candidate's weak ones.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        Likelihoods, tests of fit and the 100-year value. ``note`` says why a fit failed.

    Examples
    --------
    >>> bf.compare_marginals(floods, "peak", ["gev", "gumbel"], replicates=0)[["aic", "100-year"]]

    References
    ----------
    D'Agostino and Stephens (1986). Goodness-of-Fit Techniques.

    Mohammadpour, Hassanzadeh, Khodadadi and Saghafian (2016). Probabilistic risk analysis of flood events
    using trivariate copulas (the title is our translation).
    """
    check_replicates(replicates, seed)
    if not unit_systems.number(alpha, "ratio", "SI", "alpha") > 0:
        raise InputError(f"alpha is {alpha!r}. Give a number above 0; 1 is the plain mean.")
    _check_variables(floods, [variable])
    margins = [
        Margin.of(family, variable, floods.units) for family in _listed(families, MARGINALS, "families")
    ]
    methods = _known(methods, FITTERS, "method")
    selection = goodness.selection_note(_evidence(floods, variable, {}), variable)

    def row(margin: Margin, method: str) -> dict[str, Any]:
        problem = _margin_problem(floods, variable, margin)
        fitter = fitter_for(method, problem)
        p = point_estimate(problem, fitter)
        tested = goodness.margin_test(problem, fitter, p, replicates, random_stream(seed, "margin test"))
        own = problem.distribution.part_parameters(variable, p)
        found = information_criteria(problem, p) | criteria.closeness(problem, p)
        notes: list[str] = [
            *margin.law.cautions(own),
            *missing_maxima(method, problem, p),
            *omissions(method, problem),
        ]
        notes += selection + failure_note(tested, replicates)
        notes += ["calls a recorded flood impossible"] * (found["log_likelihood"] == -np.inf)
        flood = problem.distribution.quantile(variable, Tails.from_sf(1 / TYPICAL_PERIOD), p).item()
        numbers = found | _test_columns(goodness.TESTS, tested) | {f"{TYPICAL_PERIOD}-year": flood}
        return numbers | {"parameters": _plain(own), "note": "; ".join(notes)}

    table = _table(margins, methods, row, _MARGINAL_COLUMNS)
    table.insert(
        0, "owa", criteria.ordered_weighted_average(table[list(criteria.OWA_CRITERIA)].to_numpy(), alpha)
    )
    table = table.sort_values("owa", ascending=False, kind="stable")
    table.attrs = {
        "variable": variable,
        "unit": unit_systems.label(unit_systems.VARIABLE_KINDS[variable], floods.units),
    }
    return table


def compare_copulas(
    floods: AnnualFloods,
    variables: Sequence[str] = ("peak", "volume"),
    families: Any = None,
    methods: str | Sequence[str] = "mpl",
    *,
    margins: Mapping[str, Any] | None = None,
    replicates: int = REPLICATES,
    seed: int = 1,
) -> pd.DataFrame:
    """A row for each copula and method, the smallest Cramer-von Mises statistic first.

    Parameters
    ----------
    floods, variables
        The record, and two or three of its variables. Only gauged years that have them all are used.
    families
        Names such as ``"clayton_180"``, or `Dependence` objects; by default every unrotated family.
    methods
        Of ``"mpl"``, ``"itau"``, ``"irho"``, ``"least_squares"`` and ``"likelihood"``.
    margins
        A family for each variable, fitted by maximum likelihood. Their probabilities then replace ranks
        in ``"likelihood"``, which needs them, in ``"least_squares"``, and in ``rmse`` and ``log_likelihood``.
    replicates
        Bootstrap records behind each p-value; 0 for no p-values.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        Likelihoods, the test of fit and each family's tail dependence.

    Examples
    --------
    >>> bf.compare_copulas(floods, families=["bb1", "gumbel", "frank"], replicates=0)["aic"]

    References
    ----------
    Genest, Rémillard and Beaudoin (2009). Goodness-of-fit tests for copulas: a review and a power study.

    Genest, Ghoudi and Rivest (1995). A semiparametric estimation procedure of dependence parameters in
    multivariate families of distributions.
    """
    check_replicates(replicates, seed)
    variables = _listed(variables, (), "variables")
    _check_variables(floods, variables)
    if len(set(variables)) != len(variables) or len(variables) not in (2, 3):
        raise InputError(f"A copula joins two or three different variables, not {variables}. Name them.")
    methods = _known(methods, (*RANK_METHODS, "least_squares", "likelihood"), "copula method")
    if set(margins or ()) != set(variables) and (margins is not None or "likelihood" in methods):
        raise InputError(f"Give margins a family for each of {', '.join(variables)}, or use mpl without it.")
    size = len(variables)
    candidates = [Dependence.of(family, size) for family in _listed(families, _copulas(size), "families")]
    sample = joint_sample(RecordedYears.of(floods, variables, {}))
    on_ranks = [Tails.from_cdf(x) for x in ranks.pseudo_observations(sample)]
    fitted = _FittedMargins(floods, {v: margins[v] for v in variables}, sample) if margins else None
    u, years = fitted.tails if fitted else on_ranks, sample.shape[-1]

    def row(dependence: Dependence, method: str) -> dict[str, Any]:
        check_copula_method(method, dependence)
        used = None if method in RANK_METHODS else fitted
        p, sound = fit_copula(dependence, sample, method, used.tails if used else on_ranks)
        if not sound.all():
            raise FitError("no optimum was found")
        rng = random_stream(seed, "copula test")
        tested = copula_test(dependence, sample, method, p, replicates, rng, used.refitted if used else None)
        law, free = dependence.law, len(dependence.names) - len(dependence.fixed)
        log_likelihood = float(law.logpdf(u, p).sum())
        rmse = float(np.sqrt(np.mean((gringorten(ranks.joint_counts(sample)) - law.cdf(u, p)) ** 2)))
        lower, upper = (x.item() for x in law.tail_dependence(p))
        return _test_columns(["cramer_von_mises"], tested) | {
            "log_likelihood": log_likelihood,
            "aic": 2 * free - 2 * log_likelihood,
            "bic": free * np.log(years) - 2 * log_likelihood,
            "rmse": rmse,
            "bic_rmse": criteria.bic_from_rmse(rmse, years, free),
            "lower_tail": lower,
            "upper_tail": upper,
            "parameters": _plain(p),
            "note": "; ".join(failure_note(tested, replicates)),
        }

    table = _table(candidates, methods, row, _COPULA_COLUMNS).sort_values("cramer_von_mises", kind="stable")
    table.insert(len(_COPULA_COLUMNS), "years", years)
    return table


def check_replicates(replicates: int, seed: int) -> None:
    if not is_whole(replicates) or replicates < 0:
        raise InputError(f"replicates is {replicates!r}. Give a whole number, such as 1000, or 0 for none.")
    limits.check_limit("The number of replicates", replicates, limits.MAX_DRAWS, "Ask for fewer.")
    check_effort(None, 16, seed)


def point_estimate(problem: Problem, fitter: Fitter) -> dict[str, np.ndarray]:
    p, sound = fitter(problem, problem.evidence.rows, None)
    if not (sound.all() and all(np.isfinite(x).all() for x in p.values())):
        raise FitError("this method finds no estimate for this record")
    return p


def failure_note(tested: goodness.Tested, replicates: int) -> list[str]:
    return [f"{tested.failed} of {replicates} bootstrap refits failed"] if tested.failed else []


class _FittedMargins:
    """Margins by maximum likelihood on the years that a copula is fitted to."""

    def __init__(self, floods: AnnualFloods, families: Mapping[str, Any], sample: np.ndarray) -> None:
        self.parts, self.tails = [], []
        for (variable, family), x in zip(families.items(), sample, strict=True):
            margin = Margin.of(family, variable, floods.units)
            if margin.trend:
                raise InputError(f"{variable}: a trend has no place here. Give a model a list of copulas.")
            evidence = RecordedYears((variable,), exact_rows(x), np.arange(x.shape[1]))
            distribution = _margin_problem(floods, variable, margin).distribution
            problem = without_dry_years(Problem(distribution, evidence, bayesian=False))
            try:
                p = point_estimate(problem, FITTERS["mle"])
            except FitError as error:
                raise FitError(f"{variable}: mle finds no {margin!r}. Try another family.") from error
            self.parts.append((variable, problem, p, x[0]))
            self.tails.append(goodness.bound_tails(problem, evidence.rows, p, x))

    def refitted(self, u: Sequence[Tails]) -> list[Tails]:
        found = []
        for (variable, problem, p, observed), tails in zip(self.parts, u, strict=True):
            x = ranks.with_ties_of(problem.distribution.quantile(variable, tails, p), observed)
            refit, sound = FITTERS["mle"](problem, exact_rows(x), p)
            again = goodness.bound_tails(problem, exact_rows(x), refit, x)
            found.append(Tails(*np.where(sound[:, None], again, np.nan)))
        return found


def _evidence(floods: AnnualFloods, variable: str, reference: Mapping[str, float]) -> RecordedYears:
    """After the variable to which thresholds and dry years belong."""
    return RecordedYears.of(
        floods, tuple(dict.fromkeys([floods._under_thresholds(variable), variable])), reference
    )


def _margin_problem(floods: AnnualFloods, variable: str, margin: Margin) -> Problem:
    if margin.draws is not None:
        raise InputError("imported draws are not fitted. Give the family's name.")
    reference, at, _ = covariate_values(floods, [margin], None)
    evidence = _evidence(floods, variable, reference)
    distribution = FloodDistribution({variable: margin}, None, bool(evidence.rows.dry.any()), reference, at)
    problem = goodness.alone(Problem(distribution, evidence), variable)
    if not problem.observed:
        raise InputError(f"No gauged year has a {variable}. Choose another variable.")
    validation.check_record(problem, variable, floods.source or "The record")
    return problem


def _table(
    candidates: Sequence[Any],
    methods: Sequence[str],
    row: Callable[[Any, str], dict[str, Any]],
    columns: Sequence[str],
) -> pd.DataFrame:
    rows = []
    for candidate, method in itertools.product(candidates, methods):
        try:
            found = row(candidate, method)
        except (BayesfloodError, ArithmeticError, ValueError) as error:
            found = {"parameters": {}, "note": f"failed: {error}"}
        rows.append({"family": repr(candidate), "method": method, **found})
    table = pd.DataFrame(rows, columns=["family", "method", *columns, "parameters", "note"])
    return table.set_index(["family", "method"])


def _test_columns(names: Sequence[str], tested: goodness.Tested) -> dict[str, float]:
    both = dict(zip(names, tested.statistics, strict=True))
    return both | {f"{name}_p": p for name, p in zip(names, tested.p_values, strict=True)}


def _plain(p: Parameters) -> dict[str, float]:
    return {name: float(np.ravel(x)[0]) for name, x in p.items()}


def _listed(given: Any, default: Any, what: str) -> list[Any]:
    chosen = list(default) if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not chosen:
        raise InputError(f"{what} is empty. Name at least one.")
    return chosen


def _known(given: Any, allowed: Any, what: str) -> list[str]:
    chosen = _listed(given, (), f"{what}s")
    for name in chosen:
        if name not in list(allowed):
            raise unknown_name(what, name, allowed)
    return chosen


def _check_variables(floods: AnnualFloods, variables: Sequence[str]) -> None:
    check_annual(floods)
    for variable in variables:
        if variable not in checked_floods(floods).variables:
            raise unknown_name("variable", variable, floods.variables)


def _copulas(dimension: int) -> list[str]:
    def exists(name: str) -> bool:
        try:
            copula(name, dimension)
        except InputError:
            return False
        return True

    return list(filter(exists, NAMES))
