"""Several priors on T-year floods, and those that the record contradicts. The record is synthetic."""

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf

PEAKS = stats.genextreme(-0.1, 200, 70).rvs(40, np.random.default_rng(5))
FLOODS = bf.read_floods({"year": range(1981, 2021), "peak (m3/s)": PEAKS})
STATED = {10: (380, 0.08), 100: (650, 0.12), 1000: (1050, 0.18)}
PRIORS = {t: bf.Prior("lognormal", mu=np.log(x), sigma=sigma) for t, (x, sigma) in STATED.items()}


@pytest.mark.slow
def test_three_give_the_posterior_that_drawing_the_quantiles_themselves_gives():
    rng, variates = np.random.default_rng(1), -np.log(-np.log1p(-1 / np.array([*STATED])))
    q = np.array([rng.lognormal(np.log(x), sigma, 400_000) for x, sigma in STATED.values()])
    shapes = np.linspace(-0.6, 0.9, 1500)
    reach = np.expm1(shapes * variates[:, None]) / shapes
    xi = np.interp(np.divide(*np.diff(q, axis=0)[::-1]), np.divide(*np.diff(reach, axis=0)[::-1]), shapes)
    reach = np.expm1(xi * variates[:, None]) / xi
    scale = np.maximum((q[1] - q[0]) / (reach[1] - reach[0]), 1e-3)
    logs = sum(stats.genextreme.logpdf(x, -xi, q[0] - scale * reach[0], scale) for x in PEAKS)
    expected = np.quantile(q[2], [0.05, 0.5, 0.95], weights=np.exp(logs - logs.max()), method="inverted_cdf")
    flat = dict.fromkeys(["loc", "scale", "xi"], bf.Prior("flat"))
    fit = bf.FloodModel(FLOODS, peak=bf.Margin("gev", flat, quantile_priors=PRIORS)).fit(progress=False)
    found = fit.return_levels(1000)
    np.testing.assert_allclose([found[k].item() for k in ("lower", "estimate", "upper")], expected, rtol=0.03)


@pytest.mark.slow
def test_before_the_record_the_default_laws_quantiles_are_those_stated():
    peak = bf.Margin(quantile_priors={t: PRIORS[t] for t in (10, 1000)})
    found = bf.FloodModel(FLOODS, peak=peak).priors.return_levels([10, 1000]).squeeze()
    medians, sigmas = np.transpose([STATED[10], STATED[1000]])
    np.testing.assert_allclose(found["estimate"], medians, rtol=0.03)
    np.testing.assert_allclose(np.log(found["upper"] / found["lower"]) / 3.29, sigmas, rtol=0.1)


@pytest.mark.parametrize(
    ("flood", "passes", "warns"), [(1500, True, False), (42, False, True), (40_000, None, True)]
)
def test_a_prior_that_the_record_contradicts_is_named(flood, passes, warns):
    peak = bf.Margin("gumbel", quantile_priors={10_000: bf.Prior("lognormal", mu=np.log(flood), sigma=0.3)})
    fit = bf.FloodModel(FLOODS, peak=peak).fit(progress=False)
    assert passes in (None, fit.passed)
    assert ("prior on the 10,000-year peak" in "".join(fit.warnings)) == warns
