"""What a cell or a row looks like, before any column has a meaning."""

import re
from collections.abc import Iterable

from bayesflood.records.reading.dates import is_date
from bayesflood.records.reading.headers import parse_header, usual_unit
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.wording import plain_form

_VALUE = re.compile(
    r"[<>≤≥~]?=? ?[-+]?[.,]?\d+([.,']\d+| \d{3})*\.?(e[-+]?\d+)?%?|"
    r"\d{4} ?[-/] ?\d{1,4}|\d\d[-/]\d\d|\d+:\d\d(:\d\d)?",
    re.I,
)
_RDB_WIDTH = re.compile(r"\d+[sdn]", re.IGNORECASE)


def is_value(cell: str) -> bool:
    return len(cell) < 50 and bool(_VALUE.fullmatch(cell) or (re.search(r"\d", cell) and is_date(cell)))


def is_comment(cell: str) -> bool:
    return cell.startswith(("#", "//")) and not MISSING.fullmatch(cell)


def tidy(cells: Iterable[str]) -> list[str]:
    return [plain_form(cell).replace("\0", "").strip() for cell in cells]


def is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return is_value(filled[0]) and not is_comment(cells[0])


def is_mistyped_data(cells: list[str]) -> bool:
    """Whether a row without one clean value still looks like data, as ``c.1850, about 900`` does."""
    words = [cell for cell in cells if len(cell) < 30 and not usual_unit(cell) and not is_ruling(cell)]
    numbered = sum(bool(re.search(r"\d\d", cell)) and not parse_header(cell).unit for cell in words)
    return not is_comment(cells[0]) and (
        numbered > 1 or any(re.match(r"\d+[-/.]?\d", cell) for cell in words)
    )


def is_ruling(cell: str) -> bool:
    return bool(re.fullmatch(r"[-=:_ ]+", cell) or _RDB_WIDTH.fullmatch(cell))
