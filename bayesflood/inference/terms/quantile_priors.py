"""What else is known of a gauge's T-year floods."""

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np

from bayesflood.core.notices import IMPOSSIBLE_ANSWER, Notice
from bayesflood.core.parameters import in_kind
from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.parameterisation import Block
from bayesflood.inference.parts import Term
from bayesflood.inference.terms.record import Record
from bayesflood.marginals import Marginal
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.numerics.coordinates import Coordinate

_CONFLICT = 3.0  # standard errors
_NUDGE = 1e-4
_ROLES = ("location", "scale", "shape")


def quantile_terms(record: Record) -> list[Term]:
    terms: list[Term] = []
    for block in record.problem.blocks:
        priors = block.margin.quantile_priors if block.margin else {}
        terms += [QuantilePrior(record, block.prefix, period, prior) for period, prior in priors.items()]
        terms += [InPlaceOfParameters(record, block)] if len(priors) > 1 and block.free else []
    return terms


@dataclasses.dataclass(frozen=True, eq=False)
class QuantilePrior(Term):
    """A prior on the T-year value. One alone multiplies the likelihood as it stands, with no Jacobian."""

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

    @np.errstate(all="ignore")
    def warnings(self, p: Parameters) -> list[Notice]:
        evidence, (low, high, top) = (
            self.record.problem.evidence,
            self.prior.from_score(np.array([-1.0, 1, 3])),
        )
        words = f"The prior on the {self.period:,g}-year {self.variable}, {self.prior},"
        recorded = evidence.sample(self.variable)
        if (recorded > top).sum() > 1 + 10 * evidence.rows.count.sum() / self.period:
            text = f"{words} lies under {(recorded > top).sum()} recorded floods. Do not use these numbers. "
            "Check its unit."
            return [Notice(IMPOSSIBLE_ANSWER, text, self.variable)]
        # The posterior has given way to the prior, which shrinks both a gap and its standard error.
        floods = annual_quantile(self.record, self.variable, self.period, p, NUMPY)
        scores = np.interp(floods, self.prior.from_score(grid := np.linspace(-8, 8, 161)), grid)
        if abs(np.mean(scores)) < _CONFLICT * np.sqrt(max(1 - np.var(scores), 0.2)):
            return []
        text = (
            f"{words} conflicts with the record: it expects {low:,.4g} to {high:,.4g}, and even with it the "
            "fit "
            f"gives {np.median(floods):,.4g}. Check its unit, and that it is for the record's kind of peak."
        )
        return [Notice("prior-conflict", text, self.variable)]


@dataclasses.dataclass(frozen=True, eq=False)
class InPlaceOfParameters(Term):
    """The Jacobian with which several quantile priors stand for as many parameters (Coles and Tawn, 1996)."""

    record: Record
    block: Block
    is_prior = True

    @property
    def name(self) -> str:
        return in_kind(self.record.kind, f"{self.block.prefix}_quantiles")

    @property
    def reads(self) -> Collection[str]:
        return self.record.reads

    @functools.cached_property
    def _pairs(self) -> tuple[list[float], list[Coordinate]]:
        """As many of each. Of too many periods, those that are spread widest."""
        assert self.block.margin is not None
        periods, named = (
            sorted(self.block.margin.quantile_priors),
            {c.name for c in self.block.margin.form.coordinates},
        )
        free = [c for c in self.block.free if c.name in named and c.name != "power"]
        free = sorted(free, key=lambda c: _ROLES.index(c.role))[: len(periods)]
        return [periods[round(i)] for i in np.linspace(len(periods) - 1, 0, len(free))], free

    def log_densities(self, p: Parameters, xp: Namespace) -> list[Array]:
        assert self.block.margin is not None
        (periods, free), form, variable = self._pairs, self.block.margin.form, self.block.prefix
        own, chances = _law_and_chances(self.record, variable, periods, p, xp)
        here, law = form.from_parameters(own, xp), self.block.margin.law
        floods, rows = [_differentiable_quantile(law, u, own, xp) for u in chances], []
        for c in free:
            # Along the scale on which its own prior is flat.
            prior = self.block.priors[c.name]
            size = here[c.name] if prior.dist in ("lognormal", "log_flat") else 1.0
            there = form.to_parameters({**here, c.name: here[c.name] + _NUDGE * size}, xp)
            moved = (_differentiable_quantile(law, u, there, xp) for u in chances)
            rows.append([(x - flood) / _NUDGE for x, flood in zip(moved, floods, strict=True)])
        return [xp.log(xp.abs(_determinant(rows)))]


def _determinant(rows: Sequence[Sequence[Array]]) -> Array:
    minors = ([[*row[:i], *row[i + 1 :]] for row in rows[1:]] for i in range(len(rows)))
    return (
        sum((-1) ** i * rows[0][i] * _determinant(minor) for i, minor in enumerate(minors)) if rows else 1.0
    )


def annual_quantile(record: Record, variable: str, period: float, p: Parameters, xp: Namespace) -> Array:
    """At the gauge, and with a trend at the covariates' means."""
    own, (u,) = _law_and_chances(record, variable, [period], p, xp)
    return _differentiable_quantile(record.problem.distribution.margins[variable].law, u, own, xp)


def _law_and_chances(
    record: Record, variable: str, periods: Sequence[float], p: Parameters, xp: Namespace
) -> tuple[Parameters, list[Tails]]:
    distribution, p = record.problem.distribution, record.own(p)
    margin = distribution.margins[variable]
    own = margin.at(distribution.part_parameters(variable, p), dict.fromkeys(margin.covariates, 0.0), xp)
    # For events it is the recorded rate that turns a year's chance into an event's.
    chances = (distribution.per_flood(1 / period, {} if distribution.rate else p) for period in periods)
    return own, [Tails.from_sf(chance, xp) for chance in chances]


def _differentiable_quantile(law: Marginal, u: Tails, p: Parameters, xp: Namespace) -> Array:
    """An iterated quantile has no gradient of its own; one Newton step from it supplies that."""
    if not (xp.symbolic and law.slow_quantile):
        return law.quantile(u, p, xp)
    x = xp.held(law.quantile(u, p, xp))
    log_sf = law.tails(x, p, xp).log_sf
    return x + (log_sf - u.log_sf) * xp.held(xp.exp(log_sf - law.logpdf(x, p, xp)))
