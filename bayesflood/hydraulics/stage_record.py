"""The level at which a flood finds the lake, drawn from a record of stages."""

import calendar
import dataclasses
import functools
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Per
from bayesflood.core.units import DEFAULT_UNITS, Units
from bayesflood.errors import InputError
from bayesflood.numerics import Array
from bayesflood.records.series import Series

_LEAST_MONTHS = 10  # with readings, for a year's highest level to count


@saved_as("StageRecord")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class StageRecord:
    """The empirical distribution of recorded lake levels, each reading equally likely.

    Parameters
    ----------
    series
        The levels through time. Missing readings are left out.
    by_month
        Draw from the readings of the flood's own month.

    Examples
    --------
    >>> stages = {"date": ["2020-01-01", "2020-01-02", "2020-01-03"], "level (m)": [418.0, 419.0, 419.5]}
    >>> float(bf.StageRecord.read(stages).median)
    419.0
    """

    series: Series
    by_month: bool = False

    per: ClassVar[Per] = "flood"

    def __post_init__(self) -> None:
        if not isinstance(self.series, Series) or self.series.kind != "length":
            raise InputError(
                "A stage record needs a series of levels. Use StageRecord.read(path), "
                'or read_series(path, kind="length").'
            )
        counts = np.diff(self._sorted[1])
        if not counts[0]:
            raise InputError(f"{self._name} holds no level. Check its column of levels.")
        if self.by_month and not counts.all():
            missing = ", ".join(calendar.month_name[month] for month in range(1, 13) if not counts[month])
            raise InputError(f"{self._name} has no level in {missing}. Add some, or turn by_month off.")

    @classmethod
    def read(
        cls, path: str | Path, *, by_month: bool = False, units: Units = DEFAULT_UNITS, **reader_options: Any
    ) -> "StageRecord":
        """Read a record of the lake's level.

        Parameters
        ----------
        path
            A file of dates and levels.
        by_month
            Whether a flood finds the lake as it stood in the flood's own month.
        units
            ``"SI"`` or ``"US"``: the system to convert the levels to.
        reader_options
            As for `bayesflood.records.read_series`.

        Returns
        -------
        StageRecord
        """
        from bayesflood.records import read_series

        return cls(read_series(path, kind="length", units=units, **reader_options), by_month)

    @property
    def median(self) -> float:
        """The level that the lake is below half the time."""
        return float(self.from_score(0.0))

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest recorded level."""
        return float(np.nanmin(self.series.values)), float(np.nanmax(self.series.values))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What a reader should know about the record of levels."""
        times = self.series.times[np.isfinite(self.series.values)]
        if times[-1] - times[0] >= np.timedelta64(360, "D"):
            return self.series.warnings
        short = Notice(
            "short-stage-record",
            f"{self._name} covers less than a year, so it cannot show how the lake's level varies.",
        )
        return (*self.series.warnings, short)

    def from_score(self, z: Array, month: Array | None = None) -> Array:
        """The quantile at a standard normal score; of `month` (1 to 12), if the record is by month."""
        levels, starts = self._sorted
        group: Array = 0
        if self.by_month and month is not None:
            group = np.asarray(month).astype(int)
            if np.any((group < 1) | (group > 12)):
                raise InputError("A month is outside 1 to 12. Number them from January = 1.")
        first, count = starts[group], starts[group + 1] - starts[group]
        return levels[first + np.minimum((special.ndtr(z) * count).astype(int), count - 1)]

    def yearly_highest(self, days: float = 0) -> np.ndarray:
        """The highest level of each nearly complete year; or its highest running median over `days`.

        Years begin in the month when the lake is lowest, so that none splits a high season.
        """
        import pandas as pd

        levels = pd.Series(self.series.values, pd.DatetimeIndex(self.series.times)).dropna()
        months = levels.index.year * 12 + levels.index.month - 1
        years = (months - levels.groupby(months % 12).mean().idxmin()) // 12
        covered = pd.Series(months).groupby(years).nunique() >= _LEAST_MONTHS
        if days:
            levels = levels.rolling(pd.Timedelta(days=days), center=True).median()
        return levels.groupby(years).max()[covered].to_numpy()

    def in_units(self, units: Units) -> "StageRecord":
        if units == self.series.units:
            return self
        factor = unit_systems.size("length", self.series.units) / unit_systems.size("length", units)
        series = dataclasses.replace(self.series, values=self.series.values * factor, units=units)
        return dataclasses.replace(self, series=series)

    def __repr__(self) -> str:
        (low, high), unit = self.support, unit_systems.label("length", self.series.units)
        months = ", by month" if self.by_month else ""
        return f"StageRecord({self._sorted[1][1]} levels from {low:g} to {high:g} {unit}{months})"

    @property
    def _name(self) -> str:
        return self.series.source or "The stage record"

    @functools.cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """All levels in order, then each month's, end to end; and where each of those 13 groups starts."""
        known = np.isfinite(self.series.values)
        levels = np.asarray(self.series.values, dtype=float)[known]
        months = self.series.times[known].astype("datetime64[M]").astype(int) % 12
        groups = [np.sort(levels), *(np.sort(levels[months == month]) for month in range(12))]
        return np.concatenate(groups), np.cumsum([0, *map(len, groups)])
