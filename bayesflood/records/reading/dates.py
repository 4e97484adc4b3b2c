"""Cells to dates and times. The order of day and month is proved from the data, never assumed."""

import contextlib
import dataclasses
import datetime
import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np

from bayesflood.errors import InputError
from bayesflood.records.calendars import JALALI_YEARS, Calendar, month_begins, month_named, year_and_month
from bayesflood.records.reading.grid import Column, Grid, by_shape, characters
from bayesflood.records.reading.numbers import MISSING
from bayesflood.records.wording import quoted

NO_TIME = np.datetime64("NaT", "s")
_CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<part>[.,]\d+)?)?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:z|utc|gmt|(?P<zone>[a-z]{1,2}[sd]t))?"
    r" ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_PACKED_CLOCK = r"(?P<hour>\d{1,2})(?P<minute>\d\d)(?P<second>\d\d)??z?"
_NAME = r"(?P<name>[^\W\d_]{2,12})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = (
    r"(?P<year>\d{4})[-/. 年] ?(?P<month>\d\d?)[-/. 月] ?(?P<day>\d\d?)[日.]?",
    r"(?P<a>\d\d?)(?P<mark>[-/. ]) ?(?P<b>\d\d?)[-/. ] ?(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ]?(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
)
_FORMS = [
    re.compile(form, re.IGNORECASE | re.DOTALL)
    for form in (
        *(
            rf"{_WEEKDAY}{date}(?:(?:[t_, ]+|[-/:@]){clock})?"
            for clock in (_CLOCK, _PACKED_CLOCK)
            for date in _DATES
        ),
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?P<hour>\d\d)(?P<minute>\d\d)?(?P<second>\d\d)?",
        r"(?P<year>\d{4})(?:[-/](?P<month>\d\d?))?",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"{_NAME}[-/, ]+(?P<year>\d{{4}})",
    )
]
_CLOCKS = [re.compile(form, re.IGNORECASE) for form in (_CLOCK, _PACKED_CLOCK)]
_PACKED_DATE = re.compile(r"(1[3-9]|2[0-2])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_SERIAL = re.compile(r"[0-9]{1,5}(\.[0-9]+)?(e0)?")
_YEAR = re.compile(r"(?:wy ?)?(-?\d{1,6}|\d,\d{3})(?:\.0+)?(?: ?[-/_] ?(\d{1,4}))?", re.IGNORECASE)
_DATE_REMEDY = "Write dates like 1990-12-31, or name the right column in the columns option."


@dataclasses.dataclass(frozen=True, eq=False)
class Dates:
    times: np.ndarray  # NaT unless the day is known
    years: np.ndarray  # in the record's calendar; 0 where unknown
    months: np.ndarray
    calendar: Calendar = "gregorian"


class _Fields:
    """The parts of each date, filled in shape by shape."""

    def __init__(self, size: int) -> None:
        self.year, self.month, self.day, self.seconds, self.offset = np.zeros((5, size), np.int32)
        self.unordered, self.short_year, self.filled = np.zeros((3, size), bool)
        self.marks: set[str] = set()
        self.calendar: Calendar | None = None


def is_date(cell: str) -> bool:
    return len(cell) < 50 and _match(cell) is not None


def holds_dates(column: Column) -> bool:
    """Whether most of a column's filled cells are whole dates."""
    if column.cells.dtype.kind == "M":
        return True
    sample = list(filter(None, column.sample(50)))
    # Digits alone are dates only if they could be and they change, as a station's number does not.
    packed = len(set(sample)) > 1 and all(map(_PACKED_DATE.fullmatch, sample))
    matches = [m.groupdict() for cell in sample if (packed or not cell.isdigit()) and (m := _match(cell))]
    return 2 * sum("day" in parts or "a" in parts for parts in matches) > len(sample)


def with_dated_column(grid: Grid, found: dict[str, Column]) -> dict[str, Column]:
    """Where no header names the date, it is the first column that holds dates, whatever its header says."""
    dated = None if "date" in found else next(filter(holds_dates, grid.columns), None)
    return {name: c for name, c in found.items() if c is not dated} | ({"date": dated} if dated else {})


def read_dates(grid: Grid, found: Mapping[str, Column], *, evenly_spaced: bool = False) -> Dates:
    """Dates from a `date` column or from `year`, `month` and `day` columns, with any time of day added.

    With `evenly_spaced`, an order of day and month that alone gives even steps is taken as proved.
    """
    column = found.get("date") or found["year"]
    seconds = np.zeros(len(grid), np.int32)
    if "time" in found:
        seconds += clock_seconds(grid, found["time"])
    if "minute" in found:
        seconds += 60 * whole_numbers(grid, found["minute"], 59)
    if "date" not in found:
        fields = _from_parts(grid, found)
    elif (times := _ready_times(grid, column)) is not None:
        at_midnight = times == times.astype("datetime64[D]")
        seconds = _within_the_day(grid, seconds * at_midnight, ~np.isnat(times))
        times = times + seconds.astype("timedelta64[s]")
        years, months = year_and_month(times, "gregorian")
        return Dates(times, years * ~np.isnat(times), months * ~np.isnat(times))
    else:
        fields = _from_text(grid, column)
    fields.seconds = np.where(fields.seconds == 0, seconds, fields.seconds)
    fields.seconds = _within_the_day(grid, fields.seconds, fields.filled)
    if len(offsets := np.unique(fields.offset[fields.filled])) > 1:
        fields.seconds -= fields.offset - offsets[0]
        grid.note("The times are in more than one zone; all are moved to the earliest clock (standard time).")
    fields.year[fields.short_year] = _widened(grid, column, fields.year[fields.short_year], fields.calendar)
    calendar = fields.calendar or calendar_of(grid, fields.year[fields.filled])
    if fields.unordered.any():
        _settle_order(grid, column, fields, calendar, evenly_spaced, found.get("month"))
    if evenly_spaced and calendar == "gregorian":
        _from_model_calendar(grid, fields)
    times, valid = _compose(fields, fields.month, fields.day, calendar)
    if not valid.all():
        raise grid.cell_error(column, ~valid, f"is not a day of the {calendar.title()} calendar. Correct it.")
    return Dates(times, fields.year, fields.month, calendar)


def in_any_order(grid: Grid, found: Mapping[str, Column], evenly_spaced: bool = False) -> Iterator[Dates]:
    """The dates under each order of day and month that gives any, for a first look at them."""
    for order in [grid.options.date_order] if grid.options.date_order else ["dmy", "mdy"]:
        with contextlib.suppress(InputError):
            yield read_dates(grid.trial(date_order=order), found, evenly_spaced=evenly_spaced)


def _within_the_day(grid: Grid, seconds: np.ndarray, dated: np.ndarray) -> np.ndarray:
    """Daily values stamped 24:00, as HEC-DSS writes them, belong to the day that they end."""
    if not dated.any() or (seconds[dated] != 86400).any():
        return seconds
    grid.note("Each value is stamped 24:00, and belongs to the day that ends then.")
    return 0 * seconds


def _from_model_calendar(grid: Grid, fields: _Fields) -> None:
    """Give real dates to a year of twelve 30-day months. February and March move by a day or so."""
    extra = (fields.month == 2) & (fields.day == 30)
    if grid.options.calendar is None and extra.any() and fields.day.max() == 30 and len(grid) >= 360:
        grid.set_options(calendar="360_day")
    if grid.options.calendar != "360_day":
        return
    grid.refuse(fields.day > 30, "a 360-day calendar has no 31st. Correct the calendar option.")
    rows = np.flatnonzero(fields.filled & (fields.month >= 1) & (fields.month <= 3) & (fields.day > 0))
    new_year = month_begins(fields.year[rows], np.ones_like(rows), "gregorian")
    days = new_year + (30 * (fields.month[rows] - 1) + fields.day[rows] - 1).astype("m8[D]")
    fields.month[rows] = year_and_month(days, "gregorian")[1]
    fields.day[rows] = (days - days.astype("datetime64[M]")).astype(int) + 1


def calendar_of(grid: Grid, years: np.ndarray) -> Calendar:
    first, last = JALALI_YEARS
    within = len(years) > 0 and first <= years.min() and years.max() <= last
    if (grid.options.calendar or ("jalali" if within else "")) != "jalali":
        return "gregorian"
    grid.note("The calendar is Jalali (the calendar option overrides this). Dates are given as Gregorian.")
    return "jalali"


def read_years(grid: Grid, column: Column) -> np.ndarray:
    """Years as floats, NaN where missing. A water year written 1965-66 is named for its end."""
    years, short, numbered = np.full(len(grid), np.nan), np.zeros(len(grid), bool), True
    for row, cell in enumerate(column.text().tolist()):
        if MISSING.fullmatch(cell):
            continue
        match = _YEAR.fullmatch(cell)
        if match is None and re.fullmatch(r"\d\.\d+e\+?0?3", cell.lower()) and float(cell).is_integer():
            match = _YEAR.fullmatch(f"{float(cell):.0f}")
        if match is None:
            raise grid.cell_error(column, row, "is not a year. Write it like 1966 or 1965-66.")
        # Right-to-left text puts the second year first: 48-1347.
        parts = [part.replace(",", "") for part in match.groups() if part]
        named = [
            str(int(first) + 1).zfill(len(first))[-len(first) :]
            for first, second in itertools.permutations(parts, 2)
            if len(first) in (2, 4)
            and len(second) <= len(first)
            and (int(first) + 1) % 10 ** len(second) == int(second)
        ]
        if match[2] and not named:
            raise grid.cell_error(column, row, "is not one water year. Write it like 1965-66.")
        year = (named or parts)[0]
        years[row], short[row] = int(year), len(year) == 2 and year.isdigit()
        if named:
            grid.note("A water year written as two years is named for the second.")
            numbered = False
    # Years that are numbered from 1 are no years of a century.
    if not (numbered and ((1 in years and 0 not in years) or not short[~np.isnan(years)].all())):
        persian = bool(re.search("[\u0600-\u06ff]", column.header))
        years[short] = _widened(grid, column, years[short], "jalali" if persian else None)
    return years


def whole_numbers(grid: Grid, column: Column, most: int) -> np.ndarray:
    """Whole numbers up to `most`, or the names of months if that is 12. An empty cell gives 0."""
    values = column.cells if column.cells.dtype.kind == "f" else np.full(len(grid), -1.0)
    if column.is_text:
        for shape, rows in by_shape(column.cells):
            if re.fullmatch(r"[09]+(\.[09]*)?([eE][-+]?[09]{1,2})?", shape):
                values[rows] = column.cells[rows].astype(float)
            elif most == 12 and (named := month_named(shape)):
                values[rows] = named[0]
            elif MISSING.fullmatch(shape):
                values[rows] = 0
    values = np.where(np.isnan(values), 0, values)
    if len(bad := np.flatnonzero((values < 0) | (values > most) | (values != np.floor(values)))):
        wanted = "a month" if most == 12 else f"a whole number up to {most}"
        raise grid.cell_error(column, bad, f"is not {wanted}. Correct it.")
    return values.astype(np.int32)


def clock_seconds(grid: Grid, column: Column) -> np.ndarray:
    """Times of day written 13:30, 1:30 PM, 1330 or 13, in seconds. An empty cell gives 0."""
    cells = column.text()
    seconds = np.zeros(len(cells), np.int32)
    groups = list(by_shape(cells))
    packed = any(re.fullmatch(r"\d{3,4}", shape) for shape, _ in groups)
    for shape, rows in groups:
        if MISSING.fullmatch(shape) or shape == "--:--":
            continue
        match = next(filter(None, (form.fullmatch(shape) for form in _CLOCKS)), None)
        if match is None and ":" in shape:
            match = _match(shape)  # a workbook keeps a time as a moment of some day
        if match is None:
            raise grid.cell_error(column, rows, "is not a time of day. Write it like 13:30.")
        seconds[rows] = _clock(grid, column, rows, match, characters(cells[rows], len(shape)), packed)
    return seconds


def _match(shape: str) -> re.Match[str] | None:
    for form in _FORMS:
        if (match := form.fullmatch(shape)) and ("name" not in form.groupindex or month_named(match["name"])):
            return match
    return None


def _digits(codes: np.ndarray, match: re.Match[str], group: str) -> np.ndarray:
    start, end = match.span(group) if match.groupdict().get(group) else (0, 0)
    return (codes[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start)[::-1]


def _clock(
    grid: Grid,
    column: Column,
    rows: np.ndarray,
    match: re.Match[str],
    codes: np.ndarray,
    packed: bool = False,
) -> np.ndarray:
    hour, minute, second = (_digits(codes, match, group) for group in ("hour", "minute", "second"))
    parts = match.groupdict()
    if packed and match.string.isdigit() and not parts["minute"]:
        hour, minute = minute, hour  # among 100, 115 and 130, a 15 means 00:15
    if parts.get("half"):
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (parts["half"][0] in "pP"))
    if parts.get("part"):
        second = second + (codes[:, match.start("part") + 1] >= ord("5"))
    seconds = 3600 * hour + 60 * minute + second
    if (bad := (minute > 59) | (second > 60) | (seconds > 86400)).any():
        raise grid.cell_error(column, rows[bad], "has no such time of day. Correct it.")
    return seconds


def _ready_times(grid: Grid, column: Column) -> np.ndarray | None:
    """The times of a column of datetimes or of a spreadsheet's day numbers."""
    if column.cells.dtype.kind == "M":
        return column.cells
    sample = column.sample(200)
    if not all(_SERIAL.fullmatch(cell) for cell in sample if cell):
        return None
    cells = column.text()
    if bad := [rows for shape, rows in by_shape(cells) if shape and not _SERIAL.fullmatch(shape)]:
        raise grid.cell_error(column, np.concatenate(bad), f"is not a date. {_DATE_REMEDY}")
    days = np.where(cells == "", "nan", cells).astype(float)
    if not (days > 3000).any():  # smaller numbers are years, or a count of days
        return None
    grid.warn(
        "spreadsheet-day-numbers",
        f"Column {quoted(column.header)} is read as a spreadsheet's day numbers, counted from 1900.",
    )
    # Spreadsheets count a 29 February 1900 that never was.
    seconds = np.round(np.nan_to_num(days + (days < 60)) * 1440).astype(np.int64) * 60
    return np.where(np.isnan(days), NO_TIME, np.datetime64("1899-12-30", "s") + seconds.astype("m8[s]"))


def _from_text(grid: Grid, column: Column) -> _Fields:
    cells, fields, bad = column.text(), _Fields(len(grid)), []
    for shape, rows in by_shape(cells):
        match = _match(shape)
        if match is None or re.search(r"[^\D0-9]", shape):
            bad += [] if MISSING.fullmatch(shape) else [rows]
            continue
        parts, codes = match.groupdict(), characters(cells[rows], len(shape))
        year, month, day = (_digits(codes, match, group) for group in ("year", "month", "day"))
        if parts.get("name") and (named := month_named(parts["name"])):
            month[:], fields.calendar = named
        elif "a" in parts and grid.options.date_order == "ymd" and len(parts["year"]) == 2:
            year, month, day = _digits(codes, match, "a"), _digits(codes, match, "b"), year
        elif "a" in parts:
            day, month = _digits(codes, match, "a"), _digits(codes, match, "b")
            fields.unordered[rows] = True
            fields.marks.add(parts["mark"] if len(parts["year"]) == 4 else "")
        fields.year[rows], fields.month[rows], fields.day[rows] = year, month, day
        fields.filled[rows], fields.short_year[rows] = True, len(parts["year"]) == 2
        if parts.get("hour"):
            fields.seconds[rows] = _clock(grid, column, rows, match, codes)
        if parts.get("sign"):
            offset = 3600 * _digits(codes, match, "zone_hour") + 60 * _digits(codes, match, "zone_minute")
            fields.offset[rows] = -offset if parts["sign"] == "-" else offset
        elif (zone := (parts.get("zone") or "").lower()).endswith("dt") or zone in ("bst", "cest"):
            fields.offset[rows] = 3600
    if bad:
        raise grid.cell_error(column, np.concatenate(bad), f"is not a date. {_DATE_REMEDY}")
    return fields


def _from_parts(grid: Grid, found: Mapping[str, Column]) -> _Fields:
    fields = _Fields(len(grid))
    fields.year = whole_numbers(grid, found["year"], 9999)
    fields.filled = fields.year > 0
    if "month" in found:
        fields.month = whole_numbers(grid, found["month"], 12)
        fields.day = whole_numbers(grid, found["day"], 31) if "day" in found else fields.day
        return fields
    days = whole_numbers(grid, found.get("day_of_year") or found["day"], 366)
    rows = np.flatnonzero(fields.filled & (days > 0))
    if len(rows):
        years, calendar = fields.year[rows], calendar_of(grid, fields.year[rows])
        times = month_begins(years, np.ones_like(years), calendar) + (days[rows] - 1).astype("m8[D]")
        reached, months = year_and_month(times, calendar)
        day = (times - month_begins(reached, months, calendar)).astype(int) + 1
        fields.month[rows], fields.day[rows] = months, np.where(reached == years, day, 32)
    return fields


def _widened(grid: Grid, column: Column, years: np.ndarray, calendar: Calendar | None) -> np.ndarray:
    if not len(years):
        return years
    jalali = (grid.options.calendar or calendar) == "jalali"
    latest = datetime.date.today().year - 621 * jalali
    years = latest - (latest - years) % 100
    grid.warn(
        "two-digit-years",
        f"Column {quoted(column.header)} has two-digit years, taken to lie in the last hundred years: "
        f"{years.min():.0f} to {years.max():.0f}. If that is wrong, write four digits.",
    )
    return years


def _compose(
    fields: _Fields, month: np.ndarray, day: np.ndarray, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and whether each is a real date or an honestly partial one."""
    known = (month > 0) & (day > 0)
    in_range = (fields.year > 0) & (fields.year < 9000) & (month <= 12)
    year = np.where(in_range, fields.year, 1400)
    month = np.clip(month, 1, 12)
    days = month_begins(year, month, calendar) + (day - 1).astype("timedelta64[D]")
    valid = ~fields.filled | (in_range & (days < month_begins(year, month + 1, calendar)))
    times = days.astype("datetime64[s]") + fields.seconds.astype("timedelta64[s]")
    return np.where(known & fields.filled, times, NO_TIME), valid


def _settle_order(
    grid: Grid, column: Column, fields: _Fields, calendar: Calendar, evenly: bool, month: Column | None
) -> None:
    """Swap day and month, which were read day first, if the month comes first."""
    rows = fields.unordered
    swapped = np.where(rows, fields.day, fields.month), np.where(rows, fields.month, fields.day)
    day_first, month_first = (np.flatnonzero(rows & (part > 12)) for part in (fields.day, fields.month))
    months = None if month is None or len(day_first) or len(month_first) else whole_numbers(grid, month, 12)
    order, reason = grid.options.date_order, "as the date_order option says"
    if order == "ymd":
        raise grid.cell_error(column, rows, "does not begin with its year. Check the date_order option.")
    if order is None and len(day_first) and len(month_first):
        first, second = day_first[0], month_first[0]
        raise grid.error(
            f"{quoted(column.cells[first])} can only have its day first, and {quoted(column.cells[second])} "
            "only its month. Write all dates one way, best like 1990-12-31.",
            [first, second],
        )
    if order is None and (len(day_first) or len(month_first)):
        order, proof = ("dmy", day_first[0]) if len(day_first) else ("mdy", month_first[0])
        reason = f"as {quoted(column.cells[proof])} shows"
    elif order is None and np.array_equal(swapped[0], fields.month):
        return
    elif order is None and months is not None and np.array_equal(months, swapped[0]):
        order, reason = "mdy", "as the column of months shows"
    elif order is None and months is not None and np.array_equal(months, fields.month):
        order, reason = "dmy", "as the column of months shows"
    elif order is None and fields.marks == {"."}:
        order, reason = "dmy", "as is the custom with points between them"
    elif order is None and evenly:
        even = [
            _is_even(_compose(fields, m, d, calendar)[0]) for m, d in ((fields.month, fields.day), swapped)
        ]
        if even[0] != even[1]:
            order, reason = "dmy" if even[0] else "mdy", "since only that order gives even steps"
    if order is None:
        raise grid.cell_error(
            column,
            np.flatnonzero(rows & (fields.day != fields.month))[:1],
            "could have its day or its month first, and no other date settles it. "
            "Set the date_order option to dmy or mdy.",
        )
    if order == "mdy":
        fields.month, fields.day = swapped
    grid.note(f"Dates have the {'day' if order == 'dmy' else 'month'} first, {reason}.")


def _is_even(times: np.ndarray) -> bool:
    steps = np.diff(np.unique(times[~np.isnat(times)])).astype(np.int64)
    return len(steps) > 1 and bool(steps.max() <= 86400)
