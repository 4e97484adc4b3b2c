"""Two variables that make up one strength, as the BB1's parameters make up Kendall's tau.

A record settles the strength far better than their shares in it, which bends the posterior into an L on which
trajectories diverge. In the strength and the shares it is nearly normal.
"""

import collections
import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from bayesflood.copulas.special import log_expm1
from bayesflood.inference.parts import Variable
from bayesflood.numerics import NUMPY, Array, Namespace


@dataclasses.dataclass(frozen=True)
class Shares:
    """Each pair holds two places in a position, and the logarithms of their units."""

    pairs: Sequence[tuple[tuple[int, float], ...]]

    @classmethod
    def among(cls, variables: Sequence[Variable]) -> "Shares":
        owners = collections.defaultdict(list)
        for place, variable in enumerate(variables):
            if variable.share_unit:
                owners[variable.name.rpartition("_")[0]].append((place, math.log(variable.share_unit)))
        return cls([tuple(own) for own in owners.values() if len(own) == 2])

    def position(self, moved: Array, xp: Namespace = NUMPY) -> tuple[Array, Array]:
        """The posterior's position, along the first axis, and the log of its Jacobian."""
        if not self.pairs:
            return moved, 0.0
        columns, log_slope = list(moved), 0.0
        for pair in self.pairs:
            log_strength, log_odds = (moved[place] for place, _ in pair)
            for (place, log_unit), sign in zip(pair, (-1.0, 1.0), strict=True):
                log_part = log_strength - xp.softplus(sign * log_odds)
                log_excess = log_expm1(part := xp.exp(log_part), xp)
                columns[place], log_slope = log_unit + log_excess, log_slope + log_part + part - log_excess
        return xp.stack(columns), log_slope

    def moved(self, position: np.ndarray) -> np.ndarray:
        """The inverse of `position`."""
        moved = position.copy()
        for pair in self.pairs:
            first, second = (NUMPY.softplus(position[place] - log_unit) for place, log_unit in pair)
            moved[[place for place, _ in pair]] = np.log([first + second, first / second])
        return moved
