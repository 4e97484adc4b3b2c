"""Alternatives on the same draws and floods: each one's risk, and how much of the present risk it removes."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.errors import unknown_name
from bayesflood.plots.wording import in_money
from bayesflood.results.decision.changes import PRESENT
from bayesflood.results.decision.failure import Amount
from bayesflood.risk.failure.integration import TOTAL_LOSS
from bayesflood.risk.results import OVERTOPPING, REACH, Probability, Tallied, worded
from bayesflood.risk.return_levels import NUMBERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PROBABILITIES = (OVERTOPPING, "failure")
MEASURE_WORDS = {
    OVERTOPPING: "annual overtopping probability",
    "failure": "annual probability of failure",
    "annual_loss": "incremental loss a year",
    TOTAL_LOSS: "total loss a year",
}


@saved_as("Alternatives")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Alternatives:
    """What `Fit.alternatives` returns. The first row of each table is the dam as it is, ``present``.

    A measure is ``"overtopping"``, and with failure modes ``"failure"``, ``"annual_loss"`` (then the default)
    or ``"total_loss"``. `changes` says in words how each alternative differs.
    """

    risks: Mapping[str, Mapping[str, Tallied]]
    reductions: Mapping[str, Mapping[str, Tallied]]
    weights: np.ndarray
    costs: Mapping[str, float]
    changes: Mapping[str, str]
    limits: Mapping[str, float]
    loss_unit: str
    interval: float
    warnings: tuple[Notice, ...] = ()
    levels: Mapping[str, Mapping[str, Mapping[str, float]]] = dataclasses.field(default_factory=dict)

    @property
    def measures(self) -> tuple[str, ...]:
        """The risks compared, such as ``"overtopping"``. Any of them can be given as `of`."""
        return tuple(self.risks[PRESENT])

    def table(self, of: str | None = None) -> pd.DataFrame:
        """Each one's risk and its reduction, with the four numbers and `mc_error` of both.

        `cost_per_unit` is the cost over the predictive reduction, with `cost_lower` and `cost_upper` from the
        reduction's interval; it is infinite where no risk is removed. With a limit on this measure,
        `above_limit` is the share of draws that exceed it.
        """
        measure, rows = chosen_measure(self, of), {}
        for name, risks in self.risks.items():
            made = Probability.of if measure in _PROBABILITIES else Amount.of
            row = made(risks[measure], self.weights, self.interval).to_dict()
            removed = Amount.of(self.reductions[name][measure], self.weights, self.interval)
            row |= {f"reduction_{key}": value for key, value in removed.to_dict().items()}
            if measure in self.limits:
                row["above_limit"] = min(self.weights @ (risks[measure].per_draw > self.limits[measure]), 1.0)
            if self.costs:
                row["cost"] = cost = self.costs.get(name, math.nan)
                ends = {"per_unit": removed.predictive, "lower": removed.upper, "upper": removed.lower}
                row |= {
                    f"cost_{key}": cost / x if x > 0 else math.inf if name in self.costs else math.nan
                    for key, x in ends.items()
                }
            rows[name] = row
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("alternative")
        table.attrs = {"label": measure_label(self, measure), "interval": self.interval}
        table.attrs["cost_basis"] = cost_basis(self, measure)
        return table

    def floods(self) -> pd.DataFrame:
        """Each one's still-water level and freeboard, at its median inputs and also with one gate out, in
        the probable maximum flood and a study's design floods. Empty without those.
        """
        rows = {(flood, name): row for name, own in self.levels.items() for flood, row in own.items()}
        order = list(dict.fromkeys(flood for flood, _ in rows))
        keys = sorted(rows, key=lambda key: order.index(key[0]))
        index = pd.MultiIndex.from_tuples(keys, names=["flood", "alternative"])
        return pd.DataFrame([rows[key] for key in keys], index)

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Each one's risk beside its reduction; `table` has the numbers."""
        from bayesflood.plots.decision import plot_alternatives

        measure = chosen_measure(self, of)
        return plot_alternatives(self.table(measure), self.limits.get(measure), ax)

    def __repr__(self) -> str:
        lines = [alternatives_caption(self), alternatives_in_print(self).to_string()]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


def in_figures(value: float) -> str:
    """A loss or a change of risk."""
    if 0 < abs(value) < REACH:
        return "negligible"
    return in_money(value) if abs(value) >= 0.01 or not value or math.isnan(value) else f"{value:.2e}"


def beyond_reach(compared: Alternatives) -> list[str]:
    """Those whose probability is too small to estimate, and with it their loss."""
    measure = "failure" if "failure" in compared.measures else OVERTOPPING
    return [name for name, own in compared.risks.items() if compared.weights @ own[measure].per_draw <= REACH]


def chosen_measure(compared: Alternatives, of: str | None) -> str:
    if of is not None and of not in compared.measures:
        raise unknown_name("measure of risk", of, compared.measures)
    return of or ("annual_loss" if "annual_loss" in compared.measures else OVERTOPPING)


def measure_label(compared: Alternatives, measure: str) -> str:
    in_unit = compared.loss_unit and measure not in _PROBABILITIES
    return MEASURE_WORDS[measure] + (f" ({compared.loss_unit})" if in_unit else "")


def cost_basis(compared: Alternatives, measure: str) -> str:
    if measure in _PROBABILITIES:
        return f"per {measure} averted"
    return f"per unit of loss averted{compared.loss_unit and f' ({compared.loss_unit})'}"


def alternatives_caption(compared: Alternatives, of: str | None = None) -> str:
    band = f", with {100 * compared.interval:g}% intervals" * (len(compared.weights) > 1)
    return f"Predictive {measure_label(compared, chosen_measure(compared, of))}{band}"


def alternatives_in_print(compared: Alternatives, of: str | None = None) -> pd.DataFrame:
    table = compared.table(of)

    def banded(*columns: str, shown: Callable[[float], str] = in_figures) -> list[str]:
        cells = table[list(columns)].map(shown).to_numpy()
        return [mean if low == high else f"{mean} ({low} to {high})" for mean, low, high in cells]

    measure = chosen_measure(compared, of)
    risks = banded(*NUMBERS[1:], shown=worded if measure in _PROBABILITIES else in_figures)
    if measure == "annual_loss":
        risks = [
            "negligible" if k in beyond_reach(compared) else x
            for k, x in zip(table.index, risks, strict=True)
        ]
    shown = {
        "risk": risks,
        "reduction": ["", *banded(*(f"reduction_{key}" for key in NUMBERS[1:]))[1:]],
    }
    if "above_limit" in table:
        shown["draws above the limit"] = [f"{share:.1%}" for share in table["above_limit"]]
    if compared.costs:
        shown["cost"] = list(map(in_money, table["cost"]))
        shown[f"cost {cost_basis(compared, measure)}"] = banded(
            "cost_per_unit", "cost_lower", "cost_upper", shown=in_money
        )
    return pd.DataFrame(shown, table.index)


def alternatives_summary(compared: Alternatives) -> dict[str, Any]:
    found: dict[str, Any] = {
        name: {"changes": compared.changes.get(name, ""), "cost": compared.costs.get(name)}
        for name in compared.risks
    }
    for name, own in compared.levels.items():
        found[name]["floods"] = own
    for measure in compared.measures:
        for name, row in compared.table(measure).iterrows():
            numbers = {k: float(x) if math.isfinite(x) else None for k, x in row.items() if k != "cost"}
            found[str(name)][measure] = numbers
    return found
