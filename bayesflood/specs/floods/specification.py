"""The specification of a model with margins and a copula, and how it is resolved from the arguments."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice, distinct, prefixed
from bayesflood.core.parameters import varying
from bayesflood.core.plain import saved_as
from bayesflood.core.quantity import stated
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Diagnostics, Estimation, Estimator, Made
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.selection.conflicts import prior_conflicts
from bayesflood.inference.terms.lake_levels import LakeLevels
from bayesflood.records import AnnualFloods
from bayesflood.records.events import FloodEvents
from bayesflood.records.history import series_part
from bayesflood.risk.record_check import RecordCheck, check_record
from bayesflood.risk.routed_record import carries_over
from bayesflood.sources.nested import NestedShape
from bayesflood.specs.base import Specification
from bayesflood.specs.floods import (
    contradictions,
    conversion,
    credibility,
    defaults,
    description,
    events,
    peaking,
    record_warnings,
    validation,
)
from bayesflood.specs.floods.arguments import FloodArguments, plain_arguments
from bayesflood.specs.floods.choices import Choices
from bayesflood.specs.floods.classical import classical_estimator
from bayesflood.specs.floods.covariates import with_covariates
from bayesflood.specs.floods.dams_flood import rise_for, with_dams_flood
from bayesflood.specs.floods.gauge import Knowledge
from bayesflood.specs.floods.start import with_start_correlation
from bayesflood.specs.model import Model
from bayesflood.specs.needs import KINDS, Trait
from bayesflood.specs.population import Population


@saved_as("FloodSpecification")
@dataclasses.dataclass(frozen=True, eq=False)
class FloodSpecification(Choices, Specification):
    @property
    def units(self) -> Units:  # type: ignore[override]
        return self.arguments.units

    @property
    def dam(self) -> Dam | None:  # type: ignore[override]
        return self.arguments.dam

    @property
    def kind(self) -> str:
        return _kind(self.gauge.floods, self.gauge.regional)

    @functools.cached_property
    def posteriors(self) -> tuple[Posterior, ...]:
        a, evidence = self.arguments, Posterior()
        if a.dam and a.observed_levels:
            evidence += LakeLevels(a.dam, a.observed_levels, stated(a)["level_error"]).posterior
        return tuple(self.gauge.posterior(source) + evidence for source in range(len(self.sources)))

    @property
    def fitted(self) -> bool:
        return bool(self.gauge.regional) or super().fitted

    @property
    def traits(self) -> set[Trait]:
        return super().traits | ({"rainfall"} if self.gauge.rain else set())

    @property
    def imported(self) -> Mapping[str, np.ndarray]:
        return self.gauge.imported

    def check_has_density(self) -> None:
        super().check_has_density()
        if (regional := self.gauge.regional) and regional.prior is None:
            raise InputError(
                "This site rests on a region that was fitted by index_flood, which has no density. Fit the "
                "region by bayes."
                if regional.draws
                else "This site's region is not fitted yet. Run the study, and take the fit from its results."
            )

    @property
    def upstream_diagnostics(self) -> Diagnostics:
        return self.gauge.regional.diagnostics if self.gauge.regional else Diagnostics()

    @property
    def description(self) -> dict[str, str]:
        return description.assumptions(self, self.posteriors[0])

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        regional, check = self.gauge.regional, self.record_checks.get("")
        found = [*(regional.warnings if regional else ()), *record_warnings.about_inputs(self, self.fitted)]
        found += check.warnings if check else ()
        found += prefixed("Rainfall: ", self.arguments.rainfall.warnings) if self.gauge.rain else ()
        found += record_warnings.about_maximum(self.largest_flood, self.gauge.problems)
        found += () if self.fitted or self.imported else record_warnings.about_scale(self.sources[0])
        return distinct([*found, *(events.event_warnings(self.gauge.events) if self.gauge.events else ())])

    def populations(self, source: int = 0) -> tuple[Population, ...]:
        problem = self.gauge.problems[source] if self.gauge.problems else None
        return (Population("", self.sources[source], self.gauge.floods, problem),)

    @functools.cached_property
    def record(self) -> AnnualFloods | None:
        if not self.gauge.events:
            return self.gauge.floods
        return maxima if len(maxima := self.gauge.events.annual_maxima()) else None

    @functools.cached_property
    def record_checks(self) -> dict[str, RecordCheck]:
        if not (self.gauge.floods and self.dam):
            return {}
        if self.gauge.events:
            check = events.check_largest_events(self.gauge.events, self.sources[0], self.dam)
        else:
            check = check_record(series_part(self.gauge.floods), self.sources[0], self.dam)
        return {"": check} if check else {}

    def classical(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        if not (regional := self.gauge.regional):
            return classical_estimator(self, method, seed, draws, **options)
        if method != "index_flood" or options or not regional.draws:
            raise InputError(
                f"This site's region was not fitted by {method}, and a site takes no classical options. For "
                "an at-site fit, give its floods to FloodModel."
            )
        return Made(Estimation(Draws((regional.draws,)), algorithms=("index flood", "regional bootstrap")))

    def posterior_warnings(self, source: int, component: Component) -> list[Notice]:
        problem = self.populations(source)[0].problem
        return prior_conflicts(problem, component.columns()) if problem and not self.gauge.regional else []

    def answer_warnings(self, draws: Draws) -> list[Notice]:
        fitted = self.gauge.problems and self.fitted
        return credibility.impossible_answers(self.arguments, self.gauge.problems, draws) if fitted else []

    def with_dam(self, dam: Dam | None, *, same_lake: bool = False) -> Self:
        # Levels seen at the old dam have done their work in the draws, and say nothing about a new one.
        return self._with(dam=dam, **({} if same_lake else {"observed_levels": (), "level_error": None}))

    def without_dam(self) -> Self:
        return self._with(dam=None, start_correlation=None, observed_levels=(), level_error=None)

    def at(self, covariates: Mapping[str, float]) -> Self:
        own = {name: value for name, value in covariates.items() if name in self.gauge.at}
        if own.items() <= self.gauge.at.items() and own.keys().isdisjoint(self.averaged):
            return self
        swings = self.gauge.swings and self.gauge.swings.without(own)
        gauge = dataclasses.replace(self.gauge, at={**self.gauge.at, **own}, swings=swings)
        moved = dataclasses.replace(self, gauge=gauge)
        return moved._with(at={**(self.arguments.at or {}), **own})

    def check_at_dam(self) -> None:
        """What must hold of any dam that these floods meet."""
        a = self.arguments
        conversion.shared_units(a.units, a.floods, a.dam, a.observed_levels)
        if a.start_correlation and not (a.dam and "initial_level" in varying(a.dam.inputs)):
            raise InputError(
                "start_correlation needs a dam whose initial_level varies from flood to flood. "
                "Give it a distribution."
            )
        if a.dam:
            self.shaper.check(tuple(a.margins), self.setting)
        for source in range(len(self.sources)):
            self.parameters(source)

    def _with(self, **changes: Any) -> Self:
        """The season and the start's defaults follow the dam, and a first dam brings peaking."""
        arguments = dataclasses.replace(self.arguments, **changes)
        conversion.shared_units(arguments.units, None, arguments.dam, ())
        other = dataclasses.replace(self, arguments=arguments, season=defaults.season(arguments))
        if arguments.dam and arguments.peaking_factor is None and other.adjustments["peaking_factor"] == 1.0:
            other = peaking.with_peaking(other)
        if (
            isinstance(self.shaper, NestedShape)
            and arguments.dam
            and _starts_otherwise(self.dam, arguments.dam, arguments.floods)
        ):
            other = dataclasses.replace(other, rise_hours=rise_for(arguments, self.shaper))
        other = with_start_correlation(other)
        other.check_at_dam()
        return other


class GaugedModel(FloodArguments, Model):
    """A model with this specification, as the analyses see it."""

    spec: FloodSpecification


def resolve(given: FloodArguments, regional: Knowledge | None = None) -> FloodSpecification:
    """Refuses whatever would stop a fit, before anything is sampled."""
    arguments = peaking.with_converted_history(plain_arguments(given))
    contradictions.check_features(arguments, KINDS[_kind(arguments.floods, regional)])
    if isinstance(floods := arguments.floods, FloodEvents):
        peaks = tuple(events.from_threshold(margin, floods) for margin in arguments.margins["peak"])
        arguments = dataclasses.replace(arguments, peak=peaks)
    contradictions.check_arguments(arguments, regional)
    is_pooled = bool(regional and "volume" in regional.pooled)
    arguments, nested = (arguments, None) if is_pooled else with_dams_flood(arguments)
    arguments = dataclasses.replace(arguments, floods=with_covariates(arguments.floods, arguments.covariates))
    validation.check_floods(arguments)
    gauge = defaults.gauge_of(arguments, defaults.low_outlier_threshold(arguments), regional)
    contradictions.check_sources(arguments, gauge)
    validation.check_records(gauge)
    if arguments.rainfall is not None:
        gauge = dataclasses.replace(gauge, rain=arguments.rainfall.spec.beside(arguments))
    shaper, days = nested or defaults.shaper(arguments), defaults.outside_days(arguments)
    from_record, season = defaults.steady_flows_wanted(arguments, shaper), defaults.season(arguments)
    unsaid = (
        name
        for name in (*arguments.margins, "copula", "hydrograph", "outside_days", "level_error")
        if getattr(given, name) is None
    )
    origins: dict[str, Any] = dict.fromkeys(unsaid, "default") | dict.fromkeys(from_record, "record")
    origins |= {"outside_flow": "default"} if defaults.is_like_other_rivers(arguments) else {}
    origins |= {"hydrograph": "record"} if nested else {}
    spec = FloodSpecification(
        arguments,
        defaults.with_default_priors(gauge, arguments),
        shaper,
        days,
        defaults.adjustments(arguments, from_record, days),
        season,
        origins,
        rise_hours=defaults.rise_hours(arguments, bool(nested or from_record)),
    )
    spec = with_start_correlation(peaking.with_peaking(spec))
    if len(spec.sources) > 1 and not spec.fitted:
        raise InputError(
            "Families are weighed by how well they predict a record, and nothing is fitted here. "
            "Keep one for each part."
        )
    contradictions.check_maximum(spec)
    spec.check_at_dam()
    spec.posteriors  # noqa: B018 (each kind of evidence checks itself)
    return spec


def _starts_otherwise(old: Dam | None, new: Dam, floods: AnnualFloods | None) -> bool:
    start = new.values()["initial_level"]
    return not carries_over(new, floods) and (
        old is None or carries_over(old, floods) or old.values()["initial_level"] != start
    )


def _kind(floods: AnnualFloods | None, regional: Knowledge | None) -> str:
    return "a region's site" if regional else "events" if isinstance(floods, FloodEvents) else "annual floods"
