"""A dam's uncertain numbers as a fit's draws hold them."""

import numpy as np

from bayesflood.core.draws import Draws, weighted_quantiles
from bayesflood.hydraulics import Dam


def drawn_inputs(dam: Dam, draws: Draws) -> dict[str, np.ndarray]:
    """One value a draw of each input that the draws hold."""
    names = (name for name in dam.inputs if name in draws.components[0].values)
    return {name: np.concatenate([c.values[name].ravel() for c in draws.components]) for name in names}


def informed_inputs(dam: Dam, draws: Draws) -> dict[str, np.ndarray]:
    """Those that data have updated."""
    return {k: x for k, x in drawn_inputs(dam, draws).items() if k not in draws.components[0].forward}


def informed_medians(dam: Dam, draws: Draws) -> dict[str, float]:
    """The posterior's, to stand in for the priors'."""
    return {
        k: float(weighted_quantiles(x, draws.weights, 0.5)) for k, x in informed_inputs(dam, draws).items()
    }
