"""Is a region one region? Hosking and Wallis's discordancy, heterogeneity and goodness of fit."""

import dataclasses
import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core.arguments import whole_number
from bayesflood.core.draws import random_stream
from bayesflood.errors import FitError, InputError
from bayesflood.inference.regional import lmoments
from bayesflood.marginals import marginal
from bayesflood.marginals.sample import sample_lmoments
from bayesflood.numerics import Tails
from bayesflood.records.region import Region
from bayesflood.records.wording import listing
from bayesflood.risk.return_levels import checked_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIOS = ["t", "t_3", "t_4"]
_ACCEPTABLE_Z = 1.64


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Homogeneity:
    """What `homogeneity` returns.

    Attributes
    ----------
    sites
        Each gauge's years ``n``, L-moment ratios, ``discordancy``, and whether that marks it ``discordant``.
    regional
        The ratios averaged with the years as weights.
    kappa
        The distribution that homogeneous regions were simulated from, with ``xi`` positive for a heavy tail.
    heterogeneity
        ``V`` and ``H`` by measure 1, 2 and 3. An H1 under 1 is acceptable, and one over 2 is heterogeneous.
    goodness
        Each family's ``Z``, and whether it ``fits``: within 1.64 of zero.
    """

    sites: pd.DataFrame
    regional: pd.Series
    kappa: dict[str, float]
    heterogeneity: pd.DataFrame
    goodness: pd.DataFrame

    def growth(self, family: str, return_periods: float | Sequence[float] = (2, 10, 100, 1000)) -> pd.Series:
        """The regional growth curve: the T-year value over the mean."""
        law, periods = marginal(family), checked_periods(return_periods)
        ratios = self.regional.dropna().to_numpy()[: len(law.parameters) - 1]
        if len(ratios) < len(law.parameters) - 1 or "log10" in law.parameter_kinds.values():
            raise InputError(
                f"These L-moments cannot settle {family}. Choose one of {listing(lmoments.CANDIDATES)}."
            )
        growth = law.quantile(Tails.from_sf(1 / periods), lmoments.matching(family, 1.0, *ratios))
        if np.isnan(growth).any():
            raise FitError(f"No {family} distribution has the region's L-moments. Try another family.")
        return pd.Series(growth, pd.Index(periods, name="return_period"), name=family)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The L-moment ratio diagram; `sites` is its table."""
        from bayesflood.plots.region import plot_ratios

        skewness = np.linspace(
            min(self.sites["t_3"].min(), 0) - 0.05, max(self.sites["t_3"].max(), 0.4) + 0.05, 80
        )
        curves = pd.DataFrame({f: lmoments.kurtosis(f, skewness) for f in lmoments.CANDIDATES}, skewness)
        return plot_ratios(self.sites, self.regional, curves, ax)

    def _verdict(self) -> str:
        h = self.heterogeneity["H"].iloc[0]
        kind = "acceptably homogeneous" if h < 1 else "possibly heterogeneous" if h < 2 else "heterogeneous"
        odd, fitting = self.sites.index[self.sites["discordant"]], self.goodness.index[self.goodness["fits"]]
        return (
            f"{len(self.sites)} gauges, {kind} (H1 = {h:.2f}). Discordant: "
            f"{listing(map(str, odd), 10) or 'none'}. Families that fit: {listing(fitting) or 'none'}."
        )

    def __repr__(self) -> str:
        tables = (
            table.to_string(float_format="{:.3g}".format) for table in (self.heterogeneity, self.goodness)
        )
        return "\n".join([self._verdict(), *tables])

    def _repr_html_(self) -> str:
        tables = (
            table.to_html(float_format="{:.3g}".format) for table in (self.heterogeneity, self.goodness)
        )
        return f"<p>{html.escape(self._verdict())}</p>{''.join(tables)}"


def homogeneity(region: Any, variable: str = "peak", *, simulations: int = 500, seed: int = 1) -> Homogeneity:
    """Hosking and Wallis's tests of a region.

    As in their method, the simulated gauges are independent; shared storms make H and the spread of the
    gauges smaller, and Z larger.

    Parameters
    ----------
    region
        From `read_region`, or a table with a row for each gauge and the columns ``n``, ``t``, ``t_3`` and
        ``t_4``.
    variable
        The flood variable to test.
    simulations, seed
        How many homogeneous regions to simulate, and from which seed.

    Returns
    -------
    Homogeneity

    Examples
    --------
    >>> bf.homogeneity(bf.read_region("region/floods.csv"), simulations=100).heterogeneity

    References
    ----------
    Hosking and Wallis (1997). Regional Frequency Analysis: An Approach Based on L-Moments.
    """
    whole_number(simulations, "simulations", 20, 100_000)
    whole_number(seed, "seed", 0)
    sites = _ratios(region, variable) if isinstance(region, Region) else _checked(region)
    if len(sites) < 2:
        raise InputError(
            f"These tests need two gauges with {lmoments.LEAST_YEARS} years of {variable}. Add gauges."
        )
    years, ratios = sites["n"].to_numpy(float), sites[_RATIOS].to_numpy(float)
    regional = years @ sites[[name for name in (*_RATIOS, "t_5") if name in sites]] / years.sum()
    kappa = lmoments.kappa(regional[_RATIOS].to_numpy())
    simulated = lmoments.homogeneous_ratios(kappa, years, simulations, random_stream(seed, "homogeneity"))
    apart = lmoments.discordancy(ratios)
    measures = {
        "V": lmoments.dispersions(ratios, years),
        "H": lmoments.heterogeneity(ratios, years, simulated),
    }
    z = pd.Series(lmoments.goodness(ratios, years, simulated)).rename_axis("family")
    return Homogeneity(
        sites.assign(discordancy=apart, discordant=apart > lmoments.critical_discordancy(len(sites))),
        regional,
        kappa,
        pd.DataFrame(measures, pd.Index([1, 2, 3], name="measure")),
        pd.DataFrame({"Z": z, "fits": z.abs() <= _ACCEPTABLE_Z}),
    )


def _ratios(region: Region, variable: str) -> pd.DataFrame:
    rows = {}
    for site, floods in region.floods.items():
        values = lmoments.plain_values(floods, variable)[1]
        if len(values) >= lmoments.LEAST_YEARS and np.ptp(values) > 0:
            mean, spread, *shapes = map(float, sample_lmoments(values))
            rows[site] = len(values), mean, spread / mean, *shapes
    return pd.DataFrame.from_dict(rows, "index", columns=["n", "mean", *_RATIOS, "t_5"]).rename_axis("site")


def _checked(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not {"n", *_RATIOS} <= set(table):
        raise InputError("Give a region from read_region, or a DataFrame with the columns n, t, t_3 and t_4.")
    numbers = table[["n", *_RATIOS]].apply(pd.to_numeric, errors="coerce")
    sound = numbers["n"].between(4, 10_000) & (numbers["t"] > 0) & (numbers[_RATIOS].abs() < 1).all(axis=1)
    if not sound.all():
        raise InputError(
            f"Row {listing(map(str, table.index[~sound]), 5)}: n must be 4 to 10,000 years, t between 0 and "
            "1, and t_3 and t_4 between -1 and 1. Correct or remove it."
        )
    return table.assign(**numbers)
