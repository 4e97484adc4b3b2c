"""Every family's density, tails, quantile, support and moments, on the NumPy side."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesflood.errors import InputError
from bayesflood.marginals import MARGINALS, marginal
from bayesflood.numerics import NUMPY, Tails
from tests.marginals import oracle

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_matches_the_reference_table(family):
    p, columns = oracle.table(family.name)
    x = columns["x"]
    log_cdf, log_sf = family.tails(x, p)
    quantile = family.quantile(oracle.probabilities(columns), p)
    oracle.assert_matches(columns, x=quantile, logpdf=family.logpdf(x, p), logcdf=log_cdf, logsf=log_sf)
    assert family.valid(p).all()
    lower, upper = family.support(p)
    assert np.all((lower < x) & (x < upper))


def test_working_form_of_lognormal3_is_the_generalised_normal():
    family, (p, columns) = marginal("lognormal3"), oracle.table("gennormal")
    rows = p["xi"] > 0.01
    working = {"centre": p["loc"][rows], "spread": p["scale"][rows], "sigma": p["xi"][rows]}
    named = family.form().to_parameters(working, NUMPY)
    np.testing.assert_allclose(family.logpdf(columns["x"][rows], named), columns["logpdf"][rows], rtol=1e-11)


def test_beyond_either_end_the_tails_are_certain(family):
    x, p, below = oracle.beyond_support(family.name)
    assert len(x) or family.name in ("normal", "gumbel", "tcev")
    np.testing.assert_array_equal(family.logpdf(x, p), -np.inf)
    np.testing.assert_array_equal(np.exp(family.tails(x, p)), [~below, below])


def test_infinite_values_and_certain_probabilities(family):
    p, _ = oracle.table(family.name)
    lower, upper = family.support(p)
    for x, cdf, end in ((-np.inf, 0.0, lower), (np.inf, 1.0, upper)):
        log_cdf, log_sf = family.tails(np.array(x), p)
        np.testing.assert_array_equal(np.exp(log_cdf), cdf)
        np.testing.assert_array_equal(np.exp(log_sf), 1 - cdf)
        np.testing.assert_allclose(family.quantile(Tails.from_cdf(np.array(cdf)), p), end, 1e-9, 1e-9)


def test_a_missing_value_is_not_a_zero(family):
    p = oracle.typical(family.name)
    assert np.isnan([family.logpdf(np.nan, p), *family.tails(np.nan, p)]).all()
    assert np.isnan(family.quantile(Tails(np.nan, np.nan), p))


@settings(derandomize=True, database=None, deadline=None, max_examples=250)
@given(st.sampled_from(list(MARGINALS)), st.floats(0, 1), st.floats(-3.5, 5))
def test_tails_invert_the_quantile(name, position, score):
    family, (table, _) = marginal(name), oracle.table(name)
    rows = np.arange(len(table[family.parameters[0]]))
    p = {key: np.interp(position * rows[-1], rows, value) for key, value in table.items()}
    back = family.tails(family.quantile(Tails.from_score(score), p), p).score()
    assert back == pytest.approx(score, abs=1e-5)


def test_draws_broadcast_against_probabilities(family):
    p = {key: value[::9, None] for key, value in oracle.table(family.name)[0].items()}
    u = Tails.from_score(np.linspace(-2, 4, 7))
    x = family.quantile(u, p)
    one_by_one = [family.quantile(u, {k: float(v[i, 0]) for k, v in p.items()}) for i in range(len(x))]
    np.testing.assert_allclose(x, one_by_one, rtol=1e-13)
    assert family.logpdf(x, p).shape == family.tails(x, p).log_sf.shape == x.shape


def test_nonsense_parameters_are_invalid(family):
    p = oracle.typical(family.name)
    scale = next(key for key in ("scale", "sigma", "sd", "gamma") if key in p)
    assert not family.valid(p | {scale: -1.0})
    assert not any(family.valid(p | {key: bad}) for key in p for bad in (np.nan, np.inf))


@pytest.mark.parametrize("name", ["gev", "genlogistic", "genpareto", "kappa4", "extburr12"])
def test_positive_xi_is_the_heavy_tail_and_says_so(name):
    family, p = marginal(name), oracle.typical(name)
    assert family.support(p | {"xi": 0.2})[1] == np.inf > family.support(p | {"xi": -0.2})[1]
    assert "xi > 0 is a heavy upper tail" in family.shape_note


@pytest.mark.parametrize("skew", [0.0049, 0.0051, 0.03, 0.0499, 0.0501, 0.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_pearson3_is_accurate_on_both_sides_of_each_switch(skew, sign):
    family, z = marginal("pearson3"), np.array([-3.9, -1.0, 0.0, 0.3, 2.0, 7.0])
    p = {"mean": 0.0, "sd": 1.0, "skew": sign * skew}
    with mpmath.workdps(40):
        a = 4 / mpmath.mpf(skew) ** 2
        above = [mpmath.gammainc(a, a + v * mpmath.sqrt(a), mpmath.inf, regularized=True) for v in z]
        exact = Tails(*np.array([(mpmath.log(1 - q), mpmath.log(q)) for q in above], dtype=float).T)
    exact = exact if sign > 0 else exact.flipped()
    np.testing.assert_allclose(family.tails(sign * z, p), exact, rtol=1e-9)
    np.testing.assert_allclose(family.quantile(exact, p), sign * z, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "p", "other"),
    [
        ("gumbel", {"loc": 5.0, "scale": 2.0}, stats.gumbel_r(5, 2)),
        ("gev", {"loc": 5.0, "scale": 2.0, "xi": 0.23}, stats.genextreme(-0.23, 5, 2)),
        ("genpareto", {"loc": 5.0, "scale": 2.0, "xi": -0.3}, stats.genpareto(-0.3, 5, 2)),
        ("lognormal", {"mu": 0.0, "sigma": 1.2}, stats.lognorm(1.2)),
        ("pearson3", {"mean": 5.0, "sd": 2.0, "skew": -2.5}, stats.pearson3(-2.5, 5, 2)),
        ("pearson5", {"scale": 2.0, "shape": 4.5}, stats.invgamma(4.5, scale=2)),
        ("weibull3", {"loc": 5.0, "scale": 2.0, "shape": 0.69}, stats.weibull_min(0.69, 5, 2)),
        ("loglogistic", {"loc": 5.0, "scale": 2.0, "shape": 6.0}, stats.fisk(6, 5, 2)),
        ("extburr12", {"scale": 1.0, "c": 4.0, "xi": 0.5}, stats.burr12(4, 2, scale=2**0.25)),
    ],
)
def test_moments_match_scipy(name, p, other):
    mean, variance, skewness, excess = other.stats("mvsk")
    np.testing.assert_allclose(marginal(name).moments(p), [mean, variance**0.5, skewness, excess + 3], 1e-8)


def test_moments_that_do_not_exist_are_infinite():
    found = marginal("gev").moments({"loc": 0.0, "scale": 1.0, "xi": np.array([0.2, 0.3, 0.4, 0.6, 1.1])})
    assert np.isfinite(found).sum(axis=0).tolist() == [4, 3, 2, 1, 0]


def test_an_unknown_family_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'weibull3'"):
        marginal("weibull")
    assert len(MARGINALS) == 20
