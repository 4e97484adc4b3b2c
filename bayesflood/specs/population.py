"""One kind of flood in a model."""

import dataclasses
from collections.abc import Mapping

from bayesflood.core.parameters import without_kind
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.records import AnnualFloods
from bayesflood.sources.base import FloodSource


@dataclasses.dataclass(frozen=True, eq=False)
class Population:
    """`source` and `problem` know its parameters under their local names."""

    name: str  # empty where a model has one kind
    source: FloodSource
    record: AnnualFloods | None = None
    problem: Problem | None = None  # where the record is fitted

    def own[T](self, p: Mapping[str, T]) -> dict[str, T]:
        """Its parameters among the model's, under their local names."""
        return without_kind(self.name, p)
