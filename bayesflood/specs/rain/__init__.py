"""Floods from rain."""
