"""A flood model's arguments, from whatever a user may write to one plain form."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood import hydraulics
from bayesflood.core import units as unit_systems
from bayesflood.core.quantity import Quantity
from bayesflood.core.units import VARIABLE_KINDS, Units
from bayesflood.core.variables import FLOOD_VARIABLES
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam, Shape
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.hydraulics.shapes import SHAPES
from bayesflood.inference.likelihood.levels import ObservedLevel
from bayesflood.records import AnnualFloods, read_season
from bayesflood.sources.balanced import BALANCED, BalancedShape
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.margin import Margin
from bayesflood.sources.observed_shapes import checked_weights
from bayesflood.sources.shaping import FormulaShape, Shaper
from bayesflood.specs.floods.river_priors import is_peak_and_volume

FROM_RECORD = "record"
_DAYS = Quantity(least=0)

type Margins = Mapping[str, tuple[Margin, ...]]  # each variable's candidates


def is_word(value: Any, word: str) -> bool:
    return isinstance(value, str) and value == word


def shared_units(
    units: Units | None,
    floods: AnnualFloods | None,
    dam: Dam | None,
    observed_levels: Sequence[ObservedLevel],
) -> Units:
    if floods is not None and not isinstance(floods, AnnualFloods):
        raise InputError(
            f"A model's first argument is a series or its annual floods, not a {type(floods).__name__}. "
            "Use read_series(...) or read_floods(...)."
        )
    if dam is not None and not isinstance(dam, Dam):
        raise InputError(f"dam is a {type(dam).__name__}. Give a Dam.")
    parts = {
        "the floods": floods,
        "the dam": dam,
        **{level.name: level for level in observed_levels},
    }
    stated: dict[str, Units] = {name: part.units for name, part in parts.items() if part is not None}
    if units is not None:
        stated["the model"] = unit_systems.check_units(units)
    if len(set(stated.values())) > 1:
        systems = ", ".join(f"{name} {system}" for name, system in stated.items())
        raise InputError(f"The systems of units differ: {systems}. Read every file with the same units=.")
    return next(iter(stated.values()), "SI")


def candidates(value: Any, part: str) -> list[Any]:
    """One for each family, whether they are listed or share a table, as in ``{family = [...]}``."""
    found = []
    for item in [] if value is None else value if isinstance(value, list | tuple) else [value]:
        if not (isinstance(item, Mapping) and isinstance(families := item.get("family"), list | tuple)):
            found.append(item)
            continue
        shared = dict(item)
        weights = shared.pop("weights", None)
        if not families:
            raise InputError(f"{part}: the list of families is empty. Name at least one.")
        if "weight" in shared or not (weights is None or np.shape(weights) == (len(families),)):
            raise InputError(
                f"{part}: give weights as a list of {len(families)} numbers, one for each family."
            )
        each = [{}] * len(families) if weights is None else [{"weight": weight} for weight in weights]
        found += [shared | {"family": family} | own for family, own in zip(families, each, strict=True)]
    return found


def margins(value: Any, variable: str, units: Units) -> tuple[Margin, ...]:
    return _weighted([Margin.of(one, variable, units) for one in candidates(value, variable)], variable)


def copulas(value: Any, variables: Collection[str]) -> tuple[Dependence, ...]:
    given = candidates(value, "copula")
    if not variables:
        raise InputError("The model has no floods. Give it a record, or a family with all its parameters.")
    if len(variables) == 1 and given:
        raise InputError(
            "A copula joins two or three variables, but the model has one. "
            "Add a volume, or remove the copula."
        )
    if len(variables) == 1:
        return ()
    # A duration may fall as the peak rises, which bb1 cannot follow.
    default = "bb1" if is_peak_and_volume(variables) else "gaussian"
    return _weighted([Dependence.of(item, min(len(variables), 3)) for item in given or [default]], "copula")


def _weighted[T: (Margin, Dependence)](parts: list[T], name: str) -> tuple[T, ...]:
    if len({part.weight is None for part in parts}) > 1:
        raise InputError(f"{name}: only some of its families have a weight. Give one to each, or to none.")
    return tuple(parts)


def window_days(volume_days: float | None, floods: AnnualFloods | None, margins: Margins) -> float | None:
    stated = {
        "volume_days": volume_days,
        "the record": floods.volume_days if floods else None,
    }
    stated |= {f"the {variable}'s days": m.days for variable, own in margins.items() for m in own if m.days}
    days = {name: _DAYS.number(value, "SI", name) for name, value in stated.items() if value is not None}
    if len(set(days.values())) > 1:
        raise InputError(f"The volume's window is given more than one length: {days}. Make them agree.")
    if "mean_flow" in margins and not days:
        raise InputError("mean_flow needs the length of its window. Give days, as in days = 2.")
    if days and "volume" in margins and floods and floods.series is not None and not floods.volume_days:
        raise InputError(
            "volume_days is set, but the record's volumes are those of whole events above base flow. "
            "Give volume_days where the floods are taken from the series."
        )
    return next(iter(days.values()), None)


def shaper(value: Any) -> Shaper | None:
    if isinstance(value, Shaper | None):
        return value
    options = dict(value) if isinstance(value, Mapping) else {"shape": value}
    if "shape" not in options:
        raise InputError(
            'hydrograph needs the key shape, as in { shape = "triangular", peak_position = 0.5 }.'
        )
    if isinstance(name := options.pop("shape"), Shape):
        chosen = hydraulics.shape(name, **options)
        name, options = chosen.name, dataclasses.asdict(chosen)
    if isinstance(name, str) and name not in (BALANCED, *SHAPES):
        raise unknown_name("hydrograph shape", name, (BALANCED, *SHAPES))
    return BalancedShape.of(options) if is_word(name, BALANCED) else FormulaShape(name, options)


def season(value: Any) -> Any:
    if value is None or is_word(value, FROM_RECORD):
        return value
    weights = read_season(value) if isinstance(value, str | Path) else value
    return checked_weights(list(weights) if np.iterable(weights) else [weights], 12, "season")


def probable_maximum(value: Any, units: Units) -> dict[str, float] | GivenFlood | None:
    if value is None:
        return None
    if GivenFlood.is_written(value):
        return GivenFlood.of(value, units, "probable_maximum_flood")
    limits = dict(value) if isinstance(value, Mapping) else {"peak": value}
    for name in limits:
        if name not in FLOOD_VARIABLES[:3]:
            raise unknown_name("key of probable_maximum_flood", name, (*FLOOD_VARIABLES[:3], "file"))
    return {
        k: Quantity(VARIABLE_KINDS[k], least=0).number(v, units, f"probable_maximum_flood.{k}")
        for k, v in limits.items()
    }


def months_of(floods: AnnualFloods | None) -> tuple[float, ...]:
    """The record's season, as twelve weights."""
    dates = np.array([], "datetime64[s]") if floods is None or floods.dates is None else floods.dates
    months = dates[~np.isnat(dates)].astype("datetime64[M]").astype(int) % 12
    if not len(months):
        raise InputError(
            "The floods have no dates to take a season from, for the dam's levels by month. Give season as "
            "twelve monthly weights."
        )
    return checked_weights(np.bincount(months, minlength=12).tolist(), 12, "season")
