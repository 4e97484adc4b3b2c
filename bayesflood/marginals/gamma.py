"""The two-parameter gamma distribution."""

from bayesflood.marginals._gamma_power import GammaPower


class TwoParameterGamma(GammaPower):
    """The two-parameter gamma distribution.

    F = P(shape, x/scale), where P is the regularised lower incomplete gamma function.

    Support: x > 0.

    Sign: the skew is 2/sqrt(shape), so a smaller `shape` is more skewed.

    Examples
    --------
    >>> p = {"shape": 4, "scale": 25}
    >>> round(float(marginal("gamma").quantile(Tails.from_sf(0.01), p)), 1)  # the 100-year value
    251.1

    References
    ----------
    Johnson, Kotz and Balakrishnan (1994). Continuous Univariate Distributions, 2nd edition.
    """

    name = "gamma"
    parameters = ("shape", "scale")
    _reciprocal = False
    _widest = 6.0
