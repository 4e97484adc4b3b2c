"""Does the model's hydrograph lift the lake as much as the recorded inflow does?"""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesflood import units as unit_systems
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam, StageRecord
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.plain import saved_as
from bayesflood.records import AnnualFloods
from bayesflood.risk.proposal import shifted_sobol
from bayesflood.sources.joint import JointSource
from bayesflood.units import Units

if TYPE_CHECKING:
    import pandas as pd

LEAST_RATIO, GREATEST_RATIO = 0.9, 1.3
_STARTS = 32
_HOUR = np.timedelta64(3600, "s")


@saved_as("RecordCheck")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RecordCheck:
    """The lake's rise under each recorded flood, and under the model's hydrograph for the same flood.

    Both are means over the same starting levels, with the dam's other inputs at their medians.

    Attributes
    ----------
    largest
        Marks the quarter of the floods with the most volume, which `ratio` is taken over.
    routed_levels
        The levels that the record would have reached, in rising order, pooled over starting levels.
        They include the extra rise that a peaking factor gives the model's hydrograph.
    """

    years: np.ndarray
    recorded_rise: np.ndarray
    model_rise: np.ndarray
    largest: np.ndarray
    routed_levels: np.ndarray
    units: Units

    @property
    def ratio(self) -> float:
        """The model's rise as a share of the recorded inflow's; 1 if neither lifts the lake."""
        model, recorded = self.model_rise[self.largest].sum(), self.recorded_rise[self.largest].sum()
        return float((model + 1e-9) / (recorded + 1e-9))

    @property
    def passed(self) -> bool:
        return self.ratio >= LEAST_RATIO

    @property
    def warnings(self) -> tuple[str, ...]:
        share = (
            f"For the {self.largest.sum()} largest floods, the model's hydrograph lifts the lake "
            f"{self.ratio:.0%} as much as the recorded inflow does"
        )
        if not self.passed:
            return (
                f"{share}, so the risk is probably too low. Restore the missing water with "
                'base_flow = "record" and outside_flow = "record", or lengthen volume_days.',
            )
        if self.ratio > GREATEST_RATIO:
            return (f"{share}, so the risk may be too high. Try a shorter volume_days, or observed shapes.",)
        return ()

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        unit = unit_systems.label("length", self.units)
        columns = {f"recorded rise ({unit})": self.recorded_rise, f"model rise ({unit})": self.model_rise}
        return pd.DataFrame(columns | {"among the largest": self.largest}, pd.Index(self.years, name="year"))

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        return (
            f"Record check {verdict}: the model gives {self.ratio:.0%} of the recorded rise "
            f"({self.largest.sum()} floods)"
        )


def recorded_inflows(floods: AnnualFloods, rows: np.ndarray, outside: float) -> tuple[np.ndarray, np.ndarray]:
    """Times and flows of each flood's window and `outside` hours on each side, padded to one length."""
    assert floods.series is not None and floods.starts is not None and floods.ends is not None
    known = np.isfinite(floods.series.values)
    times, values = floods.series.times[known], floods.series.values[known]
    margin = round(outside * 3600) * np.timedelta64(1, "s")
    first = np.searchsorted(times, floods.starts[rows] - margin)
    last = np.maximum(np.searchsorted(times, floods.ends[rows] + margin, side="right") - 1, first)
    picked = np.minimum(first[:, None] + np.arange((last - first).max() + 2), last[:, None])
    return (times[picked] - times[first, None]) / _HOUR, np.maximum(values[picked], 0.0)


def flows_around(floods: AnnualFloods | None, outside: float) -> tuple[float, float, float]:
    """For the record's largest floods: the base flow, and the mean flow outside and inside the volume's
    window.
    """
    if floods is None or floods.series is None or floods.base_flows is None:
        raise InputError(
            'base_flow and outside_flow can be "record" only with a series of flows. Give a number instead.'
        )
    rows = np.flatnonzero(np.isfinite(floods["volume"]))
    rows = rows[_largest(floods["volume"][rows])]
    base = float(np.nanmedian(floods.base_flows[rows]))
    if not (floods.volume_days and outside > 0):
        return base, base, 1.0
    times, flows = recorded_inflows(floods, rows, outside)
    inside = floods["volume"][rows].sum() / unit_systems.volume_per_flow_hour(floods.units)
    window = 24 * floods.volume_days * len(rows)
    return (
        base,
        float((np.trapezoid(flows, times).sum() - inside) / (times[:, -1].sum() - window)),
        inside / window,
    )


def check_record(floods: AnnualFloods, source: JointSource, dam: Dam) -> RecordCheck | None:
    """None if the floods did not come from a series."""
    if floods.series is None or floods.starts is None or not set(source.variables) <= set(floods.variables):
        return None
    rows = np.flatnonzero(np.all([floods[variable] > 0 for variable in source.variables], axis=0))
    if not len(rows):
        return None
    scores = special.ndtri(
        shifted_sobol(1 + source.shaper.dimension, len(rows), _STARTS, np.random.default_rng(0))
    )
    inputs = dam.values(_starting_levels(floods, rows, dam, scores[0]))
    start = np.broadcast_to(inputs["initial_level"], scores[0].shape)
    inputs["initial_level"] = start

    times, flows = recorded_inflows(floods, rows, source.setting.outside)
    recorded = Hydrographs(
        times, flows, curve=np.arange(len(rows))[:, None], flow_scale=source.factor("volume", {})
    )
    at_gauge = {v: np.broadcast_to(floods[v][rows, None], start.shape) for v in source.variables}

    def modelled(p: dict[str, float]) -> np.ndarray:
        inflows = source.shaper.hydrographs(source.at_dam(at_gauge, p), list(scores[1:]), source.setting)
        return dam.route_peaks(inflows, inputs).level

    # The record has no sharper peak than its own steps, so the model's is not sharpened either.
    recorded_levels, model_levels = dam.route_peaks(recorded, inputs).level, modelled({"peaking_factor": 1.0})
    peaked = recorded_levels + modelled({}) - model_levels
    return RecordCheck(
        floods.years[rows],
        (recorded_levels - start).mean(axis=1),
        (model_levels - start).mean(axis=1),
        _largest(floods["volume"][rows]),
        np.median(np.sort(peaked, axis=None).reshape(len(rows), -1), axis=1),
        dam.units,
    )


def _largest(volumes: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(-volumes)) < max(len(volumes) // 4, 5)


def _starting_levels(
    floods: AnnualFloods, rows: np.ndarray, dam: Dam, scores: np.ndarray
) -> dict[str, np.ndarray]:
    law = dam.inputs.get("initial_level")
    if isinstance(law, StageRecord) and floods.dates is not None:
        return {
            "initial_level": law.from_score(
                scores, floods.dates[rows, None].astype("datetime64[M]").astype(int) % 12 + 1
            )
        }
    return {} if law is None else {"initial_level": law.from_score(scores)}
