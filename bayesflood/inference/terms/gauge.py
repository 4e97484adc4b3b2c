"""All that one gauge's record brings to a posterior, and the priors that come with it."""

import dataclasses
from collections.abc import Collection

import numpy as np

from bayesflood.core.parameters import in_kind
from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.events import EventProblem
from bayesflood.inference.likelihood.problem import RATING_FACTOR, Problem
from bayesflood.inference.parts import Term, Unknowns
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.terms.event_rate import EventRate
from bayesflood.inference.terms.ranged_periods import RangedPeriod
from bayesflood.inference.terms.record import FamilyUnknowns, Record
from bayesflood.marginals import Marginal
from bayesflood.numerics import Array, Namespace, Parameters, Tails


def gauge_posterior(problem: Problem, kind: str = "", pooled: Collection[str] = ()) -> Posterior:
    """The margins and the copula that are `pooled` get their variables from elsewhere."""
    record = Record(problem, kind)
    groups: list[Unknowns] = [
        FamilyUnknowns(record, block) for block in problem.blocks if block.free and block.prefix not in pooled
    ]
    groups += [EventRate(problem)] if isinstance(problem, EventProblem) else []
    terms: list[Term] = [
        QuantilePrior(record, variable, period, prior)
        for variable in problem.observed
        for period, prior in problem.distribution.margins[variable].quantile_priors.items()
    ]
    terms += [RangedPeriod(record, i) for i, period in enumerate(problem.evidence.periods) if period.ranged]
    terms += [RatingPull(record)] if RATING_FACTOR in problem.estimated else []
    return Posterior(tuple(groups), (record, *terms) if problem.free else ())


@dataclasses.dataclass(frozen=True, eq=False)
class QuantilePrior(Term):
    """A prior on the T-year value. It multiplies the likelihood as it stands, with no Jacobian."""

    record: Record
    variable: str
    period: float
    prior: Prior
    is_prior = True

    @property
    def name(self) -> str:
        return in_kind(self.record.kind, f"{self.variable}_{self.period:g}_year")

    @property
    def reads(self) -> Collection[str]:
        return self.record.reads

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        x, (lowest, highest) = (
            annual_quantile(self.record, self.variable, self.period, p, xp),
            self.prior.support,
        )
        return [xp.where((x > lowest) & (x < highest), self.prior.log_density(x, xp), -np.inf)]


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


def annual_quantile(record: Record, variable: str, period: float, p: Parameters, xp: Namespace) -> Array:
    """At the gauge, and with a trend at the covariates' means."""
    distribution, p = record.problem.distribution, record.own(p)
    margin = distribution.margins[variable]
    own = margin.at(distribution.part_parameters(variable, p), dict.fromkeys(margin.covariates, 0.0), xp)
    # For events it is the recorded rate that turns a year's chance into an event's.
    chance = distribution.per_flood(1 / period, {} if distribution.rate else p)
    return _differentiable_quantile(margin.law, Tails.from_sf(chance, xp), own, xp)


def _differentiable_quantile(law: Marginal, u: Tails, p: Parameters, xp: Namespace) -> Array:
    """An iterated quantile has no gradient of its own; one Newton step from it supplies that."""
    if not (xp.symbolic and law.slow_quantile):
        return law.quantile(u, p, xp)
    x = xp.held(law.quantile(u, p, xp))
    log_sf = law.tails(x, p, xp).log_sf
    return x + (log_sf - u.log_sf) * xp.held(xp.exp(log_sf - law.logpdf(x, p, xp)))
