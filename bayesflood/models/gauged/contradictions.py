"""Arguments of a gauged model that cannot stand together."""

from typing import TYPE_CHECKING

from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.models.gauged import admission

if TYPE_CHECKING:
    from bayesflood.models.gauged.model import FloodModel


def check_arguments(model: "FloodModel") -> None:
    if model.volume and model.mean_flow:
        raise InputError("volume and mean_flow are one quantity in two units. Keep one of them.")
    if not -1 < model.start_correlation < 1:
        raise InputError(f"start_correlation is {model.start_correlation:g}. Give a number between -1 and 1.")
    if model.outside_flow and not model.volume_days:
        raise InputError(
            "outside_flow is the flow outside the volume's window. Set volume_days, or use base_flow."
        )
    if model.rating_factor is not None and not isinstance(model.rating_factor, Prior):
        raise InputError(
            "rating_factor is an unknown error. Give it a distribution, or correct the flows themselves."
        )
    if model.rating_anchor and model.rating_factor is None:
        raise InputError("rating_anchor is where a rating error begins. Add rating_factor, or remove it.")


def check_sources(model: "FloodModel") -> None:
    """Whatever is to be estimated needs something to be estimated from."""
    floods = model.floods
    needs_record = {
        "low_outliers": model.low_outliers,
        "rating_factor": model.rating_factor,
        "observed_levels": model.observed_levels,
    }
    for name, value in needs_record.items():
        if value and not model._problems:
            raise InputError(
                f"{name} acts on a record that is fitted, and this model fits none. "
                "Remove it, or add the record."
            )
    if model.observed_levels and model.dam is None:
        raise InputError("observed_levels need the dam that they were seen at. Add it.")
    if len({len(values) for values in model._imported.values()}) > 1:
        raise InputError(
            "The variables' imported draws differ in number. "
            "They are paired row by row, so give as many of each."
        )
    cause = "imported draws replace the fit" if model._imported else "there is no record"
    if floods is not None and not model._imported:
        cause = f"{floods.source or 'the record'} gives only {', '.join(floods.variables)}"
    for distribution in model._distributions:
        admission.check_every_parameter_has_a_source(distribution, model._in_likelihood, cause)
    if len(model._distributions) > 1 and not model.fitted:
        raise InputError(
            "Families are weighed by how well they predict a record, and nothing is fitted here. "
            "Keep one for each part."
        )


def check_maximum(model: "FloodModel") -> None:
    known = set(model.margins) | (
        {"volume", "mean_flow"} if model.volume_days and (model.volume or model.mean_flow) else set()
    )
    for name in model._maximum:
        if name not in known:
            raise InputError(
                f"probable_maximum_flood gives a {name}, which the model lacks. "
                f"Give one of: {', '.join(sorted(known))}."
            )
