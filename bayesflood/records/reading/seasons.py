"""How floods are shared among the months."""

import dataclasses
import re
from typing import Any

import numpy as np

from bayesflood.records.calendars import month_name, month_named
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import whole_numbers
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.roles import Role, find_columns, no_column
from bayesflood.records.reading.table import finish, read_columns
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import listing, quoted

_WEIGHT = Role(
    "weight",
    names(
        "weights, frequency, count, floods, events, relative frequency, probability, share, fraction, "
        "percent, p, n"
    ),
)


def read_season(source: Any, **options: Any) -> np.ndarray:
    """Read how floods are shared among the months: twelve weights from January on, which sum to 1.

    The weights may be counts, shares or percentages, and the months names or numbers in any order.
    See `read_table` for the sources and options.
    """
    options.pop("units", None)
    roles = (dataclasses.replace(vocabulary.MONTH, required=False), _WEIGHT)
    grid = load(source, roles, options)
    found = find_columns(grid, roles)
    free = [column for column in grid.columns if column not in found.values()]
    if "month" not in found and free and (len(grid.columns) == 2 or month_named(free[0].text()[0])):
        found["month"] = free.pop(0)
    if "weight" not in found:
        if len(free) != 1:
            raise no_column(grid, _WEIGHT)
        found["weight"] = free[0]
    weights = read_columns(grid, [_WEIGHT], found, "SI")["weight"]
    months = np.arange(1, len(grid) + 1)
    if "month" in found:
        months = whole_numbers(grid, found["month"], 12)
        if (month_named(found["month"].text()[0]) or (0, ""))[1] == "jalali":
            raise grid.error(
                "the months are Jalali, but seasons go by Gregorian months. Count the floods by those."
            )
    else:
        grid.note("There is no column of months, so the rows are taken to run from January to December.")
    if sorted(months) != list(range(1, 13)):
        absent = [month_name(month, "gregorian") for month in range(1, 13) if month not in months]
        cause = f"there is no row for {listing(absent)}" if absent else f"there are {len(grid)} rows"
        raise grid.error(f"{cause}. Give each of the twelve months once, with 0 if it has no floods.")
    grid.refuse(weights < 0, "is a negative weight. Correct it.", found["weight"])
    if not weights.any():
        raise grid.error("every month has a weight of zero. Give at least one month some floods.")
    if re.search("(?i)cum", found["weight"].header):
        raise grid.error(
            f"column {quoted(found['weight'].header)} is cumulative. Give each month's own share."
        )
    return finish(grid, {"weight": weights / weights.sum()}, np.argsort(months))["weight"]
