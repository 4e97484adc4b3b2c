"""RecordedYears that a model can use only in part, or that looks like a slip."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.priors import central
from bayesflood.core.variables import VARIABLES
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.records import AnnualFloods
from bayesflood.records.wording import runs
from bayesflood.sources.joint import JointSource
from bayesflood.sources.margin import Margin
from bayesflood.specs.floods.choices import Choices

_SHORT_RECORD = 25
# Beyond this many of the record's own log standard deviations, the quadrature over an error is too coarse.
_LARGEST_ERROR = 2.0
_ABRUPT = ("genpareto", "wakeby5")


def about_inputs(choices: Choices, fitted: bool) -> list[Notice]:
    arguments, gauge, source = choices.arguments, choices.gauge, choices.sources[0]
    floods, dam = gauge.floods, arguments.dam
    found = [*(floods.warnings if floods else ()), *(dam.warnings if dam else ()), *choices.shaper.warnings]
    found += choices.shaper.input_warnings(source.variables) if dam else ()
    if dam and gauge.regional and arguments.margins["peak"][0].family == "logpearson3":
        text = (
            "On 170 real rivers the pooled logpearson3's 1,000-year flood was passed over three times as "
            "often as it should be. For a dam, leave the region's family to the default."
        )
        found.append(Notice("light-pooled-tail", text, "peak"))
    if floods and fitted:
        # Events are not years, and a region makes up for a short record.
        answered = ("short-record",) if gauge.events or gauge.regional else ()
        found += [warning for warning in about_length(gauge.problems[0]) if warning.code not in answered]
        found += about_covariates(floods, source.covariates)
        found += about_routed_trends(arguments.margins) if dam else ()
        found += about_dry_years(floods, gauge.problems[0])
        found += about_errors(floods, arguments.margins.get("peak", ()))
        found += gauge.dependence_warnings
    return found


def about_length(problem: Problem) -> list[Notice]:
    found = []
    if (years := int(problem.evidence.rows.count.sum())) < _SHORT_RECORD:
        found.append(
            Notice(
                "short-record",
                f"The record has only {years} years, so rare floods rest on the families and priors chosen.",
            )
        )
    return found


def about_covariates(floods: AnnualFloods, at: Mapping[str, float]) -> list[Notice]:
    """`at` holds the values that results are for."""
    found = []
    for name, value in at.items():
        recorded = floods.years if name == "year" else floods.covariates[name]
        if not np.nanmin(recorded) <= value <= np.nanmax(recorded):
            found.append(
                Notice(
                    "trend-extrapolated",
                    f"Results are for {name} {value:g}, outside the record's {np.nanmin(recorded):g} to "
                    f"{np.nanmax(recorded):g}. They assume that the trend goes on unchanged.",
                    name,
                )
            )
    return found


def about_routed_trends(margins: Mapping[str, Sequence[Margin]]) -> list[Notice]:
    found = []
    flows = {v: any(m.trend for m in own) for v, own in margins.items() if VARIABLES[v].scales_with_flow}
    if len(set(flows.values())) > 1:
        steady, trending = sorted(flows, key=flows.__getitem__)
        found.append(
            Notice(
                "partial-trend",
                f"The {trending} has a trend but the {steady} has none, so only part of each flood changes "
                "over time at the dam. Give both a trend unless that is meant.",
            )
        )
    return found


def about_dry_years(floods: AnnualFloods, problem: Problem) -> list[Notice]:
    found = []
    first, others = problem.evidence.variables[0], problem.observed[1:]
    if problem.evidence.low_outlier_threshold is not None and others and (dry := floods[first] == 0).any():
        found.append(
            Notice(
                "dry-years-as-outliers",
                f"low_outliers censors only the {first}, so the dry years {runs(floods.years[dry])} count "
                f"as small floods in the {' and the '.join(others)}, which can bend the upper tails. "
                "Compare with a fit without low_outliers, which gives dry years a probability of their own.",
            )
        )
    return found


def about_errors(floods: AnnualFloods, peak: Sequence[Margin]) -> list[Notice]:
    found = []
    if floods.errors is not None and peak:
        exact = np.isfinite(peaks := floods["peak"])
        measured = np.any(
            [np.isfinite(floods[v]) for v in floods.variables if VARIABLES[v].scales_with_flow], 0
        )
        if (bounded := (floods.errors > 0) & ~measured).any():
            found.append(
                Notice(
                    "errors-unused",
                    f"The peaks of {runs(floods.years[bounded])} are bounds or ranges, so their measurement "
                    "errors do not act on them. Widen the bounds if they leave that error out.",
                )
            )
        abrupt = [margin.family for margin in peak if margin.family in _ABRUPT]
        near = (
            exact & (floods.errors > 0) & (peaks * (1 - 3 * floods.errors) < peaks[exact].min(initial=np.inf))
        )
        if abrupt and near.any():
            found.append(
                Notice(
                    "errors-at-bound",
                    f"The density of {abrupt[0]} jumps at its lower bound, which the measurement errors of "
                    f"{runs(floods.years[near])} reach. The fit will be slow and rough. Remove those errors, "
                    "or choose another family.",
                )
            )
        spread = np.log(peaks[peaks > 0]).std() if (peaks > 0).sum() > 1 else np.inf
        if (wide := exact & (np.sqrt(np.log1p(floods.errors**2)) > _LARGEST_ERROR * spread)).any():
            found.append(
                Notice(
                    "errors-too-wide",
                    f"The measurement errors of {runs(floods.years[wide])} are over twice the spread of the "
                    "floods themselves, and are integrated only roughly. Give those floods as ranges.",
                )
            )
    return found


def about_maximum(limits: Mapping[str, float], problems: Sequence[Problem]) -> list[Notice]:
    found = []
    for name, limit in limits.items():
        for problem in problems[:1]:
            if name in problem.observed and (largest := problem.evidence.sample(name).max(initial=0)) > limit:
                found.append(
                    Notice(
                        "maximum-below-record",
                        f"The probable maximum flood's {name}, {limit:,.6g}, is below the largest at the "
                        f"gauge, {largest:,.6g}. Check its value and unit.",
                        name,
                    )
                )
    return found


def about_scale(source: JointSource) -> list[Notice]:
    """A typical flood whose volume would last under a minute or over a year at its peak is a slip of
    units.
    """
    if not {"peak", "volume"} <= set(source.variables):
        return []
    medians = {name: np.full((1, 1), central(prior)) for name, prior in source.unfitted.items()}
    flood = source.distribution.simulate(medians, [np.zeros((1, 1))] * len(source.variables))
    with np.errstate(all="ignore"):
        hours = (flood["volume"] / flood["peak"]).item() / unit_systems.volume_per_flow_hour(source.units)
    if 1 / 60 < hours < 24 * 365:
        return []
    unit = unit_systems.label("volume", source.units)
    return [
        Notice(
            "volume-scale",
            f"A typical flood's volume would take {hours:.3g} hours to pass at its peak flow. "
            f"Check that volumes are in {unit}.",
        )
    ]
