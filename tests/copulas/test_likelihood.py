"""Every pattern of knowledge, against integrals of the density and sums that must hold."""

import itertools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesflood.copulas import copula
from bayesflood.numerics import Tails
from tests.copulas.oracles import FAMILIES, label, typical

LOW, HIGH = (0.35, 0.5, 0.2), (0.7, 0.85, 0.6)


def likelihood(family, knowledge, p, low=LOW, high=HIGH):
    """An exact value, `below` and a range's start are at `low`; `above` and a range's end at `high`."""
    ends = []
    for known, a, b in zip(knowledge, map(Tails.from_cdf, low), map(Tails.from_cdf, high), strict=False):
        choices = {"exact": (a, a), "range": (a, b), "below": (None, a), "above": (b, None)}
        ends.append(choices.get(known, (None, None)))
    return np.exp(family.log_likelihood(knowledge, *zip(*ends, strict=True), p))


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_ranges_are_integrals_of_the_density(family):
    p, (nodes, weights) = typical(family), np.polynomial.legendre.leggauss(16)
    for knowledge in itertools.product(("exact", "range"), repeat=family.dimension):
        axes = [
            ([a], [1.0]) if known == "exact" else (a + (b - a) * (nodes + 1) / 2, (b - a) * weights / 2)
            for known, a, b in zip(knowledge, LOW, HIGH, strict=False)
        ]
        points, masses = (np.meshgrid(*part) for part in zip(*axes, strict=True))
        density = np.exp(family.logpdf([Tails.from_cdf(x) for x in points], p))
        assert likelihood(family, knowledge, p) == pytest.approx(
            (density * np.prod(masses, axis=0)).sum(), rel=1e-7
        )


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_below_range_and_above_add_up_to_missing(family):
    """With the test above, this pins every pattern to the density."""
    p, kinds = typical(family), ("exact", "range", "below", "above", "missing")
    values = {k: likelihood(family, k, p) for k in itertools.product(kinds, repeat=family.dimension)}
    for pattern, value in values.items():
        for i in (i for i, known in enumerate(pattern) if known == "missing"):
            parts = [values[(*pattern[:i], kind, *pattern[i + 1 :])] for kind in kinds[1:4]]
            assert sum(parts) == pytest.approx(value, rel=1e-8), pattern
    rest = ("missing",) * (family.dimension - 1)
    assert_allclose([values[(kind, *rest)] for kind in kinds], [1.0, 0.35, 0.35, 0.3, 1.0])


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.dimension == 3], ids=label)
@pytest.mark.parametrize("upper_tail", [False, True])
def test_a_rounded_duration_keeps_its_digits_in_both_tails(family, upper_tail):
    p, (nodes, weights) = typical(family), np.polynomial.legendre.leggauss(12)
    tail = Tails.from_sf if upper_tail else Tails.from_cdf
    low, high = [tail(1e-12), tail(2e-12)][:: -1 if upper_tail else 1]
    for exact in ([Tails.from_cdf(0.4), Tails.from_cdf(0.7)], [tail(1e-9), tail(1e-10)]):
        density = np.exp(family.logpdf([*exact, tail(1e-12 * (nodes + 3) / 2)], p))
        ours = family.log_likelihood(("exact", "exact", "range"), [*exact, low], [*exact, high], p)
        assert ours == pytest.approx(np.log(1e-12 * density @ weights / 2), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "theta", "phi", "psi"),
    [
        ("clayton", 2.0, lambda u: u**-2 - 1, lambda s: 1 / mpmath.sqrt(1 + s)),
        (
            "gumbel",
            1.0625,
            lambda u: (-mpmath.log(u)) ** 1.0625,
            lambda s: mpmath.exp(-(mpmath.root(s, 17) ** 16)),
        ),
        (
            "frank",
            8.0,
            lambda u: -mpmath.log(mpmath.expm1(-8 * u) / mpmath.expm1(-8)),
            lambda s: -mpmath.log1p(mpmath.expm1(-8) * mpmath.exp(-s)) / 8,
        ),
    ],
    ids=["clayton", "gumbel", "frank"],
)
@pytest.mark.parametrize("dimension", [2, 3])
def test_and_probability_against_exact_inclusion_and_exclusion(name, theta, phi, psi, dimension):
    q = 10 ** np.random.default_rng(5).uniform(-13, 0, (12, dimension))
    with mpmath.workdps(80):
        exact = [
            float(
                sum(
                    (-1) ** n * psi(sum((phi(1 - mpmath.mpf(x)) for x in chosen), mpmath.mpf(0)))
                    for n in range(dimension + 1)
                    for chosen in itertools.combinations(row, n)
                )
            )
            for row in q
        ]
    ours = copula(name, dimension).p_and([Tails.from_sf(x) for x in q.T], {"theta": theta})
    assert_allclose(ours, exact, rtol=1e-6)


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.dimension == 2], ids=label)
def test_a_range_and_an_open_end_add_up_far_in_the_tails(family):
    """A closed range goes by another route than an orthant. The t copula has mass in all four corners."""
    rng = np.random.default_rng(6)
    p, q = family.start(rng.uniform(-0.95, 0.95, (60, 1))), 10 ** rng.uniform(-12, 0, (2, 60))
    u, v, far = map(Tails.from_sf, (*q, 1e-14))
    between = np.exp(family.log_likelihood(("above", "range"), [u, v], [None, far], p))
    assert_allclose(between + family.p_and([u, far], p), family.p_and([u, v], p), rtol=1e-6, atol=1e-46)
