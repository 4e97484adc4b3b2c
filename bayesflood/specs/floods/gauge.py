"""The floods at the gauge: all of a specification that no dam changes."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core.draws import Component
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior
from bayesflood.inference.estimator import Diagnostics
from bayesflood.inference.likelihood.events import EventProblem
from bayesflood.inference.likelihood.links import Link
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.likelihood.small_floods import SmallFloods
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.regional.coordinates import Coordinates
from bayesflood.inference.regional.site_prior import site_posterior
from bayesflood.inference.samplers.approximation import MultivariateT
from bayesflood.inference.selection.conflicts import copula_warnings, perfect_dependence
from bayesflood.inference.terms.gauge import gauge_posterior
from bayesflood.inference.terms.rain_tail import RainFloods, RainTail
from bayesflood.inference.terms.record import Record
from bayesflood.records import AnnualFloods
from bayesflood.records.events import FloodEvents
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.margin import Margin
from bayesflood.sources.trend import Swings

type PriorsByPart = Mapping[str, Mapping[str, Prior]]


@saved_as("RegionalKnowledge")
@dataclasses.dataclass(frozen=True, eq=False)
class Knowledge:
    """What a region says of one site: a `prior` on its pooled numbers, or the index flood's `draws`.

    It has neither while a study is being checked, before its region is fitted.
    """

    site: str
    pooled: tuple[str, ...]  # the margins and the copula that it speaks of
    description: Mapping[str, str] = dataclasses.field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    prior: MultivariateT | None = None
    diagnostics: Diagnostics = dataclasses.field(default_factory=Diagnostics)
    draws: Component | None = None


@saved_as("Gauge")
@dataclasses.dataclass(frozen=True, eq=False)
class Gauge:
    floods: AnnualFloods | None
    margins: Mapping[str, tuple[Margin, ...]]  # each variable's candidates
    copulas: tuple[Dependence, ...]
    reference: Mapping[str, float]  # each covariate's centre
    at: Mapping[str, float]  # and its value for the results
    low_outlier_threshold: float | None
    outliers_by_test: bool
    rating_factor: Prior | None
    rating_anchors: Mapping[str, float]  # in each flow variable's own terms
    regional: Knowledge | None = None
    default_priors: Sequence[PriorsByPart] = ()  # for each candidate
    links: Sequence[Mapping[str, Link]] = ()  # likewise
    small_floods: Mapping[str, SmallFloods] = dataclasses.field(default_factory=dict)  # by variable
    swings: Swings | None = None  # of the covariates that results are averaged over
    rain: RainFloods | None = None

    @property
    def events(self) -> FloodEvents | None:
        return self.floods if isinstance(self.floods, FloodEvents) else None

    @property
    def pooled(self) -> tuple[str, ...]:
        return self.regional.pooled if self.regional else ()

    @property
    def informed(self) -> list[str]:
        """The margins and the copula of which the record or a region speaks."""
        return [*self.pooled, *(part for problem in self.problems for part in problem.parts)]

    @property
    def imported(self) -> dict[str, np.ndarray]:
        each = ((variable, own[0].draws or {}) for variable, own in self.margins.items())
        return {f"{variable}_{name}": values for variable, draws in each for name, values in draws.items()}

    @functools.cached_property
    def distributions(self) -> tuple[FloodDistribution, ...]:
        floods, first = self.floods, next(iter(self.margins))
        has_zeros = floods is not None and first in floods.variables and bool(np.any(floods[first] == 0))
        dry_years = has_zeros and self.low_outlier_threshold is None and not self.imported
        shared = dry_years, self.reference, self.at, self.events and self.events.rate
        return tuple(
            FloodDistribution(dict(zip(self.margins, margins, strict=True)), dependence, *shared)  # type: ignore[arg-type]
            for margins in itertools.product(*self.margins.values())
            for dependence in self.copulas or [None]
        )

    @functools.cached_property
    def problems(self) -> tuple[Problem, ...]:
        """One for each candidate; none if there is no record to fit."""
        if self.floods is None or self.imported:
            return ()
        evidence = RecordedYears.of(
            self.floods, tuple(self.margins), self.reference, self.low_outlier_threshold
        )
        kind = functools.partial(EventProblem, events=self.events) if self.events else Problem
        return tuple(
            kind(
                floods,
                evidence,
                self.rating_factor,
                self.rating_anchors,
                defaults=defaults or {},
                outliers_by_test=self.outliers_by_test,
                links=links or {},
                small_floods=self.small_floods,
            )
            for floods, defaults, links in itertools.zip_longest(
                self.distributions, self.default_priors, self.links
            )
        )

    def posterior(self, source: int, kind: str = "") -> Posterior:
        """`kind` names the type of flood in a mixed model."""
        problem, whole = self.problems[source] if self.problems else None, self.distributions[source]
        if self.regional and self.regional.prior:
            pooled = FloodDistribution(
                {name: margin for name, margin in whole.margins.items() if name in self.pooled},
                whole.dependence if "copula" in self.pooled else None,
            )
            return site_posterior(Coordinates(pooled), self.regional.prior, problem)
        if not problem:
            return Posterior()
        rain = (RainTail(Record(problem, kind), self.rain),) if self.rain and problem.free else ()
        return gauge_posterior(problem, kind) + Posterior((), rain)

    @functools.cached_property
    def dependence_warnings(self) -> list[Notice]:
        """Lists of families are judged by their weights, so one copula is tested with the first margins."""
        problem = self.problems[0]
        found = perfect_dependence(problem) or (copula_warnings(problem) if len(self.copulas) == 1 else [])
        # How a copula bends a fit to the record alone says nothing of one that a region holds in place.
        return [one for one in found if not ("copula" in self.pooled and one.code == "copula-bends-margin")]
