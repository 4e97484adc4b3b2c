"""Independent types of flood at one dam."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.parameters import in_kind
from bayesflood.core.plain import digest, saved_as
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.estimator import Estimator, SideBySide
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.terms.of_kind import of_kind
from bayesflood.inference.terms.unlabelled import Unlabelled
from bayesflood.records import AnnualFloods
from bayesflood.records.wording import runs
from bayesflood.risk.record_check import RecordCheck
from bayesflood.sources.mixed import MixedSource
from bayesflood.specs.base import Specification
from bayesflood.specs.floods.contradictions import check_features
from bayesflood.specs.floods.specification import FloodSpecification
from bayesflood.specs.needs import KINDS, Trait, require
from bayesflood.specs.population import Population

_LEAST_REPEATS = 3  # fewer equal floods may be an accident of rounding


@saved_as("MixedSpecification")
@dataclasses.dataclass(frozen=True, eq=False)
class MixedSpecification(Specification):
    types: Mapping[str, Specification]
    dam: Dam | None
    floods: AnnualFloods | None
    unlabelled: AnnualFloods | None = None
    kind = "flood types"

    @property
    def units(self) -> Units:  # type: ignore[override]
        return next(iter(self.types.values())).units

    @functools.cached_property
    def sources(self) -> tuple[MixedSource]:
        return (MixedSource({name: own.sources[0] for name, own in self.types.items()}),)

    @functools.cached_property
    def posteriors(self) -> tuple[Posterior]:
        whole, gauged = Posterior(), _gauged(self.types)
        for name, own in self.types.items():
            if name in gauged:
                whole += gauged[name].gauge.posterior(0, name)
            else:
                whole += of_kind(own.posteriors[0], name)
        if self.unlabelled is None:
            return (whole,)
        problems = {name: own.problems[0] for name, own in gauged.items()}
        bounds = of_type(self.unlabelled, np.zeros(len(self.unlabelled), dtype=bool))
        return (whole + Posterior(terms=(Unlabelled(problems, self.unlabelled, bounds),)),)

    @property
    def traits(self) -> set[Trait]:
        of_rain: set[Trait] = {"flood law"} if _gauged(self.types).keys() < self.types.keys() else set()
        return super().traits - of_rain - ({"labels"} if self.unlabelled else set())

    @property
    def description(self) -> dict[str, str]:
        lines = {f"{name}: {k}": v for name, own in self.types.items() for k, v in own.description.items()}
        return lines | ({"of either type": runs(self.unlabelled.years)} if self.unlabelled else {})

    @property
    def warnings(self) -> tuple[Notice, ...]:
        each = {name: own.warnings for name, own in self.types.items()}
        common = set.intersection(*map(set, each.values()))
        found = [
            w if w in common else prefixed(f"{name}: ", [w])[0] for name, own in each.items() for w in own
        ]
        if sum(own.arguments.rating_factor is not None for own in _gauged(self.types).values()) > 1:
            found.append(
                Notice(
                    "separate-rating-factors",
                    "Each type estimates its own rating_factor. If they share one gauge their errors go "
                    "together, so the band is too narrow where several types matter.",
                )
            )
        windows = {own.arguments.volume_days for own in _gauged(self.types).values()}
        if len(windows) > 1 and {"volume", "mean_flow"} & set(self.sources[0].variables):
            found.append(
                Notice(
                    "unlike-windows",
                    "The types differ in their volume_days, so return levels and joint periods of volume or "
                    "mean flow mix unlike quantities. Peaks and the dam's results are not affected.",
                )
            )
        return tuple(dict.fromkeys(found))

    def populations(self, source: int = 0) -> tuple[Population, ...]:
        return tuple(
            Population(name, own.sources[0], own.record, own.problems[0] if own.fitted else None)
            for name, own in self.types.items()
        )

    @property
    def flood_types(self) -> Mapping[str, Specification]:
        return self.types

    @property
    def record(self) -> AnnualFloods | None:
        return self.floods

    @property
    def record_checks(self) -> dict[str, RecordCheck]:
        return {name: check for name, own in self.types.items() for check in own.record_checks.values()}

    @property
    def probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        """The largest of the types'."""
        found = [own.probable_maximum for own in self.types.values()]
        return max(found, key=lambda own: (own[1] is not None, list(own[0].values())))

    def classical(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        require(self, "A classical method")

        def estimator(name: str) -> Estimator:
            own_seed = int(random_stream(seed, "type", name).integers(2**62))
            return self.types[name].classical(method, own_seed, draws, **options)

        fitted = [name for name, own in self.types.items() if own.fitted]
        return SideBySide([(in_kind(name, ""), f"{name}: ", estimator(name)) for name in fitted])

    def posterior_warnings(self, source: int, component: Component) -> list[Notice]:
        return [
            warning
            for own in self.populations()
            if self.types[own.name].fitted
            for warning in prefixed(
                f"{own.name}: ",
                self.types[own.name].posterior_warnings(0, Component(own.own(component.values))),
            )
        ]

    def answer_warnings(self, draws: Draws) -> list[Notice]:
        whole, found = draws.components[0], []
        for own in self.populations():
            part = Component(own.own(whole.values), whole.point and own.own(whole.point))
            found += prefixed(f"{own.name}: ", self.types[own.name].answer_warnings(Draws((part,))))
        return found

    def with_dam(self, dam: Dam | None, *, same_lake: bool = False) -> Self:
        return dataclasses.replace(
            self, dam=dam, types={k: own.with_dam(dam) for k, own in self.types.items()}
        )

    def without_dam(self) -> Self:
        return dataclasses.replace(
            self, dam=None, types={k: own.without_dam() for k, own in self.types.items()}
        )

    def at(self, covariates: Mapping[str, float]) -> Self:
        return dataclasses.replace(self, types={name: own.at(covariates) for name, own in self.types.items()})


def resolve(
    types: Mapping[str, Specification],
    dam: Dam | None,
    floods: AnnualFloods | None,
    unlabelled: AnnualFloods | None,
) -> MixedSpecification:
    for name, own in types.items():
        try:
            require(own, "A type in a mixed model")
            if isinstance(own, FloodSpecification):
                require(own, "A gauged type in a mixed model")
                check_features(own.arguments, KINDS[MixedSpecification.kind])
        except InputError as error:
            raise InputError(f"{name}: {error}" if name else str(error)) from error
    dams = [dam] if dam else [own.dam for own in types.values() if own.dam]
    if len(set(map(digest, dams))) > 1:
        raise InputError("The types' models have different dams. Give the one that they share as dam=.")
    if len({own.units for own in types.values()}) > 1:
        raise InputError("The types' models differ in their units. Read every file with the same units=.")
    _check_distinct_floods(_gauged(types))
    spec = (
        MixedSpecification(types, None, floods, unlabelled)
        .with_dam(dams[0] if dams else None)
        .at(_one_year(_gauged(types)))
    )
    if not spec.sources[0].variables:
        raise InputError("The types have no flood variable in common. Give each of them a peak, say.")
    spec.parameters(0)
    return spec


def _gauged(types: Mapping[str, Specification]) -> dict[str, FloodSpecification]:
    """Those that do not come from rain."""
    return {name: own for name, own in types.items() if isinstance(own, FloodSpecification)}


def _check_distinct_floods(types: Mapping[str, FloodSpecification]) -> None:
    """Types are independent, so a flood that two of them list would count twice."""
    records = {name: own.gauge.floods for name, own in types.items() if own.gauge.floods and own.fitted}
    for (first, one), (second, other) in itertools.combinations(records.items(), 2):
        years, here, there = np.intersect1d(one.years, other.years, return_indices=True)
        for variable in [name for name in one.variables if name in other.variables][:1]:
            a, b = one[variable][here], other[variable][there]
            same = (a == b) & (a > 0)
            if same.sum() >= max(_LEAST_REPEATS, ((a > 0) & (b > 0)).sum() / 5):
                raise InputError(
                    f"The types {first!r} and {second!r} have the same {variable} in {runs(years[same])}, so "
                    "those floods would count twice. Give each type only its own floods, or label one "
                    "record's floods and use MixedModel.from_labels."
                )


def _one_year(types: Mapping[str, FloodSpecification]) -> dict[str, float]:
    """All types' results are for the same covariates: those stated, or else the latest record's last."""
    stated: dict[str, float] = {}
    for own in types.values():
        for name in own.arguments.at or {}:
            if stated.setdefault(name, own.covariates[name]) != own.covariates[name]:
                raise InputError(f"The types' results are for different values of {name}. Give one in at.")
    by_end = sorted(types.values(), key=lambda own: own.gauge.floods.years[-1] if own.gauge.floods else 0)
    return {
        k: value for own in by_end for k, value in own.covariates.items() if k not in own.averaged
    } | stated


def ranked_by(floods: AnnualFloods) -> list[str]:
    """The variables in which a year's flood is its largest. Volume and mean flow are one quantity."""
    groups = (("peak",), ("volume", "mean_flow"), ("duration",))
    return next(filter(None, ([name for name in group if name in floods.variables] for group in groups)))


def of_type(floods: AnnualFloods, own: np.ndarray) -> AnnualFloods:
    """One type's record, in which all but its `own` years count as "less than"."""
    ranked = ranked_by(floods)
    own = own | (floods.upper[ranked[0]] == 0)
    if any(period.unlisted_exceedances for period in floods.thresholds):
        raise InputError(
            "An unlisted exceedance has no type. List each as a 'greater than' flood with its type."
        )
    lower = {name: np.where(own, values, -np.inf) for name, values in floods.lower.items()}
    upper = {name: np.where(own | (name in ranked), values, np.inf) for name, values in floods.upper.items()}
    dates = None if floods.dates is None else np.where(own, floods.dates, np.datetime64("NaT", "s"))
    if floods.errors is not None:
        floods = dataclasses.replace(floods, errors=np.where(own, floods.errors, 0.0))
    return dataclasses.replace(floods, lower=lower, upper=upper, dates=dates, types=())
