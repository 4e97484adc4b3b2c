"""Several fits side by side: a study's methods, or any that a user compares."""

import dataclasses
import functools
import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesflood.core.files import make_folder, write_together
from bayesflood.core.notices import Notice, caught_notices, distinct, prefixed
from bayesflood.core.plain import saved_as
from bayesflood.core.units import is_level
from bayesflood.errors import BayesfloodError, InputError, recorded_warnings, unknown_name
from bayesflood.extend.payload import Portable
from bayesflood.models.regional.fit import RegionalFit
from bayesflood.results import comparison_tables as comparison
from bayesflood.results.dam.maximum_flood import MaximumFlood, maximum_flood_summary
from bayesflood.results.decision.alternatives import (
    Alternatives,
    alternatives_caption,
    alternatives_in_print,
    alternatives_summary,
)
from bayesflood.results.decision.failure import (
    failure_in_words,
    failure_summary,
)
from bayesflood.results.fit import Fit
from bayesflood.results.joint.design_floods import DesignFloodTables, design_flood_tables
from bayesflood.results.volume_curves import VolumeCurves
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, NUMBERS, checked_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesflood.report.page import PageSection

SUMMARY_FORMAT = 1


@saved_as("Results")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Fit], Portable):
    """Fits by name, as in ``results["bayes"]``. A study's run and `compare` return these.

    Examples
    --------
    >>> results = bf.compare(fit)
    >>> results.overtopping()
    >>> results.table([100, 1000])
    >>> results.plug_in(100)
    """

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
    def warnings(self) -> tuple[Notice, ...]:
        """Everything that the report flags: doubts about the inputs once, then each fit's own by name."""
        shared = [warning for fit in self.values() for warning in fit.input_warnings]
        shared += [warning for region in self.regions.values() for warning in region.warnings]
        own = [w for name, fit in self.items() for w in prefixed(f"{name}: ", fit.method_warnings)]
        design = self._design_floods.warnings if self._design_floods else ()
        volumes = self.volume_curves.warnings if self.volume_curves else ()
        maximum = self._probable_maximum.warnings if self._probable_maximum else ()
        return distinct(
            [
                *self.file_warnings,
                *shared,
                *self._findings,
                *own,
                *(
                    w
                    for name, each in self.alternatives.items()
                    for w in prefixed(f"{name}: ", each.warnings)
                ),
                *design,
                *maximum,
                *volumes,
                *self._over_life[1],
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
        return self._usual_levels if return_periods is None else self._levels(return_periods)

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

    def joint_periods(self, *periods: Any, **options: Any) -> xr.Dataset:
        """``fit.joint.periods`` by `fit`; with ``flood=``, ``fit.joint.periods_of`` that flood."""
        from bayesflood.results.joint.comparing import compare_periods

        return compare_periods(self.fits, *periods, **options)

    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``."""
        methods = {}
        for name, fit in self.items():
            checks = {
                k: v if v == v and v != float("inf") else None
                for k, v in dataclasses.asdict(fit.diagnostics).items()
            }
            methods[name] = {
                "diagnostics": checks,
                "draws": len(fit.draws),
                "band": fit.band_name,
                "algorithms": list(fit.algorithms),
            }
            if fit.model.dam:
                risk = fit.risk()
                methods[name] |= {
                    "overtopping": risk.overtopping.to_dict(),
                    "start_above_crest": risk.start_above_crest and risk.start_above_crest.to_dict(),
                    "still_water": risk.still_water,
                    "critical_levels": {
                        level: chance.to_dict() for level, chance in risk.critical_levels.items()
                    },
                    "upstream": {above: chance.to_dict() for above, chance in risk.upstream.items()},
                    "with_failed_outlet": risk.with_failed_outlet and risk.with_failed_outlet.to_dict(),
                    "flagged_floods": {
                        k: {"probability": p, "share_of_risk": s} for k, (p, s) in risk.flagged.items()
                    },
                }
            if fit._fails:
                methods[name] |= failure_summary(fit.failure)
            if name in self.alternatives:
                methods[name]["alternatives"] = alternatives_summary(self.alternatives[name])
            if fit.model.spec.probable_maximum[0]:
                methods[name]["probable_maximum_flood"] = maximum_flood_summary(fit.probable_maximum)
        first = self._first
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "units": first.model.units,
            "interval": first.interval,
            "seed": first.seed,
            "results_are_for": first.model.spec.covariates,
            "inputs_digest": self.inputs_digest,
            "converged": self.converged,
            "warnings": list(map(str, self.warnings)),
            "warning_codes": [warning.code for warning in self.warnings],
            "methods": methods,
        }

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
        from bayesflood.report.plotting import plot_frequency

        look: dict[str, Any] = {"limits": limits, "colours": colours, "labels": labels}
        return plot_frequency(
            self.fits, variable, ax, max(self.return_periods), return_periods=return_periods, **look
        )

    def plot_overview(self, return_period: float = 100, ax: "Axes | None" = None) -> "Axes":
        """A panel for each quantity of `overview`, at one `return_period`."""
        from bayesflood.report.plots.overview import plot_overview

        return plot_overview(self.overview(return_period), ax)

    def plot_isolines(self, *periods: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Each fit's ``fit.joint.isolines`` on one plot."""
        from bayesflood.results.joint.comparing import plot_isolines

        return plot_isolines(self.fits, *periods, ax=ax, **options)

    def section(self, name: str = "answer") -> "PageSection":
        """One section of the report, which a notebook displays. A wrong name lists them all."""
        from bayesflood.report.reporting import section

        return section(self, name)

    def with_alternatives(self, alternatives: Mapping[str, Any]) -> "Results":
        """The same results, with alternatives compared by every fit for the report, summary and saved file.

        Parameters
        ----------
        alternatives
            By name, as for `Fit.alternatives`.

        Returns
        -------
        Results
            Its `alternatives` has each fit's comparison.
        """
        compared = {name: fit.alternatives(alternatives) for name, fit in self.items()}
        return dataclasses.replace(self, alternatives=compared)

    def report(self, path: str | Path | None = None) -> str:
        """The report as one self-contained page, also written to `path` if one is given."""
        from bayesflood.report.reporting import report_page

        page = report_page(self)
        if path is not None:
            write_together({Path(path): page.encode()})
        return page

    def save_figures(self, folder: str | Path, format: str = "pdf") -> list[Path]:
        """Write the report's figures, in the present matplotlib style, as ``levels-1.pdf`` and so on.

        Parameters
        ----------
        folder
            It is made if need be. Figures of the same names are replaced.
        format
            ``"pdf"`` or ``"svg"``, which are vector formats, or ``"png"`` at 600 dots an inch.

        Returns
        -------
        list of Path
        """
        from bayesflood.report.reporting import figure_files

        files = {Path(folder) / name: content for name, content in figure_files(self, format).items()}
        make_folder(Path(folder))
        write_together(files)
        return list(files)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file, which `bayesflood.load` continues from."""
        from bayesflood.results.saving import save

        save(self, Path(path))

    @property
    def _failing(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self.items() if fit._fails}

    @property
    def _fitted_jointly(self) -> bool:
        return any(fit.method in ("bayes", "mle") for fit in self.values())

    @functools.cached_property
    def _findings(self) -> list[Notice]:
        try:
            return self._first.checks._findings(self._fitted_jointly)
        except BayesfloodError as error:
            return [Notice("checks-failed", f"The fit could not be checked against its record. {error}")]

    @functools.cached_property
    def _design_floods(self) -> DesignFloodTables | None:
        """Kept, because both the report and the warnings need them, and they route many floods."""
        return (
            None
            if self.design_floods is None
            else design_flood_tables(self._first.design_floods, self.design_floods)
        )

    @property
    def _probable_maximum(self) -> MaximumFlood | None:
        return self._first.probable_maximum if self._first.model.spec.probable_maximum[0] else None

    def _maximum_in_words(self) -> str:
        """Empty unless the probable maximum flood is routed."""
        if not (self._probable_maximum and self._probable_maximum.routed):
            return ""
        table = self._probable_maximum.table
        level, freeboard = table.loc["level"], table.loc["freeboard"]
        # Where gates can fail, much smaller floods reach the same level, so the two can be far apart.
        own = table["aep_predictive"].dropna().get("peak")
        return (
            f"The probable maximum flood lifts the lake to {level['value']:,.2f} {level['unit']}, "
            f"{abs(freeboard['value']):.2f} {level['unit']} "
            f"{'below' if freeboard['value'] >= 0 else 'above'} the crest. Floods of all sizes pass that "
            f"level with an annual probability of {worded(level['aep_predictive'])}"
            + (f"; that of passing its peak inflow is {worded(own)}." if own is not None else ".")
        )

    @functools.cached_property
    def _over_life(self) -> tuple[xr.Dataset | None, tuple[Notice, ...]]:
        """The first fit's risk over the design life, and the doubts that its later years raise."""
        if not self.design_life:
            return None, ()
        if not self._first.model.dam:
            return None, (
                Notice(
                    "design-life-unused", "design_life has no effect, because there is no dam to overtop."
                ),
            )
        with recorded_warnings() as caught:
            try:
                table = self._first.design_life(self.design_life)
            except BayesfloodError as error:
                return None, (
                    Notice("design-life-left-out", f"The risk over the design life is left out. {error}"),
                )
        return table, tuple(prefixed("Over the design life: ", caught_notices(caught)))

    @functools.cached_property
    def _usual_levels(self) -> xr.Dataset:
        return self._levels(self.return_periods)

    def _levels(self, return_periods: float | Sequence[float]) -> xr.Dataset:
        # The dimension is not called method, which xarray's sel would take for its own option.
        tables = [fit.return_levels(return_periods) for fit in self.values()]
        units = {
            v: u
            for table in tables
            for v, u in zip(table["variable"].values.tolist(), table["unit"].values.tolist(), strict=True)
        }
        aligned = [table.drop_vars("unit").reindex(variable=list(units)) for table in tables]
        joined = xr.concat(
            aligned, "fit", coords="minimal", compat="override", combine_attrs="drop_conflicts"
        )
        return joined.assign_coords(fit=list(self), unit=("variable", list(units.values())))

    @property
    def _first(self) -> Fit:
        """The fit that leads the report."""
        return next(iter(self.values()))

    @property
    def _headline_period(self) -> float:
        """100 years, or the nearest period that was asked for."""
        return min(self.return_periods, key=lambda t: max(t / 100, 100 / t))

    def _headline(self) -> pd.DataFrame:
        return in_print(comparison.overview(self.fits, self._headline_period, joint=False))

    def __repr__(self) -> str:
        lines = [self.title] if self.title else []
        lines += [self._headline().to_string(), ""]
        for name, fit in self.items():
            parts = (
                [f"{100 * fit.interval:g}% {fit.band_name} interval", f"{len(fit.draws):,} draws"]
                if len(fit.draws) > 1
                else ["nothing is uncertain"]
            )
            if fit.model.dam:
                chance = fit.risk().overtopping
                parts.append(f"Monte Carlo error {chance.mc_error / chance.predictive:.1%}")
            if (checks := fit.diagnostics).r_hat is not None:
                parts.append(checks.in_words())
            lines.append(f"{name}: {', '.join(parts)}")
        for name, chance in self._first.risk().upstream.items() if self._first.model.dam else ():
            lines.append(
                f"Upstream, {name} is overtopped with an annual probability of {worded(chance.predictive)}."
            )
        if self._first._fails:
            lines.append(failure_in_words(self._first.failure))
        if words := self._maximum_in_words():
            lines.append(words)
        if at := self._first.model.spec.covariates:
            lines.append(f"Results are for {', '.join(f'{name} {value:g}' for name, value in at.items())}.")
        if any(fit.model.dam and fit.risk().still_water for fit in self.values()):
            lines.append("Levels and overtopping are for still water, with no allowance for waves.")
        for name, own in list(self.alternatives.items())[:1]:
            lines += [
                "",
                f"Alternatives, by {name}. {alternatives_caption(own)}",
                alternatives_in_print(own).to_string(),
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        doubts = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings)
        return f"<p><b>{html.escape(self.title)}</b></p>{self._headline().to_html()}{doubts}"


def in_print(overview: pd.DataFrame) -> pd.DataFrame:
    """An overview's numbers as text, with each unit beside its quantity."""
    rows = {}
    for (quantity, method), (*numbers, unit) in zip(overview.index, overview.to_numpy(), strict=True):
        rows[f"{quantity} ({unit})" if unit else quantity, method] = list(map(number_format(unit), numbers))
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), list(NUMBERS))


def number_format(unit: str) -> Callable[[float], str]:
    """For a probability, which has no unit, a level, or anything else."""
    return worded if not unit else "{:,.2f}".format if is_level(unit) else four_digits


def four_digits(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def compare(*fits: Fit, **named: Fit) -> Results:
    """Fits side by side.

    Parameters
    ----------
    *fits
        Each goes under its method's name.
    **named
        Each goes under the name given.

    Returns
    -------
    Results

    Examples
    --------
    >>> peaks = bf.FloodModel(floods, peak="gev")
    >>> results = bf.compare(peaks.fit(), classical=peaks.fit("lmoments"))
    >>> list(results)
    ['bayes', 'classical']
    >>> results.plot("peak")
    """
    listed: dict[str, Fit] = {}
    for fit in (*fits, *named.values()):
        if not isinstance(fit, Fit):
            several = isinstance(fit, list | tuple | Mapping)
            remedy = "Unpack it with * or **." if several else "Call fit() on each model first."
            raise InputError(f"compare takes fits, not a {type(fit).__name__}. {remedy}")
    for fit in fits:
        twins = sum(other.method == fit.method for other in listed.values())
        listed[f"{fit.method} {twins + 1}" if twins else fit.method] = fit
    listed |= named
    if len(listed) < max(len(fits) + len(named), 1):
        raise InputError("Give compare at least one fit, and no name twice.")
    if len({(fit.model.units, fit.interval) for fit in listed.values()}) > 1:
        raise InputError("The fits differ in their units or their interval. Fit them with the same ones.")
    return Results(listed)
