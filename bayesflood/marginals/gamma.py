"""The two-parameter gamma distribution."""

from bayesflood.marginals._gamma_power import GammaPower


class Gamma(GammaPower):
    """x/scale is a standard gamma variate."""

    name = "gamma"
    parameters = ("shape", "scale")
    _reciprocal = False
    _widest = 6.0
