"""What every kind of model resolves to."""

import abc
import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import Parameter, ParameterTable, in_kind
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam, router_of
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.estimator import Diagnostics, Estimator
from bayesflood.inference.posterior import Posterior
from bayesflood.records import AnnualFloods
from bayesflood.risk.record_check import RecordCheck
from bayesflood.sources.base import FloodSource
from bayesflood.specs.backend import Candidate, PymcBackend
from bayesflood.specs.needs import KINDS, Trait
from bayesflood.specs.population import Population


class Specification(abc.ABC):
    """Floods and the dam that they meet, with every choice made. Subclasses are frozen dataclasses.

    A model has one candidate for each combination of families, and `source` is a candidate's number.
    """

    units: Units
    dam: Dam | None

    @property
    @abc.abstractmethod
    def kind(self) -> str:
        """One of `needs.KINDS`."""

    @property
    @abc.abstractmethod
    def sources(self) -> tuple[FloodSource, ...]: ...

    @property
    @abc.abstractmethod
    def posteriors(self) -> tuple[Posterior, ...]:
        """For each candidate, all that data inform. Other uncertain numbers are drawn from their priors."""

    @property
    @abc.abstractmethod
    def description(self) -> dict[str, str]:
        """Everything that the model assumes, priors included, line by line."""

    @property
    @abc.abstractmethod
    def warnings(self) -> tuple[Notice, ...]:
        """About the inputs."""

    @abc.abstractmethod
    def classical(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        """Checks the method, but leaves all slow work to the estimator."""

    def posterior_warnings(self, source: int, component: Component) -> Iterable[Notice]:
        return ()

    def answer_warnings(self, draws: Draws) -> Iterable[Notice]:
        """Of the fitted floods, by any method."""
        return ()

    @property
    def upstream_diagnostics(self) -> Diagnostics:
        """Those of any sampler whose result the priors rest on."""
        return Diagnostics()

    @property
    def daily_peaks(self) -> bool:
        """Whether the results' peaks are daily means."""
        return any(own.daily_peaks for own in self.flood_types.values())

    @property
    def imported(self) -> Mapping[str, np.ndarray]:
        """Draws that take the place of a fit."""
        return {}

    def check_has_density(self) -> None:
        if self.imported:
            raise InputError(
                "Imported draws have no density, so they make no PyMC model. Give priors, or a record."
            )

    def populations(self, source: int = 0) -> tuple[Population, ...]:
        return (Population("", self.sources[source]),)

    @property
    def flood_types(self) -> "Mapping[str, Specification]":
        """Each named type alone."""
        return {}

    @property
    def record(self) -> AnnualFloods | None:
        """The annual floods of all types together."""
        return None

    @property
    def threshold_variable(self) -> str:
        """The first of the record's that is fitted, on which its thresholds act."""
        recorded = self.record.variables if self.record is not None else ()
        return next(name for name in (*self.sources[0].variables, *recorded) if name in recorded)

    @property
    def record_checks(self) -> dict[str, RecordCheck]:
        """By type of flood, where there is a series to route."""
        return {}

    @property
    def probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        """That flood's variables, and any hydrograph."""
        return {}, None

    @property
    def fitted(self) -> bool:
        return any(posterior.names for posterior in self.posteriors)

    @property
    def covariates(self) -> dict[str, float]:
        return self.sources[0].covariates

    @property
    def averaged(self) -> tuple[str, ...]:
        return self.sources[0].averaged

    @property
    def holds_for(self) -> str:
        """The covariates' values that results are for, in words; empty without a trend."""
        return self.sources[0].holds_for

    @property
    def seen(self) -> str:
        """What to call the record's floods in a legend."""
        return "observed" if self.record is None else self.record._seen

    @property
    def traits(self) -> set[Trait]:
        records = [own.record for own in self.populations() if own.record is not None]
        of_inputs: dict[Trait, Any] = {
            "one family": len(self.sources) == 1,
            "record": records,
            "fitted": self.fitted,
            "trend": self.covariates,
            "stationary": not self.covariates,
            "no history of events": not any(getattr(record, "history", ()) for record in records),
            "labels": True,
            "unedited": not self.backend.edits,
        }
        return KINDS[self.kind] | {trait for trait, holds in of_inputs.items() if holds}

    @functools.cached_property
    def backend(self) -> PymcBackend:
        each = zip(self.sources, self.posteriors, strict=True)
        return PymcBackend([Candidate(*own, self.dam, self.parameters(i)) for i, own in enumerate(each)])

    def parameters(self, source: int) -> ParameterTable:
        """Every number in one candidate's draws: the floods', those of their recording, and the dam's."""
        of_gauge = [
            in_kind(own.name, name)
            for own in self.populations(source)
            if own.problem
            for name in own.problem.of_gauge
        ]
        return ParameterTable(
            [
                *self.sources[source].parameters,
                *(Parameter(name, "flood", name) for name in of_gauge),
                *(router_of(self.dam).inputs.parameters if self.dam else ()),
            ]
        )

    def with_inputs(self, draws: Draws, seed: int, shape: tuple[int, int]) -> Draws:
        """The draws with every per-draw input that no estimator supplied drawn forward."""
        components = [c.with_inputs(self.parameters(c.source).laws, seed, shape) for c in draws.components]
        for component in components:
            for population in self.populations(component.source):
                if joint := population.source.joint:
                    joint.distribution.check_trends(population.own(component.columns()))
        return Draws(tuple(components))

    def with_dam(self, dam: Dam | None, *, same_lake: bool = False) -> Self:
        """`same_lake` says that it routes as the present one does."""
        return dataclasses.replace(self, dam=dam)  # type: ignore[type-var]

    def without_dam(self) -> Self:
        """Also without whatever speaks of the dam."""
        return self.with_dam(None)

    def at(self, covariates: Mapping[str, float]) -> Self:
        """For other values of the covariates that it has."""
        return self

    @property
    def problems(self) -> Sequence[Any]:
        """For each candidate of a list of families, the record that weighs it."""
        return [self.populations(source)[0].problem for source in range(len(self.sources))]
