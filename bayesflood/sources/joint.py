"""Floods from margins, a copula and a hydrograph shape."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from bayesflood.core.parameters import Parameter, inputs_at, varying
from bayesflood.core.priors import Prior, Uncertain
from bayesflood.core.units import volume_per_flow_hour
from bayesflood.numerics import NUMPY, Array, Namespace, Parameters, Tails
from bayesflood.sources.base import Floods, FloodSource
from bayesflood.sources.distribution import RATE, ZERO_PROBABILITY, FloodDistribution
from bayesflood.sources.observed_shapes import pick
from bayesflood.sources.shaping import Setting, Shaper, is_steady_flow_cut

# Wide priors can draw floods that overflow a float. This one overtops any dam, and can still be routed.
_VAST = 1e20
PEAKING, SCATTER, START = "peaking_factor", "peaking_scatter", "start_correlation"
_FACTORS = {
    "peak": (PEAKING, SCATTER, "gauge_to_dam_factor"),
    "volume": ("gauge_to_dam_factor",),
    "mean_flow": ("gauge_to_dam_factor",),
    "base_flow": ("gauge_to_dam_factor",),
}


@dataclasses.dataclass(frozen=True, eq=False)
class JointSource(FloodSource):
    """The distribution describes floods at the gauge; this source gives them at the dam.

    A flood's coordinates are its variables', its shape's, its month's, its kind of year's, then its per-flood
    inputs'.
    """

    distribution: FloodDistribution
    shaper: Shaper
    setting: Setting
    adjustments: Mapping[str, Uncertain]  # the factors, base_flow and outside_flow
    unfitted: Mapping[str, Prior] = dataclasses.field(default_factory=dict)  # parameters without data
    season: tuple[float, ...] | None = None
    start_correlation: Uncertain = 0.0  # an uncertain one is among the adjustments too
    probable_maximum_flood: Mapping[str, float] = dataclasses.field(default_factory=dict)
    steady_flow_stated: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", self.setting.units)
        object.__setattr__(self, "unfitted", self.distribution.drawable(self.unfitted))

    @property
    def label(self) -> str:
        return self.distribution.label

    @property
    def variables(self) -> tuple[str, ...]:
        return self.distribution.variables

    @property
    def inputs(self) -> dict[str, Prior]:
        return {**self.unfitted, **{k: v for k, v in self.adjustments.items() if isinstance(v, Prior)}}

    @property
    def joint(self) -> "JointSource":
        return self

    @property
    def parameters(self) -> list[Parameter]:
        distribution, laws = self.distribution, self.inputs
        rows = [
            Parameter(
                flat, "marginal" if prefix in distribution.margins else "copula", prefix, laws.get(flat)
            )
            for prefix, part in distribution.parts.items()
            for flat in (f"{prefix}_{name}" for name in part.names)
        ]
        alone = [
            *self.adjustments,
            *[ZERO_PROBABILITY] * distribution.dry_years,
            *[RATE] * bool(distribution.rate),
        ]
        return rows + [Parameter(name, "flood", name, laws.get(name)) for name in alone]

    @property
    def covariates(self) -> dict[str, float]:
        return dict(self.distribution.at)

    def moved(self, covariates: Mapping[str, float]) -> "JointSource":
        return dataclasses.replace(self, distribution=self.distribution.moved(covariates))

    @property
    def averaged(self) -> tuple[str, ...]:
        return tuple(self.distribution.swings.values) if self.distribution.swings else ()

    @property
    def factors(self) -> dict[str, Uncertain]:
        """The adjustments that multiply a flood variable, as against the steady flows."""
        return {name: self.adjustments.get(name, 1.0) for names in _FACTORS.values() for name in names}

    @property
    def _per_flood(self) -> list[str]:
        return varying(self.inputs)

    @property
    def dimension(self) -> int:
        return self._before_year + bool(self.averaged) + len(self._per_flood)

    @property
    def _before_year(self) -> int:
        return len(self.variables) + self.shaper.dimension + (self.season is not None)

    @property
    def exact_variables(self) -> tuple[str, ...]:
        return tuple(v for v in self.variables if not set(_FACTORS.get(v, ())) & set(self._per_flood))

    def uncertain_factors(self, variable: str) -> list[str]:
        return [name for name in _FACTORS.get(variable, ()) if name in self.inputs]

    def factor(self, variable: str, p: Parameters) -> Array:
        to_dam = self._input("gauge_to_dam_factor", p) if variable in _FACTORS else 1.0
        return self._peaking(p) * to_dam if variable == "peak" else to_dam

    def rate(self, p: Parameters) -> Array | None:
        return None if self.distribution.rate is None else self.distribution.floods_a_year(p)

    def quantile(self, variable: str, u: Tails, p: Parameters) -> Array:
        return self.distribution.quantile(variable, u, p) * self.factor(variable, p)

    def exceedance(self, variable: str, x: Array, p: Parameters) -> Array:
        return self.distribution.exceedance(variable, x / self.factor(variable, p), p)

    def start_score(self, p: Parameters, scores: Sequence[Array], own: Array) -> Array:
        if not self.start_correlation:
            return own
        tie: Array = self._input(START, p) if START in self.adjustments else self.start_correlation
        return tie * scores[0] + (1 - tie**2) ** 0.5 * own

    def floods(self, p: Parameters, scores: Sequence[Array], routed: bool = True) -> Floods:
        return self.floods_of(self.at_gauge(p, scores), p, scores, routed)

    def at_gauge(self, p: Parameters, scores: Sequence[Array], xp: Namespace = NUMPY) -> dict[str, Array]:
        """The floods' variables, before any factor."""
        floods = self.distribution
        if swings := floods.swings:
            year = pick(swings.weights, scores[self._before_year], xp)
            floods = floods.moved({name: xp.asarray(x)[year] for name, x in swings.values.items()})
        return floods.simulate(p, scores[: len(self.variables)], xp)

    def resized(self, sizes: Parameters, p: Parameters, scores: Sequence[Array]) -> Floods:
        shape = np.shape(scores[0])
        return self.floods_of({k: np.full(shape, x) / self.factor(k, p) for k, x in sizes.items()}, p, scores)

    def floods_of(
        self, at_gauge: Parameters, p: Parameters, scores: Sequence[Array], routed: bool = True
    ) -> Floods:
        """As `floods`, but with the variables' values at the gauge given, and their scores unused."""
        own_scores = scores[len(scores) - len(self._per_flood) :]
        p = {**inputs_at(self.inputs, p, dict(zip(self._per_flood, own_scores, strict=True))), **p}
        flood = self.at_dam(at_gauge, p)
        values = {name: at_gauge[name] * self.factor(name, p) for name in self.variables}
        if not routed:
            return Floods(values)
        return Floods(
            values,
            self.shaper.hydrographs(flood, self.shape_scores(scores), self.setting),
            self.month(scores),
            self._flags(at_gauge, flood),
        )

    def at_dam(self, at_gauge: Parameters, p: Parameters, xp: Namespace = NUMPY) -> dict[str, Array]:
        """A flood as a shape takes it: scaled to the dam, never negative, its volume in both forms."""
        flood = {**at_gauge, **{name: self._input(name, p) for name in ("base_flow", "outside_flow")}}
        flood = {name: xp.clip(value * self.factor(name, p), 0.0, _VAST) for name, value in flood.items()}
        return self._with_both_volumes(flood) | {
            PEAKING: self._peaking(p),
            "gauge_to_dam_factor": self.factor("volume", p),
        }

    def shape_scores(self, scores: Sequence[Array]) -> Sequence[Array]:
        return scores[len(self.variables) :][: self.shaper.dimension]

    def month(self, scores: Sequence[Array], xp: Namespace = NUMPY) -> Array | None:
        if self.season is None:
            return None
        return 1 + pick(np.array(self.season), scores[len(self.variables) + self.shaper.dimension], xp)

    def _peaking(self, p: Parameters) -> Array:
        """The scatter multiplies what the factor has over 1."""
        factor = self._input(PEAKING, p)
        return 1 + (factor - 1) * self._input(SCATTER, p) if SCATTER in self.adjustments else factor

    def _input(self, name: str, p: Parameters) -> Array:
        value = p.get(name, self.adjustments[name])
        return value.median if isinstance(value, Prior) else value

    def _with_both_volumes(self, flood: Parameters) -> dict[str, Array]:
        both = dict(flood)
        if self.setting.window:
            volume_per_flow = self.setting.window * volume_per_flow_hour(self.units)
            if "volume" in flood:
                both["mean_flow"] = flood["volume"] / volume_per_flow
            elif "mean_flow" in flood:
                both["volume"] = flood["mean_flow"] * volume_per_flow
        return both

    def _flags(self, at_gauge: Parameters, flood: Parameters) -> dict[str, Array]:
        flags = {"negative": np.any([value < 0 for value in np.broadcast_arrays(*at_gauge.values())], axis=0)}
        gauge = self._with_both_volumes(at_gauge)
        impossible = self.shaper.impossible(flood, self.setting)
        if "peak" in gauge and "mean_flow" in gauge:
            impossible = impossible | (gauge["mean_flow"] > np.maximum(gauge["peak"], 0.0))
        if impossible is not False:
            flags["impossible"] = impossible
        if self.steady_flow_stated:
            flags["steady_flow_cut"] = is_steady_flow_cut(flood, self.setting)
        if self.probable_maximum_flood:
            above = (flood[name] > limit for name, limit in self.probable_maximum_flood.items())
            flags["above_probable_maximum"] = np.any(np.broadcast_arrays(*above), axis=0)
        return flags
