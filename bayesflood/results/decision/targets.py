"""The crest, spillway or starting level that meets a target failure probability or loss."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesflood.core import progress
from bayesflood.core.draws import weighted_quantiles
from bayesflood.errors import InputError
from bayesflood.hydraulics import router_of
from bayesflood.hydraulics.failure_modes import modes_at_crest
from bayesflood.numerics import Array
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.decision.comparing import floods_like
from bayesflood.results.decision.failure import assessment_of, quantity_of
from bayesflood.risk.design.sizing import DesignVariable
from bayesflood.risk.engine.common_floods import CommonFloods, Variant
from bayesflood.risk.failure.assessment import Assessment
from bayesflood.risk.results import Tallied
from bayesflood.risk.return_levels import NUMBERS

# How near a tried design's risk must be to the target, in its logarithm, before the rest is interpolated.
_CLOSE, _ROUGH = 0.03, 0.2
_MOST_REFINEMENTS = 8
_FLOOR = 1e-300


@dataclasses.dataclass(frozen=True, eq=False)
class TargetSearch:
    """Tries designs on common floods and keeps them. A design is given by its need: more is safer."""

    fit: BaseFit
    variable: DesignVariable
    _tried: dict[float, Mapping[tuple[str, str], Tallied]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not modes_at_crest(assessment_of(self.fit.failure).failure) and self.variable.name == "crest":
            raise InputError(
                "No fragility moves with the crest, so no crest changes the risk of failure. Give "
                'datum = "crest" to a mode that overtopping drives, or solve for another variable.'
            )

    def numbers(
        self, need: float, measure: str, credibility: float | None = None, years: int = 1
    ) -> dict[str, float]:
        """The four numbers of one design's risk, its `mc_error`, and the `value` that is to meet a target."""
        quantity, weights = quantity_of(measure), assessment_of(self.fit.failure).draws.weights
        if need not in self._tried:
            self._tried[need] = self._assessed(need).tallies
        tallied = self._tried[need][quantity, ""]
        if years > 1:
            per_draw, point = (
                None if x is None else 1 - (1 - x) ** years for x in (tallied.per_draw, tallied.point)
            )
            error = tallied.mc_error * (weights @ per_draw) / max(weights @ tallied.per_draw, _FLOOR)
            tallied = dataclasses.replace(tallied, per_draw=np.asarray(per_draw), mc_error=error, point=point)
        found = tallied.numbers(weights, self.fit.interval) | {"mc_error": tallied.mc_error}
        sure = credibility and weighted_quantiles(tallied.per_draw, weights, credibility)
        return {
            k: float(x) for k, x in (found | {"value": found["predictive"] if sure is None else sure}).items()
        }

    def needs(
        self, measure: str, target: float, credibility: float | None, years: int
    ) -> tuple[dict[str, float], float, float]:
        """By number; the predictive risk's relative error there, and the error of its need."""

        def solved(name: str, tolerance: float) -> tuple[float, float]:
            return self._need(
                lambda need: self.numbers(need, measure, credibility, years)[name], target, tolerance
            )

        tolerances = {"value": _CLOSE, "predictive": _CLOSE}
        for name in ("value", *NUMBERS):  # each search also narrows the others' brackets
            solved(name, tolerances.get(name, _ROUGH))
        found = {name: solved(name, math.inf) for name in ("value", *NUMBERS)}
        need, slope = found["predictive"]
        nearest = self.numbers(min(self._tried, key=lambda tried: abs(tried - min(need, 1e300))), measure)
        error = nearest["mc_error"] / max(nearest["predictive"], _FLOOR)
        return {name: own[0] for name, own in found.items()}, error, error * slope

    @property
    def least(self) -> float:
        """The least need that is tried."""
        return self._ladders[0][-1]

    def span(self, marks: Sequence[float]) -> tuple[float, float]:
        """A range of needs around the present one that holds these."""
        less, more = self._ladders
        low, high = min([less[1], *marks]), max([more[2], *marks])
        return low, min(high + 0.1 * (high - low), more[-1])

    def _need(self, risk: Callable[[float], float], target: float, tolerance: float) -> tuple[float, float]:
        """Where `risk` meets the target, or infinity; and there, the need for a unit of its logarithm."""

        def excess(need: float) -> float:
            return math.log(max(risk(need), _FLOOR) / target)

        less, more = self._ladders
        too_risky = excess(more[0]) > 0
        ladder = more if too_risky else less
        crossed = next((i for i, need in enumerate(ladder) if (excess(need) > 0) != too_risky), None)
        if crossed is None:
            return math.inf if too_risky else ladder[-1], math.nan
        low, high = sorted(ladder[crossed - 1 : crossed + 1])
        for attempt in range(_MOST_REFINEMENTS + 1):
            inside = sorted(need for need in self._tried if low <= need <= high)
            low = max(need for need in inside[:-1] if excess(need) > 0)
            high = inside[inside.index(low) + 1]
            share = excess(low) / (excess(low) - excess(high))
            if min(excess(low), -excess(high)) <= tolerance or attempt == _MOST_REFINEMENTS:
                break
            excess(low + min(max(share, 0.1), 0.9) * (high - low))
        return low + share * (high - low), (high - low) / (excess(low) - excess(high))

    @functools.cached_property
    def _ladders(self) -> tuple[list[float], list[float]]:
        """Needs in growing steps from the present one, down and up."""
        variable, (least, most) = self.variable, self.variable.limits
        dam, now = variable.dam, variable.sign * variable.present
        if variable.name not in ("crest", "initial_level"):
            return [now * x for x in (1, 0.6, 0.3, 0.1, 0.01)], [*(now * x for x in (1, 1.6, 3, 8, 25)), most]
        depth = float(dam.values()["crest"] - dam.reservoir.levels[0])
        head = max(float(dam.values()["crest"] - router_of(dam).spill_level), 0.02 * depth)
        steps = np.append(0.0, 0.25 * head * 2.0 ** np.arange(10))
        if variable.name == "crest":
            least, most = now - depth, math.inf
        return np.maximum(now - steps, least).tolist(), np.minimum(now + steps, most).tolist()

    def _assessed(self, need: float) -> Assessment:
        fit, name, now = self.fit, self.variable.name, self.variable.present
        dam, raised = self.variable.dam, need - now if name == "crest" else 0.0
        if name not in dam.routed_names:
            return dataclasses.replace(assessment_of(fit.failure), raised=raised)

        def adjusted(inputs: Mapping[str, Array]) -> dict[str, Array]:
            if name == "crest":
                return {name: inputs[name] + raised}
            return {name: -need if name == "initial_level" else inputs[name] * need / now}

        with progress.showing():
            risk = self._floods.routed(dataclasses.replace(self._floods.present, adjusted=adjusted)).risk
        return Assessment.of(dam, risk, fit.draws, fit.seed, raised)

    @functools.cached_property
    def _floods(self) -> CommonFloods:
        fit = self.fit
        present = Variant(fit.model.sources, self.variable.searched_dam, fit.draws)
        return CommonFloods(present, fit.seed, floods_like(fit, fit.draws), fit.interval)
