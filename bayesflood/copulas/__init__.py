"""Copulas: how peak, volume and duration depend on one another, apart from their own distributions."""

from bayesflood.copulas.base import Copula
from bayesflood.copulas.registry import COPULAS, copula

__all__ = ["COPULAS", "Copula", "copula"]
