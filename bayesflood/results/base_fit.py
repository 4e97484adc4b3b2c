"""A fit's draws and the curves that follow from them. Every analysis starts from these."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import progress
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.draws import Component, Draws, band_levels, weighted_quantiles
from bayesflood.core.notices import Notice, distinct, failed_checks
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.extend.payload import Portable
from bayesflood.hydraulics import Dam, Failure
from bayesflood.inference.bayes.idata import OVERTOPPING
from bayesflood.inference.estimator import Diagnostics, Estimation
from bayesflood.inference.selection.posterior_centre import posterior_mean, posterior_mode
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS, RiskEngine
from bayesflood.risk.results import FrequencyCurve, Risk
from bayesflood.risk.return_levels import (
    DEFAULT_RETURN_PERIODS,
    checked_periods,
    exact_exceedance,
    exact_return_levels,
)
from bayesflood.sources.high_pool import ordinary_highs
from bayesflood.specs.model import Model
from bayesflood.specs.needs import Trait, require
from bayesflood.specs.population import Population

_LENGTH_OF_FORWARD_DRAWS = (4, 1000)
_CENTRES = {"mode": posterior_mode, "mean": posterior_mean}
_OTHER_ESTIMATE = "estimate-not-median"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BaseFit(Portable):
    """`Fit` adds the analyses, which would otherwise import it in a circle."""

    model: Model
    method: str
    estimation: Estimation
    seed: int
    interval: float
    simulated: Risk | None = None
    input_warnings: tuple[Notice, ...] = ()
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the method's, for refits

    if TYPE_CHECKING:
        # The analyses that others build on.
        @functools.cached_property
        def failure(self) -> Any: ...
        @functools.cached_property
        def checks(self) -> Any: ...
        @functools.cached_property
        def joint(self) -> Any: ...
        @functools.cached_property
        def probable_maximum(self) -> Any: ...

    @property
    def draws(self) -> Draws:
        """The parameter draws, as weighted components: one for each combination of families."""
        return self.estimation.draws

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler's R-hat, effective sample size and divergences."""
        return self.estimation.diagnostics

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01 and the bulk effective size over 400, with no divergences."""
        return not self.diagnostics.failures

    @property
    def passed(self) -> bool:
        """Whether it has `converged`, and its answer has failed no check. If not, `warnings` says why."""
        return not failed_checks(self.warnings)

    @property
    def band_name(self) -> str:
        """What kind of interval the bands are."""
        return {"bayes": "credible", "prior": "credible", "given": "uncertainty"}.get(
            self.method, "confidence"
        )

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Everything that a reader of these results should know."""
        return (*self.input_warnings, *self.method_warnings)

    @property
    def method_warnings(self) -> tuple[Notice, ...]:
        """Those that come from this method's draws, not from the inputs."""
        routed = self.simulated.warnings if self.simulated else ()
        return (
            *self.diagnostics.warnings,
            *self.estimation.warnings,
            *routed,
            *(self.failure.warnings if can_fail(self) else ()),
        )

    @property
    def algorithms(self) -> tuple[str, ...]:
        """Those that gave the draws, and then the risk. A fit saved by release 0.2.0 has none."""
        routing = self.simulated.algorithm if self.simulated else "unrecorded"
        return self.estimation.algorithms + (routing,) * (routing != "unrecorded")

    @property
    def traits(self) -> set[Trait]:
        own: dict[Trait, bool] = {
            "bayes": self.method == "bayes",
            "own posterior": not self.estimation.outside,
        }
        return self.model.spec.traits | {trait for trait, holds in own.items() if holds}

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that have return levels."""
        return (*self.model.sources[0].variables, *(("level", "outflow") if self.model.dam else ()))

    @functools.cached_property
    def idata(self) -> xr.DataTree:
        """The draws as ArviZ data; with several combinations of families, the heaviest one's."""
        heaviest = int(np.argmax([c.weight for c in self.draws.components]))
        per_draw = {}
        if self.model.dam and self.simulated:
            per_draw[OVERTOPPING] = self.draws.split(self.risk().overtopping_draws.astype(float))[heaviest]
        return self.model.spec.backend.idata(
            self.estimation, heaviest, self.band_name != "confidence", self.seed, per_draw
        )

    def parameters(self) -> pd.DataFrame:
        """Each uncertain parameter's estimate and interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper`` by parameter, and by combination of families if there are
            several.

        Examples
        --------
        >>> fit.parameters().loc["peak_xi"]
        """
        tables = {}
        for component in self.draws.components:
            rows = {}
            for name, values in component.values.items():
                lower, median, upper = weighted_quantiles(
                    values.ravel(), np.ones(values.size), band_levels(self.interval)
                )
                rows[name] = ((component.point or {}).get(name, median), lower, upper)
            table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])
            label = self.model.sources[component.source].label
            label += f" ({component.source + 1})" if label in tables else ""
            tables[label] = table.rename_axis("parameter")
        return pd.concat(tables, names=["families"]) if len(tables) > 1 else next(iter(tables.values()))

    def return_levels(
        self,
        return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS,
        variables: str | Sequence[str] | None = None,
        *,
        interval: float | None = None,
    ) -> xr.Dataset:
        """The value exceeded once in T years on average, by `variable` and `return_period`.

        Flood variables are at the dam, after any peaking and gauge-to-dam factors.

        Parameters
        ----------
        return_periods
            In years.
        variables
            Some of `variables`; by default all.
        interval
            The probability that the band holds; by default the fit's.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``predictive``, ``lower`` and ``upper`` by ``variable`` and ``return_period``,
            with each ``unit``.

        Examples
        --------
        >>> fit.return_levels([100, 1000]).to_dataframe()
        >>> float(fit.return_levels(100, "level")["predictive"].item())
        """
        periods, interval = checked_periods(return_periods), interval_of(self, interval)
        tables = [
            curves[variable].return_levels(periods)
            if variable in (curves := simulated_curves(self, interval))
            else exact_return_levels(self.model.sources, self.draws, variable, periods, interval)
            for variable in chosen_variables(self, variables)
        ]
        daily = {"peak": "daily mean"} if self.model.spec.daily_peaks else {}
        return xr.concat(tables, "variable").assign_attrs(method=self.method, band=self.band_name, **daily)

    def exceedance(self, variable: str, values: Any, *, interval: float | None = None) -> xr.Dataset:
        """The annual probability that `variable` exceeds each of `values`.

        Parameters
        ----------
        variable
            One of `variables`.
        values
            Numbers, or strings with a unit.
        interval
            The probability that the band holds; by default the fit's.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``predictive``, ``lower`` and ``upper`` for each value.

        Examples
        --------
        >>> fit.exceedance("peak", [300, "15000 cfs"]).to_dataframe()
        """
        (variable,), interval = chosen_variables(self, variable), interval_of(self, interval)
        kind = unit_systems.VARIABLE_KINDS[variable]
        listed = values if isinstance(values, list | tuple | np.ndarray) else [values]
        x = np.array([unit_systems.number(value, kind, self.model.units, variable) for value in listed])
        if variable in (curves := simulated_curves(self, interval)):
            return curves[variable].exceedance(x)
        return exact_exceedance(self.model.sources, self.draws, variable, x, interval)

    def risk(
        self, dam: Dam | None = None, *, floods: int | None = None, interval: float | None = None
    ) -> Risk:
        """Overtopping, and the level (stage-frequency) and outflow curves.

        Parameters
        ----------
        dam, floods
            Another dam, or more floods a draw, to route again without refitting.
        interval
            The probability that the band holds; by default the fit's.

        Returns
        -------
        Risk

        Examples
        --------
        >>> chance = fit.risk().overtopping
        >>> chance.lower < chance.estimate < chance.upper
        True

        References
        ----------
        Hesterberg (1995). Weighted average importance sampling and defensive mixture distributions.

        USACE (2018). An Inflow Volume-Based Approach to Estimating Stage-Frequency Curves for Dams.
        """
        fit = self if dam is None and floods is None else self.with_dam(dam or self.model.dam, floods=floods)
        if fit.model.dam is None or fit.simulated is None:
            raise InputError("There is no dam to overtop. Give the model one, or call risk(dam).")
        return fit.simulated.with_interval(interval_of(self, interval))

    def with_dam(self, dam: Dam | None, *, floods: int | None = None) -> Self:
        """The same flood draws, routed through another dam.

        Parameters
        ----------
        dam
            A `Dam`, or None for the floods alone.
        floods
            The least number of floods for each draw that is routed.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit.with_dam(None).variables
        ('peak', 'volume')
        """
        return rerouted(self, self.model.from_spec(self.model.spec.with_dam(dam)), floods)

    def with_failure_modes(self, failure: Failure | None) -> Self:
        """The same fit with these failure modes at its dam. Nothing is routed again.

        Parameters
        ----------
        failure
            The modes and their losses, or None to leave them out.

        Returns
        -------
        Fit
            Its `failure` has the results.

        Examples
        --------
        >>> erosion = {"fragility": {"median": 425.4, "sd": 0.2}, "loss": 40}
        >>> fit.with_failure_modes(bf.Failure({"erosion": erosion})).failure.probability
        """
        if self.model.dam is None:
            raise InputError("There is no dam to fail. Give the model one, or call with_dam(dam) first.")
        dam = dataclasses.replace(self.model.dam, failure=failure)
        if not self.risk().high_pool and len(ordinary_highs(dam, self.model.sources)):
            return self.with_dam(dam)  # the high pool now bears on a risk
        old = self.model.dam.warnings
        found = distinct([*(w for w in self.input_warnings if w not in old), *dam.warnings])
        fit = dataclasses.replace(
            self,
            model=self.model.from_spec(self.model.spec.with_dam(dam, same_lake=True)),
            input_warnings=found,
        )
        warn(*(warning for warning in fit.warnings if warning not in self.warnings))
        return fit

    def at(self, **covariates: float) -> Self:
        """For a model with a trend: the same draws in another year, as in ``fit.at(year=2050)``."""
        if not (known := self.model.spec.covariates):
            raise InputError("This model has no trend, so its results hold for every year. Leave out at().")
        for name in covariates.keys() - known.keys():
            raise unknown_name("covariate", name, known)
        numbers = {
            name: unit_systems.number(value, "ratio", "SI", name) for name, value in covariates.items()
        }
        return rerouted(self, self.model.from_spec(self.model.spec.at(numbers)))

    @functools.cached_property
    def types(self) -> dict[str, Self]:
        """For a model with flood types: each type's part of this fit, as if it alone reached the dam."""
        if not self.model.spec.flood_types:
            raise InputError("This model has one type of flood, so the fit itself is that type's.")
        return {name: rerouted(own, own.model, None) for name, own in unrouted_types(self).items()}

    def with_estimate(self, centre: Literal["mode", "mean"]) -> Self:
        """This Bayesian fit, with each ``estimate`` taken at the parameters' posterior mode or mean.

        The mean of a scale is that of its logarithm. Bands and predictive values keep their meaning.
        """
        if centre not in _CENTRES:
            raise unknown_name("centre of the posterior", centre, _CENTRES)
        require(self, f"The posterior {centre}")
        components = []
        for component in self.draws.components:
            parts, _ = self.model.spec.posteriors[component.source].split()
            point = {k: x for part in parts for k, x in _CENTRES[centre](part, component.columns()).items()}
            components.append(dataclasses.replace(component, point=point))
        text = f"Estimates are at the parameters' posterior {centre}, not the results' median."
        kept = (warning for warning in self.estimation.warnings if warning.code != _OTHER_ESTIMATE)
        estimation = dataclasses.replace(self.estimation, warnings=(*kept, Notice(_OTHER_ESTIMATE, text)))
        return with_components(dataclasses.replace(self, estimation=estimation), components)


def can_fail(fit: BaseFit) -> bool:
    """Whether its dam has failure modes."""
    return bool(fit.simulated and fit.model.dam and fit.model.dam.failure)


def interval_of(fit: BaseFit, interval: float | None) -> float:
    return fit.interval if interval is None else checked_interval(interval)


def simulated_curves(fit: BaseFit, interval: float | None = None) -> Mapping[str, FrequencyCurve]:
    """Those of the variables that have no closed form."""
    return fit.simulated.with_interval(interval_of(fit, interval)).curves if fit.simulated else {}


def chosen_variables(fit: BaseFit, variables: str | Sequence[str] | None) -> tuple[str, ...]:
    if variables is None:
        return fit.variables
    chosen = (variables,) if isinstance(variables, str) else tuple(variables)
    for variable in chosen:
        if variable not in fit.variables:
            raise unknown_name("variable", variable, fit.variables)
    return chosen


def with_components[F: BaseFit](fit: F, components: Sequence[Component]) -> F:
    """The same model with other draws, routed afresh."""
    estimation = dataclasses.replace(fit.estimation, draws=Draws(tuple(components)))
    return rerouted(dataclasses.replace(fit, estimation=estimation), fit.model)


def draws_for(fit: BaseFit, model: Model) -> Draws:
    # What observed levels taught about one of the old dam's numbers does not hold for another prior.
    old, new = (dam.inputs if dam else {} for dam in (fit.model.dam, model.dam))
    changed = tuple(name for name in old if old[name] != new.get(name))
    kept = (dataclasses.replace(c, forward=c.forward + changed) for c in fit.draws.components)
    return model.spec.with_inputs(Draws(tuple(kept)), fit.seed, _LENGTH_OF_FORWARD_DRAWS)


def rerouted[F: BaseFit](fit: F, model: Model, floods: int | None = None) -> F:
    floods = DEFAULT_FLOODS if floods is None else floods
    check_effort(None, floods, fit.seed)
    draws = draws_for(fit, model)
    engine = RiskEngine(model.sources, model.dam, fit.seed, floods)
    with progress.showing():
        risk = engine.run(draws, fit.interval) if engine.variables else None
    estimation = dataclasses.replace(fit.estimation, draws=draws)
    new = dataclasses.replace(
        fit, model=model, estimation=estimation, simulated=risk, input_warnings=model.warnings
    )
    warn(*(warning for warning in new.warnings if warning not in fit.warnings))
    return new


def unrouted_types[F: BaseFit](fit: F) -> dict[str, F]:
    """Each flood type's part of the fit. Empty if the model has one type."""
    populations = fit.model.spec.populations() if fit.model.spec.flood_types else ()
    return {own.name: _of_type(fit, own) for own in populations}


def _of_type[F: BaseFit](fit: F, population: Population) -> F:
    whole, model = fit.draws.components[0], cast(Any, fit.model).types[population.name]
    table = model.spec.parameters(0)

    def own[T](p: Mapping[str, T]) -> dict[str, T]:
        """With the numbers that the types share, such as the dam's."""
        return {name: x for name, x in p.items() if name in table} | population.own(p)

    point = None if whole.point is None else own(whole.point)
    component = Component(own(whole.values), point, forward=tuple(own(dict.fromkeys(whole.forward))))
    return dataclasses.replace(
        fit,
        model=model,
        method=fit.method if model.fitted else "given",
        estimation=dataclasses.replace(fit.estimation, draws=Draws((component,))),
        simulated=None,
        input_warnings=model.warnings,
    )
