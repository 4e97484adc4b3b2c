"""Records of rain and of storms' flows, as parts of a posterior."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.observations import Rows
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.parts import (
    Choose,
    Condition,
    Independent,
    Observations,
    Observed,
    Unknowns,
    Variable,
    recorded,
    through_numpy,
)
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.rainfall.many_storms import ManyStorms
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem
from bayesflood.inference.terms.gauge import gauge_posterior
from bayesflood.numerics import Array, Namespace, Parameters, Tails
from bayesflood.rainfall import IntensityCurve, RainMaxima, RecordedStorms
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.margin import Margin

RAIN, EXPONENT = "rain", "rain_exponent"
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_MEANS = {"intensity": "mean_intensity", "duration": "mean_duration"}
_RATE = "storms_per_year"


def maxima_problem(curve: IntensityCurve, defaults: Mapping[str, Prior]) -> Problem:
    """The base duration's annual maxima, as a record of the variable ``rain``."""
    maxima = cast(RainMaxima, curve.maxima)
    values, ones = maxima.base_intensities[None, :, None], np.ones((1, len(maxima)))
    margin = Margin(curve.family, {} if curve.xi is None else {"xi": curve.xi})
    evidence = RecordedYears((RAIN,), Rows(values, values, ones, 0 * ones, {}), maxima.years.astype(int))
    return Problem(FloodDistribution({RAIN: margin}), evidence, defaults={RAIN: defaults})


def maxima_posterior(curve: IntensityCurve, problem: Problem) -> Posterior:
    xi = problem.distribution.margins[RAIN].fixed.get("xi", 0.0)
    exponent = (Exponent(cast(RainMaxima, curve.maxima), xi),) if curve.exponent is None else ()
    return gauge_posterior(problem) + Posterior(exponent)


@dataclasses.dataclass(frozen=True, eq=False)
class Exponent(Unknowns):
    """The posterior of the scaling exponent, given the base duration's distribution.

    A year's maxima come from the same storms, so each year counts once: it gives one base intensity,
    and one slope of log intensity on log duration. Under simple scaling the slopes' mean is the exponent.
    They are regressed on the log of the base intensity, which splits the likelihood exactly in two; the
    regression has flat priors, so its posterior is known and equals its confidence distribution.
    """

    maxima: RainMaxima
    xi: float  # where it is not fitted
    reads = ("rain_loc", "rain_scale", "rain_xi")

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [
            Variable(
                EXPONENT, Prior("student_t", df=len(self.maxima) - 2, mu=0, sigma=1), self._slopes.mean()
            )
        ]

    def walk(self, choose: Choose, p: Parameters, xp: Namespace) -> dict[str, Array]:
        logs, slopes = np.log(self.maxima.base_intensities), self._slopes
        x = logs - logs.mean()
        gradient = x @ slopes / (x @ x)
        variance = np.sum((slopes - slopes.mean() - gradient * x) ** 2) / (len(x) - 2)
        loc, scale, xi = (xp.asarray(p.get(name, self.xi))[..., None] for name in self.reads)
        variates = -np.log(-Tails.from_score(_SCORES).log_cdf)
        quantiles = xp.maximum(loc + scale * variates * xp.expm1_ratio(xi * variates), np.exp(logs.min()) / 4)
        away = xp.sum(xp.log(quantiles) * _WEIGHTS, axis=-1) / _WEIGHTS.sum() - logs.mean()
        error = xp.sqrt(variance * (1 / len(x) + away**2 / (x @ x)) + 1e-24)
        return {
            EXPONENT: choose(self.variables[0], Condition(loc=slopes.mean() + gradient * away, scale=error))
        }

    @property
    def _slopes(self) -> np.ndarray:
        return self.maxima.slopes(np.log(self.maxima.intensities))


def storms_posterior(storms: RecordedStorms) -> Posterior:
    """With Jeffreys's priors."""
    estimates = {name: float(x) for name, x in storms.climate.values({}).items()}
    means = Independent(dict.fromkeys(_MEANS.values(), Prior("log_flat")), estimates)
    rate = Independent({_RATE: Prior("gamma", shape=len(storms) + 0.5, scale=1 / storms.years)})
    return Posterior((means, rate), (StormSizes(storms),))


@dataclasses.dataclass(frozen=True, eq=False)
class StormSizes(Observed):
    """Each storm's intensity and duration are exponential."""

    storms: RecordedStorms
    name, reads = "storms", tuple(_MEANS.values())

    @functools.cached_property
    def observations(self) -> Observations:
        columns = {"intensity": self.storms.intensities, "duration": self.storms.durations}
        return Observations(
            ("storm", "storm_variable"), range(1, len(self.storms) + 1), columns, None, "record"
        )

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        each = ((p.get(recorded(k), x), p[_MEANS[k]]) for k, x in self.observations.columns.items())
        return [-sum(xp.log(mean) + x / mean for x, mean in each)]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        return {k: -p[mean] * xp.log_ndtr(z) for (k, mean), z in zip(_MEANS.items(), noise, strict=True)}

    def exact_draws(self, length: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        columns = self.observations.columns.items()
        return {_MEANS[k]: x.sum() / rng.gamma(len(x), size=length) for k, x in columns}


def calibration_posterior(problem: RunoffProblem) -> Posterior:
    if problem.has_many:
        return Posterior((Independent(problem.unknowns),), (ManyStorms(problem),))
    return Posterior((Independent(problem.priors),), (StormFlows(problem),))


@dataclasses.dataclass(frozen=True, eq=False)
class StormFlows(Observed):
    """One likelihood a storm, of its whole hydrograph. The table shows each one's peak.

    An event model has kinks and small jumps: the initial loss, the cut in Clark's tail, the recession's
    threshold.
    """

    problem: RunoffProblem
    name = "flows"
    smooth = unimodal = False

    @property
    def reads(self) -> Collection[str]:
        return self.problem.priors

    @functools.cached_property
    def observations(self) -> Observations:
        names, peaks = zip(
            *((storm.name, np.nanmax(storm.flow)) for storm in self.problem.storms), strict=True
        )
        return Observations(("storm", "storm_variable"), names, {"storm_peak": np.array(peaks)})

    @property
    def noise_size(self) -> int:
        return 1 + max(len(storm.flow) for storm in self.problem.storms)

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        return [through_numpy(self.problem.log_likelihoods, self._own(p), (), len(self.problem.storms), xp)]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        def peaks(p: Parameters, noise: np.ndarray) -> np.ndarray:
            flows = self.problem.noisy(p, self.problem.simulate(p), list(np.moveaxis(noise, -1, 0)))
            return np.column_stack([own.max(axis=1) for own in flows])

        return {
            "storm_peak": through_numpy(peaks, self._own(p), [xp.stack(noise)], len(self.problem.storms), xp)
        }

    def warnings(self, p: Parameters) -> list[Notice]:
        return self.problem.edge_warnings({name: np.median(x) for name, x in self._own(p).items()})

    def _own(self, p: Parameters) -> dict[str, Array]:
        return {name: p[name] for name in self.reads}
