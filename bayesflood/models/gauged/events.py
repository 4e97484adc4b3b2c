"""The model of a river's peaks over a threshold."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import stats

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice, distinct
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import central
from bayesflood.errors import InputError
from bayesflood.inference.estimator import Estimator
from bayesflood.inference.event_rate import WithRate, rate_law
from bayesflood.inference.likelihood.events import EventProblem
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.models.base import chain_length
from bayesflood.models.gauged.model import FloodModel
from bayesflood.numerics import tensor_namespace
from bayesflood.records import AnnualFloods
from bayesflood.records.events import FloodEvents
from bayesflood.risk.record_check import RecordCheck, check_record
from bayesflood.sources.distribution import RATE, FloodDistribution
from bayesflood.sources.margin import Margin

if TYPE_CHECKING:
    from bayesflood.inference.bayes.variables import Priors
    from bayesflood.results.evidence.thresholds import ThresholdChoice

_EXCESS_FAMILIES = ("genpareto", "weibull3")
_WITH_HISTORY = ("bayes", "mle", "prior")
_SIGNIFICANCE, _CLUSTERED = 0.01, 2.0  # of the yearly counts' variance over their mean
_SHORT_RECORD = 10  # years
_OF_ANNUAL_FLOODS = ("short-record", "other-flood-higher")


@saved_as("EventModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EventModel(FloodModel):
    """Floods over a threshold, which come at an uncertain `rate`. Return periods and risks stay annual.

    It takes the events of `flood_events` or `read_events`, and the arguments of `FloodModel`. `peak` is
    ``genpareto``, the default, or ``weibull3``; either starts at the threshold. The other margins and the
    copula describe one event.

    Examples
    --------
    >>> bf.EventModel(bf.read_events("flow.csv", per_year=2)).fit().return_levels(100)

    References
    ----------
    Davison and Smith (1990). Models for exceedances over high thresholds.

    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.
    """

    @property
    def fitted(self) -> bool:
        return True

    @functools.cached_property
    def threshold_choice(self) -> "ThresholdChoice":
        """The mean excess and the stability of the fit, as the threshold rises."""
        from bayesflood.results.evidence.thresholds import ThresholdChoice

        return ThresholdChoice(self._events)

    @functools.cached_property
    def record_check(self) -> RecordCheck | None:
        """Of each whole year's largest event; None without a series or a dam."""
        events = self._events
        if not self.dam or events.series is None:
            return None
        size = np.nan_to_num(events["volume"])
        rows = [np.flatnonzero((events.years == year) & events._gauged) for year in events._whole_years]
        largest = np.array([own[size[own].argmax()] for own in rows if len(own)], dtype=int)
        if (check := check_record(events._rows(largest), self.sources[0], self.dam)) is None:
            return None
        # The lake stayed low in the years without an event, which hold their place on a frequency plot.
        levels = np.pad(check.routed_levels, (len(rows) - len(check.routed_levels), 0), mode="edge")
        return dataclasses.replace(check, routed_levels=levels)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the inputs, before any fit."""
        events = self._events
        found = [w for w in super().warnings if w.code not in _OF_ANNUAL_FLOODS]
        if events.record_years < _SHORT_RECORD:
            text = (
                f"The record has only {events.record_years:.2g} years, so rare floods rest on the families "
                "and priors chosen."
            )
            found.append(Notice("short-record", text))
        if (shortest := -1 / math.expm1(-events.rate)) > 2:
            text = (
                f"With {events.rate:.2g} events a year, floods that come more often than once in "
                f"{shortest:.2g} years lie below the threshold. Their peak is given as the threshold "
                "itself, which is too high. Lower the threshold for those."
            )
            found.append(Notice("period-below-threshold", text))
        ratio, years = events._dispersion
        if ratio > _CLUSTERED and stats.chi2.sf(ratio * (years - 1), years - 1) < _SIGNIFICANCE:
            text = (
                f"The yearly number of events varies {ratio:.1f} times as much as independent events would. "
                "The rate's band allows for that, but common floods come out too large and the other bands "
                "too narrow. Raise the threshold or separation_days."
            )
            found.append(Notice("events-cluster", text))
        return distinct(found)

    @property
    def _events(self) -> FloodEvents:
        return cast(FloodEvents, self.floods)

    @functools.cached_property
    def _record(self) -> AnnualFloods | None:
        return maxima if len(maxima := self._events.annual_maxima()) else None

    def _convert(self) -> None:
        if not isinstance(self.floods, FloodEvents):
            raise InputError(
                "EventModel takes peaks over a threshold. Make them with flood_events or read_events."
            )
        object.__setattr__(self, "peak", self.peak or _EXCESS_FAMILIES[0])
        super()._convert()
        object.__setattr__(self, "peak", tuple(map(self._from_threshold, self.margins["peak"])))

    def _from_threshold(self, margin: Margin) -> Margin:
        threshold = self._events.threshold
        if margin.family not in _EXCESS_FAMILIES:
            raise InputError(
                f"peak: {margin.family} does not start at a threshold. Use {' or '.join(_EXCESS_FAMILIES)}."
            )
        if "loc" in margin.priors or not math.isclose(
            central(margin.parameters.get("loc", threshold)), threshold
        ):
            raise InputError(f"peak: loc is the events' threshold, {threshold:.6g}. Leave it out.")
        return dataclasses.replace(margin, parameters={**margin.parameters, "loc": threshold})

    def _admit(self) -> None:
        for name in ("low_outliers", "rating_factor"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"Peaks over a threshold cannot take {name}. Leave it out, or use annual floods."
                )
        if any(margin.trend or margin.draws for own in self.margins.values() for margin in own):
            raise InputError(
                "Peaks over a threshold take no trend or imported draws. Remove it, or use annual floods."
            )
        super()._admit()

    def _admit_years(self) -> None:
        events = self._events
        if not (events.record_years > 0 and (events.lower["peak"] >= events.threshold).all()):
            raise InputError(
                "The events need a record's length, and peaks above their threshold. Use read_events."
            )
        if events.thresholds or events.errors is not None:
            raise InputError(
                "Events take no measurement errors, and their thresholds through with_history. Remove them."
            )

    def _need_annual_floods(self, what: str) -> None:
        raise InputError(f"{what} is for annual floods, not peaks over a threshold. Use a FloodModel.")

    @functools.cached_property
    def _distributions(self) -> tuple[FloodDistribution, ...]:
        return tuple(dataclasses.replace(d, rate=self._events.rate) for d in super()._distributions)

    @functools.cached_property
    def _problems(self) -> tuple[EventProblem, ...]:
        names = [field.name for field in dataclasses.fields(Problem)]
        return tuple(
            EventProblem(**{name: getattr(problem, name) for name in names}, events=self._events)
            for problem in super()._problems
        )

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        if self._events.history and (
            method not in _WITH_HISTORY or options.get("copula_method") not in (None, "likelihood")
        ):
            raise InputError(
                f"{method} cannot take historical events as asked. Use bayes, or mle with its usual "
                "copula_method."
            )
        estimator = super()._estimator(method, seed, draws, **options)
        return WithRate(estimator, self._problems, seed, chain_length(draws, estimator.first_chains))

    def _estimated(self, source: int) -> list[str]:
        return [*super()._estimated(source), RATE]

    def _add_fitted(self, source: int, priors: "Priors") -> dict[str, Any]:
        import pymc as pm

        p, problem = super()._add_fitted(source, priors), self._problems[source]
        return p | {RATE: pm.Gamma(RATE, *rate_law(problem, p, problem.layout.data, tensor_namespace()))}

    def _description(self) -> dict[str, str]:
        events, lines = self._events, super()._description()
        lines["record"] = events._title().rsplit(":", 1)[0] + (
            f"; volumes over {self.volume_days:g} days" if self.volume_days else ""
        )
        unit = unit_systems.label("flow", self.units)
        periods = "; ".join(f"{p.years:.6g} years over {p.threshold:.6g} {unit}" for p in events.history)
        return lines | ({"history": periods} if periods else {}) | {RATE: "events a year ~ 1/rate (default)"}
