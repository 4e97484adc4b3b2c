"""The model of many gauges' floods."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.threads import one_algebra_thread
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.inference.likelihood.low_outliers import low_outlier_test
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import Evidence
from bayesflood.inference.regional.coordinates import FAMILIES, Coordinates
from bayesflood.inference.regional.lmoments import LEAST_YEARS, plain_values
from bayesflood.inference.regional.pooling import (
    AREA_EXPONENT,
    AREA_EXPONENT_SD,
    CHAINS,
    PooledRegion,
    Pooling,
)
from bayesflood.inference.regional.surface import SCALES
from bayesflood.models.base import chain_length
from bayesflood.models.gauged import admission
from bayesflood.models.gauged.model import FloodModel
from bayesflood.models.regional.site import Knowledge, SiteModel
from bayesflood.records import AnnualFloods
from bayesflood.records.region import Region
from bayesflood.records.wording import count, listing
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS
from bayesflood.sources.dependence import Dependence
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.margin import Margin

if TYPE_CHECKING:
    from bayesflood.results.regional.fit import RegionalFit

METHODS = ("bayes", "index_flood")
LEAST_GAUGES = 3
_FEW_GAUGES = 10
DRAWS = 4000
_LEAST_YEARS_TO_TEST = 10  # for low outliers
_MOST_TIES = 3
_COPULAS = ("bb1", "gaussian", "gumbel", "frank", "clayton", "joe", "galambos", "plackett")


@saved_as("RegionalModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RegionalModel:
    """Floods at many sites, each partly pooled with the others. Print it to see every prior.

    Parameters
    ----------
    region
        From `read_region`.
    peak, volume
        ``"logpearson3"``, ``"gev"`` or ``"genlogistic"``. A volume is pooled only if it is named. The peak
        takes the volume's family by default, and alone ``"logpearson3"``. For a dam, use ``"gev"``.
    copula
        By default ``bb1``, or a family with one parameter.
    low_outliers
        ``"mgbt"`` for the multiple Grubbs-Beck test at each gauge that has ten years or more.

    Examples
    --------
    >>> region = bf.read_region("region/floods.csv", "region/sites.csv")
    >>> pooled = bf.RegionalModel(region, peak="gev").fit("index_flood", draws=100)
    >>> pooled.site(region.sites[0]).return_levels(100)

    References
    ----------
    Renard (2011). A Bayesian hierarchical approach to regional frequency analysis.

    Hosking and Wallis (1997). Regional Frequency Analysis: An Approach Based on L-Moments.
    """

    region: Region
    _: dataclasses.KW_ONLY
    peak: str | None = None
    volume: str | None = None
    copula: str | None = None
    low_outliers: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.region, Region):
            raise InputError("A regional model needs a region. Make one with read_region.")
        keep = functools.partial(object.__setattr__, self)
        if self.volume is not None:
            keep("volume", _family("volume", self.volume, FAMILIES))
            keep("copula", _family("copula", self.copula or "bb1", _COPULAS))
        elif self.copula is not None:
            raise InputError("A copula joins a peak and a volume. Add volume, or remove the copula.")
        peak = (self.volume or "logpearson3") if self.peak is None else self.peak
        keep("peak", _family("peak", peak, FAMILIES))
        if self.low_outliers not in (None, "mgbt"):
            raise InputError('One flow cannot mark low outliers at every gauge. Give low_outliers = "mgbt".')
        for floods in self.region.floods.values():
            admission.check_consistent(floods)
        for variable in self._distribution.variables:
            if (gauges := sum(variable in p.observed for p in self._problems.values())) < LEAST_GAUGES:
                raise InputError(
                    f"The region has {count(gauges, 'gauge')} with a {variable}, and pooling needs at least "
                    f"{LEAST_GAUGES}. Add gauges"
                    + ("." if variable == "peak" else ", or leave out the volume.")
                )

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Doubts about the inputs, which every fit repeats."""
        found = list(self.region.warnings)
        if unused := [site for site in self.region.floods if site not in self._problems]:
            text = (
                f"At {listing(unused, 10)} no flood was measured, or all have one peak. Such a gauge is "
                "treated as ungauged. Check its record."
            )
            found.append(Notice("gauge-unused", text))
        if (gauges := len(self._problems)) < _FEW_GAUGES:
            text = (
                f"With only {gauges} gauges, how much sites differ rests largely on the priors. Add gauges."
            )
            found.append(Notice("few-gauges", text))
        return (*found, *self.region._mixed_peaks())

    @functools.cached_property
    def pymc(self) -> Any:
        """A plain `pm.Model` with a ``site`` dimension, whose data are the gauges' summed-up likelihoods."""
        from bayesflood.inference.regional.pymc_model import pymc_model

        model = pymc_model(self._prepared)
        vars(self)["_built"] = dict(model.named_vars)
        return model

    def fit(
        self,
        method: str = "bayes",
        *,
        draws: int | None = None,
        interval: float = 0.9,
        seed: int = 1,
        progress: bool = True,
        sampler: str | None = None,
    ) -> "RegionalFit":
        """Fit the whole region. `RegionalFit.site` then gives any site's `Fit`.

        Parameters
        ----------
        method
            ``"bayes"`` for the hierarchical model, or ``"index_flood"`` for regional L-moments.
        draws
            Of the region's scales, or of the bootstrap; by default 4,000.
        interval, seed, progress
            As for `FloodModel.fit`.
        sampler
            ``"fast"``, which integrates out the normal layers, or ``"pymc"`` for `pm.sample` on `pymc`. By
            default the fast one, unless that model was changed.
        """
        check_effort(draws, DEFAULT_FLOODS, seed)
        interval, draws = checked_interval(interval), draws or DRAWS
        self._check_method(method, sampler)
        with progress_bars.showing(progress), one_algebra_thread():
            if method == "index_flood":
                return self._fit(method, None, draws, interval, seed)
            if sampler == "pymc" or self._edited:
                import pymc as pm

                idata = pm.sample(
                    chain_length(draws, CHAINS),
                    tune=1000,
                    chains=CHAINS,
                    cores=1,
                    model=self.pymc,
                    random_seed=seed,
                    target_accept=0.95,
                    progressbar=progress,
                    compute_convergence_checks=False,
                )
                return self.from_idata(idata, interval=interval, seed=seed)
            pooled = self._prepared.sampled(seed, chain_length(draws, CHAINS))
            return self._fit(method, pooled.pooling, draws, interval, seed)

    def from_idata(self, idata: Any, *, interval: float = 0.9, seed: int = 1) -> "RegionalFit":
        """A fit from any posterior that holds the pooled numbers of `pymc` by site, and their scales."""
        check_effort(None, DEFAULT_FLOODS, seed)
        groups = getattr(idata, "children", {})
        posterior, arrays = groups.get("posterior", idata), {}
        for number in self._coordinates.names:
            for name in (number, *(f"{number}_{scale}" for scale in SCALES)):
                if name not in posterior:
                    raise InputError(f"idata has no {name}. Give a posterior of this model's pymc.")
                arrays[name] = np.asarray(posterior[name], dtype=float)
                if (
                    arrays[name].shape[2:] != ((len(self.region),) if name == number else ())
                    or arrays[name].ndim < 2
                ):
                    raise InputError(
                        f"{name} has the shape {arrays[name].shape}. Give chains, draws and then any sites."
                    )
        stats = groups.get("sample_stats", {})
        divergences = int(np.sum(np.asarray(stats["diverging"]))) if "diverging" in stats else 0
        pooling = self._prepared.from_posterior(arrays, divergences).pooling
        return self._fit("bayes", pooling, arrays[name].size, checked_interval(interval), seed)

    def _fit(
        self, method: str, pooling: Pooling | None, draws: int, interval: float, seed: int
    ) -> "RegionalFit":
        from bayesflood.results.regional.fit import RegionalFit

        fit = RegionalFit(self, method, pooling, draws, interval, seed)
        warn(*(warning for warning in fit.warnings if warning not in self.region.warnings))
        return fit

    def _site(self, region: Region, name: str, options: Mapping[str, Any]) -> SiteModel:
        """The site's model, checked but not yet informed by the region."""
        pooled, floods = tuple(self._distribution.parts), region.floods.get(name)
        known = [field.name for field in dataclasses.fields(FloodModel) if field.name != "floods"]
        for option in options:
            if option in (*pooled, "low_outliers", "units"):
                raise InputError(
                    f"A site takes its {option} from the region. Give it there, not to the site."
                )
            if option not in known:
                raise unknown_name("option of a site", option, known)
        if (
            self.volume
            and floods
            and "volume" in floods.variables
            and floods.volume_days != self._volume_days
        ):
            raise InputError(
                "The record's volumes and the region's are over different days. Use one volume_days."
            )
        if self.volume and options.get("volume_days", self._volume_days) != self._volume_days:
            raise InputError("volume_days is not that of the region's volumes. Give it to read_region.")
        if floods and self._problem(floods) is None:
            raise InputError(
                f"{floods.source or name}: no flood was measured, or all have one peak. Leave out the record."
            )
        own: dict[str, Any] = {part: getattr(self, part) for part in pooled}
        own |= {"volume_days": self._volume_days} if self.volume else {}
        own |= {"low_outliers": self.low_outliers} if floods and self._tests_outliers(floods) else {}
        return SiteModel(floods, units=region.units, regional=Knowledge(name, pooled), **own | dict(options))

    def _check_method(self, method: str, sampler: str | None = None) -> None:
        if method not in METHODS:
            raise unknown_name("method for a region", method, METHODS)
        if sampler not in (None, "fast", "pymc"):
            raise unknown_name("sampler", sampler, ("fast", "pymc"))
        if method == "index_flood" and (sampler or self.low_outliers):
            raise InputError(
                "The index flood takes neither a sampler nor low_outliers. Leave it out, or use bayes."
            )
        if sampler == "fast" and self._edited:
            raise InputError(
                "The fast sampler would leave out what was added to model.pymc. Leave out sampler."
            )

    @property
    def _edited(self) -> bool:
        built = vars(self).get("_built")
        return built is not None and any(built.get(k) is not v for k, v in self.pymc.named_vars.items())

    @functools.cached_property
    def _distribution(self) -> FloodDistribution:
        margins = {"peak": Margin(str(self.peak))} | ({"volume": Margin(self.volume)} if self.volume else {})
        return FloodDistribution(margins, Dependence.of(self.copula, 2) if self.volume else None)

    @functools.cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self._distribution)

    @functools.cached_property
    def _problems(self) -> dict[str, Problem]:
        found = {site: self._problem(floods) for site, floods in self.region.floods.items()}
        return {site: problem for site, problem in found.items() if problem}

    @functools.cached_property
    def _usable(self) -> Region:
        return self.region.without([site for site in self.region.floods if site not in self._problems])

    @functools.cached_property
    def _prepared(self) -> PooledRegion:
        return PooledRegion.prepared(self._usable, self._coordinates, self._problems)

    @property
    def _volume_days(self) -> float | None:
        return next((f.volume_days for f in self.region.floods.values() if "volume" in f.variables), None)

    @property
    def _suits_index_flood(self) -> bool:
        return all(
            sum(len(plain_values(floods, v)[1]) >= LEAST_YEARS for floods in self.region.floods.values())
            >= LEAST_GAUGES
            for v in self._distribution.variables
        )

    def _tests_outliers(self, floods: AnnualFloods) -> bool:
        return bool(self.low_outliers) and np.isfinite(floods["peak"]).sum() >= _LEAST_YEARS_TO_TEST

    def _problem(self, floods: AnnualFloods) -> Problem | None:
        """None if no flood was measured, or if the peaks are one number over and over."""
        limit = low_outlier_test(floods, "peak").threshold if self._tests_outliers(floods) else None
        evidence = Evidence.of(floods, self._distribution.variables, {}, limit)
        dry_years = limit is None and bool(np.any(floods["peak"] == 0))
        problem = Problem(dataclasses.replace(self._distribution, dry_years=dry_years), evidence)
        peaks = evidence.sample("peak")
        if not len(peaks) or (len(peaks) > _MOST_TIES and not np.ptp(peaks)):
            return None
        if "volume" in problem.observed and not len(evidence.sample("volume")):
            raise InputError(
                f"{floods.source}: every volume is only a bound. Add a measured one, or remove them."
            )
        return problem

    def _description(self) -> dict[str, str]:
        lines = {"region": self.region._title(), "families": self._distribution.label}
        if self.low_outliers:
            lines["low outliers"] = "by the multiple Grubbs-Beck test at each gauge"
        for one in self._coordinates.pooled:
            centre = "the gauges' mean" if one.centre is None else f"{one.centre:.2g}"
            lines[one.name] = (
                f"regional level ~ normal({centre}, {one.centre_sd:g}); site_sd ~ gamma(2, mean "
                f"{one.spread:.2g}); slope_sd ~ gamma(2, mean {0.8 * one.spread:.2g})"
            )
        lines["area's exponent"] = f"~ normal({AREA_EXPONENT:g}, {AREA_EXPONENT_SD:g})"
        return lines

    def __repr__(self) -> str:
        lines = self._description()
        width = max(map(len, lines))
        return "\n".join(
            [f"RegionalModel ({self.region.units} units)", *(f"  {k:{width}}  {v}" for k, v in lines.items())]
        )

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = (
                pd.Series(self._description(), name="assumption").to_frame().to_html(justify="left", border=0)
            )
        return f"<p><b>RegionalModel</b> ({self.region.units} units)</p>{table}"


def _family(part: str, value: Any, allowed: Any) -> str:
    if isinstance(value, Mapping) and set(value) == {"family"}:
        value = value["family"]
    if not isinstance(value, str):
        raise InputError(
            f"{part}: a region takes one family by name, and learns its parameters from the gauges. Remove "
            "any priors, values, trend or list."
        )
    if value not in allowed:
        raise unknown_name(f"regional family for the {part}", value, allowed)
    return value
