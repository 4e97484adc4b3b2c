"""Annual overtopping probabilities side by side: of several dams, or of one by several methods."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesflood.plots import style

_MOST_DECADES_BELOW = 4  # a band that runs far under every estimate is cut off with an arrow


def plot_probabilities(
    table: pd.DataFrame, ax: Axes | None = None, label: str = "Annual overtopping probability"
) -> Axes:
    """A line for each row of the four numbers and ``interval``, named by the index."""
    ax = style.axes_or_new(ax)
    style.power_axis(ax, "x")
    ax.set_xlabel(style.plain_text(label))
    rows = np.arange(len(table))
    ax.set_yticks(rows, map(style.plain_text, table.index))
    ax.set_ylim(max(len(table), 1) - 0.5, -0.5)
    if not len(table):
        return style.finish(ax, None)
    least = max(table["lower"].min(), table["estimate"].min() / 10**_MOST_DECADES_BELOW)
    lower, intervals = np.maximum(table["lower"], least), table["interval"].unique()
    band = f"{100 * intervals[0]:g}% interval" if len(intervals) == 1 else "interval"
    ax.hlines(rows, lower, table["upper"], color=style.colour(0), linewidth=2, label=band)
    cut = (table["lower"] < least).to_numpy()
    ax.plot(lower[cut], rows[cut], "<", color=style.colour(0))
    ax.plot(table["estimate"], rows, "o", color=style.colour(0), markerfacecolor="white", label="estimate")
    ax.plot(table["predictive"], rows, "D", color=style.colour(1), label="predictive")
    most = table[["upper", "predictive", "estimate"]].max(axis=None)
    ax.set_xlim(least / 3, min(3 * most, 1.5 * max(most, 1.0)))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, fontsize="small", frameon=False)
    return style.finish(ax, None)
