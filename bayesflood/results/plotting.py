"""Gathers what a frequency plot shows from fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from scipy import special

from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import StageRecord
from bayesflood.inference.likelihood.plotting_positions import plotting_positions
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.plots import frequency as frequency_plot
from bayesflood.plots.frequency import MAXIMUM_FLOOD, Frequency
from bayesflood.plots.style import score_of
from bayesflood.results.base_fit import BaseFit
from bayesflood.risk.results import LONGEST_RETURN_PERIOD
from bayesflood.risk.return_levels import checked_periods
from bayesflood.sources.high_pool import ordinary_highs

# Normal scores: the first and last shown unless more is asked for, and the step.
_FLOOD_SCORES, _LEVEL_SCORES = (-2.33, 3.72, 0.25), (-1.65, 5.2, 0.046)


def plot_frequency(
    fits: Mapping[str, BaseFit],
    variable: str | None,
    ax: Axes | None,
    reach: float = 0.0,
    *,
    return_periods: Any = None,
    limits: Any = None,
    colours: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """`reach` is a return period that the curves must get to, unless `return_periods` is their range."""
    periods = None if return_periods is None else checked_periods(_range(return_periods, "return_periods"))
    shown = frequency(fits, variable, reach, periods)
    for name, given in (("colours", colours), ("labels", labels)):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} is {given!r}. Give a dictionary by name, such as {next(iter(fits))!r}.")
        known = [*fits, *shown.points, *(shown.marks if name == "labels" else ())]
        for unknown in set(given or ()) - set(known):
            raise unknown_name(f"entry of {name}", unknown, known)
    for name, colour in (colours or {}).items():
        if not is_color_like(colour):
            raise InputError(f"The colour of {name} is {colour!r}. Give one such as 'navy' or '#0072B2'.")
    limits = None if limits is None else _range(limits, "limits")
    return frequency_plot.plot_frequency(shown, ax, limits, colours, labels)


def _range(given: Any, name: str) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{name} is {given!r}. Give the two ends of the axis, the smaller first.")
    return low, high


def plot_volume_curves(fits: Mapping[float, BaseFit], ax: Axes | None) -> Axes:
    curves = {f"{days:g}-day": frequency({"": fit}, "mean_flow") for days, fit in fits.items()}
    return frequency_plot.plot_together(curves, ax)


def frequency(
    fits: Mapping[str, BaseFit],
    variable: str | None = None,
    reach: float = 0.0,
    ends: np.ndarray | None = None,
) -> Frequency:
    first = next(iter(fits.values()))
    variable = variable or ("level" if first.model.dam else first.variables[0])
    having = {name: fit for name, fit in fits.items() if variable in fit.variables} or fits
    first = next(iter(having.values()))
    at_dam = variable in ("level", "outflow")
    low, high, step = _LEVEL_SCORES if at_dam else _FLOOD_SCORES
    low, high = (low, max(high, float(score_of(1 / max(reach, 2))))) if ends is None else score_of(1 / ends)
    periods = 1 / special.ndtr(-np.linspace(low, high, max(round((high - low) / step) + 1, 25)))
    periods = np.minimum(periods, LONGEST_RETURN_PERIOD)
    curves = {name: fit.return_levels(periods, variable).squeeze("variable") for name, fit in having.items()}
    gauged = next((fit for fit in having.values() if fit.model.spec.record is not None), None)
    points = (
        _levels(gauged or first)
        if variable == "level"
        else {}
        if at_dam or not gauged
        else _observations(gauged, variable)
    )
    return Frequency(
        curves,
        points,
        _marks(first, variable),
        _record_years(gauged, variable) if gauged else None,
        first.model.spec.holds_for,
        variable == "peak" and first.model.spec.daily_peaks,
    )


def _evidence(fit: BaseFit, variable: str) -> RecordedYears:
    floods = fit.model.spec.record
    assert floods is not None
    shown = [fit.model.spec.threshold_variable, *({variable} & set(floods.variables))]
    return RecordedYears.of(floods, tuple(dict.fromkeys(shown)), {})


def _record_years(fit: BaseFit, variable: str) -> float:
    rows = _evidence(fit, variable).rows
    return float(rows.count[0, rows.known[0, :, -1]].sum())


def _observations(fit: BaseFit, variable: str) -> dict[str, pd.DataFrame]:
    evidence = _evidence(fit, variable)
    if variable not in evidence.variables:
        return {}
    points = plotting_positions(evidence, variable)
    factor = fit.model.sources[0].factor(variable, {})
    points[["value", "lower", "upper"]] *= factor
    return {fit.model.spec.seen + ("" if factor == 1 else f" × {factor:.3g}"): points}


def _levels(fit: BaseFit) -> dict[str, pd.DataFrame]:
    found = {}
    # One type's floods alone would lie below the curve of all types.
    if (check := fit.model.spec.record_checks.get("")) and (source := fit.model.sources[0].joint):
        peaked = source.factors["peaking_factor"] != 1.0
        # A rule curve's high pool is the same every year, so it can be counted here as in the curve.
        highs = ordinary_highs(fit.model.dam, fit.model.sources) if fit.model.dam else np.empty(0)
        least = highs[0] if len(highs) == 1 else -np.inf
        found["recorded inflow, routed" + peaked * ", plus peaking"] = np.maximum(check.routed_levels, least)
    if fit.model.dam and isinstance(stages := fit.model.dam.initial_level, StageRecord):
        found["recorded stage, yearly highest"] = stages.yearly_highest()
    return {
        name: pd.DataFrame(
            {"value": np.sort(levels)[::-1], "aep": np.arange(1, len(levels) + 1) / (len(levels) + 1)}
        )
        for name, levels in found.items()
        if len(levels) > 2
    }


def _marks(fit: BaseFit, variable: str) -> dict[str, float]:
    marks, dam = {}, fit.model.dam
    if dam and variable == "level":
        marks = {"crest": float(dam.values()["crest"]), **dam.critical_levels}
        marks["top of the table"] = float(dam.reservoir.levels[-1])
    if fit.model.spec.probable_maximum[0] and variable in (table := fit.probable_maximum.table).index:
        marks[MAXIMUM_FLOOD] = float(table["value"][variable])
    return marks
