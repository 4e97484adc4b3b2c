"""Design-life risk over an ensemble of paths, against closed forms."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import bayesflood as bf

YEARS, FUTURE = np.arange(1961, 2021), np.arange(2021, 2061)
RNG = np.random.default_rng(2)
WARMTH = (YEARS - 1961) / 59
FLOODS = {
    "year": YEARS,
    "peak (m3/s)": np.exp(5 + 0.3 * WARMTH + 0.4 * RNG.standard_normal(60)),
    "warmth": WARMTH,
}
# So small a lake passes the peak, and overtops at 80 times the head to the power 1.5.
DAM = bf.Dam(bf.Reservoir([80.0, 140.0], [0.0, 0.06]), crest=104.0, spillway=bf.Weir(100.0, 40.0, 2.0))
AT_DAM = {"dam": DAM, "hydrograph": bf.ObservedShapes(([0, 24, 72],), ([0, 1, 0],))}


def ensemble(members):
    rng = np.random.default_rng(members)
    rises = rng.uniform(0, 0.04, (members, 1)) * (FUTURE - 2020) + rng.normal(0, 0.1, (members, 40))
    return xr.DataArray(1 + rises, {"member": [f"m{i}" for i in range(members)], "year": FUTURE})


@functools.cache
def fitted(method="bayes", dam=False):
    peak = bf.Margin("lognormal", trend="location", covariate="warmth")
    model = bf.FloodModel(bf.read_floods(FLOODS), peak=peak, **AT_DAM if dam else {})
    return model.fit(method, draws=1000, progress=False)


def exact(fit, paths, x=640.0):
    """Over the life, by member and draw."""
    p = fit.draws.components[0].columns()
    mu = p["peak_mu"] + p["peak_location_trend"] * (np.asarray(paths)[:, None] - WARMTH.mean())
    return 1 - stats.norm.cdf(np.log(x), mu, p["peak_sigma"]).prod(axis=2)


@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_an_ensemble_is_the_weighted_mean_of_its_members(method):
    fit, paths, weights = fitted(method), ensemble(40), np.arange(40.0)
    life = fit.design_life(30, "peak", 640, warmth=paths, weights=weights)
    end, expected = life.sel(risk="cumulative", years=30), exact(fit, paths[:, :30])
    np.testing.assert_allclose(life["per_draw"], expected, rtol=2e-3, atol=1e-8)
    alone = [fit.design_life(30, "peak", 640, warmth=own.values[:30]) for own in paths]
    for name in ("predictive", *["estimate"] * (method == "mle")):
        np.testing.assert_allclose(
            life[name], np.average([own[name] for own in alone], 0, weights), rtol=1e-4
        )
    band = np.quantile(expected, [0.05, 0.95], weights=weights[:, None] + 0 * expected, method="inverted_cdf")
    np.testing.assert_allclose([end["lower"], end["upper"]], band, rtol=0.05)
    scores = stats.norm.ppf(expected.clip(1e-11, 1 - 1e-7))
    whole = np.cov(scores.ravel(), aweights=np.repeat(weights, 1000), bias=True)
    assert life["scenario_share"] == pytest.approx(
        np.cov(scores.mean(1), aweights=weights, bias=True) / whole, rel=0.01
    )
    assert 0.5 < end["mc_error"] / (np.average(expected, 0, weights).std() / np.sqrt(1000)) < 2
    assert life["year"].values[[0, -1]].tolist() == [2021, 2050]


def test_a_later_start_and_weights_by_name():
    fit, paths = fitted(), ensemble(3)
    life = fit.design_life(20, "peak", 640, start=2035, warmth=paths.T, weights={"m2": 1, "m1": 0, "m0": 3})
    expected = np.average(exact(fit, paths[:, 14:34]).mean(axis=1), weights=[3, 0, 1])
    assert life["predictive"][0, -1] == pytest.approx(expected, rel=1e-4)
    same = fit.design_life(
        20, "peak", 640, start=2035, warmth=paths.assign_coords(weight=("member", [3, 0, 1]))
    )
    assert same["predictive"].equals(life["predictive"])


@pytest.mark.slow
def test_overtopping_over_an_ensemble_and_the_crest_for_a_lifetime():
    fit, paths = fitted(dam=True), ensemble(25)
    life = fit.design_life(40, warmth=paths).sel(risk="cumulative", years=40)
    assert life["predictive"] == pytest.approx(exact(fit, paths).mean(), rel=0.04)
    np.testing.assert_allclose(life["by_member"], exact(fit, paths).mean(axis=1), rtol=0.05)
    head = optimize.brentq(lambda h: exact(fit, paths, 80 * h**1.5).mean() - 0.01, 3, 20)
    answer = fit.design.solve("crest", 0.01, years=40, warmth=paths)
    assert answer.value - 100 == pytest.approx(head, rel=0.02)
    assert "in 40 years" in repr(answer)
    steady = optimize.brentq(lambda h: exact(fit, np.ones((1, 40)), 80 * h**1.5).mean() - 0.01, 3, 20)
    assert fit.design.solve("crest", 0.01, years=40).value - 100 == pytest.approx(steady, rel=0.01)


@pytest.mark.parametrize("variable", [("peak", 640), ()])
def test_a_posterior_of_ones_own_that_changes_with_time(variable):
    rng = np.random.default_rng(3)
    mu = 5.3 + np.cumsum(rng.normal(0.01, 0.03, (2, 300, 20)), axis=2)
    model = bf.FloodModel(bf.read_floods(FLOODS), peak="lognormal", **AT_DAM)
    fit = model.from_idata(
        {"peak_mu": mu[..., 0], "peak_sigma": rng.uniform(0.35, 0.45, (2, 300))}, progress=False
    )
    life = fit.design_life(20, *variable, peak_mu=xr.DataArray(mu, dims=("chain", "draw", "year")))
    sigma = fit.draws.components[0].values["peak_sigma"][..., None]
    expected = 1 - stats.norm.cdf(np.log(640), mu, sigma).prod(axis=2).ravel()
    np.testing.assert_allclose(life["per_draw"][0], expected, rtol=1e-6 if variable else 0.2)
    assert life["predictive"][0, -1] == pytest.approx(expected.mean(), rel=0.04)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"warmth": ensemble(2)[:, :10]}, "no value for 2031"),
        ({"warmth": ensemble(2).values}, "DataArray"),
        ({"warmth": ensemble(2).rename(member="model")}, "dimension model"),
        ({"warmth": ensemble(2).where(lambda x: x.year < 2030)}, "no number"),
        ({"warmth": ensemble(2), "weights": [1, -1]}, "not under 0"),
        ({"warmth": ensemble(2), "weights": {"m0": 1, "other": 1}}, "each of the 2 members"),
        ({"warmt": ensemble(2)}, "warmth"),
        ({"peak_mu": ensemble(2)}, "each of the fit's draws"),
    ],
)
def test_bad_paths_are_refused(arguments, words):
    with pytest.raises(bf.InputError, match=words):
        fitted().design_life(30, "peak", 640, **arguments)


@pytest.mark.slow
def test_a_study_with_scenarios(tmp_path):
    paths = ensemble(4).to_dataframe("warmth").reset_index()
    paths.assign(weight=1 + (paths["member"] == "m0")).to_csv(tmp_path / "paths.csv", index=False)
    study = bf.Study(
        fitted(dam=True).model, ("bayes",), draws=400, design_life=30, scenarios=tmp_path / "paths.csv"
    )
    study.run(tmp_path / "out", progress=False)
    results = bf.load(tmp_path / "out")
    expected = np.average(exact(results["bayes"], ensemble(4)[:, :30]).mean(axis=1), weights=[2, 1, 1, 1])
    assert results.findings.over_life[0]["predictive"][0, -1] == pytest.approx(expected, rel=0.05)
    assert "over 4 scenarios" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(bf.InputError, match="no value for 2061"):
        bf.Study(study.model, design_life=50, scenarios=pd.read_csv(tmp_path / "paths.csv"))


def test_curves_share_axes_with_their_own_labels_and_colours():
    ax = fitted().plot(label="today")
    fitted().at(warmth=2.0).plot(ax=ax, label="warmer", colour="red")
    fitted().at(warmth=0.0).plot(ax=ax, label="before")
    legend = [text.get_text().split(",")[0] for text in ax.get_legend().get_texts()]
    assert {"today", "warmer", "before"} <= set(legend)
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    assert colours["warmer estimate"] == "red"
    assert colours["today estimate"] != colours["before estimate"]
    assert "warmth" not in ax.get_ylabel()
