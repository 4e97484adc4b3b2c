"""What a trend depends on, and the covariates that only swing from year to year."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.numerics import Array, Parameters

_DEGREES = (8, 4, 3)  # of the moments that are kept, for one covariate, two, and more


class Trending:
    """A margin or a copula. Each role in its `trend` has a slope on each covariate."""

    trend: tuple[str, ...]
    covariate: str | tuple[str, ...]

    @property
    def covariates(self) -> tuple[str, ...]:
        """Empty without a trend."""
        names = (self.covariate,) if isinstance(self.covariate, str) else self.covariate
        return names if self.trend else ()

    @property
    def slopes(self) -> dict[str, tuple[str, str]]:
        """Each one's role and covariate, by its name."""
        several = len(self.covariates) > 1
        pairs = itertools.product(self.trend, self.covariates)
        return {
            f"{role}_trend" + several * f"_{name}".replace("/", "_"): (role, name) for role, name in pairs
        }

    def _change(self, role: str, slopes: Parameters, offsets: Parameters) -> Array:
        """Where the covariates lie these `offsets` above their reference values."""
        return sum(slopes[slope] * offsets[name] for slope, (own, name) in self.slopes.items() if own == role)

    def _trend_in_words(self) -> list[str]:
        return [f"{' and '.join(self.trend)} by {' and '.join(self.covariates)}"] * bool(self.trend)


def checked_covariate(given: Any) -> str | tuple[str, ...]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f'covariate is {given!r}. Name a column of the floods or "year", or list several.')
    return names[0] if len(names) == 1 else tuple(names)


@saved_as("Swings")
@dataclasses.dataclass(frozen=True, eq=False)
class Swings:
    """A few years' values of the covariates that results are averaged over, with their weights."""

    values: Mapping[str, np.ndarray]
    weights: np.ndarray

    @classmethod
    def of(cls, years: Mapping[str, np.ndarray]) -> "Swings":
        """Those among the `years` that keep the moments of all."""
        rows, counts = np.unique(np.column_stack(list(years.values())), axis=0, return_counts=True)
        scaled = 2 * (rows - rows.min(axis=0)) / np.maximum(np.ptp(rows, axis=0), 1e-300) - 1
        degree = _DEGREES[min(len(years), len(_DEGREES)) - 1]
        orders = [own for own in np.ndindex(*[degree + 1] * len(years)) if sum(own) <= degree]
        terms = np.cos(np.array(orders)[:, None] * np.arccos(scaled)).prod(axis=2)  # Chebyshev's
        weights = optimize.nnls(terms, terms @ counts / counts.sum(), maxiter=100 * len(rows))[0]
        kept = weights > 1e-9
        return cls(dict(zip(years, rows[kept].T.copy(), strict=True)), weights[kept] / weights[kept].sum())

    def __iter__(self) -> Iterator[tuple[float, dict[str, float]]]:
        for index, weight in enumerate(self.weights.tolist()):
            yield weight, {name: float(x[index]) for name, x in self.values.items()}

    def without(self, held: Collection[str]) -> "Swings | None":
        values = {name: x for name, x in self.values.items() if name not in held}
        return Swings(values, self.weights) if values else None
