"""A fit's annual probability of failure and expected loss, and how they stand against a limit."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesflood.core.draws import band_levels, weighted_quantiles
from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior, central
from bayesflood.core.quantity import Quantity, extremes
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.failure_modes import (
    LossTable,
    limit_line,
    limit_of_points,
    single_limits,
)
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.decision.failure_warnings import failure_warnings
from bayesflood.risk.failure.assessment import Assessment
from bayesflood.risk.failure.integration import ANNUAL_LOSS, BACKGROUND, PROBABILITY, TOTAL_LOSS
from bayesflood.risk.results import REACH, FourNumbers, Probability, Tallied, worded
from bayesflood.risk.return_levels import NUMBERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


ALL_MODES = "all modes"
# What can be designed for or explained, and the quantity behind each.
MEASURES = {"failure": PROBABILITY, "annual_loss": ANNUAL_LOSS}
_LOSSES_ON_CURVE, _DECADES_OF_LOSS = 160, 3


@dataclasses.dataclass(frozen=True, repr=False)
class Amount(FourNumbers):
    """An expected annual loss, or a change of risk. Its numbers are those of a `Probability`."""

    @classmethod
    def of(cls, tallied: Tallied, weights: np.ndarray, interval: float) -> "Amount":
        numbers = {name: float(x) for name, x in tallied.numbers(weights, interval).items()}
        return cls(**numbers, mc_error=float(tallied.mc_error), interval=interval)

    def __repr__(self) -> str:
        error = f" (Monte Carlo error {abs(self.mc_error / self.predictive):.1%})" if self.predictive else ""
        return (
            f"predictive {self.predictive:.3g}{error}, estimate {self.estimate:.3g}, "
            f"{100 * self.interval:g}% interval {self.lower:.3g} to {self.upper:.3g}"
        )


def quantity_of(measure: str) -> str:
    if measure not in MEASURES:
        raise unknown_name("measure of risk", measure, ("overtopping", *MEASURES))
    return MEASURES[measure]


class FailureRisk:
    """What ``fit.failure`` returns. It is read from the fit's level curves, with no more routing."""

    def __init__(self, assessed: Assessment, interval: float, band: str, method: str) -> None:
        self._assessed, self._interval, self._band, self._method = assessed, interval, band, method
        self._failure, self._weights = assessed.failure, assessed.draws.weights

    @property
    def probability(self) -> Probability:
        """The annual probability that the dam fails, by any mode."""
        return self._number(PROBABILITY)

    @property
    def annual_loss(self) -> Amount:
        """The incremental loss: what failures add, a year, to the loss that the floods cause anyway."""
        return self._number(ANNUAL_LOSS)

    @property
    def total_loss(self) -> Amount:
        """The expected loss a year, with or without failure."""
        return self._number(TOTAL_LOSS)

    @property
    def background_loss(self) -> Amount:
        """The expected loss a year if the dam could never fail."""
        return self._number(BACKGROUND)

    def table(self) -> pd.DataFrame:
        """The four numbers and `mc_error`, by quantity and mode.

        The modes' losses add up to the whole. So do their probabilities, unless modes are joint.
        """
        modes = ["", *self._failure.modes]
        keys = [(q, mode) for q in (PROBABILITY, ANNUAL_LOSS) for mode in modes]
        keys += [(BACKGROUND, ""), (TOTAL_LOSS, "")]
        index = pd.MultiIndex.from_tuples([(q, m or ALL_MODES) for q, m in keys], names=["quantity", "mode"])
        return pd.DataFrame([self._number(*key).to_dict() for key in keys], index)

    def exceedance(self, losses: float | Sequence[float] | None = None) -> xr.Dataset:
        """The F-N curve: the annual probability of a failure whose incremental loss exceeds each of these."""
        if losses is None:
            values, tallied = self._curve
        else:
            values = np.unique([Quantity(least=0.0).number(x, "SI", "A loss") for x in np.ravel(losses)])
            tallied = self._assessed.exceedance(values)
        numbers = tallied.numbers(self._weights, self._interval)
        columns = {name: np.clip(x, REACH, 1.0) for name, x in numbers.items()}
        return xr.Dataset(
            {name: ("loss", x) for name, x in (columns | {"mc_error": tallied.mc_error}).items()},
            {"loss": ("loss", values, {"units": self._failure.loss_unit})},
            {"interval": self._interval, "band": self._band},
        )

    def points(self) -> pd.DataFrame:
        """The f-N points, by mode: the four numbers of `probability`, and of the mean incremental `loss`
        given failure.
        """
        rows = {}
        for mode in ["", *(self._failure.modes if len(self._failure.modes) > 1 else ())]:
            chance, risk = (self._assessed.tallies[q, mode] for q in (PROBABILITY, ANNUAL_LOSS))
            if not (fails := chance.per_draw > 0).any():
                continue
            given = risk.per_draw[fails] / chance.per_draw[fails]
            lower, median, upper = weighted_quantiles(
                given, self._weights[fails], band_levels(self._interval)
            )
            if chance.point and risk.point is not None:
                median = (risk.point / chance.point).item()
            mean = (self._weights @ risk.per_draw) / (self._weights @ chance.per_draw)
            own = self._number(PROBABILITY, mode)
            rows[mode or ALL_MODES] = [*(getattr(own, name) for name in NUMBERS), median, mean, lower, upper]
        columns = pd.MultiIndex.from_product([[PROBABILITY, "loss"], NUMBERS])
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="mode"), columns)

    @property
    def above_limit(self) -> dict[str, float]:
        """The share of draws that exceed each stated limit: ``probability``, ``annual_loss``, ``either`` if
        there are both, and ``curve`` for an F-N curve that crosses a stated line. Empty without a limit.
        """
        limit = single_limits(self._failure)
        passed = {name: self._assessed.tallies[name, ""].per_draw > most for name, most in limit.items()}
        if len(limit) > 1:
            passed["either"] = np.any(list(passed.values()), axis=0)
        if "line" in self._failure.limit:
            losses, curves = self._curve
            passed["curve"] = (curves.per_draw > limit_line(self._failure, losses)).any(axis=1)
        return {name: min(float(self._weights @ beyond), 1.0) for name, beyond in passed.items()}

    def plot_exceedance(self, ax: "Axes | None" = None) -> "Axes":
        """The F-N curve with its band, against the limit."""
        from bayesflood.plots.decision import plot_exceedance

        return plot_exceedance(self.exceedance(), self._line, ax)

    def plot_points(self, ax: "Axes | None" = None) -> "Axes":
        """The f-N points with their intervals, against the limit."""
        from bayesflood.plots.decision import plot_points

        line = (
            functools.partial(limit_of_points, self._failure) if single_limits(self._failure) else self._line
        )
        return plot_points(self.points(), line, self._failure.loss_unit, self._interval, ax)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What a reader should know about the risk of failure."""
        return failure_warnings(self._assessed, self._interval)

    def __repr__(self) -> str:
        return "\n".join(failure_headline(self) + [f"Warning: {warning}" for warning in self.warnings])

    @property
    def _line(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return functools.partial(limit_line, self._failure) if self._failure.limit else None

    def _number(self, quantity: str, mode: str = "") -> Any:
        made = Probability.of if quantity == PROBABILITY else Amount.of
        return made(self._assessed.tallies[quantity, mode], self._weights, self._interval)

    def _limit_in_words(self) -> str:
        predictive = {PROBABILITY: self.probability.predictive, ANNUAL_LOSS: self.annual_loss.predictive}
        names = {PROBABILITY: "failure probability", ANNUAL_LOSS: "annual loss"}
        sides = [
            f"The predictive {names[k]} is {'above' if predictive[k] > most else 'within'} its limit of "
            f"{most:,.10g}" + f"; {self.above_limit[k]:.1%} of the draws exceed it" * (len(self._weights) > 1)
            for k, most in single_limits(self._failure).items()
        ]
        if "line" in self._failure.limit:
            losses, curves = self._curve
            crosses = (self._weights @ curves.per_draw > limit_line(self._failure, losses)).any()
            sides.append(
                f"The predictive F-N curve {'crosses' if crosses else 'stays under'} the limit line"
                + f"; {self.above_limit['curve']:.1%} of the draws cross it" * (len(self._weights) > 1)
            )
        return " ".join(f"{side}." for side in sides)

    def _loss_ends(self) -> np.ndarray:
        """Each mode's least and largest loss."""
        return np.array(
            [
                (m.loss.losses.min(), m.loss.losses.max())
                if isinstance(m.loss, LossTable)
                else extremes(m.loss)
                for m in self._failure.modes.values()
            ]
        )

    def _largest_loss(self) -> float:
        """Above zero. It may be the sum of the modes'."""
        tops = self._loss_ends()[:, 1]
        return float(tops.sum() if self._failure.joint_loss == "sum" else tops.max()) or 1.0

    @functools.cached_property
    def _curve(self) -> tuple[np.ndarray, Tallied]:
        ends, largest, standing = self._loss_ends(), self._largest_loss(), self._failure.no_failure_loss
        most_standing = standing.losses.max() if isinstance(standing, LossTable) else extremes(standing)[1]
        mildest = ends[:, 1][ends[:, 1] > 0].min(
            initial=largest
        )  # a frequent small loss can cross a line too
        start = max((ends.min() - most_standing) / 5, mildest / 10**_DECADES_OF_LOSS)
        # A loss that is one number makes a step in the curve.
        steps = [
            mode.loss - (0.0 if isinstance(standing, LossTable | Prior) else central(standing))
            for mode in self._failure.modes.values()
            if isinstance(mode.loss, float)
        ]
        around = [step * side for step in steps if step > 0 for side in (1 - 1e-6, 1 + 1e-6)]
        losses = np.union1d(np.geomspace(start, 1.2 * largest, _LOSSES_ON_CURVE), around)
        return losses, self._assessed.exceedance(losses)


def failure_of(fit: BaseFit) -> FailureRisk:
    dam = fit.model.dam
    if dam is None or dam.failure is None:
        raise InputError(
            "The model has no failure modes. Add [failure] to the study, or "
            "call with_failure_modes(Failure(...))."
        )
    assessed = Assessment.of(dam, fit.risk(), fit.draws, fit.seed)
    return FailureRisk(assessed, fit.interval, fit.band_name, fit.method)


def failure_headline(risk: FailureRisk) -> list[str]:
    unit = f" ({risk._failure.loss_unit})" if risk._failure.loss_unit else ""
    lines = [
        f"Annual probability of failure: {risk.probability}",
        f"Incremental loss a year{unit}: {risk.annual_loss}",
    ]
    if risk.background_loss.predictive:
        lines.append(f"Total loss a year{unit}: {risk.total_loss}")
    if words := risk._limit_in_words():
        lines.append(words)
    return lines


def failure_in_words(risk: FailureRisk) -> str:
    loss = float(f"{risk.annual_loss.predictive:.3g}")
    amount = f"{loss:,.0f}" if loss >= 100 else f"{loss:g}"
    how = "predictive" + f", by {risk._method}" * (risk._method != "given")
    return (
        f"The dam fails with an annual probability of {worded(risk.probability.predictive)}, which adds "
        f"an expected loss of {f'{amount} {risk._failure.loss_unit}'.strip()} a year ({how}). "
        f"{risk._limit_in_words()}"
    ).strip()


def failure_summary(risk: FailureRisk) -> dict[str, Any]:
    return {
        "failure": risk.probability.to_dict(),
        "annual_loss": risk.annual_loss.to_dict(),
        "total_loss": risk.total_loss.to_dict(),
        "loss_unit": risk._failure.loss_unit,
        "failure_modes": {
            mode: {key: risk._number(quantity, mode).to_dict() for key, quantity in MEASURES.items()}
            for mode in risk._failure.modes
        },
        "above_limit": risk.above_limit,
    }


def failure_dataset(risk: FailureRisk) -> xr.Dataset:
    tallies, names = risk._assessed.tallies, (PROBABILITY, ANNUAL_LOSS, TOTAL_LOSS)
    columns = {name: ("draw", tallies[name, ""].per_draw) for name in names}
    return xr.Dataset(
        columns | {"weight": ("draw", risk._weights)}, attrs={"loss_unit": risk._failure.loss_unit}
    )


def variance_inputs(risk: FailureRisk, measure: str) -> tuple[np.ndarray, dict[tuple[str, str], np.ndarray]]:
    """A result for each draw, on a scale where it is about normal; and by flat name and source, the
    drawn numbers of fragilities and losses that bear on it.
    """
    values = risk._assessed.tallies[quantity := quantity_of(measure), ""].per_draw
    if quantity == PROBABILITY:
        scores = -special.ndtri(np.clip(values, REACH, 1 - REACH))
    else:
        scores = np.log(np.maximum(values, REACH * risk._largest_loss()))
    drawn = {}
    for name, numbers in risk._assessed.drawn.items():
        owner, _, key = name.removeprefix("mode ").rpartition(": ")
        if key != "loss" or quantity != PROBABILITY:
            drawn[name, f"{owner} {'loss' if key == 'loss' else 'fragility'}"] = numbers
    return scores, drawn


def assessment_of(risk: FailureRisk) -> Assessment:
    """Its internals. A function, so that they are no part of what users see."""
    return risk._assessed
