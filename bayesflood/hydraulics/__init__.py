"""Reservoirs, outlets, hydrograph shapes and level-pool routing.

Numba is imported when something is first routed, and PyTensor only when a graph is.
"""

from bayesflood.hydraulics.dam import Dam, Upstream, router_of
from bayesflood.hydraulics.failure_modes import Failure
from bayesflood.hydraulics.hydrographs import Hydrographs
from bayesflood.hydraulics.operation import Operation
from bayesflood.hydraulics.outlets import CrestOverflow, Gates, Orifice, Outlet, Rating, Weir
from bayesflood.hydraulics.reservoir import Reservoir
from bayesflood.hydraulics.routed import RoutedFlood
from bayesflood.hydraulics.shapes import SHAPES, Shape, shape
from bayesflood.hydraulics.stage_record import StageRecord
from bayesflood.hydraulics.waves import Waves
from bayesflood.hydraulics.without_dam import route

__all__ = [
    "SHAPES",
    "CrestOverflow",
    "Dam",
    "Failure",
    "Gates",
    "Hydrographs",
    "Operation",
    "Orifice",
    "Outlet",
    "Rating",
    "Reservoir",
    "RoutedFlood",
    "Shape",
    "StageRecord",
    "Upstream",
    "Waves",
    "Weir",
    "route",
    "router_of",
    "shape",
]
