"""A model's record, with its thresholds."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.variables import VARIABLES
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.likelihood.observations import codes_of
from bayesflood.inference.likelihood.plotting_positions import plotting_positions
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.records import AnnualFloods
from bayesflood.results.accessor import Accessor
from bayesflood.specs.base import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = np.array(["exact", "range", "less than", "greater than", "missing"], dtype=object)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Evidence(Accessor):
    """``model.evidence`` and ``fit.evidence``: the record with its thresholds."""

    _spec: Specification

    def record(self, variable: str | None = None) -> pd.DataFrame:
        """A row for each flood and each threshold period, as recorded at the gauge.

        ``kind`` says what is known: ``exact``, ``range``, ``less than``, ``greater than``, ``missing``,
        ``zero``, ``low outlier`` or ``threshold``. A period's threshold is its ``upper``.
        """
        floods, variable = self._floods, self._variable(variable)
        lower, upper = floods.lower[variable], floods.upper[variable]
        kinds = _KINDS[codes_of(lower, upper)]
        kinds[upper == 0] = "zero"
        if (limit := self._low_outlier_threshold(variable)) is not None:
            kinds[upper < limit] = "low outlier"
        columns = {"start_year": floods.years, "end_year": floods.years, "kind": kinds}
        table = pd.DataFrame(columns | {"value": floods[variable], "lower": lower, "upper": upper})
        if floods.errors is not None and VARIABLES[variable].scales_with_flow:
            table["error"] = floods.errors
        if floods.types:
            table["type"] = floods.types
        if floods.thresholds and variable == self._variable(None):
            periods = pd.DataFrame(map(dataclasses.asdict, RecordedYears.of(floods, [variable], {}).periods))
            periods = periods.drop(columns="variable").dropna(axis=1, how="all")
            periods = periods.rename(columns={"threshold": "upper"}).assign(kind="threshold", lower=-np.inf)
            table = pd.concat([table, periods]).astype({"unlisted_exceedances": "Int64"})
        unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], floods.units)
        return table.sort_values("start_year", kind="stable", ignore_index=True).assign(unit=unit)

    def plot_record(self, variable: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The record through time, with its thresholds; `record` is its table."""
        from bayesflood.plots.evidence import plot_record

        variable = self._variable(variable)
        return plot_record(self.record(variable), variable, self._low_outlier_threshold(variable), ax)

    def plotting_positions(self, variable: str | None = None, a: float = 0.0) -> pd.DataFrame:
        """Each flood's empirical ``aep``, allowing for thresholds as Hirsch and Stedinger do.

        Without thresholds the i-th largest of n gets (i - a)/(n + 1 - 2a): `a` is 0 for Weibull's
        formula, 0.4 for Cunnane's and 0.44 for Gringorten's.
        """
        if not 0 <= (a := unit_systems.number(a, "ratio", "SI", "a")) <= 0.5:
            raise InputError(f"a is {a:g}. Give a number from 0 to 0.5.")
        variable = self._variable(variable)
        evidence = RecordedYears.of(self._floods, tuple(dict.fromkeys([self._variable(None), variable])), {})
        table = plotting_positions(evidence, variable, a)
        unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], self._floods.units)
        return table.assign(return_period=1 / table["aep"], unit=unit)

    @property
    def _floods(self) -> AnnualFloods:
        if (floods := self._spec.record) is None:
            raise InputError(
                "This model has no single record of floods. Give it one, or ask a flood type's own model."
            )
        return floods

    def _variable(self, variable: str | None) -> str:
        """By default the one that thresholds act on."""
        recorded = self._floods.variables
        if variable is None:
            return self._spec.threshold_variable
        if variable not in recorded:
            raise unknown_name("recorded variable", variable, recorded)
        return variable

    def _low_outlier_threshold(self, variable: str) -> float | None:
        first = variable == self._spec.sources[0].variables[0]
        problem = self._spec.populations()[0].problem
        return problem.evidence.low_outlier_threshold if problem and first else None
