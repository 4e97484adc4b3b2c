"""Failed outlets, drawn far more often than they occur and weighted back.

A rare failure can carry most of the risk, and no trial run of a fixed size is sure to meet it.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesflood.hydraulics.outlets import Availability
from bayesflood.numerics import Array

_FAILING = 0.4  # the share of floods in which an outlet is made to fail, if there is one way to
_TEMPERING = 0.25  # the power of their probabilities by which numbers of failed units share those floods


def oversampled(
    laws: Mapping[str, Availability], scores: Mapping[str, Array], inputs: Mapping[str, Array]
) -> tuple[dict[str, Array], Array]:
    """Each state at its normal score, and each flood's weight under the probabilities in `inputs`."""
    states, weight = {}, 1.0
    for name, law in laws.items():
        usual, share = np.array(law.probabilities({})), _FAILING / math.sqrt(len(laws))
        failed = np.append(np.maximum(usual[:-1], 1e-300) ** _TEMPERING, 0.0)
        drawn = (1 - share) * usual + share * failed / failed.sum()
        working = np.searchsorted(special.ndtri(np.minimum(np.cumsum(drawn)[:-1], 1.0)), scores[name])
        true = sum(np.where(working == k, chance, 0.0) for k, chance in enumerate(law.probabilities(inputs)))
        states[name], weight = working.astype(float), weight * true / drawn[working]
    return states, weight
