"""Plots of a repeated-sampling experiment."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import stats

from bayesflood.plots import style

_MARKERS = "os^Dv"
_DASHES = ("-", "--", ":")


def plot_coverage(table: pd.DataFrame, interval: float, ax: Axes | None = None) -> Axes:
    """`table` has ``coverage`` and ``coverage_error`` by quantity and method."""
    ax = style.axes_or_new(ax)
    quantities, methods = (list(table.index.unique(level)) for level in ("quantity", "method"))
    for index, method in enumerate(methods):
        rows = table.xs(method, level="method")
        ax.errorbar(
            rows["coverage"],
            [quantities.index(name) + 0.6 * ((index + 0.5) / len(methods) - 0.5) for name in rows.index],
            xerr=2 * rows["coverage_error"],
            fmt=_MARKERS[index % len(_MARKERS)],
            color=style.colour(index),
            label=style.plain_text(method),
        )
    ax.axvline(interval, color="black", linewidth=1.2, label="nominal")
    ax.set_yticks(range(len(quantities)), map(style.plain_text, quantities))
    ax.set_ylim(len(quantities) - 0.5, -0.5)
    ax.set_xlim(min(ax.get_xlim()[0], interval - 0.2), 1.005)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    ax.set_xlabel("Synthetic records whose interval holds the truth (± two standard errors)")
    return style.finish(ax, "upper left")


def plot_ranks(ranks: Mapping[str, pd.Series], ax: Axes | None = None) -> Axes:
    """Each quantity's distribution of ranks less the even one, inside Kolmogorov's 95% limits."""
    ax = style.axes_or_new(ax)
    grid = np.linspace(0, 1, 101)
    limit = stats.kstwo.ppf(0.95, min(map(len, ranks.values())))
    ax.axhspan(-limit, limit, color="#eeeeee", label="95% limits for one even curve")
    for index, (name, values) in enumerate(ranks.items()):
        below = np.searchsorted(np.sort(values), grid + 1e-9) / len(values)
        dashes = _DASHES[index // len(style.colours()) % len(_DASHES)]
        ax.plot(grid, below - grid, dashes, color=style.colour(index), label=style.plain_text(name))
    reach = max(np.abs(ax.get_ylim()))
    ax.set(xlim=(0, 1), ylim=(-1.1 * reach, 2.2 * reach), xlabel="Share of the draws below the truth")
    ax.set_ylabel("Share of records up to there, less its expectation")
    ax.legend(loc="upper center", ncols=3, fontsize="small")
    return style.finish(ax, None)
