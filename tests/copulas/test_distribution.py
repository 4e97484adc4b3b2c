"""Copulas in a user's own PyMC model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesflood.copulas import copula
from bayesflood.errors import InputError
from bayesflood.numerics import Tails

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_c_compiler")]
MODE = "FAST_COMPILE"


@pytest.fixture(scope="module")
def pm():
    import pymc

    return pymc


@pytest.fixture(scope="module")
def distribution():
    from bayesflood.copulas.distribution import CopulaDistribution

    return CopulaDistribution


@pytest.mark.parametrize(
    ("name", "dimension", "p"),
    [
        ("clayton_90", 2, {"theta": 2}),
        ("student_t", 2, {"rho": 0.6}),
        ("independence", 2, {}),
        ("gumbel", 3, {"theta": 2.5}),
    ],
)
def test_density_cdf_and_draws(pm, distribution, name, dimension, p):
    family, variable = copula(name, dimension), distribution.dist(name, dimension=dimension, size=600, **p)
    x = pm.draw(variable, random_seed=1, mode=MODE)
    assert x.shape == (600, dimension)
    assert stats.kendalltau(x[:, 0], x[:, -1]).statistic == pytest.approx(family.tau(p), abs=0.08)
    single, u = distribution.dist(family, **p), [Tails.from_cdf(column) for column in x[:5].T]
    assert_allclose(pm.logp(single, x[:5]).eval(mode=MODE), family.logpdf(u, {**family.default_fixed, **p}))
    assert_allclose(pm.logcdf(single, x[:5]).eval(mode=MODE), np.log(family.cdf(u, p)), atol=1e-5)


def test_observed_and_free_variables_in_a_model(pm, distribution):
    family = copula("gumbel")
    x = family.sample({"theta": 2.0}, 30, 0)
    with pm.Model() as model:
        theta = pm.Normal("theta", 2.0, 0.1)
        ranks = distribution("ranks", "gumbel", theta=theta, observed=x)
        free = distribution("free", "frank", theta=np.array([-3.0, 1.0, 3.0]))
    point = {"theta": 2.2, "free_logodds__": np.zeros((3, 2))}
    (pointwise,) = model.compile_logp([ranks], sum=False, mode=MODE)(point)
    assert_allclose(pointwise, family.logpdf([Tails.from_cdf(column) for column in x.T], {"theta": 2.2}))
    logp = model.compile_logp(mode=MODE)
    assert np.isfinite(logp(point))
    assert logp({**point, "theta": 0.5}) == -np.inf
    assert [draw.shape for draw in pm.draw([ranks, free], random_seed=1, mode=MODE)] == [(30, 2), (3, 2)]


def test_points_outside_and_bad_arguments(pm, distribution):
    assert pm.logp(distribution.dist("gumbel", theta=2.0), [0.5, 1.5]).eval(mode=MODE) == -np.inf
    with pytest.raises(InputError, match="needs theta"):
        distribution.dist("gumbel")
    with pytest.raises(InputError, match="Did you mean 'theta'"):
        distribution.dist("gumbel", teta=2.0)
    with pm.Model(), pytest.raises(InputError, match="Give 2 columns"):
        distribution("ranks", "gumbel", theta=2.0, observed=np.full((5, 3), 0.5))
