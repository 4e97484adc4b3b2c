"""The hydrograph of a model that keeps only the peak."""

import numpy as np

from bayesflood.core.units import volume_per_flow_hour
from bayesflood.errors import InputError
from bayesflood.sources.peak_scaling import ScaledToPeak
from bayesflood.specs.floods.choices import Choices

_LEAST_FLOODS = 5


def in_recorded_proportions(choices: Choices) -> ScaledToPeak:
    """With the median volume for each unit of peak, and the median duration, of the largest floods."""
    arguments, floods, source = choices.arguments, choices.gauge.floods, choices.sources[0]
    if floods is None or not (arguments.peak and (arguments.volume or arguments.mean_flow)):
        raise InputError("peak_only needs a model of peak and volume, with a record of both. Give one.")
    recorded = {name: floods[name] for name in arguments.margins if name in floods.variables}
    at_dam = source.at_dam(recorded, {})
    paired = np.flatnonzero(at_dam.get("peak", 0) * at_dam.get("volume", 0) > 0)
    if not len(paired):
        raise InputError("No recorded flood has both a peak and a volume to take proportions from. Add some.")
    largest = paired[np.argsort(at_dam["peak"][paired])][-max(len(paired) // 10, _LEAST_FLOODS) :]
    hours = np.median(at_dam["volume"][largest] / at_dam["peak"][largest]) / volume_per_flow_hour(
        arguments.units
    )
    duration = float(np.nanmedian(at_dam["duration"][largest])) if "duration" in at_dam else None
    return ScaledToPeak(choices.shaper, float(hours), duration)
