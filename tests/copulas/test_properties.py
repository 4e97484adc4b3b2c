"""What must hold for any copula, on seeded random points that reach far into the tails."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bayesflood.copulas import copula
from bayesflood.copulas.concordance import PAIRS
from bayesflood.core.plain import from_plain, to_plain
from bayesflood.numerics import NUMPY, Tails
from bayesflood.numerics.tails import from_logit, logit
from tests.copulas.oracles import FAMILIES, REGISTERED, label, typical

every_family = pytest.mark.parametrize("family", FAMILIES, ids=label)
PAIR_FAMILIES = [f for f in FAMILIES if f.dimension == 2 and f.parameters]


def random_points(family, shape, reach=28.0):
    rng = np.random.default_rng(1)
    return [from_logit(reach * rng.uniform(-1, 1, shape) ** 3, NUMPY) for _ in range(family.dimension)]


def strengths(family, taus=(-0.7, 0.0, 0.3, 0.6, 0.85)):
    """Parameters in a column, one row for each tau."""
    taus = np.array(taus)[:, None, None] * (-1 if family.name.endswith(("_90", "_270")) else 1)
    return family.start(taus * np.array([1.0, 0.8, 0.9][: 2 * family.dimension - 3]))


@every_family
def test_conditional_inversion_round_trips(family):
    w, p = random_points(family, (5, 200)), strengths(family)
    u = family.from_independent(w, p)
    assert u[0] is w[0]
    order = (0, 2, 1) if getattr(family, "root", None) == 2 else range(family.dimension)
    for n in range(1, family.dimension):
        point = [x if i in order[: n + 1] else None for i, x in enumerate(u)]
        back = family.conditional_cdf(point, p, given=order[:n])
        assert_allclose(logit(back), logit(w[order[n]]), atol=1e-8)


@every_family
def test_conditional_quantile_of_any_variable(family):
    u, p = random_points(family, 3, reach=6.0), typical(family)
    for of in range(family.dimension):
        known = [None if i == of else x for i, x in enumerate(u)]
        w = family.conditional_cdf(u, p, given=[i for i, x in enumerate(known) if x])
        assert_allclose(logit(family.conditional_quantile(w, known, p)), logit(u[of]), atol=1e-6)


@every_family
def test_frechet_bounds_and_the_order_of_and_and_or(family):
    u, p = random_points(family, (5, 60 if family.dimension == 2 else 4), reach=14.0), strengths(family)
    below, above = np.exp(np.swapaxes(u, 0, 1))
    cdf, p_and, p_or, slack = family.cdf(u, p), family.p_and(u, p), family.p_or(u, p), 1 + 1e-7
    assert np.all((cdf <= below.min(axis=0) * slack) & (cdf >= 1 - above.sum(axis=0) - 1e-9))
    assert np.all((p_and > 0) | (family.name == "gaussian"))
    assert np.all(p_and <= above.min(axis=0) * slack)
    assert np.all((above.max(axis=0) <= p_or * slack) & (p_or <= above.sum(axis=0) * slack))
    assert_allclose(cdf + p_or, 1.0, atol=1e-9)


@every_family
def test_samples_follow_the_copula(family):
    p, n = typical(family), 20000
    x = family.sample(p, n, np.random.default_rng(2))
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in x.T)
    point = [0.7, 0.5, 0.6][: family.dimension]
    for share, exact in ((x <= point, family.cdf(point, p)), (x > point, family.p_and(point, p))):
        assert share.all(axis=1).mean() == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / n))
    for i, j in itertools.combinations(range(family.dimension), 2):
        pair, q = family.marginal_pair(i, j, p)
        assert stats.kendalltau(x[:, i], x[:, j]).statistic == pytest.approx(pair.tau(q), abs=0.015)
        assert stats.spearmanr(x[:, i], x[:, j]).statistic == pytest.approx(pair.rho(q), abs=0.022)


@every_family
def test_corners_and_strong_dependence_stay_finite(family):
    corners = np.array(list(itertools.product([0.0, 1e-300, 0.5, 1.0], repeat=family.dimension))).T
    u, p = [Tails.from_cdf(x) for x in corners], strengths(family, (-1.0, 1.0))
    if family.dimension == 2:
        p = family.from_tau(np.array([[-1.0], [0.0], [0.995], [1.0]]))
        assert_allclose(family.cdf(u, p)[..., -4:] - corners[1, -4:], 0, atol=1e-9)
    assert np.isfinite(family.logpdf(u, p)).all()
    assert not np.isnan(family.from_independent(u, p)[1:]).any()


@every_family
def test_forms_round_trip_and_hold_the_start(family):
    taus = np.array(list(itertools.product([-1.0, 0.0, 0.5, 1.0, np.nan], repeat=2 * family.dimension - 3)))
    p, priors = family.start(taus), family.default_priors()
    assert tuple(p) == family.parameters
    assert np.all(family.valid(p))
    for n in range(len(p) + 1):
        for given in map(set, itertools.combinations(p, n)):
            form = family.form(given)
            values = form.from_parameters(p, NUMPY)
            assert given <= set(values) == {c.name for c in form.coordinates}
            for c in form.coordinates:
                assert np.all((c.lower < values[c.name]) & (values[c.name] < c.upper))
                assert priors[c.name].proper
                assert priors[c.name].support == (c.lower, c.upper)
            for name, value in form.to_parameters(values, NUMPY).items():
                assert_allclose(value, p[name], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("family", PAIR_FAMILIES, ids=label)
def test_default_priors_are_about_uniform_in_tau(family):
    rng, priors, form = np.random.default_rng(3), family.default_priors(), family.form()
    values = {c.name: priors[c.name].from_score(rng.normal(size=200)) for c in form.coordinates}
    low, high = (family.tau(family.from_tau(end)) for end in (-1.0, 1.0))
    tau = family.tau({**form.to_parameters(values, NUMPY), **family.default_fixed})
    assert stats.kstest((tau - low) / (high - low), "uniform").statistic < 0.2


@pytest.mark.parametrize("family", PAIR_FAMILIES, ids=label)
@pytest.mark.parametrize("measure", ["tau", "rho"])
def test_inversions_reach_the_nearest_value_the_family_has(family, measure):
    target = np.array([[-0.97, -0.4, -1e-3, 0.0], [1e-3, 0.2, 0.6, 0.98]])
    reached = getattr(family, measure)(getattr(family, f"from_{measure}")(target))
    if family.name.endswith(("_90", "_270")):
        target = np.minimum(target, 0.0)
    elif family.name == "a12":
        target = np.maximum(target, 1 / 3 if measure == "tau" else 4 * np.pi**2 - 39)
    elif family.name not in ("gaussian", "student_t", "frank", "plackett"):
        target = np.maximum(target, 0.0)
    assert_allclose(reached, target, atol=1e-7)


def test_inversions_hold_a_second_parameter():
    assert copula("bb1").from_tau(0.5, {"theta": 1.0})["delta"] == pytest.approx(4 / 3)
    assert copula("bb1").from_tau(0.6, {"delta": 2.0})["theta"] == pytest.approx(0.5)
    p = copula("t_ev").from_tau(0.5, {"df": 9.0})
    assert (p["df"], copula("t_ev").tau(p)) == pytest.approx((9.0, 0.5))


def test_impossible_correlations_are_made_positive_definite():
    family = copula("gaussian", 3)
    assert family.valid(family.from_tau([0.9, -0.9, 0.9]))
    form, rng = family.form(), np.random.default_rng(4)
    p = form.to_parameters({c.name: rng.uniform(-1, 1, 500) for c in form.coordinates}, NUMPY)
    a, b, c = p.values()
    assert np.all(1 + 2 * a * b * c - a**2 - b**2 - c**2 > 0)


def test_rotations_follow_their_definitions():
    base, p, u, v = copula("clayton"), {"theta": 3.0}, 0.3, 0.8
    assert copula("clayton_90").cdf([u, v], p) == pytest.approx(v - base.cdf([1 - u, v], p))
    assert copula("clayton_180").cdf([u, v], p) == pytest.approx(u + v - 1 + base.cdf([1 - u, 1 - v], p))
    assert copula("clayton_270").cdf([u, v], p) == pytest.approx(u - base.cdf([u, 1 - v], p))
    assert copula("clayton_180").tail_dependence(p) == base.tail_dependence(p)[::-1]
    assert copula("clayton_90").marginal_pair(1, 0, p)[0] == copula("clayton", rotation=270)
    assert copula("clayton_90").form().from_parameters(p, NUMPY) == pytest.approx({"tau": -0.6})


@pytest.mark.parametrize("root", [0, 1, 2])
def test_a_vine_of_gaussians_is_the_gaussian(root):
    gaussian, p = copula("gaussian", 3), {"rho12": 0.8, "rho13": -0.2, "rho23": 0.25}
    vine, (i, j) = copula("vine", 3, pairs=["gaussian"] * 3, root=root), PAIRS[2 - root]
    precision = np.linalg.inv([[1, 0.8, -0.2], [0.8, 1, 0.25], [-0.2, 0.25, 1]])
    q = {**p, f"rho{i + 1}{j + 1}": -precision[i, j] / np.sqrt(precision[i, i] * precision[j, j])}
    u = random_points(vine, 4, reach=5.0)
    assert_allclose(vine.logpdf(u, q), gaussian.logpdf(u, p), atol=1e-10)
    for name in ("cdf", "p_and", "p_or"):
        assert_allclose(getattr(vine, name)(u, q), getattr(gaussian, name)(u, p), rtol=1e-6)
    assert (vine.tau(q), vine.rho(q)) == pytest.approx((gaussian.tau(p), gaussian.rho(p)), abs=5e-4)


def test_a_vine_matches_three_taus():
    vine, taus = copula("vine", 3, pairs=["gumbel", "frank", "clayton_90"]), [0.6, -0.1, -0.3]
    p = vine.from_tau(taus)
    pairs = [vine.marginal_pair(i, j, p) for i, j in PAIRS]
    assert_allclose([pair.tau(q) for pair, q in pairs], taus, atol=1e-3)


def test_a_vine_inherits_tail_dependence():
    """The symmetric Clayton copula is a vine whose conditional pair has theta/(1 + theta)."""
    vine = copula("vine", 3, pairs=["clayton"] * 3)
    p = {"theta12": 2.0, "theta13": 2 / 3, "theta23": 2.0}
    assert vine.tail_dependence(p) == pytest.approx((3**-0.5, 0.0), abs=1e-8)
    pair, q = vine.marginal_pair(0, 2, p)
    assert pair.tail_dependence(q) == pytest.approx((2**-0.5, 0.0), abs=1e-8)


@pytest.mark.slow
def test_a_vine_has_the_kendall_distribution_of_the_clayton_copula_it_equals():
    vine, t = copula("vine", 3, pairs=["clayton"] * 3), np.array([0.5, 0.999])
    ours = vine.kendall_sf(t, {"theta12": 2.0, "theta13": 2 / 3, "theta23": 2.0})
    assert_allclose(ours, copula("clayton", 3).kendall_sf(t, {"theta": 2.0}), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "dimension", "p"),
    [
        ("independence", 3, {}),
        ("gumbel", 3, {"theta": 1.0}),
        ("frank", 2, {"theta": 0.0}),
        ("plackett", 2, {"theta": 1.0}),
        ("joe_90", 2, {"theta": 1.0}),
        ("gaussian", 3, {"rho12": 0.0, "rho13": 0.0, "rho23": 0.0}),
    ],
)
def test_independence_inside_other_families(name, dimension, p):
    family, t = copula(name, dimension), Tails.from_sf(np.array([0.5, 1e-3, 1e-12]))
    assert_allclose(family.kendall_sf(t, p), special.gammainc(dimension, -t.log_cdf), rtol=1e-4)
    assert_allclose(family.p_and([t] * dimension, p), np.exp(dimension * t.log_sf), rtol=1e-6)
    assert_allclose(family.logpdf([t] * dimension, p), 0.0, atol=1e-12)


def test_gumbel_inversion_holds_from_independence_to_near_identity():
    family, p = copula("gumbel"), {"theta": 1 + np.append(0, np.logspace(-12, 3, 31))[:, None]}
    w = random_points(family, (32, 500), reach=60.0)
    assert_allclose(logit(family.conditional_cdf(family.from_independent(w, p), p)), logit(w[1]), atol=1e-9)


@every_family
def test_families_are_saved_and_named(family):
    assert from_plain(to_plain(family, {}), {}) == family
    assert family.name == "vine" or copula(family.name, family.dimension) == family


def test_each_family_gives_its_own_answer():
    answers = [f.p_and([0.99] * f.dimension, typical(f)) for f in REGISTERED]
    assert len(set(np.round(answers, 9))) == len(answers)
