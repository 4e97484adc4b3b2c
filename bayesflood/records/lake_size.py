"""Whether a lake's storage suits its depth. If it does not, a unit is nearly always wrong."""

import math

import numpy as np

from bayesflood.core.units import Units, label, size

CODE = "lake-size"
_LARGEST_AREA = 1e10  # m2; Lake Volta, the widest reservoir, has 8.5e9
_GREATEST_DEPTH = 400.0  # m; the tallest dams are a little over 300
_FLATTEST = 1e-4  # depth over width


def size_warning(levels: np.ndarray, storage: np.ndarray, units: Units) -> str | None:
    """What is hard to believe about a table of level against storage, if anything."""
    rise, gain = float(np.ptp(levels)), float(np.ptp(storage))
    if not (rise > 0 and gain > 0):
        return None
    area = gain * size("volume", units) / (rise * size("length", units))
    depth = max(rise * size("length", units), storage.max() * size("volume", units) / area)
    if area > _LARGEST_AREA:
        verdict = "wider than any reservoir"
    elif depth < _FLATTEST * math.sqrt(area):
        verdict = "too wide for its depth"
    elif rise * size("length", units) > min(_GREATEST_DEPTH, math.sqrt(area)):
        verdict = "too deep for its width, or for any dam"
    else:
        return None
    return (
        f"The storage grows by {gain:,.6g} {label('volume', units)} in {rise:,.4g} {label('length', units)}, "
        f"which makes a lake of {area / size('area', units):,.3g} {label('area', units)}: {verdict}. "
        "Check the units of the table."
    )
