"""The unit of each number in a model's draws, spelt as in NetCDF files: "1" for a pure number."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.core.parameters import to_kind
from bayesflood.core.quantity import Part, declared
from bayesflood.core.units import Units
from bayesflood.hydraulics import Dam, router_of
from bayesflood.rainfall import Basin
from bayesflood.sources.base import FloodSource
from bayesflood.sources.margin import Margin
from bayesflood.specs.model import Model

PURE = "1"
PER_YEAR = "1/year"
type Named = Iterator[tuple[str, str]]

# What no `Quantity` declares, or declares as a ratio because it is never converted.
_OTHERS = {
    "zero_probability": PURE,
    "rate": PER_YEAR,
    "storms_per_year": PER_YEAR,
    "kinematic": "m^(-1/3)/s",
    "wetness": PURE,
    "areal_reduction": PURE,
    "flow_error": PURE,
    "storm_error": PURE,
    "error_memory": "h",
}


def variable_unit(variable: str, units: Units) -> str:
    return unit_systems.label(unit_systems.VARIABLE_KINDS[variable], units)


def parameter_units(model: Model, source: int) -> dict[str, str]:
    """By flat name. It may hold more names than the draws do."""
    units, found = model.units, dict[str, str]()
    for name, floods in model.sources[source].populations.items():
        own = dict(_of_floods(getattr(model, "types", {}).get(name, model), floods, units)) | _OTHERS
        found |= own | to_kind(name, own)
    return found | dict(_of_dam(model.dam, "", units) if model.dam else ())


def _declared(owner: Any, prefix: str, units: Units) -> Named:
    for name, quantity in declared(owner).items():
        yield prefix + name, unit_systems.label(quantity.kind, units) or PURE


def _of_floods(model: Model, floods: FloodSource, units: Units) -> Named:
    yield from _declared(model, "", units)
    if floods.joint is None:
        yield from (named for part in vars(floods.local).values() for named in _of_parts(part, "", units))
        yield from ((name, unit_systems.label("intensity", units)) for name in ("rain_loc", "rain_scale"))
        return
    for prefix, part in floods.joint.distribution.parts.items():
        own = dict.fromkeys(part.names, PURE)
        if isinstance(part, Margin):
            own |= _of_margin(part, variable_unit(prefix, units))
        for slope, (role, covariate) in part.slopes.items():
            moved = f"({own['location']})" if role == "location" else "1"
            own[slope] = f"{moved}/year" if covariate == "year" else f"{moved}/({covariate})"
        yield from ((f"{prefix}_{name}", unit) for name, unit in own.items() if name in part.names)


def _of_margin(margin: Margin, unit: str) -> dict[str, str]:
    law, logarithms = margin.law, {"log": f"ln({unit})", "log10": f"log10({unit})"}
    found = {name: logarithms[kind] for name, kind in law.parameter_kinds.items() if kind in logarithms}
    location = next(iter(found.values()), unit) if law.positive_data else unit
    found |= {name: unit for name in law.parameters if law._in_unit(name)}
    return found | {"location": location}


def _of_parts(part: Any, path: str, units: Units) -> Named:
    """A part of a rainfall model, with those inside it; or soils by their paths."""
    if isinstance(part, Mapping):
        yield from (named for key, one in part.items() for named in _of_parts(one, f"{path}{key}", units))
    elif isinstance(part, Part):
        yield from _declared(part, path + part.prefix, units)
    if isinstance(part, Basin):
        for inner in part._parts.values():
            yield from _of_parts(inner, path, units)
        for name, above in part.upstream.items():
            yield from _of_parts(above, f"{path}{name}_", units)


def _of_dam(dam: Dam, path: str, units: Units) -> Named:
    yield from _declared(dam, path, units)
    yield from _of_parts(dam.wave_allowance, path, units)
    yield from ((path + name, PURE) for name in ("local_share", "operation_unavailable"))
    for name, outlet in router_of(dam).pool.outlets.items():
        yield from _declared(outlet, f"{path}{name}_", units)
        if hasattr(outlet, "max_opening"):
            yield f"{path}{name}_speed", f"{unit_systems.label('length', units)}/h"
    for name, above in dam.upstream.items():
        yield from _declared(above, f"{path}{name}_", units)
        yield from _of_dam(above.dam, f"{path}{name}_", units)
