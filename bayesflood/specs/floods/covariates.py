"""The covariates of a trend: joining them to the floods, and the values that results are for."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from bayesflood.core import units as unit_systems
from bayesflood.errors import InputError, unknown_name
from bayesflood.records import AnnualFloods
from bayesflood.sources.trend import Swings, Trending

_DRIFT = 0.4  # the correlation with the year from which a covariate is said to drift
_SMOOTH_SHARE, _SMOOTH_MEMORY = (
    0.25,
    0.6,
)  # of its spread left about that drift, or that rest's autocorrelation


def with_covariates(
    floods: AnnualFloods | None, table: Mapping[str, np.ndarray] | None
) -> AnnualFloods | None:
    """`table` has a column ``year``. Where it has no value, the floods keep their own."""
    if table is None:
        return floods
    if floods is None:
        raise InputError("covariates are matched to a record's years. Give the model its floods.")
    columns, (_, here, there) = (
        dict(floods.covariates),
        np.intersect1d(floods.years, table["year"], False, True),
    )
    if not len(here):
        raise InputError(
            f"covariates has the years {table['year'].min()} to {table['year'].max()}, and the floods "
            f"{floods.years[0]} to {floods.years[-1]}. Give values for the floods' water years."
        )
    for name in (name for name in table if name != "year"):
        own = columns[name] = columns.get(name, np.full(len(floods), np.nan)).copy()
        own[here] = np.where(np.isnan(table[name][there]), own[here], table[name][there])
    return dataclasses.replace(floods, covariates=columns, by_year=table)


def covariate_values(
    floods: AnnualFloods | None, parts: Iterable[Trending], at: Mapping[str, float] | None
) -> tuple[dict[str, float], dict[str, float], Swings | None]:
    """Each covariate's mean over the listed floods; its value for the results, or the mean of those; and the
    swings of those that results are averaged over.
    """
    names = sorted({name for part in parts for name in part.covariates})
    if not isinstance(at, Mapping | None):
        raise InputError(f"at is {at!r}. Name the covariate, as in at = {{ year = 2050 }}.")
    for name in set(at or {}) - set(names):
        raise (
            unknown_name("covariate", name, names)
            if names
            else InputError("No margin has a trend. Remove at.")
        )
    if not names:
        return {}, {}, None
    if floods is None:
        raise InputError("A trend is measured from the middle of a record. Give the model its floods.")
    columns = _columns(floods, names)
    chosen = {name: unit_systems.number(x, "ratio", "SI", f"at.{name}") for name, x in (at or {}).items()}
    known = np.isfinite(list(columns.values())).all(axis=0)
    now = {
        name: _nowadays(floods.years[known], x[known]) for name, x in columns.items() if name not in chosen
    }
    swinging = {name: x for name, x in now.items() if np.ptp(x)}
    values = {name: float(x.mean() if name in swinging else x[0]) for name, x in now.items()} | chosen
    reference = {name: float(np.nanmean(x)) for name, x in columns.items()}
    return reference, {name: values[name] for name in names}, Swings.of(swinging) if swinging else None


def _columns(floods: AnnualFloods, names: Iterable[str]) -> dict[str, np.ndarray]:
    columns = {"year": floods.years.astype(float), **floods.covariates}
    for name in names:
        if name not in columns:
            raise unknown_name("covariate", name, columns)
        if name in ("lower", "upper", "error", "count", "row"):
            raise InputError(f"A covariate cannot be called {name!r}. Rename its column.")
        if not np.nanmax(columns[name]) > np.nanmin(columns[name]):
            raise InputError(
                f"The covariate {name!r} never changes, so it can carry no trend. Choose another."
            )
    return {name: columns[name] for name in names}


def _nowadays(years: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values that a year like the record's last may have: the recorded ones, moved by any drift since.

    One that has drifted smoothly to where it is, as carbon dioxide or a town, has its last value alone.
    """
    if len(values) < 4 or not np.ptp(values):
        return values[-1:]
    if abs(np.corrcoef(years, values)[0, 1]) < _DRIFT:
        return values
    slope = np.polyfit(years - years[-1], values, 1)[0]
    moved = values - slope * (years - years[-1])
    if (
        moved.std() > _SMOOTH_SHARE * values.std()
        and np.corrcoef(moved[1:], moved[:-1])[0, 1] < _SMOOTH_MEMORY
    ):
        return moved
    has_turned_back = np.mean(slope * values > slope * values[-1]) > 0.25
    return values if has_turned_back else values[-1:]
