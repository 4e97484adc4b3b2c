"""Return levels of a flood variable whose distribution is known exactly in each draw."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.optimize import elementwise

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component, Draws, band_levels, weighted_quantiles
from bayesflood.core.units import Units
from bayesflood.errors import InputError
from bayesflood.numerics import Array, Parameters, Tails
from bayesflood.sources.base import FloodSource
from bayesflood.sources.distribution import FloodDistribution

DEFAULT_RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000, 10000)
NUMBERS = ("estimate", "predictive", "lower", "upper")


@dataclasses.dataclass(frozen=True)
class AtGauge:
    """As much of a flood source as return levels need, without the factors that lead to the dam."""

    distribution: FloodDistribution
    units: Units

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        return np.atleast_2d(self.distribution.quantile(variable, u, p))

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        return self.distribution.exceedance(variable, x, p)


def checked_periods(return_periods: float | Sequence[float] | np.ndarray) -> np.ndarray:
    """Return periods in years, as an array."""
    listed = np.atleast_1d(np.asarray(return_periods, dtype=object)).ravel()
    periods = np.array([unit_systems.number(t, "ratio", "SI", "A return period") for t in listed])
    if not len(periods) or periods.min() <= 1:
        raise InputError(
            f"Return periods are in years and above 1, but got {periods.tolist()}. "
            "For an annual probability p, give 1/p."
        )
    return periods


def return_level_table(
    variable: str, unit: str, periods: np.ndarray, columns: Mapping[str, np.ndarray], interval: float
) -> xr.Dataset:
    """The four numbers by variable and return period."""
    coords = {
        "variable": [variable],
        "return_period": ("return_period", periods, {"units": "years"}),
        "aep": ("return_period", 1 / periods, {"long_name": "annual exceedance probability"}),
        "unit": ("variable", [unit]),
    }
    data = {name: (("variable", "return_period"), columns[name][None]) for name in NUMBERS}
    return xr.Dataset(data, coords, {"interval": interval})


def draw_quantiles(
    sources: Sequence[FloodSource], draws: Draws, variable: str, periods: np.ndarray
) -> np.ndarray:
    """Each draw's return levels, as (draws, periods)."""
    u = Tails.from_sf(1 / periods)
    with np.errstate(all="ignore"):
        quantiles = [(c, sources[c.source].quantile(variable, u, c.columns())) for c in draws.components]
    return np.vstack([np.broadcast_to(x, (c.size, len(periods))) for c, x in quantiles])


def exact_return_levels(
    sources: Sequence[FloodSource], draws: Draws, variable: str, periods: np.ndarray, interval: float
) -> xr.Dataset:
    """The predictive level is where the mean probability over draws is 1/T; it is no mean of levels."""
    per_draw = draw_quantiles(sources, draws, variable, periods)
    lower, estimate, upper = weighted_quantiles(per_draw, draws.weights, band_levels(interval))
    predictive = _mixture_quantile(sources, draws, variable, periods, Component.columns, per_draw)
    if draws.has_point:
        u = Tails.from_sf(1 / periods)
        points = np.vstack(
            [sources[c.source].quantile(variable, u, c.point_columns()) for c in draws.components]
        )
        estimate = _mixture_quantile(sources, draws, variable, periods, Component.point_columns, points)
    unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], sources[0].units)
    columns = {"estimate": estimate, "predictive": predictive, "lower": lower, "upper": upper}
    return return_level_table(variable, unit, periods, columns, interval)


def exact_exceedance(
    sources: Sequence[FloodSource], draws: Draws, variable: str, values: np.ndarray, interval: float
) -> xr.Dataset:
    """The four annual probabilities of exceeding each value."""

    def chances(component: Component, p: Parameters, rows: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(
                sources[component.source].exceedance(variable, values[None], p), (rows, len(values))
            )

    per_draw = np.vstack([chances(c, c.columns(), c.size) for c in draws.components])
    lower, estimate, upper = weighted_quantiles(per_draw, draws.weights, band_levels(interval))
    if draws.has_point:
        estimate = sum(c.weight * chances(c, c.point_columns(), 1)[0] for c in draws.components)
    columns = zip(NUMBERS, (estimate, draws.weights @ per_draw, lower, upper), strict=True)
    unit = unit_systems.label(unit_systems.VARIABLE_KINDS[variable], sources[0].units)
    coords = {variable: (variable, values, {"units": unit})}
    return xr.Dataset({name: (variable, x) for name, x in columns}, coords, {"interval": interval})


def _mixture_quantile(
    sources: Sequence[FloodSource],
    draws: Draws,
    variable: str,
    periods: np.ndarray,
    parameters: Callable[[Component], Parameters],
    members: np.ndarray,
) -> np.ndarray:
    """It lies between the lowest and the highest of the `members`' own quantiles."""
    if len(members) == 1:
        return members[0]
    low, high = members.min(axis=0), np.minimum(members.max(axis=0), 1e300)
    scale = np.median(np.abs(members[:, 0])) or 1.0

    def excess(stretched: np.ndarray, period: np.ndarray) -> np.ndarray:
        x = scale * np.sinh(stretched)
        chances = [
            (c, sources[c.source].exceedance(variable, x[None], parameters(c))) for c in draws.components
        ]
        return np.log(
            np.maximum(sum(c.weight * chance.mean(axis=0) for c, chance in chances) * period, 1e-300)
        )

    with np.errstate(all="ignore"):
        bracket = (np.arcsinh(low / scale), np.arcsinh(high / scale))
        found = elementwise.find_root(
            excess, bracket, args=(periods,), tolerances={"xatol": 1e-9, "xrtol": 1e-9}
        )
    # No sign change means that the draws agree, or that the level is the atom at zero.
    return np.where(found.success, scale * np.sinh(found.x), low)
