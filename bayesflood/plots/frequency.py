"""The frequency plot: one variable against annual exceedance probability."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesflood.plots import style

MAXIMUM_FLOOD = "probable maximum flood"  # a mark that is always in view
_MARKS = {"crest": ("black", 1.4, "-"), MAXIMUM_FLOOD: ("#882255", 1.4, "-.")}
_LINES: dict[str, dict[str, Any]] = {"estimate": {"lw": 1.2}, "predictive": {"lw": 2.0, "ls": "--"}}
_LINE_HEIGHT = 0.055  # of a mark's name, as a share of the axes
_MARKERS = ("o", "^", "s")


@dataclasses.dataclass(frozen=True)
class Frequency:
    """What a frequency plot shows.

    `curves` are one variable's return levels by fit, and `points` are tables of ``aep`` and ``value``,
    with ``lower`` and ``upper`` for a range. `marks` are horizontal lines, the crest first.
    """

    curves: Mapping[str, xr.Dataset]
    points: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    marks: Mapping[str, float] = dataclasses.field(default_factory=dict)
    record_years: float | None = None
    holds_for: str = ""  # with a trend, as in "year 2020"
    daily: bool = False  # whether they are of daily means


@dataclasses.dataclass
class _Drawn:
    """Kept with the axes, so that a further curve gets the next colour and joins the legend."""

    key: dict[str, Any] = dataclasses.field(default_factory=dict)
    curves: int = 0


def plot_frequency(
    frequency: Frequency,
    ax: Axes | None = None,
    limits: tuple[float, float] | None = None,
    colours: Mapping[str, Any] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    ax, colours = style.axes_or_new(ax), colours or {}
    first = next(iter(frequency.curves.values()))
    variable, aep = first["variable"].item(), first["aep"].to_numpy()

    def named(name: str) -> str:
        return style.plain_text((labels or {}).get(name, name))

    drawn = vars(ax).setdefault("_bayesflood_drawn", _Drawn())
    if not ax.lines:  # they are new, or have been cleared
        drawn.key, drawn.curves = {}, 0
    key, earlier = drawn.key, ax.get_ylim() if drawn.curves else None
    for index, (name, curve) in enumerate(frequency.curves.items(), drawn.curves):
        key |= _draw_curve(ax, named(name), curve, colours.get(name, style.colour(index)), index == 0)
    drawn.curves += len(frequency.curves)
    if any(isinstance(handle, tuple) for handle in key.values()):
        key |= {name: Line2D([], [], color="black", **look) for name, look in _LINES.items()}
    for marker, (name, points) in zip(_MARKERS, frequency.points.items(), strict=False):
        x, colour = style.score_of(points["aep"]), colours.get(name, "black")
        if "lower" in points:
            ax.vlines(x, points["lower"], points["upper"], color=colour, linewidth=0.8)
        (key[named(name)],) = ax.plot(
            x, points["value"], marker, color=colour, ms=3.5, mfc="white", mew=0.8, label=named(name)
        )

    if not earlier:
        style.probability_axis(ax, aep.max(), aep.min())
    low, high, logarithmic = _limits(frequency, variable)
    if (maximum := frequency.marks.get(MAXIMUM_FLOOD)) is not None:
        high = max(high, 1.4 * maximum if logarithmic else maximum + 0.08 * (maximum - low))
    low, high = limits or ((min(low, earlier[0]), max(high, earlier[1])) if earlier else (low, high))
    if logarithmic and low > 0:
        style.log_axis(ax)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylim(low, high)
    marked = {(line.get_label(), line.get_ydata()[0]) for line in ax.lines if len(line.get_ydata()) == 2}  # type: ignore[index,arg-type]
    _draw_marks(
        ax, {k: y for k, y in frequency.marks.items() if low < y < high and (k, y) not in marked}, named
    )
    if (years := frequency.record_years) and aep.min() < 1 / (years + 1) < aep.max():
        edge, name = float(style.score_of(1 / (years + 1))), f"extrapolated beyond {years:,.0f} years"
        key[name] = ax.axvline(edge, color=style.GREY, linestyle=":", linewidth=1.2, label=name)
    same = not earlier or ax.get_ylabel().endswith(style.plain_text(frequency.holds_for))
    holds_for = frequency.holds_for and same * f", for {style.plain_text(frequency.holds_for)}"
    shown = "highest daily mean" if frequency.daily else variable
    ax.set_ylabel(style.axis_label(shown, first["unit"].item()) + holds_for)
    style.legend_below(ax, key)
    return style.finish(ax, None)


def _draw_marks(ax: Axes, marks: Mapping[str, float], named: Callable[[str], str]) -> None:
    """Each name stands over its line, or under it if the next is close; and further along if both are."""
    names = sorted(marks, key=marks.__getitem__)
    heights = [(ax.transScale + ax.transLimits).transform((0, marks[name]))[1] for name in names]
    gaps, along = np.diff([-np.inf, *heights, np.inf]), 4.0
    for name, under, over in zip(names, gaps, gaps[1:], strict=False):
        colour, width, line = _MARKS.get(name, (style.GREY, 0.8, "-."))
        ax.axhline(marks[name], color=colour, linewidth=width, linestyle=line, label=name)
        below = over < min(_LINE_HEIGHT, under)
        along = along if under < 2 * _LINE_HEIGHT and (below or over < _LINE_HEIGHT) else 4.0
        ax.annotate(
            named(name),
            (0, marks[name]),
            (along, -2 if below else 1),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="top" if below else "bottom",
            color=colour,
            fontsize="small",
        )
        along += 5.0 * len(named(name)) + 10


def plot_together(frequencies: Mapping[str, Frequency], ax: Axes | None) -> Axes:
    """One estimate of each, with its band and its points in its own colour."""
    ax, limits = style.axes_or_new(ax), []
    for index, (name, frequency) in enumerate(frequencies.items()):
        (curve,), colour = frequency.curves.values(), style.colour(index)
        x, variable = style.score_of(curve["aep"]), curve["variable"].item()
        ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.13, linewidth=0)
        ax.plot(x, curve["estimate"], color=colour, linewidth=1.6, label=name)
        for points in frequency.points.values():
            ax.plot(style.score_of(points["aep"]), points["value"], "o", color=colour, markersize=2.5)
        limits.append(_limits(frequency, variable))
    style.probability_axis(ax, curve["aep"].max().item(), curve["aep"].min().item())
    ax.set_ylim(min(low for low, _, _ in limits), max(high for _, high, _ in limits))
    style.log_axis(ax)
    ax.set_ylabel(style.axis_label(variable, curve["unit"].item()))
    return style.finish(ax, "upper left")


def plot_weighted(whole: xr.Dataset, parts: Mapping[str, xr.Dataset], crest: float, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    x, band = style.score_of(whole["aep"]), f"weighted, {100 * whole.attrs['interval']:g}% band"
    lower, upper = (np.minimum(whole[key], 1e300) for key in ("lower", "upper"))
    ax.fill_between(x, lower, upper, color=style.GREY, alpha=0.18, linewidth=0, label=band)
    ax.plot(x, whole["predictive"], "--", color="black", linewidth=2.0, label="weighted, predictive")
    for index, (name, own) in enumerate(parts.items()):
        ax.plot(x, own["predictive"], color=style.colour(index), label=style.plain_text(name))
    style.probability_axis(ax, whole["aep"].max().item(), whole["aep"].min().item())
    ax.set_ylim(*_limits(Frequency({"": whole, **parts}, marks={"crest": crest}), "level")[:2])
    ax.ticklabel_format(axis="y", useOffset=False)
    style.finish(ax, "below")
    _draw_marks(ax, {"crest": crest}, str)
    ax.set_ylabel(style.axis_label("level", whole["unit"].item()))
    return ax


def _draw_curve(ax: Axes, name: str, curve: xr.Dataset, colour: Any, filled: bool) -> dict[str, Any]:
    """Returns its entry in the legend."""
    x = style.score_of(curve["aep"])
    y = {key: np.minimum(curve[key].to_numpy(), 1e300) for key in curve.data_vars}
    if np.allclose(y["lower"], y["upper"]):
        return {name: ax.plot(x, y["estimate"], color=colour, linewidth=1.8, label=name)[0]}
    label = f"{name}, {100 * curve.attrs['interval']:g}% {curve.attrs['band']} band"
    band: Any
    if filled:
        band = ax.fill_between(x, y["lower"], y["upper"], color=colour, alpha=0.18, linewidth=0)
    else:
        band = ax.plot(x, y["lower"], x, y["upper"], color=colour, linewidth=1.0, linestyle=(0, (1, 1.5)))[0]
    band.set_label(label)
    lines = [
        ax.plot(x, y[key], color=colour, label=f"{name} {key}", **look)[0] for key, look in _LINES.items()
    ]
    return {label: (band, lines[0]) if filled else (lines[0],)}


def _limits(frequency: Frequency, variable: str) -> tuple[float, float, bool]:
    """A range that shows the curves and the crest, but does not chase a band that runs away."""
    numbers = {
        key: np.concatenate([c[key].to_numpy() for c in frequency.curves.values()])
        for key in ("lower", "estimate", "upper", "predictive")
    }
    aep = next(iter(frequency.curves.values()))["aep"].to_numpy()
    seen = [
        points["value"].to_numpy()[points["aep"].between(aep.min(), aep.max())]
        for points in frequency.points.values()
    ]
    lows = np.concatenate([numbers["lower"], *seen])
    highs = np.concatenate([numbers["upper"], numbers["predictive"], *seen])
    low, high = lows[np.isfinite(lows)].min(), highs[np.isfinite(highs)].max()
    if variable == "level":
        crest = next(iter(frequency.marks.values()), high)
        low = max(min(low, crest), _floor(next(iter(frequency.curves.values())), crest))
        high = min(max(high, crest), max(crest + 0.6 * (crest - low), np.median(numbers["estimate"])))
    elif high > 0:
        low = max(lows[lows > 0].min(initial=high), np.median(numbers["estimate"]) / 1e3)
        return low / 1.15, min(high, 30 * numbers["estimate"].max() or high) * 1.15, True
    pad = 0.05 * (high - low) or 1.0
    return low - pad, high + pad, False


def _floor(curve: xr.Dataset, crest: float) -> float:
    """Low enough for the 10-year level, and high enough to leave room for those near the crest."""
    ten, hundred = np.interp([10, 100], 1 / curve["aep"].to_numpy(), curve["estimate"].to_numpy())
    return -np.inf if ten >= crest else min(crest - 3 * (crest - hundred), crest - 1.3 * (crest - ten))
