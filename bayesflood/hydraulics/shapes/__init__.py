"""Hydrograph shapes, a file each: they turn a flood's peak, volume and duration into inflow."""

import dataclasses
from typing import Any

from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.shapes.aldama_ramirez import AldamaRamirez
from bayesflood.hydraulics.shapes.base import Shape
from bayesflood.hydraulics.shapes.gamma import GammaShape
from bayesflood.hydraulics.shapes.peak_volume_duration import PeakVolumeDuration
from bayesflood.hydraulics.shapes.scs import ScsShape
from bayesflood.hydraulics.shapes.triangular import Triangular

__all__ = ["SHAPES", "Shape", "shape"]

SHAPES: dict[str, type[Shape]] = {
    kind.name: kind for kind in (AldamaRamirez, Triangular, ScsShape, GammaShape, PeakVolumeDuration)
}


def shape(name: "str | Shape", /, **options: Any) -> Shape:
    """A hydrograph shape by name, such as ``shape("triangular", peak_position=0.4)``.

    Parameters
    ----------
    name
        ``aldama-ramirez``, ``triangular`` (option `peak_position`), ``scs``, ``gamma`` (option
        `shape`) or ``peak-volume-duration`` (option `peak_position`). A shape is passed through.
    """
    if isinstance(name, Shape):
        if SHAPES.get(getattr(name, "name", "")) is not type(name):
            raise InputError(
                f"The hydrograph shape {type(name).__name__} is not registered. Give the class a name of its "
                "own, and pass it to bayesflood.register."
            )
        options, name = dataclasses.asdict(name) | options, name.name
    if not isinstance(name, str) or name not in SHAPES:
        raise unknown_name("hydrograph shape", name, SHAPES)
    allowed = [field.name for field in dataclasses.fields(SHAPES[name])]
    for option in options:
        if not allowed:
            raise InputError(f"The {name} hydrograph has no options. Remove {option!r}.")
        if option not in allowed:
            raise unknown_name(f"option of the {name} hydrograph", option, allowed)
    return SHAPES[name](**options)
