"""Independent types of flood, such as rain and snowmelt, of which each year's largest counts."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core.parameters import Parameter, in_kind, without_kind
from bayesflood.core.priors import Prior
from bayesflood.numerics import Array, Parameters, Tails
from bayesflood.sources.base import Floods, FloodSource
from bayesflood.sources.joint import JointSource

_BISECTIONS = 48


@dataclasses.dataclass(frozen=True, eq=False)
class _OfType(FloodSource):
    """One type's source, reading its own parameters out of those of all types."""

    flood_type: str
    source: FloodSource
    shared: frozenset[str]  # inputs that are one unknown for all types

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", self.source.units)

    def own(self, p: Parameters) -> Parameters:
        return {**p, **without_kind(self.flood_type, p)}

    @property
    def label(self) -> str:
        return f"{self.flood_type}: {self.source.label}"

    @property
    def variables(self) -> tuple[str, ...]:
        return self.source.variables

    @property
    def dimension(self) -> int:
        return self.source.dimension

    @property
    def local(self) -> FloodSource:
        return self.source

    @property
    def joint(self) -> JointSource | None:
        return self.source.joint

    @functools.cached_property
    def alternatives(self) -> tuple[FloodSource, ...]:
        return tuple(dataclasses.replace(self, source=other) for other in self.source.alternatives)

    def flat(self, name: str) -> str:
        return name if name in self.shared else in_kind(self.flood_type, name)

    @property
    def inputs(self) -> dict[str, Prior]:
        return {self.flat(name): prior for name, prior in self.source.inputs.items()}

    @property
    def parameters(self) -> list[Parameter]:
        def owner(row: Parameter) -> str:
            return self.flat(row.name) if row.role == "flood" else f"{self.flood_type}: {row.owner}"

        return [
            dataclasses.replace(r, name=self.flat(r.name), owner=owner(r)) for r in self.source.parameters
        ]

    def factor(self, variable: str, p: Parameters) -> Array:
        return self.source.factor(variable, self.own(p))

    def floods(self, p: Parameters, scores: Sequence[Array], routed: bool = True) -> Floods:
        return self.source.floods(self.own(p), scores, routed)

    def resized(self, sizes: Parameters, p: Parameters, scores: Sequence[Array]) -> Floods:
        return self.source.resized(sizes, self.own(p), scores)

    def rate(self, p: Parameters) -> Array | None:
        return self.source.rate(self.own(p))

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        return self.source.quantile(variable, u, self.own(p))

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        return self.source.exceedance(variable, x, self.own(p))

    def start_score(self, p: Parameters, scores: Sequence[Array], own: Array) -> Array:
        return self.source.start_score(self.own(p), scores, own)


@dataclasses.dataclass(frozen=True, eq=False)
class MixedSource(FloodSource):
    """A level is not exceeded in a year only if no type exceeds it. Parameters are like ``rain.peak_loc``."""

    types: Mapping[str, FloodSource]

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", next(iter(self.types.values())).units)

    @functools.cached_property
    def populations(self) -> dict[str, FloodSource]:
        # A factor of the site or the gauge is one unknown if every type states it alike.
        first, *others = [own.joint.factors for own in self.types.values() if own.joint] or [{}]
        shared = frozenset(k for k, v in first.items() if all(own[k] == v for own in others))
        return {k: _OfType(k, own, shared if own.joint else frozenset()) for k, own in self.types.items()}

    @property
    def label(self) -> str:
        return "; ".join(source.label for source in self.populations.values())

    @property
    def variables(self) -> tuple[str, ...]:
        first, *others = self.types.values()
        return tuple(v for v in first.variables if all(v in source.variables for source in others))

    @property
    def exact_variables(self) -> tuple[str, ...]:
        return tuple(v for v in self.variables if all(v in s.exact_variables for s in self.types.values()))

    @property
    def dimension(self) -> int:
        return sum(source.dimension for source in self.types.values())

    @property
    def inputs(self) -> dict[str, Prior]:
        return {name: prior for source in self.populations.values() for name, prior in source.inputs.items()}

    @property
    def parameters(self) -> list[Parameter]:
        return list({r.name: r for source in self.populations.values() for r in source.parameters}.values())

    @property
    def covariates(self) -> dict[str, float]:
        return {name: value for source in self.types.values() for name, value in source.covariates.items()}

    @property
    def averaged(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for source in self.types.values() for name in source.averaged))

    def moved(self, covariates: Mapping[str, float]) -> "MixedSource":
        return MixedSource({name: source.moved(covariates) for name, source in self.types.items()})

    def factor(self, variable: str, p: Parameters) -> Array:
        """The first type's, for plots of the whole record."""
        return next(iter(self.populations.values())).factor(variable, p)

    def floods(self, p: Parameters, scores: Sequence[Array], routed: bool = True) -> Floods:
        """Each variable's largest value among the types. Routing goes through `populations`."""
        if routed:
            raise TypeError("Each type of flood has its own hydrograph; route the populations one by one.")
        remaining, floods = list(scores), []
        for source in self.populations.values():
            floods.append(source.floods(p, remaining[: source.dimension], routed=False).values)
            del remaining[: source.dimension]
        return Floods(
            {v: functools.reduce(np.maximum, [flood[v] for flood in floods]) for v in self.variables}
        )

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        with np.errstate(divide="ignore"):
            return -np.expm1(sum(np.log1p(-s.exceedance(variable, x, p)) for s in self.populations.values()))

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        def largest(at: Tails) -> Array:
            return functools.reduce(
                np.maximum, [s.quantile(variable, at, p) for s in self.populations.values()]
            )

        low, high = largest(u), largest(Tails.from_log_cdf(u.log_cdf / len(self.types)))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_low = self.exceedance(variable, middle, p) > np.exp(u.log_sf)
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return high
