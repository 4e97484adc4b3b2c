"""How much risk an alternative removes in each draw. Both dams meet the same floods, so errors cancel."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from bayesflood.core.draws import Draws
from bayesflood.risk.results import Tallied


@dataclasses.dataclass(frozen=True, eq=False)
class Measured:
    """One dam's risks by measure, and each draw's part in the error that the floods give their means."""

    risks: Mapping[str, Tallied]
    noise: Mapping[str, np.ndarray]


def reductions(present: Measured, other: Measured, draws: Draws) -> dict[str, Tallied]:
    found = {}
    for key, before in present.risks.items():
        after = other.risks[key]
        removed = np.asarray(before.per_draw - after.per_draw, dtype=float)
        if len(draws) == 1:  # the two errors are added as if independent, which overstates their sum
            error = np.hypot(before.mc_error, after.mc_error) * removed.any()
        else:
            error = np.hypot(
                draws.standard_error(removed), np.linalg.norm(present.noise[key] - other.noise[key])
            )
        point = None if before.point is None or after.point is None else before.point - after.point
        found[key] = Tallied(
            removed, np.asarray(error), np.asarray(np.nan), None if point is None else np.asarray(point)
        )
    return found
