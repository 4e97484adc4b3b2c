"""The model of a gauged river's floods."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.parameters import varying
from bayesflood.core.plain import Settled, saved_as
from bayesflood.core.priors import Prior, Uncertain, Written, central
from bayesflood.core.quantity import Quantity, converted, stated
from bayesflood.core.units import Units
from bayesflood.core.variables import FLOOD_VARIABLES, VARIABLES
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam, Shape, router_of
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.bayes.prior_draws import PriorDraws
from bayesflood.inference.estimator import Estimator, Given
from bayesflood.inference.likelihood.levels import LevelEvidence, ObservedLevel
from bayesflood.inference.likelihood.low_outliers import given_threshold, low_outlier_test
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import Evidence
from bayesflood.inference.selection.conflicts import copula_doubts, perfect_dependence
from bayesflood.migrations.format1_priors import format1_priors
from bayesflood.models.base import Model, chain_length
from bayesflood.models.gauged import admission, arguments, contradictions, description, record_doubts
from bayesflood.models.gauged.arguments import FROM_RECORD
from bayesflood.models.gauged.estimation import estimator_for, weighed
from bayesflood.models.gauged.proportions import in_recorded_proportions
from bayesflood.models.population import Population
from bayesflood.records import AnnualFloods
from bayesflood.records.history import series_part
from bayesflood.risk.record_check import RecordCheck, check_record, flows_around
from bayesflood.sources.balanced import BALANCED
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.joint import JointSource
from bayesflood.sources.margin import Margin
from bayesflood.sources.shaping import Setting, Shaper

if TYPE_CHECKING:
    from bayesflood.inference.bayes.variables import Priors
    from bayesflood.results.evidence.model_evidence import ModelEvidence
    from bayesflood.results.evidence.topics import ModelPriors

# A family's name, a study file's table or an object; or a list of them to average over.
type Families[T] = str | Mapping[str, Any] | T | Sequence[str | Mapping[str, Any] | T] | None

_OPTIONS = ("target_accept", "averaging", "copula_method", "bootstrap")
_FACTOR = Quantity(above=0, outside="truncate")
_STEADY_FLOWS = ("base_flow", "outside_flow")
_DEFAULT_LEVEL_ERROR = Prior("lognormal", mu=math.log(0.05), sigma=1.0)  # in metres


@saved_as("FloodModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FloodModel(Model, Settled):
    """Flood margins, their copula and an uncertain dam, as one model. Print it to see every prior.

    Parameters
    ----------
    floods
        The record, from `annual_floods` or `read_floods`. Without one, give every parameter.
    peak, volume, duration, mean_flow
        Each a family's name or a `Margin`, or a list of them to average over.
    copula
        A family's name or a `Dependence`, or a list. By default ``bb1`` for a peak and a volume, and
        ``gaussian`` where there is a duration.
    hydrograph
        A shape's name, a dictionary such as ``{"shape": "triangular", "peak_position": 0.5}``, or
        `ObservedShapes`. By default ``balanced`` where peaks and n-day volumes come from a series, and
        otherwise ``aldama-ramirez``.
    dam
        Needed for levels, outflows and overtopping.
    units, volume_days
        Taken from the floods or the dam; give them only when neither says.
    peaking_factor
        Multiplies the peak and keeps the volume: for a peak that is a daily mean.
    gauge_to_dam_factor
        Multiplies every flow and volume.
    base_flow, outside_flow, outside_days
        The flood stands on a steady flow of ``base_flow + outside_flow * mean flow in the volume's
        window``, which runs on for `outside_days` on either side of the window. It is part of the flood's
        peak and of that window's volume, not added to them. ``"record"`` takes either number from the
        record's largest floods, which is the default if neither is given and the floods come from a series.
    season
        Twelve weights for the flood's month, a file of them, or ``"record"``.
    start_correlation
        The correlation between the normal scores of the first flood variable and the starting level.
    probable_maximum_flood
        A peak, or a dictionary with ``peak`` or ``volume``. The share of risk above it is reported.
        As a hydrograph, ``{"file": ...}`` or ``{"times": ..., "flows": ...}``, it is also routed.
    low_outliers
        ``"mgbt"`` for the multiple Grubbs-Beck test, or a flow. Smaller peaks count as "less than".
    rating_factor, rating_anchor
        A rating error shared by all floods: above the anchor, true flows exceed it by this factor
        times as much as recorded ones.
    observed_levels, level_error
        `ObservedLevel` records, which update the dam's uncertain numbers, and the standard deviation
        of their misfit, a number or a `Prior`.
    at
        For a trend, the covariates' values that results are for; by default the record's last.

    Examples
    --------
    >>> model = bf.FloodModel(floods, peak="gev", volume="gev", dam=dam, peaking_factor=1.5)
    >>> averaged = bf.FloodModel(floods, peak=["gev", "logpearson3"])

    References
    ----------
    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.

    Genest and Favre (2007). Everything you always wanted to know about copula modeling but were afraid to
    ask.
    """

    floods: AnnualFloods | None = None
    _: dataclasses.KW_ONLY
    peak: Families[Margin] = None
    volume: Families[Margin] = None
    duration: Families[Margin] = None
    mean_flow: Families[Margin] = None
    copula: Families[Dependence] = None
    hydrograph: str | Mapping[str, Any] | Shape | Shaper | None = None
    dam: Dam | None = None
    units: Units = None  # type: ignore[assignment]
    volume_days: float | None = None
    peaking_factor: Written = _FACTOR.field(1.0)
    gauge_to_dam_factor: Written = _FACTOR.field(1.0)
    base_flow: Written | None = Quantity("flow", least=0, per="flood", outside="clip").field(None)
    outside_flow: Written | None = Quantity(least=0, per="flood", outside="clip").field(None)
    outside_days: float | None = Quantity(least=0, certain=True).field(None)
    season: Sequence[float] | str | Path | None = None
    start_correlation: float = Quantity(certain=True).field(0.0)
    probable_maximum_flood: float | str | Path | Mapping[str, Any] | GivenFlood | None = None
    low_outliers: float | str | None = None
    rating_factor: Written | None = _FACTOR.field(None)
    rating_anchor: float | str = Quantity("flow", least=0, certain=True).field(0.0)
    observed_levels: Sequence[ObservedLevel] = ()
    level_error: Written | None = Quantity("length", above=0, outside="truncate").field(None)
    at: Mapping[str, float] | None = None

    # What the defaults were when a saved model was made: see `_settled`.
    _saved: ClassVar[Mapping[str, Any]] = MappingProxyType({})

    def __post_init__(self) -> None:
        self._convert()
        self._admit()
        self._check_at_dam()

    @property
    def margins(self) -> dict[str, tuple[Margin, ...]]:
        """The candidates for each variable in the model."""
        return {name: getattr(self, name) for name in FLOOD_VARIABLES if getattr(self, name)}

    @functools.cached_property
    def low_outlier_threshold(self) -> float | None:
        """Peaks below this count only as "less than" it."""
        if "low_outlier_threshold" in self._saved:
            return self._saved["low_outlier_threshold"]
        if self.floods is None or self.low_outliers is None:
            return None
        first = next(iter(self.margins))
        if isinstance(self.low_outliers, str):
            return low_outlier_test(self.floods, first).threshold
        return given_threshold(self.floods, first, self.low_outliers)

    @functools.cached_property
    def sources(self) -> tuple[JointSource, ...]:
        adjustments, season = self._saved.get("adjustments") or self._adjustments(), self._season()
        return tuple(
            JointSource(
                distribution,
                self._shaper,
                self._setting,
                adjustments,
                self._unfitted(distribution),
                season,
                self.start_correlation,
                self._maximum,
                any(stated(self).get(name) for name in _STEADY_FLOWS if name not in self._from_record),
            )
            for distribution in self._distributions
        )

    @property
    def fitted(self) -> bool:
        return any(problem.free for problem in self._problems)

    @functools.cached_property
    def record_check(self) -> RecordCheck | None:
        """The recorded inflow and the model's hydrographs, routed side by side; None without a series
        or a dam.
        """
        if not (self.floods and self.dam):
            return None
        return check_record(series_part(self.floods), self.sources[0], self.dam)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the inputs, before any fit."""
        floods, source = self.floods, self.sources[0]
        found = [*(floods.warnings if floods else ()), *super().warnings, *self._shaper.warnings]
        found += self._shaper.input_warnings(source.variables) if self.dam else ()
        if floods and floods.peak_kind == "daily mean" and self.peak and self.peaking_factor == 1.0:
            found.append(
                Notice(
                    "daily-peaks",
                    "Peaks are daily means, which are lower than instantaneous peaks. If the flood's top "
                    "matters to this dam, give a peaking_factor.",
                )
            )
        if floods and self.fitted:
            found += record_doubts.about_length(self._problems[0])
            found += record_doubts.about_covariates(floods, source.covariates, self.at or {})
            found += record_doubts.about_routed_trends(self.margins) if self.dam else ()
            found += record_doubts.about_dry_years(floods, self._problems[0])
            found += record_doubts.about_errors(floods, self.margins.get("peak", ()))
            found += self._dependence_doubts()
        found += self.record_check.warnings if self.record_check else ()
        found += record_doubts.about_maximum(self._maximum, self._problems)
        return distinct(
            [*found, *(() if self.fitted or self._imported else record_doubts.about_scale(source))]
        )

    @functools.cached_property
    def evidence(self) -> "ModelEvidence":
        """The record with its thresholds, and the floods that the priors alone allow."""
        from bayesflood.results.evidence.model_evidence import ModelEvidence

        return ModelEvidence(self)

    @property
    def priors(self) -> "ModelPriors":
        """The prior predictive check: the floods that the priors alone allow."""
        from bayesflood.results.evidence.topics import ModelPriors

        return ModelPriors(self.evidence)

    def peak_only(self) -> "FloodModel":
        """The traditional counterpart, to `compare` with: the peak alone, in a hydrograph of fixed shape.

        The hydrograph takes the median proportions of the record's largest tenth of peaks.
        """
        self._opening.refuse_edits("peak_only")
        hydrograph = in_recorded_proportions(self)
        limits = {name: flow for name, flow in self._maximum.items() if name == "peak"}
        return dataclasses.replace(
            self,
            volume=None,
            mean_flow=None,
            duration=None,
            copula=None,
            hydrograph=hydrograph,
            probable_maximum_flood=self._probable_maximum[1] or limits or None,
        )

    def _dependence_doubts(self) -> list[Notice]:
        """Lists of families are judged by their weights, so one copula is tested with the first margins."""
        found, problem = self._worked_out, self._problems[0]
        if (key := ("dependence", *self._covariates.values())) not in found:
            alone = len(cast(Sequence[Dependence], self.copula)) == 1
            found[key] = perfect_dependence(problem) or (copula_doubts(problem) if alone else [])
        return found[key]

    @functools.cached_property
    def _worked_out(self) -> dict[Any, list[Notice]]:
        """What is slow to find and holds for any dam, so that `_changed` passes it on."""
        return {}

    def _convert(self) -> None:
        """Every argument to its one plain form. Later ones rely on the earlier ones."""
        keep = functools.partial(object.__setattr__, self)
        keep("observed_levels", tuple(self.observed_levels))
        keep(
            "units", units := arguments.shared_units(self.units, self.floods, self.dam, self.observed_levels)
        )
        for name in FLOOD_VARIABLES:
            keep(name, arguments.margins(getattr(self, name), name, units))
        keep("copula", arguments.copulas(self.copula, self.margins))
        keep("volume_days", arguments.window_days(self.volume_days, self.floods, self.margins))
        keep("hydrograph", arguments.shaper(self.hydrograph))
        if self.observed_levels and self.level_error is None:
            keep("level_error", _DEFAULT_LEVEL_ERROR.scaled(1 / unit_systems.size("length", units)))
        for name, value in converted(self, units, skip=self._from_record).items():
            keep(name, value)
        keep("season", arguments.season(self.season))
        keep("probable_maximum_flood", arguments.probable_maximum(self.probable_maximum_flood, units))
        if self.low_outliers is not None and not arguments.is_word(self.low_outliers, "mgbt"):
            flow = Quantity("flow", least=0)
            keep("low_outliers", flow.number(self.low_outliers, units, 'low_outliers (a flow, or "mgbt")'))

    def _admit(self) -> None:
        """Refuse whatever would stop a fit, before anything is sampled."""
        contradictions.check_arguments(self)
        floods = self.floods
        if floods is not None and not self._imported:
            self._admit_years()
            as_flow = isinstance(self.low_outliers, float) and self.low_outliers > 0
            admission.check_thresholds(floods, next(iter(self.margins)), as_flow)
            admission.check_ranges(floods, next(iter(self.margins.values())))
        contradictions.check_sources(self)
        for problem in self._problems:
            self._admit_record(problem)
        contradictions.check_maximum(self)

    def _admit_years(self) -> None:
        admission.check_consistent(cast(AnnualFloods, self.floods))

    def _need_annual_floods(self, what: str) -> None:
        """Refuse `what` unless this is the plain model of one record of annual floods."""

    def _admit_record(self, problem: Problem) -> None:
        admission.check_record(problem, (self.floods and self.floods.source) or "The record")

    def _check_at_dam(self) -> None:
        """What must hold of any dam that these floods meet."""
        arguments.shared_units(self.units, self.floods, self.dam, self.observed_levels)
        if self.start_correlation and not (self.dam and "initial_level" in varying(self.dam.inputs)):
            raise InputError(
                "start_correlation needs a dam whose initial_level varies from flood to flood. "
                "Give it a distribution."
            )
        if self.dam:
            self._shaper.check(tuple(self.margins), self._setting)
        for source in range(len(self.sources)):
            self._parameters(source)

    def _changed(self, **changes: Any) -> "FloodModel":
        """With another dam or year. The record and families stay, so their admission and defaults stand."""
        other = object.__new__(type(self))
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        vars(other).update(fields | changes, _saved=self._saved, _worked_out=self._worked_out)
        other._check_at_dam()
        return other

    def _settled(self) -> dict[str, Any]:
        return {
            "priors": [{part: p.default_priors(part) for part in p.parts} for p in self._problems],
            "low_outlier_threshold": self.low_outlier_threshold,
            "adjustments": self.sources[0].adjustments,
            "shaper": self._shaper,
        }

    def _restore(self, settled: Mapping[str, Any] | None) -> None:
        if settled is None:
            settled = {"priors": [format1_priors(problem) for problem in self._problems]}
            del vars(self)["_problems"]
        vars(self)["_saved"] = settled

    @functools.cached_property
    def _shaper(self) -> Shaper:
        if "shaper" in self._saved:
            return self._saved["shaper"]
        balanced = self._has_series and self.volume_days and self.peak and (self.volume or self.mean_flow)
        shaper = self.hydrograph or arguments.shaper(BALANCED if balanced else "aldama-ramirez")
        return cast(Shaper, shaper).for_record(self.floods and series_part(self.floods))

    @property
    def _has_series(self) -> bool:
        """Whether the flow around the floods can be read."""
        floods = self.floods and series_part(self.floods)
        return bool(
            floods and floods.series and floods.base_flows is not None and (floods["volume"] > 0).any()
        )

    @property
    def _maximum(self) -> Mapping[str, float]:
        """The probable maximum flood's variables, as far as they are the model's."""
        sizes, hydrograph = self._probable_maximum
        return {name: size for name, size in sizes.items() if not hydrograph or name in self.margins}

    @property
    def _probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        if not isinstance(flood := self.probable_maximum_flood, GivenFlood):
            return cast(Mapping[str, float], flood or {}), None
        sizes = flood.sizes(self._setting.window, self.units)
        return {name: sizes[name] for name in ("peak", "mean_flow" if self.mean_flow else "volume")}, flood

    @property
    def _from_record(self) -> tuple[str, ...]:
        """The steady flows that the record is to give."""
        if self.base_flow is None and self.outside_flow is None:
            wanted = self._has_series and not self._shaper.has_own_base
            return _STEADY_FLOWS[: 2 if self.volume_days else 1] if wanted else ()
        return tuple(name for name in _STEADY_FLOWS if arguments.is_word(getattr(self, name), FROM_RECORD))

    def _adjustments(self) -> dict[str, Uncertain]:
        """The factors and steady flows, with what the record gives in place of ``"record"``."""
        values = {
            name: stated(self).get(name, 0.0)
            for name in ("peaking_factor", "gauge_to_dam_factor", *_STEADY_FLOWS)
        }
        if self._from_record:
            base, outside, inside = flows_around(
                self.floods and series_part(self.floods), self._setting.outside
            )
            if "base_flow" in self._from_record:
                values["base_flow"] = min(base, outside)
            if "outside_flow" in self._from_record:
                values["outside_flow"] = float(max(outside - central(values["base_flow"]), 0.0) / inside)
        return values

    def _season(self) -> tuple[float, ...] | None:
        """A level by month needs a season, so it takes the record's unless one is given."""
        by_month = self.dam and router_of(self.dam).inputs.seasonal
        if arguments.is_word(self.season, FROM_RECORD) or (self.season is None and by_month):
            return arguments.months_of(self.floods)
        return cast(tuple[float, ...] | None, self.season)

    def _rating_anchors(self) -> dict[str, float]:
        """The anchor in each flow variable's own terms."""
        if self.rating_factor is None:
            return {}
        if "volume" in self.margins and self.rating_anchor and not self.volume_days:
            raise InputError(
                "A rating_anchor cannot be applied to event volumes. Set volume_days, or remove the anchor."
            )
        as_volume = (
            central(self.rating_anchor)
            * 24
            * (self.volume_days or 0)
            * unit_systems.volume_per_flow_hour(self.units)
        )
        return {
            v: as_volume if v == "volume" else central(self.rating_anchor)
            for v in self.margins
            if VARIABLES[v].scales_with_flow
        }

    @property
    def _candidates(self) -> tuple[tuple[Population, ...], ...]:
        pairs = itertools.zip_longest(self.sources, self._problems)
        return tuple((Population("", source, self.floods, problem),) for source, problem in pairs)

    @property
    def _record(self) -> AnnualFloods | None:
        return self.floods

    @property
    def _record_checks(self) -> dict[str, RecordCheck]:
        return {"": self.record_check} if self.record_check else {}

    @property
    def _in_likelihood(self) -> list[str]:
        return [part for problem in self._problems for part in problem.parts]

    @property
    def _setting(self) -> Setting:
        days = self.volume_days
        outside = self.outside_days if self.outside_days is not None else max(days, 10.0) if days else 0.0
        return Setting(self.units, 24.0 * days if days else None, 24.0 * outside)

    @functools.cached_property
    def _distributions(self) -> tuple[FloodDistribution, ...]:
        parts: dict[str, Any] = {**self.margins, "copula": self.copula}
        reference, at = arguments.covariate_values(self.floods, parts, self.at)
        first = next(iter(self.margins))
        has_zeros = (
            self.floods is not None
            and first in self.floods.variables
            and bool(np.any(self.floods[first] == 0))
        )
        dry_years = has_zeros and self.low_outlier_threshold is None and not self._imported
        copulas = cast(Sequence[Dependence | None], self.copula or [None])
        return tuple(
            FloodDistribution(
                dict(zip(self.margins, margins, strict=True)), dependence, dry_years, reference, at
            )
            for margins in itertools.product(*self.margins.values())
            for dependence in copulas
        )

    @functools.cached_property
    def _problems(self) -> tuple[Problem, ...]:
        """One for each source; none if there is no record to fit."""
        if self.floods is None or self._imported:
            return ()
        reference = self._distributions[0].reference
        evidence = Evidence.of(self.floods, tuple(self.margins), reference, self.low_outlier_threshold)
        numbers, anchors = stated(self), self._rating_anchors()
        levels = (
            LevelEvidence(self.dam, self.observed_levels, numbers["level_error"])
            if self.dam and self.observed_levels
            else None
        )
        tested = isinstance(self.low_outliers, str) and self.low_outlier_threshold is not None
        saved = self._saved.get("priors") or [{}] * len(self._distributions)
        return tuple(
            Problem(
                d,
                evidence,
                numbers.get("rating_factor"),
                anchors,
                levels,
                saved_defaults=defaults,
                outliers_by_test=tested,
                volume_days=self.volume_days,
            )
            for d, defaults in zip(self._distributions, saved, strict=True)
        )

    @property
    def _imported(self) -> dict[str, np.ndarray]:
        return {
            f"{variable}_{name}": values
            for variable, margins in self.margins.items()
            for name, values in (margins[0].draws or {}).items()
        }

    def _unfitted(self, distribution: FloodDistribution) -> dict[str, Prior]:
        """Priors of the parts that the record says nothing about, which are drawn forward."""
        return {
            f"{prefix}_{name}": prior
            for prefix, part in distribution.parts.items()
            for name, prior in part.priors.items()
            if prefix not in self._in_likelihood
        }

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        for name in options:
            if name not in _OPTIONS:
                known = ("draws", "floods", "interval", "seed", "progress", "sampler", "chains", *_OPTIONS)
                raise unknown_name("option of fit", name, known)
        if not self.fitted:
            return Given(self._imported)
        if method == "prior":
            return PriorDraws(self._problems, seed, chain_length(draws, PriorDraws.first_chains))
        return estimator_for(self._problems, method, seed, draws, floods=self.floods, **options)

    def _description(self) -> dict[str, str]:
        return description.assumptions(self)

    def _families(self) -> dict[str, str]:
        return description.families(self)

    def _add_fitted(self, source: int, priors: "Priors") -> dict[str, Any]:
        if self._imported:
            raise InputError(
                "Imported draws have no density, so they make no PyMC model. Give priors, or a record."
            )
        return super()._add_fitted(source, priors)

    def _weighed(self, samplers: Sequence[Estimator], seed: int, **options: Any) -> Estimator:
        return weighed(self._problems, samplers, seed, **options)

    def _with_dam(self, dam: Dam | None) -> "FloodModel":
        # Levels seen at the old dam have done their work in the draws, and say nothing about a new one.
        return self._changed(dam=dam, observed_levels=(), level_error=None)

    def _with_same_lake(self, dam: Dam) -> "FloodModel":
        return self._changed(dam=dam)

    def _without_dam(self) -> "FloodModel":
        return self._changed(dam=None, start_correlation=0.0, observed_levels=(), level_error=None)

    def _at(self, covariates: dict[str, float]) -> "FloodModel":
        if not self._distributions[0].reference:
            super()._at(covariates)
        numbers = {
            name: unit_systems.number(value, "ratio", "SI", name) for name, value in covariates.items()
        }
        return self._changed(at={**(self.at or {}), **numbers})

    def _stationary(self) -> "FloodModel":
        def steady(margin: Any) -> Any:
            kept = {k: v for k, v in margin.parameters.items() if k in margin.law.parameters}
            return dataclasses.replace(margin, parameters=kept, trend=(), covariate="year")

        parts: dict[str, Any] = {**self.margins, "copula": self.copula}
        return dataclasses.replace(self, at=None, **{k: tuple(map(steady, own)) for k, own in parts.items()})  # type: ignore[arg-type]
