"""The study's ``[rainfall]``: a design storm, or the derived distribution."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from bayesflood import rainfall
from bayesflood.core.units import Units
from bayesflood.errors import unknown_name
from bayesflood.models.rain.derived import DerivedFloodModel
from bayesflood.models.rain.design_storm import DesignStormModel
from bayesflood.rainfall.losses import LOSSES
from bayesflood.rainfall.patterns import Pattern
from bayesflood.rainfall.unit_hydrographs import SCS_LAG_SHARE, UNIT_HYDROGRAPHS
from bayesflood.specs.model import Model
from bayesflood.study.floods import flood_arguments, read_flood_model
from bayesflood.study.section import READER_OPTIONS, Section

_STORM_KEYS = ("duration", "pattern", "wetness", "areal_reduction", "step", "storms_per_year")
_OF_FLOODS = ("season", "probable_maximum_flood")
_GAUGE_KEYS = ("absent", *READER_OPTIONS)
_MAXIMA_KEYS = ("durations", "year_start", "min_coverage", "clock_correction", *_GAUGE_KEYS)


def read_floods_and_rain(study: Section, units: Units, shared: dict[str, Any]) -> Model:
    """`shared` holds the model's arguments that other sections give, such as the dam."""
    types = study.section("floods").section("types")
    of_types = {k: _rain(own, units) for k in types.values if "rainfall" in (own := types.section(k))}
    if "rainfall" not in study:
        return read_flood_model(study, units, shared, of_types)
    if "record" in study or "floods" in study:
        return read_flood_model(study, units, shared | {"rainfall": _rain(study, units)}, of_types)
    if shared.get("observed_levels"):
        raise study.section("dam").error(
            "observed_levels need a flow record. Remove them.", "observed_levels"
        )
    return _rain(study, units, shared.get("dam"))


def _rain(owner: Section, units: Units, dam: Any = None) -> Model:
    section = owner.section("rainfall")
    read = _by_method(section, {"design-storm": _design_storm_model, "derived": _derived_model})
    return read(section, units, dam)


def _by_method[T](section: Section, choices: Mapping[str, T]) -> T:
    section.require("method", f'"{next(iter(choices))}"')
    if (method := section.get("method", str)) not in choices:
        raise section.error(str(unknown_name("method", method, choices)), "method")
    return choices[method]


def _built[T](kind: Callable[..., T], section: Section, beside: tuple[str, ...] = (), **read: Any) -> T:
    """A dataclass whose fields are the section's keys. `read` holds those that needed reading first."""
    fields = [field for field in dataclasses.fields(kind) if field.name != "maxima"]  # type: ignore[arg-type]
    section.allow((*beside, *(field.name for field in fields)))
    for field in fields:
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
            section.require(field.name, "a number, or a distribution")
    with section.placing_errors():
        return kind(**{**section.picked(field.name for field in fields), **read})


def _required(section: Section, key: str) -> Section:
    if key not in section:
        raise section.error(f"The table [{section.name}.{key}] is missing. Add it.")
    return section.section(key)


def _design_storm_model(section: Section, units: Units, dam: Any) -> Model:
    section.allow(("method", "intensity", "basin", "record", "observed_storms", *_STORM_KEYS, *_OF_FLOODS))
    arguments = section.picked(_STORM_KEYS) | flood_arguments(section, units)
    if isinstance(arguments.get("pattern"), dict):
        arguments["pattern"] = _pattern(section.section("pattern"), units)
    land = _required(section, "basin")
    if isinstance(section.values.get("record"), dict):
        table = section.section("record").allow(("file", *READER_OPTIONS))
        arguments["record"] = {"file": table.path("file"), **table.picked(READER_OPTIONS)}
    elif "record" in section:
        arguments["record"] = section.path("record")
    has_curve = "intensity" in section or "record" not in section
    curve = _curve(_required(section, "intensity"), units) if has_curve else None
    basin = land.values["area"] if "record" in section and [*land.values] == ["area"] else _basin(land, units)
    storms = [_observed_storm(section, entry, units) for entry in section.get("observed_storms", list, [])]
    with section.placing_errors():
        return DesignStormModel(curve, basin, observed_storms=storms, dam=dam, units=units, **arguments)


def _curve(section: Section, units: Units) -> rainfall.IntensityCurve:
    if "table" in section:
        keys = ("clock_factor", "probable_maximum", "maximum_probability")
        with section.allow(("table", *keys)).placing_errors():
            return rainfall.IntensityCurve.read(section.path("table"), units=units, **section.picked(keys))
    if "file" not in section:
        return _built(rainfall.IntensityCurve, section, ("file", "table"))
    with section.placing_errors():
        maxima = rainfall.rain_maxima(section.path("file"), units=units, **section.picked(_MAXIMA_KEYS))
    return _built(rainfall.IntensityCurve, section, ("file", *_MAXIMA_KEYS), maxima=maxima)


def _pattern(section: Section, units: Units) -> Pattern:
    with section.placing_errors():
        if "gauge" in section:
            keys = ("largest", "dry_spell", *_GAUGE_KEYS)
            section.allow(("gauge", "typical", *keys))
            storms = rainfall.StormPattern.from_gauge(
                section.path("gauge"), units=units, **section.picked(keys)
            )
            return storms.typical(section.get("typical", int)) if "typical" in section else storms
        if "file" in section:
            section.allow(("file", *READER_OPTIONS))
            return rainfall.StormPattern.read(section.path("file"), **section.picked(READER_OPTIONS))
        if "peak_position" in section:
            return _built(rainfall.AlternatingBlock, section)
        section.allow(("times", "depths", "file", "gauge", "peak_position"))
        return rainfall.StormPattern(
            section.require("times", "[6, 12]"), section.require("depths", "[0.3, 1]")
        )


def _basin(section: Section, units: Units) -> rainfall.Basin:
    parts: dict[str, Any] = {}
    if "loss" in section:
        parts["loss"] = _loss(section.section("loss"))
    if "unit_hydrograph" in section:
        parts["unit_hydrograph"] = _unit_hydrograph(section.section("unit_hydrograph"), units)
    for key, kind in (("base_flow", rainfall.Recession), ("reach", rainfall.Muskingum)):
        if key in section:
            parts[key] = _built(kind, section.section(key))
    upstream = section.section("upstream")
    above = {name: _basin(upstream.section(name), units) for name in upstream.values}
    return _built(rainfall.Basin, section, upstream=above, **parts)


def _loss(section: Section) -> Any:
    return _built(_by_method(section, {kind.name: kind for kind in LOSSES}), section, ("method",))


def _unit_hydrograph(section: Section, units: Units) -> Any:
    kind, read = _by_method(section, {kind.name: kind for kind in UNIT_HYDROGRAPHS}), {}
    key, share = ("lag", SCS_LAG_SHARE) if kind is rainfall.Scs else ("concentration_time", 1.0)
    if isinstance(written := section.values.get(key), dict) and {"length", "slope"} & written.keys():
        channel = section.section(key).allow(("length", "slope"))
        with channel.placing_errors():
            read[key] = share * rainfall.kirpich(
                channel.require("length", "12"), channel.require("slope", "0.02"), units
            )
    return _built(kind, section, ("method",), **read)


def _observed_storm(section: Section, entry: Any, units: Units) -> rainfall.ObservedStorm:
    keys = ("name", "base_flow", *READER_OPTIONS)
    if isinstance(entry, dict):
        section = section.nested("observed_storms", entry).allow(("file", *keys))
        file, options = section.path("file"), section.picked(keys)
    else:
        file, options = section.path("observed_storms", entry), {}
    with section.placing_errors():
        return rainfall.ObservedStorm.read(file, units=units, **options)


def _derived_model(section: Section, units: Units, dam: Any) -> Model:
    section.allow(("method", "route", "storms", "catchment", "soil", "soils", "loss"))
    if sum(key in section for key in ("soil", "soils", "loss")) != 1:
        raise section.error("Give one of [rainfall.soil], [rainfall.soils.NAME] and [rainfall.loss].")
    loss: Any
    if "soils" in section:
        soils = section.section("soils")
        loss = {name: _built(rainfall.Soil, soils.section(name)) for name in soils.values}
    else:
        loss = (
            _built(rainfall.Soil, section.section("soil"))
            if "soil" in section
            else _loss(section.section("loss"))
        )
    storms = _storms(_required(section, "storms"), units)
    catchment = _built(rainfall.Catchment, _required(section, "catchment"))
    with section.placing_errors():
        return DerivedFloodModel(storms, catchment, loss, dam=dam, units=units, **section.picked(["route"]))


def _storms(section: Section, units: Units) -> rainfall.StormClimate | rainfall.RecordedStorms:
    with section.placing_errors():
        if "gauge" in section:
            keys = ("dry_spell", "least_depth", *_GAUGE_KEYS)
            section.allow(("gauge", *keys))
            return rainfall.RecordedStorms.from_gauge(
                section.path("gauge"), units=units, **section.picked(keys)
            )
        if "file" in section:
            section.allow(("file", "years", *READER_OPTIONS)).require("years", "12")
            options = section.picked(("years", *READER_OPTIONS))
            return rainfall.RecordedStorms.read(section.path("file"), units=units, **options)
    return _built(rainfall.StormClimate, section, ("file", "gauge"))
