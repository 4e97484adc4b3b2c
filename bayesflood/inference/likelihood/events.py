"""The likelihood of events over a threshold, with their rate integrated out.

Events of size x come at the rate r f(x). A historical period of h years shows those above its threshold x0,
so the whole record is worth E = gauged years + sum of h S(x0). Under the prior 1/r, which is also where the
likelihood is highest, each of N events has the density f(x)/E, and r given the rest is gamma(N, E).

The threshold cuts the peaks off sharply and the volumes softly, which none of our copulas follows. So of a
small value the copula sees only that it is small, and its margin alone says how small (after Ledford and
Tawn 1996). That is still one density for all of an event's variables.
"""

import dataclasses
import functools
from typing import Any, cast

import numpy as np

from bayesflood.inference.likelihood.observations import Group, Rows
from bayesflood.inference.likelihood.problem import Layout, Problem
from bayesflood.inference.likelihood.rows import MarginTerm
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.records.events import FloodEvents

_SMALL_SHARE = 0.5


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
        return Layout(layout.groups, data)

    def grouped(self, rows: Rows) -> dict[Group, dict[str, np.ndarray]]:
        if not self.joined:
            return super().grouped(rows)
        small = rows.exact & (rows.lower < self._cuts)
        values = np.moveaxis(np.where(small, rows.lower, self._cuts), -1, 0)
        beside = {_small(name): own for name, own in zip(self.evidence.variables, values, strict=True)}
        lower, upper = np.where(small, -np.inf, rows.lower), np.where(small, self._cuts, rows.upper)
        return super().grouped(dataclasses.replace(rows, lower=lower, upper=upper, covariates=beside))

    def margin_terms(
        self, variable: str, p: Parameters, layout: Layout, xp: Namespace = NUMPY
    ) -> list[MarginTerm]:
        terms, column = super().margin_terms(variable, p, layout, xp), self.evidence.variables.index(variable)
        for index, group in enumerate(layout.groups):
            if self.joined and group.knowledge[column] == "below":
                x, (_, lower, upper) = layout.data[group.key(_small(variable))], terms[index]
                law, own = (
                    self.distribution.margins[variable].law,
                    self.distribution.part_parameters(variable, p),
                )
                among_small = law.logpdf(x, own, xp) - cast(Tails, upper).log_cdf
                terms[index] = MarginTerm(xp.where(x < self._cuts[column], among_small, 0.0), lower, upper)
        return terms

    @functools.cached_property
    def _cuts(self) -> np.ndarray:
        """For each variable, what counts as small."""
        samples = map(self.evidence.sample, self.evidence.variables)
        return np.array([np.quantile(x, _SMALL_SHARE) if len(x) else 0.0 for x in samples])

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


def _small(variable: str) -> str:
    return f"small {variable}"
