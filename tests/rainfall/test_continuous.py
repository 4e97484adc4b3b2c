"""Floods from a continuous record of rain and flow, alone and beside the gauge. All data are synthetic."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood import rainfall as rf
from tests.rainfall.synthetic_record import AREA, record, true_peaks
from tests.risk import dams

pytestmark = pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")
QUICK = {"draws": 400, "progress": False}
STUDY = """units = "SI"
{}
[rainfall]
method = "design-storm"
record = "both.csv"
basin = {{ area = 300 }}
[dam]
table = "lake.csv"
crest = 104
spillway = {{ crest = 100, length = 15, coefficient = 2 }}
[analysis]
draws = 400
"""


@functools.cache
def storms(years=14):
    return bf.DesignStormModel(record=record(years), basin=AREA)


def gauge(factor=1.0):
    table = record().drop(columns="rain (mm)")
    return bf.read_record(table.assign(**{"flow (m3/s)": table["flow (m3/s)"] * factor}), volume_days=3)


@pytest.mark.slow
@pytest.mark.parametrize("years", [6, 14])
def test_a_record_and_an_area_give_the_true_floods(years):
    fit = storms(years).fit(**QUICK)
    levels, true = fit.return_levels([2, 10, 100]).squeeze(), true_peaks([2, 10, 100])
    np.testing.assert_allclose(levels["estimate"][:2], true[:2], rtol=0.25)
    assert levels["lower"][2] < true[2] < levels["upper"][2]
    assert storms(years).calibration(fit).cross_validate()["nash_sutcliffe"].median() > 0.8


@pytest.mark.parametrize(
    ("change", "area", "words"),
    [
        (lambda table: table, AREA / 100, "times the rain"),
        (
            lambda table: table.assign(**{"rain (mm)": table["rain (mm)"].to_numpy()[::-1]}),
            AREA,
            "does not rise",
        ),
        (lambda table: table[:80], AREA, "calibration needs 8|does not rise"),
    ],
)
def test_a_record_that_cannot_serve_is_refused(change, area, words):
    with pytest.raises(bf.InputError, match=words):
        bf.DesignStormModel(record=change(record()), basin=area)


def test_storms_a_year_keep_the_rains_annual_maxima():
    """With one pattern and one wetness, the year's deepest storm makes its largest flood."""
    rain, basin = (
        rf.IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7),
        rf.Basin(50, rf.CurveNumber(80), rf.Scs(4)),
    )
    each = (bf.DesignStormModel(rain, basin, duration=24, storms_per_year=rate) for rate in (None, 4))
    annual, several = (model.fit(progress=False).return_levels([2, 100, 1e4])["estimate"] for model in each)
    np.testing.assert_allclose(several, annual, rtol=0.01)


@pytest.mark.slow
def test_rain_narrows_the_gauges_band_and_holds_the_truth():
    fit = bf.FloodModel(gauge(), rainfall=storms()).fit(progress=False)
    table = fit.rainfall.table()
    assert fit.passed
    assert table["both", "lower"][1000] < true_peaks(1000) < table["both", "upper"][1000]
    assert table["rain_share"][2] < 0.3 and table["rain_share"][1e4] > 0.5
    assert table["both", "estimate"][2] == pytest.approx(table["gauge", "estimate"][2], rel=0.05)


def test_the_term_is_a_normal_law_of_the_logarithms():
    model = bf.FloodModel(gauge(), peak="gumbel", rainfall=storms())
    term, loc = model.spec.posteriors[0].terms[-1], np.array([[50.0], [70.0]])
    floods = stats.gumbel_r.isf([0.2, 0.01, 1e-4], loc, 20)
    law = stats.multivariate_normal(term.rain.at_anchors.mean(axis=0), term.rain.covariance(3.0))
    found = term.log_density({"peak_loc": loc, "peak_scale": 0 * loc + 20})
    assert np.diff(found.ravel()) == pytest.approx(np.diff(law.logpdf(np.log(floods))))


@pytest.mark.slow
def test_a_conflict_fails_the_checks():
    fit = bf.FloodModel(gauge(35.3), rainfall=storms()).fit(progress=False)
    assert not fit.passed
    assert "Rain and gauge conflict" in "".join(fit.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "beside",
    [pytest.param("", marks=pytest.mark.long), '[record]\nfile = "both.csv"'],
    ids=["alone", "beside the gauge"],
)
def test_a_study(beside, tmp_path):
    record().to_csv(tmp_path / "both.csv", index=False)
    (tmp_path / "lake.csv").write_text("level (m),storage (hm3)\n90,0\n130,60\n")
    (tmp_path / "study.toml").write_text(STUDY.format(beside))
    results = bf.Study.read(tmp_path).run(tmp_path / "out", progress=False)
    assert bf.load(tmp_path / "out").table().equals(results.table())
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "could not be made" not in page
    assert ("Rain and gauge" in page) == bool(beside)


def test_a_season_and_a_probable_maximum_flood():
    """The lake is held low in all months but July."""
    rain, basin = (
        rf.IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7),
        rf.Basin(200, rf.CurveNumber(80), rf.Scs(4)),
    )
    days = np.arange("2000-01-01", "2003-01-01", dtype="datetime64[D]")
    levels = np.where(days.astype("datetime64[M]").astype(int) % 12 == 6, 100.0, 95.0)
    stages = bf.StageRecord(bf.read_series({"date": days, "level (m)": levels}, kind="length"), by_month=True)
    dam = dams.dam("volume-driven", crest=102.0, initial_level=stages, high_pool=False)
    july = bf.DesignStormModel(
        rain, basin, duration=24, dam=dam, season=np.eye(12)[6], probable_maximum_flood=900
    )
    full = dataclasses.replace(july, dam=dataclasses.replace(dam, initial_level=100.0), season=None)
    seasonal, steady = (model.fit(progress=False) for model in (july, full))
    assert seasonal.risk().overtopping.predictive == pytest.approx(
        steady.risk().overtopping.predictive, rel=0.03
    )
    beyond = steady.exceedance("peak", 900)["predictive"].item()
    assert steady.probable_maximum.table.loc["peak", "aep_predictive"] == pytest.approx(beyond)
    assert "season-unused" not in {warning.code for warning in july.warnings}
