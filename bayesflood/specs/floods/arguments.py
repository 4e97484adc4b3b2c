"""The arguments of a model with margins and a copula."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, Written
from bayesflood.core.quantity import Quantity, converted
from bayesflood.core.units import Units
from bayesflood.core.variables import FLOOD_VARIABLES
from bayesflood.hydraulics import Dam, Shape
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.likelihood.levels import ObservedLevel
from bayesflood.marginals import DEFAULT_LAW
from bayesflood.records import AnnualFloods, Series, annual_floods
from bayesflood.records.reading.covariates import read_by_year
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.margin import Margin
from bayesflood.sources.observed_shapes import ObservedShapes
from bayesflood.sources.peak_scaling import ScaledToPeak
from bayesflood.sources.shaping import Shaper
from bayesflood.specs.floods import conversion
from bayesflood.specs.floods.river_priors import VOLUMES

# A family's name, a study file's table or an object; or a list of them to average over.
type Families[T] = str | Mapping[str, Any] | T | Sequence[str | Mapping[str, Any] | T] | None

STEADY_FLOWS = ("base_flow", "outside_flow")
_FACTOR = Quantity(above=0, outside="truncate")
_DEFAULT_LEVEL_ERROR = Prior("lognormal", mu=math.log(0.05), sigma=1.0)  # in metres


@saved_as("FloodArguments")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FloodArguments:
    """`FloodModel` describes them."""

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
    catchment_area: float | str | None = Quantity("area", above=0, certain=True).field(None)
    peaking_factor: Written | None = _FACTOR.field(None)
    peaking_scatter: Written | None = Quantity(above=0, per="flood", outside="truncate").field(None)
    instantaneous_peaks: AnnualFloods | None = None
    gauge_to_dam_factor: Written = _FACTOR.field(1.0)
    base_flow: Written | None = Quantity("flow", least=0, per="flood", outside="clip").field(None)
    outside_flow: Written | None = Quantity(least=0, per="flood", outside="clip").field(None)
    outside_days: float | None = Quantity(least=0, certain=True).field(None)
    season: Sequence[float] | str | Path | None = None
    start_correlation: float | None = Quantity(certain=True).field(None)
    probable_maximum_flood: float | str | Path | Mapping[str, Any] | GivenFlood | None = None
    low_outliers: float | str | None = None
    rating_factor: Written | None = _FACTOR.field(None)
    rating_anchor: float | str = Quantity("flow", least=0, certain=True).field(0.0)
    observed_levels: Sequence[ObservedLevel] = ()
    level_error: Written | None = Quantity("length", above=0, outside="truncate").field(None)
    rainfall: Any = None
    covariates: Any = None
    at: Mapping[str, float] | None = None

    @property
    def margins(self) -> dict[str, tuple[Margin, ...]]:
        """The candidates for each variable in the model."""
        return {name: getattr(self, name) for name in FLOOD_VARIABLES if getattr(self, name)}


def plain_arguments(given: FloodArguments) -> FloodArguments:
    """Every argument in its one plain form."""
    own = {field.name: getattr(given, field.name) for field in dataclasses.fields(FloodArguments)}
    own["floods"] = annual_floods(given.floods) if isinstance(given.floods, Series) else given.floods
    given = FloodArguments(**own)
    own["observed_levels"] = levels = tuple(given.observed_levels)
    own["units"] = units = conversion.shared_units(given.units, given.floods, given.dam, levels)
    own["hydrograph"] = conversion.shaper(given.hydrograph)
    own |= dict.fromkeys(_unnamed_variables(given, own["hydrograph"]), DEFAULT_LAW)
    own |= {name: conversion.margins(own[name], name, units) for name in FLOOD_VARIABLES}
    margins = {name: own[name] for name in FLOOD_VARIABLES if own[name]}
    own["copula"] = conversion.copulas(given.copula, margins)
    own["volume_days"] = conversion.window_days(given.volume_days, given.floods, margins)
    if levels and given.level_error is None:
        own["level_error"] = _DEFAULT_LEVEL_ERROR.scaled(1 / unit_systems.size("length", units))
    from_record = tuple(
        name
        for name in (*STEADY_FLOWS, "peaking_factor")
        if conversion.is_word(own[name], conversion.FROM_RECORD)
    )
    own |= converted(FloodArguments(**own), units, skip=from_record)
    own["covariates"] = None if given.covariates is None else read_by_year(given.covariates)
    own["season"] = conversion.season(given.season)
    own["probable_maximum_flood"] = conversion.probable_maximum(given.probable_maximum_flood, units)
    if given.low_outliers is not None and not conversion.is_word(given.low_outliers, "mgbt"):
        flow = Quantity("flow", least=0)
        own["low_outliers"] = flow.number(given.low_outliers, units, 'low_outliers (a flow, or "mgbt")')
    return FloodArguments(**own)


def _unnamed_variables(given: FloodArguments, shaper: Shaper | None) -> list[str]:
    """Those of the record that the model needs and names no family for."""
    named = [name for name in FLOOD_VARIABLES if getattr(given, name) not in (None, (), [])]
    recorded = [name for name in FLOOD_VARIABLES if given.floods and name in given.floods.variables]
    volume = [name for name in (*named, *recorded) if name in VOLUMES][:1]
    wanted = [] if named else recorded[:1]
    if given.copula or (given.dam and not isinstance(shaper, ObservedShapes | ScaledToPeak)):
        wanted += ["peak", *volume, *["duration"] * bool(shaper and shaper.uses_duration)]
    elif given.dam and not named:
        wanted += volume
    return [name for name in wanted if name in recorded and name not in named]
