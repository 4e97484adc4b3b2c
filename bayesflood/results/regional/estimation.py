"""What a fitted region says of each site."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.notices import Notice
from bayesflood.errors import InputError
from bayesflood.inference.estimator import Diagnostics, chain_length
from bayesflood.inference.regional import descriptors as descriptor_scores
from bayesflood.inference.regional import lmoments, misfits
from bayesflood.inference.regional.index_flood import BATCHES, IndexFlood
from bayesflood.inference.regional.pooling import PooledRegion, Pooling
from bayesflood.inference.regional.site_prior import site_posterior
from bayesflood.inference.samplers.approximation import MultivariateT
from bayesflood.inference.samplers.batched import BatchedMetropolis
from bayesflood.marginals import marginal
from bayesflood.numerics import Tails
from bayesflood.records.region import Region
from bayesflood.records.wording import count, listing
from bayesflood.results.fit import Fit
from bayesflood.risk.return_levels import (
    NUMBERS,
    AtGauge,
    checked_periods,
    exact_return_levels,
)
from bayesflood.sources.distribution import ZERO_PROBABILITY, FloodDistribution
from bayesflood.specs.floods.gauge import Knowledge
from bayesflood.specs.floods.specification import GaugedModel
from bayesflood.specs.region import RegionSpecification

_BOOTSTRAP_AT_DAM = 10_000  # draws, since none can be added later
_TABLE_DRAWS = 2000  # for each site of a table
_SHOWN = 5  # sites whose warnings the region's own warnings give in full


@dataclasses.dataclass(frozen=True, eq=False)
class RegionalEstimation:
    spec: RegionSpecification
    method: str
    pooling: Pooling | None  # None for the index flood
    draws: int
    interval: float
    seed: int

    @property
    def diagnostics(self) -> Diagnostics:
        return self.pooling.diagnostics if self.pooling else Diagnostics()

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        found = [*self.spec.warnings, *self._of_method]
        if failures := self.diagnostics.failures:
            text = f"The region's sampler did not converge: {'; '.join(failures)}. Ask for more draws."
            found.append(Notice("not-converged", text))
        own = [
            w
            for site in self.region.sites
            for w in descriptor_scores.descriptor_warnings(self.region, self._scales, site)
        ]
        for code in ("site-does-not-belong", "outside-region", "descriptors-missing"):
            alike = [w for w in (*self.misfits.values(), *own) if w.code == code]
            found += alike[:_SHOWN]
            if more := [w.subject for w in alike[_SHOWN:]]:
                found.append(
                    Notice(
                        code,
                        f"The last warning holds for {count(len(more), 'more site')}: {listing(more, 20)}.",
                    )
                )
        return tuple(found)

    @property
    def region(self) -> Region:
        return self.spec.usable

    @functools.cached_property
    def pooled(self) -> PooledRegion:
        assert self.pooling is not None
        return PooledRegion(self.region, self.spec.coordinates, self.pooling)

    @functools.cached_property
    def index_flood(self) -> IndexFlood:
        return IndexFlood(self.region, self.spec.distribution, self.seed, chain_length(self.draws, BATCHES))

    @functools.cached_property
    def _scales(self) -> Mapping[str, descriptor_scores.Scale]:
        return self.pooling.descriptor_scales if self.pooling else descriptor_scores.scales_of(self.region)

    @functools.cached_property
    def misfits(self) -> dict[str, Notice]:
        return misfits.of_hierarchy(self.pooled) if self.pooling else misfits.discordant(self.region)

    @property
    def _of_method(self) -> list[Notice]:
        if self.pooling is None:
            return self.index_flood.warnings
        text = (
            "The region's draws come from a PyMC model or trace of your own. Keep its code with the results."
        )
        return [Notice("outside-posterior", text)] if self.pooling.outside is not None else []

    def bayesian(self, what: str) -> PooledRegion:
        if self.pooling is None:
            raise InputError(
                f"{what} belongs to the hierarchical model, not to the index flood. Use fit('bayes')."
            )
        return self.pooled

    def own_sampler(self, what: str) -> PooledRegion:
        if (pooled := self.bayesian(what)).pooling.outside is not None:
            raise InputError(f"{what} cannot follow a PyMC model or trace of your own. Use the fast sampler.")
        return pooled

    def unit(self, variable: str) -> str:
        return unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self.region.units)

    def at_site(self, site: str, periods: np.ndarray) -> np.ndarray:
        """The gauge's own T-year peaks by L-moments; NaN if its record is too short."""
        floods, law = self.region.floods[site], marginal(str(self.spec.peak))
        peaks = lmoments.plain_values(floods, "peak")[1]
        if len(peaks) < lmoments.LEAST_YEARS:
            return periods * np.nan
        chance = (1 + (floods["peak"] == 0).sum() / len(peaks)) / periods
        with np.errstate(all="ignore"):
            return law.quantile(Tails.from_sf(chance), law.from_lmoments(peaks))

    def _component(self, site: str) -> Component:
        if self.pooling is None:
            return self.index_flood.component(site)
        spec = self.spec
        posterior = site_posterior(spec.coordinates, self.pooled.prior(site), spec.problems.get(site))
        seed = int(random_stream(self.seed, site).integers(2**62))
        return BatchedMetropolis(posterior, seed, _TABLE_DRAWS).component(1)

    def levels_at(self, site: str, periods: np.ndarray) -> xr.Dataset:
        component = self._component(site)
        floods = dataclasses.replace(self.spec.distribution, dry_years=ZERO_PROBABILITY in component.values)
        return self._levels(floods, Draws((component,)), periods)

    def _levels(self, floods: FloodDistribution, draws: Draws, periods: np.ndarray) -> xr.Dataset:
        source: Any = AtGauge(floods, self.region.units)
        variables = self.spec.distribution.variables
        tables = [exact_return_levels([source], draws, v, periods, self.interval) for v in variables]
        return (xr.concat(tables, "variable") if len(tables) > 1 else tables[0]).drop_vars("unit")

    def rows(self, levels: xr.Dataset) -> pd.DataFrame:
        rows = levels.to_dataframe(["site", "variable", "return_period"]).reset_index()
        rows = rows.assign(method=self.method, unit=rows["variable"].map(self.unit))
        return rows[["site", "method", "variable", "return_period", "aep", *NUMBERS, "unit"]]

    def with_site(self, table: pd.DataFrame, fit: Fit, periods: Sequence[float]) -> pd.DataFrame:
        """With one site's rows from its own fit, which may rest on a record that the region lacks."""
        gauge = cast(GaugedModel, fit.model).spec.gauge
        site = cast(Knowledge, gauge.regional).site
        levels = self._levels(gauge.distributions[0], fit.draws, checked_periods(periods))
        rows = pd.concat([table[table["site"] != site], self.rows(levels.expand_dims(site=[site]))])
        order = {name: place for place, name in enumerate(dict.fromkeys([*self.region.sites, site]))}
        return rows.sort_values("site", key=lambda names: names.map(order), kind="stable")

    def informed(self, model: Any, region: Region, draws: int | None = None) -> Any:
        """A site's model with the region's knowledge. `region` may differ from this one in that site."""
        if self.pooling is None and (own := set(model.margins) - set(model.regional.pooled)):
            raise InputError(
                f"The index flood cannot join a region's peaks to a {own.pop()} from the record alone. Use "
                "bayes, or pool that too."
            )
        draws = draws or (_BOOTSTRAP_AT_DAM if model.dam else None)
        knowledge = self._knowledge(region, model.regional.site, region is not self.region, draws)
        return dataclasses.replace(model, regional=knowledge)

    def _knowledge(self, region: Region, site: str, changed: bool, draws: int | None) -> Knowledge:
        floods = region.floods.get(site)
        problem = self.spec.problem(floods) if floods else None
        pooled = tuple(self.spec.distribution.parts)
        found = [w for w in self.spec.warnings if w not in region.warnings or w.subject == site]
        found += region._mixed_peaks()
        found += [*self._of_method, *descriptor_scores.descriptor_warnings(region, self._scales, site)]
        if replaced := [
            gauge for gauge, own in self.region.floods.items() if region.floods.get(gauge) is not own
        ]:
            text = (
                f"The record of {site} takes the place of that of {listing(replaced)} in the region, so "
                "that no flood counts twice."
            )
            found.append(Notice("record-replaces-gauge", text, site))
        years = sum(map(len, region.floods.values()))
        lines = {"region": f"{count(len(region.floods), 'gauge')}, {count(years, 'annual flood')}"}
        if self.pooling is None:
            method = self.index_flood
            if changed or draws:
                method = dataclasses.replace(
                    method, region=region, length=chain_length(draws or self.draws, BATCHES)
                )
            found += [w for w in misfits.discordant(region).values() if w.subject == site]
            lines["growth curve"] = method.grouping
            return Knowledge(site, pooled, lines, tuple(found), draws=method.component(site))
        prior = (
            self.own_sampler("A new site").prior_in(region, site, problem)
            if changed
            else self.pooled.prior(site)
        )
        if problem:
            found += (
                misfits.of_site(self.pooled, site, prior, problem)
                if changed
                else [w for w in self.misfits.values() if w.subject == site]
            )
        return Knowledge(site, pooled, lines | self._in_words(prior), tuple(found), prior, self.diagnostics)

    def _in_words(self, prior: MultivariateT) -> dict[str, str]:
        numbers = zip(self.spec.coordinates.names, prior.mean, prior.sd, strict=True)
        return {
            f"  {name}": f"~ mean {mean:.3g}, sd {sd:.2g} (from the region)" for name, mean, sd in numbers
        }
