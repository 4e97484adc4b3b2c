"""Several covariates, a trend in the shape, and results that are averaged over a covariate's swings."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesflood as bf
from tests.paths import JOHNS_CREEK
from tests.risk import dams

YEARS = np.arange(1901, 2021)
RNG = np.random.default_rng(1)
NINO, NOISE = RNG.standard_normal(len(YEARS)), RNG.standard_normal(len(YEARS))
NINO[-1] = -1.8


def record(peaks, **covariates):
    return bf.read_floods({"year": YEARS, "peak (m3/s)": peaks, **covariates})


def known(values=NINO, **options):
    """ln(peak) is normal with the mean 5 + 0.4 c and a standard deviation of 0.3."""
    centre = 5 + 0.4 * values.mean()
    peak = bf.Margin("lognormal", mu=centre, sigma=0.3, trend="location", covariate="c", location_trend=0.4)
    return bf.FloodModel(record(np.exp(5 + 0.4 * values + 0.3 * NOISE), c=values), peak=peak, **options)


def beyond(x, values):
    return stats.norm.sf(np.log(x), 5 + 0.4 * np.asarray(values), 0.3).mean()


def test_results_are_averaged_over_a_covariate_that_only_swings():
    fit = known().fit()
    assert fit.exceedance("peak", 600)["predictive"].item() == pytest.approx(beyond(600, NINO), rel=0.01)
    assert beyond(fit.return_levels(100)["estimate"].item(), NINO) == pytest.approx(0.01, rel=0.01)
    assert fit.at(c=1.0).exceedance("peak", 600)["estimate"].item() == pytest.approx(beyond(600, 1.0))
    assert known(at={"c": 1.0}).fit().exceedance("peak", 600)["estimate"].item() == pytest.approx(
        beyond(600, 1.0)
    )
    life = fit.design_life(30, "peak", 600).sel(risk="cumulative", years=30)["predictive"].item()
    assert life == pytest.approx(1 - (1 - beyond(600, NINO)) ** 30, rel=0.01)
    assert "c averaged over its swings" in repr(fit.model)
    assert not fit.warnings


def test_so_is_the_risk_at_the_dam_and_a_saved_fit(tmp_path):
    """So small a lake passes the peak, and overtops at 80 times the head to the power 1.5."""
    dam = bf.Dam(bf.Reservoir([80.0, 140.0], [0.0, 0.06]), crest=104.0, spillway=bf.Weir(100.0, 40.0, 2.0))
    fit = known(dam=dam, hydrograph=bf.ObservedShapes(([0, 24, 72],), ([0, 1, 0],))).fit()
    assert fit.risk().overtopping.predictive == pytest.approx(beyond(640, NINO), rel=0.03)
    fit.save(tmp_path / "fit.nc")
    again = bf.load(tmp_path / "fit.nc")
    assert again.return_levels(100, "peak").equals(fit.return_levels(100, "peak"))


SINCE = (YEARS - 2020) / 100


@pytest.mark.parametrize(
    ("values", "now"),
    [
        (np.exp(2 * SINCE), [1.0]),
        (1.0 * (YEARS > 1970), [1.0]),
        (2 * SINCE + 0.5 * NINO, 0.5 * NINO),
        (np.cos(2 * np.pi * (YEARS - 1901) / 105 - 1.9), np.cos(2 * np.pi * (YEARS - 1901) / 105 - 1.9)),
        (1.0 * (NINO > 0.8), 1.0 * (NINO > 0.8)),
    ],
    ids=["smooth rise", "step", "rise with swings", "one slow swing", "yes or no"],
)
def test_a_covariate_that_drifts_is_taken_as_it_now_is(values, now):
    assert known(values).fit().exceedance("peak", 400)["estimate"].item() == pytest.approx(
        beyond(400, now), rel=0.2
    )


def test_slopes_on_two_covariates_are_those_of_least_squares():
    logs = 5 + 0.004 * (YEARS - 1960) + 0.25 * NINO + 0.3 * NOISE
    peak = bf.Margin("lognormal", trend="location", covariate=["year", "nino"])
    fit = bf.FloodModel(record(np.exp(logs), nino=NINO), peak=peak).fit("mle", draws=40, progress=False)
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(YEARS)), YEARS, NINO]), logs)[0][1:]
    found = fit.parameters()["estimate"][["peak_location_trend_year", "peak_location_trend_nino"]]
    np.testing.assert_allclose(found, slopes, rtol=1e-3)
    assert fit.model.spec.holds_for == "nino averaged over its swings, year 2020"


def test_a_trend_in_the_shape_has_scipys_likelihood():
    peaks = stats.genextreme.ppf(stats.norm.cdf(NOISE), -(0.1 + 0.1 * NINO), 200, 50)
    peak = bf.Margin("gev", trend="shape", covariate="nino")
    fit = bf.FloodModel(record(peaks, nino=NINO), peak=peak).fit("mle", draws=20, progress=False)
    loc, scale, xi, slope = fit.parameters()["estimate"][
        ["peak_loc", "peak_scale", "peak_xi", "peak_shape_trend"]
    ]

    def height(slope):
        return stats.genextreme.logpdf(peaks, -(xi + slope * (NINO - NINO.mean())), loc, scale).sum()

    assert fit.estimation.details["log_likelihood"] == pytest.approx(height(slope))
    assert height(slope) > max(height(slope - 0.01), height(slope + 0.01))
    with pytest.raises(bf.InputError, match="no shape to give a trend"):
        bf.FloodModel(record(peaks), peak=bf.Margin("gumbel", trend="shape"))


@pytest.mark.parametrize("kind", ["file", "frame", "series", "array"])
def test_covariates_join_floods_from_a_series_whose_window_the_dam_chooses(kind, tmp_path):
    table = pd.DataFrame({"year": YEARS, "nino": NINO})[::-1]
    table.to_csv(tmp_path / "nino.csv", index=False)
    series = pd.Series(NINO, YEARS, name="nino")
    given = {"file": tmp_path / "nino.csv", "frame": table, "series": series}.get(
        kind, series.rename_axis("year").to_xarray()
    )
    margin = bf.Margin(trend="location", covariate="nino")
    flows = bf.read_series(JOHNS_CREEK / "flow.csv")
    model = bf.FloodModel(flows, peak=margin, volume=margin, covariates=given, dam=dams.dam("volume-driven"))
    np.testing.assert_allclose(model.floods.covariates["nino"], series[model.floods.years])
    assert dataclasses.replace(model, dam=None).spec.averaged == ("nino",)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"year": [1950, 1950], "nino": [1, 2]}, "listed twice"),
        ({"year": [1500, 1501], "nino": [1, 2]}, "water years"),
        ({"year": [1950, 1951], "nino": [1, 2]}, "has no value in"),
        ({"year": [1950, 1951], "nino": ["1", "about 2"]}, "about 2"),
        ({"year": [1950, 1951]}, "no column of numbers"),
    ],
)
def test_bad_covariates_are_refused(table, words):
    with pytest.raises(bf.InputError, match=words):
        bf.FloodModel(
            record(np.exp(5 + NOISE)), peak=bf.Margin(trend="location", covariate="nino"), covariates=table
        )


def test_a_table_serves_the_years_under_a_threshold():
    peaks = np.exp(5 + 0.4 * NINO + 0.3 * NOISE)
    small = (YEARS < 1950) & (peaks < 300)
    lower, upper = np.where(small, -np.inf, peaks), np.where(small, 300, peaks)
    listed = bf.AnnualFloods(YEARS, {"peak": lower}, {"peak": upper})
    exact = {"peak": peaks[~small]}
    unlisted = bf.AnnualFloods(YEARS[~small], exact, exact, thresholds=(bf.Threshold(1901, 1949, 300.0),))
    peak, table = bf.Margin("lognormal", trend="location", covariate="nino"), {"year": YEARS, "nino": NINO}
    fits = [
        bf.FloodModel(floods, peak=peak, covariates=table).fit("mle", draws=20, progress=False)
        for floods in (listed, unlisted)
    ]
    slopes = [fit.parameters()["estimate"]["peak_location_trend"] for fit in fits]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)
