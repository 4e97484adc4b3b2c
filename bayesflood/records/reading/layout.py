"""Finds the table among a sheet's or a file's rows: under titles, above footers, between blank rows."""

import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np

from bayesflood import limits
from bayesflood.records.reading.cells import is_comment, is_data, is_mistyped_data, is_ruling, is_value, tidy
from bayesflood.records.reading.footers import drop_footer, drop_side_notes
from bayesflood.records.reading.grid import TEXT, Column, Grid, Row
from bayesflood.records.reading.headers import parse_header, usual_unit
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.reading.statements import statements_in
from bayesflood.records.wording import listing, printable, quoted

HEAD_ROWS = 1000  # the header must lie within these
_CHUNK_CELLS = 20_000
_USGS_PARAMETER = re.compile(r"000\d\d")
_NOTE = ("Note", "NOTE", "note", "Remark", "*")


def lay_out(grid: Grid, rows: Iterator[Row], known: Callable[[str], bool]) -> None:
    """Fill the grid from its rows. `known` says whether a cell is a header that the caller wants."""
    head = [(line, tidy(cells)) for line, cells in itertools.islice(rows, HEAD_ROWS)]
    head = [row for row in head if any(row[1])]
    if not head:
        raise grid.error("it is empty. Check that the download or export finished.")
    width = max(len(cells) for _, cells in head)
    limits.check_limit(f"{grid.source}: the number of columns", width, limits.MAX_COLUMNS, "Remove some.")
    top, first = _find_header(grid, head, known)
    grid.preamble = head[: first if top is None else top]
    if top is None:
        grid.headed = False
        headers = [""] * max(len(cells) for _, cells in head[first:] if any(map(is_value, cells)))
        units = list(headers)
    else:
        headers, units = _merge_headers(head[top:first])
        grid.asides += [row for row in head[top + 1 : first] if is_comment(row[1][0])]
    if grid.preamble:
        above = [line for line, _ in grid.preamble]
        grid.note(f"Passed over the text above the table: {grid.at_lines(above)}.")
        # Numbers above the table are lost data only if they look like its rows.
        numeric = [(line, cells) for line, cells in grid.preamble if sum(map(is_value, cells)) > 1]
        shape = len(head[first][1][0]) if top is None else None
        if lost := [line for line, cells in numeric if is_data(cells) and shape in (None, len(cells[0]))]:
            grid.warn(
                "rows-left-out", f"Left out {grid.at_lines(lost)}: there are numbers, but above the header."
            )
    check_size(grid, grid.line_count - head[min(first, len(head) - 1)][0] + 1, len(headers))
    body = itertools.chain(head[first:], rows)
    cells = _gather(grid, body, len(headers), [] if top is None else [cells for _, cells in head[top:first]])
    grid.columns = [
        Column(printable(header) or f"column {i + 1}", cells[i], unit, i + 1)
        for i, (header, unit) in enumerate(zip(headers, units, strict=True))
        if header or (cells[i] != "").any()
    ]
    drop_side_notes(grid, known)
    drop_footer(grid)
    _pass_over_notes(grid)


def _find_header(grid: Grid, head: list[Row], known: Callable[[str], bool]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    values = [_count_values(cells) for _, cells in head]
    if not any(values):
        raise grid.error(
            f"it has no rows of data; it begins with {quoted(' '.join(head[0][1]))}. "
            "Check that the download or export finished, or set the separator option."
        )
    last = max(i for i, number in enumerate(values) if number)
    usual = int(np.median([number for number in values if number]))
    widths = {len(cells) for (_, cells), number in zip(head, values, strict=True) if number >= usual}

    def is_sentence(cells: list[str]) -> bool:
        """Between blanks every word is a field, so prose is told by its length and its words."""
        return grid.separator == " " and len(cells) not in widths and 2 * sum(map(known, cells)) < len(cells)

    scores: dict[int, float] = {}
    for i, (_, cells) in enumerate(head[:last]):
        filled = sum(map(bool, cells))
        of_years = not scores and values[i] < len(cells) and _is_run_of_years(cells)
        if is_comment(cells[0]) or filled < min(usual, 2) or (values[i] and is_data(cells) and not of_years):
            continue
        score = sum(map(known, cells)) or of_years
        if i - 1 in scores and all(usual_unit(cell) for cell in cells if cell):
            continue  # "mm" is a month too
        if (score < 2 and _is_labelled(cells)) or is_sentence(cells):
            continue
        # Stations' numbers and return periods can be headers, but "Station, 1234" is not one.
        if score and (not values[i] or (filled > 2 and filled >= usual)) and any(values[i + 1 : i + 6]):
            scores[i] = score - 0.5 * bool(values[i]) + filled / 1e4
    top = max(scores, key=lambda i: scores[i], default=None)
    if top is not None:
        unlike = next((i for i in range(top + 1, len(head)) if values[i]), top + 1)
        repeats_below = values[top] and any(
            cells[0] == head[top][1][0] and values[i] for i, (_, cells) in enumerate(head) if i > top
        )
        if not repeats_below:
            return top, _after_header(head, top, unlike)
    rows = [
        i
        for i, (_, cells) in enumerate(head)
        if values[i] and (is_data(cells) or (values[i] >= usual and not _is_labelled(cells)))
    ] or [last]
    # A preamble may hold a few rows of numbers of its own, such as a gauge's datum through the years.
    labels = [i for i, (_, cells) in enumerate(head) if i < rows[len(rows) // 10] and _is_labelled(cells)]
    first = next(i for i in rows if i > max(labels, default=-1))
    width, of_units = len(head[first][1]), None
    for i in range(first - 1, max(first - 4, -1), -1):
        cells = head[i][1]
        words = [cell for cell in cells if cell.strip("#")]
        if values[i] or len(words) < min(usual, 2) or _is_labelled(cells) or is_sentence(cells):
            continue
        if all(usual_unit(c) or is_ruling(c) for c in words):
            of_units = i if len(words) == width and any(map(usual_unit, words)) else of_units
            continue
        if not is_comment(cells[0]) or (i == first - 1 and len(cells) == width):
            return i, _after_header(head, i, first)
    return of_units, first


def _is_run_of_years(cells: list[str]) -> bool:
    years = [int(cell) for cell in cells if re.fullmatch(r"(1[3-9]|2[01])\d\d", cell)]
    return len(years) > 2 and set(np.diff(years)) in ({1}, {-1})


def _count_values(cells: list[str]) -> int:
    if is_comment(cells[0]):
        return 0
    coded = not is_data(cells)  # in a header, 00060 is the USGS's code for flow
    return sum(is_value(cell) and not (coded and _USGS_PARAMETER.fullmatch(cell)) for cell in cells)


def _is_labelled(cells: list[str]) -> bool:
    """Whether a row is one of a preamble's, such as ``Station:, 1234``."""
    first = next(cell for cell in cells if cell)
    return first.endswith((":", "=")) and not is_comment(cells[0])


def _after_header(head: list[Row], top: int, first_with_values: int) -> int:
    """Rows without values under the header belong to it, unless they are rows of missing values."""
    for i in range(top + 1, first_with_values):
        if all(
            MISSING.fullmatch(cell) and not usual_unit(cell) and not is_ruling(cell)
            for cell in head[i][1]
            if cell
        ):
            return i
        if is_mistyped_data(head[i][1]):
            return i  # a mistyped row must reach the parser, which will name it
    return first_with_values


def _merge_headers(rows: list[Row]) -> tuple[list[str], list[str]]:
    headers = list(rows[0][1])
    headers[0] = headers[0].lstrip("#/ ")
    units = [""] * len(headers)
    for _, cells in rows[1:]:
        filled = [cell for cell in cells if cell]
        if is_comment(cells[0]) or all(map(is_ruling, filled)):
            continue
        of_units = any(usual_unit(cell) or cell[0] in "([" for cell in filled)
        for i, cell in enumerate(cells[: len(headers)]):
            named_unit = not usual_unit(cell) and parse_header(cell).unit
            if cell and of_units and headers[i] and not named_unit and not usual_unit(units[i]):
                units[i] = cell
            elif cell and (of_units or len(filled) > 1 or named_unit):
                own, headers[i] = parse_header(headers[i]).unit, f"{headers[i]} {cell}".strip()
                if own and own != parse_header(headers[i]).unit:
                    units[i] = own  # it ended the upper row, and must not be lost
    return headers, units


def _gather(grid: Grid, rows: Iterator[Row], width: int, header_rows: list[list[str]]) -> list[np.ndarray]:
    """The body's columns, a chunk at a time so that millions of rows never exist as Python objects."""
    parts: list[list[np.ndarray]] = [[] for _ in range(width + 1)]
    skipped: dict[str, list[int]] = {"comments": [], "a repeated header": []}
    overhang: list[Row] = []
    total = 0
    while chunk := list(itertools.islice(rows, max(100, _CHUNK_CELLS // width))):
        total += len(chunk)
        check_size(grid, total, width)
        table = [
            cells if len(cells) == width else _fit(grid, line, cells, width, overhang)
            for line, cells in chunk
        ]
        columns = [_text_array(column) for column in zip(*table, strict=True)]
        lines = np.array([line for line, _ in chunk])
        keep = np.logical_or.reduce([column != "" for column in columns])
        for row in _beginning_with(columns[0], ("#", "//")):
            if is_comment(columns[0][row]):
                keep[row] = False
                skipped["comments"].append(lines[row])
                if len(grid.asides) < HEAD_ROWS:
                    grid.asides.append((int(lines[row]), tidy(chunk[row][1])))
        for header in header_rows:
            same = keep & np.logical_and.reduce([c == h for c, h in zip(columns, header, strict=False)])
            skipped["a repeated header"] += lines[same].tolist()
            keep &= ~same
        for part, column in zip(parts, [*columns, lines], strict=True):
            part.append(column if keep.all() else column[keep])
    for what, lines_skipped in skipped.items():
        if lines_skipped:
            grid.note(f"Passed over {what}: {grid.at_lines(lines_skipped)}.")
    grid.lines = np.concatenate(parts.pop())
    _check_overhang(grid, overhang, width)
    return [np.concatenate(parts.pop(0)) for _ in range(width)]


def _beginning_with(cells: np.ndarray, starts: tuple[str, ...]) -> np.ndarray:
    return np.flatnonzero(np.logical_or.reduce([np.strings.startswith(cells, start) for start in starts]))


def check_size(grid: Grid, rows: int, columns: int) -> None:
    remedy = "Keep one station, or use a longer time step."
    limits.check_limit(f"{grid.source}: the number of rows read", rows, limits.MAX_ROWS, remedy)
    limits.check_limit(f"{grid.source}: the number of cells read", rows * columns, limits.MAX_CELLS, remedy)


def _text_array(cells: tuple[str, ...]) -> np.ndarray:
    joined = "".join(cells)
    if joined.isascii() and "\0" not in joined:
        return np.strings.strip(np.array(cells, dtype=TEXT))
    return np.array(tidy(cells), dtype=TEXT)


def _fit(grid: Grid, line: int, cells: list[str], width: int, overhang: list[Row]) -> list[str]:
    """A row cut or padded to the header's width. Rows that may have slipped sideways are set aside."""
    if cells and not is_comment(cells[0].strip()):
        if len(cells) > width and len(overhang) < HEAD_ROWS:
            overhang.append((line, tidy(cells)))
        elif len(cells) > width and "".join(cells[width:]).strip():
            overhang[-1] = line, tidy(cells)
        elif grid.separator == " " and grid.headed and 1 < len(cells) < width and is_data(tidy(cells)):
            raise grid.line_error(
                f"the row has {len(cells)} of {width} fields, and with blanks between them there is no "
                "telling which is absent. Write NA in each gap, or save the file as CSV.",
                line,
            )
    return (cells + [""] * width)[:width]


def _check_overhang(grid: Grid, overhang: list[Row], width: int) -> None:
    remarks, notes = [], []
    few = 2 * sum(any(cells[width:]) for _, cells in overhang) <= min(len(grid), HEAD_ROWS)
    every_row = len(overhang) >= min(len(grid), HEAD_ROWS) and len({len(c) for _, c in overhang}) == 1
    for line, cells in overhang:
        extra = [cell for cell in cells[width:] if cell]
        # A sheet's cells cannot slip sideways, and nothing slips past an empty field.
        beside = not grid.separator or not cells[width]
        if extra and (beside or not any(map(is_value, cells[:width]))):
            grid.asides.append((line, extra))
        if not any(map(is_value, cells[:width])) or (every_row and not extra):
            continue
        if extra and beside and few:
            notes.append(line)
            continue
        split_number = grid.separator in (",", " ") and any(
            re.fullmatch(r"[<>-]?\d+", left) and re.fullmatch(r"\d+|\d{3}\.\d+", right)
            for left, right in itertools.pairwise(cells)
        )
        if grid.separator and not (extra and beside) and (split_number or any(map(is_value, extra))):
            raise grid.line_error(
                f"the row has {len(cells)} fields but the header has {width}. If a number holds a comma, put "
                "it in quotes or separate the fields with semicolons; otherwise give every column a header.",
                line,
            )
        remarks += [line] if extra else []
    if notes:
        grid.note(f"Passed over the notes beside the table: {grid.at_lines(notes)}.")
    if remarks:
        grid.warn("text-ignored", f"Ignored the text beyond the last column: {grid.at_lines(remarks)}.")


def _pass_over_notes(grid: Grid) -> None:
    """Leave out lines among the data that call themselves notes, unless one may change the unit."""
    if len(grid.columns) < 2:
        return
    first = grid.columns[0].cells
    notes = {}
    for row in _beginning_with(first, _NOTE)[:HEAD_ROWS]:
        cells = [column.cells[row] for column in grid.columns]
        if not any(map(is_value, cells)) and not any(statements_in(" ".join(cells))):
            notes[row] = quoted(first[row])
    if notes:
        grid.warn("text-ignored", f"Passed over {grid.at(list(notes))}: {listing(notes.values(), 4)}.")
        grid.keep(~np.isin(np.arange(len(grid)), list(notes)))
