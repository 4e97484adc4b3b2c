"""A design-storm model's arguments: their checks, their defaults, and warnings about them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior, Uncertain
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam, router_of
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem
from bayesflood.numerics import Parameters
from bayesflood.rainfall import AlternatingBlock, Basin, IntensityCurve, ObservedStorm
from bayesflood.rainfall.arguments import hours, several_hours
from bayesflood.rainfall.convolution import check_steps
from bayesflood.rainfall.intensity import TP29_SQUARE_MILES
from bayesflood.rainfall.patterns import Pattern
from bayesflood.sources.design_storm import FACTORS, DesignStormSource, rising_ends
from bayesflood.specs.floods import conversion
from bayesflood.specs.rain.maxima import rain_warnings

# The retention is 2.281 times the average when dry, and 0.427 times when wet (Hawkins and others, 1985).
_WETNESS = {
    "dry": 1 / 2.281,
    "average": 1.0,
    "wet": 1 / 0.427,
    "variable": Prior("lognormal", mu=0.0, sigma=math.log(2.281 / 0.427) / (2 * 1.2816)),
}
_STEPS = tuple(minutes / 60 for minutes in (360, 180, 120, 60, 30, 20, 15, 10, 6, 5, 3, 2, 1))
_DURATIONS = (0.25, 0.5, 1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 48.0, 72.0, 120.0, 240.0)
_STEPS_IN_A_STORM = 4
_SCORE_OF_100_YEARS = np.array([2.326])
_LARGE_BASIN_KM2 = 100.0
_NOTABLE_EXTRAPOLATION = 3.0


def shared_units(units: Any, dam: Any, **records: Any) -> Units:
    """The one system that the argument, the dam and the records all have."""
    if dam is not None and not isinstance(dam, Dam):
        raise InputError(f"dam is {dam!r}. Give a Dam.")
    stated = {name: one.units for name, one in {"dam": dam, **records}.items() if one is not None}
    stated |= {} if units is None else {"model": unit_systems.check_units(units)}
    if len(set(stated.values())) > 1:
        listed = ", ".join(f"{system} for the {name}" for name, system in stated.items())
        raise InputError(f"units differ: {listed}. Read them all with the same units.")
    return next(iter(stated.values()), "SI")


def season_warnings(dam: Dam | None) -> list[Notice]:
    if not (dam and router_of(dam).inputs.seasonal):
        return []
    return [
        Notice(
            "season-unused",
            "by_month has no effect, nor has the season of a rule curve: these floods have no "
            "season, so they start from the whole year's levels. If the lake is high in the flood season, "
            "the risk is too low: give just those levels.",
        )
    ]


def season_and_maximum(season: Any, maximum: Any, units: Units) -> tuple[Any, Any]:
    if isinstance(season := conversion.season(season), str):
        raise InputError("A record gives its season unasked. Leave season out, or give twelve weights.")
    maximum = conversion.probable_maximum(maximum, units)
    if isinstance(maximum, dict) and [*maximum] != ["peak"]:
        raise InputError(
            "Floods from rain have a peak alone. Give probable_maximum_flood as one, or as a hydrograph."
        )
    return season, maximum


def for_the_clock(rain: IntensityCurve) -> IntensityCurve:
    if rain.maxima and rain.maxima.clock_step and rain.clock_factor == 1.0:
        return dataclasses.replace(rain, maxima=rain.maxima._corrected())
    return rain


def wetness(value: Any) -> Uncertain:
    if isinstance(value, str) and value not in _WETNESS:
        raise unknown_name("wetness", value, _WETNESS)
    return FACTORS["wetness"].checked(_WETNESS[value] if isinstance(value, str) else value, "SI", "wetness")


def areal_reduction(value: Any) -> Uncertain | str:
    if isinstance(value, str) and value[:1].isalpha():
        if value != "tp29":
            raise unknown_name("areal_reduction", value, ("tp29",))
        return value
    return FACTORS["areal_reduction"].checked(value, "SI", "areal_reduction")


def step_and_durations(
    given_step: Any,
    duration: Any,
    basin: Basin,
    pattern: Pattern,
    problem: RunoffProblem | None,
    units: Units,
) -> tuple[float, tuple[float, ...]]:
    durations = None if duration is None else several_hours(duration, "duration")
    calibrated = problem.unknowns if problem else ()
    if given_step is not None:
        steps = [hours(given_step, "step")]
    elif problem:
        steps = [min(storm.step for storm in problem.storms)]
    else:
        longest = min(basin.longest_step(), durations[0] / _STEPS_IN_A_STORM if durations else math.inf)
        steps = [step for step in _STEPS if step <= longest] or [_STEPS[-1]]
    refusals = []
    for step in steps:
        try:
            basin.check_priors(step, calibrated)
            break
        except InputError as error:
            refusals.append(error)
    else:
        raise refusals[0]
    if durations is None:
        flood = basin.flows(np.array([1e4]), step, {}, units)
        response = step * int(flood.argmax())
        # Alternating blocks hold every shorter storm within them.
        shortest = max(response, 24) if isinstance(pattern, AlternatingBlock) else response / 2
        usual = [d for d in _DURATIONS if max(shortest, 2 * step) <= d <= max(8 * response, 72)]
        durations = tuple(usual or _DURATIONS[-1:])
    if durations[0] < step * (1 - 1e-9):
        raise InputError(
            f"duration is {durations[0]:g} h, under the step of {step:.3g} h. Use a shorter step."
        )
    check_steps(durations[-1] / step)
    return step, durations


def input_warnings(source: DesignStormSource, fitted: bool, calibrated: bool) -> list[Notice]:
    rain, durations, area = source.rain, source.durations, source.basin.total_area
    shortest = source.step if isinstance(source.pattern, AlternatingBlock) else durations[0]
    found = rain_warnings(rain, shortest, durations[-1])
    found = [own for own in found if own.code != "rain-scaling" or set(durations) != {rain.base_duration}]
    found += [] if calibrated else source.basin.step_warnings(source.step)
    if (
        source.areal_reduction == 1.0
        and not calibrated  # its losses have made up for the gauge
        and area * unit_systems.size("area", source.units) > _LARGE_BASIN_KM2 * 1e6
    ):
        found.append(
            Notice(
                "no-areal-reduction",
                f"The point rain falls on all {area:,.0f} {unit_systems.label('area', source.units)} of the "
                "basin, which overstates the floods of so large an area. Consider an areal_reduction.",
            )
        )
    if source.areal_reduction == "tp29" and area > TP29_SQUARE_MILES * unit_systems.factor(
        "mi2", "area", source.units
    ):
        found.append(
            Notice(
                "areal-reduction-extrapolated",
                "The TP-29 areal reduction is extrapolated: its curves end at 400 mi2, or 1,036 km2.",
            )
        )
    if source.dam and len(durations) == 1:
        found.append(
            Notice(
                "one-storm-duration",
                f"Only storms of {durations[0]:g} h are routed. A lake is often lifted most by a longer "
                "storm than the one that gives the highest peak, so the risk may be too low. Give a list "
                "of durations.",
            )
        )
    found += [] if source.season else season_warnings(source.dam)
    return found + ([] if fitted else search_warnings(source, {}))


def search_warnings(source: DesignStormSource, p: Parameters) -> list[Notice]:
    """Whether the peak is still rising at an end of the durations. The engine flags the same for the lake."""
    # Longer alternating blocks only add rain around the same burst, so their peak never stops rising.
    if len(source.durations) < 2 or isinstance(source.pattern, AlternatingBlock) or source.storms_per_year:
        return []
    peaks = source.by_duration(p, _SCORE_OF_100_YEARS, False)["peak"].ravel()
    return [
        Notice(
            "storm-duration-limit",
            f"The 100-year peak is highest for the {word} storm tried, of {source.durations[end]:g} h. A "
            "storm beyond it may give more; add durations.",
        )
        for word, end in (("shortest", 0), ("longest", -1))
        if rising_ends(peaks)[end]
    ]


def reach_warnings(source: DesignStormSource, storms: Sequence[ObservedStorm], p: Parameters) -> list[Notice]:
    peak = source.by_duration(p, _SCORE_OF_100_YEARS, False)["peak"].max()
    ratio = peak / max(np.nanmax(storm.flow) for storm in storms)
    if ratio < _NOTABLE_EXTRAPOLATION:
        return []
    return [
        Notice(
            "calibration-extrapolated",
            f"The 100-year peak is {ratio:.2g} times the largest flood calibrated to. Basins often respond "
            "faster to larger storms, and the bands do not allow for that.",
        )
    ]
