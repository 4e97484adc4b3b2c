"""The lake: storage, and perhaps outflow, against level."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import DEFAULT_UNITS, Units
from bayesflood.errors import InputError
from bayesflood.hydraulics.columns import Place, check_rising, column

# A curved storage law becomes a table whose levels are within this many metres of the law's.
_TABULATION_ERROR = 5e-4


@saved_as("Reservoir")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reservoir:
    """Storage, and optionally outflow, at rising levels; both are linear between rows.

    Parameters
    ----------
    levels, storage, outflow
        Columns of equal length: m, hm3 and m3/s in SI; ft, acre-ft and ft3/s in US units.
    units
        ``"SI"`` or ``"US"``. A dam on this reservoir takes the same.

    Examples
    --------
    >>> typed = bf.Reservoir(levels=[100, 110, 120], storage=[0, 20, 50])
    >>> surveyed = bf.Reservoir.read("reservoir.csv")
    """

    levels: np.ndarray
    storage: np.ndarray
    outflow: np.ndarray | None = None
    units: Units = "SI"
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        units = unit_systems.check_units(self.units)
        place = Place(self.source or "The reservoir table")
        levels = column(self.levels, "length", units, "level", place)
        storage = column(self.storage, "volume", units, "storage", place)
        outflow = None if self.outflow is None else column(self.outflow, "flow", units, "outflow", place)
        check_rising(place, levels, storage=storage, outflow=outflow)
        if storage[-1] == storage[-2]:
            raise InputError(
                f"{place.row(len(levels) - 1)}: storage does not rise in the last row, so the lake has no "
                "area there and the table cannot be extended upwards. Correct or remove that row."
            )
        for name, value in (("units", units), ("levels", levels), ("storage", storage), ("outflow", outflow)):
            object.__setattr__(self, name, value)

    @classmethod
    def read(cls, path: str | Path, *, units: Units = DEFAULT_UNITS, **reader_options: Any) -> "Reservoir":
        """Read a table of level against storage or area, with an optional outflow column.

        Parameters
        ----------
        path
            The file. Areas become storage by the conic formula.
        units
            ``"SI"`` or ``"US"``: the system to convert the table to.
        reader_options
            As for `bayesflood.records.read_reservoir_table`.

        Returns
        -------
        Reservoir
        """
        from bayesflood.records import read_reservoir_table

        table = read_reservoir_table(path, units=units, **reader_options)
        place = Place(table.source, table.lines)
        levels, outflow = table["level"], table["outflow"] if "outflow" in table else None  # noqa: SIM401
        notes = tuple(table.notes)
        if "storage" in table:
            storage = table["storage"]
            check_rising(place, levels, storage=storage, outflow=outflow)
        else:
            levels, storage, outflow = _fill_cones(place, levels, table["area"], outflow, units)
            notes += ("Storage above the first row was computed from the areas by the conic formula.",)
        return cls(levels, storage, outflow, units, table.source, notes, tuple(table.warnings))

    @classmethod
    def from_areas(
        cls,
        levels: Sequence[Any] | np.ndarray,
        areas: Sequence[Any] | np.ndarray,
        outflow: Sequence[Any] | np.ndarray | None = None,
        *,
        units: Units = "SI",
    ) -> "Reservoir":
        """From the lake's area (km2 or mi2, or strings such as ``"560 ha"``) at each level.

        Between rows the lake is a frustum of a cone. Storage is counted from the first row.

        Examples
        --------
        >>> round(float(bf.Reservoir.from_areas([100, 110], ["200 ha", "200 ha"]).storage[-1]))  # hm3
        20
        """
        units, place = unit_systems.check_units(units), Place("The area table")
        columns = _fill_cones(
            place,
            column(levels, "length", units, "level", place),
            column(areas, "area", units, "area", place),
            None if outflow is None else column(outflow, "flow", units, "outflow", place),
            units,
        )
        return cls(*columns, units)

    @classmethod
    def power_law(
        cls,
        *,
        level: Any,
        storage: Any,
        exponent: Any,
        bottom: Any = 0.0,
        top: Any = None,
        units: Units = "SI",
    ) -> "Reservoir":
        """Storage that grows as the depth above `bottom` to the power `exponent`.

        The curve passes through `storage` at `level`. It is tabulated up to `top`, by default
        twice the depth at `level`. For an uncertain curve use the dam's `storage_factor`.

        Examples
        --------
        >>> bf.Reservoir.power_law(level=420, storage=12, exponent=2.4, bottom=400)
        """
        units = unit_systems.check_units(units)
        bottom = unit_systems.number(bottom, "length", units, "The power law's bottom")
        depth = unit_systems.number(level, "length", units, "The power law's level") - bottom
        storage = unit_systems.number(storage, "volume", units, "The power law's storage")
        exponent = unit_systems.number(exponent, "ratio", units, "The power law's exponent")
        height = 2 * depth
        if top is not None:
            height = unit_systems.number(top, "length", units, "The power law's top") - bottom
        if min(depth, height, storage) <= 0:
            raise InputError(
                "The power law needs a positive storage, and a level and top above its bottom. Correct them."
            )
        if not 1 <= exponent <= 10:
            raise InputError(
                f"The power law's exponent is {exponent:g}. Give one from 1 (vertical banks) to 10; "
                "a cone has 3."
            )
        # A chord's error is even along the curve when rows are evenly spaced in the root of the depth.
        metres = height * unit_systems.size("length", units)
        rows = 2 + math.ceil(math.sqrt(metres * (exponent - 1) / (2 * _TABULATION_ERROR)))
        depths = height * np.linspace(0, 1, rows) ** 2
        return cls(bottom + depths, storage * (depths / depth) ** exponent, None, units)

    def __repr__(self) -> str:
        length, volume = unit_systems.label("length", self.units), unit_systems.label("volume", self.units)
        text = (
            f"{len(self.levels)} rows from {self.levels[0]:g} to {self.levels[-1]:g} {length}, "
            f"storage up to {self.storage[-1]:g} {volume}"
        )
        if self.outflow is not None:
            text += f", outflow up to {self.outflow[-1]:g} {unit_systems.label('flow', self.units)}"
        return f"Reservoir({text})"


def _fill_cones(
    place: Place, levels: np.ndarray, areas: np.ndarray, outflow: np.ndarray | None, units: Units
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Levels, storage and outflow, with rows added wherever the storage curve bends."""
    check_rising(place, levels, area=areas, outflow=outflow)
    metre = unit_systems.size("length", units)
    rows = [levels[:1]]
    for low, high, small, large in zip(levels, levels[1:], areas**0.25, areas[1:] ** 0.25, strict=False):
        # A chord's error is even along a cone when rows are evenly spaced in the fourth root of the area.
        flare = (large - small) / (large + small) if large else 0.0
        parts = max(math.ceil(math.sqrt((high - low) * metre * flare / _TABULATION_ERROR)), 1)
        shares = np.arange(1, parts) / parts
        rows += [low + (high - low) * shares * (1 + flare * (shares - 1)), np.array([high])]
    fine = np.concatenate(rows)
    roots = np.interp(fine, levels, np.sqrt(areas))
    slices = np.diff(fine) * (roots[1:] ** 2 + roots[1:] * roots[:-1] + roots[:-1] ** 2) / 3
    to_volume = metre * unit_systems.size("area", units) / unit_systems.size("volume", units)
    storage = np.concatenate([[0.0], np.cumsum(slices)]) * to_volume
    return fine, storage, None if outflow is None else np.interp(fine, levels, outflow)
