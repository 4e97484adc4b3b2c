"""The value of information against a closed form and refits, and the steps between the two schools."""

import functools

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf

# So small a lake passes the peak, and overtops at 80 times the head to the power 1.5.
LAKE = bf.Reservoir([80.0, 140.0], [0.0, 0.06])
SHAPE = bf.ObservedShapes(([0, 24, 72],), ([0, 1, 0],))
LOGS, SIGMA = 5.3 + 0.4 * np.random.default_rng(1).standard_normal(15), 0.4


def floods_of(logs):
    return bf.read_floods({"year": 2000 + np.arange(len(logs)), "peak (m3/s)": np.exp(logs)})


def model(logs=LOGS, coefficient=2.0, peak=None, **options):
    """By default only mu is unknown, so its posterior is normal."""
    peak = peak or bf.Margin("lognormal", mu=bf.Prior("normal", mu=5, sigma=30), sigma=SIGMA)
    dam = bf.Dam(LAKE, crest=104.0, spillway=bf.Weir(100.0, 40.0, coefficient))
    return bf.FloodModel(floods_of(logs), peak=peak, **{"dam": dam, "hydrograph": SHAPE} | options)


@functools.cache
def fitted():
    return model().fit(progress=False)


def test_more_years_narrow_the_band_as_the_root_of_the_record():
    table = fitted().value_of_information(years=[15, 60])
    expected = 1 - np.sqrt(15 / np.array([30, 75]))
    np.testing.assert_allclose(table["narrowing"].iloc[1:3], expected, atol=0.03)
    assert table.index[[0, 3, 4]].tolist() == ["nothing", "a paleoflood bound over 1,000 years", "everything"]
    assert table.loc["nothing", "upper"] == pytest.approx(fitted().risk().overtopping.upper, rel=0.02)


def test_the_value_in_money_is_that_of_deciding_after_each_possible_record():
    def risk(mean, variance, head):
        return stats.norm.sf(np.log(80 * head**1.5), mean, np.sqrt(SIGMA**2 + variance))

    now = SIGMA**2 / 15
    cost = 1e6 * (risk(LOGS.mean(), now, 4) - risk(LOGS.mean(), now, 5))
    after, means = SIGMA**2 / 45, stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    means = LOGS.mean() + np.sqrt(now - after) * means
    expected = np.maximum(1e6 * (risk(means, after, 4) - risk(means, after, 5)) - cost, 0).mean()
    raised = {"raise": {"dam": {"crest": 105.0}, "cost": cost}}
    table = fitted().value_of_information(years=30, alternatives=raised, loss_value=1e6)
    assert table.loc["30 more years of record", "value"] == pytest.approx(expected, rel=0.12)
    assert table["value"].idxmax() == "everything"
    with pytest.raises(bf.InputError, match="loss_value"):
        fitted().value_of_information(alternatives=raised)


def test_a_spillway_test_takes_out_what_its_coefficient_adds():
    fit = model(coefficient=bf.Prior("lognormal", mu=np.log(2), sigma=0.15)).fit(progress=False)
    of_mu, before, after = SIGMA**2 / 15, 0.15**2, 1 / (0.15**-2 + 0.05**-2)
    found = fit.value_of_information(spillway_test=0.05).loc["a test of the spillway to 5%", "narrowing"]
    assert found == pytest.approx(1 - np.sqrt((of_mu + after) / (of_mu + before)), abs=0.03)


@pytest.mark.slow
def test_more_years_against_refits_of_a_law_with_a_shape():
    def width(fit):
        band = fit.return_levels(100).squeeze()
        return np.log(band["upper"] / band["lower"]).item()

    rng, logs = np.random.default_rng(2), 5 + 0.5 * np.random.default_rng(3).standard_normal(25)
    fit = bf.FloodModel(floods_of(logs), peak="gev", low_outliers=0).fit(progress=False)
    p, widths = fit.draws.components[0].columns(), []
    for row in range(0, 4000, 160):
        more = stats.genextreme.rvs(
            -p["peak_xi"][row], p["peak_loc"][row], p["peak_scale"][row], 40, random_state=rng
        )
        longer = floods_of(np.append(logs, np.log(np.maximum(more, 1.0))))
        widths.append(
            width(bf.FloodModel(longer, peak="gev", low_outliers=0).fit(draws=1000, progress=False))
        )
    found = fit.value_of_information(years=40).loc["40 more years of record", "narrowing"]
    assert found == pytest.approx(1 - np.mean(widths) / width(fit), abs=0.07)


def test_each_step_between_the_schools_has_its_closed_form():
    prior = bf.Margin("lognormal", mu=bf.Prior("normal", mu=5.6, sigma=0.1), sigma=SIGMA)
    classical, bayes = (
        model(peak="gumbel").fit("mle", draws=40, progress=False),
        model(peak=prior).fit(progress=False),
    )
    table = bf.compare(classical, bayes).steps()
    variance = 1 / (15 / SIGMA**2 + 100)
    mode = variance * (LOGS.sum() / SIGMA**2 + 560)
    laws = [(LOGS.mean(), SIGMA)] * 2 + [(mode, SIGMA), (mode, np.sqrt(SIGMA**2 + variance))]
    expected = [stats.norm.sf(np.log(640), *law) for law in laws]
    assert table.index.tolist()[1:] == ["family", "estimator", "prior", "parameter uncertainty"]
    np.testing.assert_allclose(table["probability"].iloc[1:], expected, rtol=0.08)
    ratio = bayes.risk().overtopping.predictive / classical.risk().overtopping.estimate
    assert table["ratio"].prod() == pytest.approx(ratio)
    with pytest.raises(bf.InputError, match="one of each"):
        bf.compare(bayes).steps()


def test_the_steps_without_a_dam_end_at_the_return_period():
    plain = bf.FloodModel(floods_of(LOGS))
    results = bf.compare(plain.fit(progress=False), plain.fit("lmoments", draws=40, progress=False))
    table = results.steps(50)
    assert table["probability"].iloc[-1] == pytest.approx(0.02)
    assert table.loc["family", "ratio"] == 1
    assert "Why the Bayesian and classical answers differ" in results.report()
