"""Hazard curves from other programs, weighted with a fit's own and carried to failure and loss."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.arguments import checked_interval
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.quantity import Quantity
from bayesflood.errors import InputError, warn
from bayesflood.hydraulics import Dam
from bayesflood.records.reading.hazard_curves import read_hazard_curve
from bayesflood.records.wording import listing
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.decision.failure import FailureRisk, failure_in_words
from bayesflood.risk.failure import imported
from bayesflood.risk.failure.assessment import Assessment
from bayesflood.risk.failure.integration import PROBABILITY
from bayesflood.risk.results import FrequencyCurve, Probability, Tallied, chances_at, worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEIGHTED = "weighted"
_WEIGHT = Quantity(least=0, most=1)


@saved_as("ImportedHazard")
@dataclasses.dataclass(frozen=True, eq=False)
class ImportedHazard:
    table: Mapping[str, np.ndarray]
    weight: float | None = None
    interval: float = 0.9

    @classmethod
    def of(cls, written: Any, dam: Dam, name: str) -> "ImportedHazard":
        if isinstance(written, cls):
            return written
        options = dict(written) if isinstance(written, Mapping) and "file" in written else {"file": written}
        weight, interval = options.pop("weight", None), checked_interval(options.pop("interval", 0.9))
        table = read_hazard_curve(options.pop("file"), dam.units, **options)
        levels, crest = imported.central_curve(table), dam.values()["crest"]
        if levels[0] >= crest or levels[-1] <= dam.reservoir.levels[0]:
            raise InputError(
                f"{name} runs from {levels[0]:g} to {levels[-1]:g} "
                f"{unit_systems.label('length', dam.units)}, "
                f"but the lake from {dam.reservoir.levels[0]:g} to a crest of {crest:g}. Correct its unit or "
                "its datum."
            )
        weight = None if weight is None else _WEIGHT.number(weight, "SI", f"The weight of {name}")
        return cls(table, weight, interval)


class Hazard:
    """Stage-frequency curves from other programs, such as RMC-RFA, weighted and carried to failure and loss.

    Parameters
    ----------
    curves
        By name: a table of ``aep`` against level, or a dict of its ``file``, its ``weight``, the ``interval``
        of its band and a reader's options. Those without a weight share equally what is left.
    at
        The `Dam`; or a `Fit`, whose own curve is then one of them.

    Examples
    --------
    >>> theirs = {"aep": [0.5, 1e-2, 1e-4, 1e-6], "level (m)": [421.0, 423.0, 425.2, 427.0]}
    >>> bf.Hazard({"consultant": {"file": theirs, "weight": 0.3}}, fit).table()
    """

    def __init__(self, curves: Mapping[str, Any], at: Dam | BaseFit) -> None:
        self._fit = at if isinstance(at, BaseFit) else None
        dam = at.model.dam if isinstance(at, BaseFit) else at
        own = [self._fit.method] if self._fit else []
        self._imported, self._dam = imported_hazards(curves, dam, own), cast(Dam, dam)
        self.weights = hazard_weights(self._imported, own)
        self._seed, self._interval = (self._fit.seed, self._fit.interval) if self._fit else (1, 0.9)
        warn(*self.warnings)

    @property
    def level(self) -> FrequencyCurve:
        """The weighted curve. Its band holds the curves' disagreement too."""
        return self._assessed[WEIGHTED].curve

    @property
    def overtopping(self) -> Probability:
        """The annual probability that the lake, with any waves, rises above the crest."""
        return self._overtopping(WEIGHTED)

    @functools.cached_property
    def failure(self) -> FailureRisk:
        """As ``fit.failure``, under the weighted curve."""
        return self._failure(WEIGHTED)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Where the answer rests on levels beyond a curve's last row."""
        crest = self._dam.values()["crest"]
        return tuple(
            Notice(
                "hazard-extrapolated",
                f"{name} ends at {top:g}, below the crest at {crest:g}, and is continued straight on normal "
                "probability paper. Give rarer levels.",
                name,
            )
            for name, own in self._imported.items()
            if (top := imported.central_curve(own.table).max()) < crest
        )

    def table(self) -> pd.DataFrame:
        """The four numbers and `mc_error` of overtopping, failure and loss, for each curve and weighted."""
        rows = {("overtopping", name): self._overtopping(name).to_dict() for name in self._assessed}
        risks = {name: self._failure(name) for name in self._assessed if self._dam.failure}
        rows |= {("failure", name): risk.probability.to_dict() for name, risk in risks.items()}
        rows |= {("annual_loss", name): risk.annual_loss.to_dict() for name, risk in risks.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["quantity", "curve"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The weighted curve with its band, and each predictive one."""
        from bayesflood.plots.frequency import plot_weighted

        periods = np.geomspace(2, 1e7, 80)
        each = {name: own.curve.return_levels(periods).squeeze() for name, own in self._assessed.items()}
        return plot_weighted(each.pop(WEIGHTED), each, self._dam.values()["crest"], ax)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} {weight:.0%}" for name, weight in self.weights.items())
        return f"Hazard({parts}): overtopping {self.overtopping}"

    def _overtopping(self, name: str) -> Probability:
        step = self._assessed[name].step_at_crest
        return Probability.of(step.tallies[PROBABILITY, ""], step.draws.weights, self._interval)

    def _failure(self, name: str) -> FailureRisk:
        if self._dam.failure is None:
            raise InputError("The dam has no failure modes. Give it a Failure.")
        return FailureRisk(self._assessed[name], self._interval, "uncertainty", f"the {name} curve")

    @functools.cached_property
    def _assessed(self) -> dict[str, Assessment]:
        dam, fit, unit = self._dam, self._fit, unit_systems.label("length", self._dam.units)
        grids = [imported.nodes_of(own.table) for own in self._imported.values()]
        levels = np.unique(
            np.concatenate([*grids, fit.risk().level.values if fit else [], [dam.values()["crest"]]])
        )
        parts, winds = dict[str, tuple[np.ndarray, Draws]](), 1.0
        if fit:
            curve, winds = fit.risk().level, Assessment.of(dam, fit.risk(), fit.draws, fit.seed).winds
            parts[fit.method] = chances_at(levels, curve.values, curve.tallied.per_draw), fit.draws
        for name, own in self._imported.items():
            drawn = imported.drawn_curves(own.table, own.interval, levels, random_stream(self._seed, name))
            shape = imported.DRAWS if len(drawn) > 1 or dam.inputs else (1, 1)
            draws = Draws((Component({"": np.zeros(shape)}).with_inputs(dam.inputs, self._seed, shape),))
            parts[name] = np.broadcast_to(drawn, (len(draws), len(levels))), draws

        def assessed(weights: Mapping[str, float]) -> Assessment:
            each = ((weight, c) for name, weight in weights.items() for c in parts[name][1].components)
            draws = Draws(tuple(dataclasses.replace(c, weight=weight * c.weight) for weight, c in each))
            curves = np.vstack([parts[name][0] for name in weights], dtype=np.float32)
            tallied = Tallied(curves, draws.standard_error(curves), np.zeros(len(levels)))
            curve = FrequencyCurve("level", unit, levels, tallied, draws.weights, self._interval)
            return Assessment(dam, curve, draws, self._seed, winds=winds)

        return {name: assessed({name: 1.0}) for name in parts} | {WEIGHTED: assessed(self.weights)}


def imported_hazards(curves: Any, dam: Dam | None, fits: Sequence[str]) -> dict[str, ImportedHazard]:
    if not isinstance(dam, Dam):
        raise InputError("A hazard curve needs a dam. Give a Dam, or a fit that has one.")
    if not isinstance(curves, Mapping) or not curves:
        raise InputError('Give the hazard curves by name, as in {"RMC-RFA": "stage_frequency.csv"}.')
    for name in curves.keys() & {WEIGHTED, *fits}:
        raise InputError(f"The results already have a curve named {name!r}. Rename the imported one.")
    found = {name: ImportedHazard.of(written, dam, name) for name, written in curves.items()}
    hazard_weights(found, fits)
    return found


def hazard_weights(curves: Mapping[str, ImportedHazard], fits: Sequence[str]) -> dict[str, float]:
    stated = {name: own.weight for name, own in curves.items() if own.weight is not None}
    left, others = 1 - sum(stated.values()), len(fits) + len(curves) - len(stated)
    if left < -1e-6 or (left > 1e-6 and not others):
        raise InputError(f"The hazard curves' weights add up to {1 - left:g}. Make that 1.")
    return {name: stated.get(name, max(left, 0.0) / max(others, 1)) for name in (*fits, *curves)}


def hazard_in_words(hazard: Hazard) -> str:
    weights = listing(f"{name} ({weight:.0%})" for name, weight in hazard.weights.items())
    words = f"Weighting the curves of {weights}, the dam is overtopped with an annual probability of "
    words += f"{worded(hazard.overtopping.predictive)}."
    return f"{words} {failure_in_words(hazard.failure)}" if hazard._dam.failure else words


def hazard_summary(hazard: Hazard) -> dict[str, Any]:
    found: dict[str, Any] = {name: {"weight": x} for name, x in (hazard.weights | {WEIGHTED: 1.0}).items()}
    for (quantity, name), numbers in hazard.table().to_dict("index").items():
        found[name][quantity] = numbers
    return found
