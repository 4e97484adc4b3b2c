"""A text file's bytes to rows of cells: its encoding and its separator."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from bayesflood.records.reading.cells import is_comment, is_value, tidy
from bayesflood.records.reading.grid import Grid, Row
from bayesflood.records.reading.layout import HEAD_ROWS

# A table has too few letters to tell more code pages apart: the raised 3 of m³/s is a letter in most others.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1256"]
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "،": "Persian commas",
    " ": "blanks",
}
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+(?: ?[(\[][^()\[\]]*[)\]])?)')
_LONGEST_LINE = 1_000_000
_BLOCK = 1 << 22


def lines_of(grid: Grid, data: bytes) -> Iterator[str]:
    encoding = grid.options.encoding
    if not encoding:
        import charset_normalizer

        guess = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS).best()
        if guess is None:
            raise grid.error(
                "it is not text, a workbook or NetCDF. Save the table as CSV, or set the encoding option."
            )
        if (encoding := guess.encoding) != "utf_8":
            grid.note(
                f"The text is not UTF-8; it is read as {encoding} (the encoding option overrides this)."
            )
    try:
        stream = io.TextIOWrapper(io.BytesIO(data), encoding)
        while block := stream.readlines(_BLOCK):
            if max(map(len, block)) > _LONGEST_LINE:
                raise grid.error(
                    "it has a line of over a million characters, so it is not a table. Save it as CSV."
                )
            # A byte-order mark begins a file, and DOS ended one with Ctrl-Z.
            block[0], block[-1] = block[0].lstrip("\ufeff"), block[-1].rstrip("\x1a")
            yield from filter(None, block)
    except (LookupError, TypeError) as error:
        raise grid.error(f"the encoding option {encoding!r} is unknown. Try cp1252.") from error
    except UnicodeError as error:
        raise grid.error(
            f"it is not {encoding} text. Correct the encoding option, or leave it out."
        ) from error


def split_rows(grid: Grid, lines: Iterator[str]) -> Iterator[Row]:
    head = list(itertools.islice(lines, HEAD_ROWS))
    declared = re.match(r'"?sep=(.)', head[0], re.IGNORECASE) if head else None
    grid.separator = grid.options.separator or (declared[1] if declared else _find_separator(head))
    if grid.separator == '"':
        raise grid.line_error("a quotation mark cannot separate fields. Set the separator option.", 1)
    if declared:
        head[0] = "\n"
    if grid.separator != ",":
        grid.note(f"Fields are separated by {_SEPARATORS.get(grid.separator, repr(grid.separator))}.")
    lines = itertools.chain(head, lines)
    if grid.separator == " ":
        yield from _blank_separated(head, lines)
        return
    reader = csv.reader(lines, delimiter=grid.separator, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            start, previous = previous + 1, reader.line_num
            if previous > start:
                _check_quotes(grid, start, cells)
            yield start, cells
    except csv.Error as error:
        raise grid.line_error(
            "a quotation mark is never closed. Close or remove it.", previous + 1
        ) from error


def _blank_separated(head: list[str], lines: Iterator[str]) -> Iterator[Row]:
    """A time of day stays with its date, unless the header gives it a column of its own."""
    rows = [_split(line, " ") for line in head]
    data = [cells for cells in rows if any(map(is_value, cells))]
    own_column = bool(data) and any(len(c) == len(data[-1]) and not any(map(is_value, c)) for c in rows)
    for number, line in enumerate(lines, 1):
        cells = _split(line, " ")
        if not own_column and len(cells) > 2 and ":" in cells[1][:3] and cells[1][0].isdigit():
            cells[:2] = [f"{cells[0]} {cells[1]}"]
        yield number, cells


def _check_quotes(grid: Grid, line: int, cells: list[str]) -> None:
    """A cell may hold a line break, but a stray quotation mark must not swallow rows of data."""
    for cell in cells:
        for swallowed in cell.split("\n")[1:]:
            parts = tidy(swallowed.split(grid.separator))
            if len(parts) > 1 and any(map(is_value, parts)):
                raise grid.line_error(
                    "a quotation mark opens here and takes in the rows below. Close or remove it.", line
                )


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"^\s*#\s+", "#", line) if "#" in line else line
        return [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_separator(head: list[str]) -> str:
    """The separator that leaves the most cells that are numbers or dates."""
    lines = [line[:2000] for line in head if re.search(r"\d", line) and not is_comment(line.lstrip())][-60:]
    scores = {",": 0}
    for separator in _SEPARATORS:
        rows = [tidy(_split(line, separator)) for line in lines]
        split = [cells for cells in rows if len(cells) > 1]
        if separator == " " and 2 * sum(bool(re.search(r"[\t;|]|, |,\"", line)) for line in lines) > len(
            lines
        ):
            continue
        if 3 * len(split) > len(rows):
            scores[separator] = sum(is_value(cell) for cells in split for cell in cells)
    best = max(scores.values())
    return next(separator for separator in _SEPARATORS if scores.get(separator) == best) if best else ","
