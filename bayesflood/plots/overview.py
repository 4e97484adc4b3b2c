"""Several quantities by several methods in one figure, each quantity on its own scale."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesflood.plots import fonts, style
from bayesflood.plots.wording import typeset

_FARTHEST = 1e4  # a probability's band is cut off this far under the least estimate
STEPS_SIZE = (7.6, 2.8)


def overview_size(table: pd.DataFrame) -> tuple[float, float]:
    return style.FIGURE_SIZE[0], 0.5 + 0.45 * len(table.index.unique("quantity")) + 0.17 * len(table)


def plot_overview(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """`table` has the four numbers and a unit by quantity and method. The panels are insets of `ax`."""
    ax = style.axes_or_new(ax, overview_size(table))
    ax.set_axis_off()
    methods = list(table.index.unique("method"))
    panels = [(name, rows.droplevel(0)) for name, rows in table.groupby("quantity", sort=False)]
    gap = 2.6  # in lines, for a panel's title and the scale of the one above
    lines, top = sum(len(rows) + gap for _, rows in panels), 1.0
    for name, rows in panels:
        top -= (len(rows) + gap) / lines
        panel = ax.inset_axes((0, top + 1.2 / lines, 1, len(rows) / lines))
        _draw(panel, rows, [style.colour(methods.index(method)) for method in rows.index])
        panel.set_title(
            style.axis_label(str(name), rows["unit"].iloc[0]), fontsize="small", loc="left", pad=2, y=1
        )
    keys = [
        Line2D([], [], color="black", linewidth=2, label="interval"),
        Line2D([], [], color="black", linestyle="", marker="o", markerfacecolor="white", label="estimate"),
        Line2D([], [], color="black", linestyle="", marker="D", markersize=5, label="predictive"),
    ]
    ax.legend(
        handles=keys, loc="lower right", bbox_to_anchor=(1, 0.985), ncols=3, fontsize="small", frameon=False
    )
    fonts.add_fallbacks(ax)
    return ax


def _draw(panel: Axes, rows: pd.DataFrame, colours: list[str]) -> None:
    places, lower = np.arange(len(rows)), rows["lower"]
    if not rows["unit"].iloc[0]:
        style.power_axis(panel, "x")
        lower = np.maximum(lower, rows["estimate"].min() / _FARTHEST)
        cut = (lower > rows["lower"]).to_numpy()
        panel.scatter(lower[cut], places[cut], marker="<", c=np.array(colours)[cut])
    else:
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.locator_params(axis="x", nbins=6)
    panel.hlines(places, lower, rows["upper"], colors=colours, linewidth=2)
    panel.scatter(rows["predictive"], places, marker="D", s=25, c=colours, zorder=3)
    panel.scatter(rows["estimate"], places, s=30, facecolors="white", edgecolors=colours, zorder=3)
    panel.set_yticks(places, map(style.plain_text, rows.index))
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.tick_params(labelsize="small", length=2, pad=2)
    panel.spines[["top", "right"]].set_visible(False)


def plot_steps(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A staircase of probabilities, with each step's ratio."""
    ax = style.axes_or_new(ax, STEPS_SIZE)
    chances, rows = table["probability"].to_numpy(), np.arange(len(table))
    for row, (before, after) in enumerate(itertools.pairwise(chances), 1):
        ax.plot([before, before], [row - 1, row], color=style.GREY, linewidth=0.8, linestyle=":")
        ax.plot(
            [before, after], [row, row], color=style.colour(int(after > before)), lw=7, solid_capstyle="butt"
        )
        ratio = f"× {after / before:,.0f}" if after > 99 * before else f"× {after / before:.2g}"
        ax.annotate(ratio, (max(before, after), row), (7, 0), textcoords="offset points", va="center")
    ax.plot(chances, rows, "o", color="black", markersize=5)
    style.power_axis(ax, "x")
    span = max(chances.max() / chances.min(), 3.0)
    ax.set(xlim=(chances.min() / span**0.06, chances.max() * span**0.2), ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(rows, table.index)
    ax.set_xlabel(style.axis_label(typeset(table.attrs["label"]), ""))
    return style.finish(ax, None)
