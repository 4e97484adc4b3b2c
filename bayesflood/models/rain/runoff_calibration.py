"""A basin calibrated to observed storms, and the checks of that calibration."""

import dataclasses
import functools
import html
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesflood.core import progress as progress_bars
from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.draws import Component, band_levels, random_stream
from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior
from bayesflood.core.quantity import uncertain
from bayesflood.errors import FitError, InputError, unknown_name, warn
from bayesflood.inference.bayes.idata import as_tree, groups_of
from bayesflood.inference.estimator import Diagnostics, Estimation, Estimator, chain_length
from bayesflood.inference.rainfall.least_rmse import LeastRmse
from bayesflood.inference.rainfall.runoff_problem import (
    ERROR_NAMES,
    RunoffProblem,
    named_storms,
    runoff_problem,
)
from bayesflood.inference.rainfall.terms import calibration_posterior
from bayesflood.inference.sampling import sampler_for
from bayesflood.models.rain.intensities import parameter_table
from bayesflood.rainfall import Basin, Clark, ObservedStorm, Scs, Snyder
from bayesflood.rainfall.observed import scores
from bayesflood.rainfall.unit_hydrographs import UNIT_HYDROGRAPHS
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS_SHOWN = 1000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RunoffCalibration:
    """What `calibrate_runoff` returns. Simulations use the posterior medians, or the best fit."""

    _problem: RunoffProblem
    method: str
    estimation: Estimation
    interval: float
    seed: int

    @property
    def storms(self) -> tuple[ObservedStorm, ...]:
        """The observed storms that the basin was calibrated to."""
        return self._problem.storms

    @property
    def diagnostics(self) -> Diagnostics:
        """R-hat and effective sample sizes of the calibration's chains."""
        return self.estimation.diagnostics

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the storms and the calibration."""
        misfits = self._problem.misfit_warnings(self._component)
        return (*self._problem.warnings(), *self.diagnostics.warnings, *self.estimation.warnings, *misfits)

    @functools.cached_property
    def idata(self) -> xr.DataTree:
        """The draws as ArviZ data."""
        priors: Any = {} if self.method == "bayes" else None
        return as_tree(
            groups_of(calibration_posterior(self._problem), self._component, priors, {}, self.seed)
        )

    @functools.cached_property
    def pymc(self) -> Any:
        """The priors and the likelihood as a plain `pm.Model`, for a sampler that needs no gradient."""
        from bayesflood.inference.bayes.open_model import pymc_model

        return pymc_model(calibration_posterior(self._problem))

    def parameters(self) -> pd.DataFrame:
        """Each calibrated number's estimate and interval; for a posterior, the residuals' too."""
        return parameter_table(self._component, self.interval)

    def scores(self, storms: Any = None) -> pd.DataFrame:
        """How well each storm is simulated. Give other `storms` to validate on them.

        Errors of peak and volume are shares, and that of timing is in hours. For a posterior,
        ``log_density`` is the log predictive density of the square roots of the flows.
        """
        return _scores(self._on(storms), self._component)

    def cross_validate(self) -> pd.DataFrame:
        """The `scores` of each storm, by a calibration to all the others."""
        return _cross_validated(self._problem, self.method, self.seed)

    def compare_unit_hydrographs(self) -> pd.DataFrame:
        """Clark, SCS and Snyder, each calibrated in every basin, with the best first.

        They are ranked on storms left out, if there are two or more storms. A unit hydrograph that the
        basin does not have gets wide priors around the basin's own lag.
        """
        rows, step = {}, max(storm.step for storm in self.storms)
        for kind in UNIT_HYDROGRAPHS:
            try:
                problem = RunoffProblem(_with_unit_hydrograph(self._problem.basin, kind, step), self.storms)
                fitted = _scores(problem, _quick_fit(problem, self.method, self.seed))
                rows[kind.name] = {"unknowns": len(problem.unknowns), **_pooled(fitted)}
                if len(self.storms) > 1:
                    left_out = _pooled(_cross_validated(problem, self.method, self.seed))
                    rows[kind.name] |= {f"left_out_{name}": value for name, value in left_out.items()}
            except (InputError, FitError) as error:
                warn(
                    Notice("unit-hydrograph-left-out", f"{kind.name} is left out of the comparison. {error}")
                )
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit_hydrograph")
        return table.sort_values("left_out_" * (len(self.storms) > 1) + "peak_weighted_rmse")

    def hydrograph(self, storm: ObservedStorm | str | None = None) -> pd.DataFrame:
        """One storm's ``rain``, and its ``observed`` flow beside the ``estimate``, by the time in hours.

        `storm` is a name, any other storm, or by default the first. For a posterior of few storms, ``lower``
        and ``upper`` bound the flow that would be observed, errors included.
        """
        problem = self._on(self._storm(storm))
        (chosen,) = problem.storms
        estimate = problem.central_flows(self._component)[0]
        table = pd.DataFrame({"rain": chosen.rain, "observed": chosen.flow, "estimate": estimate})
        if self.method == "bayes" and ERROR_NAMES[0] in self._component.values:
            p, (low, _, high) = _some_draws(self._component), band_levels(self.interval)
            (flows,) = problem.noisy(
                p, problem.simulate(p), problem.noise(_DRAWS_SHOWN, random_stream(self.seed, "observations"))
            )
            table["lower"], table["upper"] = np.quantile(flows, [low, high], axis=0)
        table.index = pd.Index(chosen.times, name="time")
        depth, flow = (unit_systems.label(kind, chosen.units) for kind in ("depth", "flow"))
        table.attrs = {"units": {"time": "h", "rain": depth, "flow": flow}, "interval": self.interval}
        return table

    def plot(self, storm: ObservedStorm | str | None = None, ax: "Axes | None" = None) -> "Axes":
        """One `storm`'s observed and simulated flow; `hydrograph` is its table."""
        from bayesflood.plots.rain import plot_storm

        return plot_storm(self.hydrograph(storm), f"Storm {self._storm(storm).name}".strip(), ax)

    @property
    def _component(self) -> Component:
        return self.estimation.draws.components[0]

    def _storm(self, storm: ObservedStorm | str | None) -> ObservedStorm:
        by_name = {one.name: one for one in self.storms}
        if isinstance(storm, str) and storm not in by_name:
            raise unknown_name("storm", storm, by_name)
        return by_name[storm] if isinstance(storm, str) else storm or self.storms[0]

    def _on(self, storms: Any) -> RunoffProblem:
        chosen = self.storms if storms is None else named_storms(storms)
        if chosen[0].units != self._problem.units:
            raise InputError(f"The calibration is in {self._problem.units} units. Read the storms in those.")
        return self._problem.on(chosen)

    def __repr__(self) -> str:
        shown = "{:.4g}".format
        lines = [f"Calibration by {self.method}, with {100 * self.interval:g}% intervals"]
        lines += [table.to_string(float_format=shown) for table in (self.parameters(), self.scores())]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def calibrate_runoff(
    basin: Basin,
    storms: Any,
    method: str = "bayes",
    *,
    draws: int | None = None,
    interval: float = 0.9,
    seed: int = 1,
    progress: bool = True,
) -> RunoffCalibration:
    """Fit a basin's uncertain numbers to observed storms.

    Parameters
    ----------
    basin
        Each `Prior` in it is calibrated, but for those per flood and the initial base flow.
    storms
        One or more of `ObservedStorm`. The basin's bare numbers are in their units.
    method
        ``"bayes"``, which allows for residuals that are correlated in time and for an error in each
        storm's size; or ``"rmse"``, the least peak-weighted RMSE, with intervals from a bootstrap.
    draws
        By default 4,000 from the posterior, or 2,000 from the bootstrap.
    interval, seed, progress
        As for `FloodModel.fit`.

    Returns
    -------
    RunoffCalibration

    Examples
    --------
    >>> synthetic = rf.Basin(120, rf.CurveNumber(74), rf.Clark(6, 4)).run([15] * 6, step=1)
    >>> storm = rf.ObservedStorm(synthetic["rain"], synthetic["flow"], step=1)
    >>> unknown = rf.Basin(120, rf.CurveNumber(bf.Prior("uniform", lower=55, upper=92)), rf.Clark(6, 4))
    >>> bf.calibrate_runoff(unknown, [storm], "rmse", draws=20).parameters()["estimate"].round().tolist()
    [74.0]

    References
    ----------
    USACE (HEC-HMS). HEC-HMS Technical Reference Manual.

    Nash and Sutcliffe (1970). River flow forecasting through conceptual models, part I: a discussion of
    principles.
    """
    check_effort(draws, DEFAULT_FLOODS, seed)
    interval = checked_interval(interval)
    if method not in ("bayes", "rmse"):
        raise unknown_name("method of calibration", method, ("bayes", "rmse"))
    problem = runoff_problem(basin, storms)
    estimator = _estimator(problem, method, seed, draws)
    with progress_bars.showing(progress):
        found = RunoffCalibration(problem, method, estimator.estimate(estimator.first_chains), interval, seed)
    warn(*found.warnings)
    return found


def _estimator(problem: RunoffProblem, method: str, seed: int, draws: int | None) -> Estimator:
    if method == "bayes":
        return sampler_for(calibration_posterior(problem), seed, chain_length(draws, 4))
    return LeastRmse(problem, seed, chain_length(draws, LeastRmse.first_chains))


def _some_draws(component: Component) -> dict[str, np.ndarray]:
    rows = np.arange(_DRAWS_SHOWN) * component.size // _DRAWS_SHOWN
    return {name: values[:, 0] for name, values in component.columns(rows).items()}


def _scores(problem: RunoffProblem, component: Component) -> pd.DataFrame:
    simulated = problem.central_flows(component)
    rows = {storm.name: scores(storm, flows) for storm, flows in zip(problem.storms, simulated, strict=True)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("storm")
    if ERROR_NAMES[0] in component.values:
        p = _some_draws(component)
        each = problem.storm_log_likelihoods(p, problem.simulate(p))
        table["log_density"] = special.logsumexp(each, axis=0) - math.log(len(each))
    return table


def _pooled(table: pd.DataFrame) -> dict[str, float]:
    pooled = {
        "peak_weighted_rmse": math.sqrt((table["peak_weighted_rmse"] ** 2).mean()),
        "peak_error": table["peak_error"].abs().mean(),
    }
    return pooled | ({"log_density": table["log_density"].sum()} if "log_density" in table else {})


def _quick_fit(problem: RunoffProblem, method: str, seed: int) -> Component:
    """Enough of a calibration to score it."""
    if method == "bayes":
        return sampler_for(calibration_posterior(problem), seed, _DRAWS_SHOWN).estimate(1).draws.components[0]
    return Component({name: value[None] for name, value in LeastRmse(problem, seed, 0).point().items()})


def _cross_validated(problem: RunoffProblem, method: str, seed: int) -> pd.DataFrame:
    if len(problem.storms) < 2:
        raise InputError("One storm cannot be left out of one. Calibrate to two or more.")
    tables = []
    for storm in problem.storms:
        others = problem.on(tuple(other for other in problem.storms if other is not storm))
        tables.append(_scores(problem.on((storm,)), _quick_fit(others, method, seed)))
    return pd.concat(tables)


def _with_unit_hydrograph(basin: Basin, kind: type, step: float) -> Basin:
    upstream = {name: _with_unit_hydrograph(above, kind, step) for name, above in basin.upstream.items()}
    own = basin.unit_hydrograph
    if own is not None and not (isinstance(own, kind) and uncertain(own.numbers(), "draw")):
        ordinates = own.ordinates(step, own.values({}))
        lag = max(step * float(ordinates @ np.arange(0.5, len(ordinates))), 2 * step)

        def around(median: float) -> Prior:
            return Prior("lognormal", mu=math.log(median), sigma=0.8, lower=step / 2, upper=8 * median)

        if kind is Clark:
            own = Clark(around(lag), around(lag / 2))
        else:
            own = (
                Scs(around(lag))
                if kind is Scs
                else Snyder(around(lag), Prior("uniform", lower=0.1, upper=0.9))
            )
        own = own.in_units("SI")  # times are hours in either system
    return dataclasses.replace(basin, unit_hydrograph=own, upstream=upstream)
