"""Readers for plain comma-separated files."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesflood import units as _units
from bayesflood.errors import InputError
from bayesflood.records.floods import AnnualFloods, Threshold
from bayesflood.records.series import Series


@dataclasses.dataclass(frozen=True)
class Role:
    """A wanted column. `kind` is a kind of unit, "number" (no unit) or "text"."""

    name: str
    synonyms: tuple[str, ...] = ()
    kind: str = "number"
    required: bool = True
    gaps: bool = False  # whether cells may be empty (NaN)


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Columns by role, in the system's units."""

    columns: Mapping[str, np.ndarray]
    lines: np.ndarray
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, role: str) -> np.ndarray:
        return self.columns[role]

    def __contains__(self, role: object) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self.lines)


def _frame(source: Any) -> tuple[pd.DataFrame, str]:
    if isinstance(source, str | Path):
        if not Path(source).is_file():
            raise InputError(f"{source}: no such file. Check the path.")
        return pd.read_csv(source), str(source)
    if isinstance(source, pd.Series):
        return source.rename("flow").rename_axis("date").reset_index(), "the table"
    return pd.DataFrame(source), "the table"


def read_table(source: Any, roles: Sequence[Role], *, units: Any = "SI", **options: Any) -> Table:
    frame, name = _frame(source)
    found = {}
    for role in roles:
        for header in frame.columns:
            match = re.fullmatch(r"(.*?)(?:\s*\((.*)\)|_(ft|cfs|acft|hr|log))?", str(header).strip())
            assert match
            if match[1].lower() not in (role.name, *role.synonyms):
                continue
            unit = match[2] or match[3] or options.get("unit")
            values = frame[header].to_numpy(str if role.kind == "text" else float)
            if unit and role.kind not in ("text", "number"):
                unit = {"cfs": "ft3/s", "acft": "acre-ft", "hr": "h"}.get(unit, unit)
                values = values * _units.factor(unit, role.kind, units)  # type: ignore[arg-type]
            found[role.name] = values
            break
        else:
            if role.required:
                raise InputError(f"{name}: no column for {role.name}. Name it with the columns option.")
    return Table(found, np.arange(len(frame)) + 2, name)


def read_reservoir_table(source: Any, *, units: Any = "SI", **options: Any) -> Table:
    roles = [
        Role("level", ("stage", "elev", "elevation"), "length"),
        Role("storage", ("stor", "volume"), "volume", False),
        Role("area", (), "area", False),
        Role("outflow", ("discharge", "flow"), "flow", False),
    ]
    return read_table(source, roles, units=units, **options)


def read_hydrograph(source: Any, *, units: Any = "SI", **options: Any) -> Table:
    table = read_table(source, [Role("flow", ("inflow", "q"), "flow")], units=units, **options)
    frame, _ = _frame(source)
    if "Date" in frame:
        times = pd.to_datetime(frame["Date"] + " " + frame["Time"]).to_numpy()
        hours = (times - times[0]) / np.timedelta64(1, "h")
    else:
        hours = read_table(source, [Role("time", (), "time")])["time"]
    return dataclasses.replace(table, columns={"time": hours - hours[0], **table.columns})


def read_season(source: Any, **options: Any) -> Table:
    """Roles `month` (1 to 12) and `weight` (summing to 1)."""
    table = read_table(source, [Role("weight", ("frequency",))])
    weights = table["weight"] / table["weight"].sum()
    return dataclasses.replace(table, columns={"month": np.arange(1.0, 13), "weight": weights})


def read_parameter_sets(source: Any, names: Sequence[str], **options: Any) -> Table:
    return read_table(source, [Role(name) for name in names])


def read_series(source: Any, *, unit: Any = None, units: Any = "SI", kind: Any = "flow", **_: Any) -> Series:
    roles = [Role("date", (), "text"), Role("value", ("q", "flow", "stage", "level", "rain"), kind)]
    table = read_table(source, roles, units=units, unit=unit)
    times = pd.to_datetime(table["date"]).to_numpy("datetime64[s]")
    return Series(times, table["value"], kind, units, table.source)


def annual_floods(
    series: Series, *, year_start: Any = None, volume_days: Any = None, **_: Any
) -> AnnualFloods:
    days = int(volume_days or 5)
    years = (series.times.astype("datetime64[M]").astype(int) + (13 - (year_start or 10)) % 12) // 12 + 1970
    means = np.convolve(series.values, np.ones(days) / days, "valid")
    kept = np.array([year for year in np.unique(years) if np.sum(years == year) >= 365])
    peaks = np.array([np.where(years == year, series.values, -1).argmax() for year in kept])
    starts = np.array([max(p - days + 1, 0) + means[max(p - days + 1, 0) : p + 1].argmax() for p in peaks])
    volumes = means[starts] * days * 24 * _units.volume_per_flow_hour(series.units)
    values = {"peak": series.values[peaks], "volume": volumes, "mean_flow": means[starts]}
    return AnnualFloods(
        kept,
        values,
        values,
        series.units,
        series.times[peaks],
        peak_kind="daily mean",
        volume_days=days,
        series=series,
        starts=series.times[starts],
        ends=series.times[starts] + np.timedelta64(days, "D"),
        base_flows=series.values[np.maximum(starts - 1, 0)],
        source=series.source,
    )


def read_floods(
    source: Any,
    *,
    unit: Any = None,
    units: Any = "SI",
    volume_days: Any = None,
    thresholds: Any = None,
    **_: Any,
) -> AnnualFloods:
    roles = [
        Role("year"),
        Role("peak", ("value",), "flow"),
        Role("lower", (), "flow", False),
        Role("upper", (), "flow", False),
    ]
    table = read_table(source, roles, units=units, unit=unit)
    rest = read_table(
        source, [Role("volume", (), "volume", False), Role("duration", (), "time", False)], units=units
    )
    values = {"peak": table["peak"], **rest.columns}
    lower = {name: np.where(np.isnan(x), -np.inf, x) for name, x in values.items()}
    upper = {name: np.where(np.isnan(x), np.inf, x) for name, x in values.items()}
    if "lower" in table:
        lower["peak"], upper["peak"] = table["lower"], table["upper"]
    periods: tuple[Threshold, ...] = ()
    if thresholds is not None:
        scale = _units.factor(unit, "flow", units) if unit else 1.0
        periods = tuple(
            Threshold(int(a), int(b), float(c * scale), int(d))
            for a, b, c, d in _frame(thresholds)[0].to_numpy()
        )
    return AnnualFloods(
        table["year"].astype(int),
        lower,
        upper,
        units,
        thresholds=periods,
        volume_days=volume_days,
        source=table.source,
    )


def read_record(source: Any, **options: Any) -> AnnualFloods:
    if "year" in _frame(source)[0]:
        return read_floods(source, **options)
    return annual_floods(read_series(source, **options), **options)


def spreadsheet_safe(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
