"""Years whose largest flood is known, but not its type."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.parts import Observations, Observed
from bayesflood.inference.terms.record import Record
from bayesflood.numerics import Array, Namespace, Parameters
from bayesflood.records import AnnualFloods


@dataclasses.dataclass(frozen=True, eq=False)
class Unlabelled(Observed):
    """Each type's own record counts such a year as "less than". One of them was the flood itself, so the
    year's likelihood is theirs times the sum, over the types, of that flood's density over the "less than".
    """

    problems: Mapping[str, Problem]  # by type
    floods: AnnualFloods
    as_bounds: AnnualFloods
    name = Record.name

    @functools.cached_property
    def reads(self) -> list[str]:
        return [name for exact, _ in self._records for name in exact.reads]

    @functools.cached_property
    def observations(self) -> Observations:
        """Its values stand in the types' own columns."""
        return dataclasses.replace(self._records[0][0].observations, columns={})

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        p = {name: p[name] for name in self.reads}
        ratios = (exact.by_row(p, xp) - bound.by_row(p, xp) for exact, bound in self._records)
        return [functools.reduce(xp.logaddexp, (xp.maximum(x, -np.float64(1e4)) for x in ratios))]

    def simulate(self, p: Parameters, noise: Sequence[Array], xp: Namespace) -> dict[str, Array]:
        return {}

    @functools.cached_property
    def _records(self) -> list[tuple[Record, ...]]:
        def record(kind: str, floods: AnnualFloods) -> Record:
            whole = self.problems[kind]
            evidence = RecordedYears.of(
                floods,
                whole.evidence.variables,
                whole.distribution.reference,
                whole.evidence.low_outlier_threshold,
            )
            own = dataclasses.replace(whole, evidence=evidence)
            vars(own)["observed"] = whole.observed  # which parts take part is the whole record's to say
            vars(own)["blocks"] = whole.blocks
            return Record(own, kind)

        return [(record(kind, self.floods), record(kind, self.as_bounds)) for kind in self.problems]
