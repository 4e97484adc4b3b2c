"""A dam: its reservoir, outlets and levels, any of whose numbers may be uncertain."""

import dataclasses
import functools
import re
from collections.abc import Mapping
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice, prefixed
from bayesflood.core.parameters import Law
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Written, central
from bayesflood.core.quantity import Quantity, converted, declared
from bayesflood.core.units import Units
from bayesflood.errors import InputError, warn
from bayesflood.hydraulics import plausibility
from bayesflood.hydraulics.description import dam_description
from bayesflood.hydraulics.failure_modes import Failure
from bayesflood.hydraulics.history import DOWNSTREAM
from bayesflood.hydraulics.hydrographs import Hydrograph, Hydrographs
from bayesflood.hydraulics.inputs import DamInputs, merged
from bayesflood.hydraulics.operation import Operation, operation_inputs
from bayesflood.hydraulics.outcomes import Routed, State
from bayesflood.hydraulics.outlets import Outlet
from bayesflood.hydraulics.outlets.base import FACTOR, LEVEL, check_flag, outlet_inputs
from bayesflood.hydraulics.overflow import ASSUMED, assumed_overflow
from bayesflood.hydraulics.pool import Pool
from bayesflood.hydraulics.reservoir import Reservoir
from bayesflood.hydraulics.routed import RoutedFlood
from bayesflood.hydraulics.router import Router
from bayesflood.hydraulics.sills import usual_level
from bayesflood.hydraulics.stage_record import StageRecord
from bayesflood.hydraulics.waves import Waves, wave_allowance, waves_from_table
from bayesflood.numerics import Array

_NAME = r"\w[\w -]*"
_LEVEL_BY_FLOOD = dataclasses.replace(LEVEL, per="flood")
_ALLOWANCE = Quantity("length", least=0, per="flood", outside="truncate")


@saved_as("Upstream")
@dataclasses.dataclass(frozen=True, eq=False)
class Upstream:
    """A dam that takes a share of the flood, and whose outflow reaches the next lake. It never breaches.

    Parameters
    ----------
    dam
        With its own outlets, rules and starting level, and any dams above it.
    share
        The share of the next dam's flood, as it would be without any dam above, that comes through this one.
    lag
        The hours that its outflow takes to reach the next lake, unchanged.
    independent
        Whether its starting level is independent of the other lakes'. By default they are high together.

    Examples
    --------
    >>> upper = bf.Upstream(dam, share=0.6, lag=3)
    >>> bf.Dam(dam.reservoir, crest=425, spillway=dam.spillway, upstream={"upper": upper})
    """

    dam: "Dam"
    share: Written = Quantity(above=0, most=1).field()
    lag: Written = Quantity("time", least=0, outside="clip").field(0.0)
    independent: bool = False


@saved_as("Dam")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dam:
    """A dam and the lake behind it.

    Numbers are in the reservoir's units. Each may be a string with a unit, and each but the critical
    levels and the step may be a `Prior`. An uncertain number takes one value per draw, apart from
    `initial_level` and `wave_allowance`, which take one per flood; a prior's `per` overrides that.

    Parameters
    ----------
    reservoir
        Storage against level. Its outflow column, if any, adds to the outlets' flow.
    crest
        The level above which the dam is overtopped.
    spillway, outlets
        The main outlet, and others by name: `Weir`, `Gates`, `Orifice`, `Rating` or `CrestOverflow`.
    initial_level
        The level at which a flood finds the lake, or a `StageRecord`. By default the rule curve, or
        else the level at which the spillway starts to flow.
    drawdown
        Let the outlets draw the lake below its starting level ahead of a study's floods. By default they
        do not: at that level the lake lets out no more than comes in.
    high_pool
        Count the ordinary seasonal high pool, from a stage record or a rule curve, in the yearly highest
        level and in overtopping. By default it is counted wherever it could bear on a risk.
    wall
        Let no water over the crest. By default a dam that states no such flow gets a cautious one.
    operation
        The rules by which gates and other controlled outlets are worked.
    upstream
        The dams above this one, by name, each an `Upstream`.
    outflow_factor, storage_factor
        Multiply all outflow and all storage.
    wave_allowance
        Added to the still-water level before it is compared with the crest: a height, or `Waves` from wind.
    failure
        The ways in which the dam can fail and what is then lost, as a `Failure`.
    critical_levels
        Other levels of interest, by name.
    scheme, step
        ``"adaptive"`` controls its own error. ``"storage-indication"`` (modified Puls) and ``"rk4"``
        take a fixed `step`, by default one hour, and serve to reproduce other tools.

    Examples
    --------
    >>> weir = bf.Weir(crest=420.0, length=15.0, coefficient=bf.Prior("normal", mu=2.0, sigma=0.1))
    >>> dam = bf.Dam(bf.Reservoir.read("reservoir.csv"), crest=425.0, spillway=weir)
    >>> list(dam.inputs)
    ['spillway_coefficient']
    """

    reservoir: Reservoir
    _: dataclasses.KW_ONLY
    crest: Written = LEVEL.field()
    spillway: Outlet | None = None
    outlets: Mapping[str, Outlet] = dataclasses.field(default_factory=dict)
    initial_level: Written | StageRecord | None = _LEVEL_BY_FLOOD.field(None)
    outflow_factor: Written = FACTOR.field(1.0)
    storage_factor: Written = FACTOR.field(1.0)
    wave_allowance: Written | Waves | None = _ALLOWANCE.field(None)
    critical_levels: Mapping[str, float] = dataclasses.field(default_factory=dict)
    scheme: str = "adaptive"
    step: float | None = None
    drawdown: bool = False
    high_pool: bool | None = None
    operation: Operation | None = None
    upstream: Mapping[str, Upstream] = dataclasses.field(default_factory=dict)
    failure: Failure | None = None
    wall: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.reservoir, Reservoir):
            raise InputError(
                f"A dam's first argument is a Reservoir, not {self.reservoir!r}. Use Reservoir.read(path)."
            )
        for name, value in self._converted().items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "step", self._router.pool.step)
        plausibility.check(self._router, self.failure)

    @property
    def units(self) -> Units:
        """The reservoir's system."""
        return self.reservoir.units

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What looks unlikely about the dam, and what its files' readers warned of."""
        found = plausibility.dam_warnings(self._router)
        for name, above in self.upstream.items():
            found += prefixed(f"Upstream, {name}: ", above.dam.warnings)
        return tuple(found)

    @property
    def inputs(self) -> dict[str, Law]:
        """The uncertain inputs by flat name. Each has `per`, `median` and `from_score`."""
        return dict(self._router.inputs.laws)

    @property
    def routed_names(self) -> tuple[str, ...]:
        """The flat names on which the still-water level depends."""
        return self._router.routed_names

    def values(self, overrides: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Every input by flat name, uncertain or not: its median, unless `overrides` holds it."""
        return self._router.inputs.values(overrides)

    def support(self, name: str) -> tuple[float, float]:
        """The least and the greatest value that an input can take."""
        return self._router.inputs.support(name)

    def route_peaks(
        self,
        hydrographs: Hydrographs,
        values: Mapping[str, Array] | None = None,
        *,
        threads: int | None = None,
        hold: bool = False,
    ) -> Routed:
        """The peak still-water level and outflow of many floods.

        Parameters
        ----------
        hydrographs
            The inflows, as from a shape's `hydrographs`.
        values
            Inputs by flat name, which broadcast against the floods. The rest take their medians.
        threads
            By default, one for each core. The result does not depend on it.
        hold
            Never draw the lake below its starting level: there, it lets out no more than comes in.
        """
        return self._router.route(hydrographs, values, State(hold=hold), threads)

    def route(
        self,
        times: Any,
        inflow: Any,
        initial_level: Any = None,
        values: Mapping[str, float] | None = None,
        *,
        other_flows: Mapping[str, Any] | None = None,
    ) -> RoutedFlood:
        """Route one flood, whose `inflow` is linear between `times` (hours, or dates).

        Inputs that neither `initial_level` nor `values` gives take their medians. `other_flows` at the same
        times are those into dams upstream, by name, which then take no share of `inflow`; and as
        ``"downstream"``, the flow that joins the river before the place of the downstream limit.

        Returns
        -------
        RoutedFlood

        Examples
        --------
        >>> dam.route([0, 12, 48], [0, 300, 0], initial_level=420).peak_level
        """
        if initial_level is not None:
            initial_level = unit_systems.number(initial_level, "length", self.units, "initial_level")
        flood = Hydrograph(times, inflow, other_flows or {})
        routed = self._router.route(flood, values, State(initial_level, hold=False)).history
        warn(*routed.warnings)
        return routed

    def __repr__(self) -> str:
        lines = dam_description(self)
        width = max(map(len, lines))
        return "\n".join([f"Dam ({self.units} units)", *(f"  {k:{width}}  {v}" for k, v in lines.items())])

    def _converted(self) -> dict[str, Any]:
        """The fields as floats and priors in the reservoir's units."""
        units = self.units
        outlets, levels = _named(self.outlets, "outlets"), _named(self.critical_levels, "critical_levels")
        for name in outlets:
            if name in ("spillway", "outflow", "storage", ASSUMED) or not re.fullmatch(_NAME, name):
                raise InputError(
                    f"An outlet cannot be named {name!r}. Use letters, digits, spaces, - and _, and a "
                    "name other than spillway, outflow and storage."
                )
        fields: dict[str, Any] = {
            "outlets": {name: _outlet(outlet, units, name) for name, outlet in outlets.items()},
            "critical_levels": {
                name: unit_systems.number(level, "length", units, f"The critical level {name!r}")
                for name, level in levels.items()
            },
        }
        if self.spillway is not None:
            fields["spillway"] = _outlet(self.spillway, units, "spillway")
        check_flag(self.drawdown, "drawdown")
        check_flag(self.wall, "wall")
        check_flag(self.high_pool is None or self.high_pool, "high_pool")
        if not isinstance(self.operation, Operation | None):
            raise InputError(f"operation is {self.operation!r}. Give an Operation.")
        spillway = {"spillway": fields["spillway"]} if "spillway" in fields else {}
        operation = (self.operation or Operation()).in_units(units, spillway | fields["outlets"])
        fields["operation"] = self.operation and operation
        fields["upstream"] = {k: _upstream(v, units, k) for k, v in _named(self.upstream, "upstream").items()}
        if isinstance(self.initial_level, StageRecord):
            fields["initial_level"] = self.initial_level.in_units(units)
        waves = self.wave_allowance
        if isinstance(waves, Mapping) and waves.keys() & declared(Waves) and "dist" not in waves:
            waves = waves_from_table(waves)
        if isinstance(waves, Waves):
            fields["wave_allowance"] = waves.in_units(units)
        if not isinstance(self.failure, Failure | None):
            raise InputError(f"failure is {self.failure!r}. Give a Failure.")
        fields["failure"] = self.failure and self.failure.in_units(units)
        return fields | converted(self, units, skip=tuple(fields))

    @functools.cached_property
    def _router(self) -> Router:
        return self._made_router(upstream=False)

    @functools.cached_property
    def _upstream_router(self) -> Router:
        """As the dam below it routes it."""
        return self._made_router(upstream=True)

    def _made_router(self, upstream: bool) -> Router:
        outlets = ({} if self.spillway is None else {"spillway": self.spillway}) | dict(self.outlets)
        if not self.wall:
            outlets |= assumed_overflow(self.reservoir, central(self.crest), outlets, upstream)
        above = {name: own.dam._upstream_router.pool for name, own in self.upstream.items()}
        pool = Pool(self.reservoir, outlets, self.scheme, self.step, self.operation, above)
        return Router(pool, self._inputs(pool), not self.drawdown, self.critical_levels)

    def _inputs(self, pool: Pool) -> DamInputs:
        stated, allowance = self.initial_level is not None, self.wave_allowance
        own: dict[str, Any] = {
            "outflow_factor": self.outflow_factor,
            "storage_factor": self.storage_factor,
            "crest": self.crest,
            "initial_level": self.initial_level if stated else usual_level(pool, central(self.crest)),
            "wave_allowance": 0.0 if allowance is None else allowance,
        }
        if waves := allowance if isinstance(allowance, Waves) else None:
            own |= {"wave_allowance": float(wave_allowance(waves, {}, self.units)), **waves.numbers()}
        parts = [outlet_inputs(outlet, name) for name, outlet in pool.outlets.items()]
        parts += [own, operation_inputs(self.operation) if self.operation else {}]
        above = {name: upstream.dam._upstream_router.inputs for name, upstream in self.upstream.items()}
        links: dict[str, Any] = {k: {"share": v.share, "lag": v.lag} for k, v in self.upstream.items()}
        apart = [name for name, upstream in self.upstream.items() if upstream.independent]
        return DamInputs(merged(parts), self.units, waves, stated, above, links, apart)


def router_of(dam: Dam) -> Router:
    """The dam's internals. A function, so that they are no part of the dam that users see."""
    return dam._router


def check_reliability(dam: Dam, path: str = "") -> None:
    """One flood can be routed without it, but no risk worked out."""
    common = dam.operation is not None and dam.operation.unavailable != 0
    for name, outlet in dam._router.pool.outlets.items():
        if (
            outlet.controlled
            and outlet.unavailable is None
            and outlet.each_unavailable is None
            and not common
        ):
            raise InputError(
                f"{path}{name} has to be opened, but nothing says how often that fails, which can carry most "
                "of the risk. Give it the probability in a flood that all its units stay shut, unavailable, "
                "and that each does alone, each_unavailable. For one that never fails, give unavailable = 0."
            )
    for name, above in dam.upstream.items():
        check_reliability(above.dam, f"{path}{name}.")


def _named(items: Any, field: str) -> Mapping[str, Any]:
    if items is None:
        return {}
    if not isinstance(items, Mapping) or not all(isinstance(name, str) for name in items):
        raise InputError(f"{field} is {items!r}. Give a dictionary whose keys are names.")
    return items


def _upstream(upstream: Any, units: Units, name: str) -> Upstream:
    if not (isinstance(upstream, Upstream) and isinstance(upstream.dam, Dam)):
        raise InputError(f"The upstream dam {name} is {upstream!r}. Give Upstream(dam, share, lag).")
    if name == DOWNSTREAM or not re.fullmatch(_NAME, name):
        raise InputError(f"A dam upstream cannot be named {name!r}. Use letters, digits, spaces, - and _.")
    if upstream.dam.units != units:
        raise InputError(
            f"{name} is in {upstream.dam.units} units, but the dam below it in {units}. Use one."
        )
    if (
        upstream.dam.scheme != "adaptive"
        or upstream.dam.critical_levels
        or upstream.dam.drawdown
        or upstream.dam.high_pool
        or upstream.dam.failure
    ):
        raise InputError(
            f"{name} is upstream, so it takes no scheme, step, critical_levels, drawdown, high_pool or "
            "failure of its own. Leave them out."
        )
    check_flag(upstream.independent, f"{name}.independent")
    changes: dict[str, Any] = converted(upstream, units, f"{name}.")
    return dataclasses.replace(upstream, **changes)


def _outlet(outlet: Any, units: Units, name: str) -> Outlet:
    if not isinstance(outlet, Outlet):
        raise InputError(
            f"{name} is {outlet!r}. Give a Weir, Gates, an Orifice, a Rating or a CrestOverflow."
        )
    return outlet.in_units(units, name)
