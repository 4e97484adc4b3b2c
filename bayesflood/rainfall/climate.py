"""How often it rains, how hard and for how long: given, or from recorded storms."""

import dataclasses
from typing import Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Written
from bayesflood.core.quantity import Part, Quantity, converted, uncertain
from bayesflood.core.units import DEFAULT_UNITS, Units
from bayesflood.errors import InputError
from bayesflood.rainfall.gauge import HOURS_A_YEAR, Gauge
from bayesflood.records import Role, read_table
from bayesflood.records.display import as_text
from bayesflood.records.reading.vocabulary import RAIN, names
from bayesflood.records.wording import count

LEAST_STORMS = 10
_COLUMNS = (
    Role("duration", names("hours, length, dauer, duree, مدت"), "time"),
    Role("intensity", names("mean intensity, rate, شدت"), "intensity", False),
    Role("depth", tuple(name for name in RAIN if name != "depth"), "depth", False),
)


@saved_as("StormClimate")
@dataclasses.dataclass(frozen=True, kw_only=True)
class StormClimate(Part):
    """Storms of independent, exponential intensity and duration. Each number may be a `Prior`.

    Examples
    --------
    >>> rf.StormClimate(mean_intensity=1.9, mean_duration=2.5, storms_per_year=32)

    References
    ----------
    Diaz-Granados, Valdes and Bras (1984). The derived flood frequency distribution.
    """

    mean_intensity: Written = Quantity("intensity", above=0).field()
    mean_duration: Written = Quantity("time", above=0).field()
    storms_per_year: Written = Quantity(above=0).field()

    def _check(self) -> None:
        if varying := uncertain(converted(self, "SI"), "flood"):
            raise InputError(f'{next(iter(varying))} is one number for all storms. Remove per = "flood".')


@saved_as("RecordedStorms")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RecordedStorms:
    """The mean intensity and the duration in hours of every storm in `years` years."""

    intensities: np.ndarray
    durations: np.ndarray
    years: float
    units: Units = "SI"
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        for name in ("intensities", "durations"):
            values = np.array(getattr(self, name), dtype=float).ravel()
            if len(bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
                raise InputError(f"{name}: storm {bad[0] + 1} has {values[bad[0]]:g}. Give one above zero.")
            object.__setattr__(self, name, values)
        if len(self.intensities) != len(self.durations) or len(self) < LEAST_STORMS:
            raise InputError(
                f"There are {len(self)} intensities and {len(self.durations)} durations. Give both for at "
                f"least {LEAST_STORMS} storms."
            )
        object.__setattr__(self, "units", unit_systems.check_units(self.units))
        object.__setattr__(self, "years", unit_systems.number(self.years, "ratio", "SI", "years"))
        if self.durations.sum() > self.years * HOURS_A_YEAR:
            raise InputError(f"years is {self.years:g}, less than the storms last. Give the record's length.")

    @classmethod
    def read(
        cls, source: Any, *, years: float, units: str = DEFAULT_UNITS, **options: Any
    ) -> "RecordedStorms":
        """From a table of each storm's ``duration``, and its ``depth`` or ``intensity``.

        `years` is the length of the record, which sets how many storms come in a year.
        """
        table = read_table(source, _COLUMNS, units=units, **options)
        try:
            if "intensity" not in table and "depth" not in table:
                raise InputError("there is no column of depth or intensity. Add one.")
            if len(bad := np.flatnonzero(table["duration"] <= 0)):
                raise InputError(f"the duration in line {table.lines[bad[0]]} is not above zero. Correct it.")
            intensities = table["depth"] / table["duration"] if "depth" in table else table["intensity"]
            system = unit_systems.check_units(units)
            return cls(intensities, table["duration"], years, system, table.notes, table.warnings)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from error

    @classmethod
    def from_gauge(
        cls,
        source: Any,
        *,
        dry_spell: Any = 6.0,
        least_depth: Any = 0.0,
        units: str | None = None,
        **options: Any,
    ) -> "RecordedStorms":
        """From a recording gauge: storms of at least `least_depth`, parted by `dry_spell` dry hours."""
        gauge = Gauge.read(source, units, **options)
        storms, broken, notes = gauge.storms(dry_spell, least_depth)
        durations = gauge.step * np.array([len(storm) for storm in storms])
        years = np.isfinite(gauge.depths).sum() * gauge.step / HOURS_A_YEAR
        warnings = list(gauge.series.warnings)
        if years < 1:
            warnings.append(
                Notice(
                    "short-rain-record",
                    f"The gauge covers {years:.2f} of a year, so its storms miss some seasons.",
                )
            )
        # Storms that touch a gap did happen, so they still count towards the number a year.
        years *= len(storms) / max(len(storms) + broken, 1)
        intensities = np.array([storm.mean() for storm in storms]) / gauge.step
        return cls(intensities, durations, years, gauge.series.units, tuple(notes), tuple(warnings))

    def __len__(self) -> int:
        return len(self.intensities)

    @property
    def climate(self) -> StormClimate:
        """The maximum-likelihood estimate."""
        return StormClimate(
            mean_intensity=float(self.intensities.mean()),
            mean_duration=float(self.durations.mean()),
            storms_per_year=len(self) / self.years,
        )

    def input_warnings(self) -> list[Notice]:
        """Where the storms depart, by over three standard errors, from what the method assumes."""
        warnings, noise = list(self.warnings), 3 / np.sqrt(len(self))
        for name, values in (("intensities", self.intensities), ("durations", self.durations)):
            if abs((cv := values.std(ddof=1) / values.mean()) - 1) > max(noise, 0.15):
                warnings.append(
                    Notice(
                        "storms-not-exponential",
                        f"The storms' {name} have a coefficient of variation of {cv:.2f}, where the "
                        f"exponential has 1, so rare floods may come out too {'low' if cv > 1 else 'high'}. "
                        "Try another way of parting the storms, and compare with a design storm.",
                    )
                )
        if np.ptp(self.intensities) and np.ptp(self.durations):
            correlation = np.corrcoef(self.intensities, self.durations)[0, 1]
            if abs(correlation) > max(noise, 0.1):
                warnings.append(
                    Notice(
                        "storms-dependent",
                        f"The storms' intensity and duration have a correlation of {correlation:.2f}, but "
                        "are taken as independent, so rare floods come out too "
                        f"{'low' if correlation > 0 else 'high'}.",
                    )
                )
        return warnings

    def __repr__(self) -> str:
        title = f"{count(len(self), 'storm')} in {self.years:.3g} years: {self.climate.described(self.units)}"
        return as_text(title, self.notes, self.warnings)
