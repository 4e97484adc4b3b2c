"""A record, and the rules by which it was kept: one statement for the likelihood and for simulation."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.core.variables import VARIABLES
from bayesflood.errors import InputError
from bayesflood.inference.likelihood.censoring import Censoring, unlisted_years
from bayesflood.inference.likelihood.observations import Known, Rows, units_per_flow
from bayesflood.inference.likelihood.steps import (
    Feature,
    Gaps,
    MeasurementError,
    RatingError,
    Rounding,
    Simulated,
    Step,
    Zeros,
)
from bayesflood.records import AnnualFloods, Threshold


@dataclasses.dataclass(frozen=True, eq=False)
class RecordedYears:
    """The record's rows, and the rules by which it was kept, so that a bootstrap can keep to them."""

    variables: tuple[str, ...]
    rows: Rows
    years: np.ndarray  # of each row; a threshold period's first
    periods: tuple[Threshold, ...] = ()
    period_of_row: np.ndarray | None = None  # for floods noticed only for their size, and unlisted years
    low_outlier_threshold: float | None = None
    duration_step: float = 0.0

    @classmethod
    def of(
        cls,
        floods: AnnualFloods,
        variables: Sequence[str],
        reference: Mapping[str, float],
        low_outlier_threshold: float | None = None,
    ) -> "RecordedYears":
        """The floods' `variables`, with `reference` naming the covariates that trends need.

        Thresholds act on the first variable, in whose unit `low_outlier_threshold` is.
        """
        per_flow = units_per_flow(floods, variables[0])
        periods = tuple(p._scaled(per_flow) for p in floods.thresholds)
        lower, upper = _bounds(floods, variables, low_outlier_threshold)
        years, count = floods.years.astype(int), np.ones(len(floods))
        period_of_row = np.full(len(floods), -1)
        for index, period in enumerate(periods):
            listed = (floods.years >= period.start_year) & (floods.years <= period.end_year)
            noticed = (
                listed & (upper[: len(floods), 0] >= period.threshold) & np.isfinite(lower[: len(floods), 0])
            )
            period_of_row[: len(floods)][noticed] = index
            for year, many, low, high in unlisted_years(period, floods.years[listed], bool(reference)):
                high = max(high, low_outlier_threshold or 0.0)
                open_ends = np.full((len(year), len(variables) - 1), np.inf)
                lower = np.vstack([lower, np.column_stack([np.full(len(year), low), -open_ends])])
                upper = np.vstack([upper, np.column_stack([np.full(len(year), high), open_ends])])
                years, count = np.append(years, year), np.append(count, many)
                period_of_row = np.append(period_of_row, np.full(len(year), index))
        relative = np.zeros(len(floods)) if floods.errors is None else np.nan_to_num(floods.errors)
        # A bound or a range that is written down already allows for its error.
        flows = [name for name in variables if name in floods.variables and VARIABLES[name].scales_with_flow]
        measured = np.any([np.isfinite(floods[name]) for name in flows], axis=0)
        error = np.pad(np.sqrt(np.log1p(relative**2)) * measured, (0, len(years) - len(floods)))
        for index in range(len(periods)):
            # A flood in an unlisted year would have been judged as roughly as the listed ones were.
            own = period_of_row == index
            if len(listed_errors := error[: len(floods)][own[: len(floods)]]):
                error[len(floods) :][own[len(floods) :]] = np.sqrt(np.mean(listed_errors**2))
        covariates = {name: (_covariate(floods, name, years) - at)[None] for name, at in reference.items()}
        rows = Rows(lower[None], upper[None], count[None], error[None], covariates)
        return cls(
            tuple(variables),
            rows,
            years,
            periods,
            period_of_row,
            low_outlier_threshold,
            floods.duration_step,
        )

    @property
    def owners(self) -> np.ndarray:
        """Each row's threshold period; -1 for a year that would have been recorded whatever its flood."""
        return np.full(len(self.years), -1) if self.period_of_row is None else self.period_of_row

    @property
    def selected_by_first(self) -> bool:
        """Whether other variables are known mainly where the first is large, so alone they are no fair
        sample.
        """
        codes = self.rows.codes[0]
        small_and_unknown = (codes[:, 0] == Known.BELOW) & (codes[:, 1:] == Known.MISSING).any(axis=1)
        known = self.rows.known[0, :, 1:].any(axis=1)
        return bool(np.isin(self.owners[known], self.owners[small_and_unknown]).any())

    def sample(self, variable: str) -> np.ndarray:
        """The values that are known at least roughly, for starting points and the scale of priors."""
        typical = self.rows.typical[0, :, self.variables.index(variable)]
        return typical[np.isfinite(typical) & ~self.rows.dry[0]]

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.variables, self.duration_step)


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """The steps from a year's true flood to its row, in order."""

    evidence: RecordedYears
    rating_factor: Prior | None = None
    rating_anchors: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def rating(self) -> RatingError:
        return RatingError(self.evidence.variables, self.rating_factor, self.rating_anchors)

    @functools.cached_property
    def measurement(self) -> MeasurementError:
        return MeasurementError(self.evidence.variables)

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        e = self.evidence
        censoring = Censoring(
            e.rows, e.years, e.owners, e.periods, e.low_outlier_threshold, e.rounding.columns
        )
        least = [(sample := e.sample(variable))[sample > 0].min(initial=np.inf) for variable in e.variables]
        return (
            self.measurement,
            self.rating,
            e.rounding,
            censoring,
            Gaps(),
            Zeros(np.array(least), bool(e.rows.dry.any())),
        )

    @property
    def features(self) -> dict[Feature, str]:
        """The last step's first, since those are the ones that a reader of the record sees."""
        return {k: v for step in self.steps[::-1] for k, v in step.features(self.evidence.rows).items()}

    def observe(self, years: Simulated, count: np.ndarray, rng: np.random.Generator) -> Rows:
        for step in self.steps:
            step.observe(years, rng)
        return Rows(years.lower, years.upper, count, years.real.error, years.real.covariates)


def _bounds(
    floods: AnnualFloods, variables: Sequence[str], low_outliers: float | None
) -> tuple[np.ndarray, np.ndarray]:
    unknown = np.full(len(floods), np.inf)
    lower = np.column_stack([floods.lower.get(name, -unknown) for name in variables]).astype(float)
    upper = np.column_stack([floods.upper.get(name, unknown) for name in variables]).astype(float)
    lower, upper = Censoring.read(lower, upper, low_outliers)
    least = np.where((lower == upper) & (upper > 0), upper, np.inf).min(axis=0, initial=np.inf)
    return Rounding(tuple(variables), floods.duration_step).read(*Zeros(least).read(lower, upper))


def _covariate(floods: AnnualFloods, name: str, years: np.ndarray) -> np.ndarray:
    if name == "year":
        return years.astype(float)
    table = floods.by_year or {}
    known = dict(zip(table["year"], table[name], strict=True)) if name in table else {}
    values = np.append(floods.covariates[name], [known.get(year, np.nan) for year in years[len(floods) :]])
    if np.isnan(values).any():
        lacking = ", ".join(map(str, years[np.isnan(values)][:8]))
        raise InputError(
            f"{floods.source}: the covariate {name!r} has no value in {lacking}. Every year needs one, "
            "those under a threshold too; give the model a table of covariates that has them."
        )
    return values
