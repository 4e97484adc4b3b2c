"""The numbers that tell one draw from another, and the smooth functions of them that its risk may follow."""

from collections.abc import Iterable

import numpy as np
from scipy import stats

from bayesflood.core.draws import Component
from bayesflood.risk.engine.outcomes import System
from bayesflood.risk.variance import normal_scores
from bayesflood.sources.base import FloodSource

DRAWS_PER_TERM = 4
_SIZE_SCORES = np.array([-1.0, 0.5, 2.0, 3.3, 4.5, 5.7])
_SIZE_TERMS = 6
_CURVED = 4  # directions that may bend the others


def features(component: Component, sources: Iterable[FloodSource]) -> np.ndarray:
    """As (draws, features): the parameters' normal scores, and how large each draw makes floods of a few
    rarities. Risk is much nearer to linear in those sizes than in the parameters.
    """
    columns = [normal_scores(x.ravel()) for x in component.values.values() if np.ptp(x)]
    if not columns:
        return np.empty((component.size, 0))
    p, sizes = component.columns(), list[np.ndarray]()
    for source in sources:
        scores = np.zeros((source.dimension, component.size, len(_SIZE_SCORES)))
        scores[0] = _SIZE_SCORES
        sizes += System(source, None).outcomes(p, list(scores)).values.values()
    clipped = np.clip(np.hstack(sizes), 0.0, 1e30)
    logs = np.log(clipped + 0.01 * np.median(clipped, axis=0) + 1e-30)
    low, middle, high = np.quantile(logs, [0.16, 0.5, 0.84], axis=0)
    varying = high - low > 1e-9
    tamed = np.arcsinh((logs - middle)[:, varying] / (high - low)[varying] / 1.5)
    return np.column_stack([*columns, orthonormal(tamed - tamed.mean(axis=0), 1e-2)[:, :_SIZE_TERMS]])


def tail_ranks(x: np.ndarray) -> np.ndarray:
    """For each draw, its best place from either end of any feature; the most extreme has 1."""
    ranks = stats.rankdata(x, axis=0)
    return np.minimum(ranks, len(x) + 1 - ranks).min(axis=1, initial=len(x))


def bases(x: np.ndarray, picked: np.ndarray, results: np.ndarray) -> list[np.ndarray]:
    """Linear terms and then curved ones for all draws, orthonormal over those `picked`, as far as they are
    enough. The curved terms are products with the directions in which their `results` change most.
    """
    known = np.full((len(x), 1), len(picked) ** -0.5)
    if not x.size or (1 + x.shape[1]) * DRAWS_PER_TERM > len(picked):
        return []
    linear = _beyond(known, x, picked)
    turned = linear @ np.linalg.svd(linear[picked].T @ results)[0] * len(picked) ** 0.5
    for curved in range(min(_CURVED, turned.shape[1]), 0, -1):
        products = np.hstack([turned[:, :1] ** 3, *(turned[:, [i]] * turned[:, i:] for i in range(curved))])
        if (1 + linear.shape[1] + products.shape[1]) * DRAWS_PER_TERM <= len(picked):
            return [linear, _beyond(np.hstack([known, linear]), products, picked)]
    return [linear]


def orthonormal(x: np.ndarray, least: float) -> np.ndarray:
    """Its principal components, with unit variance, that are at least this share of the first in size."""
    vectors, sizes, _ = np.linalg.svd(x, full_matrices=False)
    return vectors[:, sizes > least * sizes.max(initial=0.0)] * len(x) ** 0.5


def _beyond(known: np.ndarray, terms: np.ndarray, picked: np.ndarray) -> np.ndarray:
    rest = terms - known @ (known[picked].T @ terms[picked])
    _, sizes, turns = np.linalg.svd(rest[picked], full_matrices=False)
    kept = sizes > 1e-3 * len(picked) ** 0.5
    return rest @ (turns[kept].T / sizes[kept])
