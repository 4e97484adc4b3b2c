"""A dam in words: the lines that it prints, and that the report lists."""

import dataclasses
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.core.origins import Assumed, unless_stated
from bayesflood.hydraulics.failure_modes import failure_description
from bayesflood.hydraulics.outlets import Outlet
from bayesflood.hydraulics.overflow import ASSUMED
from bayesflood.hydraulics.stage_record import StageRecord
from bayesflood.hydraulics.waves import Waves


def dam_description(dam: Any, upstream: bool = False) -> dict[str, str]:
    router = dam._upstream_router if upstream else dam._router
    length = unit_systems.label("length", dam.units)

    def level(value: Any) -> str:
        if isinstance(value, StageRecord):
            return Assumed(repr(value), "record")
        return f"{value:g} {length}" if isinstance(value, float) else f"{value} {length}"

    lines = {"reservoir": repr(dam.reservoir), "crest": level(dam.crest)}
    lines |= {name: _of_outlet(name, outlet) for name, outlet in router.pool.outlets.items()}
    if dam.operation is not None:
        lines["operation"] = repr(dam.operation)
    for name, above in dam.upstream.items():
        lines[f"upstream {name}"] = f"takes a share {above.share} of the flood, with a lag of {above.lag} h"
        if f"{name}_initial_level" in router.inputs.starting_together[1:]:
            lines[f"upstream {name}"] += "; the lakes are high together"
        theirs = dam_description(above.dam, upstream=True).items()
        lines |= {f"{name}: {key}": text for key, text in theirs if key not in ("drawdown", "routing")}
    on_curve = dam._router.inputs.followers.get("initial_level") == "rule_curve"
    start = "on the rule curve" if on_curve else level(dam._router.inputs.numbers["initial_level"])
    lines["initial level"] = Assumed(start) if dam.initial_level is None else start
    if not dam.drawdown:
        lines["drawdown"] = Assumed("none: the lake never falls below its initial level")
    factors = {"outflow factor": dam.outflow_factor, "storage factor": dam.storage_factor}
    lines |= {name: str(factor) for name, factor in factors.items() if factor != 1.0}
    if isinstance(waves := dam.wave_allowance, Waves):
        lines["wave allowance"] = f"{waves.growth} waves from {waves.described(dam.units)}"
        lines["wave allowance"] += ", on a smooth face" * (waves.face == "smooth")
    else:
        still = Assumed("none: results are for still water")
        lines["wave allowance"] = still if waves is None else level(waves)
    if dam.critical_levels:
        lines["critical levels"] = ", ".join(f"{k} {level(v)}" for k, v in dam.critical_levels.items())
    fixed = "" if dam.scheme == "adaptive" else f", step {dam._router.pool.accuracy:g} h"
    lines["routing"] = unless_stated(dam.scheme + fixed, fixed)
    return lines | (failure_description(dam.failure, dam.units) if dam.failure else {})


def _of_outlet(name: str, outlet: Outlet) -> str:
    if name == ASSUMED:
        return Assumed(repr(outlet))
    usual = {field.name: field.default for field in dataclasses.fields(outlet)}.get("coefficient")
    is_usual = isinstance(usual, float) and vars(outlet)["coefficient"] == usual
    return Assumed(repr(outlet), "stated, but for the coefficient" if is_usual else None)
