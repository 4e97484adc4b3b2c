"""Results for a chosen year and over a design life."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import optimize, stats

import bayesflood as bf
from tests.evidence.records import record
from tests.paths import EXACT

YEARS = np.arange(1991, 2031)
PEAKS = 300 + 3 * (YEARS - 1991) + 40 * np.random.default_rng(4).standard_normal(40)
LINE = stats.linregress(YEARS, PEAKS)
SD = np.std(PEAKS - LINE.intercept - LINE.slope * YEARS)


def fitted(years):
    return stats.norm(LINE.intercept + LINE.slope * np.asarray(years), SD)


@pytest.fixture(scope="module")
def fit():
    return bf.FloodModel(record(peaks=PEAKS), peak=bf.Margin("normal", trend="location")).fit(
        "mle", draws=400
    )


@pytest.fixture(scope="module")
def exact():
    return bf.Study.read(EXACT / "known-parameters").model


def test_results_are_for_the_last_year_or_a_chosen_one(fit):
    assert fit.return_levels(100)["estimate"].item() == pytest.approx(fitted(2030).isf(0.01), rel=1e-6)
    later = fit.at(year=2080)
    assert later.return_levels(100)["estimate"].item() == pytest.approx(fitted(2080).isf(0.01), rel=1e-6)
    assert any("outside the record's 1991 to 2030" in warning for warning in later.warnings)
    along = fit.trend.return_levels(100, year=[2000, 2050])["estimate"].squeeze()
    np.testing.assert_allclose(along, fitted([2000, 2050]).isf(0.01), rtol=1e-6)


def test_a_design_life_follows_the_trend(fit):
    with pytest.warns(bf.BayesfloodWarning, match="year 2059"):
        table = fit.design_life(20, "peak", 600, start=2040)
    law = fitted(np.arange(2040, 2060))
    np.testing.assert_allclose(table["estimate"], [1 - np.cumprod(law.cdf(600)), law.sf(600)], rtol=1e-4)
    assert table["year"][-1] == 2059


def test_years_share_a_draws_parameters():
    """With an uncertain mean the life's risk is below that of independent predictive years."""
    margin = bf.Margin("normal", mu=bf.Prior("normal", mu=300, sigma=60), sigma=50)
    life = bf.FloodModel(peak=margin).fit(draws=40_000).design_life(50, "peak", 500)
    wanted = stats.norm(300, 60).expect(lambda mu: 1 - stats.norm.cdf(500, mu, 50) ** 50)
    assert life["predictive"].sel(risk="cumulative")[-1] == pytest.approx(wanted, rel=0.02)
    assert wanted < 0.8 * (1 - stats.norm.cdf(500, 300, np.hypot(50, 60)) ** 50)


def test_a_covariate_follows_its_given_path():
    floods = record(peaks=PEAKS, warming=(YEARS - 2000) / 50)
    margin = bf.Margin("normal", trend="location", covariate="warming")
    fit = bf.FloodModel(floods, peak=margin).fit("mle", draws=20)
    life = fit.design_life(3, "peak", 500, warming=[1, 0.2, 1])["estimate"].sel(risk="annual")
    np.testing.assert_allclose(life, fitted([2050, 2010, 2050]).sf(500), rtol=1e-4)
    with pytest.raises(bf.InputError, match="warming has 2 values"):
        fit.design_life(3, "peak", 500, warming=[1, 2])


def test_the_trend_against_the_stationary_model(fit):
    table, gain = fit.trend.against_stationary(), 40 * np.log(PEAKS.var() / SD**2)
    assert table["deviance"].diff().iloc[1] == pytest.approx(gain)
    assert table.loc["trend", "p_value"] == pytest.approx(stats.chi2.sf(gain, 1), rel=1e-4)
    steady = fit.trend.stationary.return_levels(100)["estimate"].item()
    assert steady == pytest.approx(stats.norm.isf(0.01, PEAKS.mean(), PEAKS.std()))


@pytest.mark.slow
def test_leave_one_out_against_the_closed_form_for_a_regression():
    wide = bf.Prior("normal", mu=0, sigma=1e6)
    margin = bf.Margin(
        "normal", mu=wide, sigma=40, trend="location", location_trend=wide, quantile_priors={500: wide}
    )
    table = bf.FloodModel(record(peaks=PEAKS), peak=margin).fit().trend.against_stationary()
    years = {}
    for name, columns in (("trend", 2), ("stationary", 1)):
        design = np.vander(YEARS - 2010.0, columns)
        hat = design @ np.linalg.pinv(design)
        kept = 1 - np.diag(hat)
        years[name] = stats.norm.logpdf((PEAKS - hat @ PEAKS) / kept, 0, 40 / np.sqrt(kept))
        assert table.loc[name, "elpd"] == pytest.approx(years[name].sum(), abs=0.3)
    error = 40 * stats.sem(years["trend"] - years["stationary"])
    assert table.loc["trend", "elpd_gain_se"] == pytest.approx(error, rel=0.03)


def test_overtopping_over_a_life_without_a_trend(exact):
    truth = json.loads((EXACT / "known-parameters" / "expected.json").read_text())["overtopping_by_crest"]
    fit = exact.fit()
    for life in (fit.design_life(100), fit.design_life(100, "level", 119.5)):
        assert life["predictive"][0, -1] == pytest.approx(1 - (1 - truth["119.5"]) ** 100, rel=0.03)


@pytest.mark.slow
def test_overtopping_with_a_trend_is_that_of_each_years_own_floods(exact):
    peak = bf.Margin("gev", loc=200, scale=80, xi=0.15, trend="location", location_trend=0.0)
    volume = bf.Margin("lognormal", mu=2.5, sigma=0.55, trend="location", location_trend=0.01)
    floods = record(peaks=PEAKS[:39])  # centred on 2010
    life = dataclasses.replace(exact, floods=floods, peak=peak, volume=volume).fit().design_life(41)
    steady = dataclasses.replace(exact, volume=bf.Margin("lognormal", mu=2.5 + 0.24, sigma=0.55)).fit()
    annual = life["predictive"].sel(risk="annual").set_xindex("year")
    assert annual.sel(year=2034).item() == pytest.approx(steady.risk().overtopping.predictive, rel=0.03)
    assert annual[-1] > 1.3 * annual[0]


def test_plots_show_their_tables(fit):
    lines = {line.get_label(): line.get_ydata() for line in fit.trend.plot(100).lines}
    np.testing.assert_allclose(
        lines["100-year: estimate"], fit.trend.return_levels(100)["estimate"].squeeze()
    )
    np.testing.assert_allclose(lines["observed"], PEAKS)
    lines = {line.get_label(): line.get_ydata() for line in fit.plot_design_life(5, "peak", 550).lines}
    table = fit.design_life(5, "peak", 550).sel(risk="cumulative")
    np.testing.assert_allclose(lines["at least once so far: predictive"], table["predictive"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.design_life(0, "peak", 500), "whole number"),
        (lambda fit: fit.design_life(50), "no dam"),
        (lambda fit: fit.design_life(50, "peak"), "with its value"),
        (lambda fit: fit.trend.return_levels(yaer=2000), "Did you mean 'year'"),
        (lambda fit: fit.trend.stationary.trend.return_levels(), "no trend"),
        (lambda fit: fit.trend.stationary.design_life(5, "peak", 500, start=2030), "Leave out start"),
    ],
)
def test_bad_requests(fit, call, message):
    with pytest.raises(bf.InputError, match=message):
        call(fit)


def test_a_trend_cannot_take_a_positive_family_below_zero():
    margin = bf.Margin("gamma", trend="location")
    fit = bf.FloodModel(record(peaks=PEAKS[::-1]), peak=margin).fit("mle", draws=20)
    for call in (lambda: fit.at(year=2200), lambda: fit.trend.return_levels(year=2200)):
        with pytest.raises(bf.FitError, match="outside the range of gamma"):
            call()


def test_a_trend_in_the_dependence_has_the_likelihood_of_a_moving_correlation():
    years, rng = np.arange(1721, 2021), np.random.default_rng(0)
    offsets = years - years.mean()

    def correlation(centre, slope, offset=offsets):
        return np.tanh(np.arctanh(centre) + slope * offset / 2)

    first, noise, rho = *rng.standard_normal((2, len(years))), correlation(0.5, 0.008)
    second = rho * first + np.sqrt(1 - rho**2) * noise
    values, known = {"peak": np.exp(first), "volume": np.exp(second)}, bf.Margin("lognormal", mu=0, sigma=1)
    floods = bf.AnnualFloods(years, values, values)
    model = bf.FloodModel(
        floods, peak=known, volume=known, copula=bf.Dependence("gaussian", trend="strength")
    )
    fit = model.fit("mle", draws=40, progress=False)

    def loss(x):
        return -stats.norm((r := correlation(*x)) * first, np.sqrt(1 - r**2)).logpdf(second).sum()

    best = optimize.minimize(loss, [0.5, 0.0], method="Nelder-Mead", options={"xatol": 1e-7}).x
    found = fit.parameters()["estimate"]
    assert [found["copula_rho"], found["copula_strength_trend"]] == pytest.approx(best, rel=1e-3)
    both = fit.at(year=1800).joint.periods_of({"peak": 1.0, "volume": 1.0})
    then = correlation(*best, 1800 - years.mean())
    assert 1 / both["estimate"].sel(kind="and").item() == pytest.approx(
        0.25 + np.arcsin(then) / (2 * np.pi), rel=1e-3
    )


def test_trend_and_design_life_are_reached_from_the_fit_itself(fit):
    along = fit.trend.return_levels(100, year=[2000, 2050])["estimate"].values.ravel()
    assert along == pytest.approx(fitted([2000, 2050]).isf(0.01), rel=1e-6)
    assert fit.trend.against_stationary().equals(fit.trend.against_stationary())
    assert fit.trend.stationary is fit.trend.stationary
    life = fit.design_life(10, "peak", 520, start=2031).sel(risk="cumulative", years=10)
    assert life["estimate"].item() == pytest.approx(1 - fitted(range(2031, 2041)).cdf(520).prod(), rel=1e-4)
    assert fit.trend.plot(100).lines and fit.plot_design_life(10, "peak", 520).lines
    with pytest.raises(bf.InputError, match="has no trend"):
        fit.trend.stationary.trend.return_levels()
