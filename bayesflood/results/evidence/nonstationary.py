"""Results year by year: along a trend, and summed over a design life."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import interpolate, special

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, band_levels, weighted_quantiles
from bayesflood.core.notices import caught_notices
from bayesflood.errors import BayesfloodWarning, InputError, recorded_warnings, unknown_name, warn
from bayesflood.limits import LONGEST_LIFE, is_whole
from bayesflood.numerics import Parameters
from bayesflood.results.base_fit import BaseFit, chosen_variables, simulated_curves
from bayesflood.risk.results import REACH, Tallied
from bayesflood.risk.return_levels import NUMBERS, exact_return_levels
from bayesflood.sources.base import FloodSource

OVERTOPPING = "overtopping"
_ROUTED_YEARS = 5  # floods are routed at this many values of a covariate, and interpolated between


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """Year after year raises the same warning with other numbers. Only the last of each is passed on."""
    with recorded_warnings() as caught:
        yield
    warn(*{(notice.code, notice.subject): notice for notice in caught_notices(caught)}.values())
    for other in {str(w.message): w for w in caught if w.category is not BayesfloodWarning}.values():
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


@_each_warning_once()
def levels_along(
    fit: BaseFit, variable: str, periods: np.ndarray, covariate: str, values: np.ndarray
) -> xr.Dataset:
    """Return levels at each of the covariate's `values`."""

    def levels(value: float) -> xr.Dataset:
        if variable in simulated_curves(fit):
            return fit.at(**{covariate: value}).return_levels(periods.tolist(), variable)
        sources = _sources_at(fit, {covariate: value})
        return exact_return_levels(sources, fit.draws, variable, periods, fit.interval)

    _check_ends(fit, {covariate: values})
    table = xr.concat([levels(value).squeeze("variable") for value in values], covariate)
    return table.assign_coords({covariate: values}).assign_attrs(method=fit.method, band=fit.band_name)


@_each_warning_once()
def design_life(
    fit: BaseFit, years: int, variable: str, value: Any, start: int | None, covariates: Mapping[str, Any]
) -> xr.Dataset:
    if not is_whole(years) or not 0 < years <= LONGEST_LIFE:
        raise InputError(f"The design life is {years!r}. Give a whole number of years, up to {LONGEST_LIFE}.")
    event, x = _event(fit, variable, value)
    paths = _paths(fit, years, start, covariates)
    annual = _annual_chances(fit, variable, x, paths, years)
    with np.errstate(divide="ignore"):
        so_far = -np.expm1(np.cumsum(np.log1p(-annual), axis=1))
    table = {name: (("risk", "years"), np.array(pair)) for name, *pair in _summaries(fit, so_far, annual)}
    coords: dict[str, Any] = {"risk": ["cumulative", "annual"], "years": np.arange(1, years + 1)}
    coords |= {name: ("years", path) for name, path in paths.items()}
    attrs = {"event": event, "interval": fit.interval, "method": fit.method, "band": fit.band_name}
    return xr.Dataset(table, coords, attrs)


def _event(fit: BaseFit, variable: str, value: Any) -> tuple[str, float]:
    """The event in words, and the value to exceed."""
    if (variable == OVERTOPPING) != (value is None):
        raise InputError('Give a variable with its value, as in design_life(50, "peak", 900), or neither.')
    if variable == OVERTOPPING:
        if fit.model.dam is None:
            raise InputError('There is no dam to overtop. Name a flood, as in design_life(50, "peak", 900).')
        return OVERTOPPING, np.nan
    kind = unit_systems.VARIABLE_KINDS[chosen_variables(fit, variable)[0]]
    x = unit_systems.number(value, kind, fit.model.units, variable)
    return f"{variable} above {x:,.6g} {unit_systems.label(kind, fit.model.units)}", x


def _paths(fit: BaseFit, years: int, start: int | None, given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Each covariate's value in each year of the life."""
    at = fit.model.spec.covariates
    if start is not None and "year" not in at:
        raise InputError("This model has no trend by year, so a life may start in any. Leave out start.")
    paths = {name: np.full(years, value) for name, value in at.items()}
    if "year" in at:
        first = at["year"] if start is None else unit_systems.number(start, "ratio", "SI", "start")
        paths["year"] = (int(first) if first % 1 == 0 else first) + np.arange(years)
    for name, values in given.items():
        if name not in at:
            raise unknown_name("covariate", name, at) if at else InputError(f"No trend depends on {name}.")
        listed = [unit_systems.number(v, "ratio", "SI", name) for v in np.ravel(values).tolist()]
        if len(listed) not in (1, years):
            raise InputError(f"{name} has {len(listed)} values. Give one, or one for each of {years} years.")
        paths[name] = np.broadcast_to(listed, years)
    if paths:
        _check_ends(fit, paths)
    return paths


def _check_ends(fit: BaseFit, paths: Mapping[str, np.ndarray]) -> None:
    """Warn where the covariates leave the record, and refuse draws that they take out of range."""
    for end in (np.min, np.max):
        spec = fit.model.spec.at({name: float(end(path)) for name, path in paths.items()})
        spec.with_inputs(fit.draws, fit.seed, (1, 1))
        warn(*(warning for warning in spec.warnings if warning not in fit.warnings))


def _annual_chances(
    fit: BaseFit, variable: str, x: float, paths: Mapping[str, np.ndarray], years: int
) -> np.ndarray:
    """As (draws, years), with one more row for the point estimate if there is one."""
    routed = variable == OVERTOPPING or variable in simulated_curves(fit)

    def chances(row: np.ndarray) -> np.ndarray:
        at = dict(zip(paths, row.tolist(), strict=True))
        if not routed:
            return _exact_chances(fit, _sources_at(fit, at), variable, x)
        return _routed_chances(fit if at == fit.model.spec.covariates else fit.at(**at), variable, x)

    if not paths:
        return np.repeat(chances(np.empty(0))[:, None], years, axis=1)
    rows, which = np.unique(np.column_stack(list(paths.values())), axis=0, return_inverse=True)
    varying = np.flatnonzero(np.ptp(rows, axis=0))
    if not routed or len(rows) <= _ROUTED_YEARS or len(varying) > 1:
        return np.column_stack([chances(row) for row in rows])[:, which]
    knots = np.linspace(rows[0], rows[-1], _ROUTED_YEARS)
    scores = special.ndtri(np.clip([chances(knot) for knot in knots], REACH / 10, 1 - 1e-9))
    curve = interpolate.PchipInterpolator(knots[:, varying[0]], scores)
    return special.ndtr(curve(rows[which, varying[0]])).T


def _sources_at(fit: BaseFit, covariates: Mapping[str, float]) -> list[FloodSource]:
    """Much quicker than a new model for each year."""

    return [source.moved(covariates) if covariates else source for source in fit.model.sources]


def _exact_chances(fit: BaseFit, sources: list[FloodSource], variable: str, x: float) -> np.ndarray:
    def chances(component: Component, p: Parameters, rows: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = sources[component.source].exceedance(variable, np.full((1, 1), x), p)
        return np.broadcast_to(found, (rows, 1))[:, 0]

    parts = [chances(c, c.columns(), c.size) for c in fit.draws.components]
    if fit.draws.has_point:
        parts.append(np.sum([c.weight * chances(c, c.point_columns(), 1) for c in fit.draws.components], 0))
    return np.concatenate(parts)


def _routed_chances(fit: BaseFit, variable: str, x: float) -> np.ndarray:
    def rows(tallied: Tallied) -> np.ndarray:
        point = [] if tallied.point is None else [tallied.point[None]]
        return np.concatenate([tallied.per_draw, *point]).astype(float)

    if variable == OVERTOPPING:
        return rows(fit.risk().events[OVERTOPPING])
    curve = simulated_curves(fit)[variable]
    position = np.interp(x, curve.values, np.arange(len(curve.values)))
    cell = min(int(position), len(curve.values) - 2)
    ends = special.ndtri(np.clip(rows(curve.tallied)[:, cell : cell + 2], REACH / 10, 1 - 1e-9))
    return special.ndtr(ends @ [cell + 1 - position, position - cell])


def _summaries(fit: BaseFit, *tables: np.ndarray) -> list[tuple[Any, ...]]:
    """For each of the four numbers: its name, then its values in each table."""
    size, weights, columns = len(fit.draws), fit.draws.weights, []
    for table in tables:
        lower, median, upper = weighted_quantiles(table[:size], weights, band_levels(fit.interval))
        estimate = table[size] if len(table) > size else median
        columns.append(np.clip([estimate, weights @ table[:size], lower, upper], REACH, 1.0))
    return list(zip(NUMBERS, *columns, strict=True))
