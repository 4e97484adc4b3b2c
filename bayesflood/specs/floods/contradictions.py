"""Arguments of a gauged model that cannot stand together."""

from collections.abc import Set
from typing import Any

from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.marginals import DEFAULT_LAW, DEFAULT_OF_EVENTS
from bayesflood.records.events import FloodEvents
from bayesflood.specs.floods import validation
from bayesflood.specs.floods.arguments import FloodArguments
from bayesflood.specs.floods.choices import Choices
from bayesflood.specs.floods.gauge import Gauge, Knowledge
from bayesflood.specs.needs import Trait, require


def check_features(arguments: FloodArguments, traits: Set[Trait]) -> None:
    """Refuse those that a kind of model with these `traits` cannot take."""
    parts: list[Any] = [*arguments.margins.values(), arguments.copula]
    margins = [margin for own in parts[:-1] for margin in own]
    used = {
        "low_outliers": arguments.low_outliers is not None,
        "rating_factor": arguments.rating_factor is not None,
        "observed_levels": arguments.observed_levels,
        "rainfall": arguments.rainfall is not None,
        "A trend": any(part.trend for own in parts for part in own),
        "A quantile prior": any(margin.quantile_priors for margin in margins),
        "A list of families": any(len(own) > 1 for own in parts),
        "A set of imported draws": any(margin.draws for margin in margins),
    }
    for feature in (feature for feature, is_used in used.items() if is_used):
        require(traits, feature)


def check_arguments(arguments: FloodArguments, regional: Knowledge | None) -> None:
    if regional and "volume" in regional.pooled and arguments.duration:
        raise InputError("A region's copula joins the peak and the volume alone. Leave out duration.")
    for variable, margins in arguments.margins.items():
        of_events = variable == "peak" and isinstance(arguments.floods, FloodEvents)
        if not of_events and any(margin.family == DEFAULT_OF_EVENTS.name for margin in margins):
            raise InputError(f"{variable}: {DEFAULT_OF_EVENTS.name} is for events' peaks. Use {DEFAULT_LAW}.")
    if arguments.rainfall is not None and not hasattr(getattr(arguments.rainfall, "spec", None), "beside"):
        raise InputError(
            "rainfall takes a DesignStormModel, whose storms have volumes. For any other source of a T-year "
            "peak, give the peak a quantile prior."
        )
    if arguments.volume and arguments.mean_flow:
        raise InputError("volume and mean_flow are one quantity in two units. Keep one of them.")
    if not -1 < (arguments.start_correlation or 0.0) < 1:
        raise InputError(
            f"start_correlation is {arguments.start_correlation:g}. Give a number between -1 and 1."
        )
    if arguments.outside_flow and not arguments.volume_days:
        raise InputError(
            "outside_flow is the flow outside the volume's window. Set volume_days, or use base_flow."
        )
    if arguments.rating_factor is not None and not isinstance(arguments.rating_factor, Prior):
        raise InputError(
            "rating_factor is an unknown error. Give it a distribution, or correct the flows themselves."
        )
    if arguments.rating_anchor and arguments.rating_factor is None:
        raise InputError("rating_anchor is where a rating error begins. Add rating_factor, or remove it.")


def check_sources(arguments: FloodArguments, gauge: Gauge) -> None:
    """Whatever is to be estimated needs something to be estimated from."""
    floods = arguments.floods
    needs_record = {
        "low_outliers": arguments.low_outliers,
        "rating_factor": arguments.rating_factor,
        "observed_levels": arguments.observed_levels,
        "rainfall": arguments.rainfall is not None,
    }
    for name, value in needs_record.items():
        if value and not gauge.problems:
            raise InputError(
                f"{name} acts on a record that is fitted, and this model fits none. "
                "Remove it, or add the record."
            )
    if arguments.observed_levels and arguments.dam is None:
        raise InputError("observed_levels need the dam that they were seen at. Add it.")
    if len({len(values) for values in gauge.imported.values()}) > 1:
        raise InputError(
            "The variables' imported draws differ in number. "
            "They are paired row by row, so give as many of each."
        )
    cause = "imported draws replace the fit" if gauge.imported else "there is no record"
    if floods is not None and not gauge.imported:
        cause = f"{floods.source or 'the record'} gives only {', '.join(floods.variables)}"
    for distribution in gauge.distributions:
        validation.check_every_parameter_has_a_source(distribution, gauge.informed, cause)


def check_maximum(choices: Choices) -> None:
    arguments = choices.arguments
    known = set(arguments.margins) | (
        {"volume", "mean_flow"}
        if arguments.volume_days and (arguments.volume or arguments.mean_flow)
        else set()
    )
    for name in choices.largest_flood:
        if name not in known:
            raise InputError(
                f"probable_maximum_flood gives a {name}, which the model lacks. "
                f"Give one of: {', '.join(sorted(known))}."
            )
