"""How costly a copula's probabilities are, so that callers can choose how many draws to use."""

import enum

from bayesflood.copulas.base import Copula
from bayesflood.copulas.gaussian import Gaussian
from bayesflood.copulas.plackett import Plackett
from bayesflood.copulas.rotated import Rotated
from bayesflood.copulas.vine import VineMargin


class Effort(enum.IntEnum):
    FORMULA = 0
    MOSTLY_FORMULA = 1  # small probabilities and Kendall's function are integrated
    INTEGRAL = 2
    NESTED = 3  # Kendall's function nests several integrals


def effort(copula: Copula) -> Effort:
    if copula._sharp_cdf:
        return Effort.FORMULA
    if copula.dimension == 3 or isinstance(copula, VineMargin):
        return Effort.NESTED
    base = copula.base if isinstance(copula, Rotated) else copula
    quick = base._sharp_cdf or isinstance(base, Gaussian | Plackett)
    return Effort.MOSTLY_FORMULA if quick else Effort.INTEGRAL
