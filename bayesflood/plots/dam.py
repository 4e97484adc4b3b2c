"""Plots of design answers, and of where a dam's risk comes from."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesflood.core.units import label as unit_label
from bayesflood.hydraulics import RoutedFlood
from bayesflood.plots import style

_KINDS = ("marginal", "copula", "dam", "families", "flood", "failure")
_RISK_LABEL = "Annual overtopping probability"
_DECADES_BELOW = 3  # that a band may reach under the predictive curve before it is cut off


def plot_design(
    curve: xr.Dataset, present: float, answer: tuple[float, float] | None, ax: Axes | None
) -> Axes:
    """`answer` is a value and the probability that it meets."""
    ax = style.axes_or_new(ax)
    (variable,) = map(str, curve.dims)
    x, unit = curve[variable].to_numpy(), curve[variable].attrs["units"]
    _draw_risk(ax, x, {str(name): curve[name].to_numpy() for name in curve.data_vars}, curve.attrs, "")
    ax.axvline(present, color=style.GREY, linestyle=":", label=f"now {present:,.2f} {unit}")
    if answer:
        value, target = answer
        ax.axhline(target, color="black", linewidth=0.8)
        ax.set_ylim(
            min(ax.get_ylim()[0], target / 3),
            max(ax.get_ylim()[1], min(3 * target, 1) if target < 1 else 3 * target),
        )
        if np.isfinite(value):
            ax.plot(
                value,
                target,
                "o",
                color=style.colour(1),
                label=f"{value:,.2f} {unit}".strip() + f" meets {target:g}",
            )
    ax.set_xlim(x[0], x[-1])
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(style.axis_label(variable, unit))
    return style.finish(ax)


def plot_windows(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, days = style.axes_or_new(ax), table.index.to_numpy()
    _draw_risk(ax, days, {name: table[name].to_numpy() for name in table}, table.attrs, "o")
    critical = days[table["critical"]][0]
    ax.axvline(critical, color=style.GREY, linestyle=":", label=f"critical: {critical:g}-day window")
    ax.set_xticks(days)
    ax.set_xlabel("Window of the volume (days)")
    return style.finish(ax)


def plot_shares(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    if table.empty:
        return _say(ax, "The risk has no band.")
    colours = [style.colour(_KINDS.index(kind)) if kind in _KINDS else "#aaaaaa" for kind in table["kind"]]
    names = [
        style.plain_text(name.replace("_", " ") + " marginal" * (kind == "marginal"))
        for name, kind in zip(table.index, table["kind"], strict=True)
    ]
    bars = ax.barh(np.arange(len(table)), table["share"], color=colours, tick_label=names)
    ax.bar_label(bars, [f"{s:.0%}" if s >= 0.005 else "<1%" for s in table["share"]], padding=3)
    ax.invert_yaxis()
    ax.set_xlim(0, 1.12 * table["share"].max())
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1.0, decimals=0))
    ax.set_xlabel("Share of the band's variance")
    style.finish(ax, None).grid(False, axis="y")
    return ax


def plot_overtopping_floods(
    sample: pd.DataFrame, recorded: pd.DataFrame | None, units: Mapping[str, str], ax: Axes | None
) -> Axes:
    """The sample's columns are the two axes and the starting level."""
    ax, (x, y, start) = style.axes_or_new(ax), sample.columns
    if sample.empty:
        return _say(ax, "No simulated flood overtops the dam.")
    if np.ptp(sample[start]):
        dots = ax.scatter(sample[x], sample[y], 12, sample[start], linewidths=0, label="floods that overtop")
        bar = ax.figure.colorbar(dots, ax=ax, label=style.axis_label("starting level", units[start]))
        bar.ax.ticklabel_format(useOffset=False)
    else:
        ax.scatter(sample[x], sample[y], 12, style.colour(0), linewidths=0, label="floods that overtop")
    ax.plot(
        sample[x].median(),
        sample[y].median(),
        "X",
        color=style.colour(1),
        markersize=10,
        label="their median",
    )
    if recorded is not None:
        ax.plot(
            recorded[x],
            recorded[y],
            "o",
            color="black",
            markerfacecolor="white",
            markersize=3.5,
            label=f"{recorded.attrs['seen']} floods",
        )
    for name, which, set_limits in ((x, "x", ax.set_xlim), (y, "y", ax.set_ylim)):
        # The very largest floods are left off, so that they do not squeeze the rest into a corner.
        shown = np.append(sample[name].quantile([0, 0.99]), [] if recorded is None else recorded[name])
        if (shown := shown[shown > 0]).size:
            set_limits(shown.min() / 1.2, shown.max() * 1.2)
            style.log_axis(ax, which)
    ax.set(xlabel=style.axis_label(x, units[x]), ylabel=style.axis_label(y, units[y]))
    return style.finish(ax, "upper left")


def plot_start(
    floods: np.ndarray,
    levels: np.ndarray,
    variable: str,
    units: tuple[str, str],
    verdict: str,
    ax: Axes | None,
) -> Axes:
    ax = style.axes_or_new(ax)
    ax.plot(floods, levels, "o", color=style.colour(0), markersize=5)
    ax.set_title(verdict, fontsize="medium")
    if floods.min() > 0:
        ax.set_xlim(floods.min() / 1.2, floods.max() * 1.2)
        style.log_axis(ax, "x")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel=style.axis_label(variable, units[0]), ylabel=style.axis_label("starting level", units[1]))
    return style.finish(ax)


def plot_curves(table: pd.DataFrame, crest: float, ax: Axes | None) -> Axes:
    """Level against discharge below, and against storage above."""
    ax, units = style.axes_or_new(ax), table.attrs["units"]
    for index, name in enumerate(table.columns.drop("storage")):
        flowing = table[name].shift(-1, fill_value=1.0) > 0
        look = {"linewidth": 1.2, "linestyle": "--"} if index else {"linewidth": 2.0}
        label = style.plain_text(name if index else "discharge, all outlets open")
        ax.plot(table[name][flowing], table.index[flowing], color=style.colour(index), label=label, **look)
    top = ax.twiny()
    top.plot(table["storage"], table.index, color=style.GREY, linewidth=2.0)
    ax.plot([], [], color=style.GREY, linewidth=2.0, label="storage (upper axis)")
    ax.axhline(crest, color="black", linewidth=1.2, linestyle=":", label="crest")
    top.set(xlim=(0, None), xlabel=style.axis_label("storage", units["storage"]))
    ax.set(xlim=(0, None), xlabel=style.axis_label("discharge", units["discharge"]))
    ax.set_ylabel(style.axis_label("level", units["level"]))
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.finish(ax, "lower right")


def plot_routed(routed: RoutedFlood, crest: float, ax: Axes | None) -> Axes:
    ax, (length, flow) = (
        style.axes_or_new(ax),
        (unit_label(kind, routed.units) for kind in ("length", "flow")),
    )
    ax.plot(routed.time, routed.inflow, color=style.colour(0), linewidth=1.6, label="inflow")
    ax.plot(routed.time, routed.outflow, "--", color=style.colour(0), linewidth=1.4, label="outflow")
    right = ax.twinx()
    for y, name, line in ((routed.level, "level", "-"), (np.full(len(routed.time), crest), "crest", ":")):
        right.plot(routed.time, y, line, color=style.colour(1), linewidth=1.4)
        ax.plot([], [], line, color=style.colour(1), linewidth=1.4, label=f"{name} (right axis)")
    right.set_ylabel(style.axis_label("level", length))
    right.ticklabel_format(axis="y", useOffset=False)
    ax.set(
        xlim=routed.time[[0, -1]], ylim=(0, None), xlabel="Time (h)", ylabel=style.axis_label("flow", flow)
    )
    return style.finish(ax, "below")


def _draw_risk(
    ax: Axes, x: np.ndarray, numbers: Mapping[str, np.ndarray], attrs: Mapping, marker: str
) -> None:
    lower, upper, predictive, colour = (
        numbers["lower"],
        numbers["upper"],
        numbers["predictive"],
        style.colour(0),
    )
    if np.array_equal(lower, upper):
        ax.plot(x, predictive, marker=marker, color=colour, linewidth=1.8)
    else:
        band = f"{100 * attrs['interval']:g}% {attrs['band']} band"
        ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0, label=band)
        ax.plot(x, numbers["estimate"], marker=marker, color=colour, linewidth=1.2, label="estimate")
        ax.plot(x, predictive, "--", marker=marker, color=colour, linewidth=2.0, label="predictive")
    style.power_axis(ax)
    top = max(upper.max(), predictive.max())
    ax.set_ylim(
        max(lower.min() / 2, predictive.min() / 10**_DECADES_BELOW), min(2 * top, 1) if top <= 1 else 2 * top
    )
    ax.set_ylabel(style.axis_label(attrs.get("label", _RISK_LABEL), ""))


def _say(ax: Axes, words: str) -> Axes:
    ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax
