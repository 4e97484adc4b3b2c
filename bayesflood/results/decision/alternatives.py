"""Alternatives on the same draws and floods: each one's risk, and how much of the present risk it removes."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core.draws import Draws
from bayesflood.core.notices import Notice
from bayesflood.core.plain import digest, saved_as
from bayesflood.core.priors import Prior, central
from bayesflood.errors import unknown_name, warn
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.failure_modes import modes_at_crest
from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.results.decision.changes import PRESENT, Alternative, resolved, start_doubts
from bayesflood.results.decision.failure import MEASURES, Amount, failure_doubts
from bayesflood.results.decision.reductions import Measured, reductions
from bayesflood.risk.engine.common_floods import CLIMATE, CommonFloods, Variant, VariantRisk
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS
from bayesflood.risk.engine.tallies import LEVEL
from bayesflood.risk.engine.warnings import TARGET_ERROR
from bayesflood.risk.failure.assessment import FORWARD_SHAPE, Assessment
from bayesflood.risk.failure.integration import TOTAL_LOSS, stated_numbers
from bayesflood.risk.results import OVERTOPPING, REACH, Probability, Tallied, worded
from bayesflood.risk.return_levels import NUMBERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesflood.results.fit import Fit

_PROBABILITIES = (OVERTOPPING, "failure")
# These are said once for all alternatives, and only of the predictive risk.
_EXPECTED = ("beyond-reach", "failure-beyond-reach", "monte-carlo-error", "failure-monte-carlo-error")
_WORDS = {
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
        measure, rows = self._measure(of), {}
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
        table.attrs = {"label": self._label(measure), "interval": self.interval}
        return table

    def plot(self, of: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Each one's risk beside its reduction; `table` has the numbers."""
        from bayesflood.report.plots.decision import plot_alternatives

        measure = self._measure(of)
        return plot_alternatives(self.table(measure), self.limits.get(measure), ax)

    def __repr__(self) -> str:
        lines = [self._caption(), self._in_print().to_string()]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    @property
    def _beyond_reach(self) -> list[str]:
        """Those whose probability is too small to estimate, and with it their loss."""
        measure = "failure" if "failure" in self.measures else OVERTOPPING
        return [name for name, own in self.risks.items() if self.weights @ own[measure].per_draw <= REACH]

    def _measure(self, of: str | None) -> str:
        if of is not None and of not in self.measures:
            raise unknown_name("measure of risk", of, self.measures)
        return of or ("annual_loss" if "annual_loss" in self.measures else OVERTOPPING)

    def _label(self, measure: str) -> str:
        in_unit = self.loss_unit and measure not in _PROBABILITIES
        return _WORDS[measure] + (f" ({self.loss_unit})" if in_unit else "")

    def _caption(self, of: str | None = None) -> str:
        band = f", with {100 * self.interval:g}% intervals" * (len(self.weights) > 1)
        return f"Predictive {self._label(self._measure(of))}{band}"

    def _in_print(self, of: str | None = None) -> pd.DataFrame:
        table = self.table(of)

        def banded(*columns: str, shown: Callable[[float], str] = _shown) -> list[str]:
            cells = table[list(columns)].map(shown).to_numpy()
            return [mean if low == high else f"{mean} ({low} to {high})" for mean, low, high in cells]

        measure = self._measure(of)
        risks = banded(*NUMBERS[1:], shown=worded if measure in _PROBABILITIES else _shown)
        if measure == "annual_loss":
            risks = [
                "negligible" if k in self._beyond_reach else x
                for k, x in zip(table.index, risks, strict=True)
            ]
        shown = {
            "risk": risks,
            "reduction": ["", *banded(*(f"reduction_{key}" for key in NUMBERS[1:]))[1:]],
        }
        if "above_limit" in table:
            shown["draws above the limit"] = [f"{share:.1%}" for share in table["above_limit"]]
        if self.costs:
            shown["cost"] = list(map(_shown, table["cost"]))
            shown["cost for each unit removed"] = banded("cost_per_unit", "cost_lower", "cost_upper")
        return pd.DataFrame(shown, table.index)

    def _summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            name: {"changes": self.changes.get(name, ""), "cost": self.costs.get(name)} for name in self.risks
        }
        for measure in self.measures:
            for name, row in self.table(measure).iterrows():
                numbers = {k: float(x) if math.isfinite(x) else None for k, x in row.items() if k != "cost"}
                found[str(name)][measure] = numbers
        return found


def _shown(value: float) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    if 100 <= abs(value) < 1e6:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3g}" if value == 0 or 1 <= abs(value) < 100 else f"{value:.2e}"


def floods_like(fit: "Fit", draws: Draws) -> int:
    """As many a draw as the fit had; but a single draw's many are not given to each of thousands."""
    return fit.risk().floods_per_draw if len(draws) == len(fit.draws) else DEFAULT_FLOODS


def compared(fit: "Fit", given: Any) -> Alternatives:
    options = {PRESENT: Alternative(dam=fit.model.dam), **resolved(given, fit.model)}
    variants = _variants(fit, options)
    # Failure modes do not change the routing.
    keys = {
        name: digest([getattr(own.dam, f.name) for f in dataclasses.fields(Dam) if f.name != "failure"])
        + digest(options[name].climate_factor)
        for name, own in variants.items()
    }
    lakes: dict[str, Variant] = {}
    for name, variant in variants.items():
        lakes.setdefault(keys[name], variant)
    present, *others = lakes.values()
    floods = CommonFloods(present, fit.seed, floods_like(fit, present.draws), fit.interval, others)
    known = {(w.code, w.subject) for w in fit.warnings}
    measured, removed, doubts = {}, {}, dict[str, list[Notice]]()
    for key, lake in lakes.items():
        routed = floods.routed(lake)
        for name in (name for name in variants if keys[name] == key):
            dam = variants[name].dam
            measured[name], own = _measured(variants[name], routed, fit)
            twice = None if lake is present else routed.twice
            removed[name] = reductions(measured[PRESENT], measured[name], present.draws, twice)
            doubts[name] = [w for w in (*dam.warnings, *own) if (w.code, w.subject) not in known]
            doubts[name] += [*options[name]._doubts(), *_crest_doubts(present.dam, dam)]
            if digest(dam.initial_level) != digest(present.dam.initial_level):
                doubts[name] += start_doubts(fit.model)
    failure = present.dam.failure
    found = Alternatives(
        {name: measured[name].risks for name in variants},
        {name: removed[name] for name in variants},
        present.draws.weights,
        {name: own.cost for name, own in options.items() if own.cost is not None},
        {name: options[name]._in_words(present.dam) for name in list(options)[1:]},
        {m: failure.limit[q] for m, q in MEASURES.items() if q in failure.limit} if failure else {},
        failure.loss_unit if failure else "",
        fit.interval,
    )
    merged = _merged({name: doubts[name] for name in found.changes})
    found = dataclasses.replace(found, warnings=(*merged, *_error_doubts(found), *_reach_doubts(found)))
    warn(*found.warnings)
    return found


def _variants(fit: "Fit", options: Mapping[str, Alternative]) -> dict[str, Variant]:
    """All with equally many draws, which share their scores in every input of the same name."""
    variants = {}
    for name, own in options.items():
        assert isinstance(own.dam, Dam)
        model = fit.model if own.dam is fit.model.dam else fit.model._with_dam(own.dam)
        draws = fit._draws_for(model)
        variants[name] = Variant(model.sources, own.dam, draws, central(own.climate_factor))

    def uncertain(name: str) -> bool:
        failure = variants[name].dam.failure
        numbers = [options[name].climate_factor, *(stated_numbers(failure).values() if failure else ())]
        return len(variants[name].draws) > 1 or any(isinstance(number, Prior) for number in numbers)

    if not any(map(uncertain, options)):
        return variants
    for name, variant in variants.items():
        factor = options[name].climate_factor
        law = factor if isinstance(factor, Prior) else _Known(variant.climate)
        kept = (dataclasses.replace(c, forward=()) for c in variant.draws.components)
        draws = Draws(tuple(c.with_inputs({CLIMATE: law}, fit.seed, FORWARD_SHAPE) for c in kept))
        variants[name] = dataclasses.replace(variant, draws=draws)
    return variants


@dataclasses.dataclass(frozen=True)
class _Known:
    """A number that is the same in every draw."""

    median: float
    per = "draw"

    def from_score(self, z: np.ndarray) -> np.ndarray:
        return np.full(z.shape, self.median)


def _measured(variant: Variant, routed: VariantRisk, fit: "Fit") -> tuple[Measured, list[Notice]]:
    risk, draws = routed.risk, variant.draws
    risks = {OVERTOPPING: risk.tallied[OVERTOPPED]}
    first, again = ({OVERTOPPING: own[OVERTOPPED].astype(float)} for own in (routed.first, routed.again))
    names = dict.fromkeys(name for component in draws.components for name in component.values)
    numbers = {name: [c.values.get(name, np.zeros(1)) for c in draws.components] for name in names}
    doubts = [w for w in risk.warnings if w.code not in _EXPECTED]
    if variant.dam.failure:
        assessed = Assessment(variant.dam, risk.level, draws, fit.seed)
        quantities = MEASURES | {TOTAL_LOSS: TOTAL_LOSS}
        risks |= {key: assessed.tallies[quantity, ""] for key, quantity in quantities.items()}
        for found, own in ((first, routed.first), (again, routed.again)):
            sums = assessed.under(own[LEVEL])
            found |= {key: sums[quantity, ""] for key, quantity in quantities.items()}
        numbers |= {name: list(draws.split(values)) for name, values in assessed.drawn.items()}
        doubts += [w for w in failure_doubts(assessed, fit.interval) if w.code not in _EXPECTED]
    return Measured(risks, first, again, numbers), doubts


def _merged(doubts: Mapping[str, list[Notice]]) -> list[Notice]:
    """Each kind of doubt once, in the words of the first alternative that raises it."""
    kinds: dict[tuple[str, str], dict[str, Notice]] = {}
    for name, notices in doubts.items():
        for notice in notices:
            kinds.setdefault((notice.code, notice.subject), {}).setdefault(name, notice)
    found = []
    for each in kinds.values():
        first, *rest = each
        also = f" The same warning holds for {', '.join(map(repr, rest))}." if rest else ""
        found.append(each[first].reworded(f"The alternative {first!r}: {each[first]}{also}"))
    return found


def _error_doubts(found: Alternatives) -> list[Notice]:
    table = found.table().drop([PRESENT, *found._beyond_reach])
    errors = (table["mc_error"] / table["predictive"])[table["predictive"] > 0]
    if not len(large := errors[errors > 2 * TARGET_ERROR]):
        return []
    listed = ", ".join(f"{error:.0%} for {name!r}" for name, error in large.items())
    text = (
        f"The Monte Carlo error of the alternatives' {_WORDS[found._measure(None)]} is {listed}: a few "
        "extreme draws carry the mean. If the choice turns on it, ask for more draws."
    )
    return [Notice("alternatives-monte-carlo-error", text)]


def _reach_doubts(found: Alternatives) -> list[Notice]:
    if not (names := [name for name in found._beyond_reach if name != PRESENT]):
        return []
    text = (
        f"The risk left by {', '.join(map(repr, names))} is beyond the estimator's reach. Read its "
        f"probability as 'at most {REACH:g}', and any loss that goes with it as negligible."
    )
    return [Notice("alternatives-beyond-reach", text)]


def _crest_doubts(present: Dam, other: Dam) -> list[Notice]:
    if not (other.failure and present.failure) or other.values()["crest"] == present.values()["crest"]:
        return []
    if modes_at_crest(other.failure) or digest(other.failure) != digest(present.failure):
        return []
    text = (
        "It moves the crest, but no fragility moves with it, so the crest does nothing for the risk of "
        'failure. Give datum = "crest" to a mode that overtopping drives.'
    )
    return [Notice("crest-without-fragility", text)]
