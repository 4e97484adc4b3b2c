"""The space that estimators move in, built so that every point's support holds the record.

The sampler and the optimiser walk the same coordinates.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.links import Link
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters
from bayesflood.numerics.coordinates import Coordinate, Form
from bayesflood.sources.margin import Margin

type Choose = Callable[["Block", Coordinate, Array | None, Array | None], Array]
type Extent = tuple[
    Array, Array, Parameters
]  # what the support must hold, low and high, and their covariates


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """The coordinates of one margin, of the copula, or of numbers that stand alone."""

    prefix: str
    form: Form
    priors: Mapping[str, Prior]  # one for each coordinate that moves
    fixed: Mapping[str, float] = dataclasses.field(default_factory=dict)
    scales: Mapping[str, float] = dataclasses.field(default_factory=dict)  # of those with no limits
    margin: Margin | None = None
    slope_names: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of the parameters
    links: Mapping[str, Link] = dataclasses.field(default_factory=dict)  # of default priors, by coordinate

    @functools.cached_property
    def slopes(self) -> tuple[Coordinate, ...]:
        return tuple(map(Coordinate, self.slope_names))

    @property
    def free(self) -> tuple[Coordinate, ...]:
        return tuple(c for c in (*self.slopes, *self.form.coordinates) if c.name not in self.fixed)

    def flat(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.prefix else name

    def walk(self, choose: Choose, extent: Extent | None, xp: Namespace) -> dict[str, Array]:
        """Let `choose` give each coordinate a value inside its limits; return the named parameters."""
        values: dict[str, Array] = {}
        for coordinate in (*self.slopes, *self.form.coordinates):
            if coordinate.name in self.fixed:
                values[coordinate.name] = np.float64(self.fixed[coordinate.name])
            else:
                values[coordinate.name] = choose(
                    self, coordinate, *self._limits(coordinate, values, extent, xp)
                )
        slopes = {slope.name: values.pop(slope.name) for slope in self.slopes}
        return {**self.form.to_parameters(values, xp), **slopes}

    def coordinates_of(self, parameters: Parameters, xp: Namespace = NUMPY) -> dict[str, Array]:
        """The inverse of `walk`'s last step."""
        slopes = {slope.name: parameters[slope.name] for slope in self.slopes}
        own = {name: value for name, value in parameters.items() if name not in slopes}
        return {**self.form.from_parameters(own, xp), **slopes}

    def _limits(
        self,
        coordinate: Coordinate,
        earlier: Parameters,
        extent: Extent | None,
        xp: Namespace,
    ) -> tuple[Array | None, Array | None]:
        lower, upper = (end if math.isfinite(end) else None for end in (coordinate.lower, coordinate.upper))
        if coordinate.covering is None or extent is None or self.margin is None:
            return lower, upper
        low, high, offsets = extent
        back = {name: -offset for name, offset in offsets.items()}
        covering = coordinate.covering(self.margin.shifted(earlier, earlier, offsets, xp), low, high, xp)
        limits = []
        for limit, own, tightest, of_all in zip(
            covering, (lower, upper), (xp.maximum, xp.minimum), (xp.max, xp.min), strict=True
        ):
            if limit is not None and self.margin.trend:
                limit = self.margin.shifted({coordinate.name: limit}, earlier, back, xp)[coordinate.name]
                limit = of_all(limit + 0.0 * sum(offsets.values()), axis=-1, keepdims=not xp.symbolic)
            limits.append(own if limit is None else limit if own is None else tightest(limit, own))
        return limits[0], limits[1]
