"""Takes a footer, and notes that stand beside the table, out of its columns."""

import re
from collections.abc import Callable

import numpy as np

from bayesflood.records.reading.cells import is_mistyped_data, is_value
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.wording import listing, quoted

_LONGEST_FOOTER = 1000
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|somme|suma|جمع|مجموع)\W*", re.IGNORECASE)
_STATISTIC = re.compile(
    r"((annual|overall|sample|long.term|log|coef\w*\.?|of|no\.?|number|l)[ ._-]*)*"
    r"(mean|average|avg|median|mode|max(imum)?|min(imum)?|highest|lowest|range|count|n|years|records|values|"
    r"s\.?d\.?|std|(st|std|standard)[ ._]*(dev\w*|err\w*)|var(iance|iation)?|c\.?[vsk]\.?|skew(ness)?|"
    r"kurt(osis)?|summary|statistics|mittel(wert)?|moyenne|[ée]cart.type|m[ée]dia|promedio|میانگین|"
    r"انحراف معیار)([ ._-]*(\(.*\)|of .*|flows?|peaks?|values?|logs?|coef\w*))*\W*",
    re.IGNORECASE,
)
_CREDIT = re.compile(r"(?i)(sources?|notes?|downloaded|retrieved|generated|exported|created|printed|©)\b.*")
_FREQUENCIES = re.compile(
    r"(?i)(return period|recurrence interval|(annual )?exceedance|aep\b|ari\b|t ?[(\[]y|j[aä]hrlichkeit|"
    r"p[eé]riod[eo] de reto)"
)
_MOST_FREQUENCIES = 40


def is_summary(label: str) -> bool:
    return len(label) < 60 and bool(_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label))


def drop_side_notes(grid: Grid, known: Callable[[str], bool]) -> None:
    """Set aside thinly filled columns that an empty one parts from the table, or that have no header."""
    filled = {column: np.flatnonzero(column.cells != "") for column in grid.columns}
    longest = max(map(len, filled.values()), default=0)
    blocks: list[list[Column]] = []
    for column in grid.columns:
        if not blocks or column.number > blocks[-1][-1].number + 1:
            blocks.append([])
        blocks[-1].append(column)

    def is_thin(column: Column) -> bool:
        return 2 * len(filled[column]) < longest or not any(map(is_value, column.cells[filled[column][:50]]))

    table = [block for block in blocks if any(known(c.header) or not is_thin(c) for c in block)]
    notes = [column for block in blocks if block not in table for column in block]
    if grid.headed and not grid.separator:
        notes += [c for block in table for c in block if _is_unheaded(c) and is_thin(c)]
    if not notes or len(notes) == len(grid.columns):
        return
    if headers := [column.header for column in notes if not _is_unheaded(column)]:
        grid.asides.append((int(grid.lines[0]) - 1, headers))
    for row in np.unique(np.concatenate([filled[column] for column in notes]))[:_LONGEST_FOOTER]:
        grid.asides.append((int(grid.lines[row]), [column.cells[row] for column in notes]))
    grid.note(f"Passed over the notes beside the table, in column {listing(c.number for c in notes)}.")
    grid.columns = [column for column in grid.columns if column not in notes]
    grid.keep(np.logical_or.reduce([column.cells != "" for column in grid.columns]))


def _is_unheaded(column: Column) -> bool:
    return column.header == f"column {column.number}"


def drop_footer(grid: Grid) -> None:
    """Take totals, sources and disclaimers off the end. A row that could be data stays."""
    samples = [column.cells[:20] for column in grid.columns]
    numeric = [
        2 * sum(map(is_value, cells)) >= max(1, np.sum(cells != "")) or all(map(is_value, cells[:2]))
        for cells in samples
    ]
    end, unsure = _start_of_frequencies(grid), False
    for row in range(end - 1, max(len(grid) - _LONGEST_FOOTER, 0), -1):
        cells = _cells(grid, row)
        place, text = next(((i, cell) for i, cell in enumerate(cells) if cell), (0, ""))
        misplaced = numeric[place] and not is_value(text) and not MISSING.fullmatch(text)
        labelled = is_summary(text) or _CREDIT.fullmatch(text) or (text.endswith(":") and text[0].isalpha())
        if _TOTAL.fullmatch(text) or (misplaced and labelled) or (all(numeric) and is_summary(cells[-1])):
            end, unsure = row, False
        elif (
            (not any(map(is_value, cells)) and not is_mistyped_data(cells))
            or (any(map(_TOTAL.fullmatch, cells)) and not all(cells))
            or (
                is_summary(text) and any(n and not cell for n, cell in zip(numeric[:-1], cells, strict=False))
            )
        ):
            end = end if unsure else row
        elif misplaced and text[0].isalpha() and not re.search(r"\d{4}", text):
            unsure = True  # a label that is not known belongs to the footer only beneath one that is
        else:
            break
    # A label straight under the other labels is a row whose values are missing.
    while end < len(grid) and grid.lines[end] == grid.lines[end - 1] + 1 and not numeric[0]:
        label = grid.columns[0].cells[end]
        if not re.fullmatch(r"\w[\w ]{0,19}", label) or is_summary(label):
            break
        end += 1
    if end < len(grid):
        footer = [(int(grid.lines[row]), _cells(grid, row)) for row in range(end, len(grid))]
        shown = listing((quoted(next(filter(None, cells), "")) for _, cells in footer), 4)
        grid.note(f"Left out the footer, {grid.at(np.arange(end, len(grid)))}: {shown}.")
        grid.asides += footer
        grid.keep(slice(end))


def _start_of_frequencies(grid: Grid) -> int:
    """The row at which a table of fitted floods begins beneath the record, or else the end."""
    for row in range(max(len(grid) - _MOST_FREQUENCIES, 1), len(grid) - 1):
        cells = list(filter(None, _cells(grid, row)))
        if len(cells) > 1 and _FREQUENCIES.match(cells[0]) and not any(map(is_value, cells)):
            below = [next(filter(None, _cells(grid, i)), "") for i in range(row + 1, len(grid))]
            # Beneath it, a year that is no round return period would be more of the record.
            if not any(re.search(r"(?<![\d.,])(1[3-9]|20)(?!00)\d\d(?!\d)", cell) for cell in below):
                return row
    return len(grid)


def _cells(grid: Grid, row: int) -> list[str]:
    return [column.cells[row] for column in grid.columns]
