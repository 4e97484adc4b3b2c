"""A copula alone, from complete years: pseudo-likelihood, inverted rank correlations, least squares."""

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bayesflood.core.notices import Notice
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.classical import ranks
from bayesflood.inference.classical.maximum_likelihood import Estimates
from bayesflood.inference.classical.search import Objective
from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.transforms import constrained, unconstrained
from bayesflood.numerics import NUMPY, Array, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate
from bayesflood.sources.dependence import Dependence

COPULA_METHODS = ("likelihood", "mpl", "itau", "irho", "least_squares")
RANK_METHODS = ("mpl", "itau", "irho")
GRINGORTEN = 0.44
_FAR_TAU = 0.2
_NODES, _TABLE_REACH, _MOST_TABULATED_YEARS = 14, 2.5, 150


def check_copula_method(method: str, dependence: Dependence | None) -> None:
    if method not in COPULA_METHODS:
        raise unknown_name("copula_method", method, COPULA_METHODS)
    # The default copula must take every method. It shares a rank correlation between its two parameters.
    settled = dependence is None or follows_rank_correlation(dependence) or dependence.law.name == "bb1"
    if method in ("itau", "irho") and not settled:
        raise InputError(
            f"{method} sets one parameter from each pair's rank correlation, which cannot settle the "
            f"{dependence!r} copula. Fix its second parameter and no other, or use mpl."
        )


def follows_rank_correlation(dependence: Dependence) -> bool:
    """Whether the pairs' rank correlations determine every parameter that is not fixed."""
    free = [name for name in dependence.names if name not in dependence.fixed]
    if set(free) & set(dependence.law.default_fixed):
        return False
    if dependence.family == "vine":
        each_pair = collections.Counter(name[-2:] for name in free)
        return all(each_pair[name[-2:]] == 1 for name in dependence.names) or not free
    return len(free) <= 1 if len(dependence.names) < 3 else len(free) in (0, 3)


def unreachable_dependence(problem: Problem) -> list[Notice]:
    """A warning for each pair whose Kendall's tau the family cannot come near, such as a negative one."""
    dependence, evidence = problem.distribution.dependence, problem.evidence
    if not (dependence and problem.joined) or dependence.family == "vine" or not dependence.names:
        return []
    typical = np.where(evidence.rows.dry, np.nan, np.moveaxis(evidence.rows.typical, -1, 0))
    taus = ranks.kendall_taus(typical)[0]
    nearest, warnings = dependence.law.start(taus), []
    for (i, j), tau in zip(itertools.combinations(range(len(typical)), 2), taus, strict=True):
        pair, p = dependence.law.marginal_pair(i, j, nearest)
        if abs(pair.tau(p) - tau) > _FAR_TAU:
            warnings.append(
                Notice(
                    "dependence-out-of-reach",
                    f"Kendall's tau of {evidence.variables[i]} and {evidence.variables[j]} is {tau:.2f}, "
                    f"which the {dependence.label} copula cannot match. Try "
                    f"{'frank, gaussian or a rotation' if len(typical) == 2 else 'gaussian or vine'}.",
                )
            )
    return warnings


def gringorten(counts: np.ndarray) -> np.ndarray:
    """Plotting positions from each year's count of years at or below it."""
    return (counts - GRINGORTEN) / (counts.shape[-1] + 1 - 2 * GRINGORTEN)


def fit_copula(
    dependence: Dependence,
    sample: np.ndarray,
    method: str,
    u: Sequence[Tails] | None = None,
    thorough: bool = True,
    start: np.ndarray | None = None,
) -> Estimates:
    """Parameters under their own names, for each record of a (variables, records, years) `sample`.

    `u` are the years' probabilities; by default ranks over n + 1, with which "likelihood" is "mpl".
    A `thorough` search takes one record. Otherwise each record is climbed from its own Kendall taus,
    or from the `start` that `tabulated_start` gave.
    """
    law, space, records = dependence.law, _Space(dependence), sample.shape[1]
    if not space.block.free:
        return _estimates(dependence.fixed, np.ones(records, dtype=bool))
    varies = (np.ptp(sample, axis=-1) > 0).all(axis=0)
    if method in ("itau", "irho"):
        measures = ranks.spearman_rhos(sample) if method == "irho" else ranks.kendall_taus(sample)
        invert = law.from_tau if method == "itau" else law.from_rho
        known = np.nan_to_num(measures if law.dimension == 3 else measures[:, 0])
        found = {name: x[:, None] for name, x in invert(known, dependence.fixed).items()}
        return _estimates(found, varies)

    if u is None:
        u = [Tails.from_cdf(x) for x in ranks.pseudo_observations(sample)]
    empirical = gringorten(ranks.joint_counts(sample)) if method == "least_squares" else None

    def terms(position: np.ndarray, which: np.ndarray) -> np.ndarray:
        p, points = space.parameters(position), [Tails(x.log_cdf[which], x.log_sf[which]) for x in u]
        valid = law.valid(p)
        if not np.all(valid):
            p = {name: np.where(valid, x, fallback[name]) for name, x in p.items()}
        values = law.logpdf(points, p) if empirical is None else law.cdf(points, p) - empirical[which]
        return values if np.all(valid) else np.where(valid, values, np.nan)

    fallback = law.start(np.full(math.comb(law.dimension, 2), 0.3))
    objective = Objective(terms, squares=empirical is not None)
    if start is None:
        start = space.position(
            {name: x[:, None] for name, x in law.start(ranks.kendall_taus(sample)).items()}
        )
    optimum = objective.best(start) if thorough else objective.climb(start, 1e-4)
    return _estimates(space.parameters(optimum.position), optimum.converged & varies)


def tabulated_start(
    dependence: Dependence, positions: np.ndarray, near: Parameters
) -> Callable[[np.ndarray], np.ndarray] | None:
    """For a pair with one free parameter: from each year's places among the sorted `positions`, a start.

    Records that share their ranks can only pair them differently. So the log density is tabulated once for
    every pair of ranks, at a few parameter values about `near`, and a record's pseudo-likelihood is a
    polynomial through sums of table entries. Its top is so close that the climb only has to confirm it.
    """
    space, (dimension, years) = _Space(dependence), positions.shape
    if dimension != 2 or len(space.block.free) != 1 or years > _MOST_TABULATED_YEARS:
        return None
    nodes, fine = np.cos(np.linspace(0, np.pi, _NODES)), np.linspace(-1, 1, 129)
    centre = np.clip(space.position(near).item(), -1.0, 4.0)
    p = space.parameters(centre + _TABLE_REACH * nodes[:, None])
    first, second = Tails.from_cdf(positions[0, :, None, None]), Tails.from_cdf(positions[1, None, :, None])
    table = dependence.law.logpdf([first, second], {name: np.ravel(x) for name, x in p.items()})
    if not np.isfinite(table).all():
        return None
    to_fine = np.linalg.solve(chebvander(nodes, _NODES - 1).T, chebvander(fine, _NODES - 1).T)

    def start(places: np.ndarray) -> np.ndarray:
        heights = table[places[0].T, places[1].T].sum(axis=0) @ to_fine
        top = np.clip(heights.argmax(axis=1), 1, len(fine) - 2)[:, None]
        left, middle, right = np.take_along_axis(heights, top + np.arange(-1, 2), 1).T
        shift = np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-12), -1, 1)
        return centre + _TABLE_REACH * (fine[top] + shift[:, None] * (fine[1] - fine[0]))

    return start


def _estimates(p: Parameters, sound: np.ndarray) -> Estimates:
    return Estimates({name: np.broadcast_to(x, (len(sound), 1)) for name, x in p.items()}, sound)


@dataclasses.dataclass(frozen=True)
class _Space:
    """The copula's free coordinates, each stretched over all real numbers."""

    dependence: Dependence

    @functools.cached_property
    def block(self) -> Block:
        own = self.dependence
        return Block("copula", own.form, own.law.default_priors(), own.fixed)

    def parameters(self, position: np.ndarray) -> dict[str, Array]:
        columns = iter(position.T[:, :, None])

        def choose(block: Block, coordinate: Coordinate, lower: Array, upper: Array) -> Array:
            return constrained(next(columns), lower, upper)[0]

        return self.block.walk(choose, None, NUMPY)

    def position(self, p: Parameters) -> np.ndarray:
        wanted, columns = self.block.coordinates_of({**p, **self.dependence.fixed}), []

        def choose(block: Block, coordinate: Coordinate, lower: Array, upper: Array) -> Array:
            columns.append(unconstrained(wanted[coordinate.name], lower, upper, 1.0))
            return constrained(columns[-1], lower, upper)[0]

        self.block.walk(choose, None, NUMPY)
        return np.hstack(np.broadcast_arrays(*columns))
