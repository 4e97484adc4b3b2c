"""Published design rainfall: NOAA's Atlas 14, and the Australian Bureau of Meteorology's IFD tables."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.units import Units
from bayesflood.records.reading.grid import Grid
from bayesflood.records.reading.loading import rows_of

_UNIT = re.compile(r"\((inches|millimeters|mm)(/h\w*)?\)", re.IGNORECASE)
_DURATION = re.compile(r"(\d+(?:\.\d+)?)[\s-]*(min|h|day)", re.IGNORECASE)
_HOURS = {"min": 1 / 60, "h": 1.0, "day": 24.0}
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:[eE][+-]?\d\d?)?")
_REMEDY = "Give the CSV file of NOAA's Atlas 14 or of the Bureau of Meteorology, as it was downloaded."


@dataclasses.dataclass(frozen=True, eq=False)
class DesignRainfall:
    durations: np.ndarray  # hours, rising
    chances: np.ndarray  # annual, falling
    depths: dict[str, np.ndarray]  # as (durations, chances): the estimate, and any upper and lower 90% limit


def read_design_rainfall(source: Any, units: Units) -> DesignRainfall:
    grid, rows = rows_of(source)
    tables: dict[str, dict[float, list[float]]] = {}
    unit, part, columns = None, "estimate", dict[int, float]()
    for line, cells in rows:
        first = cells[0].strip().lower() if cells else ""
        unit = unit or _UNIT.search(first)
        part = next((end for end in ("upper", "lower") if f"{end} bound" in first), part)
        if first.startswith(("by duration", "duration")):
            each = {i: _chance(cell, "ari" in first) for i, cell in enumerate(cells) if i}
            columns = {i: chance for i, chance in each.items() if chance}
        elif columns and (duration := _DURATION.match(first)):
            hours = float(duration[1]) * _HOURS[duration[2]]
            tables.setdefault(part, {})[hours] = [_depth(grid, line, cells, i) for i in columns]
        elif columns and sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in cells[1:]) >= len(columns):
            raise grid.line_error(f"{cells[0]!r} is no duration. Write it as in '6 hour'.", line)
    if "estimate" not in tables or not unit or len(columns) < 3:
        lacking = (
            "unit in its title" if tables and not unit else "table by duration and three or more frequencies"
        )
        raise grid.error(f"it has no {lacking}. {_REMEDY}")
    durations, chances = np.array(sorted(tables["estimate"])), np.array([*columns.values()])
    if any(sorted(own) != durations.tolist() for own in tables.values()):
        raise grid.error(f"its limits lack some of its durations, so it may be cut short. {_REMEDY}")
    factor = unit_systems.factor("in" if unit[1].lower() == "inches" else "mm", "depth", units)
    factors, order = factor * (durations[:, None] if unit[2] else 1.0), np.argsort(-chances)
    depths = {name: factors * np.array([own[d] for d in durations])[:, order] for name, own in tables.items()}
    if (falling := (np.diff(depths["estimate"]) < 0).any(axis=1)).any():
        raise grid.error(f"over {durations[falling][0]:g} h a rarer storm has less rain. Correct that row.")
    return DesignRainfall(durations, chances[order], depths)


def _chance(label: str, is_interval: bool) -> float | None:
    """Of a column headed as 1%, 1 in 200, 1/200, 2EY, or by an average recurrence interval in years."""
    if not (numbers := [float(x) for x in _NUMBER.findall(label)]) or not numbers[-1]:
        return None
    if "%" in label:
        return numbers[0] / 100
    if "ey" in label.lower() or is_interval:
        return -math.expm1(-(1 / numbers[0] if is_interval else numbers[0]))
    return 1 / numbers[-1]


def _depth(grid: Grid, line: int, cells: list[str], column: int) -> float:
    cell = cells[column].strip() if column < len(cells) else ""
    cell = cell if grid.separator == "," else cell.replace(",", ".")
    if not (_NUMBER.fullmatch(cell) and float(cell) > 0):
        raise grid.line_error(f"{cell!r} is no depth of rain. Correct it, or download the file again.", line)
    return float(cell)
