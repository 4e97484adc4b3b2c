"""Every marginal family, by name."""

from collections.abc import Mapping
from types import MappingProxyType

from bayesflood.errors import unknown_name
from bayesflood.marginals.base import Marginal
from bayesflood.marginals.gev import GEV
from bayesflood.marginals.gumbel import Gumbel
from bayesflood.marginals.lognormal import Lognormal
from bayesflood.marginals.logpearson3 import LogPearson3
from bayesflood.marginals.normal import Normal
from bayesflood.marginals.pearson3 import Pearson3

_FAMILIES = (
    Normal(),
    Lognormal(),
    Pearson3(),
    LogPearson3(),
    Gumbel(),
    GEV(),
)

MARGINALS: Mapping[str, Marginal] = MappingProxyType({family.name: family for family in _FAMILIES})


def marginal(name: str) -> Marginal:
    """The family of this name, such as ``"gev"``."""
    if not isinstance(name, str) or name not in MARGINALS:
        raise unknown_name("marginal family", name, MARGINALS)
    return MARGINALS[name]
