"""Cells under headers: what every source becomes before its meaning is read."""

import contextlib
import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal
from warnings import catch_warnings

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.errors import InputError
from bayesflood.records.reading.options import Options
from bayesflood.records.wording import listing, plain_form, printable, quoted, runs

TEXT = np.dtypes.StringDType()
Row = tuple[int, list[str]]  # a line number and its cells
_PLAIN_TABLE = "Write it as a plain CSV file, with the usual headers, their units, and decimal points."
SHEET_ROWS = 10_000_000  # where sheets are joined, each one's rows are numbered from a multiple of this
_CHUNK = 200_000
_WIDEST_VALUE = 64
_HASH_WEIGHTS = np.random.default_rng(0).integers(1, 2**63, _WIDEST_VALUE, dtype=np.uint64)


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    header: str
    cells: np.ndarray  # stripped text, or the floats or datetimes of an object in memory
    unit: str = ""  # stated apart from the header
    number: int = 0  # its place as the user sees it, counting empty columns; 0 if it was made here
    about: str = ""  # a description, such as a NetCDF variable's long name

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind == "T"

    def sample(self, about: int) -> list[str]:
        return Column("", self.cells[:: max(1, len(self.cells) // about)]).text().tolist()

    def text(self) -> np.ndarray:
        if self.is_text:
            return self.cells
        if self.cells.dtype.kind == "M":
            return np.where(np.isnat(self.cells), "", self.cells.astype(str)).astype(TEXT)
        words = ["" if x != x else f"{x:.0f}" if x.is_integer() else repr(x) for x in self.cells.tolist()]
        return np.array(words, dtype=TEXT)


@dataclasses.dataclass(eq=False)
class Grid:
    """A source being read, with the account of what has been understood so far."""

    source: str
    options: Options
    columns: list[Column] = dataclasses.field(default_factory=list)
    lines: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0, int))
    place: str = "line"  # what `lines` counts
    preamble: list[Row] = dataclasses.field(default_factory=list)
    asides: list[Row] = dataclasses.field(default_factory=list)  # other text: beside, within, beneath
    sheets: list[str] = dataclasses.field(default_factory=list)  # where several are joined
    separator: str = ""
    line_count: int = 0  # of a text file, known before its rows are read
    takes_options: bool = True  # whether the user has a way to give reader options for it
    units_unchosen: bool = False  # whether bare numbers are SI only because that is the default
    step: float | None = None  # seconds between rows, which a depth of runoff is spread over
    day_begins: int = 0  # seconds after midnight at which the agency's day, and so its year, turns
    left_out_by_peakfq: list[int] | None = None  # lines, where the agency's own codes tell
    headed: bool = True
    agency: str = ""
    holds: Literal["series", "floods", ""] = ""
    statistic: str = ""  # "maximum" or "minimum", where the format says that each value is a day's
    year_start: int | None = None  # where the format states it
    named_for_start: bool = False  # whether a water year takes the name of the year it starts in
    several_a_year: bool = False  # whether the rows may be events, and not annual floods
    event_threshold: float | None = None  # in m3/s, where an agency's list of events states it
    watched_days: np.ndarray | None = None  # likewise
    rejected_years: list[int] = dataclasses.field(default_factory=list)
    bare_columns: list[str] = dataclasses.field(default_factory=list)  # read without any stated unit
    in_other_system: bool = False  # whether any column read was in the other system of units
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[Notice] = dataclasses.field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def at(self, rows: int | Sequence[int] | np.ndarray) -> str:
        """Rows, given by position or mask, in the user's terms: ``lines 3, 7-9``."""
        return self.at_lines(np.atleast_1d(self.lines[rows]))

    def at_lines(self, lines: Sequence[int] | np.ndarray) -> str:
        if not self.sheets:
            return f"{self.place}{'s' if len(lines) > 1 else ''} {runs(lines)}"
        sheets, rows = np.divmod(lines, SHEET_ROWS)
        return listing(
            (f"row {runs(rows[sheets == i])} of {quoted(self.sheets[i])}" for i in np.unique(sheets)), 4
        )

    def error(self, message: str, rows: int | Sequence[int] | np.ndarray | None = None) -> InputError:
        return self._error("" if rows is None else f", {self.at(rows)}", message)

    def line_error(self, message: str, line: int) -> InputError:
        return self._error(f", {self.at_lines([line])}", message)

    def _error(self, where: str, message: str) -> InputError:
        return InputError(f"{self.source}{where}: {self._offering_what_exists(message)}")

    def _offering_what_exists(self, message: str) -> str:
        if self.takes_options:
            return message
        cause, *remedies = re.split(r"(?<=\.) (?=[A-Z])", message)
        kept = [remedy for remedy in remedies if " option" not in remedy]
        return " ".join([cause, *kept, *[_PLAIN_TABLE] * (kept != remedies)])

    def cell_error(self, column: Column, rows: int | np.ndarray, message: str) -> InputError:
        """An error that quotes the first of the bad cells, which are given by position or mask."""
        rows = np.unique(np.arange(len(column.cells))[rows])
        others = f" The same goes for {self.at(rows[1:])}." if len(rows) > 1 else ""
        cell = quoted(column.cells[rows[0]])
        return self.error(f"{cell} in column {quoted(column.header)} {message}{others}", int(rows[0]))

    def refuse(self, wrong: np.ndarray, message: str, column: Column | None = None) -> None:
        """Stop if any rows are marked as wrong. With a `column`, the message follows its first bad cell."""
        if wrong.any():
            raise self.error(message, wrong) if column is None else self.cell_error(column, wrong, message)

    @contextlib.contextmanager
    def by_library(self, cause: str, remedy: str) -> Iterator[None]:
        """Libraries warn of a file's styles, and raise many unrelated types if it is damaged."""
        try:
            with catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise self.error(f"{cause} ({printable(str(error))[:150]}). {remedy}") from error

    def note(self, message: str) -> None:
        if printable(message) not in self.notes:
            self.notes.append(printable(message))

    def warn(self, code: str, message: str) -> None:
        text = printable(f"{self.source}: {self._offering_what_exists(message)}")
        if text not in map(str, self.warnings):
            self.warnings.append(Notice(code, text, self.source))

    def unused_options(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            self.warn("option-unused", f"The {name} option has no effect, because {reason}.")

    def set_options(self, **changes: Any) -> None:
        self.options = dataclasses.replace(self.options, **changes)

    def trial(self, **changes: Any) -> "Grid":
        """A copy with other options, whose notes and warnings are thrown away."""
        options = dataclasses.replace(self.options, **changes)
        return dataclasses.replace(self, options=options, notes=[], warnings=[])

    def leave_out(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.note(f"Left out {self.at(rows)}: {reason}.")
            self.keep(~rows)

    def note_unused(self, used: Collection[Column]) -> None:
        if unused := [quoted(column.header) for column in self.columns if column not in used]:
            self.note(f"Columns not used: {listing(unused)}.")

    def keep(self, rows: np.ndarray | slice) -> None:
        self.columns = [dataclasses.replace(column, cells=column.cells[rows]) for column in self.columns]
        self.lines = self.lines[rows]

    def named(self, *names: str) -> Column | None:
        """The column with the first of these lower-case headers that is present. A blank counts as ``_``."""
        keys = [column.header.lower().replace(" ", "_") for column in self.columns]
        return next(
            (self.columns[keys.index(key)] for n in names if (key := n.replace(" ", "_")) in keys), None
        )

    def column(self, name: str) -> Column:
        """As `named`, but an absent column is an empty one."""
        return self.named(name) or Column(name, np.full(len(self), "", TEXT))

    def replace(self, column: Column, **changes: Any) -> Column:
        changed = dataclasses.replace(column, **changes)
        self.columns = [changed if other is column else other for other in self.columns]
        return changed

    def fill(self, headers: Sequence[str], rows: Iterable[Row]) -> None:
        """Set the columns from a few rows that are all as wide as `headers`."""
        listed = list(rows)
        self.lines = np.array([line for line, _ in listed], dtype=int)
        self.columns = [
            Column(header, np.array([plain_form(cells[i]).strip() for _, cells in listed], dtype=TEXT))
            for i, header in enumerate(headers)
        ]


def stacked(blocks: Iterable[Sequence[Column]]) -> list[Column]:
    """Blocks with the same columns, under each other."""
    return [
        dataclasses.replace(alike[0], cells=np.concatenate([column.cells for column in alike]))
        for alike in zip(*blocks, strict=True)
    ]


def filled_down(cells: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """A sheet may give a station or a year only on its first row."""
    return cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), filled.argmax()))]


def runs_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell and the length of each run of equal cells."""
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]][: len(cells)])
    return cells[starts], np.diff(np.r_[starts, len(cells)])


def distinct(cells: np.ndarray) -> list[str]:
    """The texts of a column that has few, in their order."""
    return list(filter(None, dict.fromkeys(runs_of(cells)[0].tolist())))


def by_shape(cells: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Groups of cells that differ in their digits alone, as a shape such as ``99.9`` and their positions.

    A column of millions has only a few shapes, so each is parsed once and its digits are taken in bulk.
    A leading zero stays in the shape, because ``0.125`` cannot hold a thousands mark and ``1.125`` can.
    """
    for start in range(0, len(cells), _CHUNK):
        chunk = cells[start : start + _CHUNK]
        lengths = np.strings.str_len(chunk)
        width = int(np.clip(lengths.max(), 2, _WIDEST_VALUE))
        codes = characters(chunk, width)
        codes[lengths > width] = ord("x")
        digits = (codes >= ord("0")) & (codes <= ord("9"))
        digits[:, 1] &= digits[:, 0] | (codes[:, 1] != ord("0"))
        digits[:, 0] &= codes[:, 0] != ord("0")
        codes[digits] = ord("9")
        keys = codes.astype(np.uint64) @ _HASH_WEIGHTS[:width]
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield str(codes[rows[0]].view(f"U{width}")[0]), rows + start


def characters(cells: np.ndarray, width: int) -> np.ndarray:
    """The cells' code points, a row each."""
    return cells.astype(f"U{width}").view(np.uint32).reshape(len(cells), width)
