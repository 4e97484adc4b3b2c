"""The likelihood of events over a threshold, with their rate integrated out.

Events of size x come at the rate r f(x). A historical period of h years shows those above its threshold x0,
so the whole record is worth E = gauged years + sum of h S(x0). Under the prior 1/r, which is also where the
likelihood is highest, each of N events has the density f(x)/E, and r given the rest is gamma(N, E).

The threshold cuts the peaks off sharply and the volumes softly, which none of our copulas follows. Fitted
jointly on real rivers they bent the 100-year peak by a seventh or more, so the copula sees ranks alone.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import stats

from bayesflood.inference.likelihood.observations import Group, Rows
from bayesflood.inference.likelihood.problem import Layout, Problem
from bayesflood.inference.likelihood.rows import MarginTerm
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.records.events import FloodEvents


@dataclasses.dataclass(frozen=True, eq=False)
class EventProblem(Problem):
    """Its rows are events, not years."""

    events: FloodEvents = dataclasses.field(kw_only=True)

    @property
    def _history(self) -> range:
        return range(len(self.events.history) if "peak" in self.distribution.margins else 0)

    def arrange(self, rows: Rows) -> Layout:
        layout = super().arrange(rows)
        data = dict(layout.data)
        for index in self._history:
            period = self.events.history[index]
            data[f"history{index}_threshold"] = period.threshold
            data[f"history{index}_length"] = period.years / self.events.record_years
        for group in filter(self._is_ranked, layout.groups):
            whole = rows.exact.all(axis=-1, keepdims=True)
            ranks = stats.rankdata(np.where(whole, rows.lower, np.inf), axis=1)
            shares = np.where(whole, ranks / (whole.sum(axis=1, keepdims=True) + 1), 0.5)
            for variable, own in zip(self.evidence.variables, np.moveaxis(shares, -1, 0), strict=True):
                data[group.key(f"{variable}_rank")] = np.take_along_axis(own, data[group.key("row")], axis=1)
        return Layout(layout.groups, data)

    def with_values(self, data: Parameters, column: int, values: Array, xp: Namespace) -> dict[str, Array]:
        found = super().with_values(data, column, values, xp)
        for group in filter(self._is_ranked, self.layout.groups):
            own = values[self.layout.data[group.key("row")][0]]
            ranks = ((own[:, None] > own).sum(axis=1) + (own[:, None] >= own).sum(axis=1) + 1) / 2
            found[group.key(f"{self.evidence.variables[column]}_rank")] = ranks / (own.shape[0] + 1)
        return found

    def margin_terms(
        self, variable: str, p: Parameters, layout: Layout, xp: Namespace = NUMPY
    ) -> list[MarginTerm]:
        terms = super().margin_terms(variable, p, layout, xp)
        for index, group in enumerate(layout.groups):
            if self._is_ranked(group):
                rank = Tails.from_cdf(layout.data[group.key(f"{variable}_rank")], xp)
                terms[index] = MarginTerm(terms[index].log_density, rank, rank)
        return terms

    def _is_ranked(self, group: Group) -> bool:
        """Historical volumes are no fair sample, which only the whole joint likelihood allows for."""
        rows = self.evidence.rows
        unfair = bool(self.events.history) and rows.known[0, ~self.events._gauged, 1:].any()
        return self.joined and set(group.knowledge) == {"exact"} and not unfair

    def exposure(self, p: Parameters, data: Parameters, xp: Namespace = NUMPY) -> Array:
        """E, over the gauged years."""
        return sum(
            (data[f"history{i}_length"] * self._noticed(i, p, data, xp) for i in self._history), start=1.0
        )

    def row_log_likelihoods(
        self, p: Parameters, layout: Layout, xp: Namespace = NUMPY, terms: Any = None
    ) -> list[Array]:
        rows = super().row_log_likelihoods(p, layout, xp, terms)
        if not self._history:
            return rows
        log_exposure = xp.log(self.exposure(p, layout.data, xp))
        return [row - log_exposure for row in rows]

    def first_scores(self, p: Parameters, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        if not self._history:
            return super().first_scores(p, shape, rng)
        data = self.layout.data
        noticed = np.array([1.0, *(np.ravel(self._noticed(i, p, data, NUMPY))[0] for i in self._history)])
        odds = noticed * [1.0, *(data[f"history{i}_length"] for i in self._history)]
        return Tails.from_sf(
            rng.choice(noticed, shape, p=odds / odds.sum()) * (1 - rng.random(shape))
        ).score()

    def fair_sample(self) -> "EventProblem":
        if not self.events.history:
            return self
        kept, evidence = self.events._gauged, self.evidence
        rows = evidence.rows
        rows = Rows(rows.lower[:, kept], rows.upper[:, kept], rows.count[:, kept], rows.error[:, kept], {})
        evidence = dataclasses.replace(evidence, rows=rows, years=evidence.years[kept], period_of_row=None)
        return dataclasses.replace(
            self, evidence=evidence, events=dataclasses.replace(self.events._rows(kept), history=())
        )

    def _noticed(self, index: int, p: Parameters, data: Parameters, xp: Namespace) -> Array:
        law, own = self.distribution.margins["peak"].law, self.distribution.part_parameters("peak", p)
        return xp.exp(law.tails(data[f"history{index}_threshold"], own, xp).log_sf)
