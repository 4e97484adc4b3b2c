"""Reservoirs, outlets, hydrograph shapes and level-pool routing.

Numba is imported when something is first routed, and PyTensor only by `bayesflood.hydraulics.op`.
"""

from bayesflood.hydraulics.dam import Dam
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.hydraulics.outlets import CrestOverflow, Orifice, Outlet, Rating, Weir
from bayesflood.hydraulics.peaks import Peaks
from bayesflood.hydraulics.reservoir import Reservoir
from bayesflood.hydraulics.routed import RoutedFlood, route
from bayesflood.hydraulics.shapes import SHAPES, Shape, shape
from bayesflood.hydraulics.stage_record import StageRecord

__all__ = [
    "SHAPES",
    "CrestOverflow",
    "Dam",
    "Hydrographs",
    "Orifice",
    "Outlet",
    "Peaks",
    "Rating",
    "Reservoir",
    "RoutedFlood",
    "Shape",
    "StageRecord",
    "Weir",
    "route",
    "shape",
]
