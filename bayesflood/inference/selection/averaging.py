"""Several combinations of families as one set of weighted draws."""

import abc
import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import optimize, special

from bayesflood.core import progress
from bayesflood.core.draws import Component, Draws, random_stream, weighted_quantiles
from bayesflood.core.notices import Notice, prefixed
from bayesflood.errors import FitError, InputError
from bayesflood.inference.classical.maximum_likelihood import maximum_likelihood
from bayesflood.inference.estimator import Diagnostics, Estimation, Estimator, algorithms_of
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.selection.leave_one_out import LeaveOneOut, leave_one_out
from bayesflood.numerics import Parameters, Tails

LEAST_WEIGHT = 1e-3
TYPICAL_PERIOD = 100
_LEAST_DRAWS = 25  # a fifth of them are the five that Pareto smoothing needs
AVERAGINGS = ("pseudo-bma", "stacking")
_RESAMPLES = 4000
_IMPOSSIBLE = -1e6  # a log density
_AS_GOOD = 1.0  # a gap in log predictive density that no record can be said to show
_IN_BAND = 0.05  # less weight than this can lie wholly above the usual band
_NOTABLE = 0.1  # a share by which a left-out family's flood must pass the others' to be mentioned

type Scores = dict[int, dict[str, float]]  # by the candidate's number


def stacking_weights(log_density: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of (candidates, rows) predictions that predicts best (Yao and others 2018)."""
    possible = np.isfinite(log_density).any(axis=0)
    density = np.exp(log_density[:, possible] - log_density[:, possible].max(axis=0))
    count, size = count[possible], len(density)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = np.maximum(weights @ density, 1e-12)
        return -count @ np.log(mixed), -density @ (count / mixed)

    found = optimize.minimize(
        loss,
        np.full(size, 1 / size),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * size,
        constraints=optimize.LinearConstraint(np.ones(size), 1, 1),
        options={"ftol": 1e-10, "maxiter": 1000},
    )
    if not found.success and not loss(found.x)[1].min() > -count.sum() - 1e-3:
        raise FitError(f"Stacking found no weights ({found.message}). Compare fewer families.")
    return np.maximum(found.x, 0) / np.maximum(found.x, 0).sum()


def bootstrap_weights(log_density: np.ndarray, count: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weights in proportion to each candidate's predictive density, averaged over Bayesian bootstraps of the
    years, so that a lead counts only as far as it passes its own error (pseudo-BMA+; Yao and others 2018).
    """
    used = np.isfinite(log_density).any(axis=0) & (count > 0)
    shares = rng.dirichlet(count[used], _RESAMPLES)
    totals = count[used].sum() * shares @ np.maximum(log_density[:, used], _IMPOSSIBLE).T
    return special.softmax(totals, axis=1).mean(axis=0)


def with_stated_weights(weights: Mapping[int, float], problems: Sequence[Problem]) -> dict[int, float]:
    """Candidates that share their choices of stated weight get the product of those between them."""
    groups = collections.defaultdict(list)
    for index in weights:
        parts = problems[index].distribution.parts.values()
        groups[tuple(part for part in parts if part.weight is not None)].append(index)
    return {
        index: math.prod(part.weight or 0.0 for part in parts)
        * weights[index]
        / sum(weights[i] for i in group)
        for parts, group in groups.items()
        for index in group
    }


def akaike_weights(aic: np.ndarray) -> np.ndarray:
    odds = np.exp((aic.min() - aic) / 2)
    return odds / odds.sum()


def candidate_label(problem: Problem) -> str:
    """Tells apart candidates of one family that differ in a trend, a prior or a fixed value."""
    return ", ".join(f"{prefix} {part!r}" for prefix, part in problem.distribution.parts.items())


def information_criteria(problem: Problem, p: Parameters) -> dict[str, float]:
    """AIC and BIC at the (1, 1) parameters `p`; BIC counts the years of which anything is known."""
    rows = problem.evidence.rows
    years, size = rows.count[0] @ rows.known[0].any(axis=1), len(problem.free)
    log_likelihood = float(np.nan_to_num(problem.log_likelihood(p), nan=-np.inf, neginf=-np.inf).item())
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * size - 2 * log_likelihood,
        "bic": float(size * np.log(years) - 2 * log_likelihood),
    }


def likelihood_scores(problem: Problem) -> dict[str, float]:
    """Information criteria at the maximum of the likelihood."""
    p, sound = maximum_likelihood(problem, problem.evidence.rows)
    scores = point_scores(problem, p)
    if not (sound.all() and np.isfinite(scores["aic"])):
        raise FitError("its likelihood has no maximum to be found")
    return scores


def point_scores(problem: Problem, p: Parameters) -> dict[str, float]:
    return information_criteria(problem, p) | {"flood": _typical_flood(problem, p)}


def predictive_scores(problem: Problem, component: Component, loo: LeaveOneOut) -> dict[str, float]:
    flood = _typical_flood(problem, component.columns())
    return {"elpd": loo.total, "refitted": loo.refitted, "doubtful": loo.unreliable, "flood": flood}


def stored_scores(details: Mapping[str, float]) -> Scores:
    """What `Averaged` put among an estimation's details."""
    scores: Scores = {}
    for key, value in details.items():
        name, _, index = key.partition(" of candidate ")
        if index:
            scores.setdefault(int(index), {})[name] = value
    return scores


@dataclasses.dataclass(eq=False)
class Averaged(Estimator):
    """The weights are settled once; more chains only add draws. A candidate that fails is left out."""

    problems: Sequence[Problem]
    estimators: Sequence[Estimator]
    seed: int
    averaging: str = "Akaike"
    _failures: dict[int, str] = dataclasses.field(default_factory=dict)

    @abc.abstractmethod
    def _score(self) -> tuple[Scores, list[Notice]]:
        """Each usable candidate's numbers, its ``weight`` among them; and warnings."""

    @functools.cached_property
    def _scored(self) -> tuple[Scores, list[Notice]]:
        return self._score()

    def estimate(self, chains: int) -> Estimation:
        scores, notes = self._scored
        each: dict[int, Estimation] = {}
        # When a weighty candidate fails, those that it overshadowed may come to count.
        while missing := [index for index in self._weights(scores) if index not in each]:
            each |= self._attempted(missing, lambda index: self.estimators[index].estimate(chains))
        weights = self._weights(scores)
        kept = {index: each[index] for index in weights}
        components = (
            dataclasses.replace(estimation.draws.components[0], source=index, weight=weights[index])
            for index, estimation in kept.items()
        )
        warnings = [
            Notice("family-left-out", f"{self._label(i)} was left out: {reason}")
            for i, reason in self._failures.items()
        ]
        warnings += [w for i, one in kept.items() for w in prefixed(f"{self._label(i)}: ", one.warnings)]
        warnings += [
            Notice(
                "fixed-family-weighted",
                f"{self._label(i)} has {weights[i]:.0%} of the weight and no free parameter, so that much "
                "of the band treats the floods' distribution as known.",
            )
            for i in kept
            if not self.problems[i].free
        ]
        sampled = any(one.sample_stats for one in kept.values())
        details = {
            f"{name} of candidate {index}": float(value)
            for index, own in scores.items()
            if index not in self._failures
            for name, value in (own | {"weight": weights.get(index, 0.0)}).items()
        }
        shared = [one.details["pivotal"] for one in kept.values() if "pivotal" in one.details]
        details |= {"pivotal": all(shared)} if shared else {}
        return Estimation(
            Draws(tuple(components)),
            Diagnostics.worst([one.diagnostics for one in kept.values()]),
            (*warnings, *notes),
            tuple(next(iter(one.sample_stats), {}) for one in kept.values()) if sampled else (),
            details,
            kept=tuple(next(iter(one.kept), {}) for one in kept.values()),
            algorithms=(*algorithms_of(kept.values()), f"{self.averaging} weights"),
        )

    def _weights(self, scores: Scores) -> dict[int, float]:
        """Of the candidates that are worth drawing from, heaviest first."""
        usable = {i: max(own["weight"], 1e-300) for i, own in scores.items() if i not in self._failures}
        self._require(usable)
        usable = with_stated_weights(usable, self.problems)
        kept = [i for i in usable if usable[i] >= LEAST_WEIGHT * sum(usable.values())]
        return {i: usable[i] / sum(usable[k] for k in kept) for i in sorted(kept, key=lambda k: -usable[k])}

    def _attempted[T](self, indices: Sequence[int], work: Callable[[int], T]) -> dict[int, T]:
        done = {}
        for index in indices:
            try:
                done[index] = work(index)
            except (FitError, ArithmeticError, ValueError) as error:
                self._failures[index] = str(error)
        return done

    def _require(self, usable: Mapping[int, object]) -> None:
        if not usable:
            reasons = "; ".join(f"{self._label(i)}: {reason}" for i, reason in self._failures.items())
            raise FitError(f"None of the families could be fitted. {reasons}")

    def _label(self, index: int) -> str:
        return candidate_label(self.problems[index])


class AkaikeAveraged(Averaged):
    """Weights in proportion to exp(-AIC/2), at maximum likelihood whichever method makes the draws."""

    def _score(self) -> tuple[Scores, list[Notice]]:
        with progress.stage("Comparing families"):
            scores = self._attempted(range(len(self.problems)), lambda i: likelihood_scores(self.problems[i]))
        self._require(scores)
        weights = akaike_weights(np.array([own["aic"] for own in scores.values()]))
        return {i: own | {"weight": w} for (i, own), w in zip(scores.items(), weights, strict=True)}, []


@dataclasses.dataclass(eq=False)
class CrossValidated(Averaged):
    """Weights from the candidates' leave-one-out predictions, by one of `AVERAGINGS`."""

    first_chains = 4

    def _score(self) -> tuple[Scores, list[Notice]]:
        fits = self._attempted(
            range(len(self.problems)), lambda i: self.estimators[i].estimate(self.first_chains)
        )
        components = {index: fit.draws.components[0] for index, fit in fits.items()}
        if any(component.size < _LEAST_DRAWS for component in components.values()):
            raise InputError(f"Weighing families needs at least {_LEAST_DRAWS} draws. Ask for more.")
        with progress.stage("Comparing families"):
            loo = self._attempted(
                list(fits), lambda i: leave_one_out(self.problems[i], components[i], self.seed)
            )
        self._require(loo)
        best = max(loo.values(), key=lambda one: one.total)
        log_density = np.array([one.log_density for one in loo.values()])
        if self.averaging == "stacking":
            weights = stacking_weights(log_density, best.count)
        else:
            weights = bootstrap_weights(log_density, best.count, random_stream(self.seed, "weights"))
        scores = {
            index: predictive_scores(self.problems[index], components[index], one)
            | {"elpd_gap_se": _gap_error(one, best), "converged": not fits[index].diagnostics.failures}
            | {"weight": weight}
            for (index, one), weight in zip(loo.items(), weights, strict=True)
        }
        return scores, self._warnings(scores)

    def _warnings(self, scores: Scores) -> list[Notice]:
        warnings, best = [], max(own["elpd"] for own in scores.values())
        weights = self._weights(scores)
        largest = max(
            scores[i]["flood"] for i in weights if weights[i] >= min(_IN_BAND, max(weights.values()))
        )
        for index, own in scores.items():
            label, unused = self._label(index), index not in weights
            if own["doubtful"]:
                warnings.append(
                    Notice(
                        "weight-uncertain",
                        f"{label}: {own['doubtful']} years sway the fit too much for their leave-one-out "
                        "predictions to be reliable, so its weight is uncertain.",
                    )
                )
            if unused and not own["converged"]:
                warnings.append(
                    Notice(
                        "unweighted-not-converged",
                        f"{label} got no weight, but its sampler had not converged. Fit it alone to see.",
                    )
                )
            as_good = own["elpd"] > best - max(_AS_GOOD, 2 * own["elpd_gap_se"])
            if weights.get(index, 0.0) < _IN_BAND and as_good and own["flood"] > (1 + _NOTABLE) * largest:
                warnings.append(
                    Notice(
                        "heavier-tail-left-out",
                        f"{label} predicts the record about as well as the best, and its "
                        f"{TYPICAL_PERIOD}-year {self.problems[index].observed[0]} is "
                        f"{own['flood'] / largest - 1:.0%} above those that make the band, but it has only "
                        f"{weights.get(index, 0.0):.1%} of the weight. Fit it alone to see what the band "
                        "leaves out, or state weights.",
                    )
                )
        return warnings


def _typical_flood(problem: Problem, p: Parameters) -> float:
    """The median over draws of the first observed variable's T-year value, at the gauge."""
    with np.errstate(all="ignore"):
        floods = np.ravel(
            problem.distribution.quantile(problem.observed[0], Tails.from_sf(1 / TYPICAL_PERIOD), p)
        )
    return float(weighted_quantiles(floods, np.ones(len(floods)), 0.5))


def _gap_error(one: LeaveOneOut, best: LeaveOneOut) -> float:
    """The standard error of the difference between two totals."""
    with np.errstate(invalid="ignore"):
        gaps = one.log_density - best.log_density
        return float(np.sqrt(one.count @ (gaps - np.average(gaps, weights=one.count)) ** 2))
