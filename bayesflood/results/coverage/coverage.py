"""Whether bands mean what they say, measured on synthetic records."""

import dataclasses
import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval, whole_number
from bayesflood.core.notices import Notice
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.results.coverage.experiment import Experiment
from bayesflood.results.coverage.quick_fits import named_methods
from bayesflood.results.coverage.synthetic import Truth, check_years, on_record
from bayesflood.results.fit import Fit
from bayesflood.risk.return_levels import checked_periods
from bayesflood.specs.estimators import estimator_for
from bayesflood.specs.floods.specification import GaugedModel
from bayesflood.specs.needs import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANK_BINS = 10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """What `check_coverage` returns.

    Attributes
    ----------
    records
        A row for each record, method and quantity: the truth, the four numbers, and the truth's
        ``rank``, which is the share of draws below it.
    troubles
        The fits that failed, which are left out of the figures, and those that diverged, which are kept.
    """

    records: pd.DataFrame
    troubles: pd.DataFrame
    years: int
    interval: float

    def table(self) -> pd.DataFrame:
        """By quantity and method.

        ``coverage`` is the share of intervals that hold the truth, and ``too_low`` that of intervals
        wholly under it. ``bias`` (estimate against truth) and ``width`` (upper against lower) are medians,
        of ratios or differences as ``scale`` says. ``predictive_exceeded`` is how often a design at the
        predictive T-year value is really exceeded, as a multiple of 1/T; ``estimate_exceeded`` is the
        same for the estimate. Each ``_error`` is a standard error over the records.
        """
        groups = self._groups()
        return pd.DataFrame([_figures(rows) for rows in groups.values()], _index(groups))

    def ranks(self) -> pd.DataFrame:
        """How many of the truth's ranks fall in each tenth, and the p-value of a chi-square test of evenness.

        They must be even when the truth is drawn from the prior; for a fixed truth they need not be.
        """
        groups = self._groups()
        counts = np.array(
            [np.histogram(rows["rank"], _RANK_BINS, (0, 1 + 1e-9))[0] for rows in groups.values()]
        )
        table = pd.DataFrame(
            counts, _index(groups), [f"{(i + 1) / _RANK_BINS:.0%}" for i in range(_RANK_BINS)]
        )
        return table.assign(p_value=stats.chisquare(counts, axis=1).pvalue)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Coverage with two standard errors either side; `table` holds the numbers."""
        from bayesflood.plots.coverage import plot_coverage

        return plot_coverage(self.table(), self.interval, ax)

    def plot_ranks(self, method: str = "bayes", ax: "Axes | None" = None) -> "Axes":
        """How far the ranks' distribution lies from even, for each quantity; `ranks` holds the counts."""
        from bayesflood.plots.coverage import plot_ranks

        groups = {
            quantity: rows["rank"] for (quantity, name), rows in self._groups().items() if name == method
        }
        if not groups:
            raise unknown_name("method", method, self.records["method"].unique())
        return plot_ranks(groups, ax)

    def _groups(self) -> dict[Any, pd.DataFrame]:
        found = dict(iter(self.records.groupby(["quantity", "method"], sort=False)))
        order = list(self.records["quantity"].unique())
        return {key: found[key] for key in sorted(found, key=lambda key: order.index(key[0]))}

    def _title(self) -> str:
        counts = self.troubles.groupby(["method", "trouble"]).size()
        return (
            f"{self.records['record'].nunique():,} synthetic records of {self.years} years, "
            f"{100 * self.interval:g}% intervals"
        ) + "".join(f"; {method}: {count} fits {trouble}" for (method, trouble), count in counts.items())

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table().to_string(float_format='{:.3g}'.format, na_rep='')}"

    def _repr_html_(self) -> str:
        table = self.table().to_html(float_format="{:.3g}".format, na_rep="")
        return f"<p>{html.escape(self._title())}</p>{table}"


def check_coverage(
    model: GaugedModel,
    truth: Fit | GaugedModel | str,
    *,
    years: int | None = None,
    records: int = 300,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("bayes", "mle"),
    return_periods: float | Sequence[float] = 100,
    draws: int = 400,
    floods: int = 128,
    interval: float = 0.9,
    seed: int = 1,
    progress: bool = True,
) -> Coverage:
    """Simulate records from a known truth, fit `model` to each by each method, and judge the answers.

    Parameters
    ----------
    model
        Its families, priors and dam are used; its record is replaced by complete, exact synthetic ones.
    truth
        A fit, whose estimates are taken as true; a model with all its parameters, of any families; or
        ``"prior"``, which draws each record's truth from the model's own priors. The last is
        simulation-based calibration, and needs a proper prior on every parameter.
    years
        The length of each record; by default that of the model's own.
    methods
        Names, or options under names of your own:
        ``{"plain": {"method": "mle", "bootstrap": "percentile"}}``.
    draws, floods
        For each fit. They are few, because their noise averages out over the records.
    records
        How many to simulate. With 300, a coverage is known to about 2 points.
    return_periods
        Those of the values that are judged, in years.
    interval, seed, progress
        As for `FloodModel.fit`.

    Returns
    -------
    Coverage

    Examples
    --------
    >>> truth = bf.FloodModel(peak=bf.Margin("gev", loc=50, scale=20, xi=0.1))
    >>> tried = bf.FloodModel(bf.synthetic_floods(truth, 50), peak="gev")
    >>> bf.check_coverage(tried, truth, records=4, methods=["lmoments"]).table()

    References
    ----------
    Talts et al. (2018). Validating Bayesian inference algorithms with simulation-based calibration.
    """
    if not isinstance(model, GaugedModel):
        raise InputError(f"check_coverage takes a FloodModel, not a {type(model).__name__}. Give one.")
    require(model.spec, "check_coverage")
    years = len(model.floods) if years is None and model.floods else years
    if years is None:
        raise InputError("The model has no record to take a length from. Give years.")
    check_years(years)
    whole_number(records, "records", 2)
    check_effort(draws, floods, seed)
    known = Truth.of(_from_priors(model, truth) if isinstance(truth, str) else truth, records, seed)
    if (known.model.units, known.model.volume_days) != (model.units, model.volume_days):
        raise InputError("The truth and the model differ in their units or volume_days. Make them agree.")
    if model.dam and not known.model.dam:
        raise InputError("The model has a dam and the truth has none. Give the truth the same dam.")
    named = named_methods(methods)
    first = on_record(model, known.floods(0, years, seed))
    if not first.fitted:
        raise InputError("There is nothing to judge. Leave some parameters to be fitted.")
    for options in named.values():
        estimator_for(first.spec, seed=seed, draws=draws, **options)
    periods, interval = checked_periods(return_periods), checked_interval(interval)
    experiment = Experiment(model, known, years, records, named, periods, draws, floods, interval, seed)
    with progress_bars.showing(progress):
        coverage = Coverage(*experiment.run(), years, interval)
    if len(coverage.troubles):
        warn(Notice("coverage-troubles", f"{coverage._title()}. See troubles for the causes."))
    return coverage


def _from_priors(model: GaugedModel, truth: str) -> GaugedModel:
    if truth != "prior":
        raise unknown_name("truth", truth, ["prior"])
    try:
        return on_record(model, None)
    except InputError as error:
        raise InputError(
            f"Default priors are scaled by the record, so the truth cannot be drawn from them. {error}"
        ) from error


def _index(groups: Mapping[Any, pd.DataFrame]) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(groups, names=["quantity", "method"])


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    scale, truth = rows["scale"].iloc[0], rows["truth"]
    against = np.divide if scale == "ratio" else np.subtract
    covered = (rows["lower"] <= truth) & (truth <= rows["upper"])
    figures = {
        "records": len(rows),
        "coverage": covered.mean(),
        "coverage_error": covered.sem(),
        "too_low": (rows["upper"] < truth).mean(),
        "scale": scale,
        "bias": np.median(against(rows["estimate"], truth)),
        "width": np.median(against(rows["upper"], rows["lower"])),
    }
    for name in ("predictive_exceeded", "estimate_exceeded"):
        figures |= {name: rows[name].mean(), f"{name}_error": rows[name].sem()}
    return figures
