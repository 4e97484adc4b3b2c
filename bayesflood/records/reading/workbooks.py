"""Excel workbooks to rows of cells. Formulas give their saved values, and macros are never run."""

import dataclasses
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from bayesflood import limits
from bayesflood.records.reading.cells import is_value, tidy
from bayesflood.records.reading.grid import SHEET_ROWS, Grid, Row, stacked
from bayesflood.records.reading.headers import words_of
from bayesflood.records.reading.layout import lay_out
from bayesflood.records.wording import listing, quoted

_Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]
_YEARS = re.compile(r"(?<!\d)(?:1[3-9]|2[01])\d\d(?: ?[-_] ?\d{2,4})?(?!\d)")
_REMEDY = "Save the sheet as CSV."


def read_workbook(grid: Grid, data: bytes, known: Callable[[str], bool]) -> None:
    grid.place = "row"
    with grid.by_library("it is damaged, locked with a password, or not an Excel workbook", _REMEDY):
        sheets, hidden = _xlsx_sheets(grid, data) if data.startswith(b"PK") else _xls_sheets(data)
        names = _choose_sheets(grid, sheets, hidden, known)
        if len(sheets) > 1:
            grid.note(f"Read sheet {listing(map(quoted, names))} of {listing(map(quoted, sheets))}.")
        grid.sheets = names if len(names) > 1 else []
        parts = [dataclasses.replace(grid, asides=[]) for _ in names]
        for place, (part, name) in enumerate(zip(parts, names, strict=True)):
            lay_out(part, _rows(grid, sheets[name](), place * SHEET_ROWS), known)
            part.asides.append((place * SHEET_ROWS, [name]))
        _join(grid, parts)


def _join(grid: Grid, parts: list[Grid]) -> None:
    """Put the sheets' rows under each other."""
    heads = [[(words_of(c.header), c.unit.casefold()) for c in part.columns] for part in parts]
    if unlike := [name for name, head in zip(grid.sheets, heads, strict=False) if head != heads[0]]:
        raise grid.error(
            f"sheet {quoted(unlike[0])} has other headers or units than {quoted(grid.sheets[0])}. Make them "
            "alike, or choose one with the sheet option."
        )
    grid.columns = stacked([part.columns for part in parts])
    grid.lines, grid.headed = np.concatenate([part.lines for part in parts]), parts[0].headed
    grid.preamble = [row for part in parts for row in part.preamble]
    grid.asides = [row for part in parts for row in part.asides]


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value))
        # The exponent marks the point as a decimal point, whatever the sheet's text cells use.
        return (
            text.removesuffix(".0")
            if value.is_integer() or not text[-1].isdigit() or "e" in text
            else text + "e0"
        )
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _xlsx_sheets(grid: Grid, data: bytes) -> tuple[_Sheets, set[str]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise grid.error(
            "it is an archive, or a workbook that is not Excel's. Unpack it, or save it as .xlsx or CSV."
        )
    size = sum(member.file_size for member in members)
    limits.check_limit(f"{grid.source}: the unpacked size in bytes", size, limits.MAX_WORKBOOK_BYTES, _REMEDY)
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets: _Sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
        sheets[sheet.title] = lambda sheet=sheet: sheet.iter_rows(values_only=True)  # type: ignore[misc]
    return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}


def _xls_sheets(data: bytes) -> tuple[_Sheets, set[str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    sheets: _Sheets = {}
    for sheet in book.sheets():
        sheets[sheet.name] = lambda sheet=sheet: (map(value, row) for row in sheet.get_rows())  # type: ignore[misc]
    return sheets, {sheet.name for sheet in book.sheets() if sheet.visibility}


def _rows(grid: Grid, rows: Iterable[Iterable[Any]], offset: int = 0) -> Iterator[Row]:
    total = width = 0
    for number, values in enumerate(rows, offset + 1):
        cells = [cell_text(value) for value in values]
        total += len(cells) + 1
        limits.check_limit(
            f"{grid.source}: the number of cells read", total, limits.MAX_WORKBOOK_CELLS, _REMEDY
        )
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        if cells:
            yield number, cells + [""] * (width - len(cells))


def _choose_sheets(grid: Grid, sheets: _Sheets, hidden: set[str], known: Callable[[str], bool]) -> list[str]:
    names, wanted = list(sheets), grid.options.sheet
    choices = listing(map(quoted, names), 30)
    if wanted is not None:
        text = str(wanted).strip()
        if same := [name for name in names if name.strip().casefold() == text.casefold()]:
            return same[:1]
        if text.isdecimal() and 1 <= int(text) <= len(names):
            return [names[int(text) - 1]]
        if text.casefold() != "all":
            raise grid.error(f"it has no sheet {quoted(text)}. Set the sheet option to one of: {choices}.")
    names = [name for name in names if name not in hidden] or names
    if len(names) == 1:
        return names
    heads = {name: [tidy(c) for _, c in itertools.islice(_rows(grid, sheets[name]()), 100)] for name in names}
    tables = [name for name in names if sum(any(map(is_value, cells)) for cells in heads[name]) > 1]
    headed = [name for name in tables if any(sum(map(known, cells)) > 1 for cells in heads[name])]
    names = headed or tables or names[:1]
    # Names that differ in nothing but a year are parts of one record.
    patterns = {_YEARS.subn("", name.strip()) for name in names}
    if len(names) > 1 and wanted is None and not (len(patterns) == 1 and patterns.pop()[1]):
        raise grid.error(
            f"several sheets could hold the table. Set the sheet option to one of: {choices}; or to all, if "
            "they are parts of one record."
        )
    return names
