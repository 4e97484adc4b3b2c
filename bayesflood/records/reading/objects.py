"""pandas and xarray objects, mappings of arrays and NetCDF files as grids."""

import dataclasses
import mmap
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core.netcdf import check_heaps
from bayesflood.errors import InputError
from bayesflood.records.reading.cells import tidy
from bayesflood.records.reading.grid import TEXT, Column, Grid
from bayesflood.records.reading.headers import parse_header
from bayesflood.records.reading.layout import check_size
from bayesflood.records.reading.model_calendars import with_real_times
from bayesflood.records.reading.roles import is_label
from bayesflood.records.reading.stations import choose_station
from bayesflood.records.reading.vocabulary import FLAGS, STATION, UNIT, VALUES
from bayesflood.records.reading.workbooks import cell_text
from bayesflood.records.wording import listing, printable, quoted

_TELLING = re.compile(r"(?i)unit|^title$|(catchment|drainage|basin)[ _]area")


def read_object(grid: Grid, source: Any, known: Callable[[str], bool]) -> None:
    import pandas as pd

    grid.place = "row"
    if isinstance(source, tuple) and source and isinstance(source[0], pd.DataFrame):
        source = source[0]  # dataretrieval gives a table with its metadata
    if hasattr(source, "dims") and hasattr(source, "coords"):
        columns = _xarray_columns(grid, source, known)
    elif isinstance(source, pd.Series | pd.DataFrame):
        columns = _pandas_columns(grid, source)
    elif isinstance(source, Mapping):
        columns = [_column(grid, name, values) for name, values in source.items()]
    elif isinstance(source, np.ndarray) and source.dtype.names:
        columns = [_column(grid, name, source[name]) for name in source.dtype.names]
    else:
        raise InputError(
            f"A {type(source).__name__} cannot be read as a table. Give a path, a pandas or xarray object, "
            'or a mapping such as {"year": [...], "peak": [...]}.'
        )
    lengths = {len(column.cells) for column in columns}
    if len(lengths) > 1:
        sizes = listing(f"{quoted(column.header)} has {len(column.cells)}" for column in columns)
        raise grid.error(f"the columns differ in length: {sizes}. Fill the gaps with NaN.")
    grid.columns = [dataclasses.replace(column, number=i) for i, column in enumerate(columns, 1)]
    grid.lines = np.arange(1, max(lengths, default=0) + 1)
    check_size(grid, len(grid), len(columns))


def read_netcdf(grid: Grid, path: Path, classic: bool, known: Callable[[str], bool]) -> None:
    import xarray as xr

    with grid.by_library(
        "it cannot be read as NetCDF", "Check that it is whole, or export the series as CSV."
    ):
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            check_heaps(content)
        engine = "scipy" if classic else "h5netcdf"
        with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as dataset:
            read_object(grid, dataset, known)


def _name_of_values(name: Any) -> str:
    """A lone series holds the values whatever it is called, unless its name gives a quantity or a unit."""
    if not isinstance(name, str) or re.fullmatch("10+", name):
        return "value"
    header = parse_header(name)
    labelled = is_label(Column(name, np.empty(0))) or any(r.rank(name) is not None for r in (STATION, FLAGS))
    unit = "" if header.unit.isdigit() else header.unit or header.remark
    unnamed = all(role.rank(word) is None for role in VALUES.values() for word in header.words)
    if unnamed and (labelled or header.unit.isdigit()):
        return f"value ({unit})" if unit else "value"
    return name or "value"


def _pandas_columns(grid: Grid, source: Any) -> list[Column]:
    import pandas as pd

    frame = source
    if isinstance(source, pd.Series):
        frame = source.to_frame(_name_of_values(source.name))
    columns = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        years = index.dtype.kind in "iu" and len(index) > 0 and index.min() > 1000 and index.max() < 2500
        if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("Y"):
            index, name = index.year, "year"
        elif name is None and index.dtype.kind in "iu":
            name = "year" if years else None
        elif name is None:
            name = "date" if index.dtype.kind not in "fm" else "time" if index.dtype.kind == "m" else "index"
        if name is not None and name not in frame.columns:
            columns.append(_column(grid, name, index))
    stated = _unit_among(source.attrs)
    for position, name in enumerate(frame.columns):
        unit = stated.get(name, "") if isinstance(stated, Mapping) else stated if frame.shape[1] == 1 else ""
        columns.append(_column(grid, name, frame.iloc[:, position], str(unit)))
    return columns


def _xarray_columns(grid: Grid, source: Any, known: Callable[[str], bool]) -> list[Column]:
    data = source if hasattr(source, "data_vars") else source.to_dataset(name=_name_of_values(source.name))
    data = with_real_times(grid, data)
    variables = [name for name, values in data.data_vars.items() if values.ndim]
    if not variables:
        raise grid.error("it has no variable that runs along a dimension. Give the whole series.")
    timed = [dim for dim in data.dims if data[dim].dtype.kind == "M" or "calendar" in data[dim].attrs]
    along = (timed or [dim for dim in data.dims if known(str(dim)) and dim != "station"] or list(data.dims))[
        0
    ]
    variables = [
        name for name in variables if along in data[name].dims and not str(name).endswith(("bnds", "bounds"))
    ]
    variables = [name for name in variables if known(str(name))] or variables
    across = list({dim: None for name in variables for dim in data[name].dims if dim != along})
    if len(wide := [dim for dim in across if data.sizes[dim] > 1]) > 1:
        raise grid.error(f"it also varies along {listing(wide)}. Select one place first, with xarray's sel.")
    data = data.isel({dim: 0 for dim in across if dim not in wide})
    for dim in wide:
        labelled = [
            name for name in data.variables if data[name].dims == (dim,) and data[name].dtype.kind in "OSUT"
        ]
        labels = data[dim if dim in data.coords or not labelled else labelled[0]].to_numpy()
        names = [cell_text(label).strip() for label in labels.tolist()]
        data = data.isel({dim: names.index(choose_station(grid, names))})
    kept = [name for name in data.variables if data[name].dims == (along,)]
    check_size(grid, data.sizes[along], len(kept))
    grid.preamble = [
        (0, [f"{key}: {value}"]) for key, value in data.attrs.items() if _TELLING.search(str(key))
    ]
    return [_variable(grid, name, data[name]) for name in kept]


def _variable(grid: Grid, name: Any, values: Any) -> Column:
    column = _column(grid, name, values.data, str(_unit_among(values.attrs)))
    about = (str(values.attrs.get(key, "")) for key in ("long_name", "description", "comment"))
    return dataclasses.replace(column, about=printable("; ".join(filter(None, about)))[:1000])


def _unit_among(attributes: Mapping[Any, Any]) -> Any:
    """CF's own spelling wins."""
    others = (value for key, value in attributes.items() if UNIT.rank(str(key)) is not None)
    return attributes.get("units") or next(others, "")


def _column(grid: Grid, name: Any, values: Any, unit: str = "") -> Column:
    import pandas as pd

    header = printable(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
    if isinstance(values, list | tuple) and len(values) and all(hasattr(v, "magnitude") for v in values):
        try:
            values = type(values[0]).from_list(list(values))
        except TypeError as error:
            raise grid.error(f"column {quoted(header)} mixes kinds of unit. Use one.") from error
    if hasattr(values, "magnitude") and hasattr(values, "units"):
        values, unit = values.magnitude, f"{values.units:D}"
    try:
        if isinstance(values, str | Mapping) or np.ndim(values) != 1:
            raise ValueError
        series = pd.Series(values).infer_objects()
    except (TypeError, ValueError) as error:
        raise grid.error(
            f"column {quoted(header)} is not a row of values. Give a list or a 1-D array."
        ) from error
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        local, universal = series.dt.tz_localize(None), series.dt.tz_convert(None)
        daily = (local.dropna() == local.dropna().dt.normalize()).all()
        # The clock goes back in autumn; standard time all year keeps every moment distinct.
        series = local if daily else universal + (local - universal).min()
    if series.dtype.kind == "M":
        return Column(header, series.dt.round("s").to_numpy("datetime64[s]"))
    if series.dtype.kind == "m":
        return Column(header, series.dt.total_seconds().to_numpy() / 3600, "h")
    if series.dtype.kind in "fiu":
        return Column(header, series.to_numpy(float, na_value=np.nan), unit)
    cells = ("" if gap else cell_text(value) for value, gap in zip(series, series.isna(), strict=True))
    return Column(
        header, np.array(tidy(cell.encode(errors="replace").decode() for cell in cells), dtype=TEXT), unit
    )
