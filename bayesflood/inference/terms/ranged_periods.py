"""Threshold periods whose flow or start is known only as a range, as a paleoflood bound's is.

The record's rows hold the one reading that is certainly true: the highest flow, over the shortest time.
The term here turns their likelihood into its mean over both ranges, each taken as uniform.
"""

import dataclasses
from collections.abc import Collection

import numpy as np

from bayesflood.core.parameters import in_kind
from bayesflood.inference.likelihood.observations import Known
from bayesflood.inference.parts import Term
from bayesflood.inference.terms.record import Record
from bayesflood.numerics import Array, Namespace, Parameters

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# The last point is the certain reading, and has no part in the mean.
_FLOWS = np.append(np.repeat((_NODES + 1) / 2, len(_NODES)), 1.0)
_AGES = np.append(np.tile((_NODES + 1) / 2, len(_NODES)), 0.0)
_LOG_WEIGHTS = np.log(np.outer(_WEIGHTS, _WEIGHTS).ravel() / 4)
_LEAST_LOG = -700.0


@dataclasses.dataclass(frozen=True, eq=False)
class RangedPeriod(Term):
    record: Record
    index: int  # among the record's threshold periods

    @property
    def name(self) -> str:
        return in_kind(self.record.kind, f"period{self.index}_ranges")

    @property
    def reads(self) -> Collection[str]:
        return self.record.reads

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        problem = self.record.problem
        evidence, period = problem.evidence, problem.evidence.periods[self.index]
        under = (evidence.owners == self.index) & (evidence.rows.codes[0, :, 0] == Known.BELOW)
        earlier = 0 if period.earliest_year is None else period.start_year - period.earliest_year
        years, above = evidence.rows.count[0, under].sum() + earlier * _AGES, period.unlisted_exceedances
        least = period.least_threshold or period.threshold
        u = problem.annual_tails(least + (period.threshold - least) * _FLOWS, self.record.own(p), xp)
        # Unlisted exceedances have more years to choose from in a longer period.
        ways = xp.gammaln(years + above + 1) - xp.gammaln(years + 1)
        each = ways + years * xp.maximum(u.log_cdf, _LEAST_LOG) + above * xp.maximum(u.log_sf, _LEAST_LOG)
        ratios = each[..., :-1] - each[..., -1:] + _LOG_WEIGHTS
        return [xp.logsumexp(ratios, axis=-1, keepdims=not xp.symbolic)]
