"""Whether a T-year flood comes once in T years, judged on years that the fit has not seen."""

import dataclasses
import html
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.draws import random_stream
from bayesflood.core.notices import Notice
from bayesflood.errors import BayesfloodError, BayesfloodWarning, FitError, InputError, unknown_name, warn
from bayesflood.hydraulics import router_of
from bayesflood.results.coverage.halves import River
from bayesflood.results.coverage.quick_fits import named_methods, quick_fit, routed_together
from bayesflood.results.fit import Fit
from bayesflood.risk.return_levels import NUMBERS, checked_periods
from bayesflood.specs.estimators import estimator_for
from bayesflood.specs.model import Model

_HALVES = {"odd": 1, "even": 0}
_DESIGNS = ("predictive", "estimate")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SplitSample:
    """What `split_sample` returns.

    Attributes
    ----------
    records
        A row for each river, fitted half, method, variable and return period: the four numbers, the
        ``years`` tested, and how many of them passed the predictive value and the estimate, at what loss.
    troubles
        The fits that failed, which are left out of the figures, and those that diverged, which are kept.
    """

    records: pd.DataFrame
    troubles: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By variable, return period and method, over all rivers.

        ``times`` is the share of tested years above the T-year value, times T: 1 is right, and more is
        unsafe. ``loss`` is the mean quantile loss over the river's mean, and lower is better. Each is given
        for ``predictive`` and for ``estimate``. ``width`` is the median of upper over lower. ``expected`` is
        the number of years that should pass; chance alone moves ``times`` by one over its square root.
        Levels count from the spillway.
        """
        groups = self.records.groupby(["variable", "return_period", "method"], sort=False)
        years = groups["years"].sum()
        expected = years / years.index.get_level_values("return_period")
        columns = {"fits": groups.size(), "years": years, "expected": expected}
        columns |= {f"{name}_times": groups[f"{name}_passed"].sum() / expected for name in _DESIGNS}
        columns |= {f"{name}_loss": groups[f"{name}_loss"].sum() / years for name in _DESIGNS}
        table = pd.DataFrame(columns | {"width": groups["width"].median()})
        return table.sort_index(level=["variable", "return_period"], sort_remaining=False)

    def _title(self) -> str:
        counts = self.troubles.groupby(["method", "trouble"]).size()
        rivers = self.records["river"].nunique()
        return f"Split-sample test of {rivers} river{'s' * (rivers != 1)}" + "".join(
            f"; {method}: {count} fits {trouble}" for (method, trouble), count in counts.items()
        )

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table().to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title())}</p>{self.table().to_html(float_format='{:.3g}'.format)}"


def split_sample(
    models: Model | Mapping[str, Model],
    *,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("bayes", "mle"),
    return_periods: float | Sequence[float] = (10, 100, 1000),
    levels: Mapping[Any, Any] | None = None,
    draws: int = 400,
    floods: int = 64,
    interval: float = 0.9,
    seed: int = 1,
    progress: bool = True,
) -> SplitSample:
    """Fit each river's odd years and predict its even ones, then the other way round.

    Parameters
    ----------
    models
        A model with its record, or one for each river by name. One river can judge only common floods.
    methods
        Names, or options under names of your own, as for `check_coverage`.
    levels
        Each year's highest lake level, by year; with several rivers, by river and then by year. By default
        the whole series is routed through the dam, if there is one and its starting level is one number.
    draws, floods
        For each fit. They are few, because their noise averages out over the rivers.
    return_periods
        Those of the values that are tested, in years.
    interval, seed, progress
        As for `FloodModel.fit`.

    Returns
    -------
    SplitSample
        Its `table` says how often the unseen years passed each value.

    Examples
    --------
    >>> bf.split_sample(bf.FloodModel(floods, peak="gev"), methods=["lmoments"], return_periods=10).table()
    """
    check_effort(draws, floods, seed)
    periods, interval, named = (
        checked_periods(return_periods),
        checked_interval(interval),
        named_methods(methods),
    )
    if not isinstance(models, Mapping):
        models, levels = {"river": models}, None if levels is None else {"river": levels}
    if not models:
        raise InputError("There is no river to test. Give a model, or one for each river by name.")
    for name in (name for name in levels or {} if name not in models):
        raise unknown_name("river in levels", name, models)
    rows: list[dict[str, Any]] = []
    troubles: list[tuple[str, ...]] = []
    with (
        warnings.catch_warnings(action="ignore", category=BayesfloodWarning),
        progress_bars.showing(progress),
    ):
        rivers = [River.of(name, model, (levels or {}).get(name)) for name, model in models.items()]
        for river in rivers:
            for options in named.values():
                estimator_for(river.model.spec, seed=seed, draws=draws, **options)
        with progress_bars.stage("Fitting halves", 2 * len(rivers)) as advance:
            for river, half in ((river, half) for river in rivers for half in _HALVES):
                own_seed, fits = int(random_stream(seed, str(river.name), half).integers(2**62)), {}
                for name, options in named.items():
                    try:
                        fits[name] = fit = quick_fit(
                            river.half(_HALVES[half]), options, own_seed, draws, interval
                        )
                    except BayesfloodError as error:
                        troubles.append((river.name, half, name, "failed", str(error)))
                        continue
                    if fit.diagnostics.divergences:
                        troubles.append((river.name, half, name, "diverged", fit.diagnostics.failures[-1]))
                for name, fit in zip(
                    fits, routed_together(list(fits.values()), floods, own_seed), strict=True
                ):
                    place = {"river": river.name, "fitted": half, "method": name}
                    rows += [place | row for row in _judged(fit, river, _HALVES[half], periods)]
                advance(1)
    if not rows:
        raise FitError(f"No half of a record could be fitted. The first failure: {troubles[0][-1]}")
    columns = ["river", "fitted", "method", "trouble", "cause"]
    result = SplitSample(pd.DataFrame(rows), pd.DataFrame(troubles, columns=columns))
    if troubles:
        warn(Notice("split-sample-troubles", f"{result._title()}. See troubles for the causes."))
    return result


def _judged(fit: Fit, river: River, parity: int, periods: np.ndarray) -> Iterator[dict[str, Any]]:
    model = river.half(parity, at_gauge=True)
    draws = model.spec.with_inputs(
        fit.draws, fit.seed, fit.draws.components[0].shape
    )  # drops the drawn factors
    at_gauge = Fit(
        model, fit.method, dataclasses.replace(fit.estimation, draws=draws), fit.seed, fit.interval
    )
    for variable, observed in river.observed.items():
        datum = (
            min(router_of(fit.model.dam).spill_level, observed.min())
            if fit.model.dam and variable == "level"
            else 0.0
        )
        found = (fit if variable == "level" else at_gauge).return_levels(list(periods), variable)
        unseen = observed[observed.index % 2 != parity].to_numpy()
        for i, period in enumerate(periods):
            row = {name: found[name].item(i) for name in NUMBERS}
            for name in _DESIGNS:
                miss = (unseen - row[name]) / (observed.mean() - datum)
                row[f"{name}_passed"] = int((miss > 0).sum())
                row[f"{name}_loss"] = float(miss @ ((miss > 0) - 1 / period))
            width = (row["upper"] - datum) / (row["lower"] - datum) if row["lower"] > datum else np.inf
            yield {"variable": variable, "return_period": period, "years": len(unseen), **row, "width": width}
