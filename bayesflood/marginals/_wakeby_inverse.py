"""Wakeby's cumulative hazard, -log(1 - F), which has no closed form."""

import numpy as np

from bayesflood.numerics import Array, Namespace, Parameters
from bayesflood.numerics.kernels import Kernel


def cumulative_hazard(excess: Array, p: Parameters, xp: Namespace) -> Array:
    """At x = loc + excess, which must lie inside the support."""
    arguments = excess, p["alpha"], p["beta"], p["gamma"], p["delta"]
    if xp.symbolic:
        return xp.kernel(Kernel(_solve, _slopes), *arguments)
    with np.errstate(all="ignore"):
        return _solve(*arguments)


def _solve(excess: Array, alpha: Array, beta: Array, gamma: Array, delta: Array) -> Array:
    """Bracketed Newton steps on log(x - loc).

    It chooses by arithmetic, not by `where` or `if`, so that it serves arrays and numba scalars alike.
    """
    beta, delta = beta + (beta == 0) * 1e-100, delta + (delta == 0) * 1e-100
    goal = np.maximum(excess, 1e-200)
    # Far out, the first term has risen as far as it will, and the second gives the root alone.
    beyond = np.maximum(goal - alpha / np.maximum(beta, 1e-100), 0.0) / np.maximum(gamma, 1e-100)
    far = np.log1p(np.maximum(delta * beyond, -0.999)) / delta
    s = np.maximum(np.minimum(goal / (alpha + gamma), 1.0), np.minimum(far, 30.0))
    low, high, found = 0.0 * s, 0.0 * s + 1e15, 0.0 * s
    for _ in range(120):
        first, second = np.expm1(np.minimum(-beta * s, 600.0)), np.expm1(np.minimum(delta * s, 600.0))
        value = np.maximum(gamma * second / delta - alpha * first / beta, 1e-300)
        slope = np.maximum(alpha * (first + 1) + gamma * (second + 1), 1e-200)
        miss = np.log(value / goal)
        step = np.maximum(np.minimum(miss * (value / slope), 2 * s), -2 * s - 2)
        over = 1.0 * (miss > 0)
        low, high = over * low + (1 - over) * s, over * s + (1 - over) * high
        last = np.abs(step) < 1e-8 * s  # such a step leaves only its square
        found = np.maximum(found, 1.0 * ((np.abs(miss) < 1e-15) | np.isnan(miss)))
        inside = 1.0 * (((s - step > low) & (s - step < high)) | last)
        s = found * s + (1 - found) * (inside * (s - step) + (1 - inside) * (low + high) / 2)
        found = np.maximum(found, 1.0 * last)
        if np.all(found > 0):
            break
    return s


def _slopes(
    xp: Namespace, s: Array, excess: Array, alpha: Array, beta: Array, gamma: Array, delta: Array
) -> list[Array]:
    """The root's derivatives, by the implicit function theorem."""

    def term(shape: Array) -> tuple[Array, Array, Array]:
        """(exp(shape s) - 1)/shape, and its derivatives in shape and in s."""
        x = shape * s
        small = abs(x) < 1e-4
        safe, growth = xp.where(small, 1.0, x), xp.exp(x)
        ratio = xp.where(small, 1 + x / 2 + x * x / 6, xp.expm1(safe) / safe)
        return s * ratio, s * s * xp.where(small, 0.5 + x / 3 + x * x / 8, (growth - ratio) / safe), growth

    first, by_beta, first_growth = term(-beta)
    second, by_delta, second_growth = term(delta)
    rate = 1 / (alpha * first_growth + gamma * second_growth)
    return [rate, -rate * first, rate * alpha * by_beta, -rate * second, -rate * gamma * by_delta]
