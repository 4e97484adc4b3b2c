"""How a design storm's depth is spread over its duration."""

import dataclasses
from typing import Any

import numpy as np

from bayesflood.core.arguments import whole_number
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name
from bayesflood.rainfall.gauge import Gauge
from bayesflood.records import Role, read_table
from bayesflood.records.reading.vocabulary import RAIN, names

_POINTS = 97  # at which a recorded storm's mass curve is kept
_LEAST_STEPS = 4  # of a recorded storm, for it to have a shape
_MASS_CURVE = (
    Role("time", names("t, hours, hour, duration")),
    Role("depth", ("cumulative", "mass", "fraction", *(name for name in RAIN if name != "depth"))),
)


@saved_as("StormPattern")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class StormPattern:
    """One or more mass curves: the depth so far against time, each in any unit and scaled to end at one.

    With several curves, each flood takes one of them at random.

    Examples
    --------
    >>> rf.StormPattern.from_shares([20, 20, 40, 20])
    """

    times: np.ndarray
    depths: np.ndarray  # (curves, times)
    name: str = "a mass curve"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            times, depths = np.array(self.times, dtype=float), np.atleast_2d(np.array(self.depths, float))
        except (TypeError, ValueError) as error:
            raise InputError(
                "A mass curve is made of numbers. Give a list each of times and depths."
            ) from error
        if times.ndim != 1 or not len(times) or depths.ndim != 2 or depths.shape[1] != len(times):
            raise InputError("A mass curve needs one depth for each time. Give lists of the same length.")
        if times[0] > 0:
            times, depths = np.append(0.0, times), np.pad(depths, ((0, 0), (1, 0)))
        finite = np.isfinite(times).all() and np.isfinite(depths).all()
        if not finite or times[0] or len(times) < 2 or (np.diff(times) <= 0).any():
            raise InputError("A mass curve's times must rise from zero, each with a depth. Correct them.")
        if depths[:, 0].any() or (np.diff(depths) < 0).any() or not depths[:, -1].all():
            raise InputError(
                "A mass curve is the depth so far: it starts at zero, never falls and ends above zero. "
                "For the depth in each part, use shares."
            )
        object.__setattr__(self, "times", times / times[-1])
        object.__setattr__(self, "depths", depths / depths[:, -1:])

    @classmethod
    def from_shares(cls, shares: Any) -> "StormPattern":
        """Equal parts of the duration, such as quartiles, with these shares of the depth.

        A list of such lists gives several curves.
        """
        try:
            parts = np.atleast_2d(np.array(shares, dtype=float))
        except (TypeError, ValueError):
            parts = np.empty(0)
        if parts.ndim != 2 or not parts.size or not (parts >= 0).all() or not parts.sum(axis=1).all():
            raise InputError(
                f"pattern is {shares!r}. Give each part's share of the depth, such as [20, 20, 40, 20]."
            )
        percents = ", ".join(f"{100 * share:.3g}" for share in parts[0] / parts[0].sum())
        name = f"equal parts with {percents}% of the depth" if len(parts) == 1 else "given shares"
        return cls(np.arange(1.0, parts.shape[1] + 1), np.cumsum(parts, axis=1), name)

    @classmethod
    def read(cls, source: Any, **options: Any) -> "StormPattern":
        """A mass curve from a table of ``time`` and cumulative ``depth``."""
        table = read_table(source, _MASS_CURVE, **options)
        try:
            return cls(table["time"], table["depth"], notes=table.notes)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from error

    @classmethod
    def from_gauge(
        cls, source: Any, *, largest: int = 20, dry_spell: Any = 6.0, **options: Any
    ) -> "StormPattern":
        """The mass curves of the `largest` storms, by depth, at a recording gauge. See also `typical`."""
        largest = whole_number(largest, "largest", 1)
        gauge = Gauge.read(source, options.pop("units", None), **options)
        storms, _, notes = gauge.storms(dry_spell, 0.0)
        chosen = sorted((s for s in storms if len(s) >= _LEAST_STEPS), key=lambda s: -s.sum())[:largest]
        if not chosen:
            raise InputError(
                f"{gauge.series.source or 'The series'} has no storm of {_LEAST_STEPS} steps or more, so "
                "it shows no pattern. Use a gauge with a shorter step."
            )
        times = np.linspace(0, 1, _POINTS)
        curves = [np.interp(times * len(s), np.arange(len(s) + 1), np.append(0, s.cumsum())) for s in chosen]
        lengths = [len(storm) * gauge.step for storm in chosen]
        notes.append(
            f"The patterns are those of the {len(chosen)} deepest storms of {_LEAST_STEPS} steps or more, "
            f"which last {min(lengths):g} to {max(lengths):g} h."
        )
        return cls(times, np.maximum.accumulate(curves, axis=1), "recorded storms", tuple(notes))

    def typical(self, parts: int = 4) -> "StormPattern":
        """One pattern for all the curves, by Pilgrim and Cordery's method of average variability.

        The wettest part gets the mean share of each storm's wettest part, and so on down. A plain mean
        of the curves would smear the bursts that make floods.
        """
        shares = self.shares(whole_number(parts, "parts", 1), 1.0)
        mean_rank = shares.argsort(axis=1, kind="stable").argsort(axis=1).mean(axis=0)
        ranked = np.sort(shares, axis=1).mean(axis=0)
        pattern = self.from_shares(ranked[mean_rank.argsort(kind="stable").argsort()])
        return dataclasses.replace(pattern, notes=self.notes)

    def shares(self, duration: float, step: float) -> np.ndarray:
        """Each curve's share of the depth in each step, as (curves, steps)."""
        ends = step_ends(duration, step) / duration
        return np.diff([np.interp(ends, self.times, curve) for curve in self.depths], prepend=0.0)

    def __len__(self) -> int:
        return len(self.depths)

    def __repr__(self) -> str:
        return self.name + (f", one of {len(self)} in each flood" if len(self) > 1 else "")


@saved_as("AlternatingBlock")
@dataclasses.dataclass(frozen=True, repr=False)
class AlternatingBlock:
    """A storm whose every shorter burst is as rare as the whole, peaking at the share `peak_position`.

    Examples
    --------
    >>> rf.AlternatingBlock(peak_position=0.4)
    """

    peak_position: float = 0.5

    def __post_init__(self) -> None:
        if not isinstance(self.peak_position, int | float) or not 0 <= self.peak_position <= 1:
            raise InputError(f"peak_position is {self.peak_position!r}. Give a share from 0 to 1.")

    def arranged(self, nested: np.ndarray) -> np.ndarray:
        """The depth in each step, from the depths of the bursts of one, two and more steps."""
        blocks = -np.sort(-np.diff(nested, prepend=0.0), axis=-1)
        steps = np.arange(blocks.shape[-1])
        # The quarter puts the second block after the first, and the third before it.
        distance = np.abs(steps - np.floor(self.peak_position * steps[-1]) - 0.25)
        return blocks[..., distance.argsort().argsort()]

    def __len__(self) -> int:
        return 1

    def __repr__(self) -> str:
        return f"alternating blocks that peak at {self.peak_position:.0%} of the duration"


type Pattern = StormPattern | AlternatingBlock


def pattern_of(value: Any) -> Pattern:
    if isinstance(value, StormPattern | AlternatingBlock):
        return value
    if not isinstance(value, str):
        return StormPattern.from_shares(value)
    if value not in ("alternating-block", "uniform"):
        raise unknown_name("pattern", value, ("alternating-block", "uniform"))
    return StormPattern(np.ones(1), np.ones(1), "uniform") if value == "uniform" else AlternatingBlock()


def step_ends(duration: float, step: float) -> np.ndarray:
    """The times at which a storm's steps end. The last may be a short one."""
    return np.minimum(step * np.arange(1, np.ceil(duration / step - 1e-9) + 1), duration)
