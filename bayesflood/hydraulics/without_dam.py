"""One flood through a reservoir and a spillway alone."""

import dataclasses
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.errors import InputError, warn
from bayesflood.hydraulics.hydrographs import Hydrograph
from bayesflood.hydraulics.inputs import DamInputs
from bayesflood.hydraulics.operation import Operation
from bayesflood.hydraulics.outlets import CrestOverflow, Outlet
from bayesflood.hydraulics.outlets.base import outlet_inputs
from bayesflood.hydraulics.pool import Pool
from bayesflood.hydraulics.reservoir import Reservoir
from bayesflood.hydraulics.routed import RoutedFlood
from bayesflood.hydraulics.router import Router
from bayesflood.hydraulics.sills import outlet_medians


def route(
    reservoir: Reservoir,
    times: Any,
    inflow: Any,
    initial_level: Any,
    *,
    spillway: Outlet | None = None,
    scheme: str = "adaptive",
    step: Any = None,
) -> RoutedFlood:
    """Route one flood through a reservoir, without describing a dam.

    Parameters
    ----------
    reservoir
        A `Reservoir`.
    times, inflow
        The hydrograph, linear between its `times`, which are hours or dates.
    initial_level, spillway, scheme, step
        As for `Dam`.

    Returns
    -------
    RoutedFlood

    Examples
    --------
    >>> pond = bf.Reservoir([0, 10], [0, 36], outflow=[0, 100])
    >>> round(float(bf.route(pond, [0, 1000], [50, 50], 0).peak_level), 2)  # at which outflow meets inflow
    5.0
    """
    units = reservoir.units
    if isinstance(spillway, CrestOverflow):
        raise InputError("Flow over the crest needs a crest. Use Dam.route, or a Weir at that level.")
    outlets = {} if spillway is None else {"spillway": spillway.in_units(units, "spillway")}
    Operation().in_units(units, outlets)  # refuses gates that have no rule of their own
    start = unit_systems.number(initial_level, "length", units, "The initial level")
    numbers: dict[str, Any] = {"outflow_factor": 1.0, "storage_factor": 1.0, "initial_level": start}
    warnings = list(reservoir.warnings)
    for name, outlet in outlets.items():
        numbers |= outlet_inputs(outlet, name)
        warnings += outlet.input_warnings(outlet_medians(outlet), units, name)
    router = Router(Pool(reservoir, outlets, scheme, step), DamInputs(numbers, units))
    routed = router.route(Hydrograph(times, inflow)).history
    routed = dataclasses.replace(routed, warnings=(*warnings, *routed.warnings))
    warn(*routed.warnings)
    return routed
