"""The model of floods derived from the statistics of storms, the soil and the stream network."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesflood.core import units as unit_systems
from bayesflood.core.plain import saved_as
from bayesflood.errors import InputError
from bayesflood.hydraulics import Dam
from bayesflood.models.base import FittableModel
from bayesflood.numerics import Tails
from bayesflood.rainfall import Catchment, CurveNumber, InitialConstant, RecordedStorms, Soil, StormClimate
from bayesflood.rainfall.arguments import of_type
from bayesflood.risk.return_levels import DEFAULT_RETURN_PERIODS, checked_periods
from bayesflood.specs.rain.derived import DerivedSpecification
from bayesflood.specs.rain.storm_inputs import shared_units


@saved_as("DerivedFloodModel")
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DerivedFloodModel(FittableModel):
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

    if TYPE_CHECKING:
        spec: DerivedSpecification = dataclasses.field(init=False)

    storms: StormClimate | RecordedStorms
    catchment: Catchment
    loss: Soil | Mapping[str, Soil] | CurveNumber | InitialConstant
    _: dataclasses.KW_ONLY
    route: str = "exact"
    dam: Dam | None = None
    units: unit_systems.Units = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        storms: Any = of_type(self.storms, (StormClimate, RecordedStorms), "storms")
        recorded = isinstance(storms, RecordedStorms)
        units = shared_units(self.units, self.dam, storms=storms if recorded else None)
        spec = DerivedSpecification(
            storms if recorded else storms.in_units(units),
            of_type(self.catchment, (Catchment,), "catchment").in_units(units),
            _loss_in_units(self.loss, units),
            self.route,
            self.dam,
            units,
        )
        self.__setstate__({"spec": spec.checked()})

    def routes(
        self, return_periods: float | Sequence[float] = DEFAULT_RETURN_PERIODS, *, annual: bool = True
    ) -> pd.DataFrame:
        """The peak by the ``exact`` route and, for a soil, the ``closed-form``, at the numbers' medians.

        With ``annual=False`` the return period is the mean time between such floods, as papers on this
        method have it, and not the reciprocal of the annual probability.
        """
        periods = checked_periods(return_periods)
        u = Tails.from_sf(1 / periods) if annual else Tails.from_log_cdf(-1 / periods)
        table = pd.DataFrame(self.spec.peaks_by_route(u), pd.Index(periods, name="return_period"))
        table.attrs["units"] = unit_systems.label("flow", self.units)
        return table

    @property
    def runoff_probability(self) -> float:
        """The chance that a storm gives any runoff, by the model's route and at the numbers' medians."""
        storms = self.spec.sources[0].storm_peaks({})
        return (
            storms.runoff_probability() if self.route == "exact" else storms.closed_runoff_probability()
        ).item()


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
