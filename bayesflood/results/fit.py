"""A fitted model, with every analysis that can be made of its draws."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesflood.core import progress
from bayesflood.core.files import write_together
from bayesflood.core.plain import saved_as
from bayesflood.errors import warn
from bayesflood.hydraulics import Dam
from bayesflood.results import fit_text
from bayesflood.results.base_fit import BaseFit, chosen_variables, interval_of
from bayesflood.risk.return_levels import (
    DEFAULT_RETURN_PERIODS,
    checked_periods,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from bayesflood.results.checks.fit_checks import FitChecks
    from bayesflood.results.dam.explanation import Explanation
    from bayesflood.results.dam.maximum_flood import MaximumFlood
    from bayesflood.results.dam.sizing import Design
    from bayesflood.results.decision.alternatives import Alternatives
    from bayesflood.results.decision.changes import Alternative
    from bayesflood.results.decision.failure import FailureRisk
    from bayesflood.results.evidence.priors import FitPriors
    from bayesflood.results.evidence.rainfall import Rainfall
    from bayesflood.results.evidence.record import Evidence
    from bayesflood.results.evidence.trend import Trend
    from bayesflood.results.joint.design_floods import DesignFloods
    from bayesflood.results.joint.periods import JointAnalysis
    from bayesflood.results.volume_curves import VolumeCurves


@saved_as("Fit")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(BaseFit):
    """What `FloodModel.fit`, or any model's, returns. Its results name four numbers.

    ``estimate`` is the posterior median or the classical point estimate; ``lower`` and ``upper``
    bound the interval; ``predictive`` averages exceedance probability over the draws. Design with that one.

    =============================== ============================================================
    For                             See
    =============================== ============================================================
    T-year values                   `return_levels`, `exceedance`, `plot`, `joint`
    The dam                         `risk`, `design_life`, `explain`, `design_floods`
    A decision                      `design`, `failure`, `alternatives`, `value_of_information`
    Whether to believe it           `warnings`, `passed`, `checks`, `priors`, `trend`, `rainfall`
    The draws                       `parameters`, `idata`
    =============================== ============================================================
    """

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

        chosen = None if variables is None else chosen_variables(self, variables)
        return profile_levels(self, checked_periods(return_periods), chosen, interval_of(self, interval))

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

    def value_of_information(
        self,
        *,
        years: int | Sequence[int] | None = (10, 30),
        paleoflood: int | Sequence[int] | None = 1000,
        paired_peaks: int | Sequence[int] | None = 10,
        spillway_test: float | None = 0.03,
        alternatives: Any = None,
        loss_value: float | None = None,
    ) -> "pd.DataFrame":
        """What to measure next: how far each measurement is expected to narrow the band, and its worth.

        The band is that of overtopping, or without a dam of the 100-year flood. A measurement of something
        that the model takes as known is left out, and so is one that is None.

        Parameters
        ----------
        years
            Of further record.
        paleoflood
            The years over which a paleoflood study bounds the largest flood, to within 20%.
        paired_peaks
            Floods whose instantaneous peak is measured beside the daily mean.
        spillway_test
            The relative error of one measurement of the outflow, halfway from the spillway to the crest.
        alternatives
            What `alternatives` returns, or its argument. Those with a `cost` are the choices.
        loss_value
            With those, the money that a unit of loss is worth, or without failure modes one overtopping.

        Returns
        -------
        pandas.DataFrame
            By measurement: the ``narrowing``, as a share of the band's width; such a band about today's
            estimate, ``lower`` and ``upper``; and with alternatives its ``value``, in money a year.

        Examples
        --------
        >>> bf.FloodModel(floods).fit().value_of_information(years=50)

        References
        ----------
        Strong, Oakley, Brennan and Breeze (2015). Estimating the expected value of sample information using
        the probabilistic sensitivity analysis sample: a fast, nonparametric regression-based method.
        """
        from bayesflood.results.decision.information import value_of_information

        sizes = {"years": years, "paleoflood": paleoflood, "paired_peaks": paired_peaks}
        choices = self.alternatives(alternatives) if isinstance(alternatives, Mapping) else alternatives
        return value_of_information(self, sizes | {"spillway_test": spillway_test}, choices, loss_value)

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

        from bayesflood.results.decision.failure import failure_of

        return failure_of(self)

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

    @functools.cached_property
    def rainfall(self) -> "Rainfall":
        """For a model with rain beside its gauge: each source alone, and their blend."""
        from bayesflood.results.evidence.rainfall import Rainfall

        return Rainfall(self)

    def design_life(
        self,
        years: int = 50,
        variable: str = "overtopping",
        value: Any = None,
        *,
        start: int | None = None,
        weights: Any = None,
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
            The life's first year; by default the paths' first, or the one that the fit is for.
        weights
            Of an ensemble's members. By default its coordinate ``weight``, or equal.
        **covariates
            For a trend by anything else: its value, one for each year, or an ensemble of paths as a DataArray
            over (``member``, ``year``). A parameter takes a DataArray over (``chain``, ``draw``, ``year``).

        Returns
        -------
        xarray.Dataset
            The four numbers and ``mc_error`` by ``years`` and ``risk``: ``cumulative`` is for at least once
            so far, and ``annual`` for that year alone. A DataArray adds each member's predictive risk,
            ``by_member``; the whole life's ``per_draw``; and its ``scenario_share`` and ``parameter_share``.

        Examples
        --------
        >>> fit.design_life(50).sel(risk="cumulative", years=50)

        References
        ----------
        Rootzén and Katz (2013). Design Life Level: quantifying risk in a changing climate.
        """
        from bayesflood.results.evidence.design_life import design_life
        from bayesflood.results.evidence.scenarios import Life

        life = Life.of(self.model.spec.covariates, self.draws, years, start, weights, covariates)
        return design_life(self, life, variable, value)

    def plot_design_life(
        self,
        *life: Any,
        ax: "Axes | None" = None,
        label: str | None = None,
        colour: Any = None,
        **options: Any,
    ) -> "Axes":
        """Takes the arguments of `design_life`, which is its table. With a `label`, and any `colour`, it
        draws the cumulative risk alone, so that several can share an `ax`.
        """
        from bayesflood.plots.evidence import plot_design_life

        return plot_design_life(self.design_life(*life, **options), ax, label, colour)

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
        label: str | None = None,
        colour: Any = None,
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
        label, colour
            This curve's own, as when several share an `ax`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = fit.plot("peak", return_periods=(2, 1000), colours={"mle": "navy"})
        >>> ax.figure.savefig("peak.pdf")
        """
        from bayesflood.results.plotting import plot_frequency

        name = self.method if label is None else label
        colours = colours if colour is None else {**(colours or {}), name: colour}
        look: dict[str, Any] = {"limits": limits, "colours": colours, "labels": labels}
        return plot_frequency({name: self}, variable, ax, return_periods=return_periods, **look)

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
        from bayesflood.results.saving import netcdf_bytes

        write_together({Path(path): netcdf_bytes(self, {self.method: self})})

    def __repr__(self) -> str:
        return fit_text.as_text(self)

    def _repr_html_(self) -> str:
        return fit_text.as_html(self)
