"""Many sets of draws through the risk engine at once, so that they share its aiming."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesflood.core.draws import Component, Draws
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.results import Risk, Tallied

_POINT_COPIES = 16  # a point estimate stands alone, so it is routed more closely than one draw


def pooled_risks(engine: RiskEngine, sets: Sequence[Draws], interval: float) -> list[Risk]:
    """Each set's events and curves. Monte Carlo errors, flags and example floods are not worked out."""
    parts = [(index, component) for index, draws in enumerate(sets) for component in draws.components]
    sources = sorted({component.source for _, component in parts})
    pools, rows, first = [], {}, 0
    for source in sources:
        columns = []
        for index, component in (part for part in parts if part[1].source == source):
            copies = _POINT_COPIES if component.point else 0
            point = component.point or {}
            columns.append({k: np.append(v, [point.get(k)] * copies) for k, v in component.values.items()})
            rows[index, source] = np.split(first + np.arange(component.size + copies), [component.size])
            first += component.size + copies
        values = {name: np.concatenate([own[name] for own in columns])[None] for name in columns[0]}
        pools.append(Component(values, source=source, weight=1 / len(sources)))
    pooled = engine.run(Draws(tuple(pools)), interval)

    def risk_of(index: int, draws: Draws) -> Risk:
        own = [(c.weight, rows[index, c.source][0], rows[index, c.source][1]) for c in draws.components]

        def part(whole: Tallied) -> Tallied:
            per_draw = whole.per_draw[np.concatenate([drawn for _, drawn, _ in own])]
            unknown = np.full(per_draw.shape[1:], np.nan)
            if not draws.has_point:
                return Tallied(per_draw, unknown, unknown)
            point = sum(weight * whole.per_draw[copies].mean(axis=0) for weight, _, copies in own)
            return Tallied(per_draw, unknown, unknown, np.asarray(point))

        curves = {
            name: dataclasses.replace(curve, tallied=part(curve.tallied), weights=draws.weights)
            for name, curve in pooled.curves.items()
        }
        events = {event: part(whole) for event, whole in pooled.tallied.items()}
        bare: dict[str, Any] = {
            "flagged": {},
            "overtopping_floods": {},
            "overtopping_weights": np.empty(0),
            "warnings": (),
            "routed_overtopping": None,
        }
        return dataclasses.replace(pooled, tallied=events, curves=curves, weights=draws.weights, **bare)

    return [risk_of(index, draws) for index, draws in enumerate(sets)]
