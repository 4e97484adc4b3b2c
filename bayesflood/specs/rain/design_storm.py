"""The specification of floods from design storms."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

from bayesflood.core.draws import Component
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.origins import Assumed, Origin
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, Uncertain
from bayesflood.core.units import Units, label
from bayesflood.errors import unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.estimator import Checked, Estimator, SideBySide, chain_length
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.rainfall.least_rmse import LeastRmse
from bayesflood.inference.rainfall.many_storms import ManyStorms
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem
from bayesflood.inference.rainfall.terms import calibration_posterior, maxima_posterior, maxima_problem
from bayesflood.inference.samplers.exact import Exact, WithPoint
from bayesflood.inference.selection.conflicts import prior_conflicts
from bayesflood.inference.terms.rain_tail import RainFloods
from bayesflood.rainfall import Basin, IntensityCurve, ObservedStorm
from bayesflood.rainfall.patterns import Pattern
from bayesflood.sources.design_storm import FACTORS, DesignStormSource
from bayesflood.specs.base import Specification
from bayesflood.specs.floods.arguments import FloodArguments
from bayesflood.specs.floods.description import prior_lines, season_line
from bayesflood.specs.rain import storm_inputs
from bayesflood.specs.rain.beside_gauge import rain_floods
from bayesflood.specs.rain.maxima import RAIN_METHODS, classical_rain


@saved_as("DesignStormSpecification")
@dataclasses.dataclass(frozen=True, eq=False)
class DesignStormSpecification(Specification):
    rain: IntensityCurve
    basin: Basin
    duration: tuple[float, ...]
    pattern: Pattern
    wetness: Uncertain
    areal_reduction: Uncertain | str
    step: float
    observed_storms: tuple[ObservedStorm, ...]
    dam: Dam | None
    units: Units
    rain_priors: Mapping[str, Prior]
    error_priors: Mapping[str, Prior]  # of the observed storms' residuals
    storms_per_year: float | None = None
    season: tuple[float, ...] | None = None
    probable_maximum_flood: Mapping[str, float] | GivenFlood | None = None
    origins: Mapping[str, Origin] = dataclasses.field(default_factory=dict)  # by line, where not stated
    kind = "rain"

    @functools.cached_property
    def sources(self) -> tuple[DesignStormSource]:
        storm = (self.pattern, self.duration, self.step, self.wetness, self.areal_reduction)
        year = (self.storms_per_year, self.season, self.probable_maximum[0].get("peak"))
        return (DesignStormSource(self.rain, self.basin, *storm, self.dam, self.units, *year),)

    @property
    def probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        if isinstance(flood := self.probable_maximum_flood, GivenFlood):
            return {"peak": flood.sizes(None, self.units)["peak"]}, flood
        return flood or {}, None

    @functools.cached_property
    def maxima(self) -> Problem | None:
        return maxima_problem(self.rain, self.rain_priors) if self.rain.maxima else None

    @functools.cached_property
    def calibration(self) -> RunoffProblem | None:
        return (
            RunoffProblem(self.basin, self.observed_storms, None, self.error_priors)
            if self.observed_storms
            else None
        )

    @functools.cached_property
    def posteriors(self) -> tuple[Posterior]:
        rain = maxima_posterior(self.rain, self.maxima) if self.maxima else Posterior()
        return (rain + (calibration_posterior(self.calibration) if self.calibration else Posterior()),)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        found = storm_inputs.input_warnings(self.sources[0], self.fitted, bool(self.storms_per_year))
        found += self.calibration.warnings() if self.calibration and not self.storms_per_year else []
        return distinct([*found, *(self.dam.warnings if self.dam else ())])

    @property
    def description(self) -> dict[str, str]:
        durations = ", ".join(f"{duration:g}" for duration in self.duration)
        reduction = self.areal_reduction
        lines = {"rain": self.rain.description(self.units)}
        if self.maxima:
            lines |= prior_lines(self.maxima.blocks[0], "rain", ["xi"] * (self.rain.xi is not None))
        lines |= {"storms a year": f"{self.storms_per_year:g}"} if self.storms_per_year else {}
        lines |= {
            "duration": f"{'the worst of ' * (len(self.duration) > 1)}{durations} h, in steps of "
            f"{self.step:.3g} h",
            "pattern": repr(self.pattern),
            "wetness": FACTORS["wetness"].in_words(self.wetness, self.units),
            "areal reduction": reduction
            if isinstance(reduction, str)
            else FACTORS["areal_reduction"].in_words(reduction, "SI"),
            **self.basin.description(self.units),
        }
        if self.season:
            lines["season"] = season_line(self.season, None)
        if sizes := self.probable_maximum[0]:
            lines["probable maximum peak"] = f"{sizes['peak']:.4g} {label('flow', self.units)}"
        if self.calibration and self.calibration.has_many:
            lines["calibrated to"] = (
                f"{len(self.observed_storms)} storms, by least squares of the flows' roots"
            )
        elif self.calibration:
            names = ", ".join(storm.name for storm in self.observed_storms)
            lines["calibrated to"] = f"storms {names}; by the peak-weighted RMSE for any method but bayes"
            lines |= {f"  {name}": Assumed(repr(prior)) for name, prior in self.error_priors.items()}
        return lines | {
            name: Assumed(lines[name], origin) for name, origin in self.origins.items() if name in lines
        }

    def classical(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        if not self.maxima and method not in (*RAIN_METHODS, "rmse"):
            raise unknown_name("method", method, (*RAIN_METHODS, "rmse"))
        each = [classical_rain(self.rain, self.maxima, method, seed, draws)] if self.maxima else []
        if isinstance(term := next(reversed(self.posteriors[0].terms), None), ManyStorms):
            chains = each[0].first_chains if each else Exact.first_chains
            each.append(WithPoint(Exact(term.exact_draws, seed, chain_length(draws, chains)), term.point))
        elif self.calibration:
            each.append(LeastRmse(self.calibration, seed, chain_length(draws, LeastRmse.first_chains)))
        return Checked(SideBySide([("", "", estimator) for estimator in each]), self._fitted_warnings)

    def beside(self, gauged: FloodArguments) -> RainFloods:
        return rain_floods(self, gauged)

    def with_dam(self, dam: Dam | None, *, same_lake: bool = False) -> "DesignStormSpecification":
        storm_inputs.shared_units(self.units, dam)
        (other := dataclasses.replace(self, dam=dam)).parameters(0)
        return other

    def posterior_warnings(self, source: int, component: Component) -> list[Notice]:
        conflicts = prior_conflicts(self.maxima, component.columns()) if self.maxima else []
        return conflicts + self._fitted_warnings(component)

    def _fitted_warnings(self, component: Component) -> list[Notice]:
        centre = component.central_columns()
        found = storm_inputs.search_warnings(self.sources[0], centre)
        if self.calibration:
            if any(not math.isclose(storm.step, self.step) for storm in self.observed_storms):
                self.basin.check_step(self.step, component.values)
            found += self.calibration.misfit_warnings(component)
            found += storm_inputs.reach_warnings(self.sources[0], self.observed_storms, centre)
        return found
