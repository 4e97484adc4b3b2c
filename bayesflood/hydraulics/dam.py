"""A dam: its reservoir, outlets and levels, any of whose numbers may be uncertain."""

import dataclasses
import functools
import re
from collections.abc import Mapping
from typing import Any

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import Law, Parameter
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Prior, Written
from bayesflood.core.quantity import converted, declared
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name, warn
from bayesflood.hydraulics import plausibility
from bayesflood.hydraulics.failure_modes import Failure
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.hydraulics.operation import Operation
from bayesflood.hydraulics.outlets import Availability, CrestOverflow, Gates, Outlet
from bayesflood.hydraulics.outlets.base import FACTOR, LEVEL, check_flag
from bayesflood.hydraulics.packing import Inflow
from bayesflood.hydraulics.peaks import Peaks, route_peaks
from bayesflood.hydraulics.pool import Pool
from bayesflood.hydraulics.reservoir import Reservoir
from bayesflood.hydraulics.routed import DOWNSTREAM, RoutedFlood, route_one
from bayesflood.hydraulics.rule_curve import RuleCurve
from bayesflood.hydraulics.stage_record import StageRecord
from bayesflood.hydraulics.upstream import Upstream
from bayesflood.hydraulics.waves import Waves
from bayesflood.numerics import Array

_NAME = r"\w[\w -]*"
_LEVEL_BY_FLOOD = dataclasses.replace(LEVEL, per="flood")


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
        level. By default it is counted, except in a study by RMC-RFA's method with given parameters.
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
    wave_allowance: Written | Waves | None = _LEVEL_BY_FLOOD.field(None)
    critical_levels: Mapping[str, float] = dataclasses.field(default_factory=dict)
    scheme: str = "adaptive"
    step: float | None = None
    drawdown: bool = False
    high_pool: bool | None = None
    operation: Operation | None = None
    upstream: Mapping[str, Upstream] = dataclasses.field(default_factory=dict)
    failure: Failure | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.reservoir, Reservoir):
            raise InputError(
                f"A dam's first argument is a Reservoir, not {self.reservoir!r}. Use Reservoir.read(path)."
            )
        for name, value in self._converted().items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "step", self._pool.step)
        plausibility.check(self)

    @property
    def units(self) -> Units:
        """The reservoir's system."""
        return self.reservoir.units

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What looks unlikely about the dam, and what its files' readers warned of."""
        return plausibility.doubts(self)

    @property
    def inputs(self) -> dict[str, Law]:
        """The uncertain inputs by flat name. Each has `per`, `median` and `from_score`."""
        return {name: value for name, value in self._numbers.items() if not isinstance(value, float)}

    @property
    def routed_names(self) -> tuple[str, ...]:
        """The flat names on which the still-water level depends."""
        overflows = any(isinstance(outlet, CrestOverflow) for outlet in self._pool.outlets.values())
        idle = ("wave_allowance",) if overflows else ("wave_allowance", "crest")
        of_waves = {name for path, waves in self._waves.items() for name in waves.numbers(path)}
        return tuple(name for name in self._medians if name not in idle and name not in of_waves)

    def values(self, overrides: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Every input by flat name, uncertain or not: its median, unless `overrides` holds it."""
        overrides = {} if overrides is None else overrides
        for name in overrides:
            if name not in self._medians:
                raise unknown_name("input of the dam", name, self._medians)
        values = self._medians | dict(overrides)
        for path, waves in self._waves.items():
            if f"{path}wave_allowance" not in overrides and overrides.keys() & waves.numbers(path):
                values[f"{path}wave_allowance"] = waves._allowance(values, self.units, path)
        return values | {k: values[leader] for k, leader in self._followers.items() if k not in overrides}

    def support(self, name: str) -> tuple[float, float]:
        """The least and the greatest value that an input can take."""
        number = self._numbers[self._followers.get(name, name)]
        return (number, number) if isinstance(number, float) else number.support

    def route_peaks(
        self,
        hydrographs: Hydrographs,
        values: Mapping[str, Array] | None = None,
        *,
        threads: int | None = None,
        hold: bool = False,
    ) -> Peaks:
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
        return route_peaks(self._pool, Inflow(hydrographs, hold), self.values(values), threads)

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
        overrides = dict(values or {})
        if initial_level is not None:
            overrides["initial_level"] = unit_systems.number(
                initial_level, "length", self.units, "initial_level"
            )
        routed = route_one(self._pool, times, inflow, self.values(overrides), other_flows)
        warn(*routed.warnings)
        return routed

    def _meet(
        self,
        hydrographs: Hydrographs,
        values: Mapping[str, Array] | None = None,
        threads: int | None = None,
    ) -> Peaks:
        """As `route_peaks`, for a study's floods, which find the lake as `drawdown` says."""
        return route_peaks(self._pool, Inflow(hydrographs, not self.drawdown), self.values(values), threads)

    def _meet_one(
        self, times: Any, inflow: Any, values: Mapping[str, float], arrival: float = 0.0
    ) -> RoutedFlood:
        """As `route`, for one of a study's floods. It raises no warnings."""
        return route_one(
            self._pool, times, inflow, self.values(values), hold=not self.drawdown, arrival=arrival
        )

    def __repr__(self) -> str:
        lines = self._description()
        width = max(map(len, lines))
        return "\n".join([f"Dam ({self.units} units)", *(f"  {k:{width}}  {v}" for k, v in lines.items())])

    def _description(self) -> dict[str, str]:
        length = unit_systems.label("length", self.units)

        def level(value: Any) -> str:
            if isinstance(value, StageRecord):
                return repr(value)
            return f"{value:g} {length}" if isinstance(value, float) else f"{value} {length}"

        lines = {"reservoir": repr(self.reservoir), "crest": level(self.crest)}
        lines |= {name: repr(outlet) for name, outlet in self._pool.outlets.items()}
        if self.operation is not None:
            lines["operation"] = repr(self.operation)
        for name, above in self.upstream.items():
            lines[f"upstream {name}"] = (
                f"takes a share {above.share} of the flood, with a lag of {above.lag} h"
            )
            theirs = above.dam._description().items()
            lines |= {f"{name}: {key}": text for key, text in theirs if key not in ("drawdown", "routing")}
        on_curve = self._followers.get("initial_level") == "rule_curve"
        lines["initial level"] = "on the rule curve" if on_curve else level(self._numbers["initial_level"])
        if not self.drawdown:
            lines["drawdown"] = "none: the lake never falls below its initial level"
        for name, factor in (
            ("outflow factor", self.outflow_factor),
            ("storage factor", self.storage_factor),
        ):
            if factor != 1.0:
                lines[name] = str(factor)
        waves = self.wave_allowance
        if isinstance(waves, Waves):
            lines["wave allowance"] = f"{waves.growth} waves from {waves.described(self.units)}"
        else:
            lines["wave allowance"] = "none: results are for still water" if waves is None else level(waves)
        if self.critical_levels:
            lines["critical levels"] = ", ".join(f"{k} {level(v)}" for k, v in self.critical_levels.items())
        fixed = "" if self.scheme == "adaptive" else f", step {self._pool.accuracy:g} h"
        lines["routing"] = self.scheme + fixed
        return lines | (self.failure._description(self.units) if self.failure else {})

    def _converted(self) -> dict[str, Any]:
        """The fields as floats and priors in the reservoir's units."""
        units = self.units
        outlets, levels = _named(self.outlets, "outlets"), _named(self.critical_levels, "critical_levels")
        for name in outlets:
            if name in ("spillway", "outflow", "storage") or not re.fullmatch(_NAME, name):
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
            waves = Waves._from_table(waves)
        if isinstance(waves, Waves):
            fields["wave_allowance"] = waves.in_units(units)
        if not isinstance(self.failure, Failure | None):
            raise InputError(f"failure is {self.failure!r}. Give a Failure.")
        fields["failure"] = self.failure and self.failure.in_units(units)
        return fields | converted(self, units, skip=tuple(fields))

    @functools.cached_property
    def _pool(self) -> Pool:
        spillway = {} if self.spillway is None else {"spillway": self.spillway}
        above = {name: upstream.dam._pool for name, upstream in self.upstream.items()}
        return Pool(
            self.reservoir, spillway | dict(self.outlets), self.scheme, self.step, self.operation, above
        )

    @functools.cached_property
    def _numbers(self) -> dict[str, float | Law]:
        own: dict[str, Any] = {
            "outflow_factor": self.outflow_factor,
            "storage_factor": self.storage_factor,
            "crest": self.crest,
            "initial_level": plausibility.usual_level(self)
            if self.initial_level is None
            else self.initial_level,
            "wave_allowance": 0.0 if self.wave_allowance is None else self.wave_allowance,
        }
        if isinstance(waves := self.wave_allowance, Waves):
            own |= {"wave_allowance": float(waves._allowance({}, self.units)), **waves.numbers()}
        parts = [outlet._inputs(name) for name, outlet in self._pool.outlets.items()]
        parts += [own, self.operation._inputs if self.operation else {}]
        for name, above in self.upstream.items():
            theirs: dict[str, Any] = {**above.dam._numbers, "share": above.share, "lag": above.lag}
            parts.append({f"{name}_{key}": _renamed(value, f"{name}_") for key, value in theirs.items()})
        numbers: dict[str, float | Law] = {}
        for part in parts:
            if twice := sorted(numbers.keys() & part.keys()):
                raise InputError(
                    f"{twice[0]} would name two of the dam's numbers. Rename an outlet or a dam."
                )
            numbers |= part
        return numbers

    @functools.cached_property
    def _waves(self) -> dict[str, Waves]:
        """This dam's and those upstream, by what their flat names begin with."""
        found = {"": self.wave_allowance} if isinstance(self.wave_allowance, Waves) else {}
        for name, above in self.upstream.items():
            found |= {f"{name}_{path}": waves for path, waves in above.dam._waves.items()}
        return found

    @functools.cached_property
    def _followers(self) -> dict[str, str]:
        """Starting levels that were left out, and the inputs whose values they take."""
        leader = next((name for name in ("rule_curve", "spillway_crest") if name in self._numbers), None)
        found: dict[str, str] = {"initial_level": leader} if leader and self.initial_level is None else {}
        for name, above in self.upstream.items():
            found |= {f"{name}_{k}": f"{name}_{v}" for k, v in above.dam._followers.items()}
        return found

    @property
    def _seasonal(self) -> dict[str, Law]:
        """The inputs that depend on a flood's month."""
        return {
            k: law
            for k, law in self.inputs.items()
            if isinstance(law, StageRecord | RuleCurve) and law.by_month
        }

    @property
    def _parameters(self) -> list[Parameter]:
        return [Parameter(name, "dam", name, law) for name, law in self.inputs.items()]

    @property
    def _flow_priors(self) -> dict[str, Prior]:
        """The unknown numbers of storage and outflow, which a recorded flood's level can inform."""
        levels = {name for name, quantity in declared(Dam).items() if quantity.kind == "length"}
        levels |= {name for path, waves in self._waves.items() for name in waves.numbers(path)}
        priors = {name: law for name, law in self.inputs.items() if isinstance(law, Prior)}
        return {name: prior for name, prior in priors.items() if prior.per == "draw" and name not in levels}

    @property
    def _all_working(self) -> dict[str, float]:
        """Overrides under which no outlet has failed."""
        return {name: float(law.count) for name, law in self.inputs.items() if isinstance(law, Availability)}

    @property
    def _without_delays(self) -> dict[str, float]:
        """Overrides under which every operator acts at once."""
        gates = (name for name, outlet in self._pool.outlets.items() if isinstance(outlet, Gates))
        found = {f"{name}_delay": 0.0 for name in gates}
        for name, above in self.upstream.items():
            found |= {f"{name}_{key}": 0.0 for key in above.dam._without_delays}
        return found

    @functools.cached_property
    def _medians(self) -> dict[str, Array]:
        return {name: v if isinstance(v, float) else v.median for name, v in self._numbers.items()}


def _renamed(number: float | Law, prefix: str) -> float | Law:
    if isinstance(number, Availability) and number.chance:
        return dataclasses.replace(number, chance=prefix + number.chance)
    return number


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
    changes: dict[str, Any] = converted(upstream, units, f"{name}.")
    return dataclasses.replace(upstream, **changes)


def _outlet(outlet: Any, units: Units, name: str) -> Outlet:
    if not isinstance(outlet, Outlet):
        raise InputError(
            f"{name} is {outlet!r}. Give a Weir, Gates, an Orifice, a Rating or a CrestOverflow."
        )
    return outlet.in_units(units, name)
