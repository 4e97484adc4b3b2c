"""Posterior draws where a term gives no usable gradient."""

import dataclasses
import functools

import numpy as np

from bayesflood.core import progress
from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.samplers import metropolis
from bayesflood.inference.samplers.approximation import MultivariateT, approximation
from bayesflood.inference.samplers.diagnostics import diagnose
from bayesflood.inference.samplers.prior_draws import from_own_priors

STEP_IN_SDS = 5.0  # a variable's large step, over the first guess at its standard deviation
_PARTICLES = 512


@dataclasses.dataclass(eq=False)
class BatchedMetropolis(Estimator):
    """Where there may be several modes, chains come from two warm-ups, so that R-hat can tell of a stray."""

    posterior: Posterior
    seed: int
    length: int
    first_chains = 4
    _chains: list[np.ndarray] = dataclasses.field(default_factory=list)
    _proposals: dict[int, metropolis.Mixture] = dataclasses.field(default_factory=dict)

    def estimate(self, chains: int) -> Estimation:
        with progress.stage("Sampling"):
            component = self.component(chains)
        return Estimation(
            Draws((component,)),
            diagnose(dict(component.values), 0),
            self.posterior.warnings(component.columns()),
            algorithms=("batched Metropolis",),
        )

    def component(self, chains: int) -> Component:
        for index in range(len(self._chains), chains):
            # A saved region works out its sites again from this stream.
            proposal, rng = self._proposal(index), random_stream(self.seed, "site", index)
            self._chains.append(
                metropolis.chain(self.posterior.log_prior_and_terms, proposal, self.length, rng)
            )
        p, _ = self.posterior.at(np.vstack(self._chains[:chains]))
        return Component({name: p[name].reshape(chains, self.length) for name in self.posterior.names})

    def _proposal(self, chain: int) -> metropolis.Mixture:
        if all(term.unimodal for term in self.posterior.terms):
            return self._around_mode
        if (run := chain % 2) not in self._proposals:
            rng = random_stream(self.seed, "warm-up", run)
            start = self.posterior.position(
                self.posterior.values(from_own_priors(self.posterior, _PARTICLES, rng))
            )
            self._proposals[run] = metropolis.tempered(self.posterior.log_prior_and_terms, start[0], rng)
        return self._proposals[run]

    @functools.cached_property
    def _around_mode(self) -> metropolis.Mixture:
        first, *others = self.posterior.terms
        return metropolis.Mixture([(not others and first.proposal) or moments(self.posterior).widened()])


def moments(posterior: Posterior, guess: MultivariateT | None = None) -> MultivariateT:
    """The mean and covariance of the positions, for a posterior with one mode."""
    if guess is None:
        start, steps = posterior.position()
        guess = MultivariateT(start[0], np.diag((steps / STEP_IN_SDS) ** 2))
    safe = np.array([variable.safe for variable in posterior.variables], dtype=float)
    return approximation(
        lambda x: metropolis.in_batches(posterior.log_prior_and_terms, x).sum(axis=0), guess, safe
    )
