"""Several fits side by side: a study's methods, or any that a user compares."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesflood.core.notices import Notice, distinct, failed_checks, prefixed
from bayesflood.errors import unknown_name
from bayesflood.extend.payload import Portable
from bayesflood.models.regional.fit import RegionalFit
from bayesflood.report.findings import Findings
from bayesflood.results import comparison_tables as comparison
from bayesflood.results.decision.alternatives import (
    Alternatives,
)
from bayesflood.results.decision.hazard import Hazard, ImportedHazard
from bayesflood.results.fit import Fit
from bayesflood.results.volume_curves import VolumeCurves
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, NUMBERS, checked_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, Fit], Portable):
    """The fits and their tables, of which the report is made. `Results` adds the report and the files."""

    fits: Mapping[str, Fit]
    title: str = ""
    study: str = ""  # the text of the study file
    return_periods: tuple[float, ...] = DEFAULT_RETURN_PERIODS
    versions: Mapping[str, str] = dataclasses.field(default_factory=dict)
    design_life: int | None = None  # years, for the report
    design_floods: Mapping[str, Any] | None = None  # arguments of `DesignFloods.conditional_risk`
    inputs_digest: str = ""  # of the study, by which a batch knows that these results are current
    file_notes: tuple[str, ...] = ()  # how the study's files were read
    file_warnings: tuple[Notice, ...] = ()
    volume_curves: VolumeCurves | None = None
    alternatives: Mapping[str, Alternatives] = dataclasses.field(default_factory=dict)  # by fit
    regions: Mapping[str, RegionalFit] = dataclasses.field(default_factory=dict)  # of a study, by method
    scenarios: Mapping[str, Any] | None = None  # for the design life: columns with a row a member and year
    hazards: Mapping[str, ImportedHazard] | None = None
    signed: Mapping[str, str] = dataclasses.field(default_factory=dict)  # the author, checker and date

    def __getitem__(self, name: str) -> Fit:
        if name not in self.fits:
            raise KeyError(str(unknown_name("fit", name, self.fits)))
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def converged(self) -> bool:
        """Whether every fit did."""
        return all(fit.converged for fit in self.values())

    @property
    def passed(self) -> bool:
        """Whether every fit passed its checks, and so did each alternative."""
        return not failed_checks(self.warnings)

    @property
    def _alerts(self) -> list[str]:
        """What must be read before the answer."""
        cause = "The answer failed a check" if self.converged else "The sampler did not converge"
        return [] if self.passed else [f"{cause}. Do not use these numbers; see the warnings."]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Everything that the report flags: the inputs' warnings once, then each fit's own by name."""
        shared = [warning for fit in self.values() for warning in fit.input_warnings]
        shared += [warning for region in self.regions.values() for warning in region.warnings]
        own = [w for name, fit in self.items() for w in prefixed(f"{name}: ", fit.method_warnings)]
        design = self.findings.design_floods.warnings if self.findings.design_floods else ()
        volumes = self.volume_curves.warnings if self.volume_curves else ()
        maximum = self.findings.probable_maximum.warnings if self.findings.probable_maximum else ()
        return distinct(
            [
                *self.file_warnings,
                *shared,
                *self.findings.of_checks,
                *own,
                *(
                    w
                    for name, each in self.alternatives.items()
                    for w in prefixed(f"{name}: ", each.warnings)
                ),
                *design,
                *maximum,
                *volumes,
                *(self.hazard.warnings if self.hazard else ()),
                *self.findings.over_life[1],
            ]
        )

    def return_levels(self, return_periods: float | Sequence[float] | None = None) -> xr.Dataset:
        """Each fit's T-year value of each variable.

        Parameters
        ----------
        return_periods
            In years; by default the study's.

        Returns
        -------
        xarray.Dataset
            The four numbers by ``fit``, ``variable`` and ``return_period``; NaN where a fit lacks a variable.

        Examples
        --------
        >>> bf.compare(fit).return_levels(100)["predictive"].sel(fit="mle", variable="peak")
        """
        return (
            self._usual_levels
            if return_periods is None
            else comparison.levels_by_fit(self.fits, return_periods)
        )

    def table(self, return_periods: float | Sequence[float] | None = None) -> pd.DataFrame:
        """The return levels as rows, with the columns of ``return_levels.csv``.

        Parameters
        ----------
        return_periods
            In years; by default the study's.

        Returns
        -------
        pandas.DataFrame
            ``method``, ``variable``, ``return_period``, ``aep``, the four numbers and ``unit``.

        Examples
        --------
        >>> bf.compare(fit).table([100, 1000])
        """
        rows = (
            self.return_levels(return_periods)
            .to_dataframe(["fit", "variable", "return_period"])
            .reset_index()
            .rename(columns={"fit": "method"})
        )
        return rows.dropna(subset="estimate")[
            ["method", "variable", "return_period", "aep", *NUMBERS, "unit"]
        ].reset_index(drop=True)

    def overtopping(self) -> pd.DataFrame:
        """The annual overtopping probability of each fit that has a dam."""
        rows = {name: fit.risk().overtopping.to_dict() for name, fit in self.items() if fit.model.dam}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    def overview(self, return_period: float = 100) -> pd.DataFrame:
        """Overtopping, the T-year values and their joint return periods, by quantity and method."""
        return comparison.overview(self.fits, checked_periods(return_period)[0])

    def plug_in(self, return_periods: float | Sequence[float] = (100, 1000, 10_000)) -> pd.DataFrame:
        """What taking the estimate for the truth costs.

        ``plug_in`` is the estimated T-year value and ``predictive`` the one to design with.
        ``period_of_plug_in`` is the first's return period once the uncertainty is allowed for.
        """
        return comparison.plug_in(self.fits, checked_periods(return_periods))

    def steps(self, return_period: float = 100) -> pd.DataFrame:
        """Why the first classical fit and the first Bayesian one differ.

        The rows step from the classical estimate of the overtopping ``probability`` to the Bayesian
        predictive one, through the family, the estimator, the prior and parameter uncertainty. Their
        ``ratio`` multiplies to that of the two ends. Without a dam it is the probability of the Bayesian
        flood of this `return_period`.
        """
        from bayesflood.results.steps import steps

        return steps(self.fits, checked_periods(return_period)[0])

    def plot_steps(self, return_period: float = 100, ax: "Axes | None" = None) -> "Axes":
        """`steps` as a staircase."""
        from bayesflood.plots.overview import plot_steps

        return plot_steps(self.steps(return_period), ax)

    def joint_periods(self, *periods: Any, **options: Any) -> xr.Dataset:
        """``fit.joint.periods`` by `fit`; with ``flood=``, ``fit.joint.periods_of`` that flood."""
        from bayesflood.results.joint.comparing import compare_periods

        return compare_periods(self.fits, *periods, **options)

    def plot(
        self,
        variable: str | None = None,
        ax: "Axes | None" = None,
        *,
        return_periods: tuple[float, float] | None = None,
        limits: tuple[float, float] | None = None,
        colours: Mapping[str, Any] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Axes":
        """Each fit's frequency curve of one variable, with the arguments of `Fit.plot`."""
        from bayesflood.results.plotting import plot_frequency

        look: dict[str, Any] = {"limits": limits, "colours": colours, "labels": labels}
        return plot_frequency(
            self.fits, variable, ax, max(self.return_periods), return_periods=return_periods, **look
        )

    @functools.cached_property
    def hazard(self) -> Hazard | None:
        """The study's imported curves, weighted with that of the first fit."""
        return Hazard(self.hazards, self.findings.first) if self.hazards else None

    @functools.cached_property
    def findings(self) -> Findings:
        return Findings(self.fits, self.return_periods, self.design_life, self.design_floods, self.scenarios)

    @functools.cached_property
    def _usual_levels(self) -> xr.Dataset:
        return comparison.levels_by_fit(self.fits, self.return_periods)
