"""One station, and one quantity, out of a file that holds many."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.grid import Column, Grid, distinct, filled_down
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.roles import Role, find_columns
from bayesflood.records.wording import count, listing, plain_form, printable, quoted


def choose_station(grid: Grid, names: Sequence[str]) -> str:
    """The one name, or the one that the station option asks for. The option is then spent."""
    wanted, choices = grid.options.station, listing(map(quoted, names), 30)
    if wanted is None and len(names) > 1:
        raise grid.error(f"it holds {len(names):,} stations. Set the station option to one of: {choices}.")
    same = [name for name in names if wanted in (None, name)]
    same = same or [name for name in names if station_key(name) == station_key(wanted or "")]
    if len(same) != 1:
        raise grid.error(f"it has no station {quoted(wanted)}. Set the station option to one of: {choices}.")
    grid.set_options(station=None)
    others = f"; {count(len(names) - 1, 'other station')} left out" if len(names) > 1 else ""
    grid.note(f"Station {quoted(same[0])}{others}.")
    return same[0]


def keep_one_station(grid: Grid, column: Column | None) -> None:
    """Keep the rows of one station, and drop the column that names it."""
    if column is None:
        return
    grid.columns.remove(column)
    cells = filled_down(column.text(), column.text() != "")
    if not (names := distinct(cells)):
        return
    name = choose_station(grid, names)
    if len(names) > 1:
        grid.keep(cells == name)


def station_names(grid: Grid, column: Column, fill: bool) -> np.ndarray:
    """With `fill`, a gauge may be named only on its first row. Letter case makes no other gauge."""
    cells = np.array([printable(cell) for cell in column.text().tolist()])
    if (unnamed := (cells == "")[: 1 if fill else None]).any():
        raise grid.error("the gauge has no name. Fill it in or remove the row.", np.flatnonzero(unnamed))
    usual = {cell.casefold().rstrip("."): cell for cell, _ in Counter(cells.tolist()).most_common()[::-1]}
    cells = np.array([usual[cell.casefold().rstrip(".")] for cell in cells.tolist()])
    return filled_down(cells, cells != "")


def keep_one_quantity(grid: Grid, kind: str) -> None:
    """Where a column says what each row measures, keep the rows of the quantity wanted."""
    column = next((c for c in grid.columns if vocabulary.PARAMETER.rank(c.header) is not None), None)
    if column is None or column.header in map(str, grid.options.columns.values()):
        return
    cells = column.text()
    labels = distinct(cells)
    role, others = vocabulary.VALUES[kind], [r for other, r in vocabulary.VALUES.items() if other != kind]
    fitting = [label for label in labels if role.rank(label) is not None]
    foreign = [label for label in labels if any(other.rank(label) is not None for other in others)]
    if not fitting and len(labels) < 2 and not foreign:
        return
    if len(fitting) != 1:
        raise grid.error(
            f"by column {quoted(column.header)} its rows hold {listing(map(quoted, labels))}, and "
            f"{'several' if fitting else 'none'} of these is plainly the {role.name}. Keep only the rows "
            f"of the {role.name}, and remove that column."
        )
    grid.leave_out(cells != fitting[0], f"by their {column.header} they are not the {role.name}")
    grid.asides.append((int(grid.lines[0]), fitting))


def settle_station(grid: Grid, role: Role) -> dict[str, str | int]:
    """Keep one station's rows, or name its column for the role. Returns the columns option that results."""
    keep_one_station(grid, find_columns(grid, [vocabulary.STATION], strict=False).get("station"))
    chosen = {name: header for name, header in grid.options.columns.items() if name != "station"}
    if (column := _station_column(grid)) is not None:
        chosen[role.name] = column.header
    grid.set_options(columns=chosen)
    return chosen


def _station_column(grid: Grid) -> Column | None:
    """The column that the station option names, in a file with a column for each station."""
    wanted = grid.options.station
    if wanted is None:
        return None
    for column in grid.columns:
        if station_key(wanted) in map(
            station_key, (column.header, " ".join(parse_header(column.header).words))
        ):
            return column
    if any(wanted.casefold() in cell.casefold() for _, cells in grid.preamble for cell in cells):
        return None
    raise grid.error(
        f"nothing in it names station {quoted(wanted)}. Leave out the station option, or name the column of "
        "stations in the columns option, as in station=NAME."
    )


def station_key(name: str) -> str:
    """Spreadsheets drop leading zeros, and the USGS adds a prefix or a suffix."""
    return re.sub(r"^(usgs[- ]?)?0*|\.0+$", "", plain_form(name).casefold().strip())
