"""What a family gets for free when it states only its formulas and its parameters' ranges."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize

from bayesflood.core.priors import Prior
from bayesflood.marginals.sample import centre_and_spread
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate
from bayesflood.numerics.roots import bracketed_roots

_NEAR, _HALVINGS = 40.0, 36  # as `_FARTHEST`, for any flood that a prior can mean
_CANDIDATES, _POLISHED = 4000, 4
_FARTHEST = 690.0  # the inverse hyperbolic sine of about the largest float


@np.errstate(all="ignore")
def inverted(tails: Callable[[Array, Parameters], Tails], u: Tails, p: Parameters) -> np.ndarray:
    """The quantile, sought on a scale that is linear near zero and logarithmic far from it."""
    arrays = np.broadcast_arrays(*u, *p.values())
    log_cdf, log_sf, *columns = map(np.ravel, arrays)

    def shortfall(position: np.ndarray, rows: np.ndarray) -> np.ndarray:
        reached = tails(np.sinh(position), {name: own[rows] for name, own in zip(p, columns, strict=True)})
        lower, upper = log_cdf[rows], log_sf[rows]
        gap = np.where(upper < lower, reached.log_sf - upper, lower - reached.log_cdf)
        # Below a family's support its formulas may give no number at all.
        return np.arcsinh(np.nan_to_num(gap, nan=np.finfo(float).max))

    ends = np.full(log_sf.size, _FARTHEST)
    return np.sinh(bracketed_roots(shortfall, -ends, ends, 1e-16)).reshape(arrays[0].shape)[()]


def bisected(tails: Callable[..., Tails], u: Tails, p: Parameters, xp: Namespace) -> Array:
    """The same on a tape, which cannot stop when it has arrived. It has no gradient."""
    position, p = 0.0, {name: xp.held(x) for name, x in p.items()}
    for halving in range(1, _HALVINGS):
        too_high = tails(xp.sinh(position), p, xp).log_sf < u.log_sf
        position = position + xp.where(too_high, -_NEAR, _NEAR) / 2**halving
    return xp.sinh(position)


def outline(sample: np.ndarray) -> tuple[float, ...]:
    """At most a few hundred values that stand for one sample, or for many together, with both extremes."""
    x = np.sort(sample[np.isfinite(sample)])
    return tuple(x[np.linspace(0, len(x) - 1, min(len(x), 300)).round().astype(int)].tolist())


def rough_parameters(
    logpdf: Callable[[Array, Parameters], Array],
    tails: Callable[[Array, Parameters], Tails],
    coordinates: tuple[Coordinate, ...],
    held: Mapping[str, float],
    sample: np.ndarray,
) -> dict[str, float]:
    """Those whose distribution lies nearest the sample's. Unlike a likelihood, that has no spikes."""
    free, x, rng = [c for c in coordinates if c.name not in held], np.sort(sample), np.random.default_rng(0)
    positions = (np.arange(len(x)) + 0.5) / len(x)

    def parameters(y: np.ndarray) -> dict[str, Array]:
        return {**held, **{c.name: _inside(c, column) for c, column in zip(free, y, strict=True)}}

    def distance(y: np.ndarray) -> np.ndarray:
        p = parameters(y[..., None])
        misses = ((np.exp(tails(x, p).log_cdf) - positions) ** 2).sum(axis=-1)
        return np.where(np.isfinite(logpdf(x, p)).all(axis=-1) & np.isfinite(misses), misses, len(x))

    if not free:
        return dict(held)
    with np.errstate(all="ignore"):
        tried = np.array([_candidates(c, x, rng) for c in free])
        leaders = tried.T[np.argsort(distance(tried))[:_POLISHED]]
        found = [optimize.minimize(distance, start, method="Nelder-Mead") for start in leaders]
    return {name: float(value) for name, value in parameters(min(found, key=lambda one: one.fun).x).items()}


def weak_prior(c: Coordinate, typical: float, in_unit: bool, sample: np.ndarray) -> Prior:
    if math.isfinite(c.lower) and math.isfinite(c.upper):
        return Prior("uniform", lower=c.lower, upper=c.upper)
    if c.lower == 0:
        return Prior("lognormal", mu=math.log(typical), sigma=1.5)
    sigma = 5 * float(centre_and_spread(sample)[1]) if in_unit else max(2.0, abs(typical))
    limits = {side: end for side, end in (("lower", c.lower), ("upper", c.upper)) if math.isfinite(end)}
    return Prior("normal", limits, mu=typical, sigma=sigma)


def _inside(c: Coordinate, y: Array) -> Array:
    if math.isfinite(c.lower) and math.isfinite(c.upper):
        return c.lower + (c.upper - c.lower) * (0.01 + 0.98 * NUMPY.expit(y))
    if math.isfinite(c.lower):
        return c.lower + np.exp(y)
    return c.upper - np.exp(y) if math.isfinite(c.upper) else y


def _candidates(c: Coordinate, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A parameter may be a plain number, a flow or the logarithm of one, so all three are tried."""
    plain, flows = rng.normal(0, 1.5, _CANDIDATES), rng.choice(x, _CANDIDATES)
    if math.isfinite(c.lower) and math.isfinite(c.upper):
        return plain
    logs = np.log(np.abs(flows) + 1e-300)
    limited = math.isfinite(c.lower) or math.isfinite(c.upper)
    return np.choose(
        rng.integers(3, size=_CANDIDATES), [plain, *([logs + plain] * 2 if limited else [logs, flows])]
    )
