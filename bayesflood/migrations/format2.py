"""From format 2, whose models kept their arguments, and beside them some of their defaults as ``settled``."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from bayesflood.core.migrations import Fields, migration
from bayesflood.core.priors import Prior, central
from bayesflood.core.saved_dataset import SavedDataset
from bayesflood.hydraulics.outcomes import OVERTOPPED, Event
from bayesflood.hydraulics.outlets.base import root_gravity
from bayesflood.hydraulics.outlets.gates import Gates, has_own_weir
from bayesflood.migrations.format1_priors import margin_priors
from bayesflood.specs.floods import defaults
from bayesflood.specs.floods.arguments import STEADY_FLOWS, FloodArguments
from bayesflood.specs.floods.specification import FloodSpecification
from bayesflood.specs.mixed import MixedSpecification
from bayesflood.specs.rain.derived import DerivedSpecification
from bayesflood.specs.rain.design_storm import DesignStormSpecification


@migration("FloodModel", "EventModel", "SiteModel", from_format=2)
def _flood_specification(fields: Fields) -> Fields:
    settled, regional = fields.pop("settled"), fields.pop("regional", None)
    arguments = FloodArguments(**fields)
    gauge = defaults.gauge_of(arguments, settled["low_outlier_threshold"], regional)
    days, adjustments = arguments.volume_days, settled["adjustments"]
    outside = (
        arguments.outside_days if arguments.outside_days is not None else max(days, 10.0) if days else 0.0
    )
    origins: Any = {
        name: "record"
        for name in STEADY_FLOWS
        if fields[name] == "record" or (fields[name] is None and adjustments[name])
    }
    gauge = dataclasses.replace(gauge, default_priors=settled["priors"])
    shaper, season = settled["shaper"], defaults.season(arguments)
    return {"spec": FloodSpecification(arguments, gauge, shaper, outside, adjustments, season, origins)}


@migration("MixedModel", from_format=2)
def _mixed_specification(fields: Fields) -> Fields:
    types = {name: model.spec for name, model in fields["types"].items()}
    return {"spec": MixedSpecification(types, fields["dam"], fields["floods"])}


@migration("RegionalModel", from_format=2)
def _every_flood_fitted(fields: Fields) -> Fields:
    return fields | {"low_outliers": fields.get("low_outliers") or 0}


@migration("DerivedFloodModel", from_format=2)
def _derived_specification(fields: Fields) -> Fields:
    return {"spec": DerivedSpecification(**fields)}


@migration("DesignStormModel", from_format=2)
def _design_storm_specification(fields: Fields) -> Fields:
    """Its priors were saved in words, to four digits, so they are worked out again as they were then."""
    rain, storms, tail = fields["rain"], fields["observed_storms"], fields.pop("settled") is not None
    priors = margin_priors(rain.family, rain.maxima.base_intensities) if rain.maxima else {}
    if tail and "xi" in priors:
        priors["xi"] = Prior("student_t", df=3, mu=0.12, sigma=0.14, lower=-1, upper=2)
    errors = {}
    if storms:
        memory = sum(storm.times[-1] for storm in storms) / len(storms) / 20
        laws = {"flow_error": (0.1, 1.5), "error_memory": (memory, 1.5), "storm_error": (0.1, 0.8)}
        errors = {k: Prior("lognormal", mu=math.log(m), sigma=s, per="draw") for k, (m, s) in laws.items()}
    return {"spec": DesignStormSpecification(**fields, rain_priors=priors, error_priors=errors)}


@migration("Estimation", from_format=2)
def _kept_variables(fields: Fields) -> Fields:
    def labelled(name: str, x: Any) -> Any:
        return ("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(x.ndim - 2))), x

    others = fields.pop("others", ())
    return fields | {
        "kept": tuple(
            {"posterior": SavedDataset({k: labelled(k, x) for k, x in own.items()})} for own in others
        )
    }


@migration("Risk", from_format=2)
def _typed_events(fields: Fields) -> Fields:
    """They were keyed by their printed names."""

    def event(printed: str) -> Event:
        kind, _, name = printed.partition(" ")
        return Event(kind, name) if kind in ("level", "upstream") else Event(printed)  # type: ignore[arg-type]

    tallied = {event(printed): own for printed, own in fields["events"].items()}
    return {name: value for name, value in fields.items() if name != "events"} | {"tallied": tallied}


@migration("Risk", from_format=2)
def _every_draw_routed(fields: Fields) -> Fields:
    """Each had equally many floods, and equally many examples of those that overtop."""
    weights, examples, routed = (
        fields["weights"],
        fields["overtopping_floods"],
        fields.get("routed_overtopping"),
    )
    mass = np.empty(0)
    if examples:
        mass = weights * (fields["tallied"][OVERTOPPED].per_draw if routed is None else routed)
        mass = np.repeat(mass, len(examples["level"]) // len(mass))
    total = len(weights) * fields["floods_per_draw"]
    return fields | {"overtopping_weights": mass / max(mass.sum(), 1e-300), "floods_routed": total}


@migration("Dam", from_format=2)
def _walled_dam(fields: Fields) -> Fields:
    """No water passed its crest unasked, and gates with any coefficient ended in the weir of the same."""

    def as_then(outlet: Any) -> Any:
        if not (isinstance(outlet, Gates) and has_own_weir(outlet)):
            return outlet
        weir = root_gravity(fields["reservoir"].units) * central(outlet.coefficient)
        return dataclasses.replace(outlet, weir_coefficient=weir)

    outlets = {name: as_then(outlet) for name, outlet in fields["outlets"].items()}
    return fields | {"wall": True, "spillway": as_then(fields["spillway"]), "outlets": outlets}


@migration("Gates", from_format=2)
def _delay_from_the_start(fields: Fields) -> Fields:
    return fields | {"delay": 0.0, "shut_until": fields["delay"]}


@migration("Component", from_format=2)
def _drawn_delays(fields: Fields) -> Fields:
    def renamed(name: str) -> str:
        return re.sub("_delay$", "_shut_until", name)

    drawn = {
        key: {renamed(k): x for k, x in own.items()} for key in ("values", "point") if (own := fields[key])
    }
    return fields | drawn | {"forward": tuple(map(renamed, fields["forward"]))}


@migration("Upstream", from_format=2)
def _independent_lake(fields: Fields) -> Fields:
    return fields | {"independent": True}


@migration("Waves", from_format=2)
def _on_riprap(fields: Fields) -> Fields:
    return fields | {"face": "riprap"}


@migration("Fragility", from_format=2)
def _flat_above_table(fields: Fields) -> Fields:
    return fields | {"above": None if fields["levels"] is None else float(fields["probabilities"][-1])}


@migration("Pooling", from_format=2)
def _covariance_kernels(fields: Fields) -> Fields:
    return {"kernels": fields.pop("likeness")} | fields
