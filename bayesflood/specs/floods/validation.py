"""What a record must be for a model to be fitted to it. A saved model is not asked again."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayesflood.core.variables import VARIABLES
from bayesflood.errors import InputError
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.marginals import DEFAULT_LAW
from bayesflood.records import AnnualFloods
from bayesflood.records.events import FloodEvents, check_annual
from bayesflood.records.wording import runs
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.specs.floods.arguments import FloodArguments
from bayesflood.specs.floods.events import check_events
from bayesflood.specs.floods.gauge import Gauge

LEAST_YEARS = 10
LEAST_YEARS_WITH_PRIORS = 3


def check_floods(arguments: FloodArguments) -> None:
    floods, (first, margins) = arguments.floods, next(iter(arguments.margins.items()))
    if floods is None or any(own[0].draws for own in arguments.margins.values()):
        return
    check_events(floods) if isinstance(floods, FloodEvents) else check_consistent(floods)
    _check_thresholds(floods, first, isinstance(arguments.low_outliers, float) and arguments.low_outliers > 0)
    if any(period.ranged for period in floods.thresholds) and any(margin.trend for margin in margins):
        raise InputError(
            "A trend cannot be followed back through a threshold period whose start or flow is a range. Give "
            "single values, or leave out the trend."
        )


def check_records(gauge: Gauge) -> None:
    """However short a record is, a region completes what it pools."""
    for problem in gauge.problems:
        for variable in (name for name in problem.observed if name not in gauge.pooled):
            check_record(problem, variable, (gauge.floods and gauge.floods.source) or "The record")


def check_record(problem: Problem, variable: str, source: str) -> None:
    evidence, margin = problem.evidence, problem.distribution.margins[variable]
    if not (free := len(margin.names) - len(margin.fixed)):
        return
    sample = evidence.sample(variable)
    if any(bound <= sample.max(initial=0) for bound in margin.ceiling.values()):
        raise InputError(
            f"{source} has a {variable} of {sample.max():,.4g}, above its bound. Raise the bound."
        )
    informed = any(p.proper for p in margin.priors.values()) or bool(margin.quantile_priors or margin.fixed)
    # Other rivers make up for the floods that a record of mostly dry years lacks.
    informed = informed or (
        margin.family == DEFAULT_LAW and len(sample) + evidence.rows.dry.sum() >= LEAST_YEARS
    )
    least = LEAST_YEARS_WITH_PRIORS if informed else LEAST_YEARS
    if len(sample) < least:
        raise InputError(
            f"{source} gives a {variable} for only {len(sample)} usable years, and a fit needs at "
            f"least {least}. "
            "Use a longer record, or give priors or values for the parameters."
        )
    if len(np.unique(sample)) < min(free + 1, least):
        raise InputError(
            f"{source} has only {len(np.unique(sample))} different values of {variable}, too few to fit "
            f"{margin.family}. Check the column, or leave this variable out."
        )
    if margin.law.positive_data and sample.min() <= 0:
        years = evidence.years[evidence.rows.typical[0, :, evidence.variables.index(variable)] <= 0]
        raise InputError(
            f"{source}: the {variable} is not positive in {', '.join(map(str, years[:8]))}, which "
            f"{margin.family} cannot describe. Correct those years, or choose another family."
        )


def check_consistent(floods: AnnualFloods) -> None:
    """The readers name a file's rows. This serves floods that were put together by hand."""
    source = floods.source or "The record"
    check_annual(floods)
    if (disordered := np.diff(floods.years) <= 0).any():
        raise InputError(
            f"{source}: year {runs(floods.years[1:][disordered])} is given twice or out of order. "
            "Keep one flood for each year, in rising order."
        )
    for name in floods.variables:
        if (wrong := ~(floods.lower[name] <= floods.upper[name])).any():
            raise InputError(
                f"{source}: in {runs(floods.years[wrong])} the {name}'s range is upside down or not a "
                "number. Swap its ends, or make them infinite for a missing value."
            )
    for earlier, later in itertools.pairwise(sorted(floods.thresholds, key=lambda p: p.start_year)):
        if (later.start_year if later.earliest_year is None else later.earliest_year) <= earlier.end_year:
            raise InputError(
                f"{source}: the periods {earlier.start_year}-{earlier.end_year} and {later.start_year}-"
                f"{later.end_year} overlap. Give each year one threshold."
            )


def _check_thresholds(floods: AnnualFloods, first: str, low_outlier_flow: bool) -> None:
    """Thresholds, and a flow given for low outliers, act on the model's `first` variable."""
    source = floods.source or "The record"
    as_flow = first in floods.variables and VARIABLES[first].scales_with_flow
    as_flow &= VARIABLES[first].kind == "flow" or bool(floods.volume_days)
    for period in floods.thresholds:
        on_peak = period.variable == "peak" if period.variable else "peak" in floods.variables
        if on_peak and first != "peak":
            raise InputError(
                f"{source}: its thresholds are on the peak, which the model lacks. Add a peak to the model, "
                "or give thresholds on the n-day flow: with a history of n-day floods, or as variable = "
                '"mean_flow".'
            )
        if period.variable == "mean_flow" and first == "peak":
            raise InputError(
                f"{source}: the threshold of {period.start_year}-{period.end_year} is on the n-day flow, but "
                "thresholds act on a model's first variable, the peak. Model the volume or the mean flow "
                "alone, with observed hydrographs, or give the old floods' peaks and thresholds on those."
            )
    for name, used in (("thresholds", floods.thresholds), ("low_outliers", low_outlier_flow)):
        if used and not as_flow:
            raise InputError(
                f"{source}: {name} are flows that act on the model's first variable, {first}, but the "
                "record does not give that as a peak or over a fixed number of days. Put a recorded flow "
                f"first in the model, or remove {name}."
            )


def check_every_parameter_has_a_source(
    distribution: FloodDistribution, in_likelihood: Sequence[str], cause: str
) -> None:
    """`cause` says why the parts that are not `in_likelihood` cannot be estimated."""
    for prefix, part in distribution.parts.items():
        margin = distribution.margins.get(prefix)
        if prefix in in_likelihood or (margin and margin.draws):
            continue
        if margin and margin.quantile_priors:
            raise InputError(
                f"{prefix}: a quantile prior joins a record's likelihood, but there is no record "
                f"of {prefix}. Add one."
            )
        given = {*part.fixed, *(name for name, prior in part.priors.items() if prior.proper)}
        if lacking := [name for name in part.names if name not in given]:
            raise InputError(
                f"{prefix}: {', '.join(lacking)} cannot be estimated, because {cause}. "
                "Give each a number or a distribution, or add the data."
            )
