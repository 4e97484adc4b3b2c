"""A fit to rain and a gauge together, beside each of them alone."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesflood.core.draws import band_levels
from bayesflood.errors import recorded_warnings, unknown_name
from bayesflood.inference.terms.rain_tail import PERIODS
from bayesflood.results.accessor import Accessor
from bayesflood.results.base_fit import BaseFit
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERS = ["estimate", "lower", "upper"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rainfall(Accessor):
    """``fit.rainfall``: what the rain and the gauge each say, beside their blend.

    Examples
    --------
    >>> rain = rf.IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7)
    >>> storms = bf.DesignStormModel(rain, rf.Basin(270, rf.CurveNumber(65), rf.Clark(9, 7)), duration=24)
    >>> bf.FloodModel(floods, rainfall=storms).fit().rainfall.table()

    References
    ----------
    Viglione et al. (2013). Flood frequency hydrology: 3. A Bayesian analysis.
    """

    _fit: BaseFit

    def table(self, variable: str | None = None) -> pd.DataFrame:
        """Return levels at the dam from the ``gauge`` alone, the ``rain`` alone and ``both``.

        The rain's band includes the runoff model's error. ``rain_share`` is the part of the gauge's own
        variance, in the logarithm, that the rain takes away.
        """
        require(self._fit, "The rain beside the gauge")
        spec: Any = self._fit.model.spec
        rain, variable = spec.gauge.rain, variable or next(iter(spec.gauge.rain.logs))
        if variable not in rain.logs:
            raise unknown_name("variable that the rain informs", variable, rain.logs)
        fits = {"gauge": self._gauge_alone, "both": self._fit}
        levels = {name: fit.return_levels(PERIODS, variable) for name, fit in fits.items()}
        parts = {name: own.sel(variable=variable).to_dataframe()[_NUMBERS] for name, own in levels.items()}
        scores = special.ndtri(band_levels(self._fit.interval))[[1, 0, 2]]
        logs = np.median(rain.logs[variable], axis=0)[:, None] + rain.spread(variable)[:, None] * scores
        alone = pd.DataFrame(
            np.exp(logs) * spec.sources[0].factor(variable, {}), parts["both"].index, _NUMBERS
        )
        table = pd.concat({"gauge": parts["gauge"], "rain": alone, "both": parts["both"]}, axis=1)
        widths = {name: np.log(own["upper"] / own["lower"]) for name, own in parts.items()}
        table["rain_share", ""] = (1 - (widths["both"] / widths["gauge"]) ** 2).clip(0, 1)
        table.attrs = {"variable": variable, "unit": levels["both"]["unit"].item()}
        return table

    def plot(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """`table` as three curves with their bands."""
        from bayesflood.plots.evidence import plot_sources

        return plot_sources(self.table(variable), ax)

    @functools.cached_property
    def _gauge_alone(self) -> BaseFit:
        model: Any = self._fit.model
        spec = dataclasses.replace(model.spec, gauge=dataclasses.replace(model.spec.gauge, rain=None))
        with recorded_warnings():  # the whole fit has given them
            return model.from_spec(spec.without_dam()).fit(
                interval=self._fit.interval, seed=self._fit.seed, progress=False
            )
