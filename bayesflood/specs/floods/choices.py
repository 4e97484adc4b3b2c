"""The choices that make a gauge's floods the dam's, once each is made."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import cast

from bayesflood.core.origins import Origin
from bayesflood.core.priors import Prior, Uncertain
from bayesflood.core.quantity import stated
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.risk.routed_record import carries_over
from bayesflood.sources.distribution import FloodDistribution
from bayesflood.sources.joint import JointSource
from bayesflood.sources.shaping import Setting, Shaper
from bayesflood.specs.floods.arguments import STEADY_FLOWS, FloodArguments
from bayesflood.specs.floods.gauge import Gauge


@dataclasses.dataclass(frozen=True, eq=False)
class Choices:
    arguments: FloodArguments  # as they were stated, in plain form
    gauge: Gauge
    shaper: Shaper
    outside_days: float
    adjustments: Mapping[str, Uncertain]  # the factors and the steady flows
    season: tuple[float, ...] | None
    origins: Mapping[str, Origin]  # by argument, for those that were not stated
    peaking_grounds: str = ""  # what the peaking factor was learned from, if it was
    rise_hours: float = math.inf  # of the record's large floods, if the record gives the flow before them

    @functools.cached_property
    def setting(self) -> Setting:
        days = self.arguments.volume_days
        dam, floods = self.arguments.dam, self.arguments.floods
        is_stated = dam and self.rise_hours < math.inf and not carries_over(dam, floods)
        rise = self.rise_hours if is_stated else math.inf
        return Setting(self.arguments.units, 24.0 * days if days else None, 24.0 * self.outside_days, rise)

    @property
    def daily_peaks(self) -> bool:
        floods, factor = self.gauge.floods, self.adjustments["peaking_factor"]
        return bool(floods and floods.peak_kind == "daily mean" and self.arguments.peak and factor == 1.0)

    @functools.cached_property
    def sources(self) -> tuple[JointSource, ...]:
        own = stated(self.arguments)
        return tuple(
            JointSource(
                dataclasses.replace(distribution, swings=self.gauge.swings),
                self.shaper,
                self.setting,
                self.adjustments,
                self._unfitted(distribution),
                self.season,
                self.adjustments.get("start_correlation", self.arguments.start_correlation or 0.0),
                self.largest_flood,
                any(own.get(name) for name in STEADY_FLOWS if name not in self.origins),
            )
            for distribution in self.gauge.distributions
        )

    @property
    def probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        if not isinstance(flood := self.arguments.probable_maximum_flood, GivenFlood):
            return cast(Mapping[str, float], flood or {}), None
        sizes = flood.sizes(self.setting.window, self.arguments.units)
        names = ("peak", "mean_flow" if self.arguments.mean_flow else "volume")
        return {name: sizes[name] for name in names}, flood

    @property
    def largest_flood(self) -> Mapping[str, float]:
        """The probable maximum flood's variables, as far as they are the model's."""
        sizes, hydrograph = self.probable_maximum
        return {name: size for name, size in sizes.items() if not hydrograph or name in self.gauge.margins}

    def _unfitted(self, distribution: FloodDistribution) -> dict[str, Prior]:
        """Priors of the parts that the record says nothing about, which are drawn forward."""
        return {
            f"{prefix}_{name}": prior
            for prefix, part in distribution.parts.items()
            for name, prior in part.priors.items()
            if prefix not in self.gauge.informed
        }
