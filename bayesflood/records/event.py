"""One flood measured on evenly spaced flows. NaN is a gap; the array's ends are the record's."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True)
class Extent:
    """The samples `first` to `last`, both included, and the water in them in units of flow times steps."""

    first: int
    last: int
    amount: float
    whole: bool  # False if a gap may hide more, so that the amount is a lower bound


def largest_window(flows: np.ndarray, width: int, earliest: int, latest: int) -> Extent | None:
    """The window with the most water among those that start from `earliest` to `latest`."""
    earliest, latest = max(earliest, 0), min(latest, len(flows) - width)
    if latest < earliest:
        return None
    part = flows[earliest : latest + width]
    totals = np.r_[0.0, np.cumsum(np.nan_to_num(part))]
    sums = totals[width:] - totals[:-width]
    # Of windows that are equal but for rounding, the first is taken in any unit.
    first = earliest + int(np.argmax(sums >= sums.max() - 1e-11 * abs(sums.max())))
    around = flows[max(first - 1, earliest) : min(first + 1, latest) + width]
    return Extent(
        first, first + width - 1, float(np.nansum(flows[first : first + width])), not np.isnan(around).any()
    )


def event(flows: np.ndarray, peak: int, usual: float, fraction: float) -> Extent:
    """The rise and fall around `peak`, and its water above the straight line between its ends.

    The core is the run of flows above `usual` plus `fraction` of the rise to the peak. Each end then
    moves outwards while the flow goes on falling, by no more than that side's own length.
    """
    cut = (usual + fraction * (flows[peak] - usual)) * (1 + 1e-12)
    (before, begun), (after, ended) = _foot(flows[peak::-1], cut), _foot(flows[peak:], cut)
    first, last = peak - before, peak + after
    base = np.linspace(flows[first] if begun else cut, flows[last] if ended else cut, last - first + 1)
    return Extent(first, last, float(np.maximum(flows[first : last + 1] - base, 0).sum()), begun and ended)


def flow_before_rise(flows: np.ndarray, peak: int, usual: float, fraction: float) -> float:
    cut = (usual + fraction * (flows[peak] - usual)) * (1 + 1e-12)
    before, _ = _foot(flows[peak::-1], cut)
    return max(float(flows[peak - before : peak + 1].min()), 0.0)


def _foot(limb: np.ndarray, cut: float) -> tuple[int, bool]:
    """How many steps from the peak a limb ends, and whether it was seen to."""
    outside = ~(limb > cut)
    core = int(outside.argmax()) if outside.any() else len(limb)
    if core == len(limb) or np.isnan(limb[core]):
        return core - 1, False
    falling = np.diff(limb[core : 2 * core + 1]) < 0
    return core + (len(falling) if falling.all() else int(falling.argmin())), True
