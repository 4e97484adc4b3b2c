"""Draws that need no sampler: those of a known law, and those of numbers that no data inform."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.core.draws import Component, Draws, random_stream
from bayesflood.inference.estimator import Estimation, Estimator, Wrapping
from bayesflood.inference.parts import Condition, Variable
from bayesflood.inference.posterior import Posterior
from bayesflood.numerics import Array, Parameters


def by_chain(
    draw: Callable[[np.random.Generator], Parameters], chains: int, seed: int, purpose: str
) -> dict[str, np.ndarray]:
    """Independent draws, each chain from a stream of its own."""
    each = [draw(random_stream(seed, purpose, chain)) for chain in range(chains)]
    return {name: np.stack([values[name] for values in each]) for name in each[0]}


@dataclasses.dataclass(frozen=True, eq=False)
class Exact(Estimator):
    draw: Callable[[int, np.random.Generator], Parameters]
    seed: int
    length: int
    first_chains = 4

    def estimate(self, chains: int) -> Estimation:
        values = by_chain(lambda rng: self.draw(self.length, rng), chains, self.seed, "exact")
        return Estimation(Draws((Component(values),)), algorithms=("exact draws",))


@dataclasses.dataclass(frozen=True, eq=False)
class WithPoint(Wrapping):
    """For a posterior that is also a classical estimate's confidence distribution."""

    point: dict[str, float]

    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        component = dataclasses.replace(estimation.draws.components[0], point=self.point)
        return dataclasses.replace(estimation, draws=Draws((component,)))


@dataclasses.dataclass(frozen=True, eq=False)
class Completed(Wrapping):
    """Another estimator's draws, with each candidate's `forward` groups drawn from their law given those."""

    forward: Sequence[Posterior]
    seed: int
    length: int

    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        components = tuple(self._completed(component, chains) for component in estimation.draws.components)
        return dataclasses.replace(estimation, draws=Draws(components))

    def _completed(self, component: Component, chains: int) -> Component:
        forward = self.forward[component.source]
        chains, length = component.shape if component.values else (chains, self.length)

        def drawn(variable: Variable, condition: Condition) -> Array:
            streams = (random_stream(self.seed, variable.name, component.source, i) for i in range(chains))
            scores = np.concatenate([rng.standard_normal((length, 1)) for rng in streams])
            return condition.placed(variable.prior.from_score(scores))

        p = forward.walk(drawn, given=component.columns())
        values = {**component.values, **{name: p[name].reshape(chains, length) for name in forward.names}}
        if (point := component.point) is not None:
            p = forward.walk(lambda _, given: given.placed(given.usual), given=component.point_columns())
            point = {**point, **{name: float(np.ravel(p[name])[0]) for name in forward.names}}
        return dataclasses.replace(component, values=values, point=point)
