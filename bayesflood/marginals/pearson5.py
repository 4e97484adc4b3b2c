"""The two-parameter Pearson type V, or inverse gamma, distribution."""

from bayesflood.marginals._gamma_power import GammaPower
from bayesflood.numerics import Array, Parameters


class Pearson5(GammaPower):
    """scale/x is a standard gamma variate."""

    name = "pearson5"
    parameters = ("scale", "shape")
    _reciprocal = True
    _widest = 0.98

    def _tail_index(self, p: Parameters) -> Array:
        return 1 / p["shape"]
