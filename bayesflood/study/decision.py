"""The study's ``[failure]``, ``[hazards]`` and ``[alternatives]``."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayesflood.core.units import Units
from bayesflood.hydraulics import Dam, Failure
from bayesflood.hydraulics.failure_modes import checked_mode
from bayesflood.results.decision.changes import Alternative, replaces, resolved
from bayesflood.results.decision.hazard import ImportedHazard, hazard_weights
from bayesflood.specs.model import Model
from bayesflood.study.dam import read_dam
from bayesflood.study.section import READER_OPTIONS, Section


def with_failure_modes(dam: Dam, section: Section, units: Units) -> Dam:
    section.allow(field.name for field in dataclasses.fields(Failure))
    section.require("modes", "{ erosion = { fragility = { median = 120.5, sd = 0.3 }, loss = 40 } }")
    modes = {}
    for name in (listed := section.section("modes")).values:
        mode = listed.section(name).allow(("fragility", "loss"))
        with mode.placing_errors():
            modes[name] = checked_mode(_with_paths(mode), units, name)
    options = {key: value for key, value in _with_paths(section).items() if key != "modes"}
    with section.placing_errors():
        return dataclasses.replace(dam, failure=Failure(modes, **options))


def read_alternatives(top: Section, model: Model) -> dict[str, Alternative]:
    """Each is the study's own ``[dam]`` and ``[failure]``, with some keys written over."""
    found: dict[str, Alternative] = {}
    listed, units = top.section("alternatives"), model.units
    if listed.values and "dam" not in top:
        raise listed.error("There is no [dam] to compare alternatives with. Add one.")
    for name in listed.values:
        own = listed.section(name).allow(field.name for field in dataclasses.fields(Alternative))
        if "failure" in own and "failure" not in top:
            raise own.error("It changes failure modes, but the study has no [failure]. Add that first.")
        dam = None
        if "dam" in own or "failure" in own:
            dam = read_dam(_written_over(top.section("dam"), own.section("dam")), units)
        if dam and "failure" in top:
            dam = with_failure_modes(
                dam, _written_over(top.section("failure"), own.section("failure")), units
            )
        if unused := own.section("dam").picked(("observed_levels", "level_error")):
            raise own.error(f"{next(iter(unused))} belongs to the fit, which alternatives share. Remove it.")
        with own.placing_errors():
            found |= resolved({name: Alternative(dam=dam, **own.picked(("climate_factor", "cost")))}, model)
    return found


def read_hazards(top: Section, model: Model) -> dict[str, ImportedHazard]:
    found, listed = {}, top.section("hazards")
    for name in listed.values:
        own = listed.section(name).allow(("file", "weight", "interval", *READER_OPTIONS))
        if model.dam is None:
            raise own.error("There is no [dam] for this curve of the lake's level. Add one.")
        with own.placing_errors():
            found[name] = ImportedHazard.of({**own.values, "file": own.path("file")}, model.dam, name)
    with listed.placing_errors():
        hazard_weights(found, [""])
    return found


def _with_paths(section: Section) -> dict[str, Any]:
    """Its values, with each table's file found from the study's folder."""
    return {
        key: {**value, "file": section.section(key).path("file")}
        if isinstance(value, dict) and "file" in value and key != "modes"
        else value
        for key, value in section.values.items()
    }


def _written_over(old: Section, new: Section) -> Section:
    return dataclasses.replace(new, values=_merged(old.values, new.values))


def _merged(old: Any, new: Any) -> Any:
    """`false` in place of a table removes it."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    if "dist" in new or new.get("type", old.get("type")) != old.get("type"):
        return new
    if replaces(old, new):
        return {key: old[key] for key in ("datum", "type") if key in old} | dict(new)
    both = {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    return {k: v for k, v in both.items() if not (v is False and isinstance(old.get(k), Mapping))}
