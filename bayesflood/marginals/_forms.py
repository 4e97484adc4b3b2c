"""Building blocks for coordinates in which a support holds the data, and for their default priors."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Set

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters
from bayesflood.numerics.coordinates import Coordinate, Covering, Form

# A limit that the data do not set is put this many standard units away, to keep it finite.
FAR = 1e3

LOC = Coordinate("loc", role="location")
SCALE = Coordinate("scale", lower=0.0, role="scale")


def arrange(
    coordinates: Iterable[Coordinate], fixed: Set[str], coverings: Mapping[str, Covering] | None = None
) -> tuple[Coordinate, ...]:
    """The fixed coordinates, then the plain ones, then the free ones named in `coverings`, in its order."""
    named = {c.name: c for c in coordinates}
    covering = {name: cover for name, cover in (coverings or {}).items() if name not in fixed}
    plain = sorted((c for c in named.values() if c.name not in covering), key=lambda c: c.name not in fixed)
    return (*plain, *(dataclasses.replace(named[name], covering=cover) for name, cover in covering.items()))


def first_free(coverings: Mapping[str, Covering], fixed: Set[str]) -> dict[str, Covering]:
    """The first of these alternatives whose coordinate can move."""
    return next(({name: cover} for name, cover in coverings.items() if name not in fixed), {})


def reciprocal(x: Array, xp: Namespace) -> Array:
    """1/x, or `FAR` where x is small or negative."""
    return 1 / xp.maximum(x, 1 / FAR)


def above_data(earlier: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
    return high, None


def below_data(earlier: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[None, Array]:
    return None, low


def bent_coverings(loc: str, scale: str, shape: str, factor: float = 1.0) -> dict[str, Covering]:
    """Three ways, best first, to keep 1 + factor shape (x - loc)/scale positive."""

    def by_shape(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
        unit = p[scale] / factor
        return -reciprocal((high - p[loc]) / unit, xp), reciprocal((p[loc] - low) / unit, xp)

    def by_scale(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, None]:
        xi = factor * p[shape]
        return xp.maximum(xi * (p[loc] - low), xi * (p[loc] - high)), None

    def by_loc(p: Parameters, low: Array, high: Array, xp: Namespace) -> tuple[Array, Array]:
        xi = factor * p[shape]
        return high - p[scale] * reciprocal(-xi, xp), low + p[scale] * reciprocal(xi, xp)

    return {shape: by_shape, scale: by_scale, loc: by_loc}


def moved_inside(form: Form, coordinates: Parameters, sample: np.ndarray) -> dict[str, np.ndarray]:
    """Parameters near `coordinates` that are clear of every two-sided limit, the data's included."""
    low, high = np.min(sample, axis=-1), np.max(sample, axis=-1)
    values: dict[str, np.ndarray] = {}
    for c in form.coordinates:
        least, most = c.covering(values, low, high, NUMPY) if c.covering else (None, None)
        lower = c.lower if least is None else np.maximum(least, c.lower)
        upper = c.upper if most is None else np.minimum(most, c.upper)
        value = coordinates[c.name] + np.zeros_like(low, dtype=float)
        if np.all(np.isfinite(upper - lower)):
            margin = 0.1 * np.minimum(upper - lower, 1.0)
            value = np.clip(value, lower + margin, upper - margin)
        values[c.name] = value
    return dict(form.to_parameters(values, NUMPY))


def location_prior(centre: Array, spread: Array) -> Prior:
    return Prior("normal", mu=float(centre), sigma=5 * float(spread))


def positive_prior(typical: Array, sigma: float = 1.5) -> Prior:
    return Prior("lognormal", mu=math.log(typical), sigma=sigma)


def shape_prior(shape: Coordinate, mu: float, sigma: float) -> Prior:
    return Prior("normal", mu=mu, sigma=sigma, lower=shape.lower, upper=shape.upper)
