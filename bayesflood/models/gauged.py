"""The models of a gauged river's floods: annual ones, events, and those at a site of a region."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.marginals import DEFAULT_LAW
from bayesflood.models.base import FittableModel
from bayesflood.records.events import FloodEvents, check_annual
from bayesflood.results.evidence.priors import ModelPriors
from bayesflood.results.evidence.record import Evidence
from bayesflood.results.evidence.thresholds import ThresholdChoice
from bayesflood.risk.record_check import RecordCheck
from bayesflood.specs.floods.arguments import FloodArguments
from bayesflood.specs.floods.gauge import Knowledge
from bayesflood.specs.floods.proportions import in_recorded_proportions
from bayesflood.specs.floods.specification import FloodSpecification, GaugedModel, resolve
from bayesflood.specs.needs import require


class RecordedModel(FittableModel):
    @functools.cached_property
    def evidence(self) -> Evidence:
        """The record with its thresholds."""
        return Evidence(self.spec)

    @functools.cached_property
    def priors(self) -> ModelPriors:
        """The prior predictive check: the floods that the priors alone allow."""
        return ModelPriors(self)


@saved_as("FloodModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FloodModel(GaugedModel, RecordedModel):
    """Flood margins, their copula and an uncertain dam, as one model. Print it to see every prior.

    Parameters
    ----------
    floods
        The record: a `Series`, or floods from `annual_floods` or `read_floods`. From a series with no
        `volume_days`, the dam chooses the window and the hydrograph. Without a record, give every parameter.
    peak, volume, duration, mean_flow
        Each a family's name or a `Margin`, or a list of them to average over. With none named, the peak gets
        the default law, ``powergev``; so does any other recorded variable that the dam needs.
    copula
        A family's name or a `Dependence`, or a list. By default ``bb1`` for a peak and a volume, and
        ``gaussian`` where there is a duration.
    hydrograph
        A shape's name, a dictionary such as ``{"shape": "triangular", "peak_position": 0.5}``, or
        `ObservedShapes`. By default the dam's own choice, or ``balanced`` for a stated window,
        ``peak-volume-duration`` with a duration, and otherwise ``aldama-ramirez``.
    dam
        Needed for levels, outflows and overtopping.
    units, volume_days
        Taken from the floods or the dam; give them only when neither says.
    catchment_area
        At the gauge. It informs the defaults, and lets the floods be checked against the world's largest.
    peaking_factor
        Turns a daily mean into the instantaneous peak, and keeps the volume. ``"record"``, the default for
        daily means with a dam, learns it from the floods' sharpness and `catchment_area`. 1 turns it off.
    peaking_scatter
        Multiplies what that factor has over 1, in each flood. A learned factor has other rivers' scatter.
    instantaneous_peaks
        The gauge's own, from `read_floods`, for any years of the daily record. They update that factor.
    gauge_to_dam_factor
        Multiplies every flow and volume.
    base_flow, outside_flow, outside_days
        The flood stands on a steady flow of ``base_flow + outside_flow * mean flow in the volume's
        window``, which runs on for `outside_days` on either side of the window. It is part of the flood's
        peak and of that window's volume, not added to them. ``"record"`` takes either number from the
        record's largest floods, which is the default if neither is given and the floods come from a series.
        A table of floods with a window takes other rivers' `outside_flow`, unless it has a `hydrograph`.
    season
        Twelve weights for the flood's month, a file of them, or ``"record"``.
    start_correlation
        The correlation between the normal scores of the first flood variable and the starting level.
        By default it is estimated, with its uncertainty, from a stage record that overlaps the floods.
    probable_maximum_flood
        A peak, or a dictionary with ``peak`` or ``volume``. The share of risk above it is reported.
        As a hydrograph, ``{"file": ...}`` or ``{"times": ..., "flows": ...}``, it is also routed.
    low_outliers
        ``"mgbt"`` for the multiple Grubbs-Beck test, or a flow. Smaller peaks count as "less than".
        It replaces the default rule for small floods, so with 0 the family is fitted to every flood.
    rating_factor, rating_anchor
        A rating error shared by all floods: above the anchor, true flows exceed it by this factor
        times as much as recorded ones.
    observed_levels, level_error
        `ObservedLevel` records, which update the dam's uncertain numbers, and the standard deviation
        of their misfit, a number or a `Prior`.
    rainfall
        A `DesignStormModel` of the basin above the gauge. It shapes the tail of the peak and the volume.
    covariates
        For a trend on floods that lack them, as those from a series do: a file or table with a row a year.
    at
        For a trend, the covariates' values that results are for. By default one that drifts is as in the
        record's last year, and results are averaged over its swings from year to year.

    Examples
    --------
    >>> model = bf.FloodModel(floods, dam=dam)
    >>> averaged = bf.FloodModel(floods, peak=["gev", "logpearson3"])

    References
    ----------
    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.

    Genest and Favre (2007). Everything you always wanted to know about copula modeling but were afraid to
    ask.
    """

    def __post_init__(self) -> None:
        self.__setstate__({"spec": self._resolved()})

    @property
    def low_outlier_threshold(self) -> float | None:
        """Peaks below this count only as "less than" it."""
        return self.spec.gauge.low_outlier_threshold

    @property
    def record_check(self) -> RecordCheck | None:
        """The recorded inflow and the model's hydrographs, routed side by side; None without a series
        or a dam. For events, each whole year's largest.
        """
        return self.spec.record_checks.get("")

    def peak_only(self) -> "FloodModel":
        """The traditional counterpart, to `compare` with: the peak alone, in a hydrograph of fixed shape.

        The hydrograph takes the median proportions of the record's largest tenth of peaks.
        """
        require(self.spec, "peak_only")
        limits = {name: flow for name, flow in self.spec.largest_flood.items() if name == "peak"}
        return dataclasses.replace(
            self,
            volume=None,
            mean_flow=None,
            duration=None,
            copula=None,
            hydrograph=in_recorded_proportions(self.spec),
            probable_maximum_flood=self.spec.probable_maximum[1] or limits or None,
        )

    def _resolved(self) -> FloodSpecification:
        if isinstance(self.floods, FloodEvents):
            check_annual(self.floods)
        return resolve(self)

    def _arguments_in(self, spec: FloodSpecification) -> Mapping[str, Any]:
        return vars(spec.arguments)


@saved_as("EventModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EventModel(FloodModel):
    """Floods over a threshold, which come at an uncertain `rate`. Return periods and risks stay annual.

    It takes the events of `flood_events` or `read_events`, and the arguments of `FloodModel`. `peak`
    starts at the threshold: the default law in its form for events, ``genpareto`` or ``weibull3``. The other
    margins and the copula describe one event.

    Examples
    --------
    >>> bf.EventModel(bf.read_events("flow.csv")).fit().return_levels(100)

    References
    ----------
    Davison and Smith (1990). Models for exceedances over high thresholds.

    Coles (2001). An Introduction to Statistical Modeling of Extreme Values.
    """

    @functools.cached_property
    def threshold_choice(self) -> ThresholdChoice:
        """The mean excess and the stability of the fit, as the threshold rises."""
        return ThresholdChoice(self._events)

    @property
    def _events(self) -> FloodEvents:
        if not isinstance(self.floods, FloodEvents):
            raise InputError(
                "EventModel takes peaks over a threshold. Make them with flood_events or read_events."
            )
        return self.floods

    def _resolved(self) -> FloodSpecification:
        given = FloodArguments(**vars(self))
        return resolve(dataclasses.replace(given, floods=self._events, peak=self.peak or DEFAULT_LAW))


@saved_as("SiteModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SiteModel(FloodModel):
    """A `FloodModel` whose margins and copula a region informs. `RegionalFit.site` makes one."""

    regional: Knowledge = dataclasses.field(kw_only=True)

    def _resolved(self) -> FloodSpecification:
        if self.floods:
            check_annual(self.floods)
        return resolve(self, self.regional)

    def _arguments_in(self, spec: FloodSpecification) -> Mapping[str, Any]:
        return vars(spec.arguments) | {"regional": spec.gauge.regional}
