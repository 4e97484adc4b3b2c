"""Cells to numbers. Missing, zero and censored stay three different things."""

import dataclasses
import functools
import re

import numpy as np

from bayesflood.records.marks import Mark
from bayesflood.records.reading.grid import Column, Grid, by_shape, characters
from bayesflood.records.wording import count, listing, quoted

# The third line has the words that the USGS prints in place of a value.
MISSING = re.compile(
    r"|-+|\.+|\*+|\?+|na|n/a|n\.a\.?|nan|nat|<na>|nd|n\.d\.?|null|none|m|missing|no ?data|gap|unknown|"
    r"l[üu]e?cke|lacune|fehlt|manquante?|sin datos?|s/d|falha|"
    r"ice|eqp|ssn|bkw|dis|rat|mnt|fld|pr|tst|"
    r"#(n/a|nv|value!|div/0!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_ZERO = {"flow": ("dry", "zfl"), "depth": ("t", "tr", "trace")}
MISSING_NUMBERS = (-999, -9999, -99999, -999999, -999.9, -999.99, -999.999, -9999.9, -9999.99, -32768)
_MISSING_AMOUNTS = (-99, -99.9, -99.99, -9.99)  # a level could be this low
_FILL_VALUE = 1e20  # NetCDF and HEC-DSS fill gaps with numbers of this size or more
_NINES = re.compile(r"-9\.9+|-?99+(\.9+)?|-32768")
_DIGITS = r"[-+]?[.,]?\d(?:[\d.,'/]| (?=\d))*?(?:e[-+]?\d+)?"
_CELL = re.compile(
    rf"(?P<before>[<>]=?|[≤≥~e]|ca?\.(?= ))? ?(?P<first>{_DIGITS})"
    rf"(?: ?(?:-|to) ?(?P<second>{_DIGITS}))? ?(?P<after>[e*%])?",
    re.IGNORECASE | re.ASCII,
)
_WITH_EXPONENT = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)e[-+]?\d+", re.IGNORECASE)
_GRAMMARS = {
    ".": re.compile(r"[-+]?((\d+|9\d{0,2}([, ']\d{3})+|9\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)"),
    ",": re.compile(r"[-+]?((\d+|9\d{0,2}([. ']\d{3})+)(,\d+)?|,\d+)"),
    "/": re.compile(r"[-+]?(\d+|9\d{0,2}([, ']\d{3})+)(/\d+)?"),
}
_BEFORE = {"<": Mark.LESS_THAN, "≤": Mark.LESS_THAN, ">": Mark.GREATER_THAN, "≥": Mark.GREATER_THAN}
_FOR_WORDS = re.compile(r"(?i)notes?|remarks?|comments?|source|description|bemerkung(en)?")
_Groups = list[tuple[str, np.ndarray]]


@dataclasses.dataclass(frozen=True, eq=False)
class Numbers:
    values: np.ndarray  # NaN if missing, the bound if censored, the first end of a range
    marks: np.ndarray
    range_ends: np.ndarray | None = None

    def marked(self, mark: int) -> np.ndarray:
        return self.marks & int(mark) != 0

    def scaled(self, factor: float) -> "Numbers":
        ends = None if self.range_ends is None else self.range_ends * factor
        return Numbers(self.values * factor, self.marks, ends)


def parse_numbers(grid: Grid, column: Column, kind: str = "number", *, infinite: bool = False) -> Numbers:
    """A column's numbers as written. A cell that is neither a number nor a missing-value code is an error."""
    if column.cells.dtype.kind == "M":
        raise grid.error(f"column {quoted(column.header)} holds dates, not numbers. Use the columns option.")
    if column.is_text:
        numbers = _from_text(grid, column, kind)
    else:
        numbers = Numbers(column.cells.astype(float), np.zeros(len(column.cells), np.uint8))
    values = numbers.values
    if not infinite and np.isinf(values).any():
        raise grid.cell_error(column, np.flatnonzero(np.isinf(values)), "is infinite. Correct or empty it.")
    codes = [float(code) for code in grid.options.missing if re.fullmatch(r"-?\d+\.?\d*", code)]
    coded = np.zeros(len(values), bool)
    if kind != "number":
        codes += MISSING_NUMBERS + (() if kind == "length" else _MISSING_AMOUNTS)
        coded = np.isfinite(values) & (np.abs(values) >= _FILL_VALUE * 0.999)
    for code in codes:
        coded |= np.abs(values - code) <= 1e-7 * abs(code)  # single precision rounds the codes
    if coded.any():
        shown = listing(f"{code:g}" for code in np.unique(values[coded]))
        grid.note(f"{shown} in column {quoted(column.header)} means missing: {grid.at(coded)}.")
        values[coded] = np.nan
    return numbers


def plain_numbers(grid: Grid, column: Column) -> np.ndarray:
    """Numbers of an unknown quantity. A run of nines far outside the other values marks a gap."""
    values = parse_numbers(grid, column).values
    nines = [x for x in np.unique(values).tolist() if _NINES.fullmatch(f"{x:.7g}")]
    like_code = np.isin(values, nines) | (np.abs(values) >= _FILL_VALUE * 0.999)
    rest = values[~like_code & ~np.isnan(values)]
    low, high = rest.min(initial=0.0), rest.max(initial=0.0)
    coded = like_code & ((values < 2 * low) | (values > 8 * high))
    if coded.any():
        shown = listing(f"{code:g}" for code in np.unique(values[coded]))
        # An altitude of 999 or a frost of -9.9 could be real.
        tell = grid.note if (values[coded] <= -99).all() else functools.partial(grid.warn, "gap-code")
        tell(f"{shown} in column {quoted(column.header)} means missing: {grid.at(coded)}.")
    return np.where(coded, np.nan, values)


def holds_numbers(column: Column) -> bool:
    """Whether most of a column's filled cells are numbers."""
    if not column.is_text:
        return column.cells.dtype.kind == "f" and not np.isnan(column.cells).all()
    sample = column.cells[:: max(1, len(column.cells) // 5000)]
    groups = [(shape, len(rows)) for shape, rows in by_shape(sample) if not MISSING.fullmatch(shape)]
    return 2 * sum(size for shape, size in groups if _readings(shape)) > sum(size for _, size in groups)


def _from_text(grid: Grid, column: Column, kind: str) -> Numbers:
    cells = column.cells
    if grid.separator == "," and kind != "number" and not grid.agency:
        _check_not_split(grid, column)
    for code in grid.options.missing:
        cells = np.where(cells == code, "", cells)
    groups = list(by_shape(cells))
    decimal = grid.options.decimal or _decimal_mark(grid, column, groups)
    values, marks, ends = np.full(len(cells), np.nan), np.zeros(len(cells), np.uint8), None
    bad = []
    worded: dict[str, np.ndarray] = {}
    for shape, rows in groups:
        match = _CELL.fullmatch(shape)
        if match and decimal in _readings(shape) and (match["after"] != "%" or kind in ("number", "ratio")):
            codes = characters(cells[rows], len(shape))
            values[rows] = _floats(codes, match, "first", decimal) / (100 if match["after"] == "%" else 1)
            if match["before"]:
                marks[rows] = _BEFORE.get(match["before"][0], Mark.ESTIMATED)
            if match["after"] in ("e", "E", "*"):
                marks[rows] |= int(Mark.ESTIMATED)
            if match["second"]:
                ends = np.full(len(cells), np.nan) if ends is None else ends
                ends[rows], marks[rows] = _floats(codes, match, "second", decimal), Mark.RANGE
        elif re.fullmatch(r"[-+]?(inf|infinity|∞)", shape.lower()):
            values[rows] = -np.inf if shape[0] == "-" else np.inf
        elif shape.lower() in _ZERO.get(kind, ()):
            values[rows] = 0.0
            grid.note(f"{quoted(shape)} in column {quoted(column.header)} means zero.")
        elif not MISSING.fullmatch(shape) and not MISSING.fullmatch(cells[rows[0]]):
            bad.append(rows)
        elif shape:
            worded[cells[rows[0]]] = np.append(worded.get(cells[rows[0]], rows[:0]), rows)
    if bad:
        rows = np.concatenate(bad)
        remedy = "Correct it, or name it in the missing option if it marks a gap."
        if re.fullmatch(r"[-+]?[\d.,/]+", cells[rows.min()]):
            remedy = (
                f"The decimal mark is taken to be {decimal!r}. Correct the cell, or set the decimal option."
            )
        raise grid.cell_error(column, rows, f"is not a number. {remedy}")
    for word, rows in worded.items():
        where = f"{count(len(rows), 'cell')}, {grid.at(rows)}"
        grid.note(f"{quoted(word)} in column {quoted(column.header)} means missing: {where}.")
    return Numbers(values, marks, ends)


def _check_not_split(grid: Grid, column: Column) -> None:
    """An unquoted 1,250 fills two fields, and if the second is a spare one the row has the right length."""
    after = next((other for other in grid.columns if other.number == column.number + 1), None)
    if not column.number or after is None or not after.is_text:
        return
    left, right = column.cells[:20_000], after.cells[:20_000]
    numeric = np.strings.isdigit(np.strings.replace(right, ".", "", 1))
    whole = np.strings.isdigit(np.strings.lstrip(left, "<>"))
    if not numeric.any() or (numeric & ~whole).any():
        return
    three = np.strings.str_len(np.strings.partition(right, np.array(".", right.dtype))[0]) == 3
    as_thousands = (three & (np.strings.str_len(np.strings.lstrip(left, "<>")) <= 3))[numeric].all()
    if _FOR_WORDS.fullmatch(after.header):
        split = as_thousands or 2 * numeric.sum() >= len(left)
    else:
        others = left[~numeric & np.strings.isdigit(left)].astype(float)
        firsts = np.strings.lstrip(left[numeric], "<>").astype(float)
        split = as_thousands and len(others) > 0 and 10 * np.median(firsts) < np.median(others)
    if split:
        row = int(numeric.argmax())
        raise grid.error(
            f"'{left[row]},{right[row]}' could be one number, or a value in column {quoted(column.header)} "
            f"and another in {quoted(after.header)}. If it is one, put it in quotes or remove the comma. "
            "If it is two, separate the fields with semicolons.",
            row,
        )


@functools.lru_cache(maxsize=4096)
def _readings(shape: str) -> frozenset[str]:
    """The decimal marks under which a shape is a number or a range."""
    match = _CELL.fullmatch(shape)
    if not match or (match["before"] and match["second"]):
        return frozenset()
    parts = [part for part in (match["first"], match["second"]) if part]
    return frozenset(
        mark
        for mark, grammar in _GRAMMARS.items()
        if all(grammar.fullmatch(part) or _WITH_EXPONENT.fullmatch(part) for part in parts)
    )


def _floats(codes: np.ndarray, match: re.Match[str], group: str, decimal: str) -> np.ndarray:
    text, start = match[group], match.start(group)
    marks = ".," if _WITH_EXPONENT.fullmatch(text) else decimal
    kept = [i for i, character in enumerate(text) if character in marks or character not in "., '"]
    digits = np.ascontiguousarray(codes[:, [start + i for i in kept]], dtype=np.uint8)
    digits[:, [text[i] in marks for i in kept]] = ord(".")
    with np.errstate(over="ignore"):
        return digits.view(f"S{len(kept)}")[:, 0].astype(float)


def _votes(groups: _Groups) -> dict[str, int]:
    """How many cells can be read only with a decimal point, and how many only with a comma."""
    votes = {".": 0, ",": 0}
    for shape, rows in groups:
        if len(marks := _readings(shape) - {"/"}) == 1:
            votes[next(iter(marks))] += len(rows)
    return votes


def _decimal_mark(grid: Grid, column: Column, groups: _Groups) -> str:
    votes = _votes(groups)
    ambiguous = [
        (shape, rows)
        for shape, rows in groups
        if {".", ","} <= _readings(shape) and re.search(r"\d[.,]\d{3}(?![\deE])", shape)
    ]
    if (grid.agency and not votes[","]) or not (ambiguous or any(votes.values())):
        return "."
    if not any(votes.values()):
        others = [other for other in grid.columns if other.is_text and holds_numbers(other)]
        votes = _votes([group for other in others for group in by_shape(other.cells[:5000])])
        if all(votes.values()) or not any(votes.values()):
            return _mark_by_custom(grid, column, groups, ambiguous)
    if votes[","] > votes["."]:
        grid.note("The decimal mark is a comma.")
        return ","
    return "."


def _mark_by_custom(grid: Grid, column: Column, groups: _Groups, ambiguous: _Groups) -> str:
    """The decimal mark of a column whose every marked number is like 1.234 or 1,234."""
    row = min(int(rows[0]) for _, rows in ambiguous)
    cell = column.cells[row]
    taken = f"The point in {quoted(cell)} is taken as a decimal point. If not, set the decimal option."
    hundreds = sum(len(rows) for shape, rows in groups if shape == "999")
    if "," not in cell and grid.separator != ";" and 10 * hundreds <= len(column.cells):
        # A sheet's own numbers never come here, so these were typed; and round numbers suggest thousands.
        if grid.separator in ("", "\t") and all(
            np.strings.endswith(column.cells[r], "0").all() for _, r in ambiguous
        ):
            grid.warn("decimal-mark", taken)
        return "."
    if "," not in cell and 10 * hundreds <= len(column.cells):
        # Programs that write ISO dates write no thousands marks, and spreadsheets that do rewrite the dates.
        firsts = [other.cells[0] for other in grid.columns if other.is_text]
        if any(re.match(r"\d{4}-\d\d-\d\dT\d\d:", first) for first in firsts):
            grid.note(f"The point in {quoted(cell)} is a decimal point, as is usual beside ISO times.")
            return "."
        if len(grid) > 300 and any(re.match(r"\d{4}-\d\d-\d\d|\d{8}", first) for first in firsts):
            grid.warn("decimal-mark", taken)
            return "."
    if "," in cell and grid.separator == ",":
        tell = grid.note if hundreds else functools.partial(grid.warn, "thousands-mark")
        tell(f"The comma in {quoted(cell)} is taken to mark thousands. If not, set the decimal option.")
        return "."
    raise grid.cell_error(
        column,
        row,
        "could hold a decimal mark or a thousands mark, and no other number settles it. "
        "Set the decimal option to '.' or ','.",
    )
