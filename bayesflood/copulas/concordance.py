"""Rank correlations of a pair that has no formula for them."""

import numpy as np

from bayesflood.copulas import quadrature
from bayesflood.copulas.base import Copula, Measure
from bayesflood.copulas.spans import Span, in_blocks
from bayesflood.numerics import NUMPY, Array, Parameters, Tails

PAIRS = ((0, 1), (0, 2), (1, 2))


def by_quadrature(pair: Copula, measure: Measure, p: Parameters) -> Array:
    """4 E[C] - 1 or 12 E[UV] - 3, over independent uniforms, in which strong dependence leaves no ridge."""
    nodes, log_weights = quadrature.unit_rule(quadrature.FINE)
    u, weights = Tails(*(side[:, None] for side in nodes)), np.exp(log_weights[:, None] + log_weights)

    def integral(_: list[Span], q: Parameters) -> Array:
        q = {name: value[:, None, None] for name, value in q.items()}
        v = pair._inverse(u, nodes, q, NUMPY)
        if measure == "rho":
            return 12 * (weights * np.exp(u.log_cdf + v.log_cdf)).sum(axis=(1, 2)) - 3
        log_cdf = pair._log_known([Span(upper=u), Span(upper=v)], q, NUMPY)
        return 4 * (weights * np.exp(log_cdf)).sum(axis=(1, 2)) - 1

    return in_blocks(integral, [], p, 2)


def as_correlation(measure: Measure, value: Array) -> Array:
    """The correlation of the Gaussian copula that has this tau or rho."""
    return np.sin(np.pi / 2 * value) if measure == "tau" else 2 * np.sin(np.pi / 6 * value)


def of_correlation(measure: Measure, rho: Array) -> Array:
    return 2 / np.pi * np.arcsin(rho) if measure == "tau" else 6 / np.pi * np.arcsin(rho / 2)
