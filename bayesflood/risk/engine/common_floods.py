"""The very same floods through several dams, so that a difference between them is the dams' own."""

import collections
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesflood.core.draws import Draws
from bayesflood.hydraulics import Dam, Hydrographs
from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.numerics import Array, Parameters
from bayesflood.risk.engine.outcomes import Outcomes, System
from bayesflood.risk.engine.proposal import Proposal
from bayesflood.risk.engine.simulation import Aims, Efforts, RiskEngine
from bayesflood.risk.engine.tallies import LEVEL, Tally
from bayesflood.risk.results import Risk
from bayesflood.sources.base import Floods, FloodSource

CLIMATE = "climate_factor"
_SAME_DIRECTION = 0.98  # cosine
type Adjustment = Callable[[Mapping[str, Array]], Mapping[str, Array]]


@dataclasses.dataclass(frozen=True, eq=False)
class Variant:
    """A dam with its floods. `climate` multiplies all inflow, unless the draws hold that factor, and
    `adjusted` gives other values for some of the dam's inputs.
    """

    sources: Sequence[FloodSource]
    dam: Dam
    draws: Draws
    climate: float = 1.0
    adjusted: Adjustment | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class _Varied(System):
    """Its last coordinates are the per-flood inputs of all the dams; it reads those that it has."""

    variant: Variant
    coordinates: tuple[str, ...]

    @property
    def dimension(self) -> int:
        return self.source.dimension + len(self.coordinates)

    def outcomes(
        self, p: Parameters, scores: Sequence[Array], make_floods: Callable[..., Floods] | None = None
    ) -> Outcomes:
        factor, first = p.get(CLIMATE, self.variant.climate), self.source.dimension

        def scaled(p: Parameters, scores: Sequence[Array], routed: bool) -> Floods:
            floods = self.source.floods(p, scores, routed)
            inflow = floods.hydrographs
            assert inflow is not None
            inflow = dataclasses.replace(
                inflow, flow_scale=factor * inflow.flow_scale, base=factor * inflow.base
            )
            return dataclasses.replace(floods, hydrographs=inflow)

        own = [scores[first + self.coordinates.index(name)] for name in self.per_flood]
        return super().outcomes(p, [*scores[:first], *own], scaled)

    def at_dam(self, dam: Dam, inflows: Hydrographs, inputs: Mapping[str, Array]) -> Outcomes:
        adjusted = self.variant.adjusted
        return super().at_dam(dam, inflows, {**inputs, **adjusted(inputs)} if adjusted else inputs)


@dataclasses.dataclass(frozen=True, eq=False)
class VariantRisk:
    """A dam's `risk`; and its overtopping and level curve, with each draw's part in their error added."""

    risk: Risk
    with_noise: Tally


@dataclasses.dataclass(eq=False)
class _CommonEngine(RiskEngine):
    """Tabulates the level alone, for floods that have the coordinates of all the dams."""

    variant: Variant = dataclasses.field(kw_only=True)
    coordinates: tuple[str, ...] = dataclasses.field(kw_only=True)

    @property
    def variables(self) -> tuple[str, ...]:
        return ("level",)

    def system(self, source: FloodSource) -> System:
        return _Varied(source, self.dam, self.variant, self.coordinates)

    def alternatives(self, system: System) -> Sequence[FloodSource]:
        # The worst storm for the present dam is not the worst for another.
        return system.source.alternatives


@dataclasses.dataclass(frozen=True, eq=False)
class CommonFloods:
    """Aimed at the `present` dam and the `others`. Any other has no per-flood input but theirs."""

    present: Variant
    seed: int
    floods: int
    interval: float
    others: Sequence[Variant] = ()

    def routed(self, variant: Variant) -> VariantRisk:
        """Its events and its level curve."""
        efforts = self._efforts
        engine = self._engines.pop(variant, None) or self._engine(variant)
        engine.take_aims(variant.draws, self._aims)
        engine.settle(variant.draws, efforts, exactly=True)
        risk = engine.run(variant.draws, self.interval)
        return VariantRisk(risk, {key: engine.with_noise(variant.draws, key) for key in (OVERTOPPED, LEVEL)})

    @functools.cached_property
    def _efforts(self) -> Efforts:
        """Enough for each of the dams that set the aim."""
        efforts: Efforts = {}
        for variant, engine in self._engines.items():
            engine.take_aims(variant.draws, self._aims)
            efforts = engine.settle(variant.draws, efforts)
        return efforts

    @functools.cached_property
    def _engines(self) -> dict[Variant, _CommonEngine]:
        """Of the dams that set the aim, until each is routed."""
        return {variant: self._engine(variant) for variant in (self.present, *self.others)}

    @functools.cached_property
    def _aims(self) -> Aims:
        """Once one way to overtop is mended, the risk lies in another, which the present dam may hide."""
        each = [engine.aims(variant.draws) for variant, engine in self._engines.items()]
        return {key: _blended([own[key] for own in each]) for key in each[0]}

    def _engine(self, variant: Variant) -> _CommonEngine:
        kinds = self.present.sources[0].populations.values()
        systems = (System(kind, own.dam) for own in (self.present, *self.others) for kind in kinds)
        coordinates = tuple(dict.fromkeys(name for system in systems for name in system.per_flood))
        return _CommonEngine(
            variant.sources, variant.dam, self.seed, self.floods, variant=variant, coordinates=coordinates
        )


def _blended(proposals: Sequence[Proposal]) -> Proposal:
    """Every direction once, with the largest share that any dam gives it."""
    directions: list[np.ndarray] = []
    shares: list[float] = []
    for proposal in proposals:
        own: dict[int, float] = collections.defaultdict(float)
        for direction, share in zip(proposal.directions, proposal.shares, strict=True):
            if not directions or max(known @ direction for known in directions) < _SAME_DIRECTION:
                directions.append(direction)
                shares.append(0.0)
            own[int(np.argmax(np.array(directions) @ direction))] += share
        shares = [max(share, own[index]) for index, share in enumerate(shares)]
    return Proposal(np.array(directions), np.array(shares) / sum(shares))
