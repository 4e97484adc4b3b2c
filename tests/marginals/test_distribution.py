"""A family inside a user's own PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

from bayesflood.errors import InputError
from bayesflood.marginals import marginal
from bayesflood.marginals.distribution import MarginalDistribution
from bayesflood.numerics import Tails
from tests.marginals import oracle

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:.*object mode")]

PYTHON = Mode(linker="py", optimizer=None)
VOLUME = oracle.SAMPLES["volume"]


def test_every_family_is_a_pymc_distribution(family):
    p, x, u = oracle.typical(family.name), VOLUME[:3], np.array([0.01, 0.5, 0.999])
    rv = MarginalDistribution.dist(family.name, **p)
    found = pt.stack([pm.logp(rv, x), pm.logcdf(rv, x), pm.icdf(rv, u)]).eval(mode=PYTHON)
    expected = family.logpdf(x, p), family.tails(x, p).log_cdf, family.quantile(Tails.from_cdf(u), p)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    draws = pm.draw(MarginalDistribution.dist(family.name, size=300, **p), random_seed=5, mode="FAST_COMPILE")
    assert stats.kstest(np.exp(family.tails(draws, p).log_cdf), "uniform").pvalue > 0.01


def test_a_parameter_called_shape_is_not_the_variables_shape():
    with pm.Model(coords={"site": ["a", "b"]}) as model:
        seen = MarginalDistribution("seen", "gamma", shape=4.0, scale=50.0, observed=VOLUME)
        latent = MarginalDistribution("latent", "weibull3", loc=3.0, scale=2.0, shape=1.0, dims="site")
    assert [rv.shape.eval(mode="FAST_COMPILE").tolist() for rv in (seen, latent)] == [[45], [2]]
    point = {"latent_interval__": np.zeros(2)}
    expected = stats.gamma(4, scale=50).logpdf(VOLUME).sum() + 2 * stats.expon(3, 2).logpdf(4)
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected)


def test_censoring_and_the_prior_predictive():
    other, seen = stats.genextreme(-0.1, 160, 70), np.clip(VOLUME, 120, 350)
    with pm.Model() as model:
        loc = pm.Normal("loc", 160, 1)
        floods = MarginalDistribution.dist("gev", loc=loc, scale=70, xi=0.1)
        pm.Censored("seen", floods, lower=120, upper=350, observed=seen)
        prior = pm.sample_prior_predictive(200, random_seed=6).prior_predictive["seen"].values
    assert np.mean(prior == 120) == pytest.approx(other.cdf(120), abs=0.015)
    expected = np.select(
        [seen == 120, seen == 350], [other.logcdf(120), other.logsf(350)], other.logpdf(seen)
    )
    logp = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")
    assert logp({"loc": 160.0}) == pytest.approx(expected.sum())


def test_invalid_parameters_have_no_density():
    with pm.Model() as model:
        MarginalDistribution("peak", "gumbel", loc=0.0, scale=pm.Flat("scale"), observed=[1.0])
    with np.errstate(invalid="ignore"):
        assert model.compile_logp(mode="FAST_COMPILE")({"scale": -1.0}) == -np.inf


def test_a_wrong_or_missing_parameter_is_named():
    with pytest.raises(InputError, match=r"Unknown parameter of gev 'k'.*loc, scale, xi"):
        MarginalDistribution.dist("gev", loc=0, scale=1, k=0.1)
    with pytest.raises(InputError, match="gev family needs xi"):
        MarginalDistribution.dist("gev", loc=0, scale=1)


def test_wakeby_keeps_its_gradient_through_pymcs_rewrites():
    p = oracle.typical("wakeby5")
    with pm.Model() as model:
        MarginalDistribution("volume", "wakeby5", **(p | {"delta": pm.Flat("delta")}), observed=VOLUME)
    ahead, behind = (marginal("wakeby5").logpdf(VOLUME, p | {"delta": d}).sum() for d in (1e-6, -1e-6))
    slope = model.compile_dlogp(mode="FAST_COMPILE")({"delta": 0.0})
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
