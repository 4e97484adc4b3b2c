"""The model of floods derived from the statistics of storms, the soil and the stream network."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.draws import Component
from bayesflood.core.notices import Notice
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError, unknown_name
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import Estimator, Given
from bayesflood.inference.rainfall.rain_estimators import StormRates
from bayesflood.inference.rainfall.rain_idata import storm_groups
from bayesflood.models.base import Model, chain_length
from bayesflood.models.rain.design_storm_inputs import (
    refuse_options,
    season_doubts,
    shared_units,
)
from bayesflood.numerics import Tails
from bayesflood.rainfall import Catchment, CurveNumber, InitialConstant, RecordedStorms, Soil, StormClimate
from bayesflood.rainfall.arguments import of_type
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, checked_periods
from bayesflood.sources.derived import ROUTES, DerivedSource

if TYPE_CHECKING:
    from bayesflood.inference.bayes.variables import Priors

_METHODS = ("bayes", "mle")


@saved_as("DerivedFloodModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DerivedFloodModel(Model):
    """Random storms, their losses and the geomorphoclimatic unit hydrograph, for a basin with no flow record.

    Parameters
    ----------
    storms
        A `StormClimate`, or `RecordedStorms` to fit one to.
    catchment
        A `Catchment`, which drains to the dam.
    loss
        A `Soil`; several by name, whose properties are averaged by their `share`; a `CurveNumber`; or
        an `InitialConstant`.
    route
        ``"exact"`` solves the model. ``"closed-form"`` is the published approximation for a soil, which
        gives far smaller floods than its own model does, and serves only to reproduce studies.
    dam
        Needed for levels, outflows and overtopping.
    units
        Those of the dam or the storms; give them only when neither says.

    Examples
    --------
    >>> storms = rf.StormClimate(mean_intensity=1.9, mean_duration=2.5, storms_per_year=32)
    >>> stream = {"stream_length": 25, "length_ratio": 2, "slope": 0.01, "roughness": 0.035, "width": 11}
    >>> bf.DerivedFloodModel(storms, rf.Catchment(area=227, **stream), rf.CurveNumber(80)).routes([10, 100])

    References
    ----------
    Diaz-Granados, Valdes and Bras (1984). The derived flood frequency distribution.

    Soltani Kopaie and Mahdavi (2004). Flood frequency distribution derived on the based on
    geomorphoclimatic instantaneous unit hydrograph and probability density function of rainfall excess
    intensity and duration (case study: Menderjan catchment).
    """

    storms: StormClimate | RecordedStorms
    catchment: Catchment
    loss: Soil | Mapping[str, Soil] | CurveNumber | InitialConstant
    _: dataclasses.KW_ONLY
    route: str = "exact"
    dam: Dam | None = None
    units: unit_systems.Units = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        storms: Any = of_type(self.storms, (StormClimate, RecordedStorms), "storms")
        units = shared_units(self.units, self.dam, storms=storms if self.fitted else None)
        fields = {
            "units": units,
            "storms": storms if isinstance(storms, RecordedStorms) else storms.in_units(units),
            "catchment": of_type(self.catchment, (Catchment,), "catchment").in_units(units),
            "loss": _loss_in_units(self.loss, units),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if self.route not in ROUTES:
            raise unknown_name("route", self.route, ROUTES)
        source = self.sources[0]
        if self.route != "exact" and (self.dam or source.per_flood or not isinstance(source.loss, Mapping)):
            raise InputError(
                "route: the closed form gives only the peaks of a soil that is the same in every storm. It "
                "has "
                'no hydrographs to route through a dam. Use route = "exact".'
            )
        self._parameters(0)
        source.storm_peaks({})

    @functools.cached_property
    def sources(self) -> tuple[DerivedSource]:
        loss: Any = {"": self.loss} if isinstance(self.loss, Soil) else self.loss
        if isinstance(self.loss, Mapping):
            loss = {f"{name}_": soil for name, soil in self.loss.items()}
        climate = self.storms.climate if isinstance(self.storms, RecordedStorms) else self.storms
        return (DerivedSource(climate, self.catchment, loss, self.route, self.units),)

    @property
    def fitted(self) -> bool:
        return isinstance(self.storms, RecordedStorms)

    @functools.cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What is doubtful about the inputs, before any fit."""
        doubts = self.storms.doubts() if isinstance(self.storms, RecordedStorms) else []
        if self.route != "exact":
            exact, closed = self.routes(200).iloc[0]
            doubts.append(
                Notice(
                    "closed-form",
                    "The closed form is a poor approximation of its own model: its 200-year flood is "
                    f"{closed:.4g} {unit_systems.label('flow', self.units)}, and the exact one {exact:.4g}. "
                    "Do not design with it.",
                )
            )
        return (*doubts, *season_doubts(self.dam), *super().warnings)

    def routes(
        self, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS, *, annual: bool = True
    ) -> pd.DataFrame:
        """The peak by the ``exact`` route and, for a soil, the ``closed-form``, at the numbers' medians.

        With ``annual=False`` the return period is the mean time between such floods, as papers on this
        method have it, and not the reciprocal of the annual probability.
        """
        periods = checked_periods(return_periods)
        u = Tails.from_sf(1 / periods) if annual else Tails.from_log_cdf(-1 / periods)
        peaks = {route: source.quantile("peak", u, {})[0] for route, source in self._routes.items()}
        table = pd.DataFrame(peaks, pd.Index(periods, name="return_period"))
        table.attrs["units"] = unit_systems.label("flow", self.units)
        return table

    @property
    def runoff_probability(self) -> float:
        """The chance that a storm gives any runoff, by the model's route and at the numbers' medians."""
        storms = self.sources[0].storm_peaks({})
        return (
            storms.runoff_probability() if self.route == "exact" else storms.closed_runoff_probability()
        ).item()

    @functools.cached_property
    def _routes(self) -> dict[str, DerivedSource]:
        source = self.sources[0]
        routes = ROUTES if isinstance(source.loss, Mapping) else ROUTES[:1]
        return {route: dataclasses.replace(source, route=route) for route in routes}

    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        refuse_options(options)
        if not isinstance(self.storms, RecordedStorms):
            return Given()
        if method not in _METHODS:
            raise unknown_name("method for storms", method, _METHODS)
        return StormRates(self.storms, method == "mle", seed, chain_length(draws, StormRates.first_chains))

    def _estimated(self, source: int) -> list[str]:
        return list(self.sources[0].climate.numbers()) if self.fitted else []

    def _add_fitted(self, source: int, priors: "Priors") -> dict[str, Any]:
        from bayesflood.inference.rainfall.rain_pymc import add_storms

        return add_storms(self.storms, priors) if isinstance(self.storms, RecordedStorms) else {}

    def _record_groups(
        self, component: Component, bayesian: bool, rng: np.random.Generator
    ) -> dict[str, Any]:
        return storm_groups(self.storms, component, rng) if isinstance(self.storms, RecordedStorms) else {}

    def _description(self) -> dict[str, str]:
        source = self.sources[0]
        count = len(self.storms) if isinstance(self.storms, RecordedStorms) else 0
        fitted = f"; fitted to {count:,} storms, with Jeffreys's priors" if count else ""
        lines = {
            "storms": source.climate.described(self.units) + fitted,
            "catchment": self.catchment.described(self.units),
        }
        if isinstance(source.loss, Mapping):
            lines |= {
                f"soil {path[:-1]}".strip(): soil.described(self.units) for path, soil in source.loss.items()
            }
        else:
            lines["loss"] = f"{source.loss.name}: {source.loss.described(self.units)}"
        return lines | {"route": self.route}


def _loss_in_units(loss: Any, units: unit_systems.Units) -> Any:
    if not isinstance(loss, Mapping):
        converted = of_type(loss, (Soil, CurveNumber, InitialConstant), "loss").in_units(units)
        if isinstance(converted, CurveNumber | InitialConstant) and converted.impervious != 0.0:
            raise InputError(
                "impervious has no part in the derived distribution. Fold it into the loss itself."
            )
        return converted
    if not loss or not all(isinstance(name, str) and re.fullmatch(r"\w[\w -]*", name) for name in loss):
        raise InputError("loss needs at least one soil, each named with letters, digits, spaces, - and _.")
    return {name: of_type(soil, (Soil,), f"Soil {name}").in_units(units) for name, soil in loss.items()}
