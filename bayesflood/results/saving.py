"""Fits and results in one NetCDF file: tables that xarray alone can read, and the objects as plain data."""

import importlib.metadata
import io
import json
import platform
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

import bayesflood
import bayesflood.migrations
from bayesflood.core.migrations import FORMAT
from bayesflood.core.netcdf import Names, check_heaps, netcdf_of
from bayesflood.core.plain import from_plain, to_plain
from bayesflood.core.registry import extensions_in, require_extensions
from bayesflood.errors import InputError
from bayesflood.results.base_fit import BaseFit, can_fail
from bayesflood.results.comparison_tables import levels_by_fit
from bayesflood.results.decision.failure import failure_dataset
from bayesflood.results.parameter_units import PER_YEAR, PURE, parameter_units, variable_unit
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray")
# The objects' arrays lie end to end in one variable for each of these types.
_POOLS = {"float64": "f8", "float32": "f4", "int64": "i8"}


def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"bayesflood": bayesflood.__version__, "python": platform.python_version(), **libraries}


def file_attributes(seed: int, units: str, used: Mapping[str, str] | None = None) -> dict[str, Any]:
    return {
        "bayesflood": bayesflood.__version__,
        "format": FORMAT,
        "seed": str(seed),
        "units": units,
        "versions": json.dumps(dict(used or versions())),
    }


def levels_group(levels: xr.Dataset) -> xr.Dataset:
    return _with_units(levels, _by_variable(levels), aep=PER_YEAR)


def netcdf_bytes(
    saved: object,
    fits: Mapping[str, BaseFit],
    levels: xr.Dataset | None = None,
    used: Mapping[str, str] | None = None,
    *,
    title: str = "",
    study: str = "",
) -> bytes:
    """`saved` with the tables of its `fits`; by default their `levels` are at the usual return periods."""
    first = next(iter(fits.values()))
    levels = levels_by_fit(fits, DEFAULT_RETURN_PERIODS) if levels is None else levels
    attributes = file_attributes(first.seed, first.model.units, used) | {"title": title, "study": study}
    groups = {"/": levels_group(levels.assign_attrs(attributes)), "/objects": packed(saved)}
    if (floods := first.model.spec.record) is not None:
        bounds: dict[str, Any] = {"": floods, "_lower": floods.lower, "_upper": floods.upper}
        columns = {v + end: ("year", values[v]) for v in floods.variables for end, values in bounds.items()}
        units = {v + end: variable_unit(v, floods.units) for v in floods.variables for end in bounds}
        groups["/data"] = _with_units(xr.Dataset(columns, {"year": floods.years}), None, year="year", **units)
    group_names = Names(["objects", "data", *map(str, groups["/"].variables), *map(str, groups["/"].dims)])
    for name, fit in fits.items():
        group = "/" + group_names.safe(name)
        for index, component in enumerate(fit.draws.components):
            label = fit.model.sources[component.source].label
            draws = component.to_dataset().assign_attrs(families=label, weight=component.weight)
            units = parameter_units(fit.model, component.source) | {"chain": PURE, "draw": PURE}
            groups[f"{group}/draws_{index}"] = _with_units(draws, None, **units)
        for variable, curve in (fit.simulated.curves if fit.simulated else {}).items():
            groups[f"{group}/{variable}_frequency"] = _with_units(curve.summary, PER_YEAR, draw_error=PURE)
        if fit.model.dam:
            risk = fit.risk()
            per_draw = {"per_draw": ("draw", risk.overtopping_draws), "weight": ("draw", risk.weights)}
            overtopping = xr.Dataset(risk.overtopping.to_dict() | per_draw)
            groups[f"{group}/overtopping"] = _with_units(overtopping, PER_YEAR, weight=PURE)
        if can_fail(fit):
            failure = failure_dataset(fit.failure)
            loss = f"({unit})/year" if (unit := failure.attrs["loss_unit"]) else PER_YEAR
            groups[f"{group}/failure"] = _with_units(failure, loss, probability=PER_YEAR, weight=PURE)
    return netcdf_of(groups)


def _with_units(dataset: xr.Dataset, usual: str | None, /, **units: str) -> xr.Dataset:
    """Each variable of numbers that states no unit gets its own from `units`, or else the `usual` one."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "fiu" and (unit := units.get(str(name), usual)):
            variable.attrs = {"units": unit} | variable.attrs
    return dataset


def _by_variable(levels: xr.Dataset) -> str:
    """The return levels of all variables share an array, so its unit may be several."""
    units = dict(zip(levels["variable"].values, levels["unit"].values, strict=True))
    if len(distinct := set(units.values())) == 1:
        return str(distinct.pop())
    return ", ".join(f"{variable}: {unit}" for variable, unit in units.items())


def unpacked(content: bytes) -> Any:
    """The object that `packed` put in a file, in today's format."""
    check_heaps(content, ours=True)
    with h5py.File(io.BytesIO(content)) as root:
        if (number := int(np.ravel(root.attrs["format"])[0])) > FORMAT:
            raise InputError(f"it has format {number}, newer than {FORMAT}. Upgrade bayesflood.")
        contents = json.loads(root["objects/contents"][:].tobytes())
        pools = {name: root["objects"][name][:] for name in _POOLS}
    arrays = {
        name: pools[pool][start : start + int(np.prod(shape))].astype(dtype).reshape(shape)
        for name, (pool, start, shape, dtype) in contents["arrays"].items()
    }
    require_extensions(contents.get("extensions", ()))
    return from_plain(contents["object"], arrays, number)


def packed(saved: object) -> xr.Dataset:
    arrays: dict[str, np.ndarray] = {}
    plain = to_plain(saved, arrays)
    pools = {name: [np.zeros(1, dtype)] for name, dtype in _POOLS.items()}
    places: dict[int, tuple[str, int, tuple[int, ...], str]] = {}  # by identity: fits share their model
    for array in arrays.values():
        if id(array) not in places:
            pool = array.dtype.name if array.dtype.name in _POOLS else "int64"
            places[id(array)] = (pool, sum(map(len, pools[pool])), array.shape, array.dtype.str)
            pools[pool].append(array.ravel().astype(_POOLS[pool]))
    contents = {"object": plain, "arrays": {name: places[id(array)] for name, array in arrays.items()}}
    contents["extensions"] = [(one.kind, one.name, one.origin) for one in extensions_in(saved)]
    flat = {name: np.concatenate(parts) for name, parts in pools.items()}
    flat["contents"] = np.frombuffer(json.dumps(contents, allow_nan=False).encode(), np.uint8)
    objects = xr.Dataset({name: (f"{name}_index", values) for name, values in flat.items()})
    for variable in objects.data_vars.values():
        variable.attrs = {"units": PURE, "long_name": "packed objects, for bayesflood.load"}
        variable.encoding = {
            "zlib": True,
            "complevel": 1,
            "shuffle": True,
            "fletcher32": True,
            "_FillValue": None,
        }
    return objects
