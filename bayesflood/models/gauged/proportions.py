"""The hydrograph of a model that keeps only the peak."""

from typing import TYPE_CHECKING

import numpy as np

from bayesflood.core.units import volume_per_flow_hour
from bayesflood.errors import InputError
from bayesflood.sources.peak_scaling import ScaledToPeak

if TYPE_CHECKING:
    from bayesflood.models.gauged.model import FloodModel

_LEAST_FLOODS = 5


def in_recorded_proportions(model: "FloodModel") -> ScaledToPeak:
    """With the median volume for each unit of peak, and the median duration, of the largest floods."""
    floods, source = model.floods, model.sources[0]
    if floods is None or not (model.peak and (model.volume or model.mean_flow)):
        raise InputError("peak_only needs a model of peak and volume, with a record of both. Give one.")
    recorded = {name: floods[name] for name in model.margins if name in floods.variables}
    at_dam = source.at_dam(recorded, {})
    paired = np.flatnonzero(at_dam.get("peak", 0) * at_dam.get("volume", 0) > 0)
    if not len(paired):
        raise InputError("No recorded flood has both a peak and a volume to take proportions from. Add some.")
    largest = paired[np.argsort(at_dam["peak"][paired])][-max(len(paired) // 10, _LEAST_FLOODS) :]
    hours = np.median(at_dam["volume"][largest] / at_dam["peak"][largest]) / volume_per_flow_hour(model.units)
    duration = float(np.nanmedian(at_dam["duration"][largest])) if "duration" in at_dam else None
    return ScaledToPeak(model._shaper, float(hours), duration)
