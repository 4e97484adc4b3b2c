"""Agencies' formats, recognised by content and put under plain headers with their units and flags."""

from collections.abc import Iterator

from bayesflood.records.reading.agencies import canada, ghcn, nrfa, others, usgs
from bayesflood.records.reading.grid import Grid

_TABLES = (
    usgs.peaks,
    usgs.water_data,
    usgs.series,
    canada.daily,
    canada.extremes,
    others.australia,
    others.grdc,
    others.hubeau,
    others.brazil,
    others.england,
    ghcn.daily,
    others.catchment_samples,
    usgs.camels,
)


def read_fixed_format(grid: Grid, head: list[str], lines: Iterator[str]) -> bool:
    """Read a format that is not a table of separated fields, if the file is in one."""
    if any(line.strip().lower() in ("[am values]", "[pot values]", "[station number]") for line in head):
        nrfa.sectioned(grid, lines)
    elif usgs.is_watstore(head):
        usgs.watstore(grid, lines)
    elif others.is_zrxp(head):
        others.zrxp(grid, lines)
    elif all(any(line.startswith(start) for line in head) for start in ("dataType,", "station,")):
        nrfa.daily(grid, lines)
    else:
        return False
    return True


def normalise(grid: Grid, kind: str) -> None:
    """Give a table in an agency's layout plain headers. `kind` is what a series should measure."""
    for adapt in _TABLES:
        if not grid.agency:
            adapt(grid, kind)
    if grid.agency:
        grid.notes.insert(0, f"Format: {grid.agency}.")
