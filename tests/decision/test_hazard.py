"""Hazard curves from other programs. The curves are invented, but for RMC-RFA's published example."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesflood as bf
from tests.decision.hazards import mode, routed
from tests.paths import ROOT
from tests.studies import command, edited

CLOSED_FORM = ROOT / "tests/data/failure"
SCORES = np.linspace(-1, 6, 36)


def dam(crest=120.0, **more):
    return bf.Dam(bf.Reservoir([100.0, 160.0], [0, 100.0]), crest=crest, spillway=bf.Weir(110, 9, 2), **more)


def normal(mean, sd=2.0):
    return {"aep": special.ndtr(-SCORES), "level (m)": mean + sd * SCORES}


def test_failure_and_loss_agree_with_a_closed_form():
    table = pd.read_csv(CLOSED_FORM / "level_frequency.csv")
    run = json.loads((CLOSED_FORM / "expected.json").read_text())["runs"][1]
    failure = bf.Failure({"one": mode(run["fragility_median_m"], run["fragility_sd_m"], 40.0)})
    found = bf.Hazard({"theirs": table}, dam(failure=failure)).failure
    assert found.probability.predictive == pytest.approx(run["failure_probability"], rel=0.01)
    assert found.annual_loss.predictive == pytest.approx(40 * run["failure_probability"], rel=0.01)


def test_weights_and_waves():
    curves = {"low": {"file": normal(112), "weight": 0.8}, "high": normal(114)}
    waves = bf.Prior("normal", mu=1.0, sigma=0.2)
    found = bf.Hazard(curves, dam(wave_allowance=waves))
    each = special.ndtr(-np.array([7, 5]) / np.hypot(2, 0.2))
    assert found.weights == pytest.approx({"low": 0.8, "high": 0.2})
    assert found.table()["predictive"].tolist() == pytest.approx([*each, each @ [0.8, 0.2]], rel=0.02)


@pytest.mark.parametrize("with_mean", [False, True])
def test_a_band_comes_back_with_its_mean(with_mean):
    """The level is normal about a mean that is itself normal, with a standard deviation of 1."""
    table = {"aep": special.ndtr(-SCORES), "median": 112 + 2 * SCORES}
    table |= {"lower": table["median"] - 1.645, "upper": table["median"] + 1.645}
    table |= {"expected": 112 + np.sqrt(5) * SCORES} if with_mean else {}
    found = bf.Hazard({"theirs": table}, dam()).overtopping
    expected = special.ndtr([-4, -8 / np.sqrt(5), -4.8225, -3.1775])
    assert [found.estimate, found.predictive, found.lower, found.upper] == pytest.approx(expected, rel=0.02)


def test_a_fit_keeps_its_own_risk_and_takes_the_weight_that_is_left():
    fit = routed(bf.Margin("gumbel", loc=50, scale=12), 0.0, 2**14)
    table = bf.Hazard({"theirs": {"file": normal(90, 20), "weight": 0.25}}, fit).table()["predictive"]
    own = fit.risk().overtopping.predictive
    assert table.tolist() == pytest.approx([own, 1.35e-3, 0.75 * own + 0.25 * 1.35e-3], rel=0.01)


def test_a_curve_that_ends_below_the_crest_goes_on_and_warns():
    with pytest.warns(bf.BayesfloodWarning, match="ends at 118, below the crest"):
        found = bf.Hazard({"short": pd.DataFrame(normal(112))[:21]}, dam())
    assert found.overtopping.predictive == pytest.approx(special.ndtr(-4), rel=0.02)


def test_a_median_alone_warns():
    with pytest.warns(bf.BayesfloodWarning, match="only a median"):
        bf.Hazard({"theirs": {"aep": special.ndtr(-SCORES), "median": 112 + 2 * SCORES}}, dam())


@pytest.mark.parametrize(
    "other",
    [
        lambda t: t[::-1],
        lambda t: pd.DataFrame({"Return period (years)": 1 / t["aep"], "Stage (m)": t["level (m)"]}),
        lambda t: pd.DataFrame({"AEP (%)": 100 * t["aep"], "Elevation (ft)": t["level (m)"] / 0.3048}),
    ],
)
def test_other_layouts_give_the_same(other):
    found = bf.Hazard({"theirs": other(pd.DataFrame(normal(112)))}, dam()).overtopping
    assert found.predictive == pytest.approx(special.ndtr(-4), rel=1e-3)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ({"aep": [0.5, 0.99], "level": [112, 122]}, "falls as the level gets rarer"),
        ({"aep": [50, 1], "level": [112, 122]}, "put % in the header"),
        ({"aep": [0.5, 0.01], "level": [367, 400]}, "its unit or its datum"),
        ({"aep": [0.5, 0.01], "level": [112, 122], "upper": [113, 123]}, "only one limit"),
        ({"file": normal(112), "weight": 0.5}, "add up to 0.5"),
    ],
)
def test_bad_curves_are_refused(curve, words):
    with pytest.raises(bf.InputError, match=words):
        bf.Hazard({"theirs": curve}, dam())


@pytest.mark.slow
def test_a_study(tmp_path):
    added = '[hazards.consultant]\nfile = "curve.csv"\nweight = 0.3\n[analysis]'
    edited(tmp_path, ("[analysis]", added), source=ROOT / "tests/data/study-keys", file="decision.toml")
    pd.DataFrame(normal(101, 1.0)).to_csv(tmp_path / "curve.csv", index=False)
    ran = command("run", tmp_path / "decision.toml", "--out", tmp_path / "out")
    assert ran.code == 0 and "consultant (30%)" in ran.out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    own, theirs, both = (x["annual_loss"]["predictive"] for x in summary["hazards"].values())
    assert own == pytest.approx(summary["methods"]["given"]["annual_loss"]["predictive"], rel=0.02)
    assert both == pytest.approx(0.7 * own + 0.3 * theirs, rel=0.02)
    assert bf.load(tmp_path / "out").summary()["hazards"] == summary["hazards"]
    assert "Other hazard curves" in (tmp_path / "out/report.html").read_text("utf-8")
