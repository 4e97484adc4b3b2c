"""A curve of the lake's level against annual exceedance probability, as another program wrote it."""

from typing import Any

import numpy as np

from bayesflood.core.units import Units
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.roles import Role, find_columns, no_column
from bayesflood.records.reading.table import finish, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import quoted

_CHANCE = Role(
    "aep", names("annual exceedance probability, exceedance probability, probability, ace, p"), "ratio", False
)
_PERIOD = Role("return_period", names("return period, recurrence interval, t"), required=False)
_LEVELS = (
    Role("lower", names("lower limit, lower bound, lower ci"), "length", False),
    Role("upper", names("upper limit, upper bound, upper ci"), "length", False),
    Role("predictive", names("expected, mean"), "length", False),
    Role("estimate", names("median, computed, best estimate, mode"), "length", False),
    Role("level", vocabulary.LEVEL, "length", False),
)


def read_hazard_curve(source: Any, units: Units, **options: Any) -> dict[str, np.ndarray]:
    """A falling ``aep``, with the levels of any of the four numbers. A plain level is the predictive one."""
    roles = (_CHANCE, _PERIOD, *_LEVELS)
    grid = load(source, roles, options, units=units)
    found = find_columns(grid, roles)
    if not found.keys() & {"aep", "return_period"}:
        raise no_column(grid, _CHANCE)
    if not found.keys() & {"predictive", "estimate", "level"}:
        raise no_column(grid, _LEVELS[-1])
    values = read_columns(grid, roles, found, units)
    column, periods = found.get("aep") or found["return_period"], values.pop("return_period", None)
    with np.errstate(divide="ignore"):
        chances = values.pop("aep") if periods is None or "aep" in values else 1 / periods
    advice = "is no annual probability above 0 and at most 1. If it is a percentage, put % in the header."
    grid.refuse(~((chances > 0) & (chances <= 1)), advice, column)
    if "level" in values:
        values.setdefault("estimate" if "predictive" in values else "predictive", values.pop("level"))
    if ("lower" in values) != ("upper" in values):
        raise grid.error("it has only one limit of its band. Give a column of each, or of neither.")
    if "lower" in values:
        grid.refuse(values["lower"] > values["upper"], "is above the upper limit. Swap them.", found["lower"])
    order = np.lexsort((next(iter(values.values())), -chances))
    for name, levels in values.items():
        if np.ptp(levels) == 0 or np.ptp(chances) == 0:
            raise grid.error("it is no curve. Give two or more rows that differ in level and probability.")
        falls = np.diff(levels[order], prepend=-np.inf) < -0.01 * np.ptp(levels)
        if falls.any():
            raise grid.error(
                f"column {quoted((found.get(name) or found['level']).header)} falls as the level gets rarer. "
                "Give the probability of exceedance, or correct the row.",
                np.isin(np.arange(len(grid)), order[falls][:1]),
            )
    if values.keys() == {"estimate"}:
        grid.warn(
            "hazard-without-uncertainty",
            "It gives only a median, which lies below the expected curve. Add that curve or the band.",
        )
    return dict(finish(grid, {"aep": chances, **values}, order).columns)
