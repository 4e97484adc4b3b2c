"""Is the threshold high enough? Above one that is, the generalised Pareto keeps its shape."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesflood.core.arguments import checked_interval
from bayesflood.core.units import label
from bayesflood.errors import InputError
from bayesflood.records.events import FloodEvents

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THRESHOLDS = 25
_LEAST_EVENTS = 10
_LOWEST_SHAPE = -0.5  # below which the usual standard errors do not hold


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ThresholdChoice:
    """``model.threshold_choice``. It raises the threshold over the gauged events, so start from a low one."""

    events: FloodEvents

    def mean_excess(self, interval: float = 0.9) -> pd.DataFrame:
        """By threshold, the mean excess with a normal interval. It should follow a straight line."""
        rows = {u: (len(y), y.mean(), y.std(ddof=1) / np.sqrt(len(y))) for u, y in self._excesses().items()}
        return self._table(rows, interval)

    def stability(self, interval: float = 0.9) -> pd.DataFrame:
        """By parameter and threshold, maximum-likelihood estimates that should stay level.

        ``modified_scale`` is the scale less ``xi`` times the threshold.
        """
        shapes, scales = {}, {}
        for u, y in self._excesses().items():
            scale, xi = _fitted(y)
            # The inverse of the expected information (Smith 1985).
            share = (1 + xi) / len(y) if xi > _LOWEST_SHAPE else np.nan
            shapes[u] = len(y), xi, np.sqrt(share * (1 + xi))
            scales[u] = (
                len(y),
                scale - xi * u,
                np.sqrt(share * (2 * scale**2 + 2 * u * scale + u**2 * (1 + xi))),
            )
        tables = {"xi": self._table(shapes, interval), "modified_scale": self._table(scales, interval)}
        return pd.concat(tables, names=["parameter"])

    def plot_mean_excess(self, interval: float = 0.9, ax: "Axes | None" = None) -> "Axes":
        """The mean residual life plot; `mean_excess` is its table."""
        from bayesflood.plots.thresholds import plot_by_threshold

        return plot_by_threshold(
            self.mean_excess(interval), f"Mean excess ({self._unit})", self._unit, interval, ax
        )

    def plot_stability(
        self, parameter: str = "xi", interval: float = 0.9, ax: "Axes | None" = None
    ) -> "Axes":
        """One `parameter`'s estimate against the threshold; `stability` is its table."""
        from bayesflood.plots.thresholds import plot_by_threshold

        names = {
            "xi": "Shape xi (positive for a heavy tail)",
            "modified_scale": f"Modified scale ({self._unit})",
        }
        if parameter not in names:
            raise InputError(f"parameter is {parameter!r}. Give xi or modified_scale.")
        return plot_by_threshold(
            self.stability(interval).loc[parameter], names[parameter], self._unit, interval, ax
        )

    def __repr__(self) -> str:
        return "ThresholdChoice: mean_excess, stability, plot_mean_excess, plot_stability"

    @property
    def _unit(self) -> str:
        return label("flow", self.events.units)

    def _excesses(self) -> dict[float, np.ndarray]:
        peaks = self.events["peak"][self.events._gauged]
        peaks = np.sort(peaks[np.isfinite(peaks)])
        if len(peaks) <= _LEAST_EVENTS:
            raise InputError(
                f"Only {len(peaks)} events have a measured peak, too few to compare thresholds. Lower it."
            )
        levels = np.linspace(self.events.threshold, peaks[-_LEAST_EVENTS - 1], _THRESHOLDS)
        return {float(u): peaks[peaks > u] - u for u in levels if (peaks > u).sum() > 2}

    def _table(self, rows: dict[float, tuple[int, float, float]], interval: float) -> pd.DataFrame:
        table = pd.DataFrame.from_dict(rows, "index", columns=["events", "estimate", "error"]).rename_axis(
            "threshold"
        )
        reach = special.ndtri((1 + checked_interval(interval)) / 2) * table.pop("error")
        table.insert(1, "per_year", table["events"] / self.events.record_years)
        return table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach)


def _fitted(excess: np.ndarray) -> tuple[float, float]:
    """Scale and shape, from the likelihood profiled over their ratio (Grimshaw 1993)."""

    def at(stretch: float) -> tuple[float, float]:
        ratio = (np.expm1(stretch) or 1e-12) / excess.max()
        xi = float(np.log1p(ratio * excess).mean())
        return xi / ratio, xi

    def misfit(stretch: float) -> float:
        scale, xi = at(stretch)
        return np.log(scale) + xi if xi > -1 else 1e6

    grid = np.linspace(-8, 10, 73)
    best = grid[np.argmin([misfit(x) for x in grid])]
    return at(optimize.minimize_scalar(misfit, bounds=(best - 0.25, best + 0.25), method="bounded").x)
