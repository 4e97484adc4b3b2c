"""What normalising any agency's table takes."""

import contextlib
import re
from collections.abc import Callable, Mapping

import numpy as np

from bayesflood.errors import InputError
from bayesflood.records.reading.grid import TEXT, Column, Grid, runs_of
from bayesflood.records.reading.roles import column_called
from bayesflood.records.wording import listing

_QUANTITIES = ("peak", "daily peak", "flow", "level", "rain", "value")


def become(grid: Grid, agency: str, unit: str, **columns: Column | str | None) -> None:
    """Keep these columns, or those with these headers, under plain names. The unit is the quantity's."""
    found = {
        name: grid.named(*own.split("|")) if isinstance(own, str) else own for name, own in columns.items()
    }
    kept = {name.replace("_", " "): column for name, column in found.items() if column is not None}
    # A column that the user names stays, and if it is the format's own it keeps the format's unit.
    chosen, others = dict(grid.options.columns), []
    for role, wanted in grid.options.columns.items():
        with contextlib.suppress(InputError):  # it may be one of the plain names, and is looked for again
            if (column := column_called(grid, wanted)) in kept.values():
                del chosen[role]
            else:
                others.append(column)
    grid.set_options(columns=chosen)
    grid.agency, grid.headed = agency, True
    grid.holds = "floods" if any("peak" in name for name in kept) else "series"
    grid.columns = [Column(name, c.cells, unit if name in _QUANTITIES else "") for name, c in kept.items()]
    grid.columns += dict.fromkeys(others)


def flag_column(
    column: Column | None, meanings: Mapping[str, str], pattern: str = r"[^\s:,;]+"
) -> Column | None:
    return column and Column(
        "flags", translate(column.text(), lambda cell: flag_words(cell, meanings, pattern))
    )


def flag_words(cell: str, meanings: Mapping[str, str], pattern: str) -> str:
    """Codes as words joined by semicolons."""
    found = (meanings.get(code, f"code {code}") for code in re.findall(pattern, cell))
    return ";".join(dict.fromkeys(filter(None, found)))


def translate(cells: np.ndarray, meaning: Callable[[str], str]) -> np.ndarray:
    """`meaning` applied once to each run of equal cells."""
    firsts, lengths = runs_of(cells)
    known = {cell: meaning(cell) for cell in set(firsts.tolist())}
    return np.repeat(np.array([known[cell] for cell in firsts.tolist()], dtype=TEXT), lengths)


def joined(first: Column, second: Column | None, between: str = " ") -> Column:
    return first if second is None else Column("", np.strings.strip(first.text() + between + second.text()))


def value_name(kind: str) -> str:
    return {"length": "level", "depth": "rain"}.get(kind, "flow")


def keep_only(grid: Grid, header: str, wanted: tuple[str, ...], what: str, *, required: bool = True) -> None:
    """Keep the rows that have the first of the `wanted` codes that is present."""
    column = grid.named(header)
    if column is None:
        return
    cells = translate(column.text(), lambda cell: cell.removesuffix(".0").lstrip("0"))
    rows = next((rows for code in wanted if (rows := cells == code.lstrip("0")).any()), None)
    if rows is None and required:
        found = listing(sorted(set(column.text().tolist())))
        raise grid.error(
            f"no row holds {what}: {column.header} is {found}, not {wanted[0]}. Download the {what}."
        )
    if rows is not None:
        grid.leave_out(~rows, f"by their {column.header} they are not the {what}")


def preamble(grid: Grid) -> str:
    return "\n".join(" ".join(cells) for _, cells in grid.preamble)
