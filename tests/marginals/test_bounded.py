"""Floods with a ceiling. The record is synthetic."""

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.extend import check_family
from bayesflood.marginals import marginal

PEAKS = np.random.default_rng(2).lognormal(4.6, 0.45, 60)
FLOODS = bf.read_floods({"year": range(1961, 2021), "peak (m3/s)": PEAKS})
X = np.array([5.0, 100, 700, 1150])
QUICK = {"progress": False}


def test_the_formulas_are_scipys():
    ours = marginal("lognormal4"), {"mu": -2.5, "sigma": 0.5, "bound": 1200.0}
    theirs = stats.johnsonsb(5, 2, 0, 1200)
    np.testing.assert_allclose(ours[0].logpdf(X, ours[1]), theirs.logpdf(X))
    np.testing.assert_allclose(ours[0].tails(X, ours[1]).log_sf, theirs.logsf(X), atol=1e-15)
    found = marginal("ev4").tails(X, {"nu": 14.0, "k": 2.5, "bound": 1200.0}).log_cdf
    np.testing.assert_allclose(found, stats.weibull_min(2.5, scale=14).logsf((1200 - X) / X))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "p"),
    [
        ("lognormal4", {"mu": -2.5, "sigma": 0.5}),
        ("ev4", {"nu": 14.0, "k": 2.5}),
        ("powergev_bounded", {"mu": 5.0, "sigma": 0.35, "xi": 0.1, "power": 0.7}),
    ],
)
def test_density_tails_and_quantile_agree(name, p):
    check_family(type(marginal(name)), bound=1200, **p)


def test_a_ceiling_holds_the_far_tail_and_leaves_the_records_reach():
    bound = bf.Prior("lognormal", mu=np.log(800), sigma=0.1)
    fits = [bf.FloodModel(FLOODS, peak=bf.Margin(**own)).fit(**QUICK) for own in ({}, {"bound": bound})]
    free, held = (fit.return_levels([10, 1e7]).squeeze() for fit in fits)
    assert held["estimate"][0].item() == pytest.approx(free["estimate"][0].item(), rel=0.02)
    assert held["upper"][1] < 1000 < free["upper"][1]
    assert fits[1].passed
    assert fits[1].parameters()["estimate"]["peak_bound"] == pytest.approx(800, rel=0.03)


@pytest.mark.parametrize("family", ["powergev", "lognormal4", "ev4"])
def test_a_classical_fit_holds_the_bound_at_its_median(family):
    bounds = "800 m3/s", bf.Prior("lognormal", mu=np.log(800), sigma=0.3)
    models = (bf.FloodModel(FLOODS, peak=bf.Margin(family, bound=bound)) for bound in bounds)
    fixed, uncertain = (
        model.fit("mle", draws=20, **QUICK).return_levels(1e5)["estimate"].item() for model in models
    )
    assert 400 < uncertain == pytest.approx(fixed, rel=1e-3)


@pytest.mark.parametrize(
    ("margin", "words"),
    [
        ({"family": "ev4"}, "needs its bound"),
        ({"bound": 150}, "bound"),
        ({"family": "gev", "bound": 900}, "bound"),
    ],
)
def test_a_missing_or_impossible_bound_is_refused(margin, words):
    with pytest.raises(bf.InputError, match=words):
        bf.FloodModel(FLOODS, peak=margin)
