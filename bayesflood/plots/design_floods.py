"""Plots of design floods: their hydrographs, their routing, and their risk against the starting level."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesflood.plots import style

_LEAST_SHOWN = 1e-12
_MORE_COLOURS = ("#999999", "#882255", "#44AA99")


def flood_label(name: str, period: float) -> str:
    name = {"or": "OR", "and": "AND", "most_likely": "most likely"}.get(name, name)
    return name if np.isnan(period) else f"{name}, {period:,.10g}-year"


def _curves(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each group's label, colour and rows."""
    rows, colours = table.reset_index(), (*style.colours(), *_MORE_COLOURS)
    for index, (key, own) in enumerate(rows.groupby(keys, sort=False, dropna=False)):
        label = flood_label(*key[:2]) + (
            f", {key[2]}" if len(key) > 2 and rows[keys[2]].nunique() > 1 else ""
        )
        yield style.plain_text(label), colours[index % len(colours)], own


def _key(ax: Axes, label: str, **look: object) -> None:
    ax.add_line(Line2D([], [], color=style.GREY, label=label, **look))  # type: ignore[arg-type]


def plot_flows(table: pd.DataFrame, outflow: bool, ax: Axes | None = None) -> Axes:
    ax, units = style.axes_or_new(ax), table.attrs["units"]
    for label, colour, rows in _curves(table, ["flood", "return_period"]):
        ax.plot(rows["time"], rows["inflow"], color=colour, linewidth=1.5, label=label)
        if outflow:
            ax.plot(rows["time"], rows["outflow"], color=colour, linewidth=1.3, linestyle="--")
    if outflow:
        _key(ax, "inflow")
        _key(ax, "outflow", linestyle="--")
    ax.set(xlim=(0, table["time"].max() / (1 if outflow else 1.45)), ylim=(0, None))
    ax.set_xlabel(style.axis_label("time", units["time"]))
    ax.set_ylabel(style.axis_label("flow" if outflow else "inflow", units["inflow"]))
    return style.finish(ax, "upper right")


def plot_conditional_risk(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes_or_new(ax)
    for label, colour, rows in _curves(table, ["flood", "return_period", "sampling"]):
        level = rows["initial_level"]
        ax.plot(
            level, np.maximum(rows["risk_by_index"], 1e-300), ".-", color=colour, linewidth=1.2, label=label
        )
        ax.plot(level, rows["risk_by_count"], "o", color=colour, markerfacecolor="none", markersize=7)
    _key(ax, "by the reliability index", marker=".")
    _key(ax, "by direct count", marker="o", linestyle="", markerfacecolor="none")
    starts = table["starts_above_crest"].groupby("initial_level").max().sort_index()
    if (starts > _LEAST_SHOWN).any():
        ax.plot(starts.where(starts > 0), ":", color=style.GREY, linewidth=2, label="starts above the crest")
    reach = 1 / table["samples"].max()
    least = max(min(table["risk_by_index"].min(), reach / 10), _LEAST_SHOWN) / 2
    ax.axhspan(least, reach, color="#000000", alpha=0.05, linewidth=0, label="too rare to count")
    style.power_axis(ax)
    ax.set_ylim(least, 2)
    ax.ticklabel_format(axis="x", useOffset=False)
    exact = np.allclose(table["start_lower"], table["start_upper"], rtol=1e-9)
    ax.set_xlabel(
        style.axis_label(
            "starting level" if exact else "median starting level", table.attrs["units"]["initial_level"]
        )
    )
    ax.set_ylabel("Probability of overtopping, given the flood")
    return style.finish(ax, "below")
