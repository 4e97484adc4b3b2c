"""The daily rain of NOAA's Global Historical Climatology Network."""

import re

import numpy as np

from bayesflood.records.reading.agencies.normalising import become, translate
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.statements import unit_statements


def daily(grid: Grid, kind: str) -> None:
    """NOAA's station files hold whole tenths of a millimetre. Its ordered extracts have decimals."""
    date, rain, about = map(grid.named, ("date", "prcp", "prcp_attributes"))
    station = grid.named("station")
    coded = station and re.fullmatch(r"[A-Z]{2}[0-9A-Z]{9}", station.sample(1)[0])
    if kind != "depth" or not (date and rain and (about or coded)) or grid.options.unit:
        return
    if not (np.strings.find(rain.text(), ".") >= 0).any() and not (rain.unit or unit_statements(grid)):
        # The second attribute names a check of quality that the value failed.
        flags = about and Column(
            "", translate(about.text(), lambda cell: "doubtful" * bool(re.match("[^,]*,[A-Z]", cell)))
        )
        become(grid, "GHCN daily", "0.1 mm", station=station, date=date, rain=rain, flags=flags)
