"""Which design floods a user asks for, and how their risk is to be sampled, checked against the model."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import whole_number
from bayesflood.core.priors import Prior, Uncertain, central, in_system
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.limits import MAX_FLOODS
from bayesflood.results.joint import joint_inputs as inputs
from bayesflood.risk.design.conditional_risk import PERFORMANCES, SAMPLINGS
from bayesflood.sources.joint import JointSource

if TYPE_CHECKING:
    from bayesflood.specs.model import Model

type OwnFlood = dict[str, Uncertain] | GivenFlood

JOINT_FLOODS = ("or", "and")
ISOLINE_FLOODS = ("V1", "V2", "V3", "V4", "V5", "V6")
_NAMES = ("univariate", *JOINT_FLOODS, "isoline", *ISOLINE_FLOODS, "most_likely")


def source_of(model: "Model") -> JointSource:
    if model.spec.flood_types:
        raise InputError(
            "A design flood takes its hydrograph from one type of flood, and this model has several. "
            f"Choose one, as in fit.types[{next(iter(model.spec.flood_types))!r}].design_floods, or use the "
            "annual probability from risk()."
        )
    if (source := model.sources[0].joint) is None:
        raise InputError(
            "Design floods are read from the margins of one type of flood, which this model does not have. "
            "Fit a FloodModel, or use the annual probability from risk()."
        )
    return source


def dam_of(model: "Model") -> Dam:
    if model.dam is None:
        raise InputError(
            "There is no dam to route a design flood through. Give the model one, or use with_dam."
        )
    return model.dam


def chosen_floods(
    model: "Model", floods: Any, ratios: Any
) -> tuple[dict[str, OwnFlood | None], dict[str, float]]:
    """The floods by name, with the values of a user's own; and the ratio of each of V1 to V6."""
    variables = source_of(model).variables
    joint = len(variables) > 1
    limits = (
        inputs.checked_ratios(ratios)
        if ratios is not None
        else joint and inputs.hable_limits(model, variables[:2])
    )
    if floods is None:
        floods = ["univariate", *(JOINT_FLOODS if joint else ()), *(["isoline"] if joint and limits else ())]
    chosen: dict[str, OwnFlood | None] = {}
    for item in [floods] if isinstance(floods, Mapping) else inputs.listed(floods) or [""]:
        if isinstance(item, Mapping):
            chosen |= {name: _own_flood(model, name, values) for name, values in item.items()}
            continue
        (name,) = inputs.names([item], _NAMES, "design flood")
        if name != "univariate" and not joint:
            raise InputError(
                f"The {name} flood needs two variables, and the model has only {variables[0]}. Add one."
            )
        chosen |= dict.fromkeys(ISOLINE_FLOODS if name == "isoline" else [name])
    if not chosen:
        raise InputError('floods is empty. Name at least one, such as "univariate".')
    if not limits and set(chosen) & set(ISOLINE_FLOODS):
        raise InputError(
            "V1 to V6 lie between Hable's limits, and there are no recorded floods to take those from. "
            f"Give ratios, the least and greatest {variables[0]} over {variables[1]}."
        )
    rays = np.geomspace(*limits, len(ISOLINE_FLOODS)) if limits else np.empty(0)
    return chosen, dict(zip(ISOLINE_FLOODS, rays, strict=False))


def with_files_read(floods: Any, units: Units) -> Any:
    """The argument `floods` with each hydrograph's numbers in place of its file, so that it can be saved."""
    if isinstance(floods, list | tuple):
        return [with_files_read(item, units) for item in floods]
    if not isinstance(floods, Mapping):
        return floods
    return {k: GivenFlood.of(v, units, k) if GivenFlood.is_written(v) else v for k, v in floods.items()}


def _own_flood(model: "Model", name: Any, values: Any) -> OwnFlood:
    variables = source_of(model).variables
    if not isinstance(name, str) or name in _NAMES:
        raise InputError(f"A flood of your own cannot be named {name!r}. Choose another name.")
    if GivenFlood.is_written(values):
        if (hydrograph := GivenFlood.of(values, model.units, name)).initial_level is not None:
            raise InputError(
                f"The flood {name!r} takes no initial_level of its own. Give initial_levels for all."
            )
        return hydrograph
    if not isinstance(values, Mapping) or set(values) != set(variables):
        example = ", ".join(f'"{variable}": 10' for variable in variables)
        raise InputError(
            f'The flood {name!r} is {values!r}. Give its variables, as in {{"mine": {{{example}}}}}, '
            "or its hydrograph as a file."
        )
    flood = {
        v: in_system(values[v], unit_systems.VARIABLE_KINDS[v], model.units, f"{name}.{v}") for v in variables
    }
    if min(map(central, flood.values())) < 0:
        raise InputError(f"The flood {name!r} has a negative value. Correct it.")
    return flood


@dataclasses.dataclass(frozen=True)
class RiskOptions:
    initial_levels: tuple[float, ...]
    sampling: tuple[str, ...]
    quantile_error: str
    added_rise: bool
    performance: str
    datum: float
    exact_starts: bool

    @classmethod
    def of(
        cls,
        model: "Model",
        initial_levels: Any,
        sampling: Any,
        samples: Any,
        quantile_error: Any,
        rise: Any,
        performance: Any,
        datum: Any,
    ) -> "RiskOptions":
        dam = dam_of(model)
        bottom = float(dam.reservoir.levels[0])
        whole_number(samples, "samples", 16, MAX_FLOODS)
        levels = dam.values()["initial_level"] if initial_levels is None else initial_levels
        levels = inputs.quantities(levels, "length", model.units, "initial_levels")
        if levels.min() < bottom:
            raise InputError(
                f"initial_levels go down to {levels.min():g}, below the reservoir's bottom at {bottom:g}. "
                "Check their unit and datum."
            )
        return cls(
            tuple(np.unique(levels).tolist()),
            inputs.names(sampling, SAMPLINGS, "sampling"),
            inputs.names([quantile_error], ("univariate", "all", "none"), "quantile_error")[0],
            inputs.names([rise], ("routed", "added"), "rise") == ("added",),
            inputs.names([performance], tuple(PERFORMANCES), "performance")[0],
            bottom if datum is None else unit_systems.number(datum, "length", model.units, "datum"),
            # A record or a rule curve that is shifted would describe no lake, so it gives way to the level.
            initial_levels is not None and not isinstance(dam.inputs.get("initial_level"), Prior),
        )
