"""An estimate against the threshold that it was made above."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesflood.plots.style import axes_or_new, axis_label, colour, finish
from bayesflood.plots.wording import typeset


def plot_by_threshold(table: pd.DataFrame, name: str, unit: str, interval: float, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    ax.fill_between(
        table.index,
        table["lower"],
        table["upper"],
        color=colour(0),
        alpha=0.2,
        linewidth=0,
        label=f"{100 * interval:g}% confidence interval",
    )
    ax.plot(table.index, table["estimate"], color=colour(0), marker="o", markersize=3, label="estimate")
    ax.set(xlabel=axis_label("threshold", unit), ylabel=typeset(name))
    shown = table.iloc[np.linspace(0, len(table) - 1, 7).astype(int)]
    top = ax.secondary_xaxis("top")
    top.set_xticks(shown.index, [f"{rate:.2g}" for rate in shown["per_year"]])
    top.set_xlabel("Events a year")
    return finish(ax)
