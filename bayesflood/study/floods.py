"""The study's ``[record]`` and ``[floods]``."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesflood.core.units import Units, number
from bayesflood.core.variables import FLOOD_VARIABLES
from bayesflood.errors import InputError
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.marginals import marginal
from bayesflood.models.gauged import EventModel, FloodModel
from bayesflood.models.mixed import MixedModel
from bayesflood.records import (
    AnnualFloods,
    Threshold,
    read_floods,
    read_parameter_sets,
    read_record,
    read_season,
)
from bayesflood.records.events import FloodEvents
from bayesflood.records.reading.covariates import read_by_year
from bayesflood.records.reading.event_reader import read_events
from bayesflood.records.reading.parameter_sets import CONVENTION_OPTIONS
from bayesflood.sources.observed_shapes import ObservedShapes
from bayesflood.specs.model import Model
from bayesflood.study.dam import starting_as_recorded
from bayesflood.study.section import LAKE_OPTIONS, READER_OPTIONS, Section

READING_KEYS = (
    "year_start",
    "volume_days",
    "select",
    "min_coverage",
    "incomplete",
    "event_fraction",
    "exclude",
    "peaking_factor",
    "mixed_peaks",
    *LAKE_OPTIONS,
    *READER_OPTIONS,
)
EVIDENCE_KEYS = ("low_outliers", "rating_factor", "rating_anchor")
_OF_GAUGE = (*EVIDENCE_KEYS, "catchment_area")
_ELSEWHERE = ("floods", "dam", "units", "observed_levels", "level_error", "rainfall", *EVIDENCE_KEYS)
FLOOD_KEYS = tuple(field.name for field in dataclasses.fields(FloodModel) if field.name not in _ELSEWHERE)


def read_flood_model(
    study: Section, units: Units, shared: dict[str, Any], rain: Mapping[str, Model]
) -> Model:
    """`shared` holds the arguments that other sections give, such as the dam, and `rain` any type's rain."""
    record, section = study.section("record"), study.section("floods").allow((*FLOOD_KEYS, "types"))
    arguments = {**shared, "units": units, **record.picked(_OF_GAUGE), **flood_arguments(section, units)}
    lake = shared["dam"].reservoir if "dam" in shared else None
    floods = read_floods_of(record, units, window_days(section), lake) if "record" in study else None
    arguments |= {"dam": starting_as_recorded(shared["dam"], floods)} if lake else {}
    with section.placing_errors():
        if "types" not in section:
            return (EventModel if isinstance(floods, FloodEvents) else FloodModel)(floods, **arguments)
        if isinstance(floods, FloodEvents):
            raise InputError(
                "types are for annual floods, not peaks over a threshold. Remove one of the two."
            )
        types = section.section("types")
        tables = {
            name: types.section(name).allow((*FLOOD_KEYS, "record", "rainfall")) for name in types.values
        }
        models: dict[str, Any] = {k: own for k, own in rain.items() if [*tables[k].values] == ["rainfall"]}
        tables = {name: table for name, table in tables.items() if name not in models}
        own = {name: flood_arguments(table, units) for name, table in tables.items()}
        own |= {name: own[name] | {"rainfall": rain[name]} for name in own.keys() & rain.keys()}
        if not any("record" in table for table in tables.values()) and floods is not None:
            if models:
                raise InputError(
                    f"[record] holds floods of all types, so those of {next(iter(models))} would count "
                    "twice. "
                    "Give the other floods their own type, with its own [floods.types.NAME.record]."
                )
            return MixedModel.from_labels(floods, own, **arguments)
        for name, table in tables.items():
            its_record = table.section("record")
            days = window_days(table) or window_days(section)
            its_floods = read_floods_of(its_record, units, days, lake) if "record" in table else None
            with table.placing_errors():
                models[name] = FloodModel(
                    its_floods, **{**arguments, **its_record.picked(_OF_GAUGE), **own[name]}
                )
        return MixedModel({name: models[name] for name in types.values}, arguments.get("dam"), floods)


def read_floods_of(record: Section, units: Units, volume_days: Any = None, lake: Any = None) -> AnnualFloods:
    """`lake` is the reservoir, for a record of its levels and outflows."""
    if "events" in record:
        return _read_events(record, units, volume_days, lake)
    record.allow(("events", "file", "thresholds", "history", *READING_KEYS, *EVIDENCE_KEYS))
    options = {"volume_days": volume_days, "reservoir": lake, **record.picked(READING_KEYS)}
    with record.placing_errors():
        floods = read_record(record.path("file"), units=units, thresholds=_periods(record, units), **options)
    if "history" not in record:
        return floods
    keys = ("peaking_factor", "exclude", "year_start", *READER_OPTIONS)
    history = record.section("history").allow(("file", "thresholds", *keys))
    options = history.picked(keys)
    with history.placing_errors():
        return floods.with_history(history.path("file"), thresholds=_periods(history, units), **options)


def _read_events(record: Section, units: Units, volume_days: Any, lake: Any) -> FloodEvents:
    keys = ("year_start", "volume_days", "event_fraction", *LAKE_OPTIONS, *READER_OPTIONS)
    record.allow(("file", "events", "thresholds", "history", *keys, *EVIDENCE_KEYS))
    rules = record.section("events").allow(("threshold", "per_year", "separation_days", "years"))
    with record.placing_errors():
        options = {"volume_days": volume_days, **record.picked(keys), **rules.values}
        events = read_events(record.path("file"), units=units, reservoir=lake, **options)
        if "thresholds" in record:
            own = {"peaking_factor": 1.0, **record.picked(["unit"])}  # the record's own kind of peak
            events = events.with_history(thresholds=_periods(record, units), **own)
    if "history" not in record:
        return events
    keys = ("years", "threshold", "peaking_factor", *READER_OPTIONS)
    history = record.section("history").allow(("file", "thresholds", *keys))
    with history.placing_errors():
        file = history.path("file") if "file" in history else None
        return events.with_history(file, thresholds=_periods(history, units), **history.picked(keys))


def _periods(section: Section, units: Units) -> Path | list[Threshold] | None:
    if isinstance(listed := section.values.get("thresholds"), list):
        return [_period(section.nested("thresholds", period), units) for period in listed]
    return section.path("thresholds") if "thresholds" in section else None


def _period(section: Section, units: Units) -> Threshold:
    """A threshold period written in the study, and so in the study's units."""
    section.allow(field.name for field in dataclasses.fields(Threshold))
    for key, example in (("start_year", "1820"), ("end_year", "1937"), ("threshold", "12500")):
        section.require(key, example)

    def flow(value: Any) -> Any:
        return [*map(flow, value)] if isinstance(value, list) else number(value, "flow", units, "threshold")

    with section.placing_errors():
        return Threshold(
            section.get("start_year", list if isinstance(section.values["start_year"], list) else int),
            section.get("end_year", int),
            flow(section.values["threshold"]),
            section.get("unlisted_exceedances", int, 0),
            section.get("earliest_year", int),
            flow(section.values["least_threshold"]) if "least_threshold" in section else None,
            section.get("variable", str, ""),
        )


def flood_arguments(section: Section, units: Units) -> dict[str, Any]:
    """The section's keys as arguments of `FloodModel`, with the files that they name read."""
    arguments = section.picked(FLOOD_KEYS)
    with section.placing_errors():
        for variable in set(FLOOD_VARIABLES) & set(arguments):
            if isinstance(arguments[variable], dict) and "draws" in arguments[variable]:
                margin = section.section(variable)
                file, options = margin.table_file("draws", CONVENTION_OPTIONS)
                law = marginal(margin.require("family", '"logpearson3"'))
                sets = read_parameter_sets(file, law.parameters, family=law.name, units=units, **options)
                arguments[variable] = {**margin.values, "draws": dict(sets.columns)}
        if isinstance(arguments.get("season"), dict | str) and arguments["season"] != "record":
            file, options = section.table_file("season")
            arguments["season"] = list(read_season(file, **options))
        if isinstance(arguments.get("hydrograph"), dict) and "shape" not in arguments["hydrograph"]:
            shapes = section.section("hydrograph").allow(
                ("shape", "files", "weights", "days", *READER_OPTIONS)
            )
            shapes.require("files", '["flood_1955.csv", "flood_1965.csv"]')
            files = [shapes.path("files", name) for name in shapes.get("files", list)]
            arguments["hydrograph"] = ObservedShapes.read(
                files, units=units, **shapes.picked(("weights", "days", *READER_OPTIONS))
            )
        if "covariates" in arguments:
            file, options = section.table_file("covariates")
            arguments["covariates"] = read_by_year(file, **options)
        if "instantaneous_peaks" in arguments:
            file, options = section.table_file("instantaneous_peaks", ["year_start", "exclude"])
            arguments["instantaneous_peaks"] = read_floods(file, units=units, **options)
        if GivenFlood.is_written(arguments.get("probable_maximum_flood")):
            arguments["probable_maximum_flood"] = _hydrograph(section, "probable_maximum_flood", units)
    return arguments


def read_design_floods(analysis: Section, units: Units) -> dict[str, Any] | None:
    """``[analysis.design_floods]``, with the hydrographs that it names read."""
    if "design_floods" not in analysis:
        return None
    section = analysis.section("design_floods")

    def read(item: Any) -> Any:
        if not isinstance(item, dict):
            return [*map(read, item)] if isinstance(item, list) else item
        own = section.nested("floods", item)
        return {k: _hydrograph(own, k, units) if GivenFlood.is_written(v) else v for k, v in item.items()}

    return {key: read(value) if key == "floods" else value for key, value in section.values.items()}


def _hydrograph(section: Section, key: str, units: Units) -> GivenFlood:
    own = section.section(key).allow(("file", "times", "flows", "initial_level", *READER_OPTIONS))
    with own.placing_errors():
        return GivenFlood.of(
            {**own.values, **({"file": own.path("file")} if "file" in own else {})}, units, key
        )


def window_days(section: Section) -> Any:
    """The window that ``[floods]`` implies, so that it need not be repeated under ``[record]``."""
    mean_flow = section.values.get("mean_flow")
    first = mean_flow[0] if isinstance(mean_flow, list) and mean_flow else mean_flow
    return section.values.get("volume_days", first.get("days") if isinstance(first, dict) else None)
