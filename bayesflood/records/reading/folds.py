"""Tables folded to fit a page: in blocks side by side, or with a column for each year."""

import itertools
import re

import numpy as np

from bayesflood.records.calendars import month_named
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.cells import is_value
from bayesflood.records.reading.grid import TEXT, Column, Grid, stacked
from bayesflood.records.reading.roles import Role, find_columns
from bayesflood.records.wording import listing

_YEAR = re.compile(r"(?P<name>\D*?)[ _]?(?P<year>(1[3-9]|2[01])\d\d([-/](\d\d){1,2})?)(?P<unit> ?[(\[].*)?")
_MOST_ROWS = 5000
_PEAK = Role("peak", (*vocabulary.FLOW, "qmax", "amax", "max", "hq"))


def stack_blocks(grid: Grid) -> None:
    """Join blocks with the same headers, if each carries on where another ends."""
    heads = [(column.header, column.unit) for column in grid.columns]
    if heads[0] not in heads[2:] or any(str(c).isdecimal() for c in grid.options.columns.values()):
        return
    width = heads.index(heads[0], 2)
    if heads != heads[:width] * (len(heads) // width) or not all(c.is_text for c in grid.columns):
        return
    blocks = [grid.columns[start : start + width] for start in range(0, len(heads), width)]
    # A title of its own above a later block makes that another station, or another survey.
    titled = any(any(cells[blocks[1][0].number - 1 :]) and cells[0] for _, cells in grid.preamble[-1:])
    if titled or not _follow_each_other([block[0] for block in blocks]):
        return
    filled = np.concatenate([np.logical_or.reduce([c.cells != "" for c in block]) for block in blocks])
    grid.note(
        f"The {len(blocks)} blocks that begin in columns {listing(block[0].number for block in blocks)} "
        "are read as one table."
    )
    grid.columns = stacked(blocks)
    grid.lines = np.tile(grid.lines, len(blocks))
    grid.keep(filled)


def _follow_each_other(keys: list[Column]) -> bool:
    """Whether these years, dates or levels cover ranges that do not overlap."""
    spans = []
    for key in keys:
        places = [_place(cell) for cell in key.cells.tolist() if cell]
        if not places or not all(places):
            return False
        spans.append((min(places), max(places)))
    return all(earlier[1] < later[0] for earlier, later in itertools.pairwise(sorted(spans)))


def _place(cell: str) -> tuple[float, ...]:
    """Numbers by which a cell can be put in order; none if there are none."""
    if re.fullmatch(r"-?\d+([.,]\d+)?", cell):
        return (float(cell.replace(",", ".")),)
    if re.match(r"\d{4}\D", cell):
        return tuple(map(float, re.findall(r"\d+", cell)))
    return tuple(map(float, re.findall(r"(?<!\d)\d{4}$", cell)))


def turn_years_down(grid: Grid) -> None:
    """Make a row of each year, where the years are the header and each row is a variable or a gauge."""
    years = {column: match for column in grid.columns if (match := _YEAR.fullmatch(column.header))}
    labels = find_columns(grid, [vocabulary.SITE], strict=False).get("station")
    named = labels is not None or bool(grid.columns[0].unit)
    labels = labels or grid.columns[0]
    forms = {(match["name"], match["unit"] or column.unit) for column, match in years.items()}
    if len(years) < 3 or len(forms) > 1 or labels in years or len(grid) > _MOST_ROWS:
        return
    names = [f"{cell} {labels.unit}".strip() for cell in labels.text().tolist()]
    if not all(name and (named or not is_value(name)) and not month_named(name) for name in names):
        return
    quantity, unit = forms.pop()
    if quantity.lower() not in ("", "x", "y", "wy", "year") and _PEAK.rank(quantity) is None:
        return
    cells = np.stack([column.text() for column in years], axis=1)
    grid.note("The years run across the table, so each of its rows is read as a column.")
    grid.note_unused([labels, *years])
    header = labels.header if vocabulary.YEAR.rank(labels.header) is not None else "year"
    grid.columns = [
        Column(header, np.array([match["year"] for match in years.values()], TEXT), number=1),
        *(Column(name, cells[row], unit.strip(), row + 2) for row, name in enumerate(names)),
    ]
    grid.lines, grid.place = np.array([column.number for column in years]), "column"
