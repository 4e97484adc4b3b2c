"""Studies whose answers are known by quadrature or in closed form."""

import json

import pandas as pd
import pytest
import xarray as xr

import bayesflood as bf
from tests.paths import EXACT
from tests.studies import command, edited

BY_CREST = json.loads((EXACT / "known-parameters" / "expected.json").read_text())["overtopping_by_crest"]
FOOT, ACRE_FOOT = 0.3048, 1233.48183754752e-6


@pytest.mark.parametrize("crest", BY_CREST)
def test_known_parameters(tmp_path, crest):
    study = bf.Study.read(edited(tmp_path, ("crest = 119.5", f"crest = {crest}")))
    chance = study.run(progress=False)["given"].risk().overtopping
    assert chance.predictive == pytest.approx(BY_CREST[crest], rel=0.05)
    assert chance.lower == chance.upper == chance.estimate
    assert 0 < chance.mc_error < 0.02 * chance.predictive


@pytest.mark.slow
def test_posterior_and_the_output_folder(tmp_path):
    ran = command("run", EXACT / "posterior", "--out", tmp_path, "--seed", 7)
    assert ran.code == 0, ran.err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["interval"], summary["seed"]) == (1, 0.9, 7)
    found = summary["methods"]["bayes"]
    for name, value in json.loads((EXACT / "posterior" / "expected.json").read_text())["overtopping"].items():
        assert found["overtopping"][name] == pytest.approx(value, rel=0.35 if name == "lower" else 0.25)
    assert found["overtopping"]["mc_error"] < 0.05 * found["overtopping"]["predictive"]
    checks = found["diagnostics"]
    assert checks["r_hat"] < 1.01 and checks["ess_bulk"] > 400 and checks["divergences"] == 0

    levels = pd.read_csv(tmp_path / "return_levels.csv")
    assert (
        ",".join(levels.columns) == "method,variable,return_period,aep,estimate,predictive,lower,upper,unit"
    )
    assert list(levels["variable"].unique()) == ["peak", "volume", "level", "outflow"]
    assert (levels["aep"] * levels["return_period"]).to_numpy() == pytest.approx(1)
    with xr.open_datatree(tmp_path / "results.nc") as saved:
        assert saved.attrs["format"] == 3 and "lognormal" in saved.attrs["study"]
        assert saved["data"].sizes["year"] == 150
        assert saved["bayes/overtopping"]["predictive"].item() == found["overtopping"]["predictive"]


@pytest.mark.slow
def test_si_and_us_versions_of_one_study_agree(tmp_path):
    """The files keep their own units; every bare number of the study is converted here."""
    shared = [('methods = ["bayes"]', 'methods = ["bayes", "mle"]\ndraws = 1000')]
    si = edited(tmp_path / "si", *shared, source=EXACT / "posterior")
    root_foot = FOOT**0.5
    us = edited(
        tmp_path / "us",
        *shared,
        ('units = "SI"', 'units = "US"'),
        *((f"= {metres}", f"= {metres / FOOT!r}") for metres in (120.0, 110.0, 115.0, 40.0)),
        ("mu = 2.1, sigma = 0.15", f"mu = {2.1 / root_foot!r}, sigma = {0.15 / root_foot!r}"),
        source=EXACT / "posterior",
    )
    metric, customary = (bf.Study.read(study).run(progress=False) for study in (si, us))
    size = {"peak": FOOT**3, "volume": ACRE_FOOT, "level": FOOT, "outflow": FOOT**3}
    a, b = metric.table([100]), customary.table([100])
    assert set(b["unit"]) == {"ft3/s", "acre-ft", "ft"}
    for number in ("estimate", "lower", "upper"):
        converted = b[number] * b["variable"].map(size)
        at_lake = a["variable"] == "level"
        assert list(converted[at_lake]) == pytest.approx(list(a[number][at_lake]), abs=0.04)
        assert list(converted) == pytest.approx(list(a[number]), rel=0.02)
    chances = [results["mle"].risk().overtopping for results in (metric, customary)]
    assert chances[1].estimate == pytest.approx(chances[0].estimate, rel=0.01)
    first, second = (results["bayes"].risk().overtopping for results in (metric, customary))
    assert abs(first.predictive - second.predictive) < 4 * (first.mc_error**2 + second.mc_error**2) ** 0.5
