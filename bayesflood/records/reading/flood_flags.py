"""What a table says about each flood: its flags, its bounds and its error. Contradictions are errors."""

import re
from collections.abc import Mapping

import numpy as np

from bayesflood.core.units import Units
from bayesflood.records.marks import Mark
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.measures import read_quantity, stated_unit, unit_factor
from bayesflood.records.reading.numbers import MISSING, parse_numbers
from bayesflood.records.reading.plausibility import check_largest
from bayesflood.records.reading.roles import Role, stated_kinds
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import printable

_FLAG_SYNONYMS = {
    synonym: flag
    for flag, synonyms in {
        "less than": "<, lt, below",
        "greater than": ">, gt, above, more than",
        "historic": "historical, hist, paleo, paleoflood",
        "estimated": "estimate, est",
        "daily mean": "daily, daily average, mean daily",
    }.items()
    for synonym in names(synonyms)
}


def flag_words(text: str) -> list[str]:
    words = (printable(word).lower().replace("_", " ") for word in re.split(r"[;,]", text))
    return [_FLAG_SYNONYMS.get(word, word) for word in words if not MISSING.fullmatch(word) or word == "ice"]


def flagged(flags: list[list[str]], word: str) -> np.ndarray:
    return np.array([word in words for words in flags], dtype=bool)


def read_bounds(
    grid: Grid, role: Role, found: Mapping[str, Column], flags: list[list[str]], units: Units
) -> tuple[np.ndarray, np.ndarray]:
    """A variable's lower and upper ends, from its own column, columns of ends, and for the peak its flags."""
    lower, upper = np.full(len(grid), -np.inf), np.full(len(grid), np.inf)
    own = found.get(role.name)
    if own is not None:
        numbers = parse_numbers(grid, own, role.kind)
        check_largest(grid, numbers.values)
        grid.refuse(numbers.values < 0, "is negative. Correct it, or name it in the missing option.", own)
        numbers = numbers.scaled(unit_factor(grid, own, role, units))
        given = ~np.isnan(numbers.values)
        below, above = numbers.marked(Mark.LESS_THAN), numbers.marked(Mark.GREATER_THAN)
        if role.name == "peak":
            below, above = below | flagged(flags, "less than"), above | flagged(flags, "greater than")
            for mark in (Mark.LESS_THAN, Mark.GREATER_THAN, Mark.ESTIMATED):
                for row in np.flatnonzero(numbers.marked(mark)):
                    flags[row] += [] if mark.word in flags[row] else [mark.word]
        grid.refuse(below & above, f"the {role.name} is both less and greater than its value. Keep one.")
        lower = np.where(given & ~below, numbers.values, lower)
        upper = np.where(given & ~above, numbers.values, upper)
        if numbers.range_ends is not None:
            upper = np.where(numbers.marked(Mark.RANGE), numbers.range_ends, upper)
    low, high = (_read_end(grid, role, found, end, units) for end in ("lower", "upper"))
    grid.refuse(
        (lower > upper) | (low > high),
        f"the {role.name}'s range is upside down: its lower end is above its upper. Swap them.",
    )
    grid.refuse(
        (upper < low * (1 - 1e-9)) | (lower > high * (1 + 1e-9)),
        f"the {role.name} lies outside its own lower and upper ends. Correct one of them.",
    )
    ranged = ~(np.isnan(low) & np.isnan(high)) & (low != high)
    if (both := ranged & (lower == upper)).any():
        grid.warn(
            "value-and-range",
            f"The {role.name} has both a value and a range on {grid.at(both)}. The range is used.",
        )
    ranged |= (low == high) & (lower != upper)
    exact = ranged & (lower == upper)
    lower, upper = np.where(exact, -np.inf, lower), np.where(exact, np.inf, upper)
    lower, upper = np.where(ranged, np.fmax(lower, low), lower), np.where(ranged, np.fmin(upper, high), upper)
    grid.refuse(
        (upper < 0) | ((upper == 0) & (lower < 0)) | (lower == np.inf),
        f"no {role.name} can lie within these ends. Correct them; write 0 for a dry year.",
    )
    return lower, upper


def _read_end(grid: Grid, role: Role, found: Mapping[str, Column], end: str, units: Units) -> np.ndarray:
    """A column of lower or upper ends. With no unit of its own it shares that of the values."""
    column, own = found.get(f"{role.name}_{end}"), found.get(role.name)
    if column is None:
        return np.full(len(grid), np.nan)
    measure = column if own is None or stated_unit(grid, column, role)[0] else own
    ends = parse_numbers(grid, column, role.kind, infinite=True).values
    return ends * unit_factor(grid, measure, role, units)


def read_errors(grid: Grid, column: Column, peaks: np.ndarray, units: Units) -> np.ndarray:
    """Standard errors as shares of their peaks, from shares, percentages or flows."""
    kinds = stated_kinds(column)
    if "flow" in kinds:
        absolute = read_quantity(grid, column, Role("error", kind="flow"), units).values
        errors = absolute / np.where(peaks > 0, peaks, np.nan)
    else:
        errors = parse_numbers(grid, column, "ratio").values
        signed = np.strings.endswith(column.text(), "%")
        errors = np.where(signed, errors, errors / 100) if "ratio" in kinds else errors
        if "ratio" not in kinds and (large := np.flatnonzero((errors > 1) & ~signed)).size:
            raise grid.cell_error(
                column,
                large,
                "could be a percentage or a flow. Put the unit in the header, as in 'error (%)'.",
            )
    grid.refuse(errors < 0, "is a negative error. Correct it.", column)
    grid.note("Each peak's measurement error is taken as one standard deviation; an empty cell means none.")
    return np.nan_to_num(errors)
