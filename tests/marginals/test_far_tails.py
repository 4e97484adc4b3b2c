"""Densities very far from the data, where an optimiser may stray and a capped term must still cancel."""

import numpy as np
import pytest

from bayesflood.marginals import MARGINALS, marginal

SAMPLE = np.array([482.0, 460, 391, 733, 1210, 505, 618, 447, 902, 560])


@pytest.mark.parametrize("family", MARGINALS)
def test_the_density_is_tiny_far_from_the_sample(family):
    law, far = marginal(family), np.array([-1e100, -1e30, -1e8, 1e8, 1e30, 1e100])
    with np.errstate(all="ignore"):
        assert (law.logpdf(far, law.start(SAMPLE)) < -20).all()


@pytest.mark.parametrize("h", [-2.0, -1.0, -0.1])
def test_kappa_has_an_exponential_lower_tail_for_negative_h(h):
    """At xi = 0, F tends to (-h exp(-x))^(1/h)."""
    law, p, x = marginal("kappa4"), {"loc": 0.0, "scale": 1.0, "xi": 0.0, "h": h}, np.array([-50, -400, -1e5])
    log_cdf = (np.log(-h) - x) / h
    np.testing.assert_allclose(law.tails(x, p).log_cdf, log_cdf, rtol=1e-10)
    np.testing.assert_allclose(law.logpdf(x, p), log_cdf - np.log(-h), rtol=1e-10)
