"""The annual floods that a model is fitted to."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import VARIABLE_KINDS, Units, label
from bayesflood.errors import InputError, unknown_name
from bayesflood.records.display import as_html, as_text
from bayesflood.records.series import Series
from bayesflood.records.wording import count

if TYPE_CHECKING:
    import pandas as pd

# The flags of USGS codes 3, O, 6 and C. Code 5 is flagged as regulated too, but PeakFQ keeps it.
NOT_IN_PEAKFQ = ("dam failure", "opportunistic", "regulated", "urbanised")
SYNTHETIC = "a synthetic record"  # the source of simulated floods


@saved_as("Threshold")
@dataclasses.dataclass(frozen=True)
class Threshold:
    """Years, both ends included, in which a flood above the flow `threshold` would have been noticed.

    For a paleoflood bound, `start_year` and `threshold` may each be a pair, the ends of a range. They then
    keep the later year and the higher flow, and the other ends become `earliest_year` and `least_threshold`.
    `variable` is ``"peak"`` or ``"mean_flow"``, the n-day mean; by default the peak if the floods have one.

    Parameters
    ----------
    start_year, end_year
        The period, in water years.
    threshold
        A flow, in the record's unit.
    unlisted_exceedances
        How many floods of the period passed it, besides those that are listed.

    Examples
    --------
    >>> remembered = bf.Threshold(1820, 1926, 330)
    >>> paleoflood_bound = bf.Threshold((700, 1100), 1819, (500, 650))

    References
    ----------
    Stedinger and Cohn (1986). Flood frequency analysis with historical and paleoflood information.

    O'Connell et al. (2002). Bayesian flood frequency analysis with paleohydrologic bound data.
    """

    start_year: int
    end_year: int
    threshold: float
    unlisted_exceedances: int = 0
    earliest_year: int | None = None
    least_threshold: float | None = None
    variable: str = ""

    def __post_init__(self) -> None:
        for name, other in (("start_year", "earliest_year"), ("threshold", "least_threshold")):
            if isinstance(ends := getattr(self, name), list | tuple):
                if len(ends) != 2 or not all(isinstance(end, numbers.Real) for end in ends):
                    raise InputError(
                        f"A threshold's {name} is {ends!r}. Give a number, or the two ends of a range."
                    )
                object.__setattr__(self, other, min(ends))
                object.__setattr__(self, name, max(ends))
            if (end := getattr(self, other)) is not None and not isinstance(end, numbers.Real):
                raise InputError(f"A threshold's {other} is {end!r}. Give one number.")
            if end is not None and end > getattr(self, name):
                raise InputError(f"A threshold's {other} is beyond its {name}. Swap them.")
        if self.least_threshold is not None and self.least_threshold <= 0:
            raise InputError("A threshold's range must lie above zero. Correct it.")
        if self.variable not in ("", "peak", "mean_flow"):
            raise unknown_name("variable of a threshold", self.variable, ("peak", "mean_flow"))

    @property
    def ranged(self) -> bool:
        return self.earliest_year is not None or self.least_threshold is not None

    @property
    def _certain(self) -> "Threshold":
        return dataclasses.replace(self, earliest_year=None, least_threshold=None)

    def _scaled(self, factor: float) -> "Threshold":
        least = self.least_threshold and self.least_threshold * factor
        return dataclasses.replace(self, threshold=self.threshold * factor, least_threshold=least)


@saved_as("Conversion")
@dataclasses.dataclass(frozen=True)
class Conversion:
    """The `factor` by which a daily record's instantaneous peaks, and those `periods`, were divided."""

    factor: float
    stated: bool  # if not, a model puts its own in its place
    periods: tuple[int, ...]  # by first year; for events, by place


@saved_as("AnnualFloods")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class AnnualFloods:
    """One flood a water year, in rising order of year.

    Each variable (peak, volume, duration, mean_flow) is known to lie between `lower` and `upper`.
    They are equal for an exact value, and infinite at an open end; a missing value has two open ends.
    """

    years: np.ndarray
    lower: Mapping[str, np.ndarray]
    upper: Mapping[str, np.ndarray]
    units: Units = "SI"
    dates: np.ndarray | None = None  # of the peaks, datetime64[s]; NaT where unknown
    flags: tuple[str, ...] = ()  # one a flood, words joined by ";"; empty if there are none
    thresholds: tuple[Threshold, ...] = ()
    peak_kind: Literal["instantaneous", "daily mean", "unknown"] = "unknown"
    volume_days: float | None = None  # None: the volume is the event's, above base flow
    duration_step: float = 0.0  # durations are rounded to this many hours
    series: Series | None = None  # the record that the floods were taken from
    starts: np.ndarray | None = None  # where each volume's window begins, datetime64[s]
    ends: np.ndarray | None = None
    base_flows: np.ndarray | None = None
    source: str = ""
    notes: tuple[str, ...] = ()  # what was understood, and the rules applied
    warnings: tuple[Notice, ...] = ()
    year_start: int = 10  # the month that begins a water year, in the record's own calendar
    calendar: Literal["gregorian", "jalali"] = "gregorian"  # of `years`; dates are always Gregorian
    errors: np.ndarray | None = (
        None  # each peak's standard error as a share of the peak; 0 where none is given
    )
    types: tuple[str, ...] = ()  # one label a flood, such as "snowmelt"; empty if there are none
    covariates: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # NaN where missing
    # Whether a dam chose `volume_days`, so that another would choose again.
    window_chosen: bool = dataclasses.field(default=False, kw_only=True)
    # A table of covariates, for the years that are not listed.
    by_year: Mapping[str, np.ndarray] | None = dataclasses.field(default=None, kw_only=True)
    conversion: Conversion | None = dataclasses.field(default=None, kw_only=True)

    def _with_periods_scaled(self, periods: tuple[int, ...], factor: float) -> Self:
        scaled = (p._scaled(factor) if p.start_year in periods else p for p in self.thresholds)
        return dataclasses.replace(self, thresholds=tuple(scaled))

    @property
    def _seen(self) -> str:
        """What a figure calls these floods."""
        return "synthetic" if self.source == SYNTHETIC else "observed"

    def __len__(self) -> int:
        return len(self.years)

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that the record has."""
        return tuple(self.lower)

    def _under_thresholds(self, wanted: str = "") -> str:
        """The variable that thresholds act on; of the two forms of an n-day flow, the one `wanted`."""
        on_volume = any(period.variable == "mean_flow" for period in self.thresholds)
        forms = [name for name in (wanted, *self.variables) if on_volume and name in ("volume", "mean_flow")]
        return (*forms, *self.variables)[0]

    def __getitem__(self, variable: str) -> np.ndarray:
        """A variable's exact values; NaN where it is missing or known only as a range."""
        return np.where(self.lower[variable] == self.upper[variable], self.lower[variable], np.nan)

    def with_history(
        self, source: Any, *, thresholds: Any = None, peaking_factor: float | None = None, **options: Any
    ) -> "AnnualFloods":
        """These floods with those of other years, such as the ones remembered from before the gauge.

        Parameters
        ----------
        source, thresholds, **options
            A table of floods, its threshold periods and the reader's options, as for `read_floods`.
            They may include `exclude` and `year_start`.
        peaking_factor
            The ratio of an instantaneous peak to its daily mean. If this record holds daily means, the
            table's peaks and thresholds are divided by it: by default the model's own. One that is given
            here is the model's too, unless it has another.

        Returns
        -------
        AnnualFloods

        Examples
        --------
        >>> old = {"year": [1877], "peak (m3/s)": ["350-480"]}  # invented
        >>> len(floods.with_history(old, thresholds=[bf.Threshold(1820, 1926, 330)]))
        94
        """
        from bayesflood.records import with_history

        return with_history(self, source, thresholds, peaking_factor, options)

    def to_frame(self) -> "pd.DataFrame":
        """The floods as a table that `read_floods` reads back, with units in the column names.

        A peak known only to be less or greater than a value shows that value and says so in `flags`.
        Other ranges have columns for their ends. Thresholds are not in the table.
        """
        import pandas as pd

        dates = np.full(len(self), np.datetime64("NaT", "s")) if self.dates is None else self.dates
        flags = [list(filter(None, text.split(";"))) for text in self.flags or [""] * len(self)]
        columns = {"year": self.years, "date": dates}
        ends: dict[str, np.ndarray] = {}
        for name in sorted(self.variables, key=list(VARIABLE_KINDS).index):
            unit, values = label(VARIABLE_KINDS[name], self.units), self[name]
            lower, upper = (
                np.where(np.isinf(end[name]), np.nan, end[name]) for end in (self.lower, self.upper)
            )
            if name == "peak":
                for word, bound, other in (("less than", upper, lower), ("greater than", lower, upper)):
                    for row in np.flatnonzero(np.isnan(other) & ~np.isnan(bound)):
                        values[row] = bound[row]
                        flags[row] += [] if word in flags[row] else [word]
            columns[f"{name} ({unit})"] = values
            if (np.isnan(values) & ~(np.isnan(lower) & np.isnan(upper))).any():
                ends |= {f"{name} lower ({unit})": lower, f"{name} upper ({unit})": upper}
        frame = pd.DataFrame(columns)
        if any(flags):
            frame["flags"] = [";".join(words) for words in flags]
        frame = frame.assign(**ends)
        if self.errors is not None:
            frame["peak error (%)"] = 100 * self.errors
        if self.types:
            frame["type"] = self.types
        return frame.assign(**{name: x for name, x in self.covariates.items() if name not in frame})

    def _title(self) -> str:
        span = f", {self.years[0]} to {self.years[-1]}" if len(self) else ""
        variables = ", ".join(
            f"{name} ({label(VARIABLE_KINDS[name], self.units)})" for name in self.variables
        )
        return f"{count(len(self), 'annual flood')}{span}: {variables}"

    def __repr__(self) -> str:
        return as_text(self._title(), self.notes, self.warnings)

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=12, na_rep="", float_format="{:.6g}".format)
        return as_html(self._title(), self.notes, self.warnings, table)
