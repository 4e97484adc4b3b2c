"""Plots against time: the record with its thresholds, a trend, and the risk over a design life."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesflood.plots import style

_BOUNDS = {"less than": ("upper", "v"), "greater than": ("lower", "^")}
_MOST_ABOVE = 15  # times the median flood, beyond which the axis is logarithmic
_LONGEST_GAP = 10  # years, within a gauged record
_MOST_BEFORE, _EARLY_SHARE = 3, 0.8  # in lengths of the gauged record


def plot_record(
    table: pd.DataFrame, variable: str, low_outlier_threshold: float | None, ax: Axes | None = None
) -> Axes:
    ax = style.axes_or_new(ax)
    periods, floods = table[table["kind"] == "threshold"], table[table["kind"] != "threshold"]
    for index, (_, period) in enumerate(periods.iterrows()):
        years, level = np.array([period["start_year"] - 0.5, period["end_year"] + 0.5]), period["upper"]
        label = None if index else "unlisted years stayed below"
        ax.fill_between(years, 0, level, color=style.GREY, alpha=0.15, linewidth=0, label=label)
        ax.plot(years, [level, level], color=style.GREY, linewidth=1.2)
        if np.isfinite(earliest := period.get("earliest_year", np.nan)):
            ax.plot([earliest, years[0]], [level, level], ":", color=style.GREY, linewidth=1.2)
        if np.isfinite(least := period.get("least_threshold", np.nan)):
            ax.fill_between(years, least, level, color=style.GREY, alpha=0.25, linewidth=0)
        if above := period["unlisted_exceedances"]:
            words = f"{above} unlisted above"
            ax.annotate(words, (years.mean(), level), (0, 3), textcoords="offset points", ha="center", size=8)
    labels = floods["type"] if "type" in floods else pd.Series("", floods.index)
    for index, (label, own) in enumerate(floods.groupby(labels, sort=False)):
        _draw_floods(ax, own, style.plain_text(label), style.colour(index))
    if low_outlier_threshold is not None:
        ax.axhline(low_outlier_threshold, color=style.colour(1), linewidth=1, linestyle="--")
    exact, top = floods.loc[floods["kind"] == "exact", "upper"], ax.dataLim.ymax
    if len(exact) and exact.min() > 0 and top > _MOST_ABOVE * exact.median():
        style.log_axis(ax)
        ax.set_ylim(table["upper"][table["upper"] > 0].min() / 1.3, 2 * top)
    else:
        ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="Water year", ylabel=style.axis_label(variable, table["unit"].iloc[0]))
    _compress_early_years(ax, np.sort(floods["start_year"].to_numpy(float)))
    return style.finish(ax)


def _compress_early_years(ax: Axes, years: np.ndarray) -> None:
    """Where paleofloods would leave the gauged years a sliver, the time before those is logarithmic."""
    first, last = ax.dataLim.intervalx
    breaks = np.flatnonzero(np.diff(years) > _LONGEST_GAP)
    start = years[breaks[-1] + 1 if len(breaks) else 0] if len(years) else last
    span = last - start
    if span < _LONGEST_GAP or start - first < _MOST_BEFORE * span:
        return
    unit = span / 10
    stretch = _EARLY_SHARE * span / np.log1p((start - first) / unit)

    def forward(year: np.ndarray) -> np.ndarray:
        return np.maximum(year - start, 0) - stretch * np.log1p(np.maximum(start - year, 0) / unit)

    def inverse(x: np.ndarray) -> np.ndarray:
        return start + np.maximum(x, 0) - unit * np.expm1(np.clip(-x / stretch, 0, 50))

    ax.set_xscale("function", functions=(forward, inverse))
    ax.set_xlim(*inverse(forward(np.array([first, last])) + np.array([-0.03, 0.03]) * span))
    ticks = [year for year in ticker.MaxNLocator(4, integer=True).tick_values(start, last) if year >= start]
    for year in inverse(-_EARLY_SHARE * span * np.array([0.25, 0.5, 0.75, 0.97])):
        step = 10 ** np.floor(np.log10(start - year))
        ticks.append(np.round(year / step) * step)
    ticks = sorted({year for year in ticks if first <= year <= last})
    ax.set_xticks(ticks, [f"{year:.0f}".replace("-", "−") for year in ticks])
    ax.axvline(start - 0.5, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.set_xlabel(f"Water year, compressed before {start:.0f}")


def _draw_floods(ax: Axes, floods: pd.DataFrame, label: str, colour: str) -> None:
    for kind, own in floods[floods["kind"] != "missing"].groupby("kind", sort=False):
        year, name = own["start_year"], ", ".join(filter(None, [label, str(kind)]))
        if kind == "range":
            middle, half = (own["lower"] + own["upper"]) / 2, (own["upper"] - own["lower"]) / 2
            ax.errorbar(year, middle, half, fmt="none", ecolor=colour, capsize=3, label=name)
            continue
        column, marker = _BOUNDS.get(str(kind), ("upper", "o"))
        face = colour if kind == "exact" else "white"
        ax.plot(year, own[column], marker, color=colour, mfc=face, ms=4, label=name, clip_on=False)
        if kind == "exact" and "error" in own:
            spread = own["value"] * own["error"]
            ax.vlines(year, own["value"] - spread, own["value"] + spread, color=colour, linewidth=0.8)


def plot_trend(
    levels: xr.Dataset, covariate: str, observed: dict[str, pd.DataFrame], ax: Axes | None = None
) -> Axes:
    """`observed` holds tables of ``x`` and ``value``, by label."""
    ax = style.axes_or_new(ax)
    for index, period in enumerate(levels["return_period"].to_numpy()):
        curve = levels.sel(return_period=period)
        _draw_band(ax, curve[covariate].to_numpy(), curve, f"{period:g}-year", style.colour(index))
    for label, points in observed.items():
        ax.plot(points["x"], points["value"], "o", color="black", mfc="white", ms=3.5, mew=0.8, label=label)
    ax.set_xlabel("Water year" if covariate == "year" else style.plain_text(covariate))
    ax.set_ylabel(style.axis_label(levels["variable"].item(), levels["unit"].item()))
    return style.finish(ax, "below")


def plot_sources(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes_or_new(ax)
    looks = {"gauge": (style.colour(0), "--"), "rain": (style.colour(1), ":"), "both": ("black", "-")}
    for name, (colour, line) in looks.items():
        own, label = table[name], name + " alone" * (name != "both")
        ax.fill_between(table.index, own["lower"], own["upper"], color=colour, alpha=0.15, linewidth=0)
        ax.plot(table.index, own["estimate"], line, color=colour, label=label)
    style.log_axis(ax)
    ax.set(xscale="log", xlabel="Return period (years)", xlim=table.index[[0, -1]])
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylabel(style.axis_label(table.attrs["variable"], table.attrs["unit"]))
    return style.finish(ax)


def plot_design_life(
    table: xr.Dataset, ax: Axes | None = None, label: str | None = None, colour: Any = None
) -> Axes:
    ax = style.axes_or_new(ax)
    earlier = ax.get_ylim() if ax.lines else (1.0, 0.0)
    x = table["year" if "year" in table.coords else "years"].to_numpy()
    so_far = table.sel(risk="cumulative")
    if label is None:
        for member in so_far["by_member"].to_numpy() if table.sizes.get("member", 1) > 1 else ():
            ax.plot(x, member, color=style.GREY, linewidth=0.5, alpha=0.4, label="each member: predictive")
        _draw_band(ax, x, so_far, "at least once so far", colour or style.colour(0))
        _draw_band(ax, x, table.sel(risk="annual"), "that year", style.colour(1), filled=False)
    else:
        _draw_band(
            ax, x, table := so_far, style.plain_text(label), colour or style.colour(len(ax.collections))
        )
    style.power_axis(ax)
    lowest = max(table["lower"].min().item(), table["predictive"].min().item() / 1e3)
    highest = max(table["upper"].max().item(), table["predictive"].max().item())
    ax.set_ylim(min(lowest / 1.5, earlier[0]), min(max(1.5 * highest, earlier[1]), 1))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set_xlabel("Year" if "year" in table.coords else "Years of service")
    ax.set_ylabel(f"Probability of {style.plain_text(table.attrs['event'])}")
    return style.finish(ax, "below")


def _draw_band(
    ax: Axes, x: np.ndarray, curve: xr.Dataset, label: str, colour: Any, filled: bool = True
) -> None:
    if (curve["lower"] < curve["upper"]).any():
        band = f"{label}: {100 * curve.attrs['interval']:g}% {curve.attrs['band']} band"
        if filled:
            ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.18, lw=0, label=band)
        else:
            ax.plot(x, curve["lower"], ":", x, curve["upper"], ":", color=colour, lw=1)[0].set_label(band)
        ax.plot(x, curve["predictive"], "--", color=colour, linewidth=2, label=f"{label}: predictive")
    ax.plot(x, curve["estimate"], color=colour, linewidth=1.2, label=f"{label}: estimate")
