"""The building blocks of floods from rainfall: rain, storms, losses, unit hydrographs and basins."""

from bayesflood.rainfall.basin import Basin
from bayesflood.rainfall.channels import Muskingum, Recession
from bayesflood.rainfall.climate import RecordedStorms, StormClimate
from bayesflood.rainfall.derived import Catchment
from bayesflood.rainfall.intensity import IntensityCurve
from bayesflood.rainfall.losses import CurveNumber, InitialConstant
from bayesflood.rainfall.maxima import RainMaxima, rain_maxima
from bayesflood.rainfall.observed import ObservedStorm
from bayesflood.rainfall.patterns import AlternatingBlock, StormPattern
from bayesflood.rainfall.soils import Soil
from bayesflood.rainfall.unit_hydrographs import Clark, Scs, Snyder, kirpich

__all__ = [
    "AlternatingBlock",
    "Basin",
    "Catchment",
    "Clark",
    "CurveNumber",
    "InitialConstant",
    "IntensityCurve",
    "Muskingum",
    "ObservedStorm",
    "RainMaxima",
    "Recession",
    "RecordedStorms",
    "Scs",
    "Snyder",
    "Soil",
    "StormClimate",
    "StormPattern",
    "kirpich",
    "rain_maxima",
]
