"""How well a region predicts gauges that it has not seen."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core.draws import random_stream
from bayesflood.errors import BayesfloodWarning
from bayesflood.inference.regional.lmoments import plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 800


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SitesLeftOut:
    """What `RegionalFit.validate` returns. `sites` sets each gauge's peaks against its ungauged estimate."""

    sites: pd.DataFrame
    unit: str
    interval: float

    def table(self) -> pd.DataFrame:
        """By return period.

        ``times`` is how often the predictive flood was passed, over how often it should be: 1 is right, and
        more is unsafe. ``loss`` is the mean quantile loss of the logarithms, ``typical_error`` the median
        factor between the estimate and the gauge's own, and ``in_band`` the share of those inside the band.
        """
        own = self.sites
        judged = pd.DataFrame(
            {
                "times": own["passed"] / own["years"] * own.index.get_level_values("return_period"),
                "loss": own["loss"],
                "in_band": own["at_site"]
                .between(own["lower"], own["upper"])
                .where(own["at_site"].notna())
                .astype(float),
            }
        )
        errors = np.exp(np.abs(np.log(own["estimate"] / own["at_site"]))).groupby("return_period").median()
        return judged.groupby("return_period").mean().assign(typical_error=errors)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """For the longest return period, the ungauged estimates against the gauges' own."""
        from bayesflood.plots.region import plot_left_out

        period = self.sites.index.get_level_values("return_period").max()
        return plot_left_out(
            self.sites.xs(period, level="return_period"), period, self.unit, self.interval, ax
        )

    def __repr__(self) -> str:
        return self.table().to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.3g}".format)


def leave_sites_out(fit: Any, folds: int, periods: np.ndarray, progress: bool) -> SitesLeftOut:
    region, rows = fit.model.spec.usable, []
    shuffled = random_stream(fit.seed, "folds").permutation(list(region.floods)).tolist()
    for left_out in (shuffled[fold::folds] for fold in range(folds)):
        with warnings.catch_warnings(action="ignore", category=BayesfloodWarning):
            model = dataclasses.replace(fit.model, region=region.without(left_out))
            other = model.fit(
                fit.method, draws=_DRAWS, interval=fit.interval, seed=fit.seed, progress=progress
            )
        for site in left_out:
            if not len(peaks := plain_values(region.floods[site], "peak")[1]):
                continue
            table = other.estimation.levels_at(site, periods).sel(variable="peak", drop=True).to_dataframe()
            miss = np.log(peaks[:, None] / np.maximum(table["predictive"].to_numpy(), 1e-300))
            rows.append(
                table.drop(columns="aep").assign(
                    site=site,
                    at_site=fit.estimation.at_site(site, periods),
                    years=len(peaks) + int((region.floods[site]["peak"] == 0).sum()),
                    passed=(miss > 0).sum(axis=0),
                    loss=(miss * ((miss > 0) - 1 / periods)).mean(axis=0),
                )
            )
    sites = pd.concat(rows).set_index("site", append=True).swaplevel().sort_index()
    return SitesLeftOut(sites, fit.estimation.unit("peak"), fit.interval)
