"""What the risk engine knows about floods."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesflood.core.parameters import Parameter
from bayesflood.core.priors import Prior
from bayesflood.core.units import Units
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.numerics import Array, Parameters, Tails

if TYPE_CHECKING:
    from bayesflood.sources.joint import JointSource


@dataclasses.dataclass(frozen=True)
class Floods:
    """Simulated floods. Each array broadcasts to (draws, floods)."""

    values: Mapping[str, Array]
    hydrographs: Hydrographs | None = None
    month: Array | None = None
    flags: Mapping[str, Array] = dataclasses.field(default_factory=dict)  # floods to count and report


class FloodSource(abc.ABC):
    """Turns parameter draws and points of the unit cube into floods.

    Parameters are (draws, 1) arrays under flat names. A point is given by its standard normal
    scores, one (draws, floods) array a coordinate, so that it keeps its digits in the tails. Larger
    floods should lie towards a larger first coordinate.
    """

    units: Units

    @property
    @abc.abstractmethod
    def label(self) -> str:
        """A few words that tell this source from the others of its model."""

    @property
    @abc.abstractmethod
    def variables(self) -> tuple[str, ...]:
        """The names in `Floods.values` that get return levels."""

    @property
    @abc.abstractmethod
    def dimension(self) -> int:
        """How many coordinates a flood takes."""

    @property
    @abc.abstractmethod
    def inputs(self) -> Mapping[str, Prior]:
        """Uncertain numbers that no estimator supplies. Those per draw arrive among the parameters."""

    @abc.abstractmethod
    def floods(self, p: Parameters, scores: Sequence[Array], routed: bool = True) -> Floods:
        """The floods at these points; with their hydrographs if they are to be `routed`."""

    def resized(self, sizes: Parameters, p: Parameters, scores: Sequence[Array]) -> Floods:
        """The floods at these points, with their variables set to `sizes`. A storm's flow is stretched."""
        own, inflow = self.floods(p, scores, False).values["peak"], self.floods(p, scores).hydrographs
        assert inflow is not None
        higher = np.maximum(sizes["peak"] - inflow.base, 0.0) / (own - inflow.base)
        return Floods(sizes, dataclasses.replace(inflow, flow_scale=inflow.flow_scale * higher))

    @property
    def populations(self) -> "Mapping[str, FloodSource]":
        """Independent kinds of flood, of which the year's largest counts."""
        return {"": self}

    @property
    def local(self) -> "FloodSource":
        """The source that reads parameters under the names that `own` gives."""
        return self

    @property
    def joint(self) -> "JointSource | None":
        """The source itself, if its floods come from margins and a copula."""
        return None

    @property
    def parameters(self) -> list[Parameter]:
        """Every name that it reads from the draws."""
        return [Parameter(name, "flood", name, prior) for name, prior in self.inputs.items()]

    @property
    def covariates(self) -> dict[str, float]:
        """The values that results are for; empty without a trend."""
        return {}

    @property
    def averaged(self) -> tuple[str, ...]:
        """The covariates whose swings results are averaged over. `covariates` has their means."""
        return ()

    @property
    def holds_for(self) -> str:
        each = self.covariates.items()
        return ", ".join(
            f"{k} averaged over its swings" if k in self.averaged else f"{k} {x:g}" for k, x in each
        )

    def moved(self, covariates: Mapping[str, float]) -> "FloodSource":
        """The same floods at other values of the covariates."""
        return self

    def own(self, p: Parameters) -> Parameters:
        """The parameters under their local names."""
        return p

    def factor(self, variable: str, p: Parameters) -> Array:
        """What a value at the gauge is multiplied by; inputs that `p` lacks take their medians."""
        return 1.0

    @property
    def alternatives(self) -> "tuple[FloodSource, ...]":
        """Sources on the same coordinates, among which this one chooses the worst for a typical flood."""
        return ()

    @property
    def exact_variables(self) -> tuple[str, ...]:
        """The variables that `quantile` and `exceedance` serve; the others are simulated."""
        return ()

    def rate(self, p: Parameters) -> Array | None:
        """Events a year, or None if each flood is an annual maximum."""
        return None

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        """The value that the annual maximum stays below with probability `u`."""
        raise NotImplementedError(variable)

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        """The annual probability of exceeding `x`."""
        raise NotImplementedError(variable)

    def start_score(self, p: Parameters, scores: Sequence[Array], own: Array) -> Array:
        """The normal score of the lake's starting level, given its `own` independent one."""
        return own
