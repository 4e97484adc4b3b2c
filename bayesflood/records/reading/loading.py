"""Any source to a grid. Files are told apart by their content, never by their names."""

import difflib
import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesflood import limits
from bayesflood.errors import InputError
from bayesflood.records import account
from bayesflood.records.reading import agencies, day_grids, folds, text
from bayesflood.records.reading.agencies.dss import read_dss
from bayesflood.records.reading.grid import Grid, Row
from bayesflood.records.reading.layout import HEAD_ROWS, check_size, lay_out
from bayesflood.records.reading.measures import lift_units_from_cells
from bayesflood.records.reading.objects import read_netcdf, read_object
from bayesflood.records.reading.options import check_options
from bayesflood.records.reading.roles import Role, recogniser
from bayesflood.records.reading.statements import stated_gap_codes
from bayesflood.records.reading.stations import keep_one_quantity
from bayesflood.records.reading.workbooks import read_workbook
from bayesflood.records.wording import printable

_NOT_TABLES = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "it is compressed. Unpack it first.",
    (b"%PDF",): "it is a PDF. Copy the table into a spreadsheet and save it as CSV.",
    (b"PAR1",): "it is a Parquet file. Save it as CSV, or open it with pandas and pass the DataFrame.",
    (b"<!DOC", b"<!doc", b"<html", b"<HTML", b"<?xml"): "it is a web page or XML. Download the data as CSV.",
    (b'{"', b"[{", b"{\n", b"{\r"): "it is JSON. Download the data as CSV.",
}


def load(
    source: Any,
    roles: Sequence[Role],
    options: Mapping[str, Any] | None,
    kind: str | None = None,
    units: str | None = None,
    several_a_year: bool = False,
) -> Grid:
    """The table in `source`. Agencies' formats are looked for if the `kind` of a record is given.

    `options` is None for a file that the user cannot give any for. `units` is the system as the caller
    received it, which shows whether it was chosen.
    """
    is_path = isinstance(source, str | os.PathLike)
    name = printable(os.fsdecode(source))[:500] if is_path else f"the {type(source).__name__}"
    grid = Grid(
        name, check_options(options or {}), takes_options=options is not None, several_a_year=several_a_year
    )
    # Numbers written in the program itself are in its units, like any other.
    grid.units_unchosen = account.units_unchosen(units) and not isinstance(source, dict)
    if is_path:
        _read_file(grid, Path(os.path.expanduser(source)), roles)  # noqa: PTH111  (never raises)
    else:
        read_object(grid, source, recogniser(roles, grid))
    if not len(grid) or not grid.columns:
        raise grid.error("it has no rows of data. Check that the download or export finished.")
    if codes := stated_gap_codes(grid):
        grid.set_options(missing=(*grid.options.missing, *codes))
    lift_units_from_cells(grid)
    folds.stack_blocks(grid)
    if kind:
        agencies.normalise(grid, kind)
    if kind and not grid.agency:
        day_grids.unfold(grid)
        folds.turn_years_down(grid)
        keep_one_quantity(grid, kind)
    return grid


def rows_of(source: Any) -> tuple[Grid, list[Row]]:
    """For a text file that holds several tables."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r:.40} is not a file. Give its path.")
    grid = Grid(printable(os.fsdecode(source))[:500], check_options({}), takes_options=False)
    data = _read_bytes(grid, Path(os.path.expanduser(source)))  # noqa: PTH111  (never raises)
    return grid, list(text.split_rows(grid, text.lines_of(grid, data)))


def _read_file(grid: Grid, path: Path, roles: Sequence[Role]) -> None:
    data, known = _read_bytes(grid, path), recogniser(roles, grid)
    sought = recogniser([role for role in roles if not role.secondary], grid)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(grid, data, sought)
    if data.startswith(b"ZDSS"):
        return read_dss(grid, data, sought)
    if grid.options.sheet is not None:
        grid.unused_options(["sheet"], "this is not a workbook")
    if _is_netcdf(data):
        return read_netcdf(grid, path, data.startswith(b"CDF"), known)
    for starts, message in _NOT_TABLES.items():
        if data[:200].lstrip().startswith(starts):
            raise grid.error(message)
    # Counting takes a second, where reading up to the limit would take minutes.
    grid.line_count = data.count(b"\n") or data.count(b"\r")
    check_size(grid, grid.line_count - HEAD_ROWS, 1)
    lines = text.lines_of(grid, data)
    head = list(itertools.islice(lines, HEAD_ROWS))
    if not agencies.read_fixed_format(grid, head, itertools.chain(head, lines)):
        lay_out(grid, text.split_rows(grid, itertools.chain(head, lines)), known)
    return None


def _is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def _read_bytes(grid: Grid, path: Path) -> bytes:
    what, remedy = f"{grid.source}: the size in bytes", "Keep one station, or use a longer time step."
    try:
        with path.open("rb") as file:
            blocks = [file.read(8)]
            if _is_netcdf(blocks[0]):  # opened lazily, so only the rows read are limited
                return blocks[0]
            limits.check_limit(what, os.fstat(file.fileno()).st_size, limits.MAX_FILE_BYTES, remedy)
            while block := file.read(1 << 24):  # a pipe has no size to check beforehand
                blocks.append(block)
                limits.check_limit(what, sum(map(len, blocks)), limits.MAX_FILE_BYTES, remedy)
            return b"".join(blocks)
    except FileNotFoundError:
        raise grid.error(f"no such file. {_nearest_file(path)}") from None
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else f"it cannot be opened ({error.strerror})"  # noqa: PTH112
        raise grid.error(f"{cause}. Give the path of a readable file.") from error


def _nearest_file(path: Path) -> str:
    try:
        names = [entry.name for entry in itertools.islice(path.parent.iterdir(), 2000)]
    except OSError:
        names = []
    nearest = difflib.get_close_matches(path.name, names, n=1, cutoff=0.75)
    return f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."
