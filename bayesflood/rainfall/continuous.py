"""A continuous record of a basin's rain and flow, and the storms in it."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import fft, stats

from bayesflood.errors import InputError
from bayesflood.rainfall.gauge import HOURS_A_YEAR, Gauge
from bayesflood.rainfall.observed import ObservedStorm, dated_series
from bayesflood.rainfall.patterns import StormPattern
from bayesflood.records.wording import count, moment

STORMS_A_YEAR = 4.0
_CALIBRATED = (16, 24)  # the fewest and the most storms
_LEAST_STORMS, _MOST_PATTERNS = 8, 100
_LONGEST_RESPONSE = 480.0  # hours
_LEAST_KNOWN = 0.8  # of a storm's flows


@dataclasses.dataclass(frozen=True, eq=False)
class RainAndFlow:
    """Lengths are in the gauge's steps, unless they are said to be hours."""

    gauge: Gauge
    flows: np.ndarray  # at the gauge's times; NaN where not known

    @classmethod
    def read(cls, source: Any, units: str, **options: Any) -> "RainAndFlow":
        rain, flow = dated_series(source, units, options)
        gauge = Gauge.read(rain, units)
        flows, (_, here, there) = (
            0 * gauge.depths + np.nan,
            np.intersect1d(gauge.times, flow.times, True, True),
        )
        flows[here] = flow.values[there]
        return cls(gauge, flows)

    @property
    def years(self) -> float:
        return np.isfinite(self.gauge.depths).sum() * self.gauge.step / HOURS_A_YEAR

    @functools.cached_property
    def response(self) -> tuple[int, int]:
        """From rain to the top of the flow that follows it, and to where that has fallen by half."""
        rain, rises = np.nan_to_num(self.gauge.depths), np.nan_to_num(np.diff(self.flows, prepend=np.nan))
        size = fft.next_fast_len(2 * len(rain), real=True)
        lagged = fft.irfft(fft.rfft(rises, size) * fft.rfft(rain - rain.mean(), size).conj(), size)
        flow = np.cumsum(lagged[: int(_LONGEST_RESPONSE / self.gauge.step) + 2])
        top, scale = int(flow.argmax()), np.sqrt(len(rain)) * rain.std() * rises.std()
        if not lagged[: len(flow)].max() > 5 * scale:  # more than chance gives
            raise InputError(
                f"{self._place}: the flow does not rise after the rain. Check that both are of one basin and "
                "of the same dates. A river of snowmelt or releases cannot be modelled from its rain."
            )
        fallen = np.flatnonzero(flow[top:] < flow[top] / 2)
        return max(top, 1), top + int(fallen[0]) if len(fallen) else len(flow)

    @functools.cached_property
    def stride(self) -> int:
        """The model's step: enough to resolve the storm and the rise."""
        return max(min(self._storm_length // 12, self.response[0] // 3), 1)

    @property
    def _storm_length(self) -> int:
        return max(int(1.5 * self.response[1]), int(np.ceil(24 / self.gauge.step)))

    @property
    def length(self) -> int:
        """Of a design storm."""
        return -(-self._storm_length // self.stride) * self.stride

    def depths(self, length: int) -> np.ndarray:
        """The rain over the `length` that ends with each step."""
        total = np.append(0.0, np.nancumsum(self.gauge.depths))
        return total[1:] - total[np.maximum(np.arange(1, len(total)) - length, 0)]

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """The last steps of separate storms, the deepest first."""
        depths = np.where(np.arange(len(self.flows)) < self.length, 0.0, self.depths(self.length))
        return self._apart(depths, max(2 * STORMS_A_YEAR * self.years, 3 * _CALIBRATED[0]))

    def _apart(self, values: np.ndarray, most: float) -> np.ndarray:
        found, gap, free = list[int](), self.length + self._fall, values > 0
        for place in np.argsort(-values, kind="stable")[: free.sum()].tolist():
            if len(found) > most:
                break
            if free[place]:
                found.append(place)
                free[max(place - gap, 0) : place + gap] = False
        return np.array(found, dtype=int)

    @property
    def _gauged(self) -> np.ndarray:
        return np.isfinite(self.flows + self.gauge.depths)

    @property
    def gauged_years(self) -> float:
        return self._gauged.sum() * self.gauge.step / HOURS_A_YEAR

    def largest_floods(self) -> np.ndarray:
        """About two a year."""
        return self.flows[self._apart(np.where(self._gauged, self.flows, 0.0), max(2 * self.gauged_years, 5))]

    def as_designed(self) -> tuple[np.ndarray, np.ndarray]:
        """The gauged storms as design storms have them: the rain in each step, and the flow before."""
        gauged = self._gauged[self.ends] & self._gauged[self.starts]
        return self._rain_of(self.ends[gauged]), self.flows[self.starts[gauged]]

    def _rain_of(self, ends: np.ndarray) -> np.ndarray:
        return self.depths(self.stride)[ends[:, None] - np.arange(0, self.length, self.stride)[::-1]].clip(0)

    @property
    def _fall(self) -> int:
        """For which a flood is followed after its storm."""
        return int(1.5 * self.response[1]) + 3 * self.stride

    @property
    def usual_storms(self) -> np.ndarray:
        """The ends of those that come `STORMS_A_YEAR` times a year."""
        return self.ends[: max(round(STORMS_A_YEAR * self.years), 12)]

    def pattern(self) -> StormPattern:
        so_far = self._rain_of(self.usual_storms[:_MOST_PATTERNS]).cumsum(axis=1)
        note = (
            f"Storms, their patterns and the flow before them come from {self._place}, which has "
            f"{self.years:.1f} years of rain."
        )
        return StormPattern(np.arange(1, so_far.shape[1] + 1), so_far, "recorded storms", (note,))

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """For each of `ends`, the step before it at which the least rain is still on its way to the gauge."""
        (lag, back), rain = self.response, np.nan_to_num(self.gauge.depths)
        coming = np.convolve(rain, np.exp(-np.arange(5 * lag) / lag))[: len(rain)]
        coming[np.isnan(self.flows)] = np.inf
        steps = np.maximum(self.ends[:, None] - self.length - np.arange(back + 1), 0)
        return steps[np.arange(len(steps)), coming[steps].argmin(axis=1)]

    def season(self) -> list[float]:
        """The usual storms by month, with one more spread over the year."""
        months = self.gauge.times[self.usual_storms].astype("datetime64[M]").astype(int) % 12
        return (np.bincount(months, minlength=12) + 1 / 12).tolist()

    def first_flows(self) -> np.ndarray:
        """Before the usual storms, and before more of them if few of those were gauged."""
        flows = self.flows[self.starts]
        flows = flows[np.isfinite(flows)][: len(self.usual_storms)]
        return np.maximum(flows, 1e-3 * np.nanmean(self.flows))

    def observed(self) -> list[ObservedStorm]:
        """The largest by rain and by flood alike, since either choice alone would bias the losses."""
        steps = np.arange(0, self.length + self._fall + self.response[1] // 2 + 1, self.stride)
        starts = self.starts[self.starts + steps[-1] < len(self.flows)]
        places = starts[:, None] + steps
        flows, rain, gaps = (
            self.flows[places],
            self.depths(self.stride)[places],
            np.isnan(self.gauge.depths).cumsum(),
        )
        whole = (gaps[places[:, -1]] == gaps[starts]) & np.isfinite(flows[:, 0])
        whole &= (np.isfinite(flows).mean(axis=1) >= _LEAST_KNOWN) & (np.nan_to_num(flows).max(axis=1) > 0)
        if whole.sum() < _LEAST_STORMS:
            raise InputError(
                f"{self._place} has {count(int(whole.sum()), 'large storm')} with both rain and flow, and "
                f"calibration needs {_LEAST_STORMS}. Give a longer record, or the basin's own numbers."
            )
        starts, flows, rain = starts[whole], flows[whole], rain[whole] * (steps > 0)
        ranks = np.minimum(stats.rankdata(-np.nanmax(flows, axis=1)), np.arange(len(starts)) + 1.5)
        wanted = int(np.clip(3 * self.gauged_years, *_CALIBRATED))
        times, step, units = self.gauge.times, self.stride * self.gauge.step, self.gauge.series.units
        return [
            ObservedStorm(rain[i].clip(0), flows[i].clip(0), step, moment(times[starts[i]]), units=units)
            for i in sorted(np.argsort(ranks)[:wanted], key=starts.__getitem__)
        ]

    @property
    def _place(self) -> str:
        return self.gauge.series.source or "The record"
