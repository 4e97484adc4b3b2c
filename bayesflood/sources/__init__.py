"""Flood sources: each turns a parameter draw and points of the unit cube into hydrographs."""
