"""A basin, or a tree of them, that turns a storm into a flood."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Uncertain, Written, central
from bayesflood.core.quantity import Part, Quantity, converted, extremes, uncertain
from bayesflood.core.units import Units
from bayesflood.errors import InputError, warn
from bayesflood.numerics import Array, Parameters
from bayesflood.rainfall.arguments import flow_per_intensity, hours, of_type
from bayesflood.rainfall.channels import Muskingum, Recession
from bayesflood.rainfall.convolution import check_steps, convolve
from bayesflood.rainfall.losses import LOSSES, Loss
from bayesflood.rainfall.unit_hydrographs import UNIT_HYDROGRAPHS, UnitHydrograph

if TYPE_CHECKING:
    import pandas as pd

_PARTS: dict[str, tuple[type, ...]] = {
    "loss": LOSSES,
    "unit_hydrograph": UNIT_HYDROGRAPHS,
    "base_flow": (Recession,),
    "reach": (Muskingum,),
}
_RECESSION_HOURS = 240.0  # for which a recession past its threshold is followed


@saved_as("Basin")
@dataclasses.dataclass(frozen=True)
class Basin(Part):
    """Land that drains to one point. Any number may be a string with a unit, or a `Prior`.

    Parameters
    ----------
    area, loss, unit_hydrograph
        The basin's own land, without that of the basins upstream. Leave all three out for a junction.
    base_flow
        A `Recession`.
    upstream
        Basins by name, whose outflow joins this one's own.
    reach
        A `Muskingum` reach that carries the joined flow onwards.
    rain_factor
        This basin's own rain over the storm's.

    Examples
    --------
    >>> north = rf.Basin(50, rf.CurveNumber(80), rf.Scs(lag=4), reach=rf.Muskingum(k=2, x=0.2))
    >>> basin = rf.Basin(70, rf.InitialConstant(15, 3), rf.Clark(6, 4), upstream={"north": north})
    >>> basin.run([5, 20, 35, 10], step=1)

    References
    ----------
    USACE (HEC-HMS). HEC-HMS Technical Reference Manual.
    """

    area: Written | None = Quantity("area", above=0).field(None)
    loss: Loss | None = None
    unit_hydrograph: UnitHydrograph | None = None
    base_flow: Recession | None = None
    _: dataclasses.KW_ONLY
    upstream: Mapping[str, "Basin"] = dataclasses.field(default_factory=dict)
    reach: Muskingum | None = None
    rain_factor: Written = Quantity(above=0).field(1.0)

    def _check(self) -> None:
        if not isinstance(self.upstream, Mapping):
            raise InputError('upstream holds basins by name. Give a dictionary, as in {"north": Basin(...)}.')
        for name, basin in self.upstream.items():
            if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]*", name):
                raise InputError(f"A basin cannot be named {name!r}. Use letters, digits, spaces, - and _.")
            of_type(basin, (Basin,), f"upstream {name}")
        own = ("area", "loss", "unit_hydrograph")
        missing = [name for name in own if getattr(self, name) is None]
        if missing and (len(missing) < len(own) or self.base_flow or not self.upstream):
            raise InputError(
                f"The basin lacks its {' and '.join(missing)}. Give area, loss and unit_hydrograph, or for "
                "a junction only upstream basins and a reach."
            )
        for name, part in self._parts.items():
            of_type(part, _PARTS[name], name)
        names = [name for path, basin in self.walk() for name in basin._own_numbers(path)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two of the basins' numbers are both named {twice[0]}. Rename a basin.")

    def run(self, rain: Any, step: Any, *, units: str = "SI") -> "pd.DataFrame":
        """The flood from `rain`, the depth in each `step`, with uncertain numbers at their medians.

        The index is the time in hours. ``rain`` and ``excess`` are mean depths over the whole basin in
        the step that ends then, ``flow`` is at the outlet, and each upstream basin has a flow column too.
        """
        system, step = unit_systems.check_units(units), hours(step, "step")
        basin, depths = self.in_units(system), checked_rain(rain)
        basin.check_step(step, {})
        warn(*basin.step_warnings(step))
        return basin.table(depths, step, {}, system, 1e-10)

    def table(
        self, rain: np.ndarray, step: float, p: Parameters, units: Units, lost: float
    ) -> "pd.DataFrame":
        """What `run` returns, for single values `p`."""
        import pandas as pd

        trace: dict[str, np.ndarray] = {}
        flow = self.flows(rain, step, p, units, lost=lost, trace=trace)
        table, area = {}, trace.pop(" area")
        for name in ("rain", "excess"):
            table[name] = np.pad(trace.pop(f" {name}") / area, (1, len(flow) - len(rain) - 1))
        table |= {"flow": flow} | {f"{path[:-1]} flow": flows for path, flows in trace.items() if path}
        frame = pd.DataFrame(table, pd.Index(step * np.arange(len(flow)), name="time"))
        kinds: dict[str, Any] = dict.fromkeys(table, "flow") | {"rain": "depth", "excess": "depth"}
        frame.attrs["units"] = {"time": "h"} | {k: unit_systems.label(v, units) for k, v in kinds.items()}
        return frame

    def walk(self, path: str = "") -> Iterator[tuple[str, "Basin"]]:
        """Every basin of the tree, with the beginning of its numbers' flat names."""
        yield path, self
        for name, basin in self.upstream.items():
            yield from basin.walk(f"{path}{name}_")

    @property
    def _parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _PARTS if getattr(self, name) is not None}

    def in_units(self, units: Units) -> "Basin":
        parts = {name: part.in_units(units) for name, part in self._parts.items()}
        upstream = {name: basin.in_units(units) for name, basin in self.upstream.items()}
        return dataclasses.replace(self, upstream=upstream, **parts, **converted(self, units))

    def _own_numbers(self, path: str) -> dict[str, Uncertain]:
        found = super().numbers(path)
        for part in self._parts.values():
            found |= part.numbers(path)
        return found

    def numbers(self, path: str = "") -> dict[str, Uncertain]:
        return {k: v for at, basin in self.walk(path) for k, v in basin._own_numbers(at).items()}

    @functools.cached_property
    def total_area(self) -> float:
        """Its own area and that of every basin upstream."""
        return sum(central(basin.area) for _, basin in self.walk() if basin.area is not None)

    def description(self, units: Units) -> dict[str, str]:
        lines = {}
        for path, basin in self.walk():
            place = f"{path[:-1]} " if path else ""
            lines[f"{place}basin"] = basin.described(units) or "a junction"
            for field, part in basin._parts.items():
                method = getattr(part, "name", type(part).__name__.lower())
                pieces = f", {part.subreaches} subreaches" if field == "reach" else ""
                lines[place + field.replace("_", " ")] = f"{method}: {part.described(units)}{pieces}"
        return lines

    def flows(
        self,
        rain: np.ndarray,
        step: float,
        p: Parameters,
        units: Units,
        *,
        length: int | None = None,
        lost: float = 1e-4,
        trace: dict[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        """The outflow from time zero on. The arrays of `p` broadcast against all but `rain`'s last axis.

        Without a `length`, it runs until no more than the share `lost` is left in any reach. `trace`
        receives each basin's outflow by path, and the sums of area, and of area times rain and excess.
        """
        kernels = {
            (path, type(part) is Muskingum): (part.response if type(part) is Muskingum else part.ordinates)(
                step, part.values(p, path)
            )
            for path, part in self._stepped
        }

        def span(basin: Basin, path: str) -> int:
            spans = [span(above, f"{path}{name}_") for name, above in basin.upstream.items()]
            if basin.unit_hydrograph:
                slow = basin.base_flow is not None and basin.base_flow.has_threshold
                spans.append(kernels[path, False].shape[-1] + slow * int(_RECESSION_HOURS / step))
            if basin.reach is None:
                return max(spans)
            return max(spans) + int((np.cumsum(kernels[path, True], axis=-1) < 1 - lost).sum(axis=-1).max())

        steps = length or check_steps(rain.shape[-1] + span(self, "") + 1)

        def outflow(basin: Basin, path: str) -> np.ndarray:
            joining = [outflow(above, f"{path}{name}_") for name, above in basin.upstream.items()]
            if basin.loss:
                v = basin.values(p, path)
                own = rain * v["rain_factor"][..., None] if basin.rain_factor != 1.0 else rain
                base = basin.base_flow.values(p, path) if basin.base_flow else {}
                wetness = p.get("wetness", 1.0) * Recession.wetness(base)
                excess = basin.loss.excess(own, step, basin.loss.values(p, path), wetness, units)
                ordinates = kernels[path, False] * (flow_per_intensity(v["area"], units) / step)[..., None]
                ordinates = np.concatenate([np.zeros_like(ordinates[..., :1]), ordinates], axis=-1)
                flow = convolve(excess, ordinates, steps)
                flow = np.maximum(flow, 0.0, out=flow)
                if basin.base_flow:
                    flow = basin.base_flow.added_to(flow, step, base)
                joining.append(flow)
                if trace is not None:
                    for name, depth in ((" rain", own), (" excess", excess), (" area", 1.0)):
                        trace[name] = trace.get(name, 0.0) + depth * v["area"]
            total = functools.reduce(np.add, joining)
            if basin.reach:
                total = basin.reach.routed(total, kernels[path, True])
            if trace is not None:
                trace[path] = total
            return total

        return outflow(self, "")

    @functools.cached_property
    def _stepped(self) -> list[tuple[str, Any]]:
        """The parts that the length of the step matters to."""
        parts = ((path, part) for path, b in self.walk() for part in (b.unit_hydrograph, b.reach))
        return [(path, part) for path, part in parts if part is not None]

    def stable(self, step: float, p: Parameters) -> Array:
        checks = (part.stable(step, part.values(p, path)) for path, part in self._stepped)
        return functools.reduce(np.logical_and, checks)

    def corners(self, skipped: Any = ()) -> Iterator[tuple[str, Any, dict[str, np.ndarray]]]:
        """Each stepped part with every combination of the ends of its priors, but for those `skipped`."""
        for path, part in self._stepped:
            priors = {k: v for k, v in uncertain(part.numbers(path)).items() if k not in skipped}
            ends = np.array(list(itertools.product(*map(extremes, priors.values()))))
            yield path, part, dict(zip(priors, ends.T, strict=True))

    def check_step(self, step: float, p: Parameters) -> None:
        """Refuse a step at which any of these values gives negative or oscillating flows."""
        for path, part in self._stepped:
            _check_part(step, path, part, p)

    def check_priors(self, step: float, skipped: Any = ()) -> None:
        self.check_step(step, {})
        for path, part, ends in self.corners(skipped):
            _check_part(step, path, part, ends)

    def longest_step(self) -> float:
        """The longest step that resolves every unit hydrograph's peak."""
        return min(
            float(part.longest_step(part.values({}, path)))
            for path, part in self._stepped
            if isinstance(part, UnitHydrograph)
        )

    def step_warnings(self, step: float) -> list[Notice]:
        if step <= (longest := self.longest_step()) * (1 + 1e-9):
            return []
        return [
            Notice(
                "runoff-step",
                f"The step of {step:.3g} h is too long to resolve the quickest unit hydrograph, so peaks may "
                f"come out low. Use a step of at most {longest:.3g} h.",
            )
        ]


def _check_part(step: float, path: str, part: Any, p: Parameters) -> None:
    v = part.values(p, path)
    stable, *columns = np.broadcast_arrays(part.stable(step, v), *v.values())
    if not stable.all():
        first = {name: float(column[~stable][0]) for name, column in zip(v, columns, strict=True)}
        raise InputError(
            (f"Basin {path[:-1]}: " if path else "")
            + part.instability(step, first)
            + " These values are among the uncertain ones, so narrower limits would serve too."
            * (stable.size > 1)
        )


def checked_rain(rain: Any) -> np.ndarray:
    try:
        depths = np.array(rain, dtype=float)
    except (TypeError, ValueError):
        depths = np.empty(0)
    if depths.ndim != 1 or not len(depths) or hasattr(rain, "magnitude"):
        raise InputError("rain is not a list of numbers. Give the depth of each step, in mm or inches.")
    if len(bad := np.flatnonzero(~(np.isfinite(depths) & (depths >= 0)))):
        raise InputError(f"rain is {depths[bad[0]]:g} in step {bad[0] + 1}. Give a depth of zero or more.")
    return depths
