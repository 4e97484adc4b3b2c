"""Observed hydrographs, scaled to each simulated flood, as RMC-RFA does."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.units import volume_per_flow_hour
from bayesflood.errors import InputError
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters
from bayesflood.records import account, read_hydrograph
from bayesflood.sources.shaping import Setting, Shaper, above_steady, steady_flow, with_steady_flow

_RATIO_NODES = 256
_LOWEST_RATIO, _HIGHEST_RATIO = 1e-4, 0.995  # of a window's mean flow to the peak


@saved_as("ObservedShapes")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ObservedShapes(Shaper):
    """Hydrographs of which each simulated flood takes one, by weight. See `ObservedShapes.read`.

    With one flood variable, a shape's flows are scaled to match it. With a peak and a volume, its
    flows are scaled to the peak and its times to the volume.

    Parameters
    ----------
    times, flows
        One array of hours, and one of flows, for each hydrograph.
    weights
        How often each is taken; by default equally.
    days
        Route for at least this long.

    Examples
    --------
    >>> bf.ObservedShapes([[0, 12, 48], [0, 30, 90]], [[0, 200, 0], [0, 150, 0]], weights=[2, 1])

    References
    ----------
    USACE (2018). An Inflow Volume-Based Approach to Estimating Stage-Frequency Curves for Dams.
    """

    times: tuple[np.ndarray, ...]  # hours
    flows: tuple[np.ndarray, ...]  # in any unit
    weights: tuple[float, ...] | None = None
    days: float | None = None
    names: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    dimension = 1

    def __post_init__(self) -> None:
        assign = functools.partial(object.__setattr__, self)
        assign("times", tuple(np.asarray(times, dtype=float) for times in self.times))
        assign("flows", tuple(np.asarray(flows, dtype=float) for flows in self.flows))
        assign("names", tuple(self.names) or tuple(f"shape {i + 1}" for i in range(len(self.flows))))
        if not self.flows or len(self.times) != len(self.flows):
            raise InputError("Observed shapes need at least one hydrograph, with times for each. Add them.")
        for name, times, flows in zip(self.names, self.times, self.flows, strict=True):
            if (
                times.ndim != 1
                or times.shape != flows.shape
                or len(times) < 2
                or not np.all(np.diff(times) > 0)
            ):
                raise InputError(f"{name}: a hydrograph needs two or more flows at rising times. Correct it.")
            if not (np.all(flows >= 0) and 0 < flows.max() < np.inf):
                raise InputError(f"{name}: a flow is negative or missing, or all are zero. Correct it.")
        assign("weights", checked_weights(self.weights, len(self.flows), "hydrograph"))
        if self.days is not None and unit_systems.number(self.days, "ratio", "SI", "hydrograph days") <= 0:
            raise InputError(f"hydrograph days is {self.days}. Give the length of the routing, above zero.")

    @classmethod
    def read(
        cls,
        files: Sequence[Any],
        *,
        weights: Sequence[float] | None = None,
        days: float | None = None,
        **options: Any,
    ) -> "ObservedShapes":
        """Read one hydrograph a file.

        Parameters
        ----------
        files
            Each with times, or dates and times, and flows. The unit of flow does not matter.
        weights
            How likely each shape is; equal by default.
        days
            Route for at least this long. Base flow, if any, runs on after a shorter shape.
        options
            Reader options, such as ``date_order``.
        """
        with account.in_any_unit():
            tables = [
                read_hydrograph(file, **options)
                for file in ([files] if isinstance(files, str | Path) else files)
            ]
        return cls(
            tuple(table["time"] for table in tables),
            tuple(table["flow"] for table in tables),
            None if weights is None else tuple(weights),
            days,
            tuple(Path(table.source).name for table in tables),
            tuple(warning for table in tables for warning in table.warnings),
        )

    @property
    def label(self) -> str:
        return f"{len(self.flows)} observed shapes ({', '.join(self.names)})"

    @property
    def has_own_base(self) -> bool:
        return True

    def __repr__(self) -> str:
        return self.label

    def check(self, variables: Sequence[str], setting: Setting) -> None:
        if not {"peak", "volume", "mean_flow"} & set(variables):
            raise InputError(
                "Observed shapes are scaled to a peak, a volume or a mean flow. Add one of them."
            )

    def hydrographs(self, flood: Parameters, scores: Sequence[Array], setting: Setting) -> Hydrographs:
        """The observed shapes that `scores` pick, each scaled to its flood."""
        return self._scaled(flood, scores[0], setting, NUMPY)

    def knots(
        self, flood: Parameters, scores: Sequence[Array], setting: Setting, xp: Namespace
    ) -> tuple[Array, Array, bool]:
        one = self._scaled(flood, scores[0], setting, xp)
        times = xp.asarray(one.times)[one.curve] * one.time_scale
        flows = xp.asarray(one.flows)[one.curve] * one.flow_scale
        # An observed shape need not begin or end at zero, and its end flows must not run on.
        times = xp.concatenate([times[:1], times, times[-1:]])
        flows = xp.concatenate([0.0 * flows[:1], flows, 0.0 * flows[:1]])
        return *with_steady_flow(times, flows, one.base, one.before, one.after, xp), False

    def _scaled(self, flood: Parameters, score: Array, setting: Setting, xp: Namespace) -> Hydrographs:
        curve = pick(np.asarray(self.weights), score, xp)
        steady = steady_flow(flood, setting, xp)
        direct = {name: xp.maximum(x, 0.0) for name, x in above_steady(flood, steady, setting).items()}
        flow_scale, time_scale = self._scales(direct, curve, setting, xp)
        times, flows = self._curves
        length = xp.asarray(times[:, -1])[curve] * time_scale
        beside = setting.outside if setting.window else 0.0
        spare = xp.maximum((setting.window or 0.0) + 2 * beside - length, 0.0)
        before = xp.where(flood["outside_flow"] > 0, xp.minimum(beside, spare / 2), 0.0)
        after = xp.maximum(
            xp.where(flood["outside_flow"] > 0, spare - before, 0.0), 24 * (self.days or 0) - length
        )
        return Hydrographs(times, flows, False, curve, time_scale, flow_scale, steady, before, after)

    def _scales(
        self, direct: Parameters, curve: Array, setting: Setting, xp: Namespace
    ) -> tuple[Array, Array]:
        """What multiplies the flows and the times of a curve whose peak is one."""
        if "volume" not in direct:
            return direct["peak"], 1.0
        flow_hours = direct["volume"] / volume_per_flow_hour(setting.units)
        held = xp.asarray(np.array([self._largest_sum(i, setting.window) for i in range(len(self.flows))]))[
            curve
        ]
        if "peak" not in direct:
            return flow_hours / held, 1.0
        hours_at_peak = xp.maximum(flow_hours / xp.maximum(direct["peak"], 1e-300), 1e-9)
        if not setting.window:
            return direct["peak"], xp.where(direct["peak"] > 0, hours_at_peak / held, 1.0)
        # No stretch gives a window's mean as high as the peak, so those floods keep their volume instead.
        ratio = xp.clip(hours_at_peak / setting.window, _LOWEST_RATIO, _HIGHEST_RATIO)
        position = (_logit(ratio, xp) - _logit(_LOWEST_RATIO)) / np.diff(_ratio_logits()[:2]).item()
        cell = xp.clip(xp.floor(position), 0, _RATIO_NODES - 2).astype("int64")
        table = xp.asarray(self._log_spans)
        log_span = table[curve, cell] + (position - cell) * (table[curve, cell + 1] - table[curve, cell])
        return flow_hours / setting.window / ratio, setting.window / xp.exp(log_span)

    @functools.cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        knots = max(map(len, self.times))
        return (
            np.stack([np.pad(t - t[0], (0, knots - len(t)), mode="edge") for t in self.times]),
            np.stack([np.pad(q / q.max(), (0, knots - len(q)), mode="edge") for q in self.flows]),
        )

    @functools.cached_property
    def _log_spans(self) -> np.ndarray:
        """For each shape, the log of the window whose largest mean is each tabulated share of the peak."""
        rows = []
        for i, times in enumerate(self.times):
            spans = np.geomspace(np.diff(times).min() / 200, (times[-1] - times[0]) / _LOWEST_RATIO, 600)
            means = np.minimum.accumulate([self._largest_sum(i, span) / span for span in spans])
            logits = _logit(np.minimum(means, 1 - 1e-9))
            rows.append(np.interp(_ratio_logits(), logits[::-1], np.log(spans)[::-1]))
        return np.stack(rows)

    def _largest_sum(self, index: int, window: float | None) -> float:
        """The most water in any window, or in all, of a shape whose peak is one; in hours."""
        times, flows = self.times[index], self.flows[index] / self.flows[index].max()
        passed = np.concatenate([[0.0], np.cumsum(np.diff(times) * (flows[1:] + flows[:-1]) / 2)])
        if not window:
            return float(passed[-1])

        def passed_by(t: np.ndarray) -> np.ndarray:
            t = np.clip(t, times[0], times[-1])
            knot = np.searchsorted(times, t, side="right") - 1
            return passed[knot] + (t - times[knot]) * (flows[knot] + np.interp(t, times, flows)) / 2

        # The best window has an end on a knot, or equal flows at its two ends.
        starts = np.union1d(times, times - window)
        gain = np.interp(starts + window, times, flows, 0, 0) - np.interp(starts, times, flows, 0, 0)
        turn = np.flatnonzero((gain[:-1] > 0) & (gain[1:] < 0))
        starts = np.append(starts, starts[turn] - gain[turn] * np.diff(starts)[turn] / np.diff(gain)[turn])
        return float(np.max(passed_by(starts + window) - passed_by(starts)))


def checked_weights(weights: Sequence[float] | None, count: int, what: str) -> tuple[float, ...]:
    """`count` weights that sum to one."""
    given = [] if weights is None else list(weights)
    values = np.array(
        [unit_systems.number(w, "ratio", "SI", f"A {what} weight") for w in given or [1] * count]
    )
    if len(values) != count or values.min() < 0 or values.sum() <= 0:
        raise InputError(f"Give {count} {what} weights, none negative and not all zero; got {given}.")
    return tuple((values / values.sum()).tolist())


def pick(weights: np.ndarray, score: Array, xp: Namespace) -> Array:
    """The index that a normal score chooses, with these probabilities."""
    edges = special.ndtri(np.minimum(np.cumsum(weights)[:-1], 1.0))
    edges[np.cumsum(weights[::-1])[::-1][1:] == 0] = np.inf
    return xp.sum(score > xp.asarray(edges)) if xp.symbolic else np.searchsorted(edges, score)


def _logit(share: Array, xp: Namespace = NUMPY) -> Array:
    return xp.log(share) - xp.log1p(-share)


def _ratio_logits() -> np.ndarray:
    return np.linspace(_logit(_LOWEST_RATIO), _logit(_HIGHEST_RATIO), _RATIO_NODES)
