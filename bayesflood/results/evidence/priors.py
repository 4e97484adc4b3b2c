"""The floods that the priors alone allow, and how far a fit rests on the priors."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesflood.results.accessor import Accessor
from bayesflood.results.base_fit import BaseFit, chosen_variables
from bayesflood.results.evidence.prior_sensitivity import prior_sensitivity
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, checked_periods
from bayesflood.specs.model import Model
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ModelPriors(Accessor):
    """``model.priors``: the prior predictive check. Print the model to see the priors themselves.

    Examples
    --------
    >>> model.priors.return_levels([10, 100], "peak")
    >>> model.priors.plot()

    References
    ----------
    Gelman et al. (2013). Bayesian Data Analysis.
    """

    _model: Model
    _fit: "BaseFit | None" = None

    def return_levels(
        self,
        return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS,
        variables: str | Sequence[str] | None = None,
    ) -> xr.Dataset:
        """The floods' return levels under the priors alone; ``predictive`` is the prior predictive curve."""
        return self._alone.return_levels(return_periods, variables)

    def plot(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """That curve and its band over the record; for a fit, under the fitted curve."""
        from bayesflood.results.plotting import plot_frequency

        (variable,) = chosen_variables(self._alone, variable or self._alone.variables[0])
        fitted = {self._fit.method: self._fit} if self._fit else {}
        return plot_frequency({"prior": self._alone, **fitted}, variable, ax)

    @functools.cached_property
    def _alone(self) -> BaseFit:
        require(self._model.spec, "A fit of the priors alone")
        settings = {"interval": self._fit.interval, "seed": self._fit.seed} if self._fit else {}
        return self._model.from_spec(self._model.spec.without_dam()).fit("prior", progress=False, **settings)


class FitPriors(ModelPriors):
    """``fit.priors``: the prior predictive check, and how far the results rest on the priors.

    Examples
    --------
    >>> fit.priors.plot("peak")
    >>> bf.FloodModel(floods, peak="gumbel").fit().priors.sensitivity(100)
    """

    def sensitivity(self, return_periods: float | Sequence[float] = 100) -> pd.DataFrame:
        """A Bayesian fit's results with each prior in turn twice as wide, or moved by its standard deviation.

        ``moved`` is the change in ``predictive`` as a share of its fitted value. The fit's own draws
        are reweighted where that is reliable; ``refitted`` rows were sampled again.
        """
        assert self._fit is not None
        require(self._fit, "The priors' influence")
        return prior_sensitivity(self._fit, checked_periods(return_periods))
