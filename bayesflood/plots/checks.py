"""Plots of a fit against its record. Each draws one table, whose ``attrs`` name its units and band."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesflood.plots import style

_SHOWN = 0.995  # the share of simulated floods that the axes must hold


def plot_probability(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, x = style.axes_or_new(ax), style.score_of(table["aep"])
    _band(ax, x, table, f"{table.attrs['band']} interval")
    ax.plot(x, table["estimate"], color=style.colour(0), label="estimate")
    ax.plot(x, table["predictive"], color=style.colour(0), linestyle="--", label="predictive")
    _dots(ax, x, table["observed"], table.attrs["observed"])
    style.probability_axis(ax, 1 - (1 - table["aep"].max()) / 1.5, table["aep"].min() / 1.5)
    if (table[["observed", "lower"]] > 0).all(axis=None):
        style.log_axis(ax)
    ax.set_ylabel(_labels(table)[0])
    return style.finish(ax, "upper left")


def plot_pp(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, (variable,) = style.axes_or_new(ax), table.attrs["units"]
    _band(ax, table["aep"], table, f"{table.attrs['band']} interval")
    _dots(ax, table["aep"], table["estimate"], table.attrs["observed"])
    _diagonal(ax, 0.5)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Plotting position")
    ax.set_ylabel(f"Fitted probability of a larger {variable.replace('_', ' ')}")
    return style.finish(ax, "upper left")


def plot_qq(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, (label,) = style.axes_or_new(ax), _labels(table)
    _band(ax, table["estimate"], table, "range for a flood of this rank")
    _dots(ax, table["estimate"], table["observed"], table.attrs["observed"])
    _diagonal(ax, table["estimate"].median())
    ax.set(xlabel=f"{label}, fitted", ylabel=f"{label}, observed")
    if (table[["observed", "estimate", "lower"]] > 0).all(axis=None):
        for which in "xy":
            style.log_axis(ax, which)
    return style.finish(ax, "upper left")


def plot_pairs(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, (x, y) = style.axes_or_new(ax), table.attrs["units"]
    observed, simulated = (table[table["kind"] == kind] for kind in ("observed", "simulated"))
    ends = {}
    for name in (x, y):
        low, high = np.quantile(simulated[name], [1 - _SHOWN, _SHOWN])
        low, high = min(low, *observed[name], 0.0), max(high, *observed[name], low)
        ends[name] = (low, high + 0.05 * (high - low))
    beyond = (~(simulated[x].between(*ends[x]) & simulated[y].between(*ends[y]))).sum()
    label = f"{len(simulated):,} simulated" + (f" ({beyond} beyond the axes)" if beyond else "")
    ax.scatter(
        simulated[x], simulated[y], 6, style.colour(5), alpha=0.5, linewidths=0, label=label, rasterized=True
    )
    _dots(ax, observed[x], observed[y], table.attrs["observed"])
    ax.set(xlim=ends[x], ylim=ends[y], **dict(zip(("xlabel", "ylabel"), _labels(table), strict=True)))
    return style.finish(ax, "lower right")


def plot_predictive(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, interval = style.axes_or_new(ax), table.attrs["interval"]
    position, rows = 1 - table["p_value"].to_numpy(), np.arange(len(table))
    ax.axvspan((1 - interval) / 2, (1 + interval) / 2, color=style.colour(0), alpha=0.15, linewidth=0)
    unusual = np.abs(position - 0.5) > interval / 2
    ax.plot(position[~unusual], rows[~unusual], "o", color="black")
    ax.plot(position[unusual], rows[unusual], "D", color=style.colour(1))
    ax.set_yticks(rows, [style.plain_text(": ".join(key).replace("_", " ")) for key in table.index])
    ax.set(xlim=(-0.02, 1.02), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel(f"Share of simulated records below the real one\n(middle {100 * interval:g}% shaded)")
    return style.finish(ax, None)


def _labels(table: pd.DataFrame) -> list[str]:
    return [style.axis_label(variable, unit) for variable, unit in table.attrs["units"].items()]


def _band(ax: Axes, x: "np.ndarray | pd.Series", table: pd.DataFrame, name: str) -> None:
    label = f"{100 * table.attrs['interval']:g}% {name}"
    ax.fill_between(
        x, table["lower"], table["upper"], color=style.colour(0), alpha=0.18, linewidth=0, label=label
    )


def _dots(ax: Axes, x: "np.ndarray | pd.Series", y: pd.Series, label: str) -> None:
    ax.plot(x, y, "o", color="black", markersize=3.5, label=style.plain_text(label))


def _diagonal(ax: Axes, through: float) -> None:
    ax.axline((through, through), (1.1 * through + 0.1,) * 2, color=style.GREY, linewidth=0.9, label="equal")
