"""Plots of joint return periods: isolines, conditional curves, and Kendall against OR periods."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayesflood.plots import style
from bayesflood.plots.wording import typeset

KIND_NAMES = {"or": "OR", "and": "AND", "kendall": "Kendall"}
_LONGEST_SHOWN = 1e6


def plot_isolines(
    tables: Mapping[str, xr.Dataset],
    record: pd.DataFrame,
    limits: tuple[float, float] | None,
    ax: Axes | None = None,
    seen: str = "observed",
) -> Axes:
    """The first variable goes up and the second across. The first fit's band is shaded."""
    ax, first = style.axes_or_new(ax), next(iter(tables.values()))
    for index, (name, table) in enumerate(tables.items()):
        for row in range(table.sizes["return_period"]):
            _draw_isoline(ax, table.isel(return_period=row), style.plain_text(name), index, row == 0)
    up, across = first["variable"].to_numpy().tolist()
    if len(record):
        look = {"markersize": 3.5, "markerfacecolor": "white", "markeredgewidth": 0.8}
        ax.plot(record[across], record[up], "o", color="black", label=f"{seen}, at the dam", **look)  # type: ignore[arg-type]
    (low_up, low_across), (high_up, high_across) = _view(first, record)
    for index, ratio in enumerate(limits or ()):
        ends = np.array([low_across, high_across])
        label = None if index else "Hable's limits"
        ax.plot(ends, ratio * ends, color=style.GREY, linestyle="-.", linewidth=0.9, label=label)
    ax.set(xlim=(low_across, high_across), ylim=(low_up, high_up))
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")
    units = first["unit"].to_numpy()
    ax.set(ylabel=style.axis_label(up, units[0]), xlabel=style.axis_label(across, units[1]))
    ax.set_title(f"Isolines of {KIND_NAMES[first['kind'].item()]} return period, in years", fontsize="medium")
    return style.finish(ax, "upper left" if first["kind"].item() == "or" else "below")


def _draw_isoline(ax: Axes, line: xr.Dataset, name: str, index: int, labelled: bool) -> None:
    colour = style.colour(index)
    estimate, predictive, lower, upper = (
        np.clip(line[key].to_numpy()[:, ::-1].T, 1e-300, 1e300)
        for key in ("estimate", "predictive", "lower", "upper")
    )

    def label(what: str) -> str | None:
        return f"{name} {what}".strip() if labelled else None

    certain = np.allclose(lower, upper)
    ax.plot(
        *estimate, color=colour, linewidth=1.8 if certain else 1.2, label=label("" if certain else "estimate")
    )
    if not certain:
        ax.plot(*predictive, color=colour, linewidth=1.8, linestyle="--", label=label("predictive"))
    if not certain and index == 0:
        outline = np.hstack([lower, upper[:, ::-1]])
        ax.fill(*outline, color=colour, alpha=0.18, linewidth=0, label=label(_band(line)))
    if index == 0:
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        corner = tuple(estimate[:, estimate.shape[1] // 2])
        ax.annotate(
            f"{line['return_period'].item():,.10g}",
            corner,
            fontsize="small",
            ha="center",
            va="center",
            bbox=box,
        )


def _view(table: xr.Dataset, record: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Limits that hold the record and each isoline's corner, but not all of its arms."""
    middle = table.isel(point=table.sizes["point"] // 2)
    corners = np.vstack([middle["estimate"], middle["predictive"]])
    if table.sizes["point"] < 10:
        corners = table["estimate"].to_numpy().reshape(-1, 2)
    corners = corners[(corners > 0).all(axis=1)] if (corners > 0).all(axis=1).any() else np.ones((1, 2))
    either = table["kind"].item() != "and"
    low = np.vstack([corners.min(axis=0) / (2 if either else 4), record.to_numpy() / 1.1]).min(axis=0)
    high = np.vstack([corners.max(axis=0) * (2.5 if either else 2), record.to_numpy() * 1.1]).max(axis=0)
    return low, high if either else np.maximum(
        high, 1.2 * table["predictive"].max(("return_period", "point"))
    )


def _band(table: xr.Dataset) -> str:
    return f"{100 * table.attrs['interval']:g}% {table.attrs['band']} band"


def _draw_periods(ax: Axes, x: np.ndarray, curve: xr.Dataset, index: int, label: str, key: bool) -> None:
    """With `key`, the legend also says what the band and the dashes are."""
    colour = style.colour(index)
    y = {
        name: np.minimum(curve[name].to_numpy(), 1e300)
        for name in ("estimate", "predictive", "lower", "upper")
    }
    ax.plot(x, y["estimate"], color=colour, linewidth=1.5, label=label)
    if not np.allclose(y["lower"], y["upper"]):
        ax.plot(x, y["predictive"], color=colour, linestyle="--", label="predictive" if key else None)
        ax.fill_between(
            x,
            y["lower"],
            y["upper"],
            color=colour,
            alpha=0.15,
            linewidth=0,
            label=_band(curve) if key else None,
        )


def plot_conditional(table: xr.Dataset, ax: Axes | None = None) -> Axes:
    ax, variable = style.axes_or_new(ax), str(table["estimate"].dims[1])
    conditions = table["condition"].to_numpy()
    for index, condition in enumerate(conditions):
        curve = table.isel(condition=index).sortby(variable)
        label = typeset(condition).replace("_", " ")
        _draw_periods(ax, curve[variable].to_numpy(), curve, index, label, index == len(conditions) - 1)
    longest = table["estimate"].where(np.isfinite(table["estimate"])).max().fillna(_LONGEST_SHOWN).item()
    shortest = min(table["estimate"].min().item(), _LONGEST_SHOWN)
    ax.set_ylim(1, max(min(3 * longest, max(_LONGEST_SHOWN, 100 * shortest)), 10))
    style.log_axis(ax)
    ax.set_xlabel(style.axis_label(variable, table[variable].attrs["units"]))
    ax.set_ylabel("Conditional return period (years)")
    return style.finish(ax)


def plot_kendall(table: xr.Dataset, ax: Axes | None = None) -> Axes:
    ax, table = style.axes_or_new(ax), table.sortby("return_period")
    periods = table["return_period"].to_numpy()
    _draw_periods(ax, periods, table, 0, "estimate", True)
    ax.plot(periods, periods, color=style.GREY, linestyle=":", label="equal periods")
    ax.set(
        xlim=(periods[0] / 1.2, periods[-1] * 1.2),
        ylim=(periods[0] / 1.2, 2 * table["estimate"].max().item()),
    )
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")
    ax.set(xlabel="OR return period (years)", ylabel="Kendall return period (years)")
    return style.finish(ax, "upper left")
