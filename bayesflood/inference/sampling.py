"""Which sampler draws each independent part of a posterior."""

import dataclasses
import functools

from bayesflood.core.draws import random_stream
from bayesflood.core.notices import Notice
from bayesflood.inference.estimator import Estimation, Estimator, NothingFree, SideBySide
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.samplers.batched import BatchedMetropolis
from bayesflood.inference.samplers.exact import Completed, Exact
from bayesflood.inference.samplers.nuts import Nuts
from bayesflood.tape.traced import Untraceable


def sampler_for(
    posterior: Posterior, seed: int, length: int, target_accept: float | None = None
) -> Estimator:
    """Exact draws where the law is known, NUTS where every term is smooth, and else batched Metropolis."""

    def of_part(index: int, part: Posterior) -> Estimator:
        own = int(random_stream(seed, "part", index).integers(2**62)) if index else seed
        if len(part.terms) == 1 and (draw := part.terms[0].exact_draws) and not part.other_priors:
            return Exact(draw, own, length)
        if all(term.smooth for term in part.terms):
            return _OnTape(part, own, length, target_accept)
        return BatchedMetropolis(part, own, length)

    parts, forward = posterior.split()
    each = [of_part(*numbered) for numbered in enumerate(parts)] or [NothingFree(classical=False)]
    whole = each[0] if len(each) == 1 else SideBySide([("", "", estimator) for estimator in each])
    return Completed(whole, [forward], seed, length)


@dataclasses.dataclass(frozen=True, eq=False)
class _OnTape(Estimator):
    """A family from outside may use a function that only PyTensor has. Then `pm.sample` draws the part."""

    posterior: Posterior
    seed: int
    length: int
    target_accept: float | None
    first_chains = Nuts.first_chains

    def estimate(self, chains: int) -> Estimation:
        sampler, notices = self._sampler
        estimation = sampler.estimate(chains)
        return dataclasses.replace(estimation, warnings=(*estimation.warnings, *notices), kept=())

    @functools.cached_property
    def _sampler(self) -> tuple[Estimator, list[Notice]]:
        settings = self.seed, self.length, self.target_accept
        try:
            return Nuts.of(self.posterior, *settings), []
        except Untraceable as error:
            from bayesflood.inference.bayes.pymc_sampler import PymcSampler

            words = f"The fast sampler could not be used ({error}), so pm.sample drew the same posterior."
            return PymcSampler.of(self.posterior, *settings), [Notice("plain-sampler", words)]
