"""What users give to joint analyses and design floods, checked; and the record as it is at the dam."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.units import VARIABLE_KINDS, Kind, Units
from bayesflood.errors import InputError, unknown_name

if TYPE_CHECKING:
    from bayesflood.specs.model import Model


def unit_of(variable: str, units: Units) -> str:
    return unit_systems.label(VARIABLE_KINDS[variable], units)


def listed(value: Any) -> list[Any]:
    """One value or many, as a list."""
    many = isinstance(value, list | tuple | range | pd.Series | pd.Index) or np.ndim(value) > 0
    return list(value.to_numpy() if hasattr(value, "to_numpy") else value) if many else [value]


def quantities(values: Any, kind: Kind, units: Units, name: str) -> np.ndarray:
    """One number or many, each of which may carry a unit."""
    plain = [v.item() if hasattr(v, "dtype") and hasattr(v, "item") else v for v in listed(values)]
    if not plain:
        raise InputError(f"{name} is empty. Give at least one value.")
    return np.array([unit_systems.number(value, kind, units, name) for value in plain])


def names(chosen: str | Iterable[str], allowed: Sequence[str], what: str) -> tuple[str, ...]:
    """One name or many, in the order given and in any case."""
    spelled = {name.lower(): name for name in allowed}
    for name in listed(chosen) or [""]:
        if str(name).lower() not in spelled:
            raise unknown_name(what, name, allowed)
    return tuple(dict.fromkeys(spelled[name.lower()] for name in listed(chosen)))


def flood_values(flood: Any, model: "Model", example: str = "flood") -> dict[str, np.ndarray]:
    """Values by variable, as arrays of one length, in the model's order of variables."""
    if not isinstance(flood, Mapping | pd.DataFrame | pd.Series) or not len(flood.keys()):
        raise InputError(f'{example} is {flood!r}. Give values by variable, as in {{"peak": 300.0}}.')
    variables, values = model.sources[0].variables, {}
    for name in flood.keys():  # noqa: SIM118 (a Series iterates over its values)
        if name not in variables:
            raise unknown_name("flood variable", name, variables)
        values[name] = quantities(flood[name], VARIABLE_KINDS[name], model.units, name)
        if values[name].min() < 0:
            raise InputError(
                f"{name} is {values[name].min():g}, but a flood's is never negative. Correct it."
            )
    length = max(map(len, values.values()))
    if any(len(x) not in (1, length) for x in values.values()):
        counts = ", ".join(f"{len(x)} of {name}" for name, x in values.items())
        raise InputError(f"The values differ in number: {counts}. Give as many of each, or just one.")
    return {name: np.broadcast_to(values[name], length) for name in variables if name in values}


def checked_ratios(ratios: Any) -> tuple[float, float]:
    ends = quantities(ratios, "ratio", "SI", "ratios")
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise InputError(f"ratios is {ratios!r}. Give the least and the greatest, both above zero.")
    return float(ends[0]), float(ends[1])


def observed(model: "Model", variables: Sequence[str]) -> pd.DataFrame:
    """The recorded floods that give all these variables exactly, times the median factors to the dam."""
    floods = model.spec.record
    if floods is None or not set(variables) <= set(floods.variables):
        return pd.DataFrame(columns=list(variables), dtype=float)
    columns = {name: floods[name] * model.sources[0].factor(name, {}) for name in variables}
    table = pd.DataFrame(columns, pd.Index(floods.years, name="year"))
    return table[(table > 0).all(axis=1)]


def hable_limits(model: "Model", variables: Sequence[str]) -> tuple[float, float] | None:
    """The least and greatest recorded ratio of the first variable to the second, if the record has two."""
    record = observed(model, variables)
    ratios = record[variables[0]] / record[variables[1]]
    return (float(ratios.min()), float(ratios.max())) if ratios.nunique() > 1 else None
