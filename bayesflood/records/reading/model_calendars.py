"""The times of NetCDF files, and the calendars of climate models, which lack some real days."""

import datetime
from typing import Any

import numpy as np

from bayesflood.records.marks import Mark
from bayesflood.records.reading.grid import Grid
from bayesflood.records.wording import count, quoted

_MODELLED = ("noleap", "360_day")
_REAL = ("standard", "gregorian", "proleptic_gregorian")
_HALF_A_SECOND = datetime.timedelta(seconds=0.5)
_DAY = np.timedelta64(1, "D")


def with_real_times(grid: Grid, data: Any) -> Any:
    """The dataset with its times decoded. Those of a model's calendar become text, as a CSV file has them."""
    import xarray as xr

    for name, variable in list(data.variables.items()):
        first = (
            variable.values[0] if variable.ndim == 1 and variable.size and variable.dtype == object else None
        )
        counted = " since " in str(variable.attrs.get("units", "")) and variable.ndim == 1
        if not (counted or hasattr(first, "calendar")):
            continue
        calendar = str(variable.attrs.get("calendar") or getattr(first, "calendar", "standard")).lower()
        calendar = calendar.replace("365_day", "noleap")
        if calendar not in (*_REAL, *_MODELLED):
            raise grid.error(
                f"its calendar is {quoted(calendar)}; the standard, noleap and 360_day ones can be read. "
                "Convert it with xarray's convert_calendar."
            )
        if counted:
            coder = xr.coders.CFDatetimeCoder(use_cftime=calendar in _MODELLED or None, time_unit="s")
            try:
                variable = coder.decode(variable, name).load()
            except (ValueError, OverflowError) as error:
                raise grid.error(
                    f"its times are in {quoted(variable.attrs['units'])}. Write 'days since 1950-01-01'."
                ) from error
        if calendar in _MODELLED:
            grid.set_options(calendar=calendar)
        if variable.dtype == object:
            texts = [str(time + _HALF_A_SECOND)[:19] for time in variable.values]
            variable = xr.Variable(variable.dims, np.array(texts, object), {"calendar": calendar})
        data = data.assign_coords({name: variable})
    return data


def fill_absent_days(
    grid: Grid, times: np.ndarray, values: np.ndarray, marks: np.ndarray, kind: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The series with the real days that its calendar lacks, so that they are not taken for gaps."""
    if grid.options.calendar not in _MODELLED or len(times) < 2:
        return times, values, marks
    days = times.astype("datetime64[D]")
    skipped = days[np.diff(days, append=days[-1] + 2 * _DAY) == 2 * _DAY] + _DAY
    months = skipped.astype("datetime64[M]")
    day, month = (skipped - months).astype(int) + 1, months.astype(int) % 12 + 1
    absent = skipped[day == 31 if grid.options.calendar == "360_day" else (day == 29) & (month == 2)]
    added = times[np.isin(days, absent - _DAY)] + _DAY
    seconds = times.astype(np.int64)
    filling = np.zeros(len(added)) if kind == "depth" else np.interp(added.astype(np.int64), seconds, values)
    how = "dry" if kind == "depth" else "interpolated"
    grid.note(
        f"The calendar is {grid.options.calendar}. It lacks {count(len(absent), 'real day')}, taken as {how}."
    )
    at = np.searchsorted(times, added)
    return np.insert(times, at, added), np.insert(values, at, filling), np.insert(marks, at, Mark.ESTIMATED)
