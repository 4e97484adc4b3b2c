"""The repeated-sampling experiment: records from a known truth, fitted by each method and judged."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesflood.core import progress
from bayesflood.core.draws import random_stream
from bayesflood.errors import BayesfloodError, BayesfloodWarning, FitError
from bayesflood.inference.estimator import Estimation
from bayesflood.results.coverage.quick_fits import quick_fit, routed_together
from bayesflood.results.coverage.synthetic import Truth, on_record
from bayesflood.results.fit import Fit
from bayesflood.risk.return_levels import NUMBERS, draw_quantiles
from bayesflood.specs.floods.specification import GaugedModel

OVERTOPPING = "overtopping"
_RECORDS_AT_ONCE = 25
_TRUTH_FLOODS = 8192


@dataclasses.dataclass(frozen=True)
class Experiment:
    """`methods` holds, under each name, a method and its options."""

    model: GaugedModel
    truth: Truth
    years: int
    records: int
    methods: Mapping[str, Mapping[str, Any]]
    periods: np.ndarray
    draws: int
    floods: int
    interval: float
    seed: int

    def run(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each record, method and quantity; and one for each fit that failed or diverged."""
        rows: list[dict[str, Any]] = []
        troubles: list[tuple[int, str, str, str]] = []
        with warnings.catch_warnings(), progress.stage("Fitting records", self.records) as advance:
            warnings.simplefilter("ignore", BayesfloodWarning)
            truths = self._truths()
            for first in range(0, self.records, _RECORDS_AT_ONCE):
                fits = {}
                for record in range(first, min(first + _RECORDS_AT_ONCE, self.records)):
                    for name in self.methods:
                        try:
                            fits[record, name] = fit = self._fit(record, name)
                        except BayesfloodError as error:
                            troubles.append((record, name, "failed", str(error)))
                            continue
                        if fit.diagnostics.divergences:
                            troubles.append((record, name, "diverged", fit.diagnostics.failures[-1]))
                    advance(1)
                routed = self._routed(list(fits.values()), self.floods, first)
                for (record, name), fit in zip(fits, routed, strict=True):
                    rows += [
                        {"record": record, "method": name, **row}
                        for row in _judged(fit, truths[record], self.periods)
                    ]
        if not rows:
            raise FitError(f"No synthetic record could be fitted. The first failure: {troubles[0][-1]}")
        return pd.DataFrame(rows), pd.DataFrame(troubles, columns=["record", "method", "trouble", "cause"])

    def _truths(self) -> list[Fit]:
        count = self.records if self.truth.component.size > 1 else 1
        fits = [
            Fit(self.truth.model, "given", Estimation(self.truth.draw(record)), self.seed, self.interval)
            for record in range(count)
        ]
        # Each alone: truths are far apart, so smoothing among them would move the rarest.
        return [self._routed([fit], _TRUTH_FLOODS, -1)[0] for fit in fits] * (self.records // count)

    def _fit(self, record: int, name: str) -> Fit:
        model = on_record(self.model, self.truth.floods(record, self.years, self.seed))
        seed = int(random_stream(self.seed, "fit", record).integers(2**62))
        return quick_fit(model, self.methods[name], seed, self.draws, self.interval)

    def _routed(self, fits: Sequence[Fit], floods: int, batch: int) -> list[Fit]:
        return routed_together(
            fits, floods, int(random_stream(self.seed, "routing", batch + 1).integers(2**62))
        )


def _judged(fit: Fit, truth: Fit, periods: np.ndarray) -> Iterator[dict[str, Any]]:
    """`rank` is the share of the draws that lie below the truth."""
    weights = fit.draws.weights
    for variable in (v for v in fit.variables if v in truth.variables and v != "outflow"):
        found, true = (f.return_levels(list(periods), variable).squeeze("variable") for f in (fit, truth))
        designs = np.nan_to_num([found["estimate"], found["predictive"]], posinf=1e300)
        chances = truth.exceedance(variable, designs.ravel())["estimate"].to_numpy().reshape(designs.shape)
        if fit.simulated and variable in fit.simulated.curves:
            levels = np.column_stack([fit.simulated.curves[variable].draw_levels(t) for t in periods])
        else:
            levels = draw_quantiles(fit.model.sources, fit.draws, variable, periods)
        for i, period in enumerate(periods):
            yield {
                "quantity": f"{period:,.10g}-year {variable}",
                "scale": "difference" if variable == "level" else "ratio",
                "truth": (value := float(true["estimate"][i])),
                **{name: float(found[name][i]) for name in NUMBERS},
                "rank": weights @ (levels[:, i] < value),
                "estimate_exceeded": chances[0, i] * period,
                "predictive_exceeded": chances[1, i] * period,
            }
    if fit.model.dam:
        chance = fit.risk().overtopping
        yield {
            "quantity": OVERTOPPING,
            "scale": "ratio",
            "truth": truth.risk().overtopping.estimate,
            **{name: getattr(chance, name) for name in NUMBERS},
            "rank": _rank(fit.risk().overtopping_draws, weights, float(truth.risk().overtopping_draws[0])),
        }
    yield from _judged_parameters(fit, truth)


def _judged_parameters(fit: Fit, truth: Fit) -> Iterator[dict[str, Any]]:
    """Only where the families are the truth's own."""
    (true,), component = truth.draws.components, fit.draws.components[0]
    distribution = truth.model.sources[true.source].distribution  # type: ignore[attr-defined]
    if len(fit.model.sources) > 1 or fit.model.sources[0].label != distribution.label:
        return
    known = {
        f"{prefix}_{name}": value
        for prefix in distribution.parts
        for name, value in distribution.part_parameters(prefix, true.columns()).items()
    }
    for name, row in fit.parameters().iterrows():
        if name in known and name not in component.forward:
            value = float(np.ravel(known[name])[0])
            rank = _rank(component.values[name].ravel(), fit.draws.weights, value)
            yield {"quantity": name, "scale": "difference", "truth": value, **row, "rank": rank}


def _rank(values: np.ndarray, weights: np.ndarray, truth: float) -> float:
    """Ties, such as probabilities beyond the estimator's reach, count half."""
    return float(weights @ (values < truth) + weights @ (values == truth) / 2)
