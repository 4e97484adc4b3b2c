"""Reads a region's table of sites: their places, areas and other descriptors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesflood.core.units import Units, factor, kinds_of, label
from bayesflood.errors import unknown_name
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header, usual_unit
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import stated_unit, unit_factor
from bayesflood.records.reading.numbers import holds_numbers, plain_numbers
from bayesflood.records.reading.roles import Role, find_columns, no_column
from bayesflood.records.reading.stations import station_key, station_names
from bayesflood.records.reading.vocabulary import SITE
from bayesflood.records.region import AREA, CONVERTED, Region
from bayesflood.records.wording import listing, printable, quoted

# Plain words for the place and the area. Whatever else holds numbers is a descriptor.
_DEGREES = r"( (deg|degrees|dd|n|e))?"
_PLACES = {
    "x": r"x|easting",
    "y": r"y|northing",
    "longitude": rf"(gauge )?(lon|long|lng|longitude){_DEGREES}|dec long va",
    "latitude": rf"(gauge )?(lat|latitude){_DEGREES}|dec lat va",
    AREA: r"((catchment|drainage|basin) ?)?area|drain( area va)?",
}
_AREA = Role(AREA, kind="area")


def with_sites(region: Region, source: Any, chosen: Sequence[str] | None) -> Region:
    if hasattr(source, "reset_index") and source.index.name:
        source = source.reset_index()
    grid = load(source, [SITE, *(Role(name, required=False) for name in _PLACES)], None)
    if (column := find_columns(grid, [SITE], strict=False).get("station")) is None:
        raise no_column(grid, SITE)
    names = station_names(grid, column, fill=False).tolist()
    floods = {name: region.floods[gauge] for gauge, name in _listed(grid, names, list(region.floods)).items()}
    columns, units = {}, {}
    for own in (c for c in grid.columns if c is not column and holds_numbers(c)):
        words = " ".join(parse_header(own.header).words)
        name = next((k for k, form in _PLACES.items() if re.fullmatch(form, words) and k not in columns), "")
        key = name or printable(own.header)
        columns[key], units[key] = _measured(grid, own, name, region.units)
    pairs: list[dict[str, np.ndarray]] = [
        {k: columns.pop(k) for k in pair if k in columns} for pair in (("x", "y"), ("longitude", "latitude"))
    ]
    if lone := [name for pair in pairs if len(pair) == 1 for name in pair]:
        raise grid.error(f"it has {lone[0]} without its partner. Give x and y, or longitude and latitude.")
    if pairs[0] and bool(units["x"]) != bool(units["y"]):
        raise grid.error("only one of x and y states its unit. Put it in both headers.")
    chosen = list(columns) if chosen is None else [chosen] if isinstance(chosen, str) else chosen
    if absent := [name for name in chosen if name not in columns]:
        raise unknown_name("descriptor", absent[0], columns)
    place, kept = pairs[0] or pairs[1], {name: x for name, x in columns.items() if name in chosen}
    if AREA not in columns:
        grid.warn(
            "no-area", "No column is headed area, so an ungauged site's size is known only roughly. Add one."
        )
    if not place:
        grid.warn(
            "no-places",
            "It gives no places, so near and far gauges count alike. Add x and y, or longitude and latitude.",
        )
    grid.note(
        f"From {grid.source}: places by {' and '.join(place) or 'nothing'}; descriptors "
        f"{', '.join(kept) or 'none'}."
    )
    stated = {name: unit for name, unit in units.items() if unit}
    return Region(
        tuple(names), floods, place, kept, region.units, tuple(grid.notes), tuple(grid.warnings), stated
    )


def _listed(grid: Grid, names: list[str], gauges: list[str]) -> dict[str, str]:
    """Each gauge's name in the table, which may differ in its leading zeros."""
    keys = [station_key(name) for name in names]
    keys = names if len(set(keys)) < len(keys) else keys
    by_key = dict(zip(keys, names, strict=True))
    if len(by_key) < len(keys):
        twice = [row for row, key in enumerate(keys) if keys.count(key) > 1]
        raise grid.error(f"site {quoted(names[twice[0]])} is listed twice. Keep one row for each.", twice)
    listed = {gauge: gauge if gauge in names else by_key.get(station_key(gauge), "") for gauge in gauges}
    if unlisted := [gauge for gauge, name in listed.items() if not name]:
        raise grid.error(
            f"it has no row for gauge {listing(map(quoted, unlisted), 8)}. Add one, or remove the floods."
        )
    if len(set(listed.values())) < len(listed):
        raise grid.error(
            "two gauges' names differ only in their leading zeros. Write each as this table does."
        )
    return listed


def _measured(grid: Grid, column: Column, name: str, units: Units) -> tuple[np.ndarray, str]:
    """A column's numbers, and the unit that the table has them in. The area, x and y are converted."""
    values, unit = plain_numbers(grid, column), usual_unit(column.unit) or parse_header(column.header).unit
    wrong, needed = {
        AREA: (values <= 0, "an area above zero"),
        "latitude": (np.abs(values) > 90, "degrees from -90 to 90, or name the columns x and y"),
        "longitude": (np.abs(values) > 360, "degrees from -180 to 360, or name the columns x and y"),
    }.get(name, (np.zeros(0), ""))
    grid.refuse(wrong, f"is no {name}. Give {needed}.", column)
    if name == AREA:
        column = Column("area", values, "mi2") if column.header.lower() == "drain_area_va" else column
        unit = stated_unit(grid, column, _AREA)[0] or label("area", units)
        return values * unit_factor(grid, column, _AREA, units), unit
    if name in CONVERTED and unit:
        if "distance" not in kinds_of(unit):
            raise grid.error(f"column {quoted(column.header)} is in {unit}, which is no length. Correct it.")
        grid.note(f"{name}: column {quoted(column.header)}, in {unit}, kept in {label('distance', units)}.")
        return values * factor(unit, "distance", units), unit
    return values, unit
