"""The column of values where no header names it. None is taken only because the others were ruled out."""

from collections.abc import Iterable

from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.grid import Column, Grid
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.numbers import holds_numbers
from bayesflood.records.reading.roles import (
    Role,
    could_hold,
    is_label,
    no_column,
    stated_kinds,
    unit_suits,
    warn_of_blank,
)
from bayesflood.records.wording import listing, quoted

_OTHER_QUANTITIES = Role(
    "temperature",
    vocabulary.names("temp, storage, volume, evaporation, evap, pet, velocity, area, snow, swe, snwd"),
)
_COUNTERS = Role("index", vocabulary.names("timestep, ordinate, no, id, row, unnamed 0, ردیف"), exact=True)
_MEANS = set(vocabulary.names("mean, daily, average, avg, mittel, mittelwert, tagesmittel, moyenne, media"))
_EXTREMES = set(vocabulary.names("daily, max, maximum, maxima, min, minimum, minima"))


def unnamed_values(grid: Grid, role: Role, taken: Iterable[Column]) -> Column:
    """The one column in a unit of the role's kind, or else the one column of measurements."""
    spent = [*taken, *(c for c in grid.columns if _COUNTERS.rank(c.header) is not None or is_label(c))]
    measured = [column for column in grid.columns if column not in spent and holds_numbers(column)]
    others = [other for other in (*vocabulary.VALUES.values(), _OTHER_QUANTITIES) if other.kind != role.kind]
    by_unit = [column for column in measured if stated_kinds(column) and unit_suits(column, role)]
    # Rain and runoff share their units, and so do levels and depths; their names tell them apart.
    by_unit = [c for c in by_unit if all(other.rank(c.header) is None for other in others)]
    rivals = _mean_among(by_unit or measured) or by_unit or measured
    fitting = [c for c in rivals if could_hold(c, role) and all(o.rank(c.header) is None for o in others)]
    if not fitting:
        raise no_column(grid, role)
    if len(rivals) > 1:
        raise grid.error(
            f"several of its columns ({listing(quoted(c.header) for c in rivals)}) could hold the "
            f"{role.name}. Choose one with the columns option, as in "
            f"{role.name}={fitting[0].header}."
        )
    if grid.headed and not by_unit and not grid.options.unit and not _mean_among(measured):
        grid.warn(
            "column-guessed",
            f"Nothing says that column {quoted(fitting[0].header)} is the {role.name}, but it alone holds "
            "measurements. Confirm that with the columns option.",
        )
    return fitting[0]


def _mean_among(columns: list[Column]) -> list[Column]:
    """The column of means, if there is one and any others are just its extremes."""
    words = {column: set(parse_header(column.header).words) for column in columns}
    rest = [column for column in columns if not (words[column] and words[column] <= _EXTREMES)]
    return rest if len(rest) == 1 and words[rest[0]] and words[rest[0]] <= _MEANS else []


def in_place_of_blank(grid: Grid, role: Role, found: dict[str, Column]) -> Column:
    """Some exports head one column with the quantity and its unit, and put the values under "mean"."""
    blank = found[role.name]
    means = _mean_among([c for c in grid.columns if c not in found.values() and could_hold(c, role)])
    if not means:
        return blank
    warn_of_blank(grid, blank, means[0], role)
    return grid.replace(means[0], about=blank.header)
