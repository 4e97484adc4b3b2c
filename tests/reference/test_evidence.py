"""Published fits that use historical floods, priors, trends and half-missing pairs."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf

FLAT = bf.Prior("flat")
# A normal this wide is flat to nine digits.
WIDE = 1e7


def expected(cases, name):
    return json.loads((cases / "frequency" / name / "expected.json").read_text())


def kamp(cases, run):
    folder = cases / "frequency" / "kamp_zwettl"
    peaks, (first, last), known = (
        pd.read_csv(folder / "peaks.csv"),
        run["gauged_years"],
        run["quantile_prior"],
    )
    used = peaks[peaks.year.between(0 if run["use_history"] else first, last)]
    floods = bf.read_floods(used, thresholds=folder / "thresholds.csv" if run["use_history"] else None)
    # The 2002 flood with nothing else to go on leaves a long tail, which takes more draws.
    draws = 6000 if known or run["use_history"] else 60_000 if last > 2002 else 16_000
    known = known or {"aep": 0.002, "mean": 0, "sd": WIDE}
    prior = {1 / known["aep"]: bf.Prior("normal", mu=known["mean"], sigma=known["sd"])}
    margin = bf.Margin("gev", loc=FLAT, scale=FLAT, xi=FLAT, quantile_priors=prior)
    return bf.FloodModel(floods, peak=margin).fit(draws=draws).with_estimate("mode")


def hunter(cases, run):
    folder = cases / "frequency" / "hunter_singleton"
    thresholds = folder / "thresholds.csv" if run["use_thresholds"] else None
    floods, skew = bf.read_floods(folder / "peaks.csv", thresholds=thresholds), run.get("skew_prior")
    regional = {
        "regional_skew": skew["mean"] if skew else 0,
        "regional_skew_mse": skew["sd"] ** 2 if skew else WIDE**2,
    }
    margin = bf.Margin("logpearson3", mean=FLAT, sd=bf.Prior("log_flat"), **regional)
    return bf.FloodModel(floods, peak=margin).fit(draws=16_000).with_estimate("mean")


def assert_close(fit, aep, published, tolerances):
    """Run pytest with -s for the figures."""
    levels = fit.return_levels(1 / float(aep))
    ours = [levels[name].item() for name in ("estimate", "lower", "upper")]
    print(aep, *(f"{a:,.0f} ({b:,.0f}, {a / b - 1:+.1%})" for a, b in zip(ours, published, strict=True)))
    assert np.all(np.abs(np.divide(ours, published) - 1) <= tolerances), (aep, ours, published)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(8))
def test_kamp(cases, number):
    case = expected(cases, "kamp_zwettl")
    run, tolerance = case["runs"][number], case["tolerance"]
    fit = kamp(cases, run)
    assert fit.converged
    loc, scale, xi = fit.parameters().loc[["peak_loc", "peak_scale", "peak_xi"], "estimate"]
    assert [loc, scale] == pytest.approx(
        [run["mode"]["location"], run["mode"]["scale"]], abs=tolerance["location_scale_abs"]
    )
    assert xi == pytest.approx(run["mode"]["shape"], abs=tolerance["shape_abs"])
    for aep, published in run["quantiles"].items():
        limits = [tolerance["quantile_mode_rel"], *[tolerance["limits_rel"][aep]] * 2]
        assert_close(fit, aep, [published[k] for k in ("mode", "lower_5", "upper_95")], limits)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gauged_only", "with_history", "regional_skew"])
def test_hunter(cases, name):
    run = expected(cases, "hunter_singleton")["runs"][name]
    fit, tolerance, keys = hunter(cases, run), run["tolerance_rel"], ("estimate", "lower_5", "upper_95")
    assert fit.converged
    for aep, published in run["quantiles"].items():
        limits = [tolerance.get(f"{key}_at_{aep}", tolerance[key]) for key in keys]
        assert_close(fit, aep, [published[key] for key in keys], limits)


def sea_levels(cases):
    """The two ports' levels stand in for peak and volume."""
    table = pd.read_csv(cases / "frequency" / "dover_harwich" / "maxima.csv").dropna(thresh=2)
    levels = {"peak": table["dover"].to_numpy(), "volume": table["harwich"].to_numpy()}
    lower, upper = (
        {k: np.where(np.isnan(v), end, v) for k, v in levels.items()} for end in (-np.inf, np.inf)
    )
    return bf.AnnualFloods(table["year"].to_numpy(), lower, upper)


def sea_model(cases, dover=(), harwich=(), copula="gumbel"):
    margins = {"peak": bf.Margin("gev", trend=dover), "volume": bf.Margin("gev", trend=harwich)}
    return bf.FloodModel(sea_levels(cases), **margins, copula=copula)


def deviance(model):
    return -2 * model.fit("mle", draws=20).estimation.details["log_likelihood"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("stationary", {}),
        ("trend_dover", {"dover": "location"}),
        ("trend_both", {"dover": "location", "harwich": "location"}),
        ("trend_both_independent", {"dover": "location", "harwich": "location", "copula": "independence"}),
    ],
)
def test_dover_harwich_deviances(cases, name, options):
    case = expected(cases, "dover_harwich")
    print(name, ours := deviance(sea_model(cases, **options)))
    assert ours == pytest.approx(case["published"]["deviance"][name], abs=case["tolerance"]["deviance_abs"])


def test_dover_harwich_profile_interval_and_test_of_trends(cases):
    published = expected(cases, "dover_harwich")["published"]
    model = sea_model(cases, "location", "location")
    table = model.fit("mle", draws=20).trend.against_stationary()
    np.testing.assert_allclose(
        table["deviance"], [published["deviance"][k] for k in ("trend_both", "stationary")], atol=0.06
    )
    # A chi-square with two degrees of freedom has the tail exp(-x/2).
    assert table.loc["trend", "p_value"] == pytest.approx(np.exp(-(36.5 - 9.7) / 2), rel=0.06)
    for end in published["dep_profile_95_trend_both"]:
        held = dataclasses.replace(model, copula=bf.Dependence("gumbel", theta=1 / end))
        print(end, rise := deviance(held) - table.loc["trend", "deviance"])
        assert rise == pytest.approx(3.841, abs=0.06)
