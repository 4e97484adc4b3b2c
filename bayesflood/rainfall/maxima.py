"""Annual maxima of rain over several durations, and whether they scale simply."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import DEFAULT_UNITS, Units
from bayesflood.errors import InputError, warn
from bayesflood.rainfall.arguments import hours, several_hours
from bayesflood.rainfall.gauge import Gauge
from bayesflood.records import Series, calendars
from bayesflood.records.display import as_html, as_text
from bayesflood.records.reading.rain_tables import Maxima, read_rain
from bayesflood.records.wording import count, interval, listing, runs

if TYPE_CHECKING:
    import pandas as pd

ORDERS = np.arange(1, 9)
LEAST_YEARS = 5
_DAYS = (24.0, 48.0, 96.0, 192.0)
_HOURS = (1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 48.0)
CORRECTED = "The maxima are raised by Weiss's factors for fixed times of reading."
_NOTABLE_BEND = 0.04  # between K(1) and K(8)/8; over two doublings of the duration it makes 6% of depth


@saved_as("RainMaxima")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RainMaxima:
    """Each year's largest depth of rain over each duration. `rain_maxima` finds them in a record."""

    years: np.ndarray
    durations: tuple[float, ...]  # hours, rising
    depths: np.ndarray  # (years, durations)
    units: Units = "SI"
    clock_step: float | None = None  # the hours between readings, while a correction for them is still owed
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        durations = tuple(hours(d, "A duration") for d in np.atleast_1d(self.durations).tolist())
        years, depths = np.asarray(self.years, dtype=int), np.array(self.depths, dtype=float)
        depths = depths[:, None] if depths.ndim == 1 else depths
        if depths.shape != (len(years), len(durations)) or (np.diff(durations) <= 0).any():
            raise InputError(
                "depths need a row for each year and a column for each duration, in rising order."
            )
        if len(years) < LEAST_YEARS:
            raise InputError(
                f"There are {count(len(years), 'usable year')} of rain. Give at least {LEAST_YEARS}."
            )
        if (bad := ~(np.isfinite(depths) & (depths > 0)).all(axis=1)).any():
            raise InputError(f"The largest rain of {runs(years[bad])} is missing or zero. Leave that out.")
        if (np.diff(depths.mean(axis=0)) < -1e-9).any():
            raise InputError("The maxima fall as the duration grows. Give depths, not intensities.")
        fields = {"years": years, "durations": durations, "depths": depths}
        for name, value in (fields | {"units": unit_systems.check_units(self.units)}).items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.years)

    @property
    def intensities(self) -> np.ndarray:
        """The depths over their durations: a row for each year, and a column for each duration."""
        return self.depths / self.durations

    @property
    def base_duration(self) -> float:
        """The duration nearest to a day. Its distribution is fitted, and scaled to the others."""
        return min(self.durations, key=lambda duration: abs(np.log(duration / 24)))

    @property
    def base_intensities(self) -> np.ndarray:
        """Each year's mean intensity over the base duration."""
        return self.intensities[:, self.durations.index(self.base_duration)]

    def _corrected(self) -> "RainMaxima":
        if self.clock_step is None:
            return self
        depths = _for_the_clock(self.depths, np.array(self.durations) / self.clock_step)
        return dataclasses.replace(self, depths=depths, clock_step=None, notes=(*self.notes, CORRECTED))

    def slopes(self, logs: np.ndarray) -> np.ndarray:
        """The least-squares slope of the last axis on the logarithm of the duration."""
        if len(self.durations) < 2:
            raise InputError("One duration shows no scaling. Add durations, or give the exponent.")
        x = np.log(self.durations) - np.log(self.durations).mean()
        return logs @ x / (x @ x)

    def log_moments(self, rows: Any = slice(None)) -> np.ndarray:
        """The log of the mean of each power of the intensity, as (..., orders, durations)."""
        return np.log(np.stack([(self.intensities**q)[rows].mean(axis=-2) for q in ORDERS], axis=-2))

    def exponent_of(self, rows: Any) -> np.ndarray:
        return self.slopes(self.log_moments(rows)) @ ORDERS / (ORDERS @ ORDERS)

    @functools.cached_property
    def exponent(self) -> float:
        """The slope through the origin of K(q) against q = 1 to 8: intensity goes as duration to this."""
        return float(self.exponent_of(slice(None)))

    def scaling(self) -> "pd.DataFrame":
        """By order q: the `slope` K(q) of the log moment on the log duration, that line's `r_squared`,
        and the slope that `simple_scaling` would give.
        """
        import pandas as pd

        logs = self.log_moments()
        slopes = self.slopes(logs)
        explained = slopes**2 * np.var(np.log(self.durations)) / logs.var(axis=1)
        table = {"slope": slopes, "simple_scaling": self.exponent * ORDERS, "r_squared": explained}
        return pd.DataFrame(table, pd.Index(ORDERS, name="order"))

    def scaling_warnings(self) -> list[Notice]:
        each = self.slopes(self.log_moments()) / ORDERS
        if abs(each[0] - each[-1]) < _NOTABLE_BEND:
            return []
        return [
            Notice(
                "rain-scaling",
                f"The rain does not scale quite simply: the exponent is {each[0]:.3f} for the mean and "
                f"{each[-1]:.3f} for the eighth moment, which the largest storms govern. Far from "
                f"{self.base_duration:g} h, intensities are less sure than their bands say.",
            )
        ]

    def to_frame(self) -> "pd.DataFrame":
        """The depths, by year and duration."""
        import pandas as pd

        unit = unit_systems.label("depth", self.units)
        columns = [f"{duration:g} h ({unit})" for duration in self.durations]
        return pd.DataFrame(self.depths, pd.Index(self.years, name="year"), columns)

    def _title(self) -> str:
        listed = ", ".join(f"{duration:g}" for duration in self.durations)
        return f"Annual maxima of rain over {listed} h in {count(len(self), 'year')}"

    def __repr__(self) -> str:
        return as_text(self._title(), self.notes, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._title(), self.notes, self.warnings)


def rain_maxima(
    source: Any,
    *,
    durations: Any = None,
    year_start: Any = None,
    min_coverage: float = 0.9,
    clock_correction: bool | None = None,
    units: str | None = None,
    **options: Any,
) -> RainMaxima:
    """Each year's largest rain over sliding windows. A window belongs to the year of its last step.

    Parameters
    ----------
    source
        A `Series` of rain, or anything that `read_series` takes, with its `options`; or a table of
        maxima with a `year` and a column for each duration, headed as in ``6 h (mm)``.
    durations
        In hours. By default 1, 2, 4 and 8 days for daily rain, and 1 to 48 hours for a finer record.
    year_start
        The month that begins a year; by default October.
    min_coverage
        Years with a smaller share of their steps recorded are left out.
    clock_correction
        Whether to raise maxima of n readings by Weiss's factor 1/(1 - 1/(8n)), since storms straddle
        the times of reading. A longer duration's mean depth is kept at least as large as a shorter one's.
        By default the maxima are as read, and a `DesignStormModel` corrects them unless it has a factor.
    units, **options
        As for `read_series`.

    Returns
    -------
    RainMaxima

    Examples
    --------
    >>> days = pd.date_range("1990-10-01", "2020-09-30")
    >>> synthetic = {"date": days, "rain (mm)": np.random.default_rng(1).gamma(0.15, 18, len(days))}
    >>> rf.rain_maxima(synthetic).to_frame()
    """
    absent = options.pop("absent", "missing")
    record = source if isinstance(source, Series) else read_rain(source, units or DEFAULT_UNITS, options)
    if isinstance(record, Maxima):
        return _from_table(record, durations, clock_correction)
    gauge = Gauge.read(record, units, absent)
    series, place = gauge.series, gauge.series.source or "The series"
    if not 0 < unit_systems.number(min_coverage, "ratio", "SI", "min_coverage") <= 1:
        raise InputError(f"min_coverage is {min_coverage}. Give a share above 0 and at most 1.")
    usual = _DAYS if gauge.step >= 24 else [d for d in _HOURS if not d * 3600 % gauge.seconds] or _DAYS
    chosen = several_hours(usual if durations is None else durations, "durations")
    widths = np.array(chosen) / gauge.step
    if len(odd := np.flatnonzero(np.abs(widths - np.maximum(widths.round(), 1)) > 1e-6)):
        raise InputError(
            f"durations: {chosen[odd[0]]:g} h is no whole number of the steps of {place}, which are "
            f"{interval(gauge.seconds)}. Give multiples of that, in hours."
        )
    first_month = calendars.check_year_start(year_start, series.calendar)
    labels = calendars.water_years(*calendars.year_and_month(gauge.times, series.calendar), first_month)
    years, starts = np.unique(labels, return_index=True)
    begins = calendars.month_begins(
        np.append(years, years[-1] + 1) - (first_month > 1), np.array(first_month), series.calendar
    )
    known = np.add.reduceat(np.isfinite(gauge.depths).astype(int), starts)
    coverage = known * gauge.seconds / (np.diff(begins) / np.timedelta64(1, "s"))
    total = np.append(0.0, np.nancumsum(gauge.depths))
    ends = np.arange(1, len(total))
    windows = (total[1:] - total[np.maximum(ends - round(width), 0)] for width in widths)
    depths = np.column_stack([np.maximum.reduceat(window, starts) for window in windows])
    covered, wet = coverage >= min_coverage - 1e-9, depths[:, 0] > 0
    notes, warnings = [calendars.describe_water_year(first_month, series.calendar)], []
    if not covered.all():
        warnings.append(
            Notice(
                "years-left-out",
                f"Left out, with under {min_coverage:.0%} of the rain recorded: {runs(years[~covered])}.",
            )
        )
    if (covered & ~wet).any():
        warnings.append(
            Notice(
                "years-left-out",
                f"Left out, with no rain at all, which suggests a gap: {runs(years[covered & ~wet])}.",
            )
        )
    kept = covered & wet
    if (gappy := kept & (coverage < 1 - 1e-9)).any():
        notes.append(
            f"Kept although some steps are missing, so their maxima may be low: {runs(years[gappy])}."
        )
    if clock_correction:
        depths[kept] = _for_the_clock(depths[kept], widths)
        notes.append(CORRECTED)
    warn(*warnings)
    try:
        return RainMaxima(
            years[kept],
            chosen,
            depths[kept],
            series.units,
            gauge.step if clock_correction is None else None,
            (*series.notes, *notes),
            (*series.warnings, *warnings),
        )
    except InputError as error:
        raise InputError(" ".join([f"{place}: {error}", *map(str, warnings)])) from error


def _for_the_clock(depths: np.ndarray, readings: np.ndarray) -> np.ndarray:
    depths = depths / (1 - 1 / (8 * readings))
    # Where storms are brief, the larger factor of a short window would lift it above a longer one.
    means = depths.mean(axis=0) if len(depths) else np.ones(len(readings))
    return depths * (np.maximum.accumulate(means) / means)


def _from_table(listed: Maxima, durations: Any, clock_correction: bool | None) -> RainMaxima:
    table, step = listed.table, listed.step
    chosen = listed.durations if durations is None else several_hours(durations, "durations")
    same = np.isclose(np.array(chosen)[:, None], listed.durations)
    if not same.any(axis=1).all():
        held = listing(f"{duration:g}" for duration in listed.durations)
        raise InputError(f"durations: {table.source} has maxima over {held} h only. Choose among those.")
    depths, notes, warnings = table["depths"][:, same.argmax(axis=1)], table.notes, []
    if not (whole := ~np.isnan(depths).any(axis=1)).all():
        text = f"Left out, with no maximum for some duration: {runs(table['year'][~whole])}."
        warnings.append(Notice("years-left-out", text))
    years, depths = table["year"][whole], depths[whole]
    if clock_correction and step is None:
        raise InputError(
            f"{table.source} does not say how often its gauge was read, which clock_correction needs. Head "
            "maxima of daily readings as in '1 day (mm)', or give the curve a clock_factor."
        )
    if clock_correction:
        depths, notes = _for_the_clock(depths, np.array(chosen) / 24), (*notes, CORRECTED)
    step = step if clock_correction is None else None
    warn(*warnings)
    try:
        return RainMaxima(years, chosen, depths, listed.units, step, notes, (*table.warnings, *warnings))
    except InputError as error:
        raise InputError(" ".join([f"{table.source}: {error}", *map(str, warnings)])) from error
