"""F-N and f-N plots, and alternatives side by side."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesflood.plots import style
from bayesflood.plots.wording import in_money
from bayesflood.risk.results import REACH

_MOST_DECADES = 4  # below the predictive values, where a band is cut off
type Line = Callable[[np.ndarray], np.ndarray] | None  # the tolerable probability of each loss


def plot_exceedance(curve: xr.Dataset, limit: Line, ax: Axes | None) -> Axes:
    ax, losses = style.axes_or_new(ax), curve["loss"].to_numpy()
    if (curve["upper"] > curve["lower"]).any():
        band = f"{100 * curve.attrs['interval']:g}% {curve.attrs['band']} band"
        ax.fill_between(
            losses, curve["lower"], curve["upper"], color=style.colour(0), alpha=0.2, lw=0, label=band
        )
        ax.plot(losses, curve["estimate"], color=style.colour(0), label="estimate")
    ax.plot(losses, curve["predictive"], "--", color=style.colour(0), linewidth=2, label="predictive")
    top = float(max(curve["upper"].max(), curve["predictive"].max()))
    bottom = max(float(curve["predictive"].max()) / 10**_MOST_DECADES, REACH)
    reached = losses[curve["predictive"].to_numpy() >= bottom]
    _frame(ax, (losses[0], 2 * reached.max(initial=losses[0])), (bottom, 3 * top), limit)
    ax.set_xlabel(_loss_label("Incremental loss N", curve["loss"].attrs["units"]))
    ax.set_ylabel("Annual probability F of a loss above N")
    return style.finish(ax, "lower left")


def plot_points(points: pd.DataFrame, limit: Line, unit: str, interval: float, ax: Axes | None) -> Axes:
    ax, points = style.axes_or_new(ax), points[points["loss", "predictive"] > 0]
    for index, (name, row) in enumerate(points.iterrows()):
        chance, loss, colour = row["probability"], row["loss"], style.colour(index - 1)
        x, y = loss["predictive"], chance["predictive"]
        ax.plot([x, x], [chance["lower"], chance["upper"]], color=colour, linewidth=1.2)
        ax.plot([loss["lower"], loss["upper"]], [y, y], color=colour, linewidth=1.2)
        ax.plot(x, y, "D" if index == 0 else "o", color=colour, label=style.plain_text(name))
    if len(points):
        chances, losses = points["probability"], points["loss"]
        bottom = max(chances.min(axis=None), chances["predictive"].min() / 10**_MOST_DECADES)
        sides = losses["predictive"].min() / 5, 5 * losses.max(axis=None)
        _frame(ax, sides, (bottom / 3, 3 * chances.max(axis=None)), limit)
    ax.set_xlabel(_loss_label("Mean incremental loss N, given failure", unit))
    ax.set_ylabel("Annual probability of failure f")
    if (points["probability", "upper"] > points["probability", "lower"]).any():
        ax.set_title(f"Predictive values and {100 * interval:g}% intervals", fontsize="small", loc="right")
    return style.finish(ax)


def plot_alternatives(table: pd.DataFrame, limit: float | None, ax: Axes | None) -> Axes:
    """`ax` shows the risks, and gives up its right side to the reductions."""
    ax, rows = style.axes_or_new(ax, alternatives_size(len(table))), np.arange(len(table))
    positive = table["predictive"][table["predictive"] > 0]
    smallest, largest = (positive.min(), positive.max()) if len(positive) else (REACH, REACH)
    ends = table[["lower", "upper", "predictive"]]
    least = max(ends.min(axis=None), smallest / 10**_MOST_DECADES, largest / 100**_MOST_DECADES)
    lower, upper, mean = ends.to_numpy().T
    _rows(
        ax,
        np.maximum(lower, least),
        np.maximum(upper, least),
        np.where(mean < least, np.nan, mean),
        table.attrs["interval"],
    )
    cut = np.minimum(lower, mean) < least
    ax.plot(np.full(cut.sum(), least), rows[cut], "<", color=style.colour(0))
    if limit:
        ax.axvline(limit, color="black", linewidth=1.2, label="limit")
    shown = [least, max(ends.max(axis=None), least), *([limit] if limit else [])]
    style.power_axis(ax, "x")
    ax.set(xlim=(min(shown) / 3, 3 * max(shown)), ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(rows, map(style.plain_text, table.index))
    ax.set_xlabel(style.axis_label(table.attrs["label"], ""))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=3, fontsize="small", frameon=False)

    right = _beside(ax)
    removed = table[["reduction_lower", "reduction_upper", "reduction_predictive"]].to_numpy(copy=True)
    removed[0] = np.nan
    _rows(right, removed[:, 0], removed[:, 1], removed[:, 2], table.attrs["interval"])
    right.axvline(0, color=style.GREY, linewidth=0.8)
    right.tick_params(labelleft=False)
    right.xaxis.set_major_locator(ticker.MaxNLocator(4))
    right.xaxis.set_major_formatter(ticker.FuncFormatter(lambda x, _: f"{x:.3g}"))
    right.set_xlabel("Reduction")
    for row, cost in enumerate(table.get("cost_per_unit", ())):
        if np.isfinite(cost):
            words = f"{in_money(cost)} {table.attrs['cost_basis']}"
            right.text(
                0.98,
                row + 0.3,
                words,
                size="small",
                ha="right",
                va="center",
                transform=right.get_yaxis_transform(),
            )
    style.finish(right, None)
    return style.finish(ax, None)


def alternatives_size(rows: int) -> tuple[float, float]:
    return 8.4, 1.3 + 0.55 * rows


def _beside(ax: Axes) -> Axes:
    """New axes in the right part of the space that `ax` had."""
    if (space := ax.get_subplotspec()) is not None:
        halves = space.subgridspec(1, 2, width_ratios=(4, 3), wspace=0.06)
        ax.set_subplotspec(halves[0])
        return ax.figure.add_subplot(halves[1], sharey=ax)
    x, y, width, height = ax.get_position().bounds
    ax.set_position((x, y, 0.55 * width, height))
    return ax.figure.add_axes((x + 0.59 * width, y, 0.41 * width, height), sharey=ax)


def _rows(ax: Axes, lower: np.ndarray, upper: np.ndarray, mean: np.ndarray, interval: float) -> None:
    rows = np.arange(len(mean))
    if (upper > lower).any():
        ax.hlines(
            rows, lower, upper, color=style.colour(0), linewidth=2, label=f"{100 * interval:g}% interval"
        )
    ax.plot(mean, rows, "D", color=style.colour(1), label="predictive")


def _frame(ax: Axes, sides: tuple[float, float], ends: tuple[float, float], limit: Line) -> None:
    """Logarithmic axes that hold these ranges and the limit line."""
    if limit:
        losses = np.geomspace(*sides, 200)
        line = limit(losses)
        ax.plot(losses, line, color="black", linewidth=1.2, linestyle="-.", label="limit")
        ends = min(ends[0], line.min() / 2), max(ends[1], 2 * line.max())
    style.power_axis(ax)
    ax.set(xlim=sides, ylim=(ends[0], min(ends[1], 1.0)))
    style.log_axis(ax, "x")


def _loss_label(name: str, unit: str) -> str:
    return name + (f" ({style.plain_text(unit)})" if unit else "")
