"""What a study's run and `compare` return: the summary, plots, report and files of several fits."""

import dataclasses
import html
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesflood.core import progress
from bayesflood.core.files import make_folder, write_together
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.records.wording import DAILY_PEAKS
from bayesflood.report.comparison import Comparison
from bayesflood.results.base_fit import can_fail
from bayesflood.results.dam.maximum_flood import maximum_flood_summary
from bayesflood.results.decision import comparing
from bayesflood.results.decision.alternatives import (
    alternatives_caption,
    alternatives_in_print,
    alternatives_summary,
)
from bayesflood.results.decision.failure import (
    failure_in_words,
    failure_summary,
)
from bayesflood.results.decision.hazard import hazard_in_words, hazard_summary
from bayesflood.results.fit import Fit
from bayesflood.results.saving import netcdf_bytes
from bayesflood.risk.results import worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesflood.report.page import PageSection

SUMMARY_FORMAT = 1


@saved_as("Results")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Results(Comparison):
    """Fits by name, as in ``results["bayes"]``. A study's run and `compare` return these.

    Examples
    --------
    >>> results = bf.compare(fit)
    >>> results.overtopping()
    >>> results.table([100, 1000])
    >>> results.plug_in(100)
    """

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
            if can_fail(fit):
                methods[name] |= failure_summary(fit.failure)
            if name in self.alternatives:
                methods[name]["alternatives"] = alternatives_summary(self.alternatives[name])
            if fit.model.spec.probable_maximum[0]:
                methods[name]["probable_maximum_flood"] = maximum_flood_summary(fit.probable_maximum)
        first = self.findings.first
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "units": first.model.units,
            "interval": first.interval,
            "seed": first.seed,
            "results_are_for": first.model.spec.covariates,
            "averaged_over": list(first.model.spec.averaged),
            "peaks_are_daily_means": first.model.spec.daily_peaks,
            "inputs_digest": self.inputs_digest,
            "converged": self.converged,
            "passed": self.passed,
            "warnings": list(map(str, self.warnings)),
            "warning_codes": [warning.code for warning in self.warnings],
            "methods": methods,
        } | ({"hazards": hazard_summary(self.hazard)} if self.hazard else {})

    def plot_overview(self, return_period: float = 100, ax: "Axes | None" = None) -> "Axes":
        """A panel for each quantity of `overview`, at one `return_period`."""
        from bayesflood.plots.overview import plot_overview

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
        with progress.showing():
            compared = {
                k: comparing.compared(fit, alternatives, self.design_floods) for k, fit in self.items()
            }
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
        write_together({Path(path): results_bytes(self)})

    def __repr__(self) -> str:
        lines = [self.title] if self.title else []
        lines += [*self._alerts, self.findings.lead, "", self.findings.headline.to_string(), ""]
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
        for name, chance in (
            self.findings.first.risk().upstream.items() if self.findings.first.model.dam else ()
        ):
            lines.append(
                f"Upstream, {name} is overtopped with an annual probability of {worded(chance.predictive)}."
            )
        if can_fail(self.findings.first):
            lines.append(failure_in_words(self.findings.first.failure))
        if self.hazard:
            lines.append(hazard_in_words(self.hazard))
        if words := self.findings.maximum_in_words():
            lines.append(words)
        if values := self.findings.first.model.spec.holds_for:
            lines.append(f"Results are for {values}.")
        if self.findings.first.model.spec.daily_peaks:
            lines.append(DAILY_PEAKS)
        if any(fit.model.dam and fit.risk().still_water for fit in self.values()):
            lines.append("Levels and overtopping are for still water, with no allowance for waves.")
        if words := self.findings.above_crest:
            lines.append(words)
        for name, own in list(self.alternatives.items())[:1]:
            lines += [
                "",
                f"Alternatives, by {name}. {alternatives_caption(own)}",
                alternatives_in_print(own).to_string(),
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self.findings.headline.to_html()
        flagged = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings)
        lead = " ".join([*self._alerts, self.findings.lead])
        return f"<p><b>{html.escape(self.title)}</b></p><p>{lead}</p>{table}{flagged}"


def results_bytes(results: Results) -> bytes:
    levels = results.return_levels()
    return netcdf_bytes(results, results, levels, results.versions, title=results.title, study=results.study)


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
