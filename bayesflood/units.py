"""Unit conversion at the door. Past it, every number is a plain float in one system, SI or US."""

import functools
import math
import numbers
import re
from typing import Any, Literal

from bayesflood.errors import InputError, unknown_name

Units = Literal["SI", "US"]
Kind = Literal[
    "length", "flow", "volume", "time", "area", "depth", "intensity", "distance", "weir_coefficient", "ratio"
]

_FOOT = 0.3048
_MILE = 5280 * _FOOT
# Label and size in metres and seconds, of each kind of quantity in each system.
_SYSTEMS: dict[str, dict[str, tuple[str, float]]] = {
    "SI": {
        "length": ("m", 1.0),
        "flow": ("m3/s", 1.0),
        "volume": ("hm3", 1e6),
        "time": ("h", 3600.0),
        "area": ("km2", 1e6),
        "depth": ("mm", 1e-3),
        "intensity": ("mm/h", 1e-3 / 3600),
        "distance": ("km", 1e3),
        "weir_coefficient": ("m^0.5/s", 1.0),
        "ratio": ("", 1.0),
    },
    "US": {
        "length": ("ft", _FOOT),
        "flow": ("ft3/s", _FOOT**3),
        "volume": ("acre-ft", 43560 * _FOOT**3),
        "time": ("h", 3600.0),
        "area": ("mi2", _MILE**2),
        "depth": ("in", 0.0254),
        "intensity": ("in/h", 0.0254 / 3600),
        "distance": ("mi", _MILE),
        "weir_coefficient": ("ft^0.5/s", _FOOT**0.5),
        "ratio": ("", 1.0),
    },
}
_BASE_UNITS = {
    "length": "m",
    "flow": "m**3/s",
    "volume": "m**3",
    "time": "s",
    "area": "m**2",
    "depth": "m",
    "intensity": "m/s",
    "distance": "m",
    "weir_coefficient": "m**0.5/s",
    "ratio": "dimensionless",
}
VARIABLE_KINDS: dict[str, Kind] = {
    "peak": "flow",
    "volume": "volume",
    "duration": "time",
    "mean_flow": "flow",
    "level": "length",
    "outflow": "flow",
}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


def check_units(units: str) -> Units:
    """`units` as the name of a system, in any letter case."""
    name = str(units).upper()
    if name not in _SYSTEMS:
        raise unknown_name("system of units", units, _SYSTEMS)
    return "SI" if name == "SI" else "US"


def label(kind: Kind, units: Units) -> str:
    """The unit that bare numbers of this kind have, such as ``m3/s``."""
    return _SYSTEMS[units][kind][0]


def size(kind: Kind, units: Units) -> float:
    """That unit in metres and seconds."""
    return _SYSTEMS[units][kind][1]


def volume_per_flow_hour(units: Units) -> float:
    """The volume that one unit of flow delivers in an hour."""
    return size("flow", units) * 3600 / size("volume", units)


def factor(unit: str, kind: Kind, units: Units) -> float:
    """What to multiply a value in `unit` by to have it in the system's unit."""
    for system in _SYSTEMS.values():
        if unit == system[kind][0]:
            return system[kind][1] / size(kind, units)
    spelled = re.sub(r"(?<=[a-z])([23])\b", r"**\1", unit.replace("acre-ft", "acre*ft"))
    try:
        return float(_registry().Quantity(1.0, spelled).to(_BASE_UNITS[kind]).magnitude) / size(kind, units)
    except Exception as error:
        raise InputError(
            f"{unit!r} is not a unit of {kind}. Use one such as {label(kind, 'SI')} or {label(kind, 'US')}."
        ) from error


def number(value: Any, kind: Kind, units: Units, name: str) -> float:
    """A bare number, a string with a unit or a pint quantity, as a finite float in the system."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        value = f"{value.magnitude} {value.units:D}"
    if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
        try:
            value = float(match[1]) * (factor(match[2], kind, units) if match[2] else 1.0)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        example = f'"2.5 {label(kind, units)}"'.replace(' "', '"')
        raise InputError(
            f"{name} is {value!r}. Give a finite number, or one with its unit such as {example}."
        )
    return float(value)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
