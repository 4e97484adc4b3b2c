"""The years of a design life: each member's path of the covariates, or each draw's path of the parameters."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Draws
from bayesflood.errors import InputError, unknown_name
from bayesflood.limits import LONGEST_LIFE, is_whole

MEMBER, YEAR, WEIGHT = "member", "year", "weight"
_FIRST_CALENDAR_YEAR = 1000  # a smaller coordinate only counts the years


@dataclasses.dataclass(frozen=True, eq=False)
class Life:
    """`paths` are (members, years), and `parameters` (draws, years). Other covariates stay as in the fit."""

    years: int
    paths: Mapping[str, np.ndarray]
    weights: np.ndarray
    members: np.ndarray | None = None  # their labels, for an ensemble
    parameters: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    calendar: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        at: Mapping[str, float],
        draws: Draws | None,
        years: int,
        start: Any,
        weights: Any,
        given: Mapping[str, Any],
    ) -> "Life":
        """For a fit with these covariates and draws, and the arguments of `Fit.design_life`."""
        if not is_whole(years) or not 0 < years <= LONGEST_LIFE:
            raise InputError(
                f"The design life is {years!r}. Give a whole number of years, up to {LONGEST_LIFE}."
            )
        for name in given.keys() - at.keys() - set(draws.components[0].values if draws else ()):
            raise unknown_name("covariate", name, at) if at else InputError(f"No trend depends on {name}.")
        arrays = {name: _labelled(name, x, years) for name, x in given.items()}
        calendar = _calendar(arrays, years, start, at.get(YEAR))
        arrays = {name: _over_life(name, x, years, calendar) for name, x in arrays.items()}
        parameters = {
            name: _by_draw(draws, name, arrays.pop(name)) for name in given if draws and name not in at
        }
        members, shares, paths = _by_member(arrays, weights)
        if YEAR in at and YEAR not in paths and calendar is not None:
            paths[YEAR] = np.tile(calendar, (len(shares), 1))
        if parameters and paths:
            raise InputError(
                f"{min(parameters)} is given for each year, so it holds any trend already. Give paths of the "
                "parameters to a model without one, or paths of the covariates alone."
            )
        is_labelled = any(isinstance(x, xr.DataArray) for x in given.values())
        return cls(years, paths, shares, members if is_labelled else None, parameters, calendar)

    def nodes(self, counts: tuple[int, ...], most: int) -> tuple[list[dict[str, float]], np.ndarray]:
        """Values of the covariates, and the weights, as (members, years, nodes), that interpolate between
        them.

        They are the paths' own if those are at `most` so many. Else each has the `counts` for so many that
        vary.
        """
        if not self.paths:
            return [{}], np.ones((len(self.weights), self.years, 1))
        values = np.stack(list(self.paths.values()), axis=-1)
        varying = int(np.count_nonzero(np.ptp(values, axis=(0, 1))))
        count = counts[min(max(varying, 1), len(counts)) - 1]
        rows, which = np.unique(values.reshape(-1, len(self.paths)), axis=0, return_inverse=True)
        if len(rows) <= max(most, count**varying):
            weights = np.eye(len(rows))[which.reshape(values.shape[:2])]
        else:
            axes = [_chebyshev(path, count) for path in self.paths.values()]
            rows, weights = np.array(list(itertools.product(*axes))), np.ones((*values.shape[:2], 1))
            for axis, path in zip(axes, self.paths.values(), strict=True):
                weights = (weights[..., None] * _lagrange(axis, path)[:, :, None]).reshape(*path.shape, -1)
        return [dict(zip(self.paths, row, strict=True)) for row in rows.tolist()], weights

    def pairs(self, weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Members and draws that stand for all their pairs, and the weights of those. `weights` are the
        draws'.
        """
        draws, size = len(weights), len(self.weights)
        if size * draws <= max(most, draws):
            return *np.divmod(np.arange(size * draws), draws), np.outer(self.weights, weights).ravel()
        own = np.tile(np.arange(draws), repeats := max(most // draws, 1))
        turns = (np.arange(len(own)) * (5**0.5 - 1) / 2) % 1
        members = np.minimum(np.searchsorted(np.cumsum(self.weights), turns, "right"), size - 1)
        return members, own, weights[own] / repeats


def as_ensemble(table: Mapping[str, np.ndarray] | None) -> dict[str, Any]:
    """A table with a row for each member and year, as arguments of `design_life`."""
    if table is None:
        return {}
    found = pd.DataFrame(dict(table)).set_index([MEMBER, YEAR]).to_xarray()
    arguments = {str(name): x for name, x in found.items() if name != WEIGHT}
    if WEIGHT in found:
        if (found[WEIGHT].max(YEAR) > found[WEIGHT].min(YEAR)).any():
            raise InputError("A member's weight changes from year to year. Give it one.")
        arguments["weights"] = found[WEIGHT].max(YEAR)
    return arguments


def _labelled(name: str, given: Any, years: int) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        if YEAR not in given.dims and MEMBER not in given.dims and given.size > 1:
            raise InputError(f"{name} has the dimensions {given.dims}. Name them {MEMBER} and {YEAR}.")
        return given
    if np.ndim(given) > 1:
        raise InputError(f"{name} has several rows. Give an ensemble as a DataArray over ({MEMBER}, {YEAR}).")
    listed = [unit_systems.number(x, "ratio", "SI", name) for x in np.ravel(given).tolist()]
    if len(listed) not in (1, years):
        raise InputError(f"{name} has {len(listed)} values. Give one, or one for each of {years} years.")
    return xr.DataArray(np.broadcast_to(listed, years), dims=YEAR)


def _dated(path: xr.DataArray) -> np.ndarray | None:
    """Its calendar years, if it has them."""
    if YEAR not in path.indexes:
        return None
    years = np.asarray(getattr(path.indexes[YEAR], "year", path.indexes[YEAR]))
    return years if years.dtype.kind in "iuf" and years.min() >= _FIRST_CALENDAR_YEAR else None


def _calendar(
    arrays: Mapping[str, xr.DataArray], years: int, start: Any, now: float | None
) -> np.ndarray | None:
    firsts = [own.min() for own in map(_dated, arrays.values()) if own is not None]
    if start is not None and now is None and not firsts:
        raise InputError("This model has no trend by year, so a life may start in any. Leave out start.")
    first = max(firsts, default=now) if start is None else unit_systems.number(start, "ratio", "SI", "start")
    return None if first is None else (int(first) if first % 1 == 0 else first) + np.arange(years)


def _over_life(name: str, path: xr.DataArray, years: int, calendar: np.ndarray | None) -> xr.DataArray:
    if YEAR not in path.dims:
        path = path.drop_vars(YEAR, errors="ignore").expand_dims({YEAR: years})
    elif (dated := _dated(path)) is not None and calendar is not None:
        if len(lacking := np.setdiff1d(calendar, dated)) or len(np.unique(dated)) < len(dated):
            cause = f"no value for {lacking[0]:g}" if len(lacking) else "several values a year"
            raise InputError(
                f"{name} has {cause}. Give one for each year from {calendar[0]} to {calendar[-1]}."
            )
        path = path.assign_coords({YEAR: dated}).sel({YEAR: calendar})
    elif path.sizes[YEAR] < years:
        raise InputError(f"{name} has {path.sizes[YEAR]} years. Give one value for each of {years}.")
    path = path.isel({YEAR: slice(years)}).drop_vars(YEAR, errors="ignore")
    if path.dtype.kind not in "iufb" or not np.isfinite(path).all():
        raise InputError(f"{name} has a value in the life that is no number. Fill it in, or drop its member.")
    return path.astype(float)


def _by_draw(draws: Draws, name: str, path: xr.DataArray) -> np.ndarray:
    (chains, length), sizes = draws.components[0].shape, dict(path.sizes)
    if len(draws.components) > 1 or draws.has_point:
        raise InputError(f"A path of {name} belongs to one posterior. Take the fit from it with from_idata.")
    if sizes != {"chain": chains, "draw": length, YEAR: sizes[YEAR]}:
        raise InputError(
            f"{name} is a parameter, so it needs a path for each of the fit's draws, but its sizes are "
            f"{sizes}. Give it over chain ({chains}), draw ({length}) and {YEAR}."
        )
    return path.transpose("chain", "draw", YEAR).to_numpy().reshape(chains * length, -1)


def _by_member(
    arrays: Mapping[str, xr.DataArray], weights: Any
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The members' labels and weights, and the paths as (members, years)."""
    for name, path in arrays.items():
        if strange := set(path.dims) - {MEMBER, YEAR}:
            raise InputError(
                f"{name} has the dimension {min(map(str, strange))}. Stack all but {YEAR} as {MEMBER}."
            )
    try:
        whole = xr.broadcast(*xr.align(*arrays.values(), join="exact"))
    except ValueError as error:
        raise InputError(f"{' and '.join(arrays)} have different members. Give all the same ones.") from error
    paths = [(x if MEMBER in x.dims else x.expand_dims(MEMBER)).transpose(MEMBER, YEAR) for x in whole]
    members = paths[0][MEMBER].to_numpy() if paths else np.zeros(1, int)
    if weights is None:
        weights = next((x[WEIGHT] for x in paths if WEIGHT in x.coords), np.ones(len(members)))
    elif isinstance(weights, Mapping | pd.Series | xr.DataArray) and MEMBER in getattr(
        weights, "coords", [MEMBER]
    ):
        labelled = weights.to_series() if isinstance(weights, xr.DataArray) else pd.Series(weights)
        weights = labelled.reindex(members) if len(labelled) == len(members) else labelled
    shares = pd.to_numeric(np.ravel(weights), errors="coerce").astype(float)
    if len(shares) != len(members) or not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
        raise InputError(
            f"weights are {shares.tolist()}. Give each of the {len(members)} members one, not under 0."
        )
    return members, shares / shares.sum(), {name: x.to_numpy() for name, x in zip(arrays, paths, strict=True)}


def _chebyshev(path: np.ndarray, count: int) -> np.ndarray:
    if len(distinct := np.unique(path)) <= count:
        return distinct
    return path.min() + np.ptp(path) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lagrange(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    others = [np.delete(nodes, i) for i in range(len(nodes))]
    each = (
        np.prod((x[..., None] - own) / (node - own), axis=-1) for node, own in zip(nodes, others, strict=True)
    )
    return np.stack(list(each), axis=-1)
