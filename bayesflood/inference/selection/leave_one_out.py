"""How well a posterior predicts each year from the others.

Reweighting the posterior flatters the record's extremes: every draw's support holds them, while a fit
that had not seen them might rule them out. So those years, and any whose weights are too uneven, are
refitted.
"""

import dataclasses

import numpy as np

from bayesflood.core.draws import Component, random_stream
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.samplers.metropolis import Mixture, Walkers
from bayesflood.inference.terms.gauge import gauge_posterior
from bayesflood.numerics import NUMPY, Parameters

MOST_PARETO_K = 0.7
_MOST_REFITS = 12
_MOST_DRAWS = 4000
_WALKERS, _MOVES, _SETTLING = 300, 22, 8


@dataclasses.dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """For each row of the record: the log predictive density of one of its years, and their number."""

    log_density: np.ndarray
    count: np.ndarray
    refitted: int
    unreliable: int  # rows whose reweighting is unreliable, beyond those refitted

    @property
    def total(self) -> float:
        return float(self.log_density @ self.count)


def leave_one_out(problem: Problem, component: Component, seed: int) -> LeaveOneOut:
    """Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017), with refits."""
    from arviz_stats.base import array_stats

    chosen = np.linspace(0, component.size - 1, min(component.size, _MOST_DRAWS)).astype(int)
    p = component.columns(chosen)
    by_row, count = _by_row(problem, p), problem.evidence.rows.count[0]
    log_weights, pareto_k = np.full(by_row.shape, -np.log(by_row.shape[1])), np.zeros(len(by_row))
    with np.errstate(all="ignore"):
        varies = np.ptp(by_row, axis=1) > 1e-9
        if varies.any():
            log_weights[varies], pareto_k[varies] = array_stats.psislw(by_row[varies])
        density = NUMPY.logsumexp(by_row + log_weights, axis=1)
    uneven = [int(row) for row in np.argsort(-pareto_k) if not pareto_k[row] <= MOST_PARETO_K]
    wanted = [row for row in dict.fromkeys([*_extremes(problem), *uneven]) if varies[row]]
    for row in wanted[:_MOST_REFITS]:
        rng = random_stream(seed, "leave one out", row)
        odds = np.exp(log_weights[row]) if np.isfinite(density[row]) else np.ones(by_row.shape[1])
        walkers = rng.choice(len(odds), _WALKERS, p=odds / odds.sum())
        density[row] = _refitted(problem, row, {name: x[walkers] for name, x in p.items()}, rng)
    return LeaveOneOut(density, count, len(wanted[:_MOST_REFITS]), len(wanted[_MOST_REFITS:]))


def _by_row(problem: Problem, p: Parameters) -> np.ndarray:
    """One year's log-likelihood as (rows, draws)."""
    layout, rows = problem.layout, problem.evidence.rows
    with np.errstate(all="ignore"):
        values = problem.weighted_rows(p, layout)[0].T
    places = np.concatenate([layout.data[group.key("row")][0] for group in layout.groups])
    by_row = np.zeros((rows.count.shape[1], values.shape[1]))
    by_row[places] = values[: len(places)]
    if problem.distribution.dry_years:
        by_row[rows.dry[0]] = values[-1]
    return by_row


def _extremes(problem: Problem) -> list[int]:
    """The rows that set how far each variable's support must reach."""
    rows, found = problem.evidence.rows, []
    for variable in problem.observed:
        column = problem.evidence.variables.index(variable)
        for reach in (rows.lower[0, :, column], -rows.upper[0, :, column]):
            reach = np.where(rows.dry[0], -np.inf, reach)
            found += [int(np.argmax(reach))] if np.isfinite(reach).any() else []
    return found


def _refitted(problem: Problem, row: int, start: Parameters, rng: np.random.Generator) -> float:
    """Walkers move from `start` to the posterior without one year of `row`, and then predict that year."""
    rows = problem.evidence.rows
    one = 1.0 * (np.arange(rows.count.shape[1]) == row)[None]
    others = dataclasses.replace(problem.evidence, rows=dataclasses.replace(rows, count=rows.count - one))
    (rest,), _ = gauge_posterior(dataclasses.replace(problem, evidence=others)).split()
    held_out = problem.arrange(dataclasses.replace(rows, count=one))
    walkers, visited = Walkers(rest.log_prior_and_terms, rest.position(rest.values(start))[0]), []
    for move in range(_MOVES):
        walkers.move(move, Mixture.fitted(walkers.x, 1, rng), rng)
        visited.append(walkers.x)
    with np.errstate(all="ignore"):
        values, count = problem.weighted_rows(rest.at(np.vstack(visited[_SETTLING:]))[0], held_out)
        # Outside a margin's support the copula has no point to take, and the density is zero.
        logs = np.nan_to_num((values * count).sum(axis=1), nan=-np.inf, neginf=-np.inf)
        return float(NUMPY.logsumexp(logs, axis=0) - np.log(len(logs)))
