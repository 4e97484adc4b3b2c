"""The model of floods from design storms."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Uncertain, Written
from bayesflood.core.quantity import Quantity
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Estimation
from bayesflood.inference.rainfall.runoff_problem import ERROR_NAMES, named_storms, runoff_problem
from bayesflood.models.base import FittableModel
from bayesflood.models.rain.intensities import Intensities
from bayesflood.models.rain.runoff_calibration import RunoffCalibration
from bayesflood.rainfall import Basin, IntensityCurve, ObservedStorm, RainMaxima
from bayesflood.rainfall.arguments import of_type
from bayesflood.rainfall.patterns import Pattern, pattern_of
from bayesflood.results.fit import Fit
from bayesflood.risk.return_levels import checked_periods
from bayesflood.specs.rain import storm_inputs as inputs
from bayesflood.specs.rain.design_storm import DesignStormSpecification
from bayesflood.specs.rain.from_record import from_record
from bayesflood.specs.rain.maxima import curve_of, rain_priors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@saved_as("DesignStormModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False)
class DesignStormModel(FittableModel):
    """Each year's largest storm, run through an event model of the basin. Print it to see what it assumes.

    Parameters
    ----------
    rain
        An `IntensityCurve`, or `RainMaxima` to fit a GEV to.
    basin
        A `Basin`, which drains to the dam. With a `record`, its area is enough.
    record
        A table of dated rain and flow, or a dict of its ``file`` and a reader's options. It gives the rain,
        the storms with their patterns and duration, and a basin to calibrate, wherever those are left out.
    duration
        The storm's hours, or a list to search: the peak takes the duration that gives the highest peak,
        and the dam the one that lifts the lake most. By default a list that suits the basin.
    pattern
        ``"alternating-block"`` (the default), ``"uniform"``, the shares of equal parts such as ``[20, 20, 40,
        20]``, a `StormPattern` or an `AlternatingBlock`.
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
    storms_per_year
        If given, a year has a Poisson number of storms, so that a lesser one on wet ground may make its
        largest flood. A record gives 4.
    season, probable_maximum_flood
        As for `FloodModel`. A record gives the season of its storms.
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

    if TYPE_CHECKING:
        spec: DesignStormSpecification = dataclasses.field(init=False)

    rain: IntensityCurve
    basin: Basin
    _: dataclasses.KW_ONLY
    duration: tuple[float, ...]
    pattern: Pattern
    wetness: Uncertain
    areal_reduction: Uncertain | str
    step: float
    observed_storms: tuple[ObservedStorm, ...]
    storms_per_year: float | None
    season: tuple[float, ...] | None
    probable_maximum_flood: Any
    dam: Dam | None
    units: unit_systems.Units

    def __init__(
        self,
        rain: IntensityCurve | RainMaxima | None = None,
        basin: Basin | float | str | None = None,
        *,
        record: Any = None,
        duration: float | str | Sequence[float | str] | None = None,
        pattern: str | Sequence[float] | Pattern | None = None,
        wetness: Written = 1.0,
        areal_reduction: Written = 1.0,
        step: float | str | None = None,
        observed_storms: ObservedStorm | Sequence[ObservedStorm] = (),
        storms_per_year: float | None = None,
        season: Sequence[float] | str | Path | None = None,
        probable_maximum_flood: Any = None,
        dam: Dam | None = None,
        units: unit_systems.Units | None = None,
    ) -> None:
        said: dict[str, Any] = {"rain": rain, "duration": duration, "pattern": pattern, "season": season}
        said |= {"storms a year": storms_per_year, "calibrated to": observed_storms or None}
        origins: dict[str, Any] = {
            k: "default" if record is None else "record" for k in said if said[k] is None
        }
        origins |= {
            k: "default" for k, x in (("wetness", wetness), ("areal reduction", areal_reduction)) if x == 1.0
        }
        if record is not None:
            units = inputs.shared_units(units, dam)
            own = from_record(record, basin, units, dam is not None)
            if own["basin"] is not basin:
                origins |= dict.fromkeys(own["basin"].description(units).keys() - {"basin"}, "record")
            basin, rain = own["basin"], own["rain"] if rain is None else rain
            duration = own["duration"] if duration is None else duration
            pattern = own["pattern"] if pattern is None else pattern
            season = own["season"] if season is None else season
            observed_storms = observed_storms or own["observed_storms"]
            storms_per_year = own["storms_per_year"] if storms_per_year is None else storms_per_year
        if storms_per_year is not None:
            storms_per_year = Quantity(least=1, most=50).number(storms_per_year, "SI", "storms_per_year")
        pattern = "alternating-block" if pattern is None else pattern
        rain, storms = (
            inputs.for_the_clock(curve_of(rain)),
            named_storms(observed_storms) if observed_storms else (),
        )
        units = inputs.shared_units(units, dam, rain=rain.maxima, storms=storms[0] if storms else None)
        rain, basin = rain.in_units(units), of_type(basin, (Basin,), "basin").in_units(units)
        pattern, problem = pattern_of(pattern), runoff_problem(basin, storms) if storms else None
        factors = inputs.wetness(wetness), inputs.areal_reduction(areal_reduction)
        step, durations = inputs.step_and_durations(step, duration, basin, pattern, problem, units)
        errors = {name: problem.priors[name] for name in ERROR_NAMES} if problem else {}
        spec = DesignStormSpecification(
            rain,
            basin,
            durations,
            pattern,
            *factors,
            step,
            storms,
            dam,
            units,
            rain_priors(rain),
            errors,
            storms_per_year,
            *inputs.season_and_maximum(season, probable_maximum_flood, units),
            origins,
        )
        spec.parameters(0)
        self.__setstate__({"spec": spec})

    def intensities(self, fit: Fit) -> Intensities:
        """The intensity-duration-frequency curves in one of this model's fits."""
        estimation = Estimation(Draws((self._draws_in(fit),)), fit.diagnostics)
        return Intensities(self.rain, fit.method, estimation, fit.interval, self.units)

    def calibration(self, fit: Fit) -> RunoffCalibration:
        """The calibration in one of this model's fits."""
        if self.spec.calibration is None:
            raise InputError("The basin was not calibrated. Give the model observed_storms.")
        whole, names = self._draws_in(fit), self.spec.calibration.priors
        point = whole.point and {name: value for name, value in whole.point.items() if name in names}
        own = Component({name: values for name, values in whole.values.items() if name in names}, point)
        method = "bayes" if fit.method == "bayes" else "rmse"
        estimation = Estimation(Draws((own,)), fit.diagnostics)
        return RunoffCalibration(self.spec.calibration, method, estimation, fit.interval, fit.seed)

    def by_duration(
        self, return_periods: float | Sequence[float] = (100, 10000), fit: Fit | None = None
    ) -> pd.DataFrame:
        """The ``peak``, and with a dam the ``level``, from the T-year rain over each duration.

        Uncertain numbers take their estimates in `fit`, which a model with nothing to fit does not need.
        """
        periods = checked_periods(return_periods)
        found = self.spec.sources[0].by_duration(
            self._centre(fit), -special.ndtri(1 / periods), self.dam is not None
        )
        index = pd.MultiIndex.from_product([periods, self.duration], names=["return_period", "duration"])
        table = pd.DataFrame({name: values[:, 0].T.ravel() for name, values in found.items()}, index)
        table.attrs["units"] = {
            k: unit_systems.label(unit_systems.VARIABLE_KINDS[k], self.units) for k in table
        }
        return table

    def design_flood(self, return_period: float, fit: Fit | None = None) -> pd.DataFrame:
        """The T-year storm's ``rain`` and ``excess`` and its ``flow``, by the time in hours.

        It has the worst duration (``attrs["duration"]``), the median of what varies between floods, and of
        several patterns the middle one.
        """
        by_duration = self.by_duration([return_period], fit)
        choice = int(by_duration.iloc[:, -1].argmax())
        source = self.spec.sources[0]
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
        self, return_period: float, fit: Fit | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The T-year storm and its flood; `design_flood` is its table."""
        from bayesflood.plots.rain import plot_storm

        table = self.design_flood(return_period, fit)
        return plot_storm(table, f"The {return_period:,.10g}-year storm of {table.attrs['duration']:g} h", ax)

    def _centre(self, fit: Fit | None) -> dict[str, np.ndarray]:
        if fit is None and self.fitted:
            raise InputError("This model's numbers come from a record. Pass its fit, as in fit=model.fit().")
        return {} if fit is None else self._draws_in(fit).central_columns()

    def _draws_in(self, fit: Fit) -> Component:
        if not isinstance(fit, Fit) or fit.model.spec.description != self.spec.description:
            raise InputError("fit is not a fit of this model. Give what the model's fit() returned.")
        return fit.draws.components[0]
