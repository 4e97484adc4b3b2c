"""The specification of floods derived from the statistics of storms."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.origins import Assumed
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Estimator, chain_length
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.rainfall.terms import storms_posterior
from bayesflood.inference.samplers.exact import WithPoint
from bayesflood.inference.sampling import sampler_for
from bayesflood.numerics import Tails
from bayesflood.rainfall import Catchment, CurveNumber, InitialConstant, RecordedStorms, Soil, StormClimate
from bayesflood.sources.derived import ROUTES, DerivedSource
from bayesflood.specs.base import Specification
from bayesflood.specs.rain.storm_inputs import season_warnings, shared_units

_METHODS = ("bayes", "mle")


@saved_as("DerivedSpecification")
@dataclasses.dataclass(frozen=True, eq=False)
class DerivedSpecification(Specification):
    storms: StormClimate | RecordedStorms
    catchment: Catchment
    loss: Soil | Mapping[str, Soil] | CurveNumber | InitialConstant
    route: str
    dam: Dam | None
    units: unit_systems.Units
    kind = "rain"

    @functools.cached_property
    def sources(self) -> tuple[DerivedSource]:
        loss: Any = {"": self.loss} if isinstance(self.loss, Soil) else self.loss
        if isinstance(self.loss, Mapping):
            loss = {f"{name}_": soil for name, soil in self.loss.items()}
        climate = self.storms.climate if isinstance(self.storms, RecordedStorms) else self.storms
        return (DerivedSource(climate, self.catchment, loss, self.route, self.units),)

    @functools.cached_property
    def posteriors(self) -> tuple[Posterior]:
        return (storms_posterior(self.storms) if isinstance(self.storms, RecordedStorms) else Posterior(),)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        found = self.storms.input_warnings() if isinstance(self.storms, RecordedStorms) else []
        if self.route != "exact":
            exact, closed = (
                peak.item() for peak in self.peaks_by_route(Tails.from_sf(np.array([1 / 200]))).values()
            )
            text = (
                f"The closed form is a poor approximation of its own model: its 200-year flood is "
                f"{closed:.4g} {unit_systems.label('flow', self.units)}, and the exact one {exact:.4g}. Do "
                "not design with it."
            )
            found.append(Notice("closed-form", text))
        return (*found, *season_warnings(self.dam), *(self.dam.warnings if self.dam else ()))

    @property
    def description(self) -> dict[str, str]:
        source = self.sources[0]
        count = len(self.storms) if isinstance(self.storms, RecordedStorms) else 0
        fitted = f"; fitted to {count:,} storms, with Jeffreys's priors" if count else ""
        lines = {
            "storms": Assumed(source.climate.described(self.units) + fitted, "record" if count else None),
            "catchment": self.catchment.described(self.units),
        }
        if isinstance(source.loss, Mapping):
            lines |= {
                f"soil {path[:-1]}".strip(): soil.described(self.units) for path, soil in source.loss.items()
            }
        else:
            lines["loss"] = f"{source.loss.name}: {source.loss.described(self.units)}"
        return lines | {"route": self.route}

    def peaks_by_route(self, u: Tails) -> dict[str, np.ndarray]:
        """At the numbers' medians."""
        return {route: source.quantile("peak", u, {})[0] for route, source in self._routes.items()}

    def classical(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        """The posterior under Jeffreys's priors is the confidence distribution too."""
        if method not in _METHODS:
            raise unknown_name("method for storms", method, _METHODS)
        point = {name: float(x) for name, x in self.sources[0].climate.values({}).items()}
        return WithPoint(sampler_for(self.posteriors[0], seed, chain_length(draws, 4)), point)

    def with_dam(self, dam: Dam | None, *, same_lake: bool = False) -> "DerivedSpecification":
        shared_units(self.units, dam)
        return dataclasses.replace(self, dam=dam).checked()

    def checked(self) -> "DerivedSpecification":
        if self.route not in ROUTES:
            raise unknown_name("route", self.route, ROUTES)
        source = self.sources[0]
        if self.route != "exact" and (self.dam or source.per_flood or not isinstance(source.loss, Mapping)):
            raise InputError(
                "route: the closed form gives only the peaks of a soil that is the same in every storm. It "
                "has "
                'no hydrographs to route through a dam. Use route = "exact".'
            )
        self.parameters(0)
        source.storm_peaks({})
        return self

    @functools.cached_property
    def _routes(self) -> dict[str, DerivedSource]:
        source = self.sources[0]
        routes = ROUTES if isinstance(source.loss, Mapping) else ROUTES[:1]
        return {route: dataclasses.replace(source, route=route) for route in routes}
