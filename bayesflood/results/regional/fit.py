"""A fitted region, from which any site's fit follows."""

import dataclasses
import functools
import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import progress as progress_bars
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import whole_number
from bayesflood.core.draws import Component, Draws, band_levels, random_stream
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.inference.estimator import Diagnostics
from bayesflood.inference.regional import descriptors as descriptor_scores
from bayesflood.inference.regional import lmoments, misfits
from bayesflood.inference.regional.index_flood import BATCHES, IndexFlood
from bayesflood.inference.regional.pooling import PooledRegion, Pooling
from bayesflood.inference.regional.site_posterior import Ellipse, SitePosterior, SiteSampler
from bayesflood.inference.regional.surface import SCALES
from bayesflood.marginals import marginal
from bayesflood.models.base import chain_length
from bayesflood.models.regional.model import LEAST_GAUGES, RegionalModel
from bayesflood.models.regional.site import Knowledge, SiteModel
from bayesflood.numerics import Tails
from bayesflood.records import AnnualFloods
from bayesflood.records.region import Region
from bayesflood.records.wording import count, listing
from bayesflood.results.fit import Fit
from bayesflood.results.regional.validation import SitesLeftOut, leave_sites_out
from bayesflood.risk.return_levels import (
    DEFAULT_RETURN_PERIODS,
    NUMBERS,
    AtGauge,
    checked_periods,
    exact_return_levels,
    return_level_table,
)
from bayesflood.sources.distribution import ZERO_PROBABILITY, FloodDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOOTSTRAP_AT_DAM = 10_000  # draws, since none can be added later
_TABLE_DRAWS = 2000  # for each site of a table
_SHOWN = 5  # sites whose doubts the region's own warnings give in full


@saved_as("RegionalFit")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RegionalFit:
    """What `RegionalModel.fit` returns. Its tables are at the sites, with the four numbers of a `Fit`."""

    model: RegionalModel
    method: str
    pooling: Pooling | None
    draws: int
    interval: float
    seed: int
    # Return levels already worked out, by their periods, as (sites, variables, periods, numbers).
    tabulated: dict[tuple[float, ...], np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes and divergences of the region's chains."""
        return self.pooling.diagnostics if self.pooling else Diagnostics()

    @property
    def converged(self) -> bool:
        """Whether the region's chains passed their checks; always true of the index flood."""
        return not self.diagnostics.failures

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Doubts about the inputs, gauges that do not belong, and ungauged sites unlike the gauges."""
        found = [*self.model.warnings, *self._of_method]
        if failures := self.diagnostics.failures:
            text = f"The region's sampler did not converge: {'; '.join(failures)}. Ask for more draws."
            found.append(Notice("not-converged", text))
        own = [
            w
            for site in self._region.sites
            for w in descriptor_scores.doubts(self._region, self._scales, site)
        ]
        for code in ("site-does-not-belong", "outside-region", "descriptors-missing"):
            alike = [w for w in (*self._misfits.values(), *own) if w.code == code]
            found += alike[:_SHOWN]
            if more := [w.subject for w in alike[_SHOWN:]]:
                found.append(
                    Notice(
                        code,
                        f"The last warning holds for {count(len(more), 'more site')}: {listing(more, 20)}.",
                    )
                )
        return tuple(found)

    def site(
        self,
        name: str | None = None,
        floods: AnnualFloods | None = None,
        *,
        descriptors: Mapping[str, float] | None = None,
        draws: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> Fit:
        """One site's full fit, gauged or not. The region is not sampled again.

        Parameters
        ----------
        name
            One of the region's sites, or a new one that has `floods` or `descriptors`.
        floods
            A record for which the region is the prior. It takes the place of the site's own, and of any
            gauge's that it repeats, so no flood counts twice.
        descriptors
            The site's place, area and descriptors, under the names of ``region.to_frame()``.
        draws, progress
            As for `FloodModel.fit`.
        options
            Further arguments of `FloodModel`, such as ``dam``, ``hydrograph`` and ``peaking_factor``.
            If the region pools peaks alone, a ``volume`` and ``copula`` are fitted to the site's own record.
        """
        name, region = self._region._placing(name, floods, descriptors)
        return self._fit_site(self.model._site(region, name, options), region, draws=draws, progress=progress)

    def return_levels(self, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS) -> xr.Dataset:
        """By `site`, `variable` and `return_period`, from 2,000 draws a site."""
        periods, sites = checked_periods(return_periods), self._region.sites
        wanted = set(periods.tolist())
        if (key := next((known for known in self.tabulated if wanted <= set(known)), None)) is None:
            tables, key = [], tuple(periods.tolist())
            with progress_bars.showing(), progress_bars.stage("Sites", len(sites)) as advance:
                for site in sites:
                    levels = self._levels_at(site, periods)
                    tables.append(np.stack([levels[name].to_numpy() for name in NUMBERS], axis=-1))
                    advance(1)
            self.tabulated[key] = np.array(tables)
        numbers = self.tabulated[key][:, :, [key.index(period) for period in periods]]
        variables = self.model._distribution.variables
        blank = dict.fromkeys(NUMBERS, periods)
        coords = xr.concat(
            [return_level_table(v, self._unit(v), periods, blank, self.interval) for v in variables],
            "variable",
        ).coords
        data = {
            name: (("site", "variable", "return_period"), numbers[..., i]) for i, name in enumerate(NUMBERS)
        }
        return xr.Dataset(data, coords, {"interval": self.interval, "method": self.method}).assign_coords(
            site=list(sites)
        )

    def table(self, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS) -> pd.DataFrame:
        """The return levels as rows, with the columns of ``sites.csv``."""
        return self._rows(self.return_levels(return_periods))

    def parameters(self) -> pd.DataFrame:
        """By pooled number: ``site_sd``, by which sites depart from the regression, and ``slope_sd``."""
        scales = self._bayesian("A table of the region's scales").pooling.scales
        rows = {
            (name, scale): np.quantile(draws[..., i], band_levels(self.interval))[[1, 0, 2]]
            for name, draws in scales.items()
            for i, scale in enumerate(SCALES)
        }
        index = pd.MultiIndex.from_tuples(rows, names=["pooled", "parameter"])
        return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])

    @functools.cached_property
    def idata(self) -> xr.DataTree:
        """Joint draws of every variable of ``model.pymc``, by ``site``, as ArviZ data."""
        from bayesflood.inference.regional.pymc_model import inference_data

        return inference_data(self._own_sampler("idata"), self.seed)

    def pull(self, return_period: float = 100) -> pd.DataFrame:
        """Each gauge's T-year peak ``at_site``, by L-moments, and ``pooled``; and their ``ratio``."""
        periods = checked_periods(return_period)[:1]
        pooled = (
            self.return_levels(periods.tolist())["estimate"]
            .sel(variable="peak")
            .isel(return_period=0)
            .to_series()
        )
        rows = {}
        for site, floods in self._region.floods.items():
            if len(peaks := lmoments.plain_values(floods, "peak")[1]):
                rows[site] = len(peaks), np.median(peaks), self._at_site(site, periods).item(), pooled[site]
        table = pd.DataFrame.from_dict(rows, "index", columns=["years", "median", "at_site", "pooled"])
        return table.assign(ratio=table["pooled"] / table["at_site"]).rename_axis("site")

    def validate(
        self, folds: int = 5, return_periods: float | Sequence[float] = (2, 10, 50), *, progress: bool = True
    ) -> SitesLeftOut:
        """Fit the region again without each fold of its gauges in turn, and predict those as ungauged.

        Parameters
        ----------
        folds
            Into how many groups the gauges are parted. Each costs one fit.
        return_periods
            Those whose floods are set against the gauges' records.
        progress
            Whether to show a progress bar.

        Returns
        -------
        SitesLeftOut
        """
        gauges = len(self._region.floods)
        whole_number(folds, "folds", 2, gauges)
        if gauges - -(-gauges // folds) < LEAST_GAUGES:
            raise InputError(
                f"{folds} folds of {gauges} gauges leave too few to fit. Use more folds, or more gauges."
            )
        if self.pooling:
            self._own_sampler("validate")
        return leave_sites_out(self, folds, checked_periods(return_periods), progress)

    def plot_pull(self, return_period: float = 100, ax: "Axes | None" = None) -> "Axes":
        """How far pooling moved each gauge, against its length of record; `pull` is its table."""
        from bayesflood.report.plots.region import plot_pull

        return plot_pull(self.pull(return_period), return_period, list(self._misfits), ax)

    def plot_map(self, return_period: float = 100, ax: "Axes | None" = None) -> "Axes":
        """The sites, coloured by their T-year peak over their 2-year peak; `return_levels` is its table."""
        from bayesflood.report.plots.region import plot_map

        if not self._region.place:
            raise InputError("The sites have no places to map. Give x and y, or longitude and latitude.")
        peaks = self.return_levels([2, *checked_periods(return_period)[:1]])["estimate"].sel(variable="peak")
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = peaks.to_numpy()[:, 1] / peaks.to_numpy()[:, 0]
        table = pd.DataFrame(
            {**self._region.place, "growth": growth, "gauged": self._region.gauged}, self._region.sites
        )
        return plot_map(table, return_period, list(self._misfits), ax)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file, which `bayesflood.load` continues from.

        Once `return_levels` or `table` has been called, the file also holds that table for other programs.
        """
        from bayesflood.results.saving import save

        save(self, Path(path))

    @property
    def _region(self) -> Region:
        return self.model._usable

    @functools.cached_property
    def _pooled(self) -> PooledRegion:
        assert self.pooling is not None
        return PooledRegion(self._region, self.model._coordinates, self.pooling)

    @functools.cached_property
    def _index_flood(self) -> IndexFlood:
        return IndexFlood(
            self._region, self.model._distribution, self.seed, chain_length(self.draws, BATCHES)
        )

    @functools.cached_property
    def _scales(self) -> Mapping[str, descriptor_scores.Scale]:
        return self.pooling.descriptor_scales if self.pooling else descriptor_scores.scales_of(self._region)

    @functools.cached_property
    def _misfits(self) -> dict[str, Notice]:
        return misfits.of_hierarchy(self._pooled) if self.pooling else misfits.discordant(self._region)

    @property
    def _of_method(self) -> list[Notice]:
        if self.pooling is None:
            return self._index_flood.warnings
        text = (
            "The region's draws come from a PyMC model or trace of your own. Keep its code with the results."
        )
        return [Notice("outside-posterior", text)] if self.pooling.outside is not None else []

    def _bayesian(self, what: str) -> PooledRegion:
        if self.pooling is None:
            raise InputError(
                f"{what} belongs to the hierarchical model, not to the index flood. Use fit('bayes')."
            )
        return self._pooled

    def _own_sampler(self, what: str) -> PooledRegion:
        if (pooled := self._bayesian(what)).pooling.outside is not None:
            raise InputError(f"{what} cannot follow a PyMC model or trace of your own. Use the fast sampler.")
        return pooled

    def _unit(self, variable: str) -> str:
        return unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self._region.units)

    def _at_site(self, site: str, periods: np.ndarray) -> np.ndarray:
        """The gauge's own T-year peaks by L-moments; NaN if its record is too short."""
        floods, law = self._region.floods[site], marginal(str(self.model.peak))
        peaks = lmoments.plain_values(floods, "peak")[1]
        if len(peaks) < lmoments.LEAST_YEARS:
            return periods * np.nan
        chance = (1 + (floods["peak"] == 0).sum() / len(peaks)) / periods
        with np.errstate(all="ignore"):
            return law.quantile(Tails.from_sf(chance), law.from_lmoments(peaks))

    def _component(self, site: str) -> Component:
        if self.pooling is None:
            return self._index_flood.component(site)
        posterior = SitePosterior(
            self.model._coordinates, self._pooled.prior(site), self.model._problems.get(site)
        )
        seed = int(random_stream(self.seed, site).integers(2**62))
        return SiteSampler(posterior, seed, _TABLE_DRAWS, self.diagnostics).component(1)

    def _levels_at(self, site: str, periods: np.ndarray) -> xr.Dataset:
        component = self._component(site)
        floods = dataclasses.replace(self.model._distribution, dry_years=ZERO_PROBABILITY in component.values)
        return self._levels(floods, Draws((component,)), periods)

    def _levels(self, floods: FloodDistribution, draws: Draws, periods: np.ndarray) -> xr.Dataset:
        source: Any = AtGauge(floods, self._region.units)
        variables = self.model._distribution.variables
        tables = [exact_return_levels([source], draws, v, periods, self.interval) for v in variables]
        return (xr.concat(tables, "variable") if len(tables) > 1 else tables[0]).drop_vars("unit")

    def _rows(self, levels: xr.Dataset) -> pd.DataFrame:
        rows = levels.to_dataframe(["site", "variable", "return_period"]).reset_index()
        rows = rows.assign(method=self.method, unit=rows["variable"].map(self._unit))
        return rows[["site", "method", "variable", "return_period", "aep", *NUMBERS, "unit"]]

    def _table_with(self, fit: Fit, return_periods: Sequence[float]) -> pd.DataFrame:
        """With one site's rows from its own fit, which may rest on a record that the region lacks."""
        model, table = cast(SiteModel, fit.model), self.table(return_periods)
        site = model.regional.site
        levels = self._levels(model._distributions[0], fit.draws, checked_periods(return_periods))
        rows = pd.concat([table[table["site"] != site], self._rows(levels.expand_dims(site=[site]))])
        order = {name: place for place, name in enumerate(dict.fromkeys([*self._region.sites, site]))}
        return rows.sort_values("site", key=lambda names: names.map(order), kind="stable")

    def _fit_site(self, model: SiteModel, region: Region, **settings: Any) -> Fit:
        """`region` is this fit's own, or one that differs from it in the model's site."""
        if self.pooling is None and (own := set(model.margins) - set(model.regional.pooled)):
            raise InputError(
                f"The index flood cannot join a region's peaks to a {own.pop()} from the record alone. Use "
                "bayes, or pool that too."
            )
        draws = settings["draws"] or (_BOOTSTRAP_AT_DAM if model.dam else None)
        knowledge = self._knowledge(region, model.regional.site, region is not self._region, draws)
        informed = dataclasses.replace(model, regional=knowledge)
        settings = {"interval": self.interval, "seed": self.seed, **settings}
        return informed.fit(self.method, **settings)

    def _knowledge(self, region: Region, site: str, changed: bool, draws: int | None) -> Knowledge:
        floods = region.floods.get(site)
        problem = self.model._problem(floods) if floods else None
        pooled = tuple(self.model._distribution.parts)
        doubts = [w for w in self.model.warnings if w not in region.warnings or w.subject == site]
        doubts += region._mixed_peaks()
        doubts += [*self._of_method, *descriptor_scores.doubts(region, self._scales, site)]
        if replaced := [
            gauge for gauge, own in self._region.floods.items() if region.floods.get(gauge) is not own
        ]:
            text = (
                f"The record of {site} takes the place of that of {listing(replaced)} in the region, so "
                "that no flood counts twice."
            )
            doubts.append(Notice("record-replaces-gauge", text, site))
        years = sum(map(len, region.floods.values()))
        lines = {"region": f"{count(len(region.floods), 'gauge')}, {count(years, 'annual flood')}"}
        if self.pooling is None:
            method = self._index_flood
            if changed or draws:
                method = dataclasses.replace(
                    method, region=region, length=chain_length(draws or self.draws, BATCHES)
                )
            doubts += [w for w in misfits.discordant(region).values() if w.subject == site]
            lines["growth curve"] = method.grouping
            return Knowledge(site, pooled, lines, tuple(doubts), draws=method.component(site))
        prior = (
            self._own_sampler("A new site").prior_in(region, site, problem)
            if changed
            else self._pooled.prior(site)
        )
        if problem:
            doubts += (
                misfits.of_site(self._pooled, site, prior, problem)
                if changed
                else [w for w in self._misfits.values() if w.subject == site]
            )
        return Knowledge(site, pooled, lines | self._in_words(prior), tuple(doubts), prior, self.diagnostics)

    def _in_words(self, prior: Ellipse) -> dict[str, str]:
        numbers = zip(self.model._coordinates.names, prior.mean, prior.sd, strict=True)
        return {
            f"  {name}": f"~ mean {mean:.3g}, sd {sd:.2g} (from the region)" for name, mean, sd in numbers
        }

    def _headline(self) -> list[str]:
        lines = [f"Regional fit by {self.method}: {self.model._distribution.label}", self._region._title()]
        if self.pooling is None:
            lines.append(f"Growth curves {self._index_flood.grouping}")
        else:
            lines.append(self.diagnostics._in_words())
        return lines + [f"Warning: {warning}" for warning in self.warnings]

    def __repr__(self) -> str:
        table = [self.parameters().to_string(float_format="{:.3g}".format)] if self.pooling else []
        return "\n".join([*self._headline(), *table])

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in self._headline())
        return text + (self.parameters().to_html(float_format="{:.3g}".format) if self.pooling else "")
