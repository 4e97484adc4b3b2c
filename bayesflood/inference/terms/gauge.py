"""All that one gauge's record brings to a posterior, and the priors that come with it."""

import dataclasses
from collections.abc import Collection

import numpy as np

from bayesflood.core.parameters import in_kind
from bayesflood.inference.likelihood.events import EventProblem
from bayesflood.inference.likelihood.problem import RATING_FACTOR, Problem
from bayesflood.inference.parts import Term, Unknowns
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.terms.event_rate import EventRate
from bayesflood.inference.terms.quantile_priors import quantile_terms
from bayesflood.inference.terms.ranged_periods import RangedPeriod
from bayesflood.inference.terms.record import FamilyUnknowns, Record
from bayesflood.numerics import Array, Namespace, Parameters


def gauge_posterior(problem: Problem, kind: str = "", pooled: Collection[str] = ()) -> Posterior:
    """The margins and the copula that are `pooled` get their variables from elsewhere."""
    record = Record(problem, kind)
    groups: list[Unknowns] = [
        FamilyUnknowns(record, block) for block in problem.blocks if block.free and block.prefix not in pooled
    ]
    groups += [EventRate(problem)] if isinstance(problem, EventProblem) else []
    terms = quantile_terms(record)
    terms += [RangedPeriod(record, i) for i, period in enumerate(problem.evidence.periods) if period.ranged]
    terms += [RatingPull(record)] if RATING_FACTOR in problem.estimated else []
    return Posterior(tuple(groups), (record, *terms) if problem.free else ())


@dataclasses.dataclass(frozen=True, eq=False)
class RatingPull(Term):
    """Takes out the power of the rating factor by which default priors on locations favour large ones.

    Such a prior is nearly flat in true flows, and a larger factor spreads the same record over
    more of it. Dividing that out makes it flat in recorded flows, from which it was set.
    """

    record: Record

    @property
    def name(self) -> str:
        return in_kind(self.record.kind, "rating_pull")

    @property
    def reads(self) -> Collection[str]:
        return [in_kind(self.record.kind, RATING_FACTOR)]

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        problem, power = self.record.problem, 0.0
        for block in problem.blocks:
            if not (margin := block.margin) or block.prefix not in problem.rating_anchors:
                continue
            for name in (c.name for c in block.free if c.role == "location"):
                in_flows = name not in margin.law.parameters or margin.carries_unit(name)
                if in_flows and name not in margin.priors and block.priors[name].dist == "normal":
                    power += np.mean(
                        problem.evidence.sample(block.prefix) > problem.rating_anchors[block.prefix]
                    )
        return [-power * xp.log(self.record.own(p)[RATING_FACTOR])]
