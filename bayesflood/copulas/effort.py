"""How costly a copula's probabilities are, so that callers can choose how many draws to use."""

from bayesflood.copulas.base import Copula
from bayesflood.copulas.vine import _Leaves


def effort(copula: Copula) -> int:
    """0 where the CDF is a formula, 1 where it is an integral, 2 where Kendall's function nests several."""
    if copula._sharp_cdf:
        return 0
    return 2 if copula.dimension == 3 or isinstance(copula, _Leaves) else 1
