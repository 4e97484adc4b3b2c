"""Goodness of fit of one margin, with p-values from a parametric bootstrap that refits every record."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesflood.inference.classical import ranks
from bayesflood.inference.classical.bootstrap import Fitter
from bayesflood.inference.classical.resampling import simulate_records
from bayesflood.inference.likelihood.observations import Known, Rows
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.numerics import NUMPY, Parameters, Tails
from bayesflood.sources.distribution import ZERO_PROBABILITY

TESTS = ("kolmogorov_smirnov", "chi_square", "anderson_darling", "anderson_darling_upper", "cramer_von_mises")
_VALUES_PER_BATCH = 50_000
_LOGITS = np.sinh(np.linspace(-3.2, 3.2, 241))  # closest in the middle, where the years are


class Tested(NamedTuple):
    statistics: np.ndarray
    p_values: np.ndarray
    failed: int  # replicates whose refit found no estimate; the p-values rest on the others


def bootstrap_test(
    observed: np.ndarray, replicate: Callable[[int], np.ndarray], replicates: int, years: int
) -> Tested:
    """`replicate(records)` gives (records, statistics), NaN where a refit failed."""
    batch = max(_VALUES_PER_BATCH // years, 1)
    with np.errstate(all="ignore"):
        parts = [replicate(min(batch, replicates - first)) for first in range(0, replicates, batch)]
    simulated = np.vstack([np.empty((0, len(observed))), *parts])
    simulated = simulated[~np.isnan(simulated).any(axis=1)]
    # Chi-square takes few values, and rounding must not decide which of two equal ones is the larger.
    at_least = (simulated >= observed * (1 - 1e-12)).sum(axis=0)
    p_values = (at_least + 0.5) / (len(simulated) + 1) if len(simulated) else np.full(len(observed), np.nan)
    return Tested(observed, p_values, replicates - len(simulated))


def gauged(evidence: RecordedYears) -> RecordedYears:
    """Without the threshold periods, whose floods were noticed for their size."""
    if not evidence.periods:
        return evidence
    kept, unlisted = np.ones(len(evidence.years), dtype=bool), evidence.rows.codes[0, :, 0] >= Known.BELOW
    for index, period in enumerate(evidence.periods):
        if (unlisted & (evidence.owners == index)).any():
            kept &= (evidence.years < period.start_year) | (evidence.years > period.end_year)
    rows = evidence.rows
    covariates = {name: values[:, kept] for name, values in rows.covariates.items()}
    rows = Rows(
        rows.lower[:, kept], rows.upper[:, kept], rows.count[:, kept], rows.error[:, kept], covariates
    )
    return dataclasses.replace(
        evidence, rows=rows, years=evidence.years[kept], periods=(), period_of_row=None
    )


def alone(problem: Problem, variable: str) -> Problem:
    """One margin and the years that are a fair sample of it. Thresholds belong to the first variable."""
    if variable == problem.evidence.variables[0]:
        return problem.only(variable).classical()
    single = dataclasses.replace(problem, evidence=gauged(problem.evidence)).only(variable).classical()
    evidence = dataclasses.replace(single.evidence, low_outlier_threshold=None)
    dry_years = single.distribution.dry_years and bool(evidence.rows.dry.any())
    distribution = dataclasses.replace(single.distribution, dry_years=dry_years)
    return dataclasses.replace(single, evidence=evidence, distribution=distribution)


def selection_note(evidence: RecordedYears, variable: str) -> list[str]:
    """What `alone` did to the years of a later variable, and could not mend."""
    first, fair = evidence.variables[0], gauged(evidence)
    if variable == first:
        return []
    known = [e.rows.known[0, :, e.variables.index(variable)].sum() for e in (evidence, fair)]
    notes = [f"{known[0] - known[1]} historical floods left out"] if known[0] > known[1] else []
    return notes + [f"known mainly where the {first} was large, so no fair sample"] * fair.selected_by_first


def margin_test(
    problem: Problem, fitter: Fitter, p: Parameters, replicates: int, rng: np.random.Generator
) -> Tested:
    """The `TESTS` for a problem of one variable, whose record `fitter` fitted as `p`."""
    real = problem.evidence.rows
    years = float(real.count[0] @ _tested_rows(problem, real)[0])
    classes = math.ceil(1 + math.log2(years))

    def replicate(records: int) -> np.ndarray:
        rows = _tied_alike(simulate_records(problem, p, records, rng), problem)
        refit = fitter(problem, rows, p)
        return np.where(refit.sound[:, None], statistics(problem, rows, refit.parameters, classes), np.nan)

    with np.errstate(all="ignore"):
        observed = statistics(problem, real, p, classes)[0]
    return bootstrap_test(observed, replicate, replicates, len(problem.evidence.years))


def bound_tails(problem: Problem, rows: Rows, p: Parameters, bound: np.ndarray) -> Tails:
    """The probabilities of the rows' `bound` in a problem of one variable, each in its own year."""
    (variable,) = problem.evidence.variables
    margin = problem.distribution.margins[variable]
    own = margin.at(problem.distribution.part_parameters(variable, p), rows.covariates)
    finite = np.isfinite(bound)
    x = np.where(finite, bound, 1.0)
    if rating := problem.rating(variable, p):
        x = rating.corrected(x, NUMPY)
    tails = margin.law.tails(x, own)
    return Tails(
        np.where(finite, tails.log_cdf, np.where(bound > 0, 0.0, -np.inf)),
        np.where(finite, tails.log_sf, np.where(bound > 0, -np.inf, 0.0)),
    )


def statistics(problem: Problem, rows: Rows, p: Parameters, classes: int) -> np.ndarray:
    """The `TESTS` as (records, tests), over the wet years. Chi-square has equally likely `classes`."""
    tested = _tested_rows(problem, rows)
    for small in problem.small_floods.values():
        under = (rows.upper < small.limit) & (rows.exact | rows.bounded)
        ends = np.where(under, small.limit * 1e-12, rows.lower), np.where(under, small.limit, rows.upper)
        rows = dataclasses.replace(rows, lower=ends[0], upper=ends[1])
    upper = bound_tails(problem, rows, p, rows.upper[..., 0])
    if rows.exact[..., 0][tested].all():
        found = np.full((len(tested), len(TESTS)), np.nan)
        for records, sample in ranks.complete_years(np.where(tested, _finite(np.array(upper)), np.nan)):
            if sample.shape[-1]:
                found[records] = exact_statistics(Tails(*np.where(sample < -1e299, -np.inf, sample)), classes)
        return found
    low, high = np.exp(bound_tails(problem, rows, p, rows.lower[..., 0]).log_cdf), np.exp(upper.log_cdf)
    weights = rows.count * tested
    if problem.distribution.dry_years:
        # A year below some flow may have been dry, and only its wet share belongs here.
        wet = (1 - p[ZERO_PROBABILITY]) * high
        weights = weights * np.where(
            rows.codes[..., 0] == Known.BELOW, wet / (wet + p[ZERO_PROBABILITY] + 1e-300), 1.0
        )
    return spread_statistics(low, high, weights, classes)


def exact_statistics(u: Tails, classes: int) -> np.ndarray:
    """The textbook sums, from each year's probability as (records, years)."""
    log_cdf, log_sf = np.sort(u.log_cdf, axis=1), -np.sort(-u.log_sf, axis=1)
    cdf, n = np.exp(log_cdf), log_cdf.shape[1]
    middle = (np.arange(n) + 0.5) / n
    below = (cdf[..., None] <= np.arange(1, classes + 1) / classes).sum(axis=1)
    columns = (
        np.abs(cdf - middle).max(axis=1) + 0.5 / n,
        _chi_square(below / n, n),
        -n - 2 * (middle * log_cdf + (1 - middle) * log_sf).sum(axis=1),
        n / 2 - 2 * (cdf + (1 - middle) * log_sf).sum(axis=1),
        1 / (12 * n) + ((cdf - middle) ** 2).sum(axis=1),
    )
    return np.stack(columns, axis=1)


def spread_statistics(low: np.ndarray, high: np.ndarray, weights: np.ndarray, classes: int) -> np.ndarray:
    """The same statistics as integrals, each year spread evenly over the probabilities that it may have."""
    grid, years = special.expit(_LOGITS), weights.sum(axis=1)
    width = np.maximum(high - low, 1e-12)

    def share_below(levels: np.ndarray) -> np.ndarray:
        totals = [(weights * np.clip((t - low) / width, 0, 1)).sum(axis=1) for t in levels]
        return np.stack(totals, axis=1) / years[:, None]

    gap = share_below(grid) - grid
    area = years[:, None] * gap**2 * np.gradient(_LOGITS)
    columns = (
        np.abs(gap).max(axis=1),
        _chi_square(share_below(np.arange(1, classes + 1) / classes), years),
        area.sum(axis=1),
        area @ grid,
        area @ (grid * (1 - grid)),
    )
    return np.stack(columns, axis=1)


def _chi_square(share_below: np.ndarray, years: np.ndarray | int) -> np.ndarray:
    classes = share_below.shape[1]
    shares = np.diff(share_below[:, :-1], axis=1, prepend=0.0, append=1.0)
    return years * classes * ((shares - 1 / classes) ** 2).sum(axis=1)


def _finite(logs: np.ndarray) -> np.ndarray:
    """So that a year outside the support is not taken for a missing one."""
    return np.maximum(logs, -1e300)


def _tested_rows(problem: Problem, rows: Rows) -> np.ndarray:
    return rows.known[..., 0] & (rows.count > 0) & ~(problem.distribution.dry_years & rows.dry)


def _tied_alike(rows: Rows, problem: Problem) -> Rows:
    """Simulated records with the real one's ties, where that is a plain list of numbers."""
    evidence = problem.evidence
    codes = evidence.rows.codes[0, :, 0]
    exact, plain = codes == Known.EXACT, not (evidence.periods or evidence.rows.dry.any())
    if not (plain and np.isin(codes, (Known.EXACT, Known.MISSING)).all() and rows.exact[:, exact, 0].all()):
        return rows
    tied = ranks.with_ties_of(rows.lower[:, exact, 0], evidence.rows.lower[0, exact, 0])
    lower, upper = rows.lower.copy(), rows.upper.copy()
    lower[:, exact, 0] = upper[:, exact, 0] = tied
    return dataclasses.replace(rows, lower=lower, upper=upper)
