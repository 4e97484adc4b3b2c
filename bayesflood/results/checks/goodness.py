"""Whether a fit could have produced its record: tests of the families, and predictive checks of the draws."""

import dataclasses
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesflood.core.draws import band_levels, random_stream
from bayesflood.errors import BayesfloodError, FitError, InputError
from bayesflood.inference.classical import ranks
from bayesflood.inference.classical.copula_fitting import fit_copula
from bayesflood.inference.classical.methods import FITTERS, fitter_for
from bayesflood.inference.classical.resampling import simulate_records
from bayesflood.inference.classical.stages import recorded_values
from bayesflood.inference.likelihood.observations import Rows
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.selection import goodness
from bayesflood.inference.selection.copula_goodness import copula_test, joint_sample
from bayesflood.numerics import Parameters
from bayesflood.results.checks.compared import Compared
from bayesflood.results.checks.family_comparison import REPLICATES, failure_note, point_estimate
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.margin import Margin

_FEW_REPLICATES = 60
_SIMULATED_RECORDS = 500
_TEST_COLUMNS = ["part", "test", "family", "method", "statistic", "p_value", "replicates", "note"]

type Statistics = dict[tuple[str, str], np.ndarray]  # by variable and name, one value a record


def goodness_of_fit(compared: Compared, replicates: int | None) -> pd.DataFrame:
    fit = compared.fit
    given = fit.method == "given"
    problem = _held(compared.problem, compared.central) if given else compared.problem
    rows = []
    for prefix in (*problem.observed, *(["copula"] if len(problem.observed) > 1 else [])):
        part, rng = problem.distribution.parts[prefix], random_stream(fit.seed, "goodness of fit", prefix)
        count = replicates if replicates is not None else _FEW_REPLICATES if _slow(part) else REPLICATES
        method = "mpl" if prefix == "copula" else fit.method if fit.method in FITTERS else "mle"
        tests: Sequence[str] = ["cramer_von_mises"] if prefix == "copula" else goodness.TESTS
        shared: dict[str, Any] = {
            "part": prefix,
            "family": repr(part),
            "method": "given" if given else method,
        }
        try:
            if isinstance(part, Dependence):
                tested, notes = _copula(problem, part, count, rng)
            else:
                tested, notes = _margin(problem, prefix, method, count, rng)
        except BayesfloodError as error:
            rows += [
                shared | {"test": test, "replicates": 0, "note": f"not tested: {error}"} for test in tests
            ]
            continue
        notes += ["parameters taken as known"] * given + failure_note(tested, count)
        shared |= {"replicates": count - tested.failed, "note": "; ".join(notes)}
        rows += [
            shared | {"test": test, "statistic": statistic, "p_value": p_value}
            for test, statistic, p_value in zip(tests, tested.statistics, tested.p_values, strict=True)
        ]
    return pd.DataFrame(rows, columns=_TEST_COLUMNS).set_index(["part", "test"])


def predictive(compared: Compared) -> pd.DataFrame:
    rng, record = random_stream(compared.fit.seed, "predictive check"), compared.problem.evidence
    evidence, parts = goodness.gauged(record), []
    for problem, p, size in compared.resampled(_SIMULATED_RECORDS, rng):
        with np.errstate(all="ignore"):
            simulated = simulate_records(dataclasses.replace(problem, evidence=evidence), p, size, rng)
        parts.append(_statistics(evidence, simulated) | _exceedances(problem, p, size, rng))
    rows = []
    observed = _statistics(evidence, evidence.rows) | _exceedances(compared.problem, None, 1, rng)
    for (variable, name), (value,) in observed.items():
        values = np.concatenate([part.get((variable, name), []) for part in parts])
        values = values[np.isfinite(values)]
        if np.isfinite(value) and len(values):
            lower, median, upper = np.quantile(values, band_levels(compared.fit.interval))
            larger = (values > value).sum() + (values == value).sum() / 2
            unit = compared.unit(variable) if name in ("mean", "sd", "smallest", "largest") else ""
            rows.append(
                (variable, name, value, median, lower, upper, (larger + 0.5) / (len(values) + 1), unit)
            )
    columns = ["variable", "statistic", "observed", "median", "lower", "upper", "p_value", "unit"]
    return compared.labelled(pd.DataFrame(rows, columns=columns).set_index(["variable", "statistic"]))


def _slow(part: Margin | Dependence) -> bool:
    if isinstance(part, Dependence):
        return part.law.dimension == 3 and part.family in ("gaussian", "vine")
    return len(part.law.parameters) + part.law.slow_quantile > 3


def _held(problem: Problem, p: Parameters) -> Problem:
    """With every parameter fixed at `p`."""
    distribution = problem.distribution

    def values(prefix: str) -> dict[str, float]:
        return {name: float(np.ravel(x)[0]) for name, x in distribution.part_parameters(prefix, p).items()}

    margins = {
        variable: Margin(margin.family, values(variable), trend=margin.trend, covariate=margin.covariate)
        for variable, margin in distribution.margins.items()
    }
    dependence = distribution.dependence
    held = dependence and dataclasses.replace(dependence, parameters=values("copula"))
    return dataclasses.replace(
        problem, distribution=dataclasses.replace(distribution, margins=margins, dependence=held)
    )


def _margin(
    problem: Problem, variable: str, method: str, replicates: int, rng: np.random.Generator
) -> tuple[goodness.Tested, list[str]]:
    single = goodness.alone(problem, variable)
    if len(np.unique(single.evidence.sample(variable))) <= len(single.free) + 1:
        raise FitError("too few different values to fit the family without priors")
    fitter = fitter_for(method, single)
    tested = goodness.margin_test(single, fitter, point_estimate(single, fitter), replicates, rng)
    notes = goodness.selection_note(problem.evidence, variable)
    if (single.evidence.rows.known & ~single.evidence.rows.exact).any():
        notes.append("ranges and bounds are spread over their probabilities")
    return tested, notes


def _copula(
    problem: Problem, dependence: Dependence, replicates: int, rng: np.random.Generator
) -> tuple[goodness.Tested, list[str]]:
    if any(part.trend for part in problem.distribution.parts.values()):
        raise InputError("a trend would pass for dependence among the ranks")
    sample = joint_sample(problem.evidence)
    p, sound = fit_copula(dependence, sample, "mpl")
    if not sound.all():
        raise FitError("the pseudo-likelihood has no maximum to be found")
    years = sample.shape[-1]
    notes = [f"on the {years} gauged years that have every variable"] * (years < len(problem.evidence.years))
    return copula_test(dependence, sample, "mpl", p, replicates, rng), notes


def _statistics(evidence: RecordedYears, rows: Rows) -> Statistics:
    """Over the years of known size. Simulated records are censored as the real one is."""
    values, found = recorded_values(evidence, rows), dict[Any, Any]()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a record may have no such year
        for variable, x in zip(evidence.variables, values if values.size else (), strict=False):
            mean, sd = np.nanmean(x, axis=1), np.nanstd(x, axis=1, ddof=1)
            own = {
                "mean": mean,
                "sd": sd,
                "skewness": np.nanmean(((x.T - mean) / np.nanstd(x, axis=1)) ** 3, axis=0),
                "smallest": np.nanmin(x, axis=1),
                "largest": np.nanmax(x, axis=1),
            }
            found |= {(variable, name): statistic for name, statistic in own.items()}
    if len(values) > 1 and values.size:
        named = zip(itertools.combinations(evidence.variables, 2), ranks.kendall_taus(values).T, strict=True)
        found |= {(" and ".join(pair), "Kendall's tau"): tau for pair, tau in named}
    return found


def _exceedances(
    problem: Problem, p: Parameters | None, records: int, rng: np.random.Generator
) -> Statistics:
    """Floods above each perception threshold: simulated from `p` or, without it, as recorded."""
    evidence = problem.evidence
    found: Statistics = {}
    first, counts = evidence.variables[0], evidence.rows.count[0]
    for index, period in enumerate(() if problem.distribution.margins[first].trend else evidence.periods):
        own = evidence.owners == index
        if p is None:
            floods = np.array([counts @ (own & np.isfinite(evidence.rows.lower[0, :, 0]))])
        else:
            chance = np.ravel(problem.distribution.exceedance(first, np.array(period.threshold), p))
            floods = rng.binomial(int(counts @ own), chance, records)
        found[first, f"floods over {period.threshold:,.6g} in {period.start_year}-{period.end_year}"] = floods
    return found
