"""The log-Pearson type III distribution."""

import math
from types import MappingProxyType

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.marginals import _forms
from bayesflood.marginals._logarithmic import Logarithmic
from bayesflood.marginals.pearson3 import SKEW, Pearson3
from bayesflood.numerics import Array, Parameters


class LogPearson3(Logarithmic):
    """The log-Pearson type III distribution of Bulletin 17C.

    log10 x is ``pearson3``, and `mean`, `sd` and `skew` are that logarithm's moments.

    Support: x > 0. With b = 10^(mean - 2 sd/skew), x > b for a positive skew and x < b for a negative one.

    Sign: `skew` > 0 is a heavy upper tail.

    Examples
    --------
    >>> p = {"mean": 2, "sd": 0.2, "skew": -0.1}
    >>> round(float(marginal("logpearson3").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    282.2

    References
    ----------
    England et al. (2019). Guidelines for Determining Flood Flow Frequency: Bulletin 17C. US Geological
    Survey Techniques and Methods 4-B5. [doi:10.3133/tm4B5](https://doi.org/10.3133/tm4B5).
    """

    name = "logpearson3"
    parameters = ("mean", "sd", "skew")
    parameter_kinds = MappingProxyType({"mean": "log10", "sd": "ratio", "skew": "ratio"})
    slow_quantile = True
    _of_logs = Pearson3()
    _log_base = math.log(10)
    _caps = MappingProxyType({"skew": (SKEW.lower, SKEW.upper)})

    def default_priors(self, sample: np.ndarray) -> dict[str, Prior]:
        # The usual spread of a scale, put on that of logarithms, would allow floods of 10^100.
        weak = super().default_priors(sample)
        return weak | {
            "sd": _forms.positive_prior(weak["sd"].median, 0.7),
            "skew": _forms.shape_prior(SKEW, 0.0, 1.0),
        }

    def _tail_index(self, p: Parameters) -> Array:
        return self._log_base * p["sd"] * p["skew"] / 2
