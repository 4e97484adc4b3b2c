"""Nelsen's twelfth Archimedean copula: phi(u) = (1/u - 1)^theta. Its tau is at least 1/3."""

import math

from bayesflood.copulas.bb1 import BB1
from bayesflood.copulas.family import Domain
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Namespace, Parameters


class A12(BB1):
    """Nelsen's twelfth Archimedean copula.

    C = psi(phi(u) + phi(v)), where psi inverts phi(u) = (1/u - 1)^theta.

    `theta` >= 1, and tau = 1 - 2/(3 theta), which is at least 1/3. The lower tail is dependent by
    2^(-1/theta), and the upper by 2 - 2^(1/theta).

    Examples
    --------
    >>> p = {"theta": 2}
    >>> round(1 / float(copula("a12").p_and([0.99, 0.99], p)))  # AND period of two 100-year values
    169

    References
    ----------
    Nelsen (2006). An Introduction to Copulas, 2nd edition.
    """

    name = "a12"
    _closed_tau = True
    _lowest_tau = 1 / 3
    _table = (Domain("theta", 1.0, math.inf, Prior("lognormal", mu=0.0, sigma=1.2, lower=1.0), closed=True),)

    def _powers(self, p: Parameters) -> tuple[Array, Array]:
        return 1.0, p["theta"]

    def _at_tau(self, tau: Array, held: Parameters, xp: Namespace) -> dict[str, Array]:
        return {"theta": 2 / (3 * (1 - tau))}
