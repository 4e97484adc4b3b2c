"""The general reader: wanted columns out of any table, as numbers in one system of units."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.units import DEFAULT_UNITS, Units, check_units
from bayesflood.records.account import announce
from bayesflood.records.marks import Mark
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import check_unit_option, read_quantity
from bayesflood.records.reading.roles import Role, by_position, find_columns, no_column, stated_kinds
from bayesflood.records.wording import count, printable, quoted


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Columns by role, in the system's units: ``table["level"]``, ``"outflow" in table``."""

    columns: Mapping[str, np.ndarray]
    lines: np.ndarray  # each row's line in the file, or its row in the sheet or object
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role]

    def __contains__(self, role: object) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"Table({count(len(self), 'row')} of {', '.join(self.columns)}, from {self.source})"


def read_table(source: Any, roles: Sequence[Role], *, units: str = DEFAULT_UNITS, **options: Any) -> Table:
    """Read the wanted columns of any table.

    Parameters
    ----------
    source
        The path of a text file, workbook or NetCDF file; a pandas or xarray object; or a mapping of arrays.
    roles
        The columns wanted.
    units
        The system of the result, and of numbers for which no unit is stated.
    **options
        The reader options: `unit`, `sheet`, `columns`, `date_order`, `decimal`, `separator`, `encoding`
        and `missing`.

    Returns
    -------
    Table
        Rows in the source's order. Numbers are floats, and a text role is an array of strings.
    """
    grid = load(source, roles, options, units=units)
    return finish(grid, read_columns(grid, roles, locate(grid, roles), check_units(units)))


def locate(grid: Grid, roles: Sequence[Role], order: Sequence[str] = ()) -> dict[str, Column]:
    """The roles' columns by header, then by unit, or in `order` if the table has no header."""
    found = find_columns(grid, roles)
    order = order or [role.name for role in roles if role.required]
    if not grid.headed and not found and len(order) == len(grid.columns):
        return by_position(grid, order)
    for role in roles:
        if role.name in found:
            continue
        free = [c for c in grid.columns if c not in found.values() and role.kind in stated_kinds(c)]
        rivals = [other for other in roles if other.kind == role.kind and other.name not in found]
        if len(free) == 1 and len(rivals) == 1 and not role.exact:
            found[role.name] = free[0]
            grid.warn(
                "column-by-unit",
                f"Column {quoted(free[0].header)} is taken to be the {role.name}, going by its unit alone.",
            )
        elif role.required:
            raise no_column(grid, role)
    return found


def read_columns(
    grid: Grid, roles: Sequence[Role], found: Mapping[str, Column], units: Units, apart: Sequence[Role] = ()
) -> dict[str, np.ndarray]:
    """The roles in `apart` are read by the caller, and the unit option may name them too."""
    check_unit_option(grid, [*roles, *apart])
    values = {}
    for role in roles:
        column = found.get(role.name)
        if column is None:
            continue
        if role.kind == "text":
            values[role.name] = np.array([printable(cell) for cell in column.text().tolist()], dtype=str)
            absent = values[role.name] == ""
        else:
            numbers = read_quantity(grid, column, role, units)
            grid.refuse(
                numbers.marked(Mark.LESS_THAN | Mark.GREATER_THAN | Mark.RANGE),
                "is not one number. Give a single value.",
                column,
            )
            values[role.name], absent = numbers.values, np.isnan(numbers.values)
        if absent.all() and not role.required:
            grid.warn(
                "empty-column",
                f"Column {quoted(column.header)} has no values, so the table has no {role.name}.",
            )
            del values[role.name]
        elif absent.any() and not role.gaps:
            raise grid.error(
                f"column {quoted(column.header)} has no value. Fill it in or remove the row.", absent
            )
    grid.note_unused(found.values())
    return values


def finish(grid: Grid, values: Mapping[str, np.ndarray], order: np.ndarray | slice = slice(None)) -> Table:
    notes = (f"Read {count(len(grid), 'row')} from {grid.source}.", *grid.notes)
    announce(notes, tuple(grid.warnings))
    columns = {name: column[order] for name, column in values.items()}
    return Table(columns, grid.lines[order], grid.source, notes, tuple(grid.warnings))
