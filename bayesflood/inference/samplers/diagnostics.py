"""Rank-normalised split R-hat and the bulk effective sample size, of Vehtari and others (2021)."""

import numpy as np

from bayesflood.inference.estimator import Diagnostics

_LEAST_LENGTH = 4


def diagnose(values: dict[str, np.ndarray], divergences: int) -> Diagnostics:
    """The worst of each over the parameters, which are (chain, draw) arrays."""
    from arviz_stats.base import array_stats  # slow to import

    if min(draws.shape[1] for draws in values.values()) < _LEAST_LENGTH:
        return Diagnostics(np.nan, np.nan, divergences)
    with np.errstate(all="ignore"):
        r_hats = [array_stats.rhat(_as_several_chains(draws)) for draws in values.values()]
        sizes = [array_stats.ess(draws) for draws in values.values()]
    return Diagnostics(float(np.max(r_hats)), float(np.min(sizes)), divergences)


def _as_several_chains(draws: np.ndarray) -> np.ndarray:
    """ArviZ gives a lone chain no R-hat, so its halves stand in."""
    return draws if len(draws) > 1 else draws[0, draws.size % 2 :].reshape(2, -1)
