"""The levels at which a dam starts to let water out. `crest` is the dam's own, or its median."""

import numpy as np

from bayesflood.core.priors import central
from bayesflood.errors import InputError
from bayesflood.hydraulics.operation import operation_inputs
from bayesflood.hydraulics.outlets import CrestOverflow, Gates, Outlet
from bayesflood.hydraulics.outlets.gates import opening_level
from bayesflood.hydraulics.pool import Pool


def outlet_medians(outlet: Outlet) -> dict[str, float]:
    return {field: central(value) for field, value in outlet.numbers.items()}


def sill_of(pool: Pool, outlet: Outlet, crest: float) -> float:
    return outlet.first_flow(outlet_medians(outlet), crest, pool.reservoir.units)


def spill_level(pool: Pool, crest: float) -> float:
    """The spillway's crest; without a spillway, the highest level at which an outlet starts to flow."""
    if "spillway" in pool.outlets:
        return sill_of(pool, pool.outlets["spillway"], crest)
    lake, outlets = pool.reservoir, pool.outlets.values()
    sills = [sill_of(pool, outlet, crest) for outlet in outlets if not isinstance(outlet, CrestOverflow)]
    if lake.outflow is not None and lake.outflow.any():
        sills.append(float(lake.levels[max(np.flatnonzero(lake.outflow)[0] - 1, 0)]))
    return max(sills, default=crest)


def usual_level(pool: Pool, crest: float) -> float:
    """Where a flood finds the lake unless the dam says otherwise: on its rule curve, or about to spill."""
    curve = operation_inputs(pool.operation).get("rule_curve") if pool.operation else None
    if curve is not None:
        return curve if isinstance(curve, float) else curve.median
    main = [pool.outlets["spillway"]] if "spillway" in pool.outlets else list(pool.outlets.values())
    levels = [opening_level(outlet) for outlet in main if isinstance(outlet, Gates)]
    if opening := [level for level in levels if level is not None]:
        return min(opening)
    if any(outlet.controlled for outlet in main):
        raise InputError(
            "The dam's rules do not say at which level the lake is kept. Give its initial_level, or a "
            "rule_curve."
        )
    return spill_level(pool, crest)
