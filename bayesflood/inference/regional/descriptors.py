"""Catchment descriptors as standard scores, whatever their names and units."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.records.region import AREA, Region

_REACH = 4.0  # scores are bent back inside this, so that one odd catchment cannot set a slope
_LEAST_VALUES = 3
_NOTABLE = 0.02  # how far outside the gauges' range a descriptor must lie, as a share of that range


@saved_as("DescriptorScale")
@dataclasses.dataclass(frozen=True)
class Scale:
    """How one descriptor becomes a score. It is set from the gauged sites."""

    logged: bool
    centre: float
    spread: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: np.ndarray, always_logged: bool) -> "Scale":
        logged = values.min() > 0 and (always_logged or _skew(np.log(values)) < _skew(values))
        x = np.log(values) if logged else values
        return cls(bool(logged), float(x.mean()), float(x.std()), float(values.min()), float(values.max()))

    def unbent(self, values: np.ndarray) -> np.ndarray:
        x = np.log(np.maximum(values, 1e-9 * self.lowest)) if self.logged else values
        return (x - self.centre) / self.spread


def scales_of(region: Region) -> dict[str, Scale]:
    """Of the descriptors that vary among the gauges."""
    known = {name: x[region.gauged & np.isfinite(x)] for name, x in region.descriptors.items()}
    return {
        name: Scale.of(x, name == AREA)
        for name, x in known.items()
        if len(x) >= _LEAST_VALUES and np.ptp(x) > 0
    }


def scores(region: Region, scales: Mapping[str, Scale]) -> np.ndarray:
    """(sites, descriptors); NaN where one is unknown."""
    columns = [_REACH * np.tanh(s.unbent(region.descriptors[name]) / _REACH) for name, s in scales.items()]
    return np.array(columns).reshape(len(scales), len(region)).T


def log_areas(region: Region, scales: Mapping[str, Scale]) -> np.ndarray:
    """From the gauges' mean. Floods go on growing with area, so these are not bent."""
    if AREA not in scales:
        return np.zeros(len(region))
    return scales[AREA].unbent(region.descriptors[AREA]) * scales[AREA].spread


def descriptor_warnings(region: Region, scales: Mapping[str, Scale], site: str) -> list[Notice]:
    """Descriptors of one site that are missing, or outside the range of the gauges'."""
    row, outside, missing = region._index(site), [], []
    for name, scale in scales.items():
        value = region.descriptors[name][row]
        low, score, high = scale.unbent(np.array([scale.lowest, value, scale.highest]))
        if np.isnan(value):
            missing.append(name)
        elif max(low - score, score - high) > _NOTABLE * (high - low):
            outside.append(f"{name} is {value:.4g} (gauges: {scale.lowest:.4g} to {scale.highest:.4g})")
    missing += [name for name, x in region.place.items() if np.isnan(x[row])]
    found = []
    if outside:
        text = (
            f"Site {site} lies outside the region's range: {'; '.join(outside)}. The region is "
            "extrapolated there, and its band may be too narrow. Check the units, or add gauges like it."
        )
        found.append(Notice("outside-region", text, site))
    if missing:
        text = (
            f"Site {site} has no {', '.join(missing)}, which may then be like any gauge's. Give "
            "what is missing for a better estimate."
        )
        found.append(Notice("descriptors-missing", text, site))
    return found


def _skew(x: np.ndarray) -> float:
    return float(np.abs(np.mean((x - x.mean()) ** 3)) / x.std() ** 3)
