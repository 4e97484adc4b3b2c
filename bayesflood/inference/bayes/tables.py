"""A posterior's data as PyMC and ArviZ see them: one observed table for the terms of each name."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesflood.inference.parts import Observed, recorded
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Namespace, Parameters


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Terms share a row where they share its label, so a year counts once whatever its types of flood."""

    terms: Sequence[Observed]

    @property
    def name(self) -> str:
        return self.terms[0].name

    @property
    def dims(self) -> tuple[str, str]:
        return self.terms[0].observations.dims

    @property
    def data_name(self) -> str | None:
        return self.terms[0].observations.data_name

    @property
    def rows(self) -> list[Any]:
        return [label for label, _ in self._keys]

    @property
    def columns(self) -> list[str]:
        return [name for term in self.terms for name in term.observations.columns]

    @functools.cached_property
    def values(self) -> np.ndarray:
        """NaN where nothing is known."""
        each = ((i, x) for i, term in enumerate(self.terms) for x in term.observations.columns.values())
        return np.column_stack([self._spread(i, x, np.nan, np) for i, x in each])

    @property
    def filled(self) -> np.ndarray:
        """PyMC would impute a missing value, so it gets a stand-in that no likelihood reads."""
        return np.where(np.isnan(self.values), np.nanmedian(self.values), self.values)

    @property
    def counts(self) -> np.ndarray | None:
        each = enumerate(term.observations.counts for term in self.terms)
        spread = [self._spread(i, counts, 0.0, np) for i, counts in each if counts is not None]
        return np.max(spread, axis=0) if spread else None

    def as_recorded(self, values: Array) -> dict[str, Array]:
        """Other (rows, columns) values, under the names by which the terms take them among the parameters."""
        places = (
            place
            for term, place in zip(self.terms, self._places, strict=True)
            for _ in term.observations.columns
        )
        return {
            recorded(name): values[at, j]
            for j, (name, at) in enumerate(zip(self.columns, places, strict=True))
        }

    def log_likelihood(self, p: Parameters, xp: Namespace) -> Array:
        return sum(self._spread(i, term.by_row(p, xp), 0.0, xp) for i, term in enumerate(self.terms))

    def simulate(self, p: Parameters, normal: Any, missing: float, xp: Namespace) -> list[Array]:
        """By column. `normal` gives standard normal scores along so many rows."""
        columns = []
        for i, (term, place) in enumerate(zip(self.terms, self._places, strict=True)):
            drawn = term.simulate(p, [normal(len(place)) for _ in range(term.noise_size)], xp)
            columns += [self._spread(i, drawn[name], missing, xp) for name in term.observations.columns]
        return columns

    @functools.cached_property
    def _keys(self) -> list[tuple[Any, int]]:
        own = [_numbered(term.observations.rows) for term in self.terms]
        return own[0] if len(own) == 1 else sorted(set().union(*own))

    @functools.cached_property
    def _places(self) -> list[np.ndarray]:
        row_of = {key: row for row, key in enumerate(self._keys)}
        return [np.array([row_of[key] for key in _numbered(term.observations.rows)]) for term in self.terms]

    def _spread(self, term: int, values: Array, missing: float, xp: Any) -> Array:
        """One term's values along all rows."""
        if len(self.terms) == 1:
            return values
        source = np.full(len(self._keys), -1)
        source[self._places[term]] = np.arange(len(self._places[term]))
        return xp.where(source >= 0, values[..., source], missing)


def tables_of(posterior: Posterior) -> list[Table]:
    names = dict.fromkeys(term.name for term in posterior.observed)
    return [Table([term for term in posterior.observed if term.name == name]) for name in names]


def _numbered(labels: Sequence[Any]) -> list[tuple[Any, int]]:
    """A year may have several rows, as for events or a period with exceedances."""
    counters = collections.defaultdict[Any, Any](itertools.count)
    return [(label, next(counters[label])) for label in labels]
