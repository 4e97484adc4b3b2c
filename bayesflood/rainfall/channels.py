"""Base flow and river reaches. Flows are at equal steps along the last axis, from time zero."""

import dataclasses
import math

import numpy as np
from scipy import fft

from bayesflood.core.arguments import whole_number
from bayesflood.core.plain import saved_as
from bayesflood.core.priors import Written
from bayesflood.core.quantity import Part, Quantity
from bayesflood.errors import InputError
from bayesflood.numerics import Array, Parameters
from bayesflood.rainfall.convolution import check_steps, convolve

_MOST_SUBREACHES = 1000
_ROUNDING = 1e-9
_FROM_USUAL = (0.02, 50.0)  # a river that has run dry says no more of the ground than a very low one


@saved_as("Recession")
@dataclasses.dataclass(frozen=True)
class Recession(Part):
    """Base flow that starts at `initial` and is multiplied by `ratio` each day; 1 keeps it constant.

    Once the falling flood reaches `threshold_flow`, or `threshold_ratio` times its peak, the total
    flow recedes no faster than that. A high flow before a storm shows wet ground: the storm's wetness is
    multiplied by `initial` over `usual`, to the power `wetting`.

    Examples
    --------
    >>> rf.Recession(initial=2, ratio=0.8, threshold_ratio=0.1)

    References
    ----------
    USACE (HEC-HMS). HEC-HMS Technical Reference Manual.
    """

    initial: Written = Quantity("flow", least=0).field()
    ratio: Written = Quantity(above=0, most=1).field(1.0)
    threshold_ratio: Written | None = Quantity(least=0, most=1).field(None)
    threshold_flow: Written | None = Quantity("flow", least=0).field(None)
    usual: Written | None = Quantity("flow", above=0).field(None)
    wetting: Written | None = Quantity(least=0, most=3).field(None)

    prefix = "base_flow_"

    def _check(self) -> None:
        if self.threshold_ratio is not None and self.threshold_flow is not None:
            raise InputError("threshold_ratio and threshold_flow say the same thing. Keep one of them.")
        if (self.usual is None) != (self.wetting is None):
            raise InputError("usual and wetting belong together. Give both, or neither.")

    @staticmethod
    def wetness(v: Parameters) -> Array:
        return np.clip(v["initial"] / v["usual"], *_FROM_USUAL) ** v["wetting"] if "usual" in v else 1.0

    @property
    def has_threshold(self) -> bool:
        return self.threshold_ratio is not None or self.threshold_flow is not None

    def added_to(self, direct: np.ndarray, step: float, v: Parameters) -> np.ndarray:
        steps = np.arange(direct.shape[-1])
        decay = np.log(v["ratio"])[..., None] * step / 24
        total = direct + v["initial"][..., None] * np.exp(decay * steps)
        if not self.has_threshold:
            return total
        peak = total.max(axis=-1, keepdims=True)
        threshold = (
            v["threshold_flow"][..., None]
            if "threshold_flow" in v
            else v["threshold_ratio"][..., None] * peak
        )
        below = (total <= threshold) & (steps > total.argmax(axis=-1, keepdims=True))
        total, first = np.broadcast_to(total, below.shape), below.argmax(axis=-1, keepdims=True)
        before, after = (np.take_along_axis(total, index, axis=-1) for index in (first - 1, first))
        reached = (first > 0) & (peak >= threshold)
        crossing = first - np.where(reached, threshold - after, 0.0) / np.maximum(before - after, 1e-300)
        floor = threshold * np.exp(decay * np.maximum(steps - crossing, 0.0))
        return np.maximum(total, floor * (reached & (steps >= first)))


@saved_as("Muskingum")
@dataclasses.dataclass(frozen=True)
class Muskingum(Part):
    """A reach with the travel time `k` in hours and the weight `x`, 0 to 0.5, cut into `subreaches`.

    With K = k / subreaches, the step must lie between 2 K x and 2 K (1 - x).

    Examples
    --------
    >>> rf.Muskingum(k=2, x=0.2)

    References
    ----------
    USACE (HEC-HMS). HEC-HMS Technical Reference Manual.
    """

    k: Written = Quantity("time", above=0).field()
    x: Written = Quantity(least=0, most=0.5).field(0.2)
    subreaches: int = 1

    prefix = "reach_"

    def _check(self) -> None:
        whole_number(self.subreaches, "subreaches", 1, _MOST_SUBREACHES)

    def step_limits(self, v: Parameters) -> tuple[Array, Array]:
        travel = v["k"] / self.subreaches
        return 2 * travel * v["x"], 2 * travel * (1 - v["x"])

    def stable(self, step: float, v: Parameters) -> Array:
        shortest, longest = self.step_limits(v)
        return (shortest <= step * (1 + _ROUNDING)) & (step <= longest * (1 + _ROUNDING))

    def instability(self, step: float, v: Parameters) -> str:
        """The cause and the remedy, for single values that are not `stable`."""
        shortest, longest = self.step_limits(v)
        fewest = max(math.ceil(self.subreaches * shortest / step - _ROUNDING), 1)
        most = math.floor(self.subreaches * longest / step + _ROUNDING)
        other = f", or from {fewest} to {most} subreaches" if fewest <= most else ""
        return (
            f"The Muskingum reach is unstable at a step of {step:.3g} h, with k = {v['k']:.3g} h, "
            f"x = {v['x']:.3g} and subreaches = {self.subreaches}: its outflow would dip or oscillate. "
            f"Use a step from {shortest:.3g} to {longest:.3g} h{other}."
        )

    def response(self, step: float, v: Parameters) -> np.ndarray:
        """The outflow that follows one unit of inflow at time zero."""
        shortest, longest = (np.asarray(limit / step)[..., None] for limit in self.step_limits(v))
        count = self.subreaches
        length = check_steps(np.max(longest + shortest) / 2 * (count + 8 * math.sqrt(count) + 22) + count + 8)
        delay = np.exp(-2j * np.pi * fft.rfftfreq(length))
        one = ((1 - shortest) + (1 + shortest) * delay) / ((longest + 1) - (longest - 1) * delay)
        return fft.irfft(one**count, length)

    @staticmethod
    def routed(inflow: np.ndarray, response: np.ndarray) -> np.ndarray:
        """The outflow starts equal to the inflow."""
        start = inflow[..., :1]
        return np.maximum(start + convolve(inflow - start, response, inflow.shape[-1]), 0.0)
