"""Simulated records, kept by the same rules as the real one: its gaps, thresholds, rounding and errors."""

import dataclasses

import numpy as np
from scipy import special

from bayesflood.inference.evidence import Evidence, Rows, rounded_bounds
from bayesflood.inference.problem import Problem
from bayesflood.numerics import Parameters


def simulate_records(problem: Problem, p: Parameters, records: int, rng: np.random.Generator) -> Rows:
    """Records from the (1, 1) parameters `p`, which cover every observed variable."""
    evidence = problem.evidence
    template, first_scores, count, floor = _years_to_simulate(problem, p, records, rng)
    real = evidence.rows.records(np.zeros(records, dtype=int))
    picked = (np.arange(records)[:, None], template)
    covariates = {name: values[picked] for name, values in real.covariates.items()}
    values = _floods(problem, p, first_scores, covariates, rng)

    flows = np.array([variable != "duration" for variable in evidence.variables])
    exact = real.codes[picked] == 0
    noise = np.exp(real.error[picked] * rng.standard_normal(template.shape))
    values = np.where(flows & exact, values * noise[..., None], values)
    if problem.rating_factor is not None:
        # The estimators correct by the median factor, while the truth is any that the prior allows.
        factor = problem.rating_factor.from_score(rng.standard_normal((records, 1, 1)))
        anchors = np.array([problem.rating_anchors.get(v, np.inf) for v in evidence.variables])
        values = values - (1 - 1 / factor) * np.maximum(values - anchors, 0.0)

    lower, upper = _as_recorded(evidence, values, real.lower[picked], real.upper[picked], floor > -np.inf)
    unnoticed = (values[..., 0] < floor) | (first_scores == -np.inf)
    lower[unnoticed], upper[unnoticed] = -np.inf, np.inf
    upper[..., 0] = np.where(unnoticed, floor, upper[..., 0])
    return Rows(lower, upper, count, np.where(unnoticed, 0.0, real.error[picked]), covariates)


def _years_to_simulate(
    problem: Problem, p: Parameters, records: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each simulated row: the real row it imitates, its peak's score, its count and its perception
    threshold.

    A stationary period becomes a binomial number of exceedances and one row for all its other years.
    """
    evidence = problem.evidence
    owner = np.full(len(evidence.years), -1) if evidence.period_of_row is None else evidence.period_of_row
    thresholds = np.array([period.threshold for period in evidence.periods] + [-np.inf])
    single = np.flatnonzero((owner < 0) | bool(evidence.rows.covariates))
    shape = (records, len(single))
    parts = [
        (
            np.broadcast_to(single, shape),
            rng.standard_normal(shape),
            np.ones(shape),
            np.broadcast_to(thresholds[owner[single]], shape),
        )
    ]
    for index, threshold in enumerate(thresholds[:-1] if not evidence.rows.covariates else ()):
        rows = np.flatnonzero(owner == index)
        if not len(rows):
            continue
        counts = evidence.rows.count[0, rows]
        chance = float(
            np.ravel(problem.distribution.exceedance(evidence.variables[0], np.array(threshold), p))[0]
        )
        exceedances = rng.binomial(int(counts.sum()), chance, (records, 1))
        shape = (records, int(exceedances.max()))
        noticed = np.isfinite(evidence.rows.lower[0, rows, 0])
        odds = counts * noticed if noticed.any() else counts
        template = rng.choice(rows, shape, p=odds / odds.sum())
        scores = -special.ndtri(chance * (1 - rng.random(shape)))
        parts.append((template, scores, 1.0 * (np.arange(shape[1]) < exceedances), np.full(shape, threshold)))
        column = np.ones((records, 1))
        parts.append(
            (rows[0] * column.astype(int), -np.inf * column, counts.sum() - exceedances, threshold * column)
        )
    template, scores, count, floor = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
    return template, scores, count, floor


def _floods(
    problem: Problem,
    p: Parameters,
    first_scores: np.ndarray,
    covariates: Parameters,
    rng: np.random.Generator,
) -> np.ndarray:
    distribution = problem.distribution
    at = {name: distribution.reference[name] + offset for name, offset in covariates.items()}
    # A margin without data has no say in the record, but the simulation needs numbers for it.
    unfitted = {
        f"{prefix}_{name}": prior.median
        for prefix, part in distribution.parts.items()
        for name, prior in part.priors.items()
        if prior.proper
    }
    scores = [
        np.maximum(first_scores, -8.0),
        *rng.standard_normal((len(distribution.variables) - 1, *first_scores.shape)),
    ]
    values = dataclasses.replace(distribution, at=at).simulate(unfitted | dict(p), scores)
    return np.stack([values[variable] for variable in problem.evidence.variables], axis=-1)


def _as_recorded(
    evidence: Evidence,
    values: np.ndarray,
    real_lower: np.ndarray,
    real_upper: np.ndarray,
    historical: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the simulated values, of the kind that the real rows have."""
    low, high = np.isfinite(real_lower), np.isfinite(real_upper)
    with np.errstate(all="ignore"):
        # A range keeps its width in proportion, and the truth lies anywhere in it.
        ratio = np.where(low & high & (real_lower < real_upper), real_upper / real_lower, 1.0)
        place = np.modf(np.abs(np.log(np.abs(values) + 1e-300)) * 1e6)[0]
    lower, upper = (
        np.minimum(values, values / ratio**place),
        np.maximum(values, values * ratio ** (1 - place)),
    )
    for j, variable in enumerate(evidence.variables):
        if variable == "duration" and (step := evidence.duration_step):
            whole = np.maximum(np.round(values[..., j] / step), 1) * step
            lower[..., j], upper[..., j] = rounded_bounds(whole, step)
    floor = np.where(high & ~low, real_upper, -np.inf)
    floor[..., 0] = np.where(historical, -np.inf, floor[..., 0])
    if evidence.low_outlier_threshold is not None:
        floor[..., 0] = np.maximum(floor[..., 0], evidence.low_outlier_threshold)
    ceiling = np.where(low & ~high, real_lower, np.inf)
    below, above, missing = values < floor, values > ceiling, ~low & ~high
    return (
        np.where(missing | below, -np.inf, np.where(above, ceiling, lower)),
        np.where(missing | above, np.inf, np.where(below, floor, upper)),
    )
