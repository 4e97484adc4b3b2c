"""The two-parameter lognormal distribution."""

from types import MappingProxyType

from bayesflood.marginals._logarithmic import Logarithmic
from bayesflood.marginals.normal import Normal


class Lognormal(Logarithmic):
    """The natural logarithm of x is normal."""

    name = "lognormal"
    parameters = ("mu", "sigma")
    parameter_kinds = MappingProxyType({"mu": "log", "sigma": "ratio"})
    _of_logs = Normal()
