"""The array namespace, and probabilities that keep both tails."""

import mpmath
import numpy as np
import pytest

from bayesflood.numerics import NUMPY, Tails, tensor_namespace
from bayesflood.numerics.branches import either
from bayesflood.numerics.roots import bracketed_roots

NEAR_ZERO = [-0.5, -1.01e-4, -0.99e-4, -1e-12, 1e-12, 0.99e-4, 1.01e-4, 3.0]
EXACT = {
    "expm1_ratio": (lambda x: mpmath.expm1(x) / x, NEAR_ZERO),
    "log1p_ratio": (lambda x: mpmath.log1p(x) / x, NEAR_ZERO),
    "log1mexp": (lambda x: mpmath.log1p(-mpmath.exp(x)), [-100.0, -0.7, -0.69, -1e-12]),
    "softplus": (lambda x: mpmath.log1p(mpmath.exp(x)), [-100.0, -1.0, 0.0, 30.0, 800.0]),
    "ndtr": (mpmath.ncdf, [-20.0, 0.0, 3.0]),
    "log_ndtr": (lambda x: mpmath.log(mpmath.ncdf(x)), [-60.0, -1.01, -0.99, 0.0, 9.0]),
}


def exact(name, order):
    function, points = EXACT[name]
    with mpmath.workdps(60):
        return [float(mpmath.diff(function, mpmath.mpf(x), order)) for x in points]


@pytest.mark.parametrize("name", EXACT)
def test_stable_forms(name):
    np.testing.assert_allclose(getattr(NUMPY, name)(np.array(EXACT[name][1])), exact(name, 0), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_stable_forms_and_their_gradients_in_pytensor(name):
    import pytensor.tensor as pt

    x = pt.dvector()
    y = getattr(tensor_namespace(), name)(x)
    value, slope = pt.stack([y, pt.grad(y.sum(), x)]).eval({x: EXACT[name][1]}, mode="FAST_COMPILE")
    np.testing.assert_allclose(value, exact(name, 0), rtol=1e-12)
    np.testing.assert_allclose(slope, exact(name, 1), rtol=1e-9)


def test_tails_keep_a_probability_that_one_minus_would_lose():
    u = Tails.from_sf(1e-30)
    assert u.log_cdf == -1e-30
    assert Tails.from_log_cdf(u.log_cdf).log_sf == pytest.approx(np.log(1e-30))
    assert Tails.from_log_sf(u.log_sf).log_cdf == pytest.approx(-1e-30, rel=1e-12, abs=0)
    scores = np.array([-30.0, -1.0, 0.5, 30.0])
    np.testing.assert_allclose(Tails.from_score(scores).score(), scores, rtol=1e-12)
    np.testing.assert_allclose(Tails.from_score(scores).flipped().score(), -scores, rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_either_shows_each_formula_only_its_own_elements():
    x, factor = np.array([-4.0, 9.0]), np.array([[1.0], [2.0]])
    roots = either(x > 0, lambda x, f: f * np.sqrt(x), lambda x, f: -f * np.sqrt(-x), (x, factor), (), NUMPY)
    assert roots.tolist() == [[-2, 3], [-4, 6]]


def test_bracketed_roots_are_found_quickly_and_others_give_the_nearer_end():
    aims, calls = np.array([1e-9, 2.0, 500.0, -1.0, 2000.0, np.nan]), []

    def excess(x, rows):
        calls.append(len(rows))
        return aims[rows] - x**3

    found = bracketed_roots(excess, np.zeros(6), np.full(6, 10.0), 1e-12)
    np.testing.assert_allclose(found, [*np.cbrt(aims[:3]), 0, 10, np.nan], atol=1e-12)
    assert len(calls) < 30  # halving would take 45


def test_log1mexp_gives_a_large_array_the_digits_of_its_small_parts():
    x = np.r_[-np.logspace(-300, 3, 1996), 0.0, -np.inf, np.nan, -np.log(2)].reshape(50, 40).T
    np.testing.assert_array_equal(NUMPY.log1mexp(x), [NUMPY.log1mexp(row) for row in x])
