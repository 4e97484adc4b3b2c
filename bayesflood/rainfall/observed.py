"""A recorded storm with the flood that it made, and measures of how well a simulation matches it."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.core.units import DEFAULT_UNITS, Units
from bayesflood.errors import InputError
from bayesflood.rainfall.arguments import hours
from bayesflood.rainfall.basin import checked_rain
from bayesflood.records import Role, Series, read_series
from bayesflood.records.reading.loading import load
from bayesflood.records.reading.measures import read_quantity
from bayesflood.records.reading.rain import increments, is_running_total
from bayesflood.records.reading.table import finish, locate, read_columns
from bayesflood.records.reading.vocabulary import FLOW, RAIN, names

_LEAST_FLOWS = 5
_ELAPSED = Role("time", names("t, elapsed, hours, hour, hr, h, minutes, minute, min"), "time")
_COLUMNS = (Role("rain", RAIN[1:], "depth"), Role("flow", FLOW, "flow", gaps=True))


@saved_as("ObservedStorm")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ObservedStorm:
    """Rain and flow at times `step` hours apart.

    Each depth of `rain` fell over the basin in the step that ends at its time, so the first must be
    zero. A missing `flow` is NaN. `base_flow` is the flow before the storm; by default the first one.

    Examples
    --------
    >>> rf.ObservedStorm(rain=[0, 12, 20, 0, 0], flow=[2, 3, 14, 22, 9], step=1)
    """

    rain: np.ndarray
    flow: np.ndarray
    step: float
    name: str = ""
    base_flow: float | None = None
    units: Units = "SI"

    def __post_init__(self) -> None:
        rain, flow = checked_rain(self.rain), np.array(self.flow, dtype=float)
        units, known = unit_systems.check_units(self.units), flow[~np.isnan(flow)]
        if flow.shape != rain.shape:
            raise InputError(f"There are {len(rain)} depths of rain and {flow.size} flows. Give one of each.")
        if len(known) < _LEAST_FLOWS or known.min() < 0 or not 0 < known.max() < np.inf:
            raise InputError(f"flow needs at least {_LEAST_FLOWS} values, none negative and not all zero.")
        if rain[0] or not rain.any():
            raise InputError(
                "rain must be zero in the first row and fall later, since each depth belongs to the step "
                "that ends at its time. Begin the record before the storm."
            )
        start = known[0] if self.base_flow is None else self.base_flow
        if (start := unit_systems.number(start, "flow", units, "base_flow")) < 0:
            raise InputError(f"base_flow is {start:g}. Give a flow of zero or more.")
        fields = {"rain": rain, "flow": flow, "step": hours(self.step, "step"), "base_flow": start}
        for name, value in (fields | {"units": units}).items():
            object.__setattr__(self, name, value)

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        name: str | None = None,
        base_flow: Any = None,
        units: str = DEFAULT_UNITS,
        **options: Any,
    ) -> "ObservedStorm":
        """From a table of ``rain`` and ``flow`` at equal steps of elapsed ``time``, or of dates."""
        system = unit_systems.check_units(units)
        try:
            place, times, rain, flow = _elapsed(source, units, options)
        except InputError as as_elapsed:
            try:
                place, times, rain, flow = _dated(source, units, options)
            except InputError as as_dated:
                message = f"{as_elapsed}" + f" Read with dates instead: {as_dated}" * (
                    str(as_dated) != str(as_elapsed)
                )
                raise InputError(message) from as_dated
        try:
            steps = np.diff(times)
            # Times such as 0.33, 0.67 and 1 are equal steps, rounded.
            if not len(steps) or steps.min() <= 0 or np.ptp(steps) > 0.15 * steps.mean():
                raise InputError("the times are not at equal, rising steps. Give every step a row.")
            label = name or (Path(source).stem if isinstance(source, str | Path) else "")
            return cls(rain, flow, float(steps.mean()), label, base_flow, system)
        except InputError as error:
            raise InputError(f"{place}: {error}") from error

    @property
    def times(self) -> np.ndarray:
        """The hours from the start to each flow."""
        return self.step * np.arange(len(self.flow))

    def __repr__(self) -> str:
        depth, flow = (unit_systems.label(kind, self.units) for kind in ("depth", "flow"))
        return (
            f"ObservedStorm({self.name!r}: {self.rain.sum():.3g} {depth} of rain, a peak of "
            f"{np.nanmax(self.flow):.4g} {flow}, {len(self.flow)} steps of {self.step:.3g} h)"
        )


def _elapsed(source: Any, units: str, options: dict[str, Any]) -> tuple[str, Any, Any, Any]:
    roles, system = (_ELAPSED, *_COLUMNS), unit_systems.check_units(units)
    grid = load(source, roles, options, units=units)
    found = locate(grid, roles)
    times = read_quantity(grid, found["time"], _ELAPSED, system).values
    grid.step = 3600 * float(np.ptp(times)) / max(len(times) - 1, 1)  # which turns an intensity into a depth
    values = read_columns(grid, roles, found, system)
    if is_running_total(grid, found["rain"], values["rain"]):
        values["rain"] = np.nan_to_num(increments(values["rain"]))
    table = finish(grid, values)
    return table.source, table["time"], table["rain"], table["flow"]


def dated_series(source: Any, units: str, options: dict[str, Any]) -> list[Series]:
    """The rain and the flow of one table."""
    series = []
    for kind, role, other in (("depth", "rain", "flow"), ("flow", "flow", "rain")):
        own = {
            key: {k: v for k, v in value.items() if k != other} if isinstance(value, dict) else value
            for key, value in options.items()
        }
        if isinstance(own.get("unit"), dict):
            own["unit"] = own["unit"].get(role)
        series.append(read_series(source, kind=kind, units=units, **own))
    return series


def _dated(source: Any, units: str, options: dict[str, Any]) -> tuple[str, Any, Any, Any]:
    rain, flow = series = dated_series(source, units, options)
    times = np.union1d(rain.times, flow.times)
    columns = np.full((2, len(times)), np.nan)
    for column, one in zip(columns, series, strict=True):
        column[np.searchsorted(times, one.times)] = one.values
    return rain.source, (times - times[0]) / np.timedelta64(1, "h"), columns[0], columns[1]


def peak_weights(observed: np.ndarray) -> np.ndarray:
    mean = observed.mean(axis=-1, keepdims=True)
    return (observed + mean) / (2 * mean)


def peak_weighted_rmse(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """HEC-HMS's objective, over the last axis: errors count for more where the flow is above its mean."""
    return np.sqrt(((observed - simulated) ** 2 * peak_weights(observed)).mean(axis=-1))


def scores(storm: ObservedStorm, simulated: np.ndarray) -> dict[str, float]:
    """Errors are simulated less observed: those of peak and volume as shares, and of timing in hours."""
    known = ~np.isnan(storm.flow)
    observed, simulated, times = storm.flow[known], simulated[known], storm.times[known]
    return {
        "peak_weighted_rmse": float(peak_weighted_rmse(observed, simulated)),
        "nash_sutcliffe": float(1 - np.mean((observed - simulated) ** 2) / max(observed.var(), 1e-300)),
        "peak_error": float(simulated.max() / observed.max() - 1),
        "volume_error": float(np.trapezoid(simulated, times) / np.trapezoid(observed, times) - 1),
        "timing_error": float(times[simulated.argmax()] - times[observed.argmax()]),
    }
