"""The rules by which a dam's controlled outlets are worked."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesflood.core.parameters import Law
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Written
from bayesflood.core.quantity import Quantity, converted
from bayesflood.core.units import Units
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics.columns import Place, column
from bayesflood.hydraulics.outlets import Gates, Outlet
from bayesflood.hydraulics.outlets.failure import CHANCE, failure_inputs
from bayesflood.hydraulics.points import Points, checked_points, is_list
from bayesflood.hydraulics.rule_curve import RuleCurve, checked_curve

INFLOW_LIMITS = ("present", "highest")
_FLOW = Quantity("flow", above=0, certain=True)
_DIAGRAM_KEYS = ("levels", "inflows", "releases")


@saved_as("Operation")
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Operation:
    """How much a dam's gates and other controlled outlets release.

    Gates with a schedule or trigger levels follow those. The other controlled outlets release all that
    they can above the rule curve, and nothing below it. The limits throttle both kinds, and the diagram
    overrides the limits. No rule holds back a free outlet, but its flow counts towards every limit.

    Parameters
    ----------
    rule_curve
        The level at which the lake is kept: one level, twelve from January on, or pairs such as
        ``("10-01", 118.0)``, linear between them round the year. It is the default starting level.
    band
        The rise above the rule curve over which the release grows from none to all.
    max_release
        The most that the dam may release in all: a flow, or pairs of level and flow.
    inflow_limit
        Release no more than the ``"present"`` inflow, or than the ``"highest"`` so far in the flood.
    downstream_limit, local_share
        The most that may flow past a place downstream, and the flow that joins the river before that
        place, as a share of the flood at the dam.
    downstream_outlets
        The names of the only outlets that the downstream limit counts and throttles.
    diagram
        The least release: ``levels``, ``inflows``, and ``releases`` with a row for each level. It is
        linear between them, nothing below the first level, and otherwise flat beyond the ends.
    unavailable
        The probability that no controlled outlet of the dam can be opened in a flood.

    Examples
    --------
    >>> bf.Operation(rule_curve=[("03-01", 416.0), ("06-01", 420.0)], max_release=600.0)
    """

    rule_curve: Any = None
    band: float = Quantity("length", above=0, certain=True).field("0.1 m")
    max_release: float | Points | None = None
    inflow_limit: str | None = None
    downstream_limit: float | None = _FLOW.field(None)
    local_share: Written = Quantity(least=0, outside="truncate").field(0.0)
    downstream_outlets: Sequence[str] | None = None
    diagram: Mapping[str, Any] | None = None
    unavailable: Written = CHANCE.field(0.0)

    def in_units(self, units: Units, outlets: Mapping[str, Outlet]) -> "Operation":
        """A checked copy, for a dam with these outlets, whose numbers are floats or priors in `units`."""
        changes: dict[str, Any] = converted(self, units, "operation.")
        if self.rule_curve is not None:
            changes["rule_curve"] = checked_curve(self.rule_curve, units, "operation.rule_curve")
        if is_list(self.max_release):
            columns = {"level": "length", "flow": "flow"}
            changes["max_release"] = cap = checked_points(
                self.max_release, columns, units, "operation.max_release"
            )
            _FLOW.number(cap[-1][1], units, "The last flow of operation.max_release")
        elif self.max_release is not None:
            changes["max_release"] = _FLOW.number(self.max_release, units, "operation.max_release")
        if self.inflow_limit is not None and self.inflow_limit not in INFLOW_LIMITS:
            raise unknown_name("inflow_limit", self.inflow_limit, INFLOW_LIMITS)
        if self.diagram is not None:
            changes["diagram"] = _checked_diagram(self.diagram, units)
        if self.downstream_outlets is not None:
            changes["downstream_outlets"] = _controlled_names(self.downstream_outlets, outlets)
        operation = dataclasses.replace(self, **changes)
        operation._check(outlets)
        return operation

    def __repr__(self) -> str:
        parts = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in self._shown().items())
        return f"Operation({', '.join(parts)})"

    def _shown(self) -> dict[str, Any]:
        shown = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        if self.rule_curve is None and self.diagram is None:
            del shown["band"]
        if isinstance(self.diagram, Mapping) and is_list(self.diagram.get("levels")):
            shown["diagram"] = "least releases from the level {} to {}".format(
                *(self.diagram["levels"][i] for i in (0, -1))
            )
        return {name: value for name, value in shown.items() if is_list(value) or value not in (None, 0)}

    def _check(self, outlets: Mapping[str, Outlet]) -> None:
        if self.downstream_limit is None and (self.local_share != 0 or self.downstream_outlets is not None):
            raise InputError(
                "operation has a local_share or downstream_outlets, but no downstream_limit. Add the limit."
            )
        controlled = {name: outlet for name, outlet in outlets.items() if outlet.controlled}
        if not controlled and (has_limits(self) or self.diagram is not None or self.unavailable != 0):
            raise InputError(
                "operation has rules for the release, but no outlet can follow them. Add gates, or give an "
                "outlet controlled = true."
            )
        for name, outlet in controlled.items():
            if not (has_own_rule(outlet) or has_limits(self) or self.diagram or self.rule_curve is not None):
                own = "a schedule, or open_at and close_at; or give " if isinstance(outlet, Gates) else ""
                raise InputError(
                    f"{name} is controlled, but no rule says when it opens. Give {own}the dam an operation "
                    "with a rule_curve, a limit or a diagram."
                )


def has_own_rule(outlet: Outlet) -> bool:
    return isinstance(outlet, Gates) and (outlet.schedule is not None or outlet.open_at is not None)


def _controlled_names(names: Any, outlets: Mapping[str, Outlet]) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else names
    if not is_list(names) or not len(names):
        raise InputError(f"operation.downstream_outlets is {names!r}. Give a list of outlets' names.")
    for name in names:
        if not isinstance(name, str) or name not in outlets:
            raise unknown_name("outlet in downstream_outlets", name, outlets)
    if not any(outlets[name].controlled for name in names):
        raise InputError(
            "operation.downstream_outlets names only free outlets, which no limit can throttle. Name a "
            "controlled one."
        )
    return tuple(names)


def _checked_diagram(written: Any, units: Units) -> dict[str, Any]:
    place = Place("operation.diagram")
    if not isinstance(written, Mapping) or set(written) != set(_DIAGRAM_KEYS):
        raise InputError(f"{place.name} is {written!r}. Give its levels, inflows and releases.")
    levels = column(written["levels"], "length", units, "level", place)
    inflows = column(written["inflows"], "flow", units, "inflow", place)
    for name, nodes in (("levels", levels), ("inflows", inflows)):
        if len(nodes) < 2 or (np.diff(nodes) <= 0).any():
            raise InputError(f"{place.name} has the {name} {nodes.tolist()}. Give two or more, rising.")
    rows = written["releases"]
    if not (
        is_list(rows)
        and len(rows) == len(levels)
        and all(is_list(r) and len(r) == len(inflows) for r in rows)
    ):
        raise InputError(
            f"{place.name} needs {len(levels)} rows of releases, one for each level, each with "
            f"{len(inflows)} flows, one for each inflow. Correct them."
        )
    releases = np.array([column(row, "flow", units, "release", place) for row in rows])
    for axis, rising in enumerate(("level", "inflow")):
        if (falls := np.argwhere(np.diff(releases, axis=axis, prepend=0.0) < 0)).size:
            row, across = falls[0]
            raise InputError(
                f"{place.name}: the release at the level {levels[row]:g} and the inflow {inflows[across]:g} "
                f"is negative, or less than at a lower {rising}. It may never fall: correct it."
            )
    tables = (levels.tolist(), inflows.tolist(), map(tuple, releases.tolist()))
    return dict(zip(_DIAGRAM_KEYS, map(tuple, tables), strict=True))


def has_limits(operation: Operation) -> bool:
    return any(
        limit is not None
        for limit in (operation.max_release, operation.inflow_limit, operation.downstream_limit)
    )


def operation_inputs(operation: Operation) -> dict[str, float | Law]:
    """By flat name."""
    own: Any = operation
    inputs: dict[str, float | Law] = {}
    if operation.rule_curve is not None:
        inputs["rule_curve"] = (
            RuleCurve(operation.rule_curve) if is_list(operation.rule_curve) else operation.rule_curve
        )
    if operation.downstream_limit is not None:
        inputs["local_share"] = own.local_share
    if operation.unavailable != 0:
        inputs |= failure_inputs("operation_unavailable", own.unavailable, "operation_available")
    return inputs
