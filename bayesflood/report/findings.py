"""What a comparison works out once, for its warnings, its headline and its report."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from bayesflood.core.notices import Notice, caught_notices, prefixed
from bayesflood.errors import BayesfloodError, recorded_warnings
from bayesflood.hydraulics import router_of
from bayesflood.hydraulics.overflow import ASSUMED
from bayesflood.plots.wording import one_in
from bayesflood.report.numbers import number_format
from bayesflood.results.base_fit import can_fail
from bayesflood.results.comparison_tables import OVERTOPPING
from bayesflood.results.dam.maximum_flood import MaximumFlood
from bayesflood.results.evidence.scenarios import as_ensemble
from bayesflood.results.fit import Fit
from bayesflood.results.joint.design_floods import DesignFloodTables, design_flood_tables
from bayesflood.risk.design.design_floods import ONE_GATE_OUT
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import NUMBERS

_JUDGED_BY = (100, 1000, 10_000, 100_000, 1_000_000)  # years


@dataclasses.dataclass(frozen=True, eq=False)
class Findings:
    fits: Mapping[str, Fit]
    return_periods: tuple[float, ...]
    design_life: int | None
    design_arguments: Mapping[str, Any] | None
    scenarios: Mapping[str, Any] | None

    @property
    def failing(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self.fits.items() if can_fail(fit)}

    @property
    def fitted_jointly(self) -> bool:
        return any(fit.method in ("bayes", "mle") for fit in self.fits.values())

    @functools.cached_property
    def of_checks(self) -> list[Notice]:
        try:
            return self.first.checks.findings(self.fitted_jointly)
        except BayesfloodError as error:
            return [Notice("checks-failed", f"The fit could not be checked against its record. {error}")]

    @functools.cached_property
    def design_floods(self) -> DesignFloodTables | None:
        """Kept, because both the report and the warnings need them, and they route many floods."""
        return (
            None
            if self.design_arguments is None
            else design_flood_tables(self.first.design_floods, self.design_arguments)
        )

    @property
    def probable_maximum(self) -> MaximumFlood | None:
        return self.first.probable_maximum if self.first.model.spec.probable_maximum[0] else None

    def maximum_in_words(self) -> str:
        """Empty unless the probable maximum flood is routed."""
        if not (self.probable_maximum and self.probable_maximum.routed):
            return ""
        table = self.probable_maximum.table
        level, freeboard = table.loc["level"], table.loc["freeboard"]
        # Where gates can fail, much smaller floods reach the same level, so the two can be far apart.
        own = table["aep_predictive"].dropna().get("peak")
        shut = table["value"].get(f"level {ONE_GATE_OUT}")
        out = "" if shut is None else f", and {ONE_GATE_OUT} to {shut:,.2f} {level['unit']}"
        return (
            f"The probable maximum flood lifts the lake to {level['value']:,.2f} {level['unit']}, "
            f"{abs(freeboard['value']):.2f} {level['unit']} "
            f"{'below' if freeboard['value'] >= 0 else 'above'} the crest{out}. Floods of all sizes pass "
            f"{'the first' if out else 'that'} level with an annual probability of "
            f"{worded(level['aep_predictive'])}"
            + (f"; that of passing its peak inflow is {worded(own)}." if own is not None else ".")
        )

    @functools.cached_property
    def over_life(self) -> tuple[xr.Dataset | None, tuple[Notice, ...]]:
        """The first fit's risk over the design life, and the warnings that its later years raise."""
        if not self.design_life:
            return None, ()
        if not self.first.model.dam:
            return None, (
                Notice(
                    "design-life-unused", "design_life has no effect, because there is no dam to overtop."
                ),
            )
        with recorded_warnings() as caught:
            try:
                table = self.first.design_life(self.design_life, **as_ensemble(self.scenarios))
            except BayesfloodError as error:
                return None, (
                    Notice("design-life-left-out", f"The risk over the design life is left out. {error}"),
                )
        return table, tuple(prefixed("Over the design life: ", caught_notices(caught)))

    @property
    def first(self) -> Fit:
        """The fit that leads the report."""
        return next(iter(self.fits.values()))

    @property
    def headline_period(self) -> float:
        """100 years, or the nearest period that was asked for."""
        return min(self.return_periods, key=lambda t: max(t / 100, 100 / t))

    @functools.cached_property
    def headline(self) -> pd.DataFrame:
        """As text, with a column for each fit: what each school would design with, and its interval."""
        columns = {}
        for name, fit in self.fits.items():
            number = "estimate" if fit.band_name == "confidence" else "predictive"
            rows = (
                {OVERTOPPING: _banded(fit.risk().overtopping.to_dict(), number, "")} if fit.model.dam else {}
            )
            variables = ("level", fit.variables[0]) if fit.model.dam else fit.variables
            table = fit.return_levels(self._judged_by, variables).to_dataframe(["variable", "return_period"])
            for (variable, period), row in table.iterrows():
                label = f"{period:,.10g}-year {variable.replace('_', ' ')} ({row['unit']})"
                rows[label] = _banded(row, number, row["unit"])
            columns[f"{name}, {number}" if len(fit.draws) > 1 else name] = rows
        return pd.DataFrame(columns).fillna("")

    @property
    def above_crest(self) -> str:
        """What to know of the headline's levels, if they rest on an overflow that nobody stated."""
        dam = self.first.model.dam
        if dam is None or not (overflow := router_of(dam).pool.outlets.get(ASSUMED)):
            return ""
        level = self.first.return_levels(self._judged_by[-1], "level")
        words = (
            f"Levels above the crest take it to be only {overflow.numbers['length']:,.0f} "
            f"{level['unit'].item()} long. State a crest_overflow if you need them."
        )
        return words if level["predictive"].item() > dam.values()["crest"] else ""

    @property
    def _judged_by(self) -> list[float]:
        return [t for t in self.return_periods if t in _JUDGED_BY] or [self.headline_period]

    @property
    def lead(self) -> str:
        """The answer in a sentence or two."""
        fit, period = self.first, self.headline_period
        if fit.model.dam:
            chance = fit.risk().overtopping
            words = f"The chance that this dam is overtopped in any one year is {one_in(chance.predictive)}."
            ends = one_in(chance.lower), one_in(chance.upper)
        else:
            row = fit.return_levels(period, fit.variables[0]).squeeze()
            unit = row["unit"].item()
            predictive, *ends = (number_format(unit)(row[name].item()) for name in NUMBERS[1:])  # type: ignore[assignment]
            words = f"The {period:,.10g}-year {fit.variables[0].replace('_', ' ')} is {predictive} {unit}."
        band = f"({100 * fit.interval:g}% {fit.band_name} interval)"
        return words + f" The evidence leaves room for anything from {' to '.join(ends)} {band}." * (
            ends[0] != ends[1]
        )


def _banded(numbers: Any, number: str, unit: str) -> str:
    value, lower, upper = (number_format(unit)(numbers[key]) for key in (number, "lower", "upper"))
    return value if lower == upper else f"{value} ({lower} to {upper})"
