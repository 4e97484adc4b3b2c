"""What all plots share. The user's own matplotlib settings are left alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import offset_copy
from scipy import special

from bayesflood.plots import fonts
from bayesflood.plots.wording import raised, typeset

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#555555"
FIGURE_SIZE = (7.6, 5.0)
_PROBABILITY_TICKS = (0.99, 0.9, 0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_MOST_TICKS = 11
_TICK_WIDTH = 2.7  # of a probability's label, in font sizes


def axes_or_new(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def colours() -> tuple[Any, ...]:
    """The user's cycle of colours, if it is not matplotlib's default."""
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    own = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and cycle.by_key().get("color")
    return tuple(map(matplotlib.colors.to_hex, own)) if own else COLOURS


def colour(index: int) -> str:
    return (cycle := colours())[index % len(cycle)]


def plain_text(text: Any) -> str:
    """A user's words as a label: never mathematics, and never hidden from a legend by an underscore."""
    label = "".join(c if c.isprintable() or c == "\n" else " " for c in str(text)).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def axis_label(name: str, unit: str) -> str:
    name = plain_text(name.replace("_", " "))
    return name[:1].upper() + name[1:] + (f" ({typeset(unit)})" if unit else "")


def score_of(aep: Any) -> np.ndarray:
    """Where an annual exceedance probability lies on a probability axis."""
    return -special.ndtri(np.asarray(aep, dtype=float))


def probability_axis(ax: Axes, largest: float, smallest: float) -> None:
    """Annual exceedance probability below, on a normal scale, and return period above."""
    ticks = np.array([p for p in _PROBABILITY_TICKS if smallest * 0.99 <= p <= largest * 1.01])
    if len(ticks) < 4 and smallest >= 1e-4:
        between = np.outer([1 / 2, 1 / 5], 10.0 ** -np.arange(4)).ravel()
        ticks = np.union1d(ticks, between[(smallest * 0.99 <= between) & (between <= largest * 1.01)])
    plainest = 0.01 if smallest < 1e-3 else 1e-3
    per_score = 72 * ax.bbox.width / ax.figure.dpi / np.ptp(score_of([largest, smallest]))
    room = _TICK_WIDTH * FontProperties(size=matplotlib.rcParams["xtick.labelsize"]).get_size_in_points()
    kept: list[float] = []
    for p in np.sort(ticks)[::-1]:
        if not kept or (score_of(p) - score_of(kept[-1])) * per_score >= room:
            kept.append(p)
    ticks = np.array(kept)
    ax.set_xticks(score_of(ticks), [f"{p:g}" if p >= plainest else _power_of_ten(p) for p in ticks])
    ax.set_xlim(*score_of([largest, smallest]))
    ax.set_xlabel("Annual exceedance probability")
    periods = 1 / ticks[ticks <= 0.5]
    top = ax.secondary_xaxis("top")
    top.set_xticks(score_of(1 / periods), [f"{t:,.0f}" if t < 2e3 else _power_of_ten(t) for t in periods])
    top.set_xlabel("Return period (years)")


def _power_of_ten(value: float) -> str:
    """Without matplotlib's mathematics, which is slow to set."""
    digits, exponent = f"{value:.1e}".split("e")
    return ("" if digits == "1.0" else f"{float(digits):g}×") + f"10{raised(exponent)}"


def power_axis(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis for probabilities, which may span many powers of ten."""
    axis = ax.yaxis if which == "y" else ax.xaxis
    (ax.set_yscale if which == "y" else ax.set_xscale)("log")
    axis.set_major_locator(_RoomyTicks())
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda x, _: f"{x:g}" if 0.01 <= x < 1e3 else _power_of_ten(x))
    )
    axis.set_minor_locator(ticker.NullLocator())


class _RoomyTicks(ticker.Locator):
    """Round numbers on a logarithmic axis: the most that leave each label its room."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        across, box = self.axis.axis_name == "x", self.axis.axes.bbox  # type: ignore[attr-defined]
        points = (box.width if across else box.height) * 72 / self.axis.axes.figure.dpi
        size = FontProperties(size=matplotlib.rcParams["xtick.labelsize"]).get_size_in_points()
        room = size * (0.65 * max(min(len(f"{high:,.0f}"), 11), 5) + 1 if across else 2.2)
        least = room / max(points, 1.0) * np.log10(high / low)  # decades between neighbours
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        within = ([1, 2, 5], [1, 3]) if high / low < 3000 else ()
        choices: list[Any] = [np.outer(10**powers, digits).ravel() for digits in within]
        if high / low < 8:
            choices = [ticker.MaxNLocator(n).tick_values(low, high) for n in (8, 6, 4, 3)] + choices
        for ticks in (*choices, *(10 ** powers[powers % step == 0] for step in (1, 2, 3, 5, 10, 50))):
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) <= _MOST_TICKS and (np.diff(np.log10(ticks)) >= least).all():
                break
        return ticks.tolist()

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        helper = ticker.LogLocator()
        helper.set_axis(self.axis)
        return helper.nonsingular(v0, v1)


def log_axis(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis with plain numbers."""
    power_axis(ax, which)
    (ax.yaxis if which == "y" else ax.xaxis).set_major_formatter(
        ticker.FuncFormatter(lambda x, _: f"{x:,.0f}" if 1 <= x < 1e9 and round(x, 6) % 1 == 0 else f"{x:g}")
    )


def legend_below(ax: Axes, entries: Mapping[str, Any]) -> None:
    """Under the axis's label, where it can hide nothing."""
    size = FontProperties(size="small").get_size_in_points()
    room = 72 * (ax.bbox.width / ax.figure.dpi + 0.8)
    columns = int(np.clip(room // (size * (0.5 * max(map(len, entries)) + 3)), 1, 3))
    down = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-3.8 * size, units="points")
    ax.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=down,
        ncols=columns,
        fontsize="small",
        frameon=False,
        labelspacing=0.3,
        columnspacing=1.2,
    )


def finish(ax: Axes, legend: str | None = "best") -> Axes:
    """`legend` is one of matplotlib's places, or ``below``."""
    ax.grid(color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)
    handles, labels = ax.get_legend_handles_labels()
    if labels and legend == "below":
        legend_below(ax, dict(zip(labels, handles, strict=True)))
    elif labels and legend:
        ax.legend(loc=legend, fontsize="small", framealpha=0.9)  # type: ignore[call-overload]
    fonts.add_fallbacks(ax)
    return ax
