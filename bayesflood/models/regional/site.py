"""One site of a region, as a flood model."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.inference.estimator import Diagnostics, Estimation, Estimator, Made
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.regional.coordinates import Coordinates
from bayesflood.inference.regional.site_posterior import Ellipse, SitePosterior, SiteSampler
from bayesflood.models.base import chain_length
from bayesflood.models.gauged.model import FloodModel
from bayesflood.sources.distribution import FloodDistribution

_REFUSED = ("rating_factor", "observed_levels")
# Doubts about a record's length, which the region makes up for.
_ANSWERED = ("short-record",)


@saved_as("RegionalKnowledge")
@dataclasses.dataclass(frozen=True, eq=False)
class Knowledge:
    """What a region says of one site: a `prior` on its pooled numbers, or the index flood's `draws`.

    It has neither while a study is being checked, before its region is fitted.
    """

    site: str
    pooled: tuple[str, ...]  # the margins and the copula that it speaks of
    description: Mapping[str, str] = dataclasses.field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    prior: Ellipse | None = None
    diagnostics: Diagnostics = dataclasses.field(default_factory=Diagnostics)
    draws: Component | None = None

    @property
    def method(self) -> str:
        return "index_flood" if self.prior is None else "bayes"


@saved_as("SiteModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SiteModel(FloodModel):
    """A `FloodModel` whose margins and copula a region informs. `RegionalFit.site` makes one."""

    regional: Knowledge = dataclasses.field(default=None, kw_only=True)  # type: ignore[assignment]

    @property
    def fitted(self) -> bool:
        return True

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        own = (w for w in super().warnings if w.code not in _ANSWERED)
        found = [*self.regional.warnings, *own]
        if self.dam and self.margins["peak"][0].family == "logpearson3":
            text = (
                "On 170 real rivers the pooled logpearson3's 1,000-year flood was passed over three times "
                'as often as it should be. For a dam, fit the region with peak = "gev".'
            )
            found.append(Notice("light-pooled-tail", text, "peak"))
        return distinct(found)

    def _dependence_doubts(self) -> list[Notice]:
        """How a copula bends a fit to the record alone says nothing of one that the region holds in place."""
        found = super()._dependence_doubts()
        pooled = "copula" in self.regional.pooled
        return [doubt for doubt in found if not (pooled and doubt.code == "copula-bends-margin")]

    def _alone(self) -> FloodModel:
        """The same model of the site's own record, without the region."""
        if self.floods is None:
            raise InputError(
                f"Site {self.regional.site} has no floods for an at-site method. Use bayes or index_flood."
            )
        return FloodModel(
            **{field.name: getattr(self, field.name) for field in dataclasses.fields(FloodModel)}
        )

    def peak_only(self) -> FloodModel:
        raise InputError("A site takes its variables from the region. Fit a region of peaks alone for this.")

    def _admit(self) -> None:
        for name in _REFUSED:
            if getattr(self, name):
                raise InputError(
                    f"A site of a region cannot take {name}. Leave it out, or fit the record alone."
                )
        margins = [margin for own in self.margins.values() for margin in own]
        if len(self._distributions) > 1 or any(m.trend or m.quantile_priors or m.draws for m in margins):
            raise InputError(
                "A site of a region takes one family for each part, with no trend, quantile prior or "
                "imported draws. Remove it, or fit the record alone."
            )
        if "volume" in self.regional.pooled and self.duration:
            raise InputError("A region's copula joins the peak and the volume alone. Leave out duration.")
        super()._admit()

    def _admit_record(self, problem: Problem) -> None:
        """However short the record is, the region completes what it pools."""
        for variable in problem.observed:
            if variable not in self.regional.pooled:
                super()._admit_record(problem.only(variable))

    @property
    def _in_likelihood(self) -> list[str]:
        return [*self.regional.pooled, *super()._in_likelihood]

    def _need_own_priors(self, what: str) -> None:
        raise InputError(
            f"{what} needs priors of the site's own, and this site's come from its region. Use the region's "
            "own model, plot_pull and validate, or fit the record alone."
        )

    def _need_annual_floods(self, what: str) -> None:
        raise InputError(f"{what} is for one record alone, not a site of a region. Use a FloodModel.")

    def _add_fitted(self, source: int, priors: Any) -> dict[str, Any]:
        self._need_own_priors("A PyMC model of one site")
        return {}

    def _estimated(self, source: int) -> list[str]:
        parts = self._distributions[0].parts.items()
        names = [
            f"{prefix}_{name}"
            for prefix, part in parts
            for name in part.names
            if prefix in self.regional.pooled and name not in part.fixed
        ]
        return list(dict.fromkeys([*names, *super()._estimated(source)]))

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        known = self.regional
        if options:
            raise InputError(f"A site of a region takes no {', '.join(options)}. Leave it out.")
        if known.prior is None and known.draws is None:
            raise InputError(
                "This site's region is not fitted yet. Run the study, and take the fit from its results."
            )
        if method == known.method and known.draws:
            return Made(Estimation(Draws((known.draws,))))
        if method not in ("bayes", "prior") or known.prior is None:
            raise InputError(
                f"This site rests on a region that was fitted by {known.method}, not by {method}. For an "
                "at-site fit, give its floods to FloodModel."
            )
        whole, problem = self._distributions[0], self._problems[0] if self._problems else None
        pooled = FloodDistribution(
            {name: margin for name, margin in whole.margins.items() if name in known.pooled},
            whole.dependence if "copula" in known.pooled else None,
        )
        posterior = SitePosterior(Coordinates(pooled), known.prior, problem, recorded=method == "bayes")
        return SiteSampler(posterior, seed, chain_length(draws, SiteSampler.first_chains), known.diagnostics)

    def _families(self) -> dict[str, str]:
        replaced = tuple(f"  {part} " for part in self.regional.pooled)
        families = {
            title: words for title, words in super()._families().items() if not title.startswith(replaced)
        }
        return {
            "site": self.regional.site + ("" if self.floods else " (ungauged)"),
            **families,
            **self.regional.description,
        }
