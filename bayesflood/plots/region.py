"""A region's map, its L-moment ratio diagram, and what pooling did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from bayesflood.plots.style import GREY, axes_or_new, axis_label, colour, finish, log_axis, plain_text

_MOST_NAMES = 8
_MANY = 150  # sites, from which marks are smaller and saved as an image


def plot_map(sites: pd.DataFrame, period: float, odd: Sequence[str], ax: Axes | None) -> Axes:
    ax, (east, north) = axes_or_new(ax), sites.columns[:2]
    growth = sites["growth"].where(np.isfinite(sites["growth"]) & (sites["growth"] > 0))
    norm = colors.LogNorm(*growth.quantile([0.02, 0.98]))
    for gauged, marker, label in ((True, "o", "gauged"), (False, "^", "ungauged")):
        if len(own := sites[sites["gauged"] == gauged]):
            marks = ax.scatter(
                own[east],
                own[north],
                (55 if len(sites) < _MANY else 18) * (1 if gauged else 1.6),
                growth[own.index],
                marker=marker,
                norm=norm,
                edgecolors="black",
                linewidths=0.4,
                plotnonfinite=True,
            )
            ax.scatter([], [], 40, "white", marker=marker, edgecolors="black", label=label)
    bar = ax.figure.colorbar(marks, ax=ax, label=f"{period:,g}-year peak over the 2-year peak")
    bar.ax.yaxis.set_major_locator(ticker.MaxNLocator(6))
    bar.ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    bar.ax.yaxis.set_minor_locator(ticker.NullLocator())
    _ring(ax, sites.loc[list(odd), [east, north]], "may not belong")
    _name(ax, sites.loc[~sites["gauged"], [east, north]])
    ax.set_aspect(1 / np.cos(np.radians(sites[north].mean())) if north == "latitude" else 1.0, "datalim")
    ax.set(xlabel=axis_label(east, ""), ylabel=axis_label(north, ""))
    return finish(ax)


def plot_ratios(sites: pd.DataFrame, regional: pd.Series, curves: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    for index, family in enumerate(curves):
        ax.plot(curves.index, curves[family], color=colour(index), linewidth=1.2, label=family)
    ax.scatter(
        sites["t_3"],
        sites["t_4"],
        30 * sites["n"] / sites["n"].max(),
        GREY,
        alpha=0.7,
        label="gauges, sized by years",
    )
    ax.scatter(
        regional["t_3"],
        regional["t_4"],
        130,
        "black",
        marker="P",
        edgecolors="white",
        zorder=4,
        label="regional mean",
    )
    _ring(ax, sites.loc[sites["discordant"], ["t_3", "t_4"]], "discordant")
    ax.set(xlabel="L-skewness", ylabel="L-kurtosis")
    return finish(ax, "upper left")


def plot_pull(pull: pd.DataFrame, period: float, odd: Sequence[str], ax: Axes | None) -> Axes:
    ax, pull = axes_or_new(ax), pull[pull["at_site"] > 0]
    # Gauges with records of one length stand side by side.
    group = pull.groupby("years")["years"]
    x = pull["years"] + 0.8 * ((group.cumcount() + 0.5) / group.transform("size") - 0.5)
    own, pooled, size = (
        pull["at_site"] / pull["median"],
        pull["pooled"] / pull["median"],
        24 if len(pull) < _MANY else 8,
    )
    ax.vlines(x, own, pooled, GREY, linewidth=0.7)
    ax.scatter(x, own, size, "white", edgecolors=colour(1), zorder=3, label="at-site, by L-moments")
    ax.scatter(x, pooled, size, colour(0), zorder=4, label="pooled")
    _ring(ax, pd.concat([x, pooled], axis=1).loc[pull.index.intersection(list(odd))], "may not belong")
    log_axis(ax)
    ax.set(xlabel="Years of record", ylabel=f"{period:,g}-year peak over the gauge's median")
    return finish(ax)


def plot_left_out(sites: pd.DataFrame, period: float, unit: str, interval: float, ax: Axes | None) -> Axes:
    ax, sites = axes_or_new(ax), sites[sites["at_site"] > 0]
    ax.vlines(
        sites["at_site"],
        sites["lower"],
        sites["upper"],
        colour(0),
        alpha=0.4,
        label=f"{100 * interval:g}% interval",
    )
    ax.scatter(sites["at_site"], sites["estimate"], 14, colour(0), label="estimate")
    ends = [sites["at_site"].min(), sites["at_site"].max()]
    ax.plot(ends, ends, color=GREY, linewidth=1, label="equal")
    log_axis(ax, "x")
    log_axis(ax)
    ax.set(
        xlabel=axis_label(f"{period:,g}-year peak from the gauge's own record", unit),
        ylabel=axis_label("The same, as if ungauged", unit),
    )
    return finish(ax, "upper left")


def _ring(ax: Axes, points: pd.DataFrame, label: str) -> None:
    if len(points):
        ax.scatter(
            points.iloc[:, 0], points.iloc[:, 1], 150, "none", edgecolors="#CC0000", zorder=5, label=label
        )
        _name(ax, points)


def _name(ax: Axes, points: pd.DataFrame) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.65, "pad": 0.5}  # over a dark point
    for name, (x, y) in points.dropna().iterrows() if len(points) <= _MOST_NAMES else ():
        ax.annotate(
            plain_text(name), (x, y), (7, 7), textcoords="offset points", fontsize="x-small", bbox=backing
        )
