"""Default priors for the tails and the dependence of river floods, learned from the world's gauges.

``python -m tests.long.river_priors`` finds the numbers. Durations keep their families' own weak priors.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.links import Link
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.small_floods import SmallFloods
from bayesflood.inference.selection.goodness import gauged
from bayesflood.marginals import DEFAULT_LAW, DEFAULT_OF_EVENTS
from bayesflood.marginals.powergev import DEFAULT_TAIL, Tail
from bayesflood.records.events import FloodEvents

type Priors = dict[str, Prior]
type Links = dict[str, Link]

VOLUMES = ("volume", "mean_flow")
_EVENT_DAYS = 5.0  # the window that an event's volume is taken to be like
DEGREES_OF_FREEDOM = 5  # so that the record of a river unlike these can overrule the prior
# With the spread as learned, the band is too often too low on a river whose tail is heavier than most.
_WIDENING = 1.5
TAILS = {
    DEFAULT_LAW: DEFAULT_TAIL,
    "gev": Tail(-0.313, 0.603, 0.162, -0.517, -0.068, 4.386),
    "genlogistic": Tail(-0.184, 0.697, 0.125, -0.797, -0.071, 3.679),
    "logpearson3": Tail(0.701, -1.662, 0.402, -1.134, -0.070, 3.911),
    "pearson3": Tail(0.749, 0.642, 0.241, 0.028, -0.070, 2.205),
    "lognormal3": Tail(-0.619, 1.437, 0.198, -0.379, -0.062, 3.458),
    "loglogistic": Tail(-0.374, 0.940, 0.125, -0.928, -0.059, 2.537),
    "pearson5_3": Tail(-0.187, 0.717, 0.136, -0.452, -0.065, 4.613),
    "weibull3": Tail(-0.223, 1.261, 0.096, -0.034, -0.071, 2.964),
}
# By a window's days: a volume's log of sigma less the peak's, its spread, and xi less what those lead one to
# expect. Long windows add up several storms, and so vary less. Their xi is set by the loss on unseen years.
_BY_WINDOW = {
    2: (-0.026, 0.14, -0.008),
    5: (-0.06, 0.14, -0.019),
    30: (-0.283, 0.189, -0.16),
    90: (-0.414, 0.294, -0.19),
}
_VOLUME_SHAPE_SPREAD = 0.056
_VOLUME_POWER = Prior("lognormal", mu=0.0, sigma=0.15)  # assumed: one storm makes both tails
# Wide, since a prior that holds the dependence under the record's shrinks both margins to make up for it. So
# does one on theta that is learned from the small floods.
_BB1 = {"delta": Prior("lognormal", mu=1.7, sigma=1.5, lower=1.0)}


class Site(NamedTuple):
    """What the defaults know of a river."""

    volume_days: float | None = None
    area_km2: float | None = None
    events: FloodEvents | None = None
    pooled: Collection[str] = ()  # the parts whose priors a region gives

    @property
    def log_area(self) -> float:
        """From 1,000 km2, which is also taken where the area is not known."""
        return math.log(np.clip((self.area_km2 or 1e3) / 1e3, 1e-2, 1e2))


class Roles(NamedTuple):
    """A margin's coordinates that the priors speak of. Its dispersion is its scale over `unit`."""

    scale: str
    shape: str
    unit: float

    @classmethod
    def of(cls, problem: Problem, variable: str) -> "Roles | None":
        """None for a family that was not learned, or whose stated parameters gave it other coordinates."""
        margin = problem.distribution.margins[variable]
        if margin.family == DEFAULT_OF_EVENTS.name:
            return cls("sigma", "xi", 1.0)
        usual = {c.role: c.name for c in margin.law.form().coordinates}  # the last of each role
        if margin.unbounded not in TAILS or set(usual.values()) - {c.name for c in margin.form.coordinates}:
            return None
        sample = gauged(problem.evidence).sample(variable)
        sample = sample if (sample > 0).any() else problem.evidence.sample(variable)
        is_relative = margin.law.parameter_kinds.get(usual["scale"]) == "ratio"
        if not (is_relative or (sample > 0).any()):
            return None
        return cls(
            usual["scale"], usual["shape"], 1.0 if is_relative else float(np.median(sample[sample > 0]))
        )


def river_priors(problem: Problem, site: Site) -> tuple[dict[str, Priors], Links]:
    """Each part's weak priors with what the rivers say in their place, and the links between them."""
    priors = {part: problem.weak_priors(part) for part in problem.parts}
    links: Links = {}
    distribution = problem.distribution
    for variable in (name for name in problem.observed if name != "duration"):
        learned, tied = _of_margin(problem, variable, site)
        priors[variable] |= learned
        stated = distribution.margins[variable].fixed | distribution.margins[variable].priors
        links |= {f"{variable}_{name}": link for name, link in tied.items() if name not in stated}
    if problem.joined and distribution.parts["copula"].law.name == "bb1":
        priors["copula"] |= _BB1 if is_peak_and_volume(distribution.variables) else {}
    return priors, links


def small_floods(problems: Sequence[Problem]) -> dict[str, SmallFloods]:
    """For each flow whose tail is left to these priors. Listed families share them, to be weighed alike."""
    found, evidence = {}, gauged(problems[0].evidence)
    for variable in (name for name in problems[0].observed if name != "duration"):
        margins = (problem.distribution.margins[variable] for problem in problems)
        if any(
            m.unbounded in TAILS and not ({*m.fixed, *m.priors} - {*m.ceiling}) & {*m.law.parameters}
            for m in margins
        ):
            found[variable] = SmallFloods.of(evidence.sample(variable))
    return {variable: small for variable, small in found.items() if small}


def is_peak_and_volume(variables: Collection[str]) -> bool:
    return len(variables) == 2 and "peak" in variables and any(name in variables for name in VOLUMES)


def _of_margin(problem: Problem, variable: str, site: Site) -> tuple[Priors, Links]:
    margins = problem.distribution.margins
    family = margins[variable].unbounded
    if (
        stated := len(margins[variable].quantile_priors)
    ) > 1:  # those take the place of what other rivers say
        shape = Roles.of(problem, variable) if stated > 2 and family in (DEFAULT_LAW, "gev") else None
        return {shape.shape: Prior("normal", mu=0.1, sigma=1.0)} if shape else {}, {}
    if site.events and family != DEFAULT_OF_EVENTS.name:
        return _of_events(margins["peak"].family, family, site.events)
    if (own := Roles.of(problem, variable)) is None:
        return {}, {}
    tail, window = TAILS.get(family, DEFAULT_TAIL), math.log(site.volume_days or _EVENT_DAYS)
    steadier, unlike, lighter = (
        float(np.interp(window, np.log([*_BY_WINDOW]), column)) * (variable in VOLUMES)
        for column in zip(*_BY_WINDOW.values(), strict=True)
    )
    heavier = (_rounded(tail.slope / math.sqrt(own.unit)), f"{variable}_{own.scale}", True)
    beside_peak = variable != "peak" and "peak" in set(problem.observed) - set(site.pooled)
    peak = Roles.of(problem, "peak") if beside_peak and margins["peak"].unbounded == family else None
    if peak is None and own.unit != 1.0 and problem.rating_factor:
        # A scale in flows moves with the rating, so a prior on it must not: the record would seem to tell it.
        rough = problem.weak_priors(variable)[own.scale].median / own.unit
        return {own.shape: _student(tail.centre + tail.slope * math.sqrt(rough), tail.spread)}, {}
    if peak is None:
        mean = own.unit * math.exp(tail.log_dispersion + tail.by_log_area * site.log_area)
        mean *= math.exp(steadier)
        dispersion = Prior("gamma", shape=tail.likeness, scale=_rounded(mean / tail.likeness))
        return {own.scale: dispersion, own.shape: _student(tail.centre, tail.spread)}, {
            own.shape: Link((heavier,))
        }
    # A river's peaks and volumes have much the same tail, so its prior must not count twice.
    centre, spread = np.multiply((lighter, _VOLUME_SHAPE_SPREAD), tail.spread / DEFAULT_TAIL.spread)
    ratio = _rounded(math.log(own.unit / peak.unit) + steadier)
    priors = {
        own.scale: Prior("lognormal", mu=ratio, sigma=round(unlike, 3)),
        own.shape: _student(centre, spread),
    }
    of_peak = (-_rounded(tail.slope / math.sqrt(peak.unit)), f"peak_{peak.scale}", True)
    links = {
        own.scale: _as_the_peaks(peak.scale, multiplies=True),
        own.shape: Link((*_as_the_peaks(peak.shape).terms, heavier, of_peak)),
    }
    if family == DEFAULT_LAW:
        priors["power"], links["power"] = _VOLUME_POWER, _as_the_peaks("power", multiplies=True)
    return priors, links


def _of_events(peaks: str, family: str, events: FloodEvents) -> tuple[Priors, Links]:
    """Of what annual floods show only the far tail carries over, since it is the events' too."""
    if family == DEFAULT_LAW and peaks == DEFAULT_OF_EVENTS.name:
        links = {"xi": _as_the_peaks("xi"), "power": _as_the_peaks("power", multiplies=True)}
        return {"xi": _student(0.0, _VOLUME_SHAPE_SPREAD), "power": _VOLUME_POWER}, links
    if family not in (DEFAULT_LAW, "gev", "genpareto"):
        return {}, {}
    excess = np.nanmean(events["peak"][events._gauged]) - events.threshold
    rough = {"loc": events.threshold, "rate": max(events.rate, 0.5), "scale": excess, "xi": 0.1}
    centre = DEFAULT_TAIL.centre + DEFAULT_TAIL.slope * math.sqrt(DEFAULT_OF_EVENTS.of_pareto(rough)["sigma"])
    return {"xi": _student(centre, DEFAULT_TAIL.spread)}, {}


def _as_the_peaks(name: str, multiplies: bool = False) -> Link:
    return Link(((1.0, f"peak_{name}", False),), multiplies)


def _student(centre: float, spread: float) -> Prior:
    sigma = round(_WIDENING * spread, 3)
    return Prior("student_t", df=DEGREES_OF_FREEDOM, mu=round(centre, 3) + 0.0, sigma=sigma)


def _rounded(x: float) -> float:
    return float(f"{x:.6g}")
