"""Bulletin 17C's examples and two PeakFQ runs."""

import json

import numpy as np
import pytest

import bayesflood as bf


def floods_of(cases, name):
    folder = cases / "frequency" / name
    thresholds = folder / "thresholds.csv"
    floods = bf.read_floods(
        folder / "peaks.csv", units="US", thresholds=thresholds if thresholds.exists() else None
    )
    return floods, json.loads((folder / "expected.json").read_text())


def fit_of(floods, low_outliers=None, **margin):
    model = bf.FloodModel(floods, peak=bf.Margin("logpearson3", **margin), low_outliers=low_outliers)
    return model.fit("ema", draws=40)


def assert_matches(fit, moments, quantiles, tolerance):
    estimates = fit.parameters()["estimate"]
    for name, value in moments.items():
        assert estimates[f"peak_{name}"] == pytest.approx(value, abs=tolerance["moments_abs"]), name
    levels = fit.return_levels([1 / float(aep) for aep in quantiles]).estimate.values[0]
    np.testing.assert_allclose(levels, list(quantiles.values()), rtol=tolerance["quantiles_rel"])


@pytest.mark.parametrize(
    ("name", "low_outliers"),
    [
        ("moose_river", "mgbt"),
        ("orestimba_creek", "mgbt"),
        ("arkansas_pueblo", "mgbt"),
        ("bear_creek", 1200),
        ("presque_isle", "mgbt"),
    ],
)
def test_station_skew_cases(cases, name, low_outliers):
    floods, expected = floods_of(cases, name)
    quantiles = expected.get("quantiles") or expected["quantiles_derived_from_moments"]
    assert_matches(fit_of(floods, low_outliers), expected["moments"], quantiles, expected["tolerance"])


def test_big_sandy_with_peakfqs_station_error(cases):
    floods, expected = floods_of(cases, "big_sandy")
    run = expected["peakfq_8_1"]
    fit = fit_of(
        floods,
        "mgbt",
        regional_skew=-0.5,
        regional_skew_mse=0.55**2,
        station_skew_mse=run["station_skew_mse"],
    )
    assert_matches(fit, run["moments"], run["quantiles"], run["tolerance"])


def test_big_sandy_with_our_own_station_error(cases):
    floods, expected = floods_of(cases, "big_sandy")
    run = expected["manual_2012"]
    fit = fit_of(floods, regional_skew=-0.5, regional_skew_mse=0.55**2)
    assert fit.parameters().loc["peak_skew", "estimate"] == pytest.approx(run["moments"]["skew"], abs=0.05)
    levels = fit.return_levels([1 / float(aep) for aep in run["quantiles"]]).estimate.values[0]
    np.testing.assert_allclose(
        levels, list(run["quantiles"].values()), rtol=run["tolerance"]["quantiles_rel"]
    )


def test_moose_weighted_skew(cases):
    floods, expected = floods_of(cases, "moose_river")
    fit = fit_of(floods, regional_skew=0.44, regional_skew_mse=0.078)
    assert fit.parameters().loc["peak_skew", "estimate"] == pytest.approx(
        expected["weighted_skew"]["value"], abs=0.001
    )


def test_grubbs_beck_finds_orestimbas_thirty(cases):
    found = bf.low_outlier_test(floods_of(cases, "orestimba_creek")[0])
    assert (found.count, found.threshold) == (30, 782)
    assert found.p_values[37] == pytest.approx(0.0058, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["moose_river", "arkansas_pueblo", "big_sandy", "presque_isle", "bear_creek"]
)
def test_grubbs_beck_finds_none_elsewhere(cases, name):
    assert bf.low_outlier_test(floods_of(cases, name)[0]).count == 0
