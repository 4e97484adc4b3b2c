"""Intensity-duration-frequency curves with their bands."""

import dataclasses
import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import progress as progress_bars
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.draws import Component, Draws, band_levels
from bayesflood.core.notices import Notice
from bayesflood.core.units import Units
from bayesflood.errors import InputError, warn
from bayesflood.inference.estimator import Checked, Estimation, Estimator, Given, chain_length
from bayesflood.inference.rainfall.terms import maxima_posterior, maxima_problem
from bayesflood.inference.sampling import sampler_for
from bayesflood.inference.selection.conflicts import prior_conflicts
from bayesflood.numerics import Array, Parameters, Tails
from bayesflood.rainfall import IntensityCurve, RainMaxima
from bayesflood.rainfall.arguments import several_hours
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS
from bayesflood.risk.return_levels import (
    DEFAULT_RETURN_PERIODS,
    NUMBERS,
    checked_periods,
    exact_return_levels,
)
from bayesflood.specs.rain.maxima import classical_rain, curve_of, rain_priors, rain_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Intensities:
    """What `fit_intensities` returns: rain at a point, with any clock factor and no areal reduction."""

    curve: IntensityCurve
    method: str
    estimation: Estimation
    interval: float
    units: Units

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the rain record and its fitted curves."""
        base = self.curve.base_duration
        return (
            *rain_warnings(self.curve, base, base),
            *self.estimation.diagnostics.warnings,
            *self.estimation.warnings,
        )

    def parameters(self) -> pd.DataFrame:
        """Location and scale are of the intensity over the base duration."""
        return parameter_table(self._draws.components[0], self.interval, "rain_")

    def table(
        self, durations: Any, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS
    ) -> xr.Dataset:
        """The mean intensity by `duration` in hours and `return_period`."""
        chosen = several_hours(durations, "durations")
        warn(*(w for w in self.curve.range_warnings(chosen[0], chosen[-1]) if w not in self.warnings))
        return self._table(chosen, return_periods)

    def plot(
        self,
        durations: Any = None,
        return_periods: float | Sequence[float] = (2, 10, 100, 1000),
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The curves and their bands, with extrapolated durations shaded; `table` is its table."""
        from bayesflood.plots.rain import plot_intensities

        maxima, base = self.curve.maxima, self.curve.base_duration
        known = (base, np.inf) if maxima is None else (maxima.durations[0], maxima.durations[-1])
        known = (min(listed), max(listed)) if isinstance(listed := self.curve.depth_ratios, dict) else known
        usual = np.geomspace(
            min(known[0], base / 8), 4 * base if maxima is None else max(known[1], 2 * base), 5
        )
        chosen = several_hours(usual if durations is None else durations, "durations")
        if len(chosen) < 2:
            raise InputError("durations holds one duration. Give two or more to draw a curve.")
        return plot_intensities(self._table(chosen, return_periods), known, ax)

    def scaling(self) -> pd.DataFrame:
        """The moment-scaling check. Simple scaling makes `slope` proportional to the order."""
        if self.curve.maxima is None:
            raise InputError("The scaling check needs a record of rain, and this curve has none.")
        return self.curve.maxima.scaling()

    def plot_scaling(self, ax: "Axes | None" = None) -> "Axes":
        """`scaling` is its table."""
        from bayesflood.plots.rain import plot_scaling

        return plot_scaling(self.scaling(), ax)

    @property
    def _draws(self) -> Draws:
        return self.estimation.draws

    def _table(self, durations: Sequence[float], return_periods: float | Sequence[float]) -> xr.Dataset:
        periods, tables = checked_periods(return_periods), []
        for duration in durations:
            source: Any = _OverDuration(self.curve, duration, self.units)
            table = exact_return_levels([source], self._draws, "peak", periods, self.interval)
            tables.append(table[list(NUMBERS)].drop_vars("unit").squeeze("variable", drop=True))
        joined = xr.concat(tables, "duration").assign_coords(
            duration=("duration", list(durations), {"units": "h"})
        )
        return joined.assign_attrs(units=unit_systems.label("intensity", self.units), method=self.method)

    def __repr__(self) -> str:
        table = self.parameters()
        lines = [f"Intensity curves by {self.method}: {self.curve.description(self.units)}"]
        lines += [table.to_string(float_format="{:.4g}".format)] if len(table) else []
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclasses.dataclass(frozen=True)
class _OverDuration:
    """The intensity over one duration, with as much of a flood source as return levels need."""

    curve: IntensityCurve
    duration: float
    units: Units

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        return self.curve.base_intensity(u, p) * self.curve.factor(self.duration, p)

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        return self.curve.base_exceedance(np.atleast_2d(x) / self.curve.factor(self.duration, p), p)


def fit_intensities(
    rain: IntensityCurve | RainMaxima,
    method: str = "bayes",
    *,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 1,
    units: str | None = None,
    progress: bool = True,
) -> Intensities:
    """Intensity-duration-frequency curves by simple scaling.

    Parameters
    ----------
    rain
        Annual maxima, to which a Gumbel is fitted, or an `IntensityCurve`.
    method
        ``"bayes"``, ``"mle"`` or ``"lmoments"``, which take the exponent from each year's own slope; or
        ``"moments"``, the classical formula with the moment-scaling exponent. It is ignored without maxima.
    units
        Those of the maxima, or else ``"SI"``.
    draws, interval, seed, progress
        As for `FloodModel.fit`.

    Returns
    -------
    Intensities

    Examples
    --------
    >>> rain = rf.IntensityCurve(mean=bf.Prior("normal", mu=2.8, sigma=0.2), cv=0.35, exponent=-0.7)
    >>> bf.fit_intensities(rain, draws=100).table(durations=[12, 24], return_periods=100)

    References
    ----------
    Babaali, Ramak and Sepahvand (2018). Estimation of design flood using fractal theory and HEC-HMS model
    (case study: Khorramabad river basin).
    """
    check_effort(draws, DEFAULT_FLOODS, seed)
    curve, interval = curve_of(rain), checked_interval(interval)
    system = unit_systems.check_units(units or (curve.maxima.units if curve.maxima else "SI"))
    curve = curve.in_units(system)
    estimator = _estimator(curve, method, seed, draws) if curve.maxima else Given()
    chains = estimator.first_chains
    with progress_bars.showing(progress):
        estimation = estimator.estimate(chains)
    component = estimation.draws.components[0].with_inputs(
        curve.inputs, seed, (chains, chain_length(draws, chains))
    )
    estimation = dataclasses.replace(estimation, draws=Draws((component,)))
    found = Intensities(curve, method if curve.maxima else "given", estimation, interval, system)
    warn(*found.warnings)
    return found


def _estimator(curve: IntensityCurve, method: str, seed: int, draws: int | None) -> Estimator:
    problem = maxima_problem(curve, rain_priors(curve))
    if method != "bayes":
        return classical_rain(curve, problem, method, seed, draws)
    sampler = sampler_for(maxima_posterior(curve, problem), seed, chain_length(draws, 4))
    return Checked(sampler, lambda component: prior_conflicts(problem, component.columns()))


def parameter_table(component: Component, interval: float, prefix: str = "") -> pd.DataFrame:
    centre, (low, _, high) = component.central_columns(), band_levels(interval)
    rows = {
        name.removeprefix(prefix): (centre[name].item(), *np.quantile(values, [low, high]))
        for name, values in component.values.items()
        if name.startswith(prefix)
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])
    return table.rename_axis("parameter")
