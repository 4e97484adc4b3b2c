"""Whether a dam's numbers fit together: errors for the impossible, warnings for the unlikely."""

from typing import Any

import numpy as np
from scipy import special

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import varying
from bayesflood.errors import InputError
from bayesflood.hydraulics.failure_modes import Failure, check_datums, modes_at_crest
from bayesflood.hydraulics.outlets import Gates, Rating, Weir
from bayesflood.hydraulics.outlets.gates import opening_level
from bayesflood.hydraulics.overflow import ASSUMED
from bayesflood.hydraulics.router import Router
from bayesflood.hydraulics.sills import outlet_medians, sill_of
from bayesflood.hydraulics.stage_record import StageRecord
from bayesflood.hydraulics.waves import wave_warnings
from bayesflood.records import lake_size

_NOTABLE_CHANCE = 1e-3
_LONGEST_OUTLET = 10_000.0  # m
_GREATEST_OUTFLOW = 400_000.0  # m3/s, a little above the Amazon in flood
_SLIP = 2.0  # heights of the table; a crest in feet is always further than this above one in metres
_CHECK_DATUM = "Check that both have the same unit and datum."


def check(router: Router, failure: Failure | None) -> None:
    values, levels = router.inputs.values(), router.pool.reservoir.levels
    crest, start, unit = (
        values["crest"],
        values["initial_level"],
        unit_systems.label("length", router.inputs.units),
    )
    table = f"the reservoir table ({levels[0]:g} to {levels[-1]:g} {unit})"
    if crest <= levels[0]:
        raise InputError(
            f"The dam's crest ({crest:g} {unit}) is not above the bottom of {table}. {_CHECK_DATUM}"
        )
    if "spillway" in router.pool.outlets and crest < (sill := router.spill_level):
        raise InputError(
            f"The dam's crest ({crest:g} {unit}) is below the spillway's crest ({sill:g} {unit}). "
            "Raise the dam's crest or lower the spillway's; they may have been swapped."
        )
    for name, outlet in router.pool.outlets.items():
        if isinstance(outlet, Weir) and (sill := sill_of(router.pool, outlet, crest)) < levels[0]:
            raise InputError(f"The crest of {name} ({sill:g} {unit}) is below {table}. {_CHECK_DATUM}")
    if (
        "rule_curve" in values
        and not levels[0] <= (curve := router.inputs.support("rule_curve"))[0] <= curve[1] <= crest
    ):
        raise InputError(
            f"The rule curve ({curve[0]:g} to {curve[1]:g} {unit}) must lie between the bottom of {table} "
            f"and the dam's crest ({crest:g} {unit}). {_CHECK_DATUM}"
        )
    if (shares := sum(values[f"{name}_share"] for name in router.pool.upstream)) > 1 + 1e-9:
        raise InputError(
            f"The dams upstream take shares of the flood that add up to {shares:g}. Give at most 1."
        )
    if start < levels[0]:
        raise InputError(f"The initial level ({start:g} {unit}) is below {table}. {_CHECK_DATUM}")
    if failure:
        waves = router.inputs.support("wave_allowance")[1] > 0
        check_datums(failure, levels[0], crest, waves, router.inputs.units)
    if failure and modes_at_crest(failure) and "crest" in varying(router.inputs.laws):
        raise InputError("crest is per flood, so no fragility can be measured from it. Leave out its per.")


def dam_warnings(router: Router) -> list[Notice]:
    """Of this dam alone, without those upstream."""
    lake, inputs = router.pool.reservoir, router.inputs
    found = [*lake.warnings, *_about_levels(router), *_about_outlets(router), *_about_sizes(router)]
    found += _about_tails(router)
    if isinstance(stages := inputs.numbers["initial_level"], StageRecord):
        found += stages.warnings
    if inputs.own_waves:
        found += wave_warnings(inputs.own_waves, lake.units)
    return found


def _about_levels(router: Router) -> list[Notice]:
    values, lake, unit = (
        router.inputs.values(),
        router.pool.reservoir,
        unit_systems.label("length", router.inputs.units),
    )
    crest, start, bottom, top = values["crest"], values["initial_level"], lake.levels[0], lake.levels[-1]
    named = {"The dam's crest": crest} | {f"The level {k!r}": v for k, v in router.critical_levels.items()}
    found = []
    for name, level in named.items():
        if level > top:
            far = level - top > (top - bottom) / 2
            is_slip = level == crest and crest - top > _SLIP * (top - bottom)
            found.append(
                Notice(
                    "crest-off-table" if is_slip else "level-outside-table",
                    f"{name} ({level:g} {unit}) is {'far ' if far else ''}above the reservoir table, which "
                    f"ends at {top:g} {unit} and is extrapolated. {_CHECK_DATUM if far else 'Extend it.'}",
                )
            )
        elif level < bottom:
            found.append(
                Notice(
                    "level-outside-table",
                    f"{name} ({level:g} {unit}) is below the reservoir table. {_CHECK_DATUM}",
                )
            )
    if start > crest:
        found.append(
            Notice(
                "start-above-crest",
                f"The initial level ({start:g} {unit}) is above the dam's crest ({crest:g} {unit}), so the "
                f"dam is overtopped before the flood comes. {_CHECK_DATUM}",
            )
        )
    if not (router.inputs.start_stated or "spillway" in router.pool.outlets or "rule_curve" in values):
        found.append(
            Notice(
                "no-initial-level",
                f"No initial level was given, so floods start at {start:g} {unit}, where outflow begins. "
                "Give initial_level if the lake is often higher.",
            )
        )
    if ((np.diff(lake.storage) == 0) & (lake.storage[1:] > lake.storage[0])).any():
        found.append(
            Notice(
                "flat-storage",
                "The reservoir's storage stays the same between two levels, as if it had no area there.",
            )
        )
    return found


def _about_outlets(router: Router) -> list[Notice]:
    crest, lake, unit = router.crest, router.pool.reservoir, unit_systems.label("length", router.inputs.units)
    found: list[Notice] = []
    for name, outlet in router.pool.outlets.items():
        found += outlet.input_warnings(outlet_medians(outlet), router.inputs.units, name)
        opens = opening_level(outlet) if isinstance(outlet, Gates) else None
        if (sill := max(sill_of(router.pool, outlet, crest), opens or -np.inf)) > crest:
            found.append(
                Notice(
                    "outlet-above-crest",
                    f"{name} starts to flow at {sill:g} {unit}, above the dam's crest. {_CHECK_DATUM}",
                    name,
                )
            )
        if isinstance(outlet, Rating) and outlet.levels[-1] < crest:
            found.append(
                Notice(
                    "rating-extrapolated",
                    f"The rating of {name} ends at {outlet.levels[-1]:g} {unit}, below the dam's crest, and "
                    "is extrapolated. Extend it.",
                    name,
                )
            )
    if lake.outflow is not None and lake.outflow.any():
        if "spillway" in router.pool.outlets:
            found.append(
                Notice(
                    "outflow-counted-twice",
                    "The spillway's flow is added to the table's outflow column. If that column already "
                    "includes the spillway, remove one of them.",
                )
            )
        elif np.interp(crest, lake.levels, lake.outflow) == 0:
            found.append(
                Notice(
                    "no-outflow",
                    f"The table has no outflow up to the dam's crest ({crest:g} {unit}). {_CHECK_DATUM}",
                )
            )
    return found


def _about_sizes(router: Router) -> list[Notice]:
    """Sizes that no dam has, which nearly always come from a wrong unit."""
    lake, crest, units = router.pool.reservoir, router.crest, router.inputs.units
    metres, unit = unit_systems.size("length", units), unit_systems.label("length", units)
    found = []
    # A table read from a file has been judged already.
    if not lake.source and (text := lake_size.size_warning(lake.levels, lake.storage, units)):
        found.append(Notice(lake_size.CODE, text))
    area = np.max(np.diff(lake.storage) / np.diff(lake.levels)) * unit_systems.size("volume", units) / metres
    widest = min(3 * np.sqrt(area), _LONGEST_OUTLET) / metres
    tables: dict[str, Any] = (
        {} if lake.outflow is None else {"The reservoir table": (lake.levels, lake.outflow)}
    )
    for name, outlet in router.pool.outlets.items():
        numbers, room = outlet_medians(outlet), crest - sill_of(router.pool, outlet, crest)
        across = outlet.count * numbers.get("length", numbers.get("width", numbers.get("diameter", 0.0)))
        high = numbers.get("height", numbers.get("diameter", 0.0))
        if across > widest and name != ASSUMED:
            text = f"{name} is {across:,.6g} {unit} wide, too wide for any dam on a lake of this size."
            found.append(Notice("outlet-size", f"{text} Check its unit, and that of the storage.", name))
        elif high > 2 * room > 0:
            text = (
                f"{name} is {high:,.6g} {unit} high, but the crest is only {room:g} {unit} above its invert."
            )
            found.append(Notice("outlet-size", f"{text} Check its unit.", name))
        if isinstance(outlet, Rating):
            tables[name] = (outlet.levels, outlet.flows)
    for name, (levels, flows) in tables.items():
        if (flow := np.interp(crest, levels, flows)) * unit_systems.size("flow", units) > _GREATEST_OUTFLOW:
            text = f"{name} passes {flow:,.6g} {unit_systems.label('flow', units)} at the crest"
            found.append(
                Notice("outlet-size", f"{text}, more than the Amazon in flood. Check its unit.", name)
            )
    return found


def _about_tails(router: Router) -> list[Notice]:
    score, found = special.ndtri(_NOTABLE_CHANCE), []
    theirs = {f"{name}_{key}" for name, above in router.inputs.upstream.items() for key in above.laws}
    for name, uncertain in router.inputs.laws.items():
        if name in theirs:
            continue
        lowest = router.pool.lowest_values.get(name, -np.inf)
        if uncertain.from_score(score) < lowest:
            found.append(
                Notice(
                    "input-clipped",
                    f"{name} falls below {lowest:g}, its least possible value, in over "
                    f"{_NOTABLE_CHANCE:.1%} of cases; those are routed with {lowest:g}. Narrow its "
                    "distribution or give it a lower bound.",
                    name,
                )
            )
    return found
