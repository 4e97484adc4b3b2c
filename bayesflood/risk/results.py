"""What the risk engine finds, kept per draw so that any interval can be read from it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy import special

from bayesflood.core.draws import band_levels, weighted_quantiles
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.outcomes import OVERTOPPED, START_ABOVE_CREST, WITH_FAILURE, Event
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, NUMBERS, checked_periods, return_level_table

if TYPE_CHECKING:
    import pandas as pd

LONGEST_RETURN_PERIOD = 1e8
# Below this, too few of the engine's points lie beyond a level for a probability to be estimated.
REACH = 1e-11
OVERTOPPING = str(OVERTOPPED)  # among the names of the measures of risk


@saved_as("Tallied")
@dataclasses.dataclass(frozen=True, eq=False)
class Tallied:
    """Annual probabilities of one event, or along a last axis of one curve's values."""

    per_draw: np.ndarray
    mc_error: np.ndarray  # of the mean over draws
    draw_error: np.ndarray  # of a typical single draw, as a share of its probability
    point: np.ndarray | None = None

    def numbers(self, weights: np.ndarray, interval: float) -> dict[str, np.ndarray]:
        """The four numbers, by name."""
        lower, median, upper = weighted_quantiles(self.per_draw, weights, band_levels(interval))
        estimate = median if self.point is None else self.point
        return dict(zip(NUMBERS, (estimate, weights @ self.per_draw, lower, upper), strict=True))


@dataclasses.dataclass(frozen=True, repr=False)
class FourNumbers:
    """The four numbers of one simulated result, and the Monte Carlo error of `predictive`."""

    estimate: float
    predictive: float
    lower: float
    upper: float
    mc_error: float
    interval: float = 0.9

    def to_dict(self) -> dict[str, float]:
        """The four numbers and `mc_error`, by name."""
        return {name: getattr(self, name) for name in (*NUMBERS, "mc_error")}


@saved_as("Probability")
@dataclasses.dataclass(frozen=True, repr=False)
class Probability(FourNumbers):
    """An annual probability with its uncertainty.

    Attributes
    ----------
    estimate
        The posterior median, or the classical point estimate.
    predictive
        The mean over draws: the number to design with.
    lower, upper
        The equal-tailed interval. A value of 1e-11 means "at most that", the estimator's reach.
    mc_error
        The standard error of `predictive`, from the floods and the finite draws.
    """

    @classmethod
    def of(cls, tallied: Tallied, weights: np.ndarray, interval: float) -> "Probability":
        numbers = {k: float(np.clip(x, REACH, 1.0)) for k, x in tallied.numbers(weights, interval).items()}
        return cls(**numbers, mc_error=float(tallied.mc_error), interval=interval)

    def __repr__(self) -> str:
        estimate, predictive, lower, upper = (worded(getattr(self, name)) for name in NUMBERS)
        return (
            f"predictive {predictive} (Monte Carlo error {self.mc_error / self.predictive:.1%}), "
            f"estimate {estimate}, {100 * self.interval:g}% interval {lower} to {upper}"
        )


def worded(probability: float) -> str:
    """A probability in print, never as zero."""
    return f"under {REACH:g}" if probability <= REACH else f"{probability:.2e}"


@saved_as("FrequencyCurve")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FrequencyCurve:
    """Each draw's annual probability of exceeding each of `values`."""

    variable: str
    unit: str
    values: np.ndarray
    tallied: Tallied
    weights: np.ndarray
    interval: float = 0.9

    def __repr__(self) -> str:
        return f"FrequencyCurve({self.variable}, {len(self.weights):,} draws at {len(self.values)} values)"

    @property
    def draws(self) -> xr.DataArray:
        """Every draw's curve."""
        coords = {
            self.variable: (self.variable, self.values, {"units": self.unit}),
            "weight": ("draw", self.weights),
        }
        return xr.DataArray(self.tallied.per_draw, coords, ("draw", self.variable), "aep")

    @functools.cached_property
    def summary(self) -> xr.Dataset:
        """The four annual probabilities at each value, with `mc_error` and the relative `draw_error`."""
        tallied, numbers = self.tallied, self.tallied.numbers(self.weights, self.interval)
        columns = {name: np.clip(x.astype(float), REACH, 1.0) for name, x in numbers.items()}
        columns |= {"mc_error": tallied.mc_error, "draw_error": tallied.draw_error}
        coords = {self.variable: (self.variable, self.values, {"units": self.unit})}
        return xr.Dataset(
            {k: (self.variable, v) for k, v in columns.items()}, coords, {"interval": self.interval}
        )

    def exceedance(self, values: float | Sequence[float] | np.ndarray) -> xr.Dataset:
        """The four annual probabilities of exceeding these values."""
        wanted = np.atleast_1d(np.asarray(values, dtype=float))
        columns = {
            name: np.interp(wanted, self.values, _scores(self.summary[name].to_numpy()), -np.inf)
            for name in NUMBERS
        }
        coords = {self.variable: (self.variable, wanted, {"units": self.unit})}
        return xr.Dataset(
            {k: (self.variable, np.maximum(special.ndtr(-z), REACH)) for k, z in columns.items()},
            coords,
            self.summary.attrs,
        )

    def return_levels(
        self, return_periods: float | Sequence[float] | np.ndarray = DEFAULT_RETURN_PERIODS
    ) -> xr.Dataset:
        """Each curve inverted. For rising curves the band of levels is the band of probabilities read
        across.
        """
        periods = checked_periods(return_periods)
        if periods.max() > LONGEST_RETURN_PERIOD:
            raise InputError(
                f"Simulated curves reach {LONGEST_RETURN_PERIOD:g} years. Ask for a shorter period."
            )
        columns = {name: self.inverted(self.summary[name].to_numpy(), 1 / periods) for name in NUMBERS}
        return return_level_table(self.variable, self.unit, periods, columns, self.interval)

    def draw_levels(self, return_period: float) -> np.ndarray:
        """Each draw's own return level."""
        chance = 1 / checked_periods(return_period)
        return np.array([self.inverted(curve, chance)[0] for curve in self.tallied.per_draw])

    def inverted(self, curve: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Where a `curve` of probabilities over `values` falls to each chance; infinite if it never does."""
        scores, wanted = np.maximum.accumulate(_scores(curve)), _scores(chances)
        above = np.clip(np.searchsorted(scores, wanted), 1, len(scores) - 1)
        share = np.clip((wanted - scores[above - 1]) / np.maximum(np.diff(scores)[above - 1], 1e-300), 0, 1)
        return np.where(
            wanted > scores[-1], np.inf, self.values[above - 1] + share * np.diff(self.values)[above - 1]
        )


@saved_as("Risk")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """Annual probabilities at the dam.

    Attributes
    ----------
    events
        Per draw: ``overtopping``, ``level NAME`` for each critical level, and ``start above crest``
        if the lake can be that high before a flood; ``overtopping with a failure`` if an outlet can fail,
        and ``upstream NAME`` for the overtopping of each dam above.
    curves
        ``level`` (still water) and ``outflow``, and any flood variable that has to be simulated.
    flagged
        For each kind of flagged flood, its annual probability and its share of the overtopping risk.
    overtopping_floods
        Weighted by `overtopping_weights`, they are a sample of the floods that overtop.
    floods_per_draw, floods_routed
        The least for each draw that was routed, and those of all draws.
    high_pool
        Whether the level's curve and the critical levels count the lake's ordinary seasonal high.
    several_floods
        Whether a year has more floods than one, each with its own waves.
    routed_overtopping
        Each draw's probability by its own floods alone, before their noise was taken out; NaN if it had none.
    algorithm
        ``"importance-sampling"``, or ``"unrecorded"`` in a file from before this was kept.
    """

    tallied: Mapping[Event, Tallied]
    curves: Mapping[str, FrequencyCurve]
    weights: np.ndarray
    flagged: Mapping[str, tuple[float, float]]
    overtopping_floods: Mapping[str, np.ndarray]
    overtopping_weights: np.ndarray
    floods_per_draw: int
    still_water: bool = True
    interval: float = 0.9
    warnings: tuple[Notice, ...] = ()
    high_pool: bool = False
    routed_overtopping: np.ndarray | None = None
    algorithm: str = "unrecorded"
    several_floods: bool = False
    floods_routed: int = 0

    @property
    def events(self) -> dict[str, Tallied]:
        return {str(event): tallied for event, tallied in self.tallied.items()}

    @property
    def overtopping(self) -> Probability:
        """The annual probability that the lake rises above the crest."""
        return self._probability(OVERTOPPED)

    @property
    def critical_levels(self) -> dict[str, Probability]:
        """The annual probability that still water passes each named level."""
        return self._by_name("level")

    @property
    def start_above_crest(self) -> Probability | None:
        """The part of `overtopping` in which the lake is above the crest before the flood; None if it
        cannot be.
        """
        return self._probability(START_ABOVE_CREST) if START_ABOVE_CREST in self.tallied else None

    @property
    def with_failed_outlet(self) -> Probability | None:
        """The part of `overtopping` in which some outlet has failed or is blocked; None if none can."""
        return self._probability(WITH_FAILURE) if WITH_FAILURE in self.tallied else None

    @property
    def upstream(self) -> dict[str, Probability]:
        """The annual probability that each dam above this one is overtopped."""
        return self._by_name("upstream")

    @property
    def level(self) -> FrequencyCurve:
        """The stage-frequency curve: the annual probability of each still-water level."""
        return self.curves["level"]

    @property
    def outflow(self) -> FrequencyCurve:
        """The annual probability of each peak outflow."""
        return self.curves["outflow"]

    @property
    def overtopping_draws(self) -> np.ndarray:
        """Each draw's annual overtopping probability; `weights` are theirs."""
        return self.tallied[OVERTOPPED].per_draw

    def with_interval(self, interval: float) -> "Risk":
        """The same risk, with bands that hold this probability."""
        curves = {name: dataclasses.replace(curve, interval=interval) for name, curve in self.curves.items()}
        return (
            self if interval == self.interval else dataclasses.replace(self, curves=curves, interval=interval)
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each of the `events`."""
        import pandas as pd

        return pd.DataFrame({str(event): self._probability(event).to_dict() for event in self.tallied}).T

    def _probability(self, event: Event) -> Probability:
        if event not in self.tallied:
            raise unknown_name("event", str(event), self.events)
        return Probability.of(self.tallied[event], self.weights, self.interval)

    def _by_name(self, kind: str) -> dict[str, Probability]:
        return {event.name: self._probability(event) for event in self.tallied if event.kind == kind}

    def __repr__(self) -> str:
        water = "still water" if self.still_water else "with the wave allowance"
        lines = [f"Annual probabilities, from {len(self.weights):,} draws and {self.floods_routed:,} floods"]
        lines += [
            f"  {event}{f' ({water})' * (event == OVERTOPPED)}: {self._probability(event)}"
            for event in self.tallied
        ]
        return "\n".join(lines + [f"  warning: {warning}" for warning in self.warnings])


def _scores(chances: np.ndarray) -> np.ndarray:
    return -special.ndtri(np.clip(chances.astype(float), REACH / 10, 1 - 1e-9))


def chances_at(wanted: np.ndarray, values: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Each row of probabilities at other values, straight in the logarithm as the risk of failure has it."""
    logs = np.log(np.maximum(curves, 1e-30))
    return np.exp([np.interp(wanted, values, row, left=0.0) for row in logs])


def weight_beyond(values: np.ndarray, weights: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Row by row, the weight of the values above each node of the grid."""
    rows, cells = len(values), len(grid) + 1
    cell = np.searchsorted(grid, values) + cells * np.arange(rows)[:, None]
    mass = np.bincount(cell.ravel(), weights.ravel(), rows * cells).reshape(rows, cells)
    # Summed from the top, so that the smallest probabilities keep their digits.
    return np.cumsum(mass[:, :0:-1], axis=1)[:, ::-1]
