"""Tables of covariates by year, for a record or for the members of an ensemble."""

from typing import Any

import numpy as np

from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.dates import whole_numbers
from bayesflood.records.reading.flood_columns import read_covariates
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.numbers import plain_numbers
from bayesflood.records.reading.roles import Role, find_columns, no_column
from bayesflood.records.reading.table import finish
from bayesflood.records.reading.vocabulary import names
from bayesflood.records.wording import printable

_MEMBER = Role("member", names("members, scenario, model, run, realization, realisation"), "text")
_LAST_YEAR = 9999


def read_by_year(source: Any, *, members: bool = False, **options: Any) -> dict[str, np.ndarray]:
    """The column ``year``, with `members` the column ``member``, and every other column of numbers."""
    if hasattr(source, "to_dataframe"):
        source = source.to_dataframe()
    if hasattr(source, "reset_index") and (source.ndim == 1 or source.index.min() != 0):
        columns = source.to_frame() if source.ndim == 1 else source
        if not any(vocabulary.YEAR.rank(str(name)) is not None for name in columns):
            source = columns.reset_index(names=[name or "year" for name in columns.index.names])
    roles = (vocabulary.YEAR, *[_MEMBER] * members)
    grid = load(source, roles, options)
    found = find_columns(grid, roles)
    if "year" not in found:
        raise no_column(grid, vocabulary.YEAR)
    keys = {"year": whole_numbers(grid, found["year"], _LAST_YEAR).astype(int)}
    grid.refuse(keys["year"] == 0, "is not a year. Fill it in, or remove the row.", found["year"])
    if members:
        cells = found["member"].text().tolist() if "member" in found else ["only"] * len(grid)
        keys["member"] = np.array([printable(cell) for cell in cells], dtype=str)
    first = np.unique(np.column_stack(list(keys.values())).astype(str), axis=0, return_index=True)[1]
    repeated = ~np.isin(np.arange(len(grid)), first)
    grid.refuse(repeated, "is listed twice. Give one value a water year, such as its mean.", found["year"])
    if not (columns := read_covariates(grid, found)):
        for column in (column for column in grid.columns if column not in found.values()):
            plain_numbers(grid, column)  # names the cell that is no number
        raise grid.error("there is no column of numbers beside the year. Add the covariate, with its name.")
    return dict(finish(grid, keys | columns).columns)
