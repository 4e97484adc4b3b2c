"""Plots of rain and runoff."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayesflood.plots import style


def plot_scaling(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    ax = style.axes_or_new(ax)
    exponent = table["simple_scaling"].iloc[0] / table.index[0]
    ends = np.array([0, table.index[-1]])
    ax.plot(ends, exponent * ends, color=style.colour(0), label=f"simple scaling, exponent {exponent:.3f}")
    ax.plot(table.index, table["slope"], "o", color="black", markerfacecolor="white", label="the record")
    ax.set_xlabel("Order of the moment, q")
    ax.set_ylabel("K(q): slope of log moment on log duration")
    return style.finish(ax)


def plot_intensities(table: xr.Dataset, known: tuple[float, float], ax: Axes | None = None) -> Axes:
    """`known` is the range of durations outside which the curves are extrapolated."""
    ax, durations = style.axes_or_new(ax), table["duration"].to_numpy()
    banded = not np.allclose(table["lower"], table["upper"])
    for index, period in reversed(list(enumerate(table["return_period"].to_numpy()))):
        curve, colour = table.isel(return_period=index), style.colour(index)
        ax.plot(durations, curve["estimate"], color=colour, label=f"{period:,.10g} years")
        if banded:
            ax.fill_between(durations, curve["lower"], curve["upper"], color=colour, alpha=0.2, linewidth=0)
    outside = [(a, b) for a, b in ((durations[0], known[0]), (known[1], durations[-1])) if a < b]
    for index, span in enumerate(outside):
        ax.axvspan(*span, color=style.GREY, alpha=0.08, linewidth=0, label=None if index else "extrapolated")
    ax.set_xlim(durations[0], durations[-1])
    ax.set_ylim(
        float(table["lower"].where(table["lower"] > 0).min()) / 1.2, float(table["upper"].max()) * 1.2
    )
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")
    ax.set_xlabel("Duration (h)")
    ax.set_ylabel(style.axis_label("intensity", table.attrs["units"]))
    if banded:
        ax.set_title(f"Estimates and {100 * table.attrs['interval']:g}% bands", fontsize="medium")
    return style.finish(ax)


def plot_storm(table: pd.DataFrame, title: str, ax: Axes | None = None) -> Axes:
    """Flows from below and rain from above. The columns that the table has decide what is drawn."""
    ax, units, times = style.axes_or_new(ax), table.attrs["units"], table.index.to_numpy()
    simulated = table["flow" if "flow" in table else "estimate"]
    ax.plot(times, simulated, color=style.colour(1), label="simulated")
    if "lower" in table:
        band = f"{100 * table.attrs['interval']:g}% band of an observation"
        ax.fill_between(
            times, table["lower"], table["upper"], color=style.colour(1), alpha=0.2, linewidth=0, label=band
        )
    if "observed" in table:
        ax.plot(times, table["observed"], "o", color="black", markersize=2.5, label="observed")
    above = ax.twinx()
    for name, alpha in (("rain", 0.3), ("excess", 0.9)):
        if name in table:
            colour = style.colour(0)
            above.fill_between(times, table[name], step="pre", color=colour, alpha=alpha, linewidth=0)
            ax.fill_between([], [], color=colour, alpha=alpha, linewidth=0, label=name)
    above.set_ylim(3.2 * table["rain"].max() or 1.0, 0)
    above.set_ylabel(style.axis_label("rain in a step", units["rain"]))
    ax.set_xlim(0, times[-1])
    ax.set_ylim(0, 1.45 * ax.get_ylim()[1])
    ax.set_xlabel("Time (h)")
    ax.set_ylabel(style.axis_label("flow", units["flow"]))
    ax.set_title(style.plain_text(title), fontsize="medium")
    return style.finish(ax, "center right")
