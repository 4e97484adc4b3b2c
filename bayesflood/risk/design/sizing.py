"""The crest, spillway or starting level that each flood would need, and the risk against it.

A flood overtops exactly when the dam has less than the flood needs. So the need is tallied like any
other variable, and its frequency curve is the overtopping probability of every design at once.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Draws
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam, Gates, Hydrographs, Weir, router_of
from bayesflood.hydraulics.hydrographs import PER_FLOOD
from bayesflood.numerics import Array
from bayesflood.risk.design.dam_draws import informed_medians
from bayesflood.risk.engine.outcomes import Outcomes, System
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.results import FrequencyCurve
from bayesflood.sources.base import FloodSource

MOST_GROWTH = 100  # a length or factor is searched up to this many times its present value
_NEED = "need"
_BRACKET = 0.005  # of the range searched; the root is interpolated within it
_CLOSE = 0.005  # likewise, of the head at the crest
_LOG_RANGE = 8.5
_SLIVER = 1e-6  # of the table's range
_EVEN_NODES = 100


def design_variables(dam: Dam) -> tuple[str, ...]:
    outlets = {"spillway": dam.spillway, **dam.outlets}
    lengths = [f"{name}_length" for name, outlet in outlets.items() if isinstance(outlet, Weir)]
    widths = [f"{name}_width" for name, outlet in outlets.items() if isinstance(outlet, Gates)]
    return ("crest", *lengths, *widths, "initial_level", "outflow_factor")


@dataclasses.dataclass(frozen=True, eq=False)
class DesignVariable:
    """One of a dam's numbers. A need is its value times `sign`, so that more is always safer."""

    dam: Dam
    name: str
    draws: Draws

    def __post_init__(self) -> None:
        if self.name == "spillway_length" and not isinstance(self.dam.spillway, Weir):
            raise InputError(
                "This dam has no weir as its spillway, so there is no length to solve for. "
                f"Solve for one of {', '.join(design_variables(self.dam))}."
            )
        if self.name not in design_variables(self.dam):
            raise unknown_name("design variable", self.name, design_variables(self.dam))

    @property
    def sign(self) -> int:
        return -1 if self.name == "initial_level" else 1

    @property
    def kind(self) -> unit_systems.Kind:
        return "ratio" if self.name == "outflow_factor" else "length"

    @property
    def unit(self) -> str:
        return "" if self.kind == "ratio" else unit_systems.label(self.kind, self.dam.units)

    @functools.cached_property
    def present(self) -> float:
        """Its value now, or its median: the posterior's, where recorded levels have updated it."""
        return float(self.dam.values(informed_medians(self.dam, self.draws))[self.name])

    @functools.cached_property
    def searched_dam(self) -> Dam:
        """The dam through which other values are tried."""
        if self.name == "initial_level":
            return dataclasses.replace(self.dam, initial_level=self.present)
        # A fixed step that suits the present outlets can be unstable with larger ones.
        return (
            self.dam if self.name == "crest" else dataclasses.replace(self.dam, scheme="adaptive", step=None)
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest need that is searched for."""
        if self.name == "crest":
            return -np.inf, np.inf
        if self.name == "initial_level":
            return -float(self.dam.values()["crest"]), -float(self.dam.reservoir.levels[0])
        return 0.0, MOST_GROWTH * self.present


@dataclasses.dataclass(frozen=True, eq=False)
class _Needs(System):
    variable: DesignVariable

    def at_dam(self, dam: Dam, inflows: Hydrographs, inputs: Mapping[str, Array]) -> Outcomes:
        if self.variable.name != "crest":
            return Outcomes({_NEED: self._searched(dam, inflows, inputs)}, {}, {})
        # No water passes over a crest that is just high enough. An uncertain crest keeps its spread.
        out_of_reach = dam.reservoir.levels[-1] + 1e6 * np.ptp(dam.reservoir.levels)
        level = self.routed(dam, inflows, {**inputs, "crest": out_of_reach}).highest
        return Outcomes(
            {_NEED: level + inputs["wave_allowance"] - inputs["crest"] + self.variable.present}, {}, {}
        )

    def _searched(self, dam: Dam, inflows: Hydrographs, inputs: Mapping[str, Array]) -> np.ndarray:
        """The need at which each flood just reaches the crest."""
        numbers = {**inputs, **{field: getattr(inflows, field) for field in PER_FLOOD}}
        shape = np.broadcast_shapes(*map(np.shape, numbers.values()))
        each = {k: np.broadcast_to(v, shape).ravel() for k, v in numbers.items() if np.ndim(v)}
        variable, (least, most) = self.variable, self.variable.limits

        head = max(dam.values()["crest"] - router_of(dam).spill_level, 0.02 * np.ptp(dam.reservoir.levels))

        def need_at(share: np.ndarray) -> np.ndarray:
            if variable.sign < 0:
                # Just above the crest, so that every flood's search starts from overtopping.
                top = least - _SLIVER * np.ptp(dam.reservoir.levels)
                return top + share * (most - top)
            return most * np.expm1(_LOG_RANGE * share) / np.expm1(_LOG_RANGE)

        def excess(share: np.ndarray, flood: np.ndarray) -> np.ndarray:
            own: dict[str, Any] = numbers | {
                name: values[flood.astype(np.intp)] for name, values in each.items()
            }
            floods = dataclasses.replace(inflows, **{field: own.pop(field) for field in PER_FLOOD})
            factor = -1 if variable.sign < 0 else own[variable.name] / variable.present
            own[variable.name] = factor * need_at(share)
            over = self.routed(dam, floods, own).highest + own["wave_allowance"] - own["crest"]
            # The logarithm of a weir's head is nearly straight against that of its length.
            return np.log1p(np.maximum(over / head, -0.99))

        # Freeboard near zero settles a length. A starting level can sit on that plateau, so it does not.
        close = _CLOSE if variable.sign > 0 else 0.0
        found = elementwise.find_root(
            excess,
            (0.0, 1.0),
            args=(np.arange(np.prod(shape)),),
            tolerances={"xatol": _BRACKET, "fatol": close},
        )
        (left, right), (at_left, at_right) = found.bracket, found.f_bracket
        with np.errstate(all="ignore"):
            share = np.clip(np.nan_to_num(at_left / (at_left - at_right)), 0, 1) * (right - left) + left
        need = np.where(np.maximum(at_left, at_right) <= 0, least, np.maximum(need_at(share), least))
        hopeless = np.minimum(at_left, at_right) > 0
        return np.where(hopeless, most + (most - least), need).reshape(shape)


@dataclasses.dataclass(eq=False)
class _NeedEngine(RiskEngine):
    variable: DesignVariable = dataclasses.field(kw_only=True)

    @property
    def variables(self) -> tuple[str, ...]:
        return (_NEED,)

    def system(self, source: FloodSource) -> System:
        return _Needs(source, self.dam, self.variable)

    def alternatives(self, system: System) -> Sequence[FloodSource]:
        # The worst storm for the present dam is not the worst for another, so each design takes its own.
        rerouted = self.dam is not None and self.variable.name in self.dam.routed_names
        return system.source.alternatives if rerouted else super().alternatives(system)

    def grid(self, variable: str) -> np.ndarray:
        nodes, (least, most) = super().grid(variable), self.variable.limits
        if self.variable.sign < 0:
            nodes = np.append(nodes, np.linspace(least, most, _EVEN_NODES))
        elif np.isfinite(most):
            nodes = np.append(nodes, [0.0, *np.geomspace(most / MOST_GROWTH**2, most, _EVEN_NODES)])
        return np.unique(np.clip([*nodes, self.variable.sign * self.variable.present], least, most))

    def unit(self, variable: str) -> str:
        return self.variable.unit


def need_curves(
    variable: DesignVariable, floods: Sequence[Sequence[FloodSource]], seed: int, effort: int, interval: float
) -> list[FrequencyCurve]:
    """For each of these `floods`, each draw's annual overtopping probability against the need that is met."""
    dam = dataclasses.replace(variable.searched_dam, wall=True)  # a need is settled below the crest
    aimed = _NeedEngine(floods[len(floods) // 2], dam, seed, effort, variable=variable)
    each = (aimed.for_sources(sources, variable.draws).annual(variable.draws, interval) for sources in floods)
    return [dataclasses.replace(curves[_NEED], variable=variable.name) for _, curves in each]
