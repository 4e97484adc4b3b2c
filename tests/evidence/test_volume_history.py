"""A daily series with old n-day floods, paleoflood bounds as ranges, and curves of several durations.

The series is Johns Creek's; the old floods and bounds are invented.
"""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayesflood as bf
from bayesflood.report.reporting import INCOMPLETE
from tests.paths import JOHNS_CREEK

pytestmark = pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")
OLD = {"year": [1842, 1877], "3-day mean flow (m3/s)": [150.0, 120.0]}


@pytest.fixture(scope="module")
def gauged():
    return bf.read_record(JOHNS_CREEK / "flow.csv", volume_days=3, select="volume")


@pytest.mark.parametrize("variable", ["mean_flow", "volume"])
@pytest.mark.parametrize("old", [OLD, {"year": OLD["year"], "3-day volume (hm3)": [38.88, 31.104]}])
def test_a_series_takes_a_history_of_n_day_floods(gauged, variable, old):
    floods = gauged.with_history(old, thresholds=[bf.Threshold(1820, 1926, 100)])
    logs = np.log([*gauged["mean_flow"], 150, 120])

    def misfit(p):
        return -stats.norm.logpdf(logs, *p).sum() - 105 * stats.norm.logcdf(np.log(100), *p)

    mu, sigma = optimize.minimize(
        misfit, [3.5, 0.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    ).x
    found = bf.FloodModel(floods, **{variable: "lognormal"}).fit("mle", draws=20, progress=False).parameters()
    shift = np.log(0.2592) * (variable == "volume")
    assert found["estimate"].tolist() == pytest.approx([mu + shift, sigma], abs=1e-4)


def test_thresholds_must_be_on_the_models_first_variable(gauged):
    on_volumes = gauged.with_history(OLD, thresholds=[bf.Threshold(1820, 1926, 100)])
    with pytest.raises(bf.InputError, match="is on the n-day flow"):
        bf.FloodModel(on_volumes, peak="gev", volume="gev")
    for variable, allowed in (("", False), ("mean_flow", True)):
        period = bf.Threshold(1820, 1926, 100, variable=variable)
        floods = bf.read_record(JOHNS_CREEK / "flow.csv", volume_days=3, thresholds=[period])
        if allowed:
            assert bf.FloodModel(floods, mean_flow="gev").floods.thresholds == (period,)
        else:
            with pytest.raises(bf.InputError, match="thresholds are on the peak"):
                bf.FloodModel(floods, mean_flow="gev")


def test_ranges_are_read_from_pairs_cells_and_columns(tmp_path):
    expected = (bf.Threshold(1300, 1926, 400, 0, earliest_year=1100, least_threshold=300),)
    (tmp_path / "cells.csv").write_text("start_year,end_year,threshold (m3/s)\n1100-1300,1926,300-400\n")
    (tmp_path / "columns.csv").write_text(
        "earliest_year,start_year,end_year,least_threshold (m3/s),threshold (m3/s)\n1100,1300,1926,300,400\n"
    )
    for written in (
        [bf.Threshold((1100, 1300), 1926, (300, 400))],
        tmp_path / "cells.csv",
        tmp_path / "columns.csv",
    ):
        assert bf.read_record(JOHNS_CREEK / "flow.csv", thresholds=written).thresholds == expected
    (tmp_path / "study.toml").write_text(
        f"[record]\nfile = '{JOHNS_CREEK / 'flow.csv'}'\n"
        "thresholds = [{ start_year = [1100, 1300], end_year = 1926, threshold = [300, '400 m3/s'] }]\n"
        "[floods]\npeak = { family = 'gev' }\n"
    )
    assert bf.Study.read(tmp_path).model.floods.thresholds == expected
    with pytest.raises(bf.InputError, match="overlap"):
        periods = [bf.Threshold(900, 1199, 500), *expected]
        bf.FloodModel(bf.read_record(JOHNS_CREEK / "flow.csv", thresholds=periods), peak="gev")


@pytest.mark.slow
@pytest.mark.parametrize("above", [0, 1])
def test_the_posterior_averages_over_a_paleoflood_bounds_ranges(above):
    floods = bf.read_record(
        JOHNS_CREEK / "flow.csv", thresholds=[bf.Threshold((-3000, 900), 1926, (150, 300), above)]
    )
    margin = bf.Margin("lognormal", mu=bf.Prior("uniform", lower=3.0, upper=5.0), sigma=0.5)
    model, logs, mus = bf.FloodModel(floods, peak=margin), np.log(floods["peak"]), np.linspace(3.0, 4.5, 301)
    flows, years = np.linspace(150, 300, 101)[:, None, None], np.linspace(1027, 4927, 201)[:, None]
    law = stats.norm(mus, 0.5)
    chance = (
        special.comb(years, above)
        * law.cdf(np.log(flows)) ** (years - above)
        * law.sf(np.log(flows)) ** above
    )
    density = integrate.simpson(integrate.simpson(chance, axis=0), axis=0) * np.exp(
        law.logpdf(logs[:, None]).sum(axis=0)
    )
    drawn = model.fit(progress=False).idata["posterior"]["peak_mu"]
    assert drawn.mean().item() == pytest.approx(np.average(mus, weights=density), abs=0.004)
    classical = model.fit("mle", draws=20, progress=False)
    assert "ranges-unused" in [warning.code for warning in classical.warnings]


def test_volume_curves_are_each_durations_own_fit(gauged, tmp_path):
    (tmp_path / "study.toml").write_text(
        f"[record]\nfile = '{JOHNS_CREEK / 'flow.csv'}'\nvolume_days = 3\n"
        f"[floods]\nmean_flow = {{ family = 'lognormal' }}\n"
        "[analysis]\nmethods = ['mle']\ndraws = 40\nvolume_curves = [7, 1]\n"
    )
    bf.Study.read(tmp_path).run(tmp_path / "out", progress=False)
    results = bf.load(tmp_path / "out" / "results.nc")
    flows = gauged.series.values[: np.searchsorted(gauged.series.times, np.datetime64("2019-10-01"))]
    years = (gauged.series.times[: len(flows)].astype("datetime64[M]").astype(int) - 9) // 12
    means = np.convolve(flows, np.ones(7) / 7, "same")
    logs = np.log([means[years == year].max() for year in np.unique(years)])
    found = results.volume_curves.table(100)["estimate"]
    assert found["days"].values.tolist() == [1, 7]
    assert found.sel(days=7).item() == pytest.approx(np.exp(logs.mean() + 2.3263 * logs.std()), rel=0.01)
    page = results.report()
    assert "7-day" in page and INCOMPLETE not in page and not results.volume_curves.warnings


def test_volume_curves_that_cross_are_warned_of(gauged):
    old = {"year": [1842, 1877, 1890], "3-day mean flow (m3/s)": [900.0, 700.0, 800.0]}
    floods = gauged.with_history(old, thresholds=[bf.Threshold(1820, 1926, 600)])
    fit = bf.FloodModel(floods, mean_flow="gev").fit("mle", draws=20, progress=False)
    with pytest.warns(bf.BayesfloodWarning, match="2-day and 3-day curves cross.*higher mean flow"):
        fit.volume_curves([2, 3], draws=20, progress=False)


@pytest.mark.parametrize("variable", ["mean_flow", "volume"])
def test_families_are_compared_with_the_history_of_n_day_floods(gauged, variable):
    floods = gauged.with_history(OLD, thresholds=[bf.Threshold(1820, 1926, 100)])
    fit = bf.FloodModel(floods, **{variable: "lognormal"}).fit("mle", draws=20, progress=False)
    table = bf.compare_marginals(floods, variable, ["lognormal"], ["mle"], replicates=20)
    assert table["100-year"].item() == pytest.approx(fit.return_levels(100)["estimate"].item(), rel=1e-4)
