"""Two kinds of flood with no labels, or only some."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.marginals import marginal
from tests.risk import dams

RAIN, SNOW = stats.gumbel_r(80, 70), stats.gumbel_r(130, 20)


def record(years, labelled, seed=1):
    rng = np.random.default_rng(seed)
    rain, snow = RAIN.rvs(years, rng), SNOW.rvs(years, rng)
    types = np.where(rng.random(years) < labelled, np.where(rain > snow, "rain", "snow"), "")
    return {"year": 2020 - np.arange(years)[::-1], "peak (m3/s)": np.maximum(rain, snow), "type": types}


def test_the_tcev_is_the_larger_of_two_gumbels():
    share, x = 0.2, np.linspace(50, 900, 9)
    p = {"loc": 100.0, "scale": 30.0, "share": share, "ratio": 3.0}
    first, second = (
        stats.gumbel_r(100 + 30 * np.log(1 - share), 30),
        stats.gumbel_r(100 + 90 * np.log(share), 90),
    )
    np.testing.assert_allclose(marginal("tcev").tails(x, p).log_cdf, first.logcdf(x) + second.logcdf(x))
    density = first.pdf(x) * second.cdf(x) + first.cdf(x) * second.pdf(x)
    np.testing.assert_allclose(marginal("tcev").logpdf(x, p), np.log(density))


@pytest.mark.slow
def test_a_year_without_a_label_has_the_density_of_either_type():
    table = record(60, 0.6)
    model = bf.MixedModel.from_labels(bf.read_floods(table), peak="gumbel", low_outliers=0)
    fit = model.fit(draws=2000, progress=False)
    assert fit.passed
    p, x = fit.idata["posterior"].isel(chain=0, draw=0), table["peak (m3/s)"]
    rain, snow = (
        stats.gumbel_r(p[f"{k}.peak_loc"].item(), p[f"{k}.peak_scale"].item()) for k in ("rain", "snow")
    )
    wins = {"rain": rain.pdf(x) * snow.cdf(x), "snow": snow.pdf(x) * rain.cdf(x)}
    expected = np.select([table["type"] == k for k in wins], list(wins.values()), sum(wins.values()))
    np.testing.assert_allclose(fit.idata["log_likelihood"]["floods"][0, 0], np.log(expected), rtol=1e-6)
    assert az.loo(fit.idata).n_data_points == 60
    level = fit.return_levels(100).squeeze()
    assert level["lower"] < RAIN.isf(0.01) < level["upper"]
    assert "of either type" in bf.Study(model, draws=400).run(progress=False).report()
    for refused in (lambda: model.fit("mle"), fit.profile_levels, fit.checks.goodness_of_fit):
        with pytest.raises(bf.InputError, match="without a label"):
            refused()


def test_a_record_with_no_labels_is_sent_to_the_families():
    with pytest.raises(bf.InputError, match="tcev"):
        bf.MixedModel.from_labels(bf.read_floods(record(40, 0.0)))


@pytest.mark.slow
def test_averaging_carries_a_mixture_that_fits_as_well_as_one_law():
    table = record(60, 0.0, seed=1)
    table["volume (hm3)"] = table["peak (m3/s)"] * np.random.default_rng(0).lognormal(np.log(0.08), 0.2, 60)
    del table["type"]
    floods, dam = bf.read_floods(table), dams.dam("peak-driven", 1)
    model = bf.FloodModel(
        floods, peak=["gev", "tcev"], volume="lognormal_mixture", copula="gaussian", dam=dam
    )
    fit = model.fit(draws=2000, progress=False)
    weights = np.array([own.weight for own in fit.draws.components])
    risks = np.array([own.mean() for own in fit.draws.split(fit.risk().overtopping_draws)])
    assert weights.min() > 0.05
    assert risks.max() > 3 * risks.min()
    assert fit.risk().overtopping.predictive == pytest.approx(weights @ risks)
