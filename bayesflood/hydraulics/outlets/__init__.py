"""The ways in which water leaves the lake, a file each."""

from bayesflood.hydraulics.outlets.base import Availability, Outlet
from bayesflood.hydraulics.outlets.orifice import Orifice
from bayesflood.hydraulics.outlets.rating import Rating
from bayesflood.hydraulics.outlets.weir import CrestOverflow, Weir

__all__ = ["Availability", "CrestOverflow", "Orifice", "Outlet", "Rating", "Weir"]
