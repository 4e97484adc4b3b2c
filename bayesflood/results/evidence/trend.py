"""A nonstationary fit along its covariate, and beside its stationary twin."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayesflood.core import units as unit_systems
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.selection.averaging import likelihood_scores
from bayesflood.inference.selection.leave_one_out import leave_one_out
from bayesflood.results.accessor import Accessor
from bayesflood.results.base_fit import BaseFit, chosen_variables
from bayesflood.results.evidence import nonstationary as through_time
from bayesflood.risk.return_levels import checked_periods
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POINTS_ALONG_TREND = 9


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Trend(Accessor):
    """``fit.trend``: a nonstationary fit's results along its covariate, and whether the trend is needed.

    Examples
    --------
    >>> rising = bf.FloodModel(floods, peak=bf.Margin("gev", trend="location")).fit("mle", draws=100)
    >>> rising.trend.return_levels(100, year=[2000, 2050])
    >>> rising.trend.against_stationary()

    References
    ----------
    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.
    """

    _fit: BaseFit

    def return_levels(
        self, return_periods: float | Sequence[float] = (2, 100), variable: str | None = None, **along: Any
    ) -> xr.Dataset:
        """Return levels along a covariate, such as ``year=[2000, 2050]``; with None, over the record."""
        require(self._fit, "A result along a covariate")
        covariates = self._fit.model.spec.covariates
        if len(along) > 1:
            raise InputError(f"Follow one covariate at a time, not {', '.join(along)}. Set others with at().")
        name = next(iter(along or covariates))
        if name not in covariates:
            raise unknown_name("covariate", name, covariates)
        if along.get(name) is not None:
            values = np.array(
                [unit_systems.number(v, "ratio", "SI", name) for v in np.ravel(along[name]).tolist()]
            )
            if not len(values):
                raise InputError(f"{name} has no values. Give at least one.")
        else:
            records = [own.record for own in self._fit.model.spec.populations() if own.record is not None]
            span = np.concatenate([[covariates[name]], *(_column(floods, name) for floods in records)])
            values = np.linspace(np.nanmin(span), np.nanmax(span), _POINTS_ALONG_TREND)
        (variable,) = chosen_variables(self._fit, variable or self._fit.variables[0])
        return through_time.levels_along(self._fit, variable, checked_periods(return_periods), name, values)

    def plot(self, *levels: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Takes the arguments of `return_levels`, which is its table, and shows the floods known exactly."""
        from bayesflood.plots.evidence import plot_trend

        table, observed = self.return_levels(*levels, **options), {}
        variable, covariate, floods = (
            table["variable"].item(),
            str(table["estimate"].dims[0]),
            self._fit.model.spec.record,
        )
        if floods is not None and variable in floods.variables:
            factor = self._fit.model.sources[0].factor(variable, {})
            points = pd.DataFrame({"x": _column(floods, covariate), "value": floods[variable] * factor})
            observed[self._fit.model.spec.seen + ("" if factor == 1 else f" × {factor:.3g}")] = points
        return plot_trend(table, covariate, observed, ax)

    @functools.cached_property
    def stationary(self) -> BaseFit:
        """The same model without its trends, fitted by the same method with the same options."""
        require(self._fit, "A fit without the trend")
        fit, draws = self._fit, max(component.size for component in self._fit.draws.components)
        return _without_trends(self._fit.model).fit(
            fit.method, draws=draws, interval=fit.interval, seed=fit.seed, **fit.options
        )

    def against_stationary(self) -> pd.DataFrame:
        """How well the model fits with and without its trends.

        ``deviance``, ``aic`` and the likelihood-ratio test's ``p_value`` are at each likelihood's
        maximum. A Bayesian fit adds ``elpd``, the leave-one-out log predictive density, for which
        higher is better, with the trend's ``elpd_gain`` and its standard error.
        """
        require(self._fit, "A test of the trend")
        rows = {}
        for name, model in {"trend": self._fit.model, "stationary": _without_trends(self._fit.model)}.items():
            problems = [own.problem.classical() for own in model.spec.populations() if own.problem]
            size = sum(len(problem.free) for problem in problems)
            deviance = -2 * sum(likelihood_scores(problem)["log_likelihood"] for problem in problems)
            rows[name] = {"parameters": size, "deviance": deviance, "aic": deviance + 2 * size}
        trend, steady = rows.values()
        freedom = trend["parameters"] - steady["parameters"]
        trend["p_value"] = stats.chi2.sf(steady["deviance"] - trend["deviance"], freedom)
        if self._fit.method == "bayes":
            ours, theirs = _years_left_out(self._fit), _years_left_out(self.stationary)
            trend["elpd"], steady["elpd"], gain = ours.sum(), theirs.sum(), ours - theirs
            trend |= {"elpd_gain": gain.sum(), "elpd_gain_se": np.sqrt(len(gain) * gain.var(ddof=1))}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


def _without_trends(model: Any) -> Any:
    def steady(part: Any) -> Any:
        kept = {name: x for name, x in part.parameters.items() if name in part.law.parameters}
        return dataclasses.replace(part, parameters=kept, trend=(), covariate="year")

    if model.spec.flood_types:
        return dataclasses.replace(
            model, types={name: _without_trends(own) for name, own in model.types.items()}
        )
    parts = {**model.margins, "copula": model.copula}
    return dataclasses.replace(
        model, at=None, **{name: tuple(map(steady, own)) for name, own in parts.items()}
    )


def _column(floods: Any, covariate: str) -> np.ndarray:
    return floods.years if covariate == "year" else floods.covariates.get(covariate, floods.years * np.nan)


def _years_left_out(fit: BaseFit) -> np.ndarray:
    """Each year's leave-one-out log density. A period's years keep their place, in one row or many."""
    (component,), years = fit.draws.components, []
    for population in fit.model.spec.populations():
        if population.problem:
            own = dataclasses.replace(component, values=population.own(component.values))
            found = leave_one_out(population.problem, own, fit.seed)
            years.append(np.repeat(found.log_density, found.count.astype(int)))
    return np.concatenate(years)
