"""fit.checks, for each kind of record and fit."""

import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayesflood as bf
from tests.fitting.sample import TABLE, record, sample
from tests.paths import JOHNS_CREEK

PEAKS = TABLE["peak"].to_numpy(dtype=float)
DRY = np.arange(45) % 9 == 0
HISTORICAL = dataclasses.replace(
    sample(), years=np.r_[1900, 1930, 1978 + np.arange(43)], thresholds=(bf.Threshold(1880, 1970, 450.0),)
)
IMPORTED = bf.Margin("gev", draws={"loc": [463, 450], "scale": [113, 100], "xi": [0.4, 0.3]})
KINDS = {
    "historical": (HISTORICAL, "mle", {"peak": "gev", "volume": "gumbel"}),
    "low outliers": (sample(), "ema", {"peak": "logpearson3", "low_outliers": 400}),
    "dry": (
        sample(peak=PEAKS * ~DRY, volume=TABLE["volume"] * ~DRY),
        "lmoments",
        {"peak": "gev", "volume": "gev"},
    ),
    "trend": (sample(), "ifm", {"peak": bf.Margin("gumbel", trend="location"), "volume": "gumbel"}),
    "list": (sample(), "mle", {"peak": ["gumbel", "lognormal"]}),
    "given": (sample(), "mle", {"peak": bf.Margin("gev", loc=463, scale=113, xi=0.4)}),
    "imported": (sample(), "mle", {"peak": IMPORTED}),
}


def checks(floods, method="mle", draws=200, **parts):
    return bf.FloodModel(floods, **parts).fit(method, draws=draws, progress=False).checks


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_table_and_plot(kind):
    floods, method, parts = KINDS[kind]
    own = checks(floods, method, 40, **parts)
    tests = own.goodness_of_fit(10)
    assert tests.loc["peak", "p_value"].between(0, 1).all()
    assert (tests["p_value"].notna() | tests["note"].str.startswith("not tested: ")).all()
    assert own.families()["weight"].sum() == pytest.approx(1)
    assert own.family_share()["share"].between(0, 1).all()
    assert own.predictive()["p_value"].between(0, 1).all()
    if len(own.variables) > 1:
        assert own.copula_pull()["ratio"].between(0.1, 10).all()
    for name in ("probability", "pp", "qq"):
        table, ax = getattr(own, name)(), Figure().subplots()
        assert np.isfinite(table).all(axis=None) and (table["lower"] <= table["upper"]).all()
        assert getattr(own, f"plot_{name}")(ax=ax) is ax
        dots = next(line for line in ax.lines if line.get_label().startswith("observed"))
        np.testing.assert_array_equal(dots.get_ydata(), table["estimate" if name == "pp" else "observed"])
    assert len(own.plot_predictive(Figure().subplots()).get_yticks()) == len(own.predictive())


def test_tables_are_at_the_gauge_and_match_scipy():
    own = checks(sample(), "ifm", peak="gumbel", volume="gamma", peaking_factor=1.5)
    law, table = stats.gumbel_r(*stats.gumbel_r.fit(PEAKS)), own.probability()
    np.testing.assert_allclose(table["observed"], np.sort(PEAKS)[::-1])
    np.testing.assert_allclose(table["estimate"], law.isf(np.arange(1, 46) / 46), rtol=1e-5)
    np.testing.assert_allclose(own.pp()["estimate"], law.sf(table["observed"]), rtol=1e-3)
    simulated = own.pairs().query("kind == 'simulated'")
    assert simulated["peak"].median() == pytest.approx(law.median(), rel=0.03)
    assert stats.kendalltau(simulated["peak"], simulated["volume"]).statistic == pytest.approx(0.45, abs=0.1)
    assert own.plot_pairs(ax=Figure().subplots()).get_ylabel() == "Volume (hm³)"


def test_the_quantile_band_is_that_of_order_statistics():
    table = checks(sample(), peak=bf.Margin("gumbel", loc=490, scale=150)).qq()
    expected = stats.gumbel_r.ppf(np.array([0.05, 0.95]) ** (1 / 45), 490, 150)
    np.testing.assert_allclose(table.loc[0, ["lower", "upper"]], expected, rtol=0.04)


def test_a_trend_is_taken_out_of_the_plotted_floods():
    noise = stats.norm.rvs(0, 10, 45, random_state=1)
    table = checks(
        record(peak=500 + 10 * np.arange(45) + noise), peak=bf.Margin("normal", trend="location")
    ).qq()
    assert table["observed"].between(900, 980).all() and "year 2020" in table.attrs["observed"]


def test_predictive_checks_find_what_is_wrong():
    normal = checks(sample(), peak="normal", volume="gamma", copula="independence").predictive()["p_value"]
    assert normal["peak", "skewness"] < 0.01 and normal["peak and volume", "Kendall's tau"] < 0.01
    assert 0.2 < normal["peak", "mean"] < 0.8
    # Two floods over 450 in 91 years cannot go with a gauged record in which most pass it.
    row = checks(HISTORICAL, peak="gev").predictive().iloc[-1]
    assert row["observed"] == 2 and row["p_value"] > 0.99


def test_fits_without_a_record_say_so():
    own = checks(None, peak=bf.Margin("gumbel", loc=490, scale=150), units="SI")
    assert "needs a record" in own.unavailable and own.variables == ()
    for table in (own.goodness_of_fit, own.screening, own.qq, own.families):
        with pytest.raises(bf.InputError, match="record of floods"):
            table()
    with pytest.raises(bf.InputError, match="two different variables"):
        checks(sample(), draws=20, peak="gumbel").pairs()


def test_a_gaussian_copula_leaves_lognormal_margins_where_they_are():
    table = checks(sample(), peak="lognormal", volume="lognormal", copula="gaussian").copula_pull(100)
    logs = np.log(PEAKS)
    assert table.loc[("peak", 100), "alone"] == pytest.approx(
        np.exp(logs.mean() + 2.32635 * logs.std()), 1e-4
    )
    assert table["ratio"].to_numpy() == pytest.approx(1, abs=1e-4)


def test_the_pull_at_johns_creek_is_scipys_and_the_report_flags_it():
    floods = bf.annual_floods(bf.read_series(JOHNS_CREEK / "flow.csv", unit="m3/s"), volume_days=3)
    data = floods.to_frame()[["peak (m3/s)", "volume (hm3)"]].to_numpy().T
    alone = [stats.genextreme.fit(x, 0, loc=x.mean(), scale=x.std()) for x in data]

    def minus_log_likelihood(p):
        laws, theta = (stats.genextreme(*p[:3]), stats.genextreme(*p[3:6])), p[6]
        a, b = (-law.logcdf(x) for law, x in zip(laws, data, strict=True))
        w = (a**theta + b**theta) ** (1 / theta)
        copula = a + b - w + (theta - 1) * np.log(a * b) + (1 - 2 * theta) * np.log(w) + np.log(w + theta - 1)
        return -(copula + sum(law.logpdf(x) for law, x in zip(laws, data, strict=True))).sum()

    with np.errstate(all="ignore"):
        joint = optimize.minimize(minus_log_likelihood, [-0.1, 45, 21, -0.1, 8, 3.3, 4], method="SLSQP").x
    fit = bf.FloodModel(floods, peak="gev", volume="gev", copula="gumbel").fit(
        "mle", draws=40, progress=False
    )
    row = fit.checks.copula_pull().loc["peak", 10_000]
    assert row["alone"] == pytest.approx(stats.genextreme.isf(1e-4, *alone[0]), rel=0.005)
    assert row["jointly"] == pytest.approx(stats.genextreme.isf(1e-4, *joint[:3]), rel=0.005)
    assert f"10,000-year peak is {row['ratio']:.2f} times" in bf.compare(fit).section("checks")._repr_html_()


def test_without_a_copula_there_is_no_pull():
    with pytest.raises(bf.InputError, match="No copula"):
        checks(sample(), draws=40, peak="gumbel").copula_pull()
