"""The `events` command."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflood.errors import InputError

if TYPE_CHECKING:
    from bayesflood.records import AnnualFloods

_FLAGS = {"columns": "--column", "thresholds": "--thresholds"}


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def events(
    file: Annotated[Path, typer.Argument(help="A series of flows, or a table of floods.", readable=False)],
    unit: Annotated[str | None, _option("The file's unit of flow, such as cfs or ML/day.")] = None,
    units: Annotated[str, _option("The output's units. SI by default.", metavar="SI|US")] = "SI",
    year_start: Annotated[
        str | None, _option("A water year's first month. October, or Mehr.", metavar="MONTH")
    ] = None,
    volume_days: Annotated[
        float | None, _option("Give the largest n-day volume that holds the peak.")
    ] = None,
    select: Annotated[str | None, _option("Choose each year's flood by this.", metavar="peak|volume")] = None,
    min_coverage: Annotated[float | None, _option("The share of a year that makes it complete. 0.9.")] = None,
    incomplete: Annotated[
        str | None, _option("What to do with other years.", metavar="drop|keep|censor")
    ] = None,
    event_fraction: Annotated[
        float | None, _option("The share of the rise that bounds an event. 0.1.")
    ] = None,
    thresholds: Annotated[Path | None, _option("A table of perception thresholds, to check.")] = None,
    exclude: Annotated[list[str] | None, _option("Leave out floods with this flag.", metavar="FLAG")] = None,
    daily_factor: Annotated[float | None, _option("Multiply peaks flagged as daily means by this.")] = None,
    station: Annotated[str | None, _option("The station, in a file that holds many.")] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet, by name or number.")] = None,
    column: Annotated[
        list[str] | None,
        _option("A role's column, as in flow=Q_obs.", "--column", "--columns", metavar="ROLE=NAME"),
    ] = None,
    date_order: Annotated[str | None, _option("The order within a date.", metavar="dmy|mdy|ymd")] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", metavar="point|comma")] = None,
    separator: Annotated[str | None, _option("The character between fields, or tab or space.")] = None,
    encoding: Annotated[str | None, _option("The text's encoding, such as cp1256.")] = None,
    calendar: Annotated[str | None, _option("The dates' calendar.", metavar="gregorian|jalali")] = None,
    missing: Annotated[list[str] | None, _option("A code that marks a gap.", metavar="CODE")] = None,
    duplicates: Annotated[
        str | None, _option("The value to keep for a repeated time.", metavar="first|last|mean|max")
    ] = None,
) -> None:
    """Print a record's annual floods as CSV.

    What was understood, and any warnings, go to standard error.
    """
    from bayesflood.records import read_record

    try:
        floods = read_record(
            file,
            unit=unit,
            units=units,
            year_start=year_start,
            volume_days=volume_days,
            thresholds=thresholds,
            mixed_peaks="warn",
            select=select,
            min_coverage=min_coverage,
            incomplete=incomplete,
            event_fraction=event_fraction,
            exclude=exclude,
            daily_factor=daily_factor,
            station=station,
            sheet=sheet,
            columns=_roles(column or []),
            date_order=date_order,
            decimal=decimal,
            separator=separator,
            encoding=encoding,
            calendar=calendar,
            missing=missing,
            duplicates=duplicates,
        )
    except InputError as error:
        raise InputError(_with_flags(str(error))) from error
    for line in (*floods.notes, *(f"warning: {warning}" for warning in floods.warnings)):
        print(_with_flags(line), file=sys.stderr)
    # Bytes, so that the table is UTF-8 whatever the terminal's encoding.
    typer.echo(_as_csv(floods).encode(), nl=False)


def _roles(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--column is {pair!r}. Give a role and its column, as in --column flow={pair}.")
    return {role.strip().lower(): name for role, _, name in (pair.partition("=") for pair in pairs)}


def _with_flags(message: str) -> str:
    """A library message with its options spelled as this command's flags."""

    def flag(match: re.Match[str]) -> str:
        name = match[2]
        known = name in _FLAGS or name in events.__annotations__
        return f"{match[1]} {_FLAGS.get(name, '--' + name.replace('_', '-'))} option" if known else match[0]

    return re.sub(r"\b([Tt]he) (\w+) option\b", flag, message)


def _as_csv(floods: "AnnualFloods") -> str:
    import dataclasses

    import numpy as np

    from bayesflood.records import spreadsheet_safe

    frame = dataclasses.replace(floods, covariates={}).to_frame()
    dates = frame["date"].to_numpy("datetime64[m]")
    known = ~np.isnat(dates)
    timed = floods.peak_kind != "daily mean" and (dates != dates.astype("datetime64[D]"))[known].any()
    frame["date"] = np.where(
        known, np.strings.replace(np.datetime_as_string(dates, "m" if timed else "D"), "T", " "), ""
    )
    for name in {"flags", "type"} & set(frame):
        frame[name] = frame[name].map(spreadsheet_safe)
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n")
