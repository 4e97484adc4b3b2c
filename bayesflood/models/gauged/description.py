"""A gauged model in words: the lines that it prints, and that the report lists."""

import itertools
from typing import TYPE_CHECKING

from bayesflood.core import units as unit_systems
from bayesflood.core.priors import Uncertain, central
from bayesflood.core.quantity import declared, stated
from bayesflood.core.variables import VARIABLES
from bayesflood.records.wording import count

if TYPE_CHECKING:
    from bayesflood.models.gauged.model import FloodModel


def assumptions(model: "FloodModel") -> dict[str, str]:
    lines = {}
    if floods := model.floods:
        lines["record"] = f"{len(floods)} floods, {floods.years[0]} to {floods.years[-1]}"
        lines["record"] += f"; volumes over {model.volume_days:g} days" if model.volume_days else ""
        lines["record"] += (
            f"; {count(len(floods.thresholds), 'period')} under a threshold" if floods.thresholds else ""
        )
    if model.floods and model.low_outliers is not None:
        lines["low outliers"] = "none found"
        if (limit := model.low_outlier_threshold) is not None:
            first = next(iter(model.margins))
            low = int((model.floods.upper[first] < limit).sum())
            lines["low outliers"] = (
                f"{low} below {_in_words(model, limit, unit_systems.VARIABLE_KINDS[first])}"
            )
    if model.floods and model.floods.errors is not None and model.floods.errors.any():
        errors = model.floods.errors[model.floods.errors > 0]
        lines["measurement errors"] = f"on {count(len(errors), 'flood')}, up to {errors.max():.0%}"
    if model.rating_anchor:
        lines["rating error"] = f"above {_in_words(model, central(model.rating_anchor), 'flow')}"
    return lines | model._families() | _at_the_dam(model)


def _at_the_dam(model: "FloodModel") -> dict[str, str]:
    """What turns the gauge's floods into the dam's."""
    lines, source = {}, model.sources[0]
    if source.distribution.at:
        lines["results are for"] = ", ".join(
            f"{name} {value:g}" for name, value in source.distribution.at.items()
        )
        lines["trends start from"] = ", ".join(
            f"{name} {value:g}" for name, value in source.distribution.reference.items()
        )
    if model.dam:
        lines["hydrograph"] = model._shaper.label
    for name, value in source.adjustments.items():
        if value != (1.0 if name in source.factors else 0.0) and (model.dam or name in stated(model)):
            lines[name] = _in_words(model, value, declared(model)[name].kind)
            lines[name] += " (from the record)" if name in model._from_record else ""
    if source.season:
        lines["season"] = " ".join(f"{weight:.2f}" for weight in source.season) + " (January first)"
    if model.start_correlation:
        lines["start_correlation"] = f"{model.start_correlation:g}"
    if hydrograph := model._probable_maximum[1]:
        lines["probable maximum flood"] = repr(hydrograph)
    for name, limit in model._maximum.items():
        lines[f"probable maximum {name}"] = _in_words(model, limit, unit_systems.VARIABLE_KINDS[name])
    if model.observed_levels:
        lines["observed levels"] = "; ".join(map(repr, model.observed_levels))
    return lines


def families(model: "FloodModel") -> dict[str, str]:
    """Each family with its priors, the default ones too."""
    lines = {}
    for distribution, problem in itertools.zip_longest(model._distributions, model._problems):
        blocks = {block.prefix: block for block in problem.blocks} if problem else {}
        for prefix, part in distribution.parts.items():
            candidates, margin = getattr(model, prefix), distribution.margins.get(prefix)
            title = prefix if len(candidates) == 1 else f"{prefix} {candidates.index(part) + 1}"
            lines[title] = repr(part) + (f" in {VARIABLES[prefix].unit(model.units)}" if margin else "")
            lines[title] += f" ({margin.law.shape_note})" if margin and margin.law.shape_note else ""
            lines[title] += f", weight {part.weight:g}" if part.weight else ""
            for c in blocks[prefix].free if prefix in blocks else ():
                default = "" if c.name in part.priors else " (default)"
                lines[f"  {title} {c.name}"] = f"~ {blocks[prefix].priors[c.name]}{default}"
            for period, prior in margin.quantile_priors.items() if margin else ():
                lines[f"  {title} {period:g}-year"] = f"~ {prior}"
        if "" in blocks:
            lines |= {name: f"~ {prior}" for name, prior in blocks[""].priors.items()}
    return lines


def _in_words(model: "FloodModel", value: Uncertain, kind: unit_systems.Kind) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else f"{value} per {value.per}"
    return f"{text} {unit_systems.label(kind, model.units)}".strip()
