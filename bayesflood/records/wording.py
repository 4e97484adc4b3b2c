"""Users' text made harmless, and lists worded for messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

RECORDED_DAILY = "The record's peaks are daily means. With a dam, they become instantaneous ones by default."
DAILY_PEAKS = "The peaks are daily means, which are lower than the instantaneous peaks."

_PLAIN_FORMS = str.maketrans(
    {chr(zero + digit): str(digit) for zero in (0x660, 0x6F0, 0x966) for digit in range(10)}
    | {
        "٫": ".",
        "٬": "'",
        "’": "'",
        "−": "-",
        "–": "-",
        "—": "-",
        "‐": "-",
        "ي": "ی",
        "ك": "ک",
        "\u200c": " ",
    }
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u061c", "")
)
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+")
_CONTROLS = re.compile("\x1b\\[[0-9;]*[A-Za-z]|[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def plain_form(text: str) -> str:
    """Text with Western digits and ordinary spaces and dashes. A raised digit never joins a number."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", _RAISED.sub(r"^\g<0>", text)).translate(_PLAIN_FORMS)


def printable(text: str) -> str:
    """Text on one line, without the control characters that a terminal would obey."""
    return " ".join(_CONTROLS.sub(" ", text).split())


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front if a spreadsheet would run it as a formula.

    Examples
    --------
    >>> spreadsheet_safe("=1+1"), spreadsheet_safe("-2.5"), spreadsheet_safe("Wabash")
    ("'=1+1", '-2.5', 'Wabash')
    """
    start = unicodedata.normalize("NFKC", text).lstrip()
    formula = start.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if formula or text.startswith(("\t", "\r", "\n")) else text


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def runs(numbers: Sequence[int] | np.ndarray, most: int = 30) -> str:
    """Whole numbers with their runs shortened, as in ``3, 7-9``."""
    values = np.unique(numbers)
    breaks = np.flatnonzero(np.diff(values) != 1)
    firsts, lasts = values[np.r_[0, breaks + 1]], values[np.r_[breaks, len(values) - 1]]
    shown = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts[:most], lasts[:most], strict=True)]
    rest = int(np.sum(lasts[most:] - firsts[most:] + 1))
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def moment(time: np.datetime64) -> str:
    """A date, with its time of day unless that is midnight."""
    return str(time.astype("datetime64[s]")).removesuffix(":00").replace("T", " ").removesuffix(" 00:00")


def interval(seconds: float) -> str:
    for size, name in ((86400, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= size:
            return f"{seconds / size:.4g} {name}{'' if seconds == size else 's'}"
    return f"{seconds:g} s"
