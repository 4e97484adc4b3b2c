"""The model of floods from design storms."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice
from bayesflood.core.plain import Settled, saved_as
from bayesflood.core.priors import Prior, Uncertain, Written
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Doubted, Estimation, Estimator, Given, SideBySide
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.rainfall.rain_estimators import rain_name
from bayesflood.inference.rainfall.rain_idata import calibration_groups, maxima_groups
from bayesflood.inference.rainfall.runoff_problem import RunoffProblem, named_storms
from bayesflood.migrations.format1_priors import margin_priors
from bayesflood.models.base import Model
from bayesflood.models.rain import design_storm_inputs as inputs
from bayesflood.models.rain import runoff_calibration as calibrating
from bayesflood.models.rain.intensities import (
    RAIN_METHODS,
    Intensities,
    curve_of,
    margin_model,
    rain_estimator,
)
from bayesflood.rainfall import Basin, IntensityCurve, ObservedStorm, RainMaxima
from bayesflood.rainfall.arguments import of_type
from bayesflood.rainfall.patterns import Pattern, pattern_of
from bayesflood.risk.return_levels import checked_periods
from bayesflood.sources.design_storm import FACTORS, DesignStormSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesflood.inference.bayes.variables import Priors
    from bayesflood.results.fit import Fit


@saved_as("DesignStormModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class DesignStormModel(Model, Settled):
    """Each year's largest storm, run through an event model of the basin. Print it to see what it assumes.

    Parameters
    ----------
    rain
        An `IntensityCurve`, or `RainMaxima` to fit a Gumbel to.
    basin
        A `Basin`, which drains to the dam.
    duration
        The storm's hours, or a list to search: the peak takes the duration that gives the highest peak,
        and the dam the one that lifts the lake most. By default a list that suits the basin.
    pattern
        ``"alternating-block"``, ``"uniform"``, the shares of equal parts such as ``[20, 20, 40, 20]``,
        a `StormPattern` or an `AlternatingBlock`.
    wetness
        Divides the depths that the soil can store: a number, or a `Prior`, by default one value for each
        flood. ``"dry"``, ``"average"`` and ``"wet"`` are the three antecedent conditions of the curve-number
        method, and ``"variable"`` varies from flood to flood with dry and wet as its 10% and 90% points.
    areal_reduction
        Multiplies the point rain: a number, a `Prior`, or ``"tp29"`` for a factor by duration and area.
    step
        In hours. By default that of the observed storms, or one that resolves the unit hydrographs.
    observed_storms
        `ObservedStorm` records, to which `fit` calibrates the basin's uncertain numbers: by their
        posterior for ``"bayes"``, and by the least peak-weighted RMSE for any other method.
    dam
        Needed for levels, outflows and overtopping.
    units
        Those of the dam, the rain or the storms; give them only when none says.

    Examples
    --------
    >>> rain = rf.IntensityCurve(mean=bf.Prior("normal", mu=2.8, sigma=0.2), cv=0.35, exponent=-0.7)
    >>> basin = rf.Basin(270, rf.CurveNumber(72), rf.Clark(9, 7))
    >>> bf.DesignStormModel(rain, basin, duration=24).fit(draws=100).return_levels(100)

    References
    ----------
    Babaali, Ramak and Sepahvand (2018). Estimation of design flood using fractal theory and HEC-HMS model
    (case study: Khorramabad river basin).

    USACE (HEC-HMS). HEC-HMS Technical Reference Manual.
    """

    rain: IntensityCurve
    basin: Basin
    _: dataclasses.KW_ONLY
    duration: tuple[float, ...]
    pattern: Pattern
    wetness: Uncertain
    areal_reduction: Uncertain | str
    step: float
    observed_storms: tuple[ObservedStorm, ...]
    dam: Dam | None
    units: unit_systems.Units

    def __init__(
        self,
        rain: IntensityCurve | RainMaxima,
        basin: Basin,
        *,
        duration: float | str | Sequence[float | str] | None = None,
        pattern: str | Sequence[float] | Pattern = "alternating-block",
        wetness: Written = 1.0,
        areal_reduction: Written = 1.0,
        step: float | str | None = None,
        observed_storms: ObservedStorm | Sequence[ObservedStorm] = (),
        dam: Dam | None = None,
        units: unit_systems.Units | None = None,
    ) -> None:
        keep = vars(self).update
        rain, storms = curve_of(rain), named_storms(observed_storms) if observed_storms else ()
        units = inputs.shared_units(units, dam, rain=rain.maxima, storms=storms[0] if storms else None)
        keep(rain=rain.in_units(units), basin=of_type(basin, (Basin,), "basin").in_units(units), dam=dam)
        keep(units=units, observed_storms=storms, pattern=pattern_of(pattern))
        keep(wetness=inputs.wetness(wetness), areal_reduction=inputs.areal_reduction(areal_reduction))
        step, duration = inputs.step_and_durations(
            step, duration, self.basin, self.pattern, self._problem, units
        )
        keep(step=step, duration=duration)
        self._parameters(0)

    @functools.cached_property
    def sources(self) -> tuple[DesignStormSource]:
        storm = (self.pattern, self.duration, self.step, self.wetness, self.areal_reduction)
        return (DesignStormSource(self.rain, self.basin, *storm, self.dam, self.units),)

    @property
    def fitted(self) -> bool:
        return self.rain.maxima is not None or bool(self.observed_storms)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the inputs, before any fit."""
        storms = calibrating.storm_doubts(self._problem) if self._problem else ()
        return tuple(
            dict.fromkeys((*inputs.doubts(self.sources[0], self.fitted), *storms, *super().warnings))
        )

    def intensities(self, fit: "Fit") -> Intensities:
        """The intensity-duration-frequency curves in one of this model's fits."""
        estimation = Estimation(Draws((self._draws_in(fit),)), fit.diagnostics)
        return Intensities(self.rain, fit.method, estimation, fit.interval, self.units)

    def calibration(self, fit: "Fit") -> calibrating.RunoffCalibration:
        """The calibration in one of this model's fits."""
        if self._problem is None:
            raise InputError("The basin was not calibrated. Give the model observed_storms.")
        whole, names = self._draws_in(fit), self._problem.priors
        point = whole.point and {name: value for name, value in whole.point.items() if name in names}
        own = Component({name: values for name, values in whole.values.items() if name in names}, point)
        method = "bayes" if fit.method == "bayes" else "rmse"
        estimation = Estimation(Draws((own,)), fit.diagnostics)
        return calibrating.RunoffCalibration(self._problem, method, estimation, fit.interval, fit.seed)

    def by_duration(
        self, return_periods: float | Sequence[float] = (100, 10000), fit: "Fit | None" = None
    ) -> pd.DataFrame:
        """The ``peak``, and with a dam the ``level``, from the T-year rain over each duration.

        Uncertain numbers take their estimates in `fit`, which a model with nothing to fit does not need.
        """
        periods = checked_periods(return_periods)
        found = self.sources[0].by_duration(
            self._centre(fit), -special.ndtri(1 / periods), self.dam is not None
        )
        index = pd.MultiIndex.from_product([periods, self.duration], names=["return_period", "duration"])
        table = pd.DataFrame({name: values[:, 0].T.ravel() for name, values in found.items()}, index)
        table.attrs["units"] = {
            k: unit_systems.label(unit_systems.VARIABLE_KINDS[k], self.units) for k in table
        }
        return table

    def design_flood(self, return_period: float, fit: "Fit | None" = None) -> pd.DataFrame:
        """The T-year storm's ``rain`` and ``excess`` and its ``flow``, by the time in hours.

        It has the worst duration (``attrs["duration"]``), the median of what varies between floods, and of
        several patterns the middle one.
        """
        by_duration = self.by_duration([return_period], fit)
        choice = int(by_duration.iloc[:, -1].argmax())
        source = self.sources[0]
        scores = np.zeros((source.dimension, 1, 1))
        scores[0] = -special.ndtri(1 / return_period)
        own = source.at(self._centre(fit), list(scores))
        rain = source.storms(own, np.full((1, 1), choice))[0, 0]
        table = self.basin.table(
            rain, self.step, {k: np.reshape(v, ()) for k, v in own.items()}, self.units, 1e-4
        )
        table.attrs["duration"] = self.duration[choice]
        return table

    def plot_design_flood(
        self, return_period: float, fit: "Fit | None" = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The T-year storm and its flood; `design_flood` is its table."""
        from bayesflood.report.plots.rain import plot_storm

        table = self.design_flood(return_period, fit)
        return plot_storm(table, f"The {return_period:,.10g}-year storm of {table.attrs['duration']:g} h", ax)

    @functools.cached_property
    def _problem(self) -> RunoffProblem | None:
        return calibrating.runoff_problem(self.basin, self.observed_storms) if self.observed_storms else None

    def _centre(self, fit: "Fit | None") -> dict[str, np.ndarray]:
        if fit is None and self.fitted:
            raise InputError("This model's numbers come from a record. Pass its fit, as in fit=model.fit().")
        return {} if fit is None else self._draws_in(fit).central_columns()

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        sampling = {k: options.pop(k) for k in ("target_accept",) if k in options and self.rain.maxima}
        inputs.refuse_options(options)
        if not self.fitted:
            return Given()
        estimators = [rain_estimator(self.rain, method, seed, draws, **sampling)] if self.rain.maxima else []
        if not estimators and method not in (*RAIN_METHODS, "rmse"):
            raise unknown_name("method", method, (*RAIN_METHODS, "rmse"))
        if self._problem:
            estimators.append(calibrating.runoff_estimator(self._problem, method, seed, draws))
        return Doubted(SideBySide([("", "", estimator) for estimator in estimators]), self._fitted_doubts)

    @functools.cached_property
    def _margin(self) -> Problem | None:
        return margin_model(self.rain)._problems[0] if self.rain.maxima else None

    def _estimated(self, source: int) -> list[str]:
        rain = list(map(rain_name, self._margin.estimated)) if self._margin else []
        rain += ["rain_exponent"] if self._margin and self.rain.exponent is None else []
        return [*rain, *(self._problem.priors if self._problem else ())]

    def _add_fitted(self, source: int, priors: "Priors") -> dict[str, Any]:
        from bayesflood.inference.rainfall.rain_pymc import add_maxima
        from bayesflood.inference.rainfall.runoff_pymc import add_calibration

        p = add_maxima(self.rain, self._margin, priors) if self._margin else {}
        return p | (add_calibration(self._problem, priors) if self._problem else {})

    def _record_groups(
        self, component: Component, bayesian: bool, rng: np.random.Generator
    ) -> dict[str, Any]:
        if self._margin:
            return maxima_groups(self._margin, component, rng)
        return calibration_groups(self._problem, component) if self._problem and bayesian else {}

    def _description(self) -> dict[str, str]:
        durations = ", ".join(f"{duration:g}" for duration in self.duration)
        reduction = self.areal_reduction
        lines = {"rain": self.rain.description(self.units)}
        lines |= self._priors["rain"]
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
        if self._problem:
            names = ", ".join(storm.name for storm in self.observed_storms)
            lines["calibrated to"] = f"storms {names}; by the peak-weighted RMSE for any method but bayes"
            lines |= self._priors["errors"]
        return lines

    def _fitted_doubts(self, estimation: Estimation) -> list[Notice]:
        """The checks that have to wait for the fitted numbers."""
        component = estimation.draws.components[0]
        centre = component.central_columns()
        doubts = [*estimation.warnings, *inputs.search_doubts(self.sources[0], centre)]
        if self._problem:
            if any(not math.isclose(storm.step, self.step) for storm in self.observed_storms):
                self.basin.check_step(self.step, component.values)
            doubts += calibrating.misfit_doubts(self._problem, component)
            doubts += inputs.reach_doubts(self.sources[0], self.observed_storms, centre)
        return doubts

    @functools.cached_property
    def _priors(self) -> dict[str, dict[str, str]]:
        """In words, the priors that the model supplies itself: of the ``rain``, and of the ``errors``."""
        own = margin_model(self.rain)._description() if self.rain.maxima else {}
        rain = {key.replace("peak", "rain"): text for key, text in own.items() if key.startswith(" ")}
        return {"rain": rain, "errors": self._error_priors()}

    def _error_priors(self) -> dict[str, str]:
        problem = self._problem
        return (
            {f"  {k}": repr(v) for k, v in problem.priors.items() if k not in problem.unknowns}
            if problem
            else {}
        )

    def _settled(self) -> dict[str, dict[str, str]]:
        return self._priors

    def _with_dam(self, dam: Dam | None) -> "DesignStormModel":
        other = dataclasses.replace(self, dam=dam)
        other._restore(self._priors)
        return other

    def _restore(self, settled: dict[str, dict[str, str]] | None) -> None:
        if settled is None:
            rain = self.rain
            priors = margin_priors(rain.family, rain.maxima.base_intensities) if rain.maxima else {}
            words = {f"  rain {name}": f"~ {prior} (default)" for name, prior in priors.items()}
            if words.get("  rain xi") and rain.xi is not None:
                del words["  rain xi"]
                words |= {"  rain xi": f"~ {rain.xi}"} if isinstance(rain.xi, Prior) else {}
            settled = {"rain": words, "errors": self._error_priors()}
        vars(self)["_priors"] = settled
