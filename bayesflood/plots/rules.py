"""What a dam is told to do, and how it may fail: rule curves, releases, schedules and fragilities."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesflood.plots import style


def plot_rule_curve(daily: np.ndarray, crest: float, unit: str, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    ax.plot(daily, color=style.colour(0), linewidth=2.0, label="rule curve")
    ax.axhline(crest, color="black", linewidth=1.2, linestyle=":", label="crest")
    months = pd.date_range("2001", periods=12, freq="MS")
    ax.set_xticks(months.day_of_year - 1, months.month_name().str[:3])
    ax.set(xlim=(0, len(daily)), ylabel=style.axis_label("level", unit))
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.finish(ax, "center right")


def plot_against_level(
    lines: Mapping[str, tuple[np.ndarray, np.ndarray]], label: str, crest: float, unit: str, ax: Axes | None
) -> Axes:
    """Each of the `lines` is levels, and the values there."""
    ax = style.axes_or_new(ax)
    for index, (name, (levels, values)) in enumerate(lines.items()):
        line = ("-", "--", "-.")[index // len(style.colours()) % 3]
        ax.plot(levels, values, line, color=style.colour(index), linewidth=1.8, label=style.plain_text(name))
    ax.axvline(crest, color="black", linewidth=1.2, linestyle=":", label="crest")
    ax.set(xlabel=style.axis_label("level", unit), ylabel=label)
    ax.ticklabel_format(axis="x", useOffset=False)
    return style.finish(ax, "below")
