"""Default priors for the shapes and the dependence of river floods, learned from real rivers.

The numbers are those that ``python -m tests.long.river_priors`` finds for 85 rivers of the MOPEX data set
(Duan and others 2006). Durations keep their families' own weak priors, and rain takes the peaks' tail.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.problem import Problem

VOLUMES = ("volume", "mean_flow")
_LONGEST_WINDOW = 30.0  # days; the rivers' trend is not followed further
# So heavy a tail lets the record of a river unlike these overrule the prior.
_DEGREES_OF_FREEDOM = 3


class _Shape(NamedTuple):
    coordinate: str
    centre: float  # for peaks
    by_log_days: float  # longer windows have lighter tails
    spread: float  # between rivers, without their sampling error


_SHAPES = {
    "gev": _Shape("xi", 0.120, -0.039, 0.140),
    "genlogistic": _Shape("xi", 0.255, -0.026, 0.096),
    "logpearson3": _Shape("skew", -0.161, -0.097, 0.415),
    "pearson3": _Shape("skew", 1.548, -0.161, 0.573),
    "lognormal3": _Shape("sigma", 0.546, -0.058, 0.203),
    "loglogistic": _Shape("asymmetry", 0.259, -0.026, 0.094),
    "pearson5_3": _Shape("asymmetry", 0.367, -0.035, 0.124),
    "weibull3": _Shape("asymmetry", 0.833, -0.065, 0.229),
}
_BB1 = {
    "theta": Prior("lognormal", mu=-0.13, sigma=1.14),
    "delta": Prior("lognormal", mu=1.13, sigma=0.63, lower=1.0),
}


class Site(NamedTuple):
    """What the defaults know of a river."""

    volume_days: float | None = None
    has_events: bool = False


def default_priors(problem: Problem, part: str, site: Site) -> dict[str, Prior]:
    """A margin's or the copula's weak priors, with what the rivers say in their place."""
    weak, distribution = problem.weak_priors(part), problem.distribution
    if part not in distribution.margins:
        is_learned = distribution.parts[part].law.name == "bb1" and is_peak_and_volume(distribution.variables)
        return weak | _BB1 if is_learned else weak
    family = distribution.margins[part].family
    # Of the shapes learned from annual floods only the tail's carries over: it is the events' too.
    family = ("gev" if family in ("gev", "genpareto") else "") if site.has_events else family
    if family not in _SHAPES or part == "duration":
        return weak
    shape = _SHAPES[family]
    window = min(max(site.volume_days or 1.0, 1.0), _LONGEST_WINDOW) if part in VOLUMES else 1.0
    lower, upper = weak[shape.coordinate].support
    centre = round(shape.centre + shape.by_log_days * math.log(window), 3)
    learned = Prior(
        "student_t", df=_DEGREES_OF_FREEDOM, mu=centre, sigma=shape.spread, lower=lower, upper=upper
    )
    return weak | {shape.coordinate: learned}


def is_peak_and_volume(variables: Collection[str]) -> bool:
    return len(variables) == 2 and "peak" in variables and any(name in variables for name in VOLUMES)
