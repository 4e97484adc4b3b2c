"""From format 1, which kept warnings as bare text and none of the defaults that a model was fitted with."""

from bayesflood.core.migrations import Fields, migration
from bayesflood.core.notices import Notice
from bayesflood.migrations.format1_priors import format1_priors
from bayesflood.specs.floods import defaults
from bayesflood.specs.floods.arguments import FloodArguments


@migration("Dam", from_format=1)
def _drained_ahead_of_floods(fields: Fields) -> Fields:
    return {"drawdown": True, "high_pool": False} | fields


@migration(from_format=1)
def _coded_warnings(fields: Fields) -> Fields:
    texts = {name: own for name, own in fields.items() if name.endswith("warnings")}
    return fields | {name: tuple(Notice("uncoded", text) for text in own) for name, own in texts.items()}


@migration("FloodModel", from_format=1)
def _settled_defaults(fields: Fields) -> Fields:
    """Its hydrograph and steady flows are stated, and the tests that it names have not changed."""
    arguments = FloodArguments(**fields)
    threshold, shaper = defaults.low_outlier_threshold(arguments), defaults.shaper(arguments)
    from_record = defaults.steady_flows_wanted(arguments, shaper)
    settled = {
        "priors": tuple(map(format1_priors, defaults.gauge_of(arguments, threshold, None).problems)),
        "low_outlier_threshold": threshold,
        "adjustments": defaults.adjustments(arguments, from_record, defaults.outside_days(arguments)),
        "shaper": shaper,
    }
    return fields | {"settled": settled}


@migration("DesignStormModel", from_format=1)
def _without_river_tail(fields: Fields) -> Fields:
    return fields | {"settled": None}
