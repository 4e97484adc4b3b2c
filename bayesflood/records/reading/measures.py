"""The unit that a column is in, wherever the file states it, and the factor into the system's unit."""

import re
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bayesflood.core.units import Kind, Units, factor, kinds_of, label, number, size
from bayesflood.errors import InputError, unknown_name
from bayesflood.records.reading import vocabulary
from bayesflood.records.reading.grid import SHEET_ROWS, Column, Grid, distinct
from bayesflood.records.reading.headers import (
    has_multiplier,
    is_description,
    parse_header,
    split_unit,
    usual_unit,
    words_of,
)
from bayesflood.records.reading.numbers import MISSING, Numbers, parse_numbers
from bayesflood.records.reading.roles import Role, is_specific
from bayesflood.records.reading.statements import Statement, stated_area, statements_in, unit_statements
from bayesflood.records.wording import interval, listing, quoted

_EVENTS = ("f", "fail", "failure", "breach")  # in a header such as P(failure), which states no unit
_DAY = 86400.0
_AMOUNT = re.compile(r"[<>-]?[\d.,]+ (\D.{0,19})")
# Words by which a title says what quantity a unit belongs to.
_SUBJECTS = {
    kind: {word for name in names if len(name) > 2 and len(words := words_of(name)) == 1 for word in words}
    for kind, names in {
        "flow": (*vocabulary.FLOW, *vocabulary.names("peak, peaks, discharges, outflow, floods, debits")),
        "length": (*vocabulary.LEVEL, *vocabulary.names("levels, elevations, stages, heights")),
        "depth": (*vocabulary.RAIN, "depths"),
        "volume": vocabulary.names("storage, storages, volume, volumes, capacity, contents, inhalt"),
        "area": vocabulary.names("area, areas, surface, flache, superficie"),
        "time": vocabulary.names("time, times, duration, durations"),
        "site": vocabulary.names(
            "catchment, drainage, watershed, einzugsgebiet, altitude, latitude, longitude, distance, "
            "temperature, velocity, evaporation, snow, zone, step, interval, koordinaten, hohe"
        ),
    }.items()
}
_GENERAL = set(words_of("value values data figures numbers all"))


def with_unit_column(grid: Grid, column: Column) -> Column:
    """The column of values, given the unit that a column of units states beside each one."""
    own = words_of(column.header)
    beside = next((c for c in grid.columns if words_of(c.header) in ((*own, "unit"), (*own, "units"))), None)
    beside = beside or next((c for c in grid.columns if vocabulary.UNIT.rank(c.header) is not None), None)
    if beside is None or beside is column:
        return column
    grid.columns.remove(beside)
    return grid.replace(column, unit=the_one_unit(grid, beside) or column.unit)


def the_one_unit(grid: Grid, units: Column) -> str:
    if len(stated := distinct(units.text())) > 1:
        raise grid.error(
            f"its rows are in different units ({listing(map(quoted, stated))}). Convert them to one."
        )
    return "".join(stated)


def lift_units_from_cells(grid: Grid) -> None:
    """Where every number in a column is followed by the same unit, make that the column's."""
    for column in grid.columns:
        first = next(filter(None, column.cells[:20].tolist()), "") if column.is_text else ""
        if column.unit or not (match := _AMOUNT.fullmatch(first)) or kinds_of(match[1]) in ((), ("ratio",)):
            continue
        tail = f" {match[1]}"
        stated = np.strings.endswith(column.cells, tail)
        if all(map(MISSING.fullmatch, set(column.cells[~stated].tolist()))):
            grid.replace(column, cells=np.strings.replace(column.cells, tail, ""), unit=match[1])


def check_unit_option(grid: Grid, roles: Sequence[Role]) -> None:
    """Refuse a unit option that no role could use, since it would otherwise be ignored."""
    unit, measured = grid.options.unit, [role for role in roles if role.has_unit]
    if isinstance(unit, Mapping):
        for name in unit:
            if name not in [role.name for role in measured]:
                raise unknown_name("role in the unit option:", name, [role.name for role in measured])
    elif unit is not None and measured and not any(given_unit(grid, role) for role in measured):
        factor(str(unit), cast(Kind, measured[0].kind), "SI")


def read_quantity(grid: Grid, column: Column, role: Role, units: Units, *, infinite: bool = False) -> Numbers:
    """A column's numbers in the system's unit."""
    scale = unit_factor(grid, column, role, units) if role.has_unit else 1.0
    return parse_numbers(grid, column, role.kind, infinite=infinite).scaled(scale)


def unit_factor(grid: Grid, column: Column, role: Role, units: Units) -> float:
    """The factor into the system's unit. The unit option wins over the file, and the file over the system."""
    kind, name = cast(Kind, role.kind), quoted(column.header)
    given, (stated, where) = given_unit(grid, role), stated_unit(grid, column, role)
    if given and stated and not same_unit(given, stated, kind):
        grid.warn(
            "unit-overridden",
            f"Column {name} is read in {given}, as the unit option says, but the file says {stated}.",
        )
    unit, where = (given, "as the unit option says") if given else (stated, where)
    if not given and (beside := parse_header(column.header).beside):
        grid.warn(
            "words-beside-unit",
            f"Column {name} is read in {unit}, and {quoted(beside)} is taken to be part of its name. If "
            "that changes the unit, set the unit option.",
        )
    if not unit and kind == "flow" and is_specific(column):
        raise grid.error(
            f"column {name} is a flow for each unit of area, but states no unit. Set the unit option, as "
            "in mm/day or l/s/km2, and the catchment_area option."
        )
    if not unit and kind == "depth" and {"intensity", "rate"} & set(words_of(column.header)):
        raise grid.error(f"column {name} is a rate, but states no unit. Set the unit option, as in mm/h.")
    if not unit or (kind == "ratio" and not given and unit.lower() in _EVENTS):
        scale, unit = 1.0, label(kind, units)
        where = f"assumed: the file states no unit and the system is {units}"
    elif _is_per_area(unit, kind):
        scale = _over_catchment(grid, column, unit, kind, units)
    elif kind == "depth" and "intensity" in kinds_of(unit):
        scale = factor(unit, "intensity", units) * _period(grid, column, unit) / 3600
    elif given or _factor_or_none(unit, kind) is not None:
        scale = factor(unit, kind, units)
    else:
        usual = "%" if kind == "ratio" else f"{label(kind, 'SI')} or {label(kind, 'US')}"
        raise grid.error(
            f"column {name} has the unit {quoted(unit)} ({where}), which is not a known unit of {kind}. "
            f"Write one such as {usual}, set the unit option, or choose another column with the columns "
            "option."
        )
    _warn_of_bare_columns(grid, name, kind, units, scale, assumed=not given and not stated)
    converted = "" if scale == 1 else f", converted to {label(kind, units) or 'a plain number'}"
    in_unit = f", in {unit} ({where})" if unit else ""
    grid.note(f"{role.name.replace('_', ' ').capitalize()}: column {name}{in_unit}{converted}.")
    return scale


def catchment_area(grid: Grid, units: Units) -> float | None:
    """In km2: that of the option, or else the one that the file states."""
    given = grid.options.catchment_area
    if given is None:
        if stated := stated_area(grid):
            grid.note(f"The catchment is {stated[0]:,.6g} km2, as {_place(grid, stated[1])} says.")
        return stated[0] if stated else None
    area = number(given, "area", units, "The catchment_area option") * size("area", units) / 1e6
    if area <= 0:
        raise InputError(f"The catchment_area option is {given!r}. Give an area above zero.")
    grid.note(f"The catchment is {area:,.6g} km2, as the catchment_area option says.")
    return area


def stated_unit(grid: Grid, column: Column, role: Role) -> tuple[str, str]:
    """The unit that the file states for a column, and where."""
    own = _own_unit(grid, column, role)
    if own and grid.agency:
        return own, f"by the {grid.agency} format"
    around = _statements_for(grid, column, role)
    if given_unit(grid, role):
        return (own, "as the file says") if own or not around else (around[0].unit or around[0].text, "")
    for statement in around:
        if kinds_of(statement.unit) == ("ratio",) and not _is_multiple(own, role.kind):
            raise grid.error(
                f"{_place(grid, statement.line)} gives the multiplier {quoted(statement.text)} apart from "
                f"the unit of column {quoted(column.header)}. Write the two together in its header, as in "
                f"'{role.name} (1000 {label(cast(Kind, role.kind), 'US')})', or set the unit option."
            )
    around = [statement for statement in around if kinds_of(statement.unit) != ("ratio",)]
    if own:
        named = [s for s in around if _subject_kinds(s) == {role.kind} and role.kind in kinds_of(s.unit)]
        if named and not any(same_unit(own, s.unit, role.kind) for s in named):
            grid.warn(
                "units-disagree",
                f"Column {quoted(column.header)} is read in {own}, as it says itself, but "
                f"{_place(grid, named[0].line)} says {named[0].unit}. Check which is right.",
            )
        return own, "as the file says"
    return _one_of(grid, around, role)


def _own_unit(grid: Grid, column: Column, role: Role) -> str:
    header, (apart, unread) = parse_header(column.header), split_unit(column.unit)
    if (apart and unread) or (apart and has_multiplier(header.remark or " ".join(header.words))):
        return f"{column.unit} {column.header * (not unread)}".strip("()[] ")  # which is then refused
    if header.unit.lower() == "in" and "flow" in kinds_of(apart):
        return apart  # as in "Reservoir in"
    if kinds_of(apart) == ("ratio",) and header.unit and role.kind != "ratio":
        return f"{apart} {header.unit}"
    if header.unit and apart and not given_unit(grid, role) and not same_unit(header.unit, apart, role.kind):
        raise grid.error(
            f"column {quoted(column.header)} is also said to be in {quoted(column.unit)}. "
            "Remove one of the two units, or set the unit option."
        )
    if apart or header.unit:
        return apart or header.unit
    if role.kind == "time" and kinds_of(" ".join(header.words)) == ("time",) and len(header.words[0]) > 1:
        return " ".join(header.words)
    if unusual := header.remark or ("" if is_description(column.unit) else column.unit.strip("()[] ")):
        return unusual
    if role.kind in kinds_of(alone := usual_unit(column.header)) and len(alone) > 1:
        return alone
    return next((s.unit or s.text for s in statements_in(column.about)), "")


def _statements_for(grid: Grid, column: Column, role: Role) -> list[Statement]:
    """What the text around the table says of this column's unit: the surest kind of statement found."""
    named, fitting, unclear, multipliers = [], [], [], []
    for statement in unit_statements(grid):
        subjects, kinds = _subject_kinds(statement), kinds_of(statement.unit)
        usable = _can_measure(statement, role.kind)
        per_area = _is_per_area(statement.unit, role.kind)
        if kinds == ("ratio",):
            general = not subjects and (not statement.subject or _GENERAL & set(statement.subject))
            scales = factor(statement.unit, "ratio", "SI") != 1 and has_multiplier(statement.text)
            multipliers += [statement] * bool(scales and (role.kind in subjects or general))
        elif role.kind in subjects and (usable or (subjects == {role.kind} and per_area)):
            named.append(statement)
        elif subjects and role.kind not in subjects:
            # Only flows, and only stored volumes, are ever given in units of those kinds.
            fitting += [statement] * (usable and role.kind in ("flow", "volume") and "site" not in subjects)
        elif usable and role.kind != "time":
            fitting.append(statement)
        elif not kinds and (statement.labelled or subjects or role.kind == "flow") and role.kind != "time":
            unclear.append(statement)
        elif (
            role.kind == "flow" and not statement.in_passing and (statement.labelled or subjects or per_area)
        ):
            unclear += [statement] * (statement.labelled or kinds != ("time",))
    own_words = set(parse_header(column.header).words)
    closest = [statement for statement in named if own_words & set(statement.subject[-2:])]
    return [*(closest or named or fitting or unclear[:1]), *multipliers]


def _subject_kinds(statement: Statement) -> set[str]:
    kinds = {kind for kind, words in _SUBJECTS.items() if words & set(statement.subject)}
    if "site" in kinds:
        kinds -= {"area", "time", "length"}
    return kinds - {"time", "site"} or kinds if "time" not in kinds_of(statement.unit) else kinds


def _can_measure(statement: Statement, kind: str) -> bool:
    if kind not in kinds_of(statement.unit):
        return kind == "depth" and "intensity" in kinds_of(statement.unit)
    scale = factor(statement.unit, cast(Kind, kind), "SI")
    named = kind in _subject_kinds(statement)
    return named or {"length": 0.01 <= scale <= 1, "depth": scale < 100}.get(kind, True)


def _one_of(grid: Grid, statements: list[Statement], role: Role) -> tuple[str, str]:
    if not statements:
        return "", ""
    units = [statement.unit or statement.text for statement in statements]
    if not all(same_unit(units[0], unit, role.kind) for unit in units):
        raise grid.error(
            f"the text around the table names several units ({listing(dict.fromkeys(units))}), and the "
            f"{role.name} column names none. Put the unit in its header, or set the unit option."
        )
    if statements[0].unit and (unread := split_unit(statements[0].text))[0] and unread[1]:
        grid.warn(
            "words-beside-unit",
            f"The {role.name} is read in {units[0]}, and {quoted(unread[1])} beside that unit is not "
            "understood. If it changes the unit, set the unit option.",
        )
    return units[0], f"as {_place(grid, statements[0].line)} says"


def _place(grid: Grid, line: int) -> str:
    return grid.at_lines([line]) if line % SHEET_ROWS else "its name or description"


def _is_multiple(unit: str, kind: str) -> bool:
    """Whether a unit holds its own multiplier, which a title may well repeat."""
    scale = _factor_or_none(unit, kind)
    plain = {"flow": ("m3/s", "cfs", "l/s", "ML/d"), "volume": ("m3", "ft3", "acre-ft")}.get(kind)
    return bool(scale and plain and not any(same_unit(unit, other, kind) for other in plain))


def _is_per_area(unit: str, kind: str) -> bool:
    """Whether this is runoff as a depth, or as a depth in each unit of time."""
    kinds = kinds_of(unit)
    shallow = "depth" in kinds and round(factor(unit, "depth", "SI"), 1) in (1, 25.4)  # cm would be a level
    return kind in ("flow", "volume") and (shallow or (kind == "flow" and "intensity" in kinds))


def _over_catchment(grid: Grid, column: Column, unit: str, kind: Kind, units: Units) -> float:
    name, area = quoted(column.header), catchment_area(grid, units)
    if area is None:
        raise grid.error(
            f"column {name} is in {unit}, a depth of runoff, which takes the catchment's area to become a "
            f"{kind}. Set the catchment_area option, as in '250 km2'."
        )
    if "intensity" in kinds_of(unit):
        metres = factor(unit, "intensity", "SI") * size("intensity", "SI")
    else:
        metres = factor(unit, "length", "SI") / (1.0 if kind == "volume" else _period(grid, column, unit))
    return metres * area * 1e6 / size(kind, units)


def _period(grid: Grid, column: Column, unit: str) -> float:
    """The seconds that each row stands for."""
    texts = (column.header, column.about, *(cell for _, cells in grid.preamble for cell in cells))
    seconds = grid.step or (_DAY if any("daily" in words_of(text) for text in texts) else None)
    if not seconds:
        raise grid.error(
            f"column {quoted(column.header)} is in {unit}, but over no stated or even time. "
            + ("Give depths, or equal steps." if "/" in unit else f"Set the unit option, as in {unit}/day.")
        )
    grid.note(f"Each value in column {quoted(column.header)} is that of {interval(seconds)}.")
    return seconds


def _warn_of_bare_columns(
    grid: Grid, name: str, kind: Kind, units: Units, scale: float, assumed: bool
) -> None:
    """Warn of a column without a unit, if no system was chosen or another column is in the other one."""
    other: Units = "US" if units == "SI" else "SI"
    if label(kind, other) == label(kind, units):
        return
    grid.bare_columns += [name] * assumed
    if assumed and grid.units_unchosen:
        grid.warn(
            "unit-assumed",
            f"Column {name} states no unit, and is read in {label(kind, units)} only because SI is the "
            "default. Put the unit in its header, or set the unit option or the system of units.",
        )
    grid.in_other_system |= bool(np.isclose(scale, factor(label(kind, other), kind, units), atol=0))
    for bare in grid.bare_columns if grid.in_other_system and not grid.units_unchosen else ():
        grid.warn(
            "unit-assumed",
            f"Column {bare} states no unit and is read in {units} units, although another column is in "
            f"{other} units. Put its unit in its header.",
        )


def given_unit(grid: Grid, role: Role) -> str:
    unit = grid.options.unit
    if isinstance(unit, Mapping):
        return str(unit.get(role.name) or "")
    if unit is None:
        return ""
    # One unit for the whole file is a depth of runoff only for flows, and only where no level could be meant.
    as_runoff = role.kind == "flow" and role.name != "outflow" and _is_per_area(str(unit), "flow")
    as_runoff &= "intensity" in kinds_of(str(unit)) or grid.options.catchment_area is not None
    as_rate = role.kind == "depth" and "intensity" in kinds_of(str(unit))
    return str(unit) if as_runoff or as_rate or _factor_or_none(str(unit), role.kind) is not None else ""


def same_unit(first: str, second: str, kind: str) -> bool:
    kind = kind if _factor_or_none(first, kind) else next(iter(kinds_of(first)), kind)
    sizes = _factor_or_none(first, kind), _factor_or_none(second, kind)
    return first == second or bool(sizes[0] and sizes[1] and np.isclose(sizes[0], sizes[1], 1e-4, 0))


def _factor_or_none(unit: str, kind: str) -> float | None:
    try:
        return factor(unit, cast(Kind, kind), "SI")
    except InputError:
        return None
