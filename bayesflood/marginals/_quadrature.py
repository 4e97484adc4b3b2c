"""Moments and L-moments of any family, as integrals of its quantile function."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesflood.numerics import Array, Parameters, Tails

type Quantile = Callable[[Tails, Parameters], Array]

# The trapezoid rule in t, where logit(u) = sinh(t), converges exponentially and reaches
# probabilities of 1e-290, which a moment that barely exists needs.
_STEP = 0.1
_T = _STEP * np.arange(-72, 73)
_NODES = Tails(special.log_expit(np.sinh(_T)), special.log_expit(-np.sinh(_T)))
_WEIGHTS = _STEP * np.cosh(_T) * np.exp(_NODES.log_cdf + _NODES.log_sf)
_LEGENDRE = np.stack([_WEIGHTS * special.eval_sh_legendre(r, np.exp(_NODES.log_cdf)) for r in range(5)])


def _at_nodes(quantile: Quantile, p: Parameters) -> np.ndarray:
    return quantile(_NODES, {name: np.asarray(value, dtype=float)[..., None] for name, value in p.items()})


@np.errstate(all="ignore")
def lmoments(quantile: Quantile, p: Parameters, count: int) -> list[np.ndarray]:
    """l1, l2, then the ratios t3 and up. Meaningless where the mean does not exist."""
    x = _at_nodes(quantile, p)
    l1, l2, *higher = ((x * weights).sum(axis=-1) for weights in _LEGENDRE[:count])
    return [l1, l2, *(value / l2 for value in higher)]


@np.errstate(all="ignore")
def moments(quantile: Quantile, p: Parameters, count: int) -> list[np.ndarray]:
    """Mean, standard deviation, then standardised moments. Meaningless where they do not exist."""
    x = _at_nodes(quantile, p)
    mean = (x * _WEIGHTS).sum(axis=-1)
    deviation = x - mean[..., None]
    term, central = _WEIGHTS * deviation, []
    for _ in range(count - 1):
        term = term * deviation  # weighted first, since the bare power can overflow
        central.append(term.sum(axis=-1))
    sd = np.sqrt(central[0])
    return [mean, sd, *(value / sd**order for order, value in enumerate(central[1:], 3))]
