"""A fitted model, and everything that can be read from its draws."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import progress
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.draws import Component, Draws, band_levels, weighted_quantiles
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.extend.payload import Portable
from bayesflood.hydraulics import Dam, Failure
from bayesflood.inference.bayes.idata import OVERTOPPING
from bayesflood.inference.estimator import Diagnostics, Estimation
from bayesflood.inference.selection.posterior_centre import posterior_mean, posterior_mode
from bayesflood.results import fit_text
from bayesflood.results.fit_types import unrouted_types
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS, RiskEngine
from bayesflood.risk.results import Risk
from bayesflood.risk.return_levels import (
    DEFAULT_RETURN_PERIODS,
    checked_periods,
    exact_exceedance,
    exact_return_levels,
)
from bayesflood.specs.needs import Trait, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesflood.results.checks.fit_checks import FitChecks
    from bayesflood.results.dam.explanation import Explanation
    from bayesflood.results.dam.maximum_flood import MaximumFlood
    from bayesflood.results.dam.sizing import Design
    from bayesflood.results.decision.alternatives import Alternatives
    from bayesflood.results.decision.changes import Alternative
    from bayesflood.results.decision.failure import FailureRisk
    from bayesflood.results.evidence.priors import FitPriors
    from bayesflood.results.evidence.record import Evidence
    from bayesflood.results.evidence.trend import Trend
    from bayesflood.results.joint.design_floods import DesignFloods
    from bayesflood.results.joint.periods import JointAnalysis
    from bayesflood.results.volume_curves import VolumeCurves
    from bayesflood.specs.model import Model

_LENGTH_OF_FORWARD_DRAWS = (4, 1000)
_CENTRES = {"mode": posterior_mode, "mean": posterior_mean}
_OTHER_ESTIMATE = "estimate-not-median"


@saved_as("Fit")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Portable):
    """What `FloodModel.fit`, or any model's, returns. Its results name four numbers.

    ``estimate`` is the posterior median or the classical point estimate; ``lower`` and ``upper``
    bound the interval; ``predictive`` averages exceedance probability over the draws. Design with that one.

    =============================== ==========================================================
    For                             See
    =============================== ==========================================================
    T-year values                   `return_levels`, `exceedance`, `plot`, `joint`
    The dam                         `risk`, `design_life`, `explain`, `design_floods`
    A decision                      `design`, `failure`, `alternatives`
    Whether to believe it           `warnings`, `converged`, `checks`, `priors`, `trend`
    The draws                       `parameters`, `idata`
    =============================== ==========================================================
    """

    model: "Model"
    method: str
    estimation: Estimation
    seed: int
    interval: float
    simulated: Risk | None = None
    input_warnings: tuple[Notice, ...] = ()
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the method's, for refits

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
            *(self.failure.warnings if self._fails else ()),
        )

    @property
    def algorithms(self) -> tuple[str, ...]:
        """Those that gave the draws, and then the risk. A fit saved by release 0.2.0 has none."""
        return self.estimation.algorithms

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
        periods, interval = checked_periods(return_periods), self._interval(interval)
        tables = [
            curves[variable].return_levels(periods)
            if variable in (curves := self._curves(interval))
            else exact_return_levels(self.model.sources, self.draws, variable, periods, interval)
            for variable in self._chosen(variables)
        ]
        return xr.concat(tables, "variable").assign_attrs(method=self.method, band=self.band_name)

    def profile_levels(
        self,
        return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS,
        variables: str | Sequence[str] | None = None,
        *,
        interval: float | None = None,
    ) -> xr.Dataset:
        """The recorded variables' maximum-likelihood return levels with profile-likelihood intervals.

        They rest on the record alone, whichever method made this fit. Uncertain factors take their medians.

        Parameters
        ----------
        return_periods, variables, interval
            As for `return_levels`.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``lower`` and ``upper`` by ``variable`` and ``return_period``.

        Examples
        --------
        >>> bf.FloodModel(floods, peak="gev").fit("mle", draws=40).profile_levels(100)

        References
        ----------
        Coles (2001). An Introduction to Statistical Modeling of Extreme Values.
        """
        from bayesflood.results.profile import profile_levels

        chosen = None if variables is None else self._chosen(variables)
        return profile_levels(self, checked_periods(return_periods), chosen, self._interval(interval))

    def volume_curves(
        self, days: Any = (1, 3, 7, 15), method: str | None = None, **options: Any
    ) -> "VolumeCurves":
        """The frequency of the yearly largest mean flow over each of several durations. Each is a new fit.

        Parameters
        ----------
        days
            The durations. One may be given as its own `AnnualFloods`, with its history.
        method, **options
            As for `FloodModel.fit`; by default this fit's method, seed and interval.

        Returns
        -------
        VolumeCurves

        Examples
        --------
        >>> fit.volume_curves([1, 7], draws=40).table(100)
        """
        from bayesflood.results.volume_curves import VolumeCurves

        curves = VolumeCurves.of(self, days, method, options)
        warn(*curves.warnings)
        return curves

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
        (variable,), interval = self._chosen(variable), self._interval(interval)
        kind = unit_systems.VARIABLE_KINDS[variable]
        listed = values if isinstance(values, list | tuple | np.ndarray) else [values]
        x = np.array([unit_systems.number(value, kind, self.model.units, variable) for value in listed])
        if variable in (curves := self._curves(interval)):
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
        return fit.simulated.with_interval(self._interval(interval))

    def with_dam(self, dam: Dam | None, *, floods: int | None = None) -> "Fit":
        """The same flood draws, routed through another dam.

        Parameters
        ----------
        dam
            A `Dam`, or None for the floods alone.
        floods
            The least number of floods routed for each draw.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit.with_dam(None).variables
        ('peak', 'volume')
        """
        return self._rerouted(self.model.from_spec(self.model.spec.with_dam(dam)), floods)

    def with_failure_modes(self, failure: Failure | None) -> "Fit":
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
        old = self.model.dam.warnings
        found = distinct([*(w for w in self.input_warnings if w not in old), *dam.warnings])
        fit = dataclasses.replace(
            self,
            model=self.model.from_spec(self.model.spec.with_dam(dam, same_lake=True)),
            input_warnings=found,
        )
        warn(*(warning for warning in fit.warnings if warning not in self.warnings))
        return fit

    def alternatives(
        self, alternatives: "Mapping[str, Alternative | Dam | Mapping[str, Any]]"
    ) -> "Alternatives":
        """Other dams, rules or climates beside the present one, all on the same draws and floods.

        Parameters
        ----------
        alternatives
            By name: an `Alternative`, the dictionary of its arguments, or a `Dam`.

        Returns
        -------
        Alternatives
            Its `table` and `plot` give each one's risk, its reduction and the cost of that.

        Examples
        --------
        >>> fit.alternatives({"raise": {"dam": {"crest": 426.0}, "cost": 2e5}}).table()
        """
        from bayesflood.results.decision.comparing import compared

        with progress.showing():
            return compared(self, alternatives)

    def at(self, **covariates: float) -> "Fit":
        """For a model with a trend: the same draws in another year, as in ``fit.at(year=2050)``."""
        if not (known := self.model.spec.covariates):
            raise InputError("This model has no trend, so its results hold for every year. Leave out at().")
        for name in covariates.keys() - known.keys():
            raise unknown_name("covariate", name, known)
        numbers = {
            name: unit_systems.number(value, "ratio", "SI", name) for name, value in covariates.items()
        }
        return self._rerouted(self.model.from_spec(self.model.spec.at(numbers)), None)

    @functools.cached_property
    def types(self) -> dict[str, "Fit"]:
        """For a model with flood types: each type's part of this fit, as if it alone reached the dam."""
        if not self.model.spec.flood_types:
            raise InputError("This model has one type of flood, so the fit itself is that type's.")
        return {name: own._rerouted(own.model, None) for name, own in self._unrouted_types.items()}

    @functools.cached_property
    def joint(self) -> "JointAnalysis":
        """Joint return periods, isolines and conditional floods."""
        from bayesflood.results.joint.periods import JointAnalysis

        return JointAnalysis(self)

    @functools.cached_property
    def checks(self) -> "FitChecks":
        """How well the families fit the record, and how they compare."""
        from bayesflood.results.checks.fit_checks import FitChecks

        return FitChecks(self)

    @functools.cached_property
    def design(self) -> "Design":
        """The crest, spillway or starting level that meets a target annual probability."""
        from bayesflood.results.dam.sizing import Design

        return Design(self)

    @functools.cached_property
    def failure(self) -> "FailureRisk":
        """The annual probability of failure and the expected loss, for a dam with failure modes."""
        from bayesflood.results.decision.failure import FailureRisk

        return FailureRisk(self)

    @functools.cached_property
    def design_floods(self) -> "DesignFloods":
        """T-year floods through the dam, and the risk given that one of them occurs."""
        from bayesflood.results.joint.design_floods import DesignFloods

        return DesignFloods(self)

    @functools.cached_property
    def probable_maximum(self) -> "MaximumFlood":
        """The probable maximum flood: its level and freeboard, and its annual probability."""
        from bayesflood.results.dam.maximum_flood import MaximumFlood

        return MaximumFlood.of(self)

    @functools.cached_property
    def evidence(self) -> "Evidence":
        """The record with its thresholds."""
        from bayesflood.results.evidence.record import Evidence

        return Evidence(self.model.spec)

    @functools.cached_property
    def priors(self) -> "FitPriors":
        """The prior predictive check, and how far the results rest on the priors."""
        from bayesflood.results.evidence.priors import FitPriors

        return FitPriors(self.model, self)

    @functools.cached_property
    def trend(self) -> "Trend":
        """For a nonstationary model: results along its covariate, and the test against a stationary one."""
        from bayesflood.results.evidence.trend import Trend

        return Trend(self)

    def design_life(
        self,
        years: int = 50,
        variable: str = "overtopping",
        value: Any = None,
        *,
        start: int | None = None,
        **covariates: Any,
    ) -> xr.Dataset:
        """The probability of overtopping, or of `variable` exceeding `value`, within a design life.

        Parameters
        ----------
        years
            The length of the life. Its years are independent within a draw, but share its parameters.
        variable, value
            In place of overtopping, any variable that has return levels, and the value that it must pass.
        start
            For a trend by year, the life's first year; by default the one that the fit is for.
        **covariates
            For a trend by anything else, its value, or one for each year.

        Returns
        -------
        xarray.Dataset
            The four numbers by ``years`` and ``risk``: ``cumulative`` is for at least once so far, and
            ``annual`` for that year alone.

        Examples
        --------
        >>> fit.design_life(50).sel(risk="cumulative", years=50)

        References
        ----------
        Rootzén and Katz (2013). Design Life Level: quantifying risk in a changing climate.
        """
        from bayesflood.results.evidence.nonstationary import design_life

        return design_life(self, years, variable, value, start, covariates)

    def plot_design_life(self, *life: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Takes the arguments of `design_life`, which is its table."""
        from bayesflood.report.plots.evidence import plot_design_life

        return plot_design_life(self.design_life(*life, **options), ax)

    def with_estimate(self, centre: Literal["mode", "mean"]) -> "Fit":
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
        return dataclasses.replace(self, estimation=estimation)._with_components(components)

    @functools.cached_property
    def explain(self) -> "Explanation":
        """Where the risk and its band come from, and checks of the dam's side of the model."""
        from bayesflood.results.dam.explanation import Explanation

        return Explanation(self)

    def plot(
        self,
        variable: str | None = None,
        ax: "Axes | None" = None,
        *,
        return_periods: tuple[float, float] | None = None,
        limits: tuple[float, float] | None = None,
        colours: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Axes":
        """One variable's frequency curve with its band; `return_levels` is its table.

        Parameters
        ----------
        variable
            By default the lake's level, or without a dam the first variable.
        ax
            The matplotlib axes to draw on. By default a new figure's.
        return_periods, limits
            The two ends of the horizontal axis, in years, and of the vertical one.
        colours, labels
            By the name of a fit or of a set of points. A mark such as ``"crest"`` takes a label too.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = fit.plot("peak", return_periods=(2, 1000), colours={"mle": "navy"})
        >>> ax.figure.savefig("peak.pdf")
        """
        from bayesflood.report.plotting import plot_frequency

        look: dict[str, Any] = {"limits": limits, "colours": colours, "labels": labels}
        return plot_frequency({self.method: self}, variable, ax, return_periods=return_periods, **look)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file, which `bayesflood.load` continues from.

        Parameters
        ----------
        path
            The file, usually ending in ``.nc``.

        Examples
        --------
        >>> fit.save("fit.nc")
        """
        from bayesflood.results.saving import save

        save(self, Path(path))

    @functools.cached_property
    def _unrouted_types(self) -> dict[str, "Fit"]:
        return unrouted_types(self)

    @property
    def _fails(self) -> bool:
        return bool(self.simulated and self.model.dam and self.model.dam.failure)

    def _with_components(self, components: Sequence[Component]) -> "Fit":
        """The same model with other draws, routed afresh."""
        estimation = dataclasses.replace(self.estimation, draws=Draws(tuple(components)))
        return dataclasses.replace(self, estimation=estimation)._rerouted(self.model, None)

    def _draws_for(self, model: "Model") -> Draws:
        # What observed levels taught about one of the old dam's numbers does not hold for another prior.
        old, new = (dam.inputs if dam else {} for dam in (self.model.dam, model.dam))
        changed = tuple(name for name in old if old[name] != new.get(name))
        kept = (dataclasses.replace(c, forward=c.forward + changed) for c in self.draws.components)
        return model.spec.with_inputs(Draws(tuple(kept)), self.seed, _LENGTH_OF_FORWARD_DRAWS)

    def _rerouted(self, model: "Model", floods: int | None) -> "Fit":
        floods = DEFAULT_FLOODS if floods is None else floods
        check_effort(None, floods, self.seed)
        draws = self._draws_for(model)
        engine = RiskEngine(model.sources, model.dam, self.seed, floods)
        with progress.showing():
            risk = engine.run(draws, self.interval) if engine.variables else None
        estimation = dataclasses.replace(self.estimation, draws=draws)
        fit = dataclasses.replace(
            self, model=model, estimation=estimation, simulated=risk, input_warnings=model.warnings
        )
        warn(*(warning for warning in fit.warnings if warning not in self.warnings))
        return fit

    def _interval(self, interval: float | None) -> float:
        return self.interval if interval is None else checked_interval(interval)

    def _curves(self, interval: float) -> Any:
        return self.simulated.with_interval(interval).curves if self.simulated else {}

    def _chosen(self, variables: str | Sequence[str] | None) -> tuple[str, ...]:
        chosen = (
            self.variables
            if variables is None
            else (variables,)
            if isinstance(variables, str)
            else tuple(variables)
        )
        for variable in chosen:
            if variable not in self.variables:
                raise unknown_name("variable", variable, self.variables)
        return chosen

    def __repr__(self) -> str:
        return fit_text.as_text(self)

    def _repr_html_(self) -> str:
        return fit_text.as_html(self)
