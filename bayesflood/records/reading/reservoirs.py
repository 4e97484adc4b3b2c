"""A reservoir's table of level against storage, area or outflow."""

import re
from typing import Any

import numpy as np

from bayesflood.core.units import DEFAULT_UNITS, Units, check_units, size
from bayesflood.records import lake_size
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.grid import Grid
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.numbers import holds_numbers
from bayesflood.records.reading.roles import Role, no_column, stated_kinds
from bayesflood.records.reading.table import Table, finish, locate, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import listing, quoted

_RESERVOIR = (
    Role("level", vocabulary.LEVEL, "length"),
    Role(
        "storage", names("stor, volume, vol, capacity, contents, s, v, inhalt, volumen, حجم"), "volume", False
    ),
    Role("area", names("surface area, surface, a, flache, superficie, سطح, مساحت"), "area", False),
    Role(
        "outflow",
        names(
            "total outflow, total discharge, discharge, release, flow, q, qout, spill, spillway, o, abfluss, "
            "debit, caudal, خروجی, دبی"
        ),
        "flow",
        False,
    ),
)
_INCREMENT = re.compile(
    r"(?i)(?<![a-z])(incr?|increment\w*|delta|interval|slice|partial|parcial)(?![a-z])|[Δ∆]"
)


def read_reservoir_table(source: Any, *, units: str = DEFAULT_UNITS, **options: Any) -> Table:
    """Read a lake's `level` with any of its `storage`, `area` and `outflow`, in rising order of level.

    The area is in km2 or mi2. A rating table of level and outflow alone is read too.
    See `read_table` for the sources and options.
    """
    system = check_units(units)
    grid = load(source, _RESERVOIR, options, units=units)
    _pass_over_increments(grid)
    found = locate(grid, _RESERVOIR, ("level", "storage", "outflow"))
    values = read_columns(grid, _RESERVOIR, found, system)
    if len(values) < 2:
        raise no_column(grid, _RESERVOIR[1])
    for column in grid.columns:
        if column not in found.values() and holds_numbers(column):
            outlet = "flow" in stated_kinds(column) or _RESERVOIR[3].rank(column.header) is not None
            if outlet or len(values) < 3:
                grid.warn(
                    "column-unused",
                    f"Column {quoted(column.header)} is not used. If it should be, use the columns option.",
                )
    order = np.argsort(values["level"], kind="stable")
    if (np.diff(order) < 0).any():
        # A mistyped level must not be hidden by sorting, so the other columns have to agree with it.
        if any((np.diff(column[order]) < 0).any() for name, column in values.items() if name != "area"):
            falling = np.median(np.diff(values["level"])) < 0
            order = np.arange(len(grid))[:: -1 if falling else 1]
        if (np.diff(order) < 0).any():
            grid.note("The rows are put in rising order of level.")
    if "area" in values and "storage" in values:
        _compare_area_with_storage(grid, {name: column[order] for name, column in values.items()}, system)
    if (
        warning := _size_warning({name: column[order] for name, column in values.items()}, system)
    ) is not None:
        grid.warn(lake_size.CODE, warning)
    return finish(grid, values, order)


def _pass_over_increments(grid: Grid) -> None:
    """A survey lists the volume of each slice of the lake, which is not the storage below its level."""
    volumes = [
        c for c in grid.columns if "volume" in stated_kinds(c) or _RESERVOIR[1].rank(c.header) is not None
    ]
    slices = [column for column in volumes if _INCREMENT.search(column.header)]
    if not slices or "storage" in grid.options.columns:
        return
    if len(slices) == len(volumes) and all(_RESERVOIR[2].rank(c.header) is None for c in grid.columns):
        raise grid.error(
            f"column {quoted(slices[0].header)} holds the volume between two levels, not the storage below "
            "each. Add a column of its running total, headed 'storage'."
        )
    grid.note(f"Passed over {listing(quoted(c.header) for c in slices)}: the volume between two levels.")
    grid.columns = [column for column in grid.columns if column not in slices]


def _size_warning(values: dict[str, np.ndarray], units: Units) -> str | None:
    storage = values.get("storage")
    if storage is None and "area" in values:
        scale = size("area", units) * size("length", units) / size("volume", units)
        storage = np.array([0.0, np.trapezoid(values["area"], values["level"]) * scale])
    return None if storage is None else lake_size.size_warning(values["level"], storage, units)


def _compare_area_with_storage(grid: Grid, values: dict[str, np.ndarray], units: Units) -> None:
    filled = np.trapezoid(values["area"], values["level"]) * size("area", units) * size("length", units)
    stored = np.ptp(values["storage"]) * size("volume", units)
    if filled > 0 and stored > 0 and not 2 / 3 < stored / filled < 1.5:
        grid.warn(
            "storage-against-area",
            f"The storage is {stored / filled:.3g} times what the areas and levels give. Check the units "
            "of all three.",
        )
