"""Every marginal family, by name."""

from collections.abc import Mapping
from types import MappingProxyType

from bayesflood.errors import unknown_name
from bayesflood.marginals.base import Marginal
from bayesflood.marginals.bounded import BOUNDED
from bayesflood.marginals.extburr12 import ExtBurr12
from bayesflood.marginals.gamma import TwoParameterGamma
from bayesflood.marginals.genlogistic import GenLogistic
from bayesflood.marginals.genpareto import GenPareto
from bayesflood.marginals.gev import GEV
from bayesflood.marginals.gumbel import Gumbel
from bayesflood.marginals.kappa4 import Kappa4
from bayesflood.marginals.loglogistic import LogLogistic
from bayesflood.marginals.lognormal import Lognormal
from bayesflood.marginals.lognormal3 import Lognormal3
from bayesflood.marginals.logpearson3 import LogPearson3
from bayesflood.marginals.mixtures import LognormalMixture, TwoComponentExtreme
from bayesflood.marginals.normal import Normal
from bayesflood.marginals.pearson3 import Pearson3
from bayesflood.marginals.pearson5 import Pearson5
from bayesflood.marginals.pearson5_3 import ShiftedPearson5
from bayesflood.marginals.powergev import PowerGEV
from bayesflood.marginals.powerpareto import PowerPareto
from bayesflood.marginals.wakeby5 import Wakeby5
from bayesflood.marginals.weibull3 import Weibull3

DEFAULT_LAW = PowerGEV.name
# It is not listed, because it needs a threshold and a rate. A model of events turns the default law into it.
DEFAULT_OF_EVENTS = PowerPareto()
_FAMILIES = (
    PowerGEV(),
    Normal(),
    Lognormal(),
    Lognormal3(),
    TwoParameterGamma(),
    Pearson3(),
    LogPearson3(),
    Gumbel(),
    GEV(),
    GenLogistic(),
    LogLogistic(),
    Weibull3(),
    Pearson5(),
    ShiftedPearson5(),
    ExtBurr12(),
    Kappa4(),
    Wakeby5(),
    GenPareto(),
    LognormalMixture(),
    TwoComponentExtreme(),
)

_BY_NAME: dict[str, Marginal] = {family.name: family for family in _FAMILIES}
MARGINALS: Mapping[str, Marginal] = MappingProxyType(_BY_NAME)


def add(family: Marginal) -> None:
    if type(family).quantile is Marginal.quantile:
        type(family).slow_quantile = True
    _BY_NAME[family.name] = family


def marginal(name: str) -> Marginal:
    """The marginal family of this name. Its docstring gives its formula, support and sign.

    Parameters
    ----------
    name
        Such as ``"gev"``. A wrong one is answered with the list.

    Returns
    -------
    Marginal
        It holds no parameter values.

    Examples
    --------
    >>> marginal("gev").parameters
    ('loc', 'scale', 'xi')
    """
    if isinstance(name, str) and name == DEFAULT_OF_EVENTS.name:
        return DEFAULT_OF_EVENTS
    if isinstance(name, str) and name in BOUNDED and name not in MARGINALS:  # unlisted: they need a bound
        return BOUNDED[name]
    if not isinstance(name, str) or name not in MARGINALS:
        raise unknown_name("marginal family", name, [*MARGINALS, *BOUNDED])
    return MARGINALS[name]
