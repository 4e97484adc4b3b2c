"""Annual maxima of rain: their default priors, their estimators and what to know about them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.estimator import Estimator, chain_length
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.rainfall.scaled_moments import ScaledMoments
from bayesflood.inference.rainfall.terms import RAIN, maxima_posterior, maxima_problem
from bayesflood.inference.samplers.exact import Completed
from bayesflood.marginals import marginal
from bayesflood.rainfall import IntensityCurve, RainMaxima
from bayesflood.rainfall.arguments import of_type
from bayesflood.specs.floods.classical import refitting
from bayesflood.specs.floods.validation import check_record

RAIN_METHODS = ("bayes", "mle", "lmoments", "moments")
_SHORT_RECORD = 20
# Papalexiou and Koutsoyiannis's (2013) mean over the world's rain gauges, and half again their spread.
RAIN_XI = Prior("normal", mu=0.114, sigma=0.07, lower=-0.3, upper=0.45)
_XI_VARIANCE = 0.5633  # times the years, of the L-moment xi of a Gumbel (Hosking, Wallis and Wood, 1985)
_ONE_SIDED_5_PERCENT = 1.645


def curve_of(rain: Any) -> IntensityCurve:
    of_type(rain, (IntensityCurve, RainMaxima), "rain")
    return IntensityCurve(rain) if isinstance(rain, RainMaxima) else rain


def rain_priors(curve: IntensityCurve) -> Mapping[str, Prior]:
    """The defaults of the base duration's family; none without a record."""
    if curve.maxima is None:
        return {}
    check_record(problem := maxima_problem(curve, {}), RAIN, "The record")
    weak = problem.weak_priors(RAIN)
    return weak | {"xi": RAIN_XI} if "xi" in weak else weak


def classical_rain(
    curve: IntensityCurve, problem: Problem, method: str, seed: int, draws: int | None
) -> Estimator:
    if method not in RAIN_METHODS:
        raise unknown_name("method for rain", method, RAIN_METHODS)
    length = chain_length(draws, ScaledMoments.first_chains)
    if method != "moments":
        exponent = maxima_posterior(curve, problem).split()[1]
        return Completed(refitting(problem, method, seed, length), [exponent], seed, length)
    if curve.xi is not None:
        raise InputError("moments cannot hold xi to a given value. Remove xi, or use bayes or mle.")
    return ScaledMoments(curve, seed, length)


def rain_warnings(curve: IntensityCurve, shortest: float, longest: float) -> list[Notice]:
    found = curve.range_warnings(shortest, longest)
    if curve.maxima and len(curve.maxima) < _SHORT_RECORD:
        found.append(
            Notice(
                "short-rain-record",
                f"The rain has only {len(curve.maxima)} years, which say little about rare storms.",
            )
        )
    if curve.maxima and curve.family == "gumbel":
        xi = float(marginal("gev").from_lmoments(curve.maxima.base_intensities)["xi"])
        if xi * np.sqrt(len(curve.maxima) / _XI_VARIANCE) > _ONE_SIDED_5_PERCENT:
            found.append(
                Notice(
                    "heavy-rain-tail",
                    f"The rain's tail is heavier than the Gumbel's (xi is about {xi:.2f}), so rare storms "
                    'come out too small. Use family = "gev".',
                )
            )
    return found
