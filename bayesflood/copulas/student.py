"""Student's t distribution, for the two copulas built on it."""

import math

import numpy as np
from scipy import special

from bayesflood.copulas.family import Domain
from bayesflood.copulas.special import TINY
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Tails
from bayesflood.numerics.tails import from_one_tail

# Below 1 the squared quantiles overflow.
DEGREES = Domain("df", 1.0, math.inf, Prior("gamma", shape=2.0, scale=10.0, lower=1.0), closed=True)


def log_density(x: Array, df: Array, xp: Namespace) -> Array:
    constant = xp.gammaln((df + 1) / 2) - xp.gammaln(df / 2) - xp.log(math.pi * df) / 2
    return constant - (df + 1) / 2 * xp.log1p(x**2 / df)


def tails(x: Array, df: Array, xp: Namespace) -> Tails:
    left = x < 0
    if xp.symbolic:
        from bayesflood.copulas.student_kernels import LOG_LOWER_TAIL

        small = xp.kernel(LOG_LOWER_TAIL, xp.where(left, x, -x), df)
    else:
        small = np.log(np.maximum(special.stdtr(df, -np.abs(x)), TINY))
    return from_one_tail(small, left, xp)


def quantile(u: Tails, df: Array, xp: Namespace) -> Array:
    left = u.log_cdf < u.log_sf
    small = xp.where(left, u.log_cdf, u.log_sf)
    if xp.symbolic:
        from bayesflood.copulas.student_kernels import LOWER_QUANTILE

        x = xp.kernel(LOWER_QUANTILE, small, df)
    else:
        x = special.stdtrit(df, np.exp(small))
    return xp.where(left, x, -x)
