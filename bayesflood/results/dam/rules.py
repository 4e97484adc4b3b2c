"""A dam's rules and fragilities as lines against the lake's level, with its numbers at their medians."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.priors import central
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam, Gates
from bayesflood.hydraulics.failure_modes import LossTable
from bayesflood.hydraulics.points import is_list
from bayesflood.hydraulics.rule_curve import RuleCurve
from bayesflood.risk.failure.fragilities import in_still_water, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type Lines = dict[str, tuple[np.ndarray, np.ndarray]]

RULE_CURVE = "rule_curve"
_MOST_INFLOWS = 6


def rules_of(dam: Dam) -> list[str]:
    """Those that it has, and that take more than a number to say."""
    seasonal = dam.operation and is_list(dam.operation.rule_curve)
    return [RULE_CURVE] * bool(seasonal) + [name for name, (lines, _) in _against_level(dam).items() if lines]


def plot_rule(dam: Dam, rule: str | None, ax: "Axes | None") -> "Axes":
    from bayesflood.plots import rules, style

    if not (known := rules_of(dam)):
        raise InputError("The dam has no rule curve, diagram, schedule or fragility to draw. Give it one.")
    if (rule := rule or known[0]) not in known:
        raise unknown_name("rule of this dam", rule, known)
    crest, unit = dam.values()["crest"], unit_systems.label("length", dam.units)
    if rule == RULE_CURVE and dam.operation:
        return rules.plot_rule_curve(RuleCurve(dam.operation.rule_curve).daily, crest, unit, ax)
    lines, label = _against_level(dam)[rule]
    return rules.plot_against_level(lines, style.axis_label(*label), crest, unit, ax)


def _against_level(dam: Dam) -> dict[str, tuple[Lines, tuple[str, str]]]:
    flow, length = (unit_systems.label(kind, dam.units) for kind in ("flow", "length"))
    return {
        "releases": (dict(_releases(dam, flow)), ("release", flow)),
        "schedules": (dict(_schedules(dam)), ("opening of each gate", length)),
        "fragilities": (dict(_fragilities(dam)), ("probability of failure", "")),
        "losses": (dict(_losses(dam)), ("loss", dam.failure.loss_unit if dam.failure else "")),
    }


def _to_crest(dam: Dam, levels: Sequence[float], values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Flat beyond its last row."""
    return np.append(levels, max(levels[-1], dam.values()["crest"])), np.append(values, values[-1])


def _releases(dam: Dam, unit: str) -> Iterator[tuple[str, Any]]:
    if not (operation := dam.operation) or not (operation.diagram or is_list(operation.max_release)):
        return
    diagram: Any = operation.diagram or {"levels": [], "inflows": []}
    levels, inflows = diagram["levels"], diagram["inflows"]
    for column in np.unique(np.linspace(0, len(inflows) - 1, min(len(inflows), _MOST_INFLOWS)).astype(int)):
        releases = [0.0, *(row[column] for row in diagram["releases"])]
        name = f"least, at an inflow of {inflows[column]:,.10g} {unit}"
        yield name, _to_crest(dam, [levels[0], *levels], releases)
    if cap := operation.max_release:
        points: Any = cap if is_list(cap) else [(levels[0] - np.ptp(levels) / 2, cap)]
        yield "most" + ", unless the least is more" * bool(levels), _to_crest(dam, *np.transpose(points))


def _schedules(dam: Dam) -> Iterator[tuple[str, Any]]:
    for name, gates in {"spillway": dam.spillway, **dam.outlets}.items():
        if isinstance(gates, Gates) and gates.schedule is not None:
            yield name, _to_crest(dam, *np.transpose(gates.schedule))


def _fragilities(dam: Dam) -> Iterator[tuple[str, Any]]:
    for name, mode in dam.failure.modes.items() if dam.failure else ():
        own, spread = mode.fragility, central(mode.fragility.numbers["spread"])
        low, high = span(own, spread / 2)
        margin = 0.05 * (high - low) or 0.5
        edges = np.linspace(low - margin, high + margin, 801)
        position = central(own.numbers["position"]) + dam.values()["crest"] * (own.datum == "crest")
        yield name, (position + (edges[1:] + edges[:-1]) / 2, in_still_water(own, edges, spread))


def _losses(dam: Dam) -> Iterator[tuple[str, Any]]:
    if failure := dam.failure:
        losses = {k: mode.loss for k, mode in failure.modes.items()} | {"no failure": failure.no_failure_loss}
        yield from ((name, (x.levels, x.losses)) for name, x in losses.items() if isinstance(x, LossTable))
