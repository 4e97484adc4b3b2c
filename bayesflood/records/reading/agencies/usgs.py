"""The formats of the US Geological Survey, and the data frames that its clients make of them."""

import re
from collections.abc import Iterator

import numpy as np

from bayesflood.records.reading.agencies.normalising import (
    become,
    flag_column,
    flag_words,
    joined,
    keep_only,
    translate,
    value_name,
)
from bayesflood.records.reading.dates import read_dates, with_dated_column
from bayesflood.records.reading.grid import TEXT, Column, Grid, Row
from bayesflood.records.reading.layout import check_size
from bayesflood.records.reading.measures import the_one_unit
from bayesflood.records.reading.numbers import parse_numbers
from bayesflood.records.reading.stations import choose_station, keep_one_station
from bayesflood.records.wording import listing, quoted

# A peak's code, its name in the Water Data service, and its flag.
_PEAKS = (
    ("1", "MAXDAILYMEAN", "daily mean"),
    ("2", "ESTIMATED", "estimated"),
    ("3", "DAMFAILURE", "dam failure"),
    ("4", "LESSTHAN", "less than"),
    ("5", "UNKNOWNREGULATION", "regulated"),
    ("6", "REGULATED", "regulated"),
    ("7", "HISTORIC", "historic"),
    ("8", "GREATERTHAN", "greater than"),
    ("9", "EVENT", "snowmelt or hurricane or ice jam"),
    ("A", "YEARUNKNOWN", "year uncertain"),
    ("Bd", "DAYUNKNOWN", "day uncertain"),
    ("Bm", "MONTHUNKNOWN", "month uncertain"),
    ("B", "", "date uncertain"),
    ("C", "URBAN", "urbanised"),
    ("D", "", "base discharge changed"),
    ("E", "", "only annual peak known"),
    ("F", "OTHERAGENCY", "other agency"),
    ("K", "", "regulated"),
    ("O", "OPPORTUNISTIC", "opportunistic"),
    ("R", "REVISED", "revised"),
)
_PEAK_CODES = {code: flag for code, _, flag in _PEAKS}
_QUALIFIERS = {name: code for code, name, _ in _PEAKS}
_USGS_CODES = {
    "A": "",
    "P": "provisional",
    "e": "estimated",
    "E": "estimated",
    "<": "less than",
    ">": "greater than",
}
_WATER_DATA_CODES = {name: flag for _, name, flag in _PEAKS} | {
    "Approved": "",
    "Provisional": "provisional",
    "ICE": "ice",
}
_OF_THE_STAGE = ("BACKWATER", "BLWMIN", "DATUMCHANGE", "DEBRIS", "DIFFDATUM", "GHNOTASSCPKQ", "NOTMAXGH")
_NOT_IN_PEAKFQ = {"3", "O", "6", "C"}
_CODE = r"B[dm]|[^\s,;]"
# As RDB files, dataretrieval in Python and in R, and hydrofunctions head a column of values.
_MEASURED = re.compile(
    r"(?:USGS:(?P<site>\d+):|(?!(?:000\d\d|6261[45])_0000\d$)\d+_|X_(?:.*?_)??)?"
    r"(?P<parameter>\d{5})(?:[_:](?P<statistic>.+))?(?<!_cd)(?<!_qualifiers)"
)
_RENAMED = {"flow": "00060", "flow_inst": "00060", "gh": "00065", "gh_inst": "00065", "precip": "00045"}
_USGS_PARAMETERS = {"flow": ("00060",), "length": ("00062", "62614", "62615", "00065"), "depth": ("00045",)}
_STATISTICS = {"1": "maximum", "maximum": "maximum", "2": "minimum", "minimum": "minimum"}
_USGS_UNITS = {"flow": "ft3/s", "length": "ft", "depth": "in"}
_WATSTORE_PEAK = re.compile(r"3[ \d][\d.A-Z ]{14}\d{4}[\d ]{4}[\d. -]{0,7}")


def peaks(grid: Grid, kind: str) -> None:
    date = grid.named("peak_dt", "datetime")
    if not (date and grid.named("peak_va")):
        return
    flags = _peak_flags(grid, _cells(grid, "peak_cd"), "year_last_pk")
    become(grid, "USGS annual peaks", "ft3/s", station="site_no", date=date, peak="peak_va", flags=flags)


def _peak_flags(grid: Grid, codes: list[str], since: str) -> Column:
    dropped = [bool(_NOT_IN_PEAKFQ & set(re.findall(_CODE, cell))) for cell in codes]
    grid.left_out_by_peakfq = grid.lines[dropped].tolist()
    words = translate(np.array(codes, TEXT), lambda cell: flag_words(cell, _PEAK_CODES, _CODE))
    said = np.array([year and f";highest since {year}" for year in _cells(grid, since)], TEXT)
    return Column("", np.strings.strip(words + said, ";"))


def series(grid: Grid, kind: str) -> None:
    """Columns headed by a parameter's code, whose unit is then the USGS's."""
    from_usgs = grid.named("agency_cd", "site_no")
    measured = {c: m.groupdict("") for c in grid.columns if (m := _parameter_of(c.header, bool(from_usgs)))}
    date = grid.named("datetime", "date", "datetimeutc", "time") or with_dated_column(grid, {}).get("date")
    known = {code for codes in _USGS_PARAMETERS.values() for code in codes}
    if not (date and any(from_usgs or parts["parameter"] in known for parts in measured.values())):
        return
    if sites := list(dict.fromkeys(parts["site"] for parts in measured.values() if parts["site"])):
        site = choose_station(grid, sites)
        measured = {column: parts for column, parts in measured.items() if parts["site"] == site}
    fitting = [c for code in _USGS_PARAMETERS[kind] for c in measured if measured[c]["parameter"] == code]
    wanted = set(map(str, grid.options.columns.values()))
    asked = [c for c in measured if wanted & {c.header, str(c.number)}]
    fitting = (
        asked or [c for c in fitting if measured[c]["statistic"].lower() in ("00003", "mean")] or fitting
    )
    if len(fitting) != 1:
        remedy = (
            f"Choose with the columns option, as in {value_name(kind)}=NAME" if fitting else "Download that"
        )
        raise grid.error(
            f"{'several' if fitting else 'none'} of its columns "
            f"({listing(c.header for c in fitting or measured)}) hold {value_name(kind)} (USGS parameter "
            f"{listing(_USGS_PARAMETERS[kind])}). {remedy}."
        )
    value = fitting[0]
    grid.statistic = _STATISTICS.get(measured[value]["statistic"].lower().lstrip("0"), "")
    grid.note(f"The values are those of column {quoted(value.header)}.")
    codes = grid.named(*(value.header.lower() + end for end in ("_cd", "_qualifiers")))
    become(
        grid,
        "USGS time series",
        _USGS_UNITS[kind] if measured[value]["parameter"] in _USGS_PARAMETERS[kind] else "unknown",
        station="site_no",
        date=joined(date, grid.named("tz_cd")) if date.is_text else date,
        flags=flag_column(codes, _USGS_CODES | {"hf.missing": ""}),
        **{value_name(kind): value},
    )


def _parameter_of(header: str, from_usgs: bool) -> re.Match[str] | None:
    name = re.sub("(?i)_cd$", "_cd", header.replace(" ", "_"))
    name = _RENAMED.get(name.lower(), name) if from_usgs else name
    return _MEASURED.fullmatch(name)


def water_data(grid: Grid, kind: str) -> None:
    if not all(map(grid.named, ("monitoring_location_id", "time", "value", "unit_of_measure"))):
        return
    of_peaks = grid.named("water_year", "peak_since")
    if not of_peaks:
        keep_one_station(grid, grid.named("monitoring_location_id"))
    keep_only(grid, "parameter_code", _USGS_PARAMETERS[kind], value_name(kind))
    # Means, sums, values at an instant; and only failing those, maxima or minima.
    keep_only(grid, "statistic_id", ("3", "6", "11", "1", "2"), "statistic wanted", required=False)
    unit, value = the_one_unit(grid, grid.column("unit_of_measure")) or _USGS_UNITS[kind], "value"
    if of_peaks:
        return _water_data_peaks(grid, unit)
    if statistic := grid.named("statistic_id"):
        grid.statistic = _STATISTICS.get(statistic.sample(1)[0].lstrip("0"), "")
    status = grid.named("approval_status", "approvals_status") or grid.named("qualifier")
    flags = flag_column(status and joined(status, grid.named("qualifier")), _WATER_DATA_CODES, r"[A-Za-z]+")
    return become(grid, "USGS Water Data", unit, date="time", flags=flags, **{value_name(kind): value})


def _cells(grid: Grid, name: str) -> list[str]:
    """A data frame may have made numbers of codes and years."""
    return [cell.removesuffix(".0") for cell in grid.column(name).text().tolist()]


def _water_data_peaks(grid: Grid, unit: str) -> None:
    _keep_annual_peaks(grid)
    words = [re.findall("[A-Z_]{2,}", cell.upper()) for cell in _cells(grid, "qualifier")]
    codes = [",".join(_QUALIFIERS[word] for word in row if word in _QUALIFIERS) for row in words]
    understood = {*_QUALIFIERS, *_OF_THE_STAGE, "NA", "NAN", "NONE"}
    if unknown := {word for row in words for word in row} - understood:
        grid.warn(
            "unknown-flags",
            f"These qualifiers are not known, so they change nothing: {listing(sorted(unknown))} "
            f"({grid.at(np.array([bool(unknown & set(row)) for row in words]))}). Check what they mean.",
        )
    dates = _local_dates(grid, words)
    become(
        grid,
        "USGS Water Data",
        unit,
        station="monitoring_location_id",
        date=Column("", np.array(dates, TEXT)),
        peak="value",
        flags=_peak_flags(grid, codes, "peak_since"),
    )


def _keep_annual_peaks(grid: Grid) -> None:
    """A site may have two series of peaks, and a year may have lesser peaks beside its largest."""
    peaks = np.nan_to_num(parse_numbers(grid.trial(), grid.column("value"), "flow").values, nan=-1.0)
    sites, series = _cells(grid, "monitoring_location_id"), _cells(grid, "time_series_id")
    periods = _cells(grid, "time" if grid.several_a_year else "water_year")
    largest: dict[tuple[str, str | int], int] = {}
    tops = np.arange(len(grid))
    for row in np.argsort(-peaks, kind="stable").tolist():
        tops[row] = largest.setdefault((sites[row], periods[row] or row), row)
    lesser = tops != np.arange(len(grid))
    listed = set(zip(sites, periods, series, peaks, strict=True))
    rivals = [
        r
        for r in np.flatnonzero(lesser).tolist()
        if (sites[r], periods[r], series[r], peaks[tops[r]]) not in listed
    ]
    if rivals:
        grid.warn(
            "series-disagree",
            f"Two series give different peaks for one water year, and the larger is kept. Left out "
            f"{grid.at(rivals)}. To use one series, keep only the rows of its time_series_id.",
        )
    grid.leave_out(lesser, "they repeat their year's peak, or are secondary peaks")


def _local_dates(grid: Grid, qualifiers: list[list[str]]) -> list[str]:
    """`time` is in UTC, so the water year decides on which side of 1 October a peak fell."""
    when = {"date": grid.column("time")} | {c.header: c for c in grid.columns if c.header == "month"}
    dates, written = read_dates(grid, when), []
    for row, (stated, words) in enumerate(zip(_cells(grid, "water_year"), qualifiers, strict=True)):
        year, month, day = dates.years[row], dates.months[row], str(dates.times[row])[:10]
        shift = int(stated) - year - (month >= 10) if stated.isdecimal() else 0
        # The service writes 1 January, or the first of the month, for a date that it does not know.
        if "MONTHUNKNOWN" in words or not month:
            written.append(stated or str(year or ""))
        elif "DAYUNKNOWN" in words or day == "NaT":
            written.append(stated if shift else f"{year}-{month:02}")
        elif (day[5:], shift) in (("10-01", -1), ("09-30", 1)):
            written.append(str(np.datetime64(day) + np.timedelta64(shift, "D")))
        elif shift:
            raise grid.error("the water year and the date disagree. Correct one of them.", row)
        else:
            written.append(day)
    return written


def camels(grid: Grid, kind: str) -> None:
    if grid.headed or len(grid.columns) != 6:
        return
    first = " ".join(column.cells[0] for column in grid.columns)
    if re.fullmatch(r"\d{7,8} \d{4} \d\d? \d\d? -?[\d.]+ [APM]\S*", first):
        columns = dict(zip(("station", "year", "month", "day", "flow"), grid.columns, strict=False))
        become(
            grid, "CAMELS-US", "ft3/s", **columns, flags=flag_column(grid.columns[5], _USGS_CODES | {"M": ""})
        )


def is_watstore(head: list[str]) -> bool:
    cards = [line for line in head if line.strip() and line[0] not in "*#"]
    peaks = sum(bool(_WATSTORE_PEAK.match(line)) and not re.search("[,;\t]", line[:31]) for line in cards)
    return (
        peaks > 0
        and 2 * (peaks + sum(line[0] in "ZHNYI24" for line in cards)) > len(cards)
        and (peaks == len(cards) or any(line[0] in "ZHN" for line in cards))
    )


def watstore(grid: Grid, lines: Iterator[str]) -> None:
    rows: list[Row] = []
    partial, options = [], {}
    for number, line in enumerate(lines, 1):
        if _WATSTORE_PEAK.match(line):
            date = "-".join(part.strip().zfill(2) for part in (line[16:20], line[20:22], line[22:24]))
            rows.append((number, [line[1:16], date, line[24:31], line[31:43], line[55:59]]))
            check_size(grid, len(rows), 5)
        elif line[0] == "I" and line[16:].strip():
            options[line[1:16].strip()] = number, " ".join(line[16:].split())
        elif line[0] == "4":
            partial.append(number)
        elif line.strip() and line[0] not in "ZHNYI2*#":
            raise grid.line_error(
                f"{quoted(line.strip())} is not a WATSTORE record. Mend its columns.", number
            )
    if partial:
        grid.note(f"Left out {grid.at_lines(partial)}: they are secondary peaks, not annual ones.")
    grid.fill(["site_no", "peak_dt", "peak_va", "peak_cd", "year_last_pk"], rows)
    peaks(grid, "flow")
    keep_one_station(grid, grid.named("station"))
    station = dict(rows)[int(grid.lines[0])][0].strip()
    if station in options:
        grid.note(
            f"Line {options[station][0]} is an I card, whose settings for PeakFQ "
            f"({quoted(options[station][1])}) are not applied. Give any regional skew, historic period and "
            "low-outlier threshold in the study."
        )
    grid.agency = "WATSTORE annual peaks"
