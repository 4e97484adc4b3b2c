"""The `events` command."""

from pathlib import Path

import typer


def events(
    file: Path,
    unit: str | None = None,
    units: str = "SI",
    year_start: int | None = None,
    volume_days: float | None = None,
) -> None:
    """Print the annual floods of a record as CSV."""
    from bayesflood.records import read_record

    floods = read_record(file, unit=unit, units=units, year_start=year_start, volume_days=volume_days)
    typer.echo(floods.to_frame().to_csv(index=False), nl=False)
