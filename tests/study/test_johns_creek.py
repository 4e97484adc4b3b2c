"""The ready study from end to end, and everything that can be read from its results."""

import json
import os
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesflood as bf
from bayesflood.risk.return_levels import NUMBERS
from tests.studies import command

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("johns-creek")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("johns-creek")
    ran = command("run", "johns-creek", "--out", out)
    assert ran.code == 0, ran.err
    assert "annual overtopping probability" in ran.out and "daily means" in ran.err
    return out


@pytest.fixture(scope="module")
def results(folder):
    return bf.load(folder)


def test_it_converges_and_is_precise(folder):
    methods = json.loads((folder / "summary.json").read_text())["methods"]
    checks = methods["bayes"]["diagnostics"]
    assert checks["r_hat"] < 1.01 and checks["ess_bulk"] > 400 and checks["divergences"] == 0
    assert methods["lmoments"]["diagnostics"] == dict.fromkeys(checks)
    for method in methods.values():
        chance = method["overtopping"]
        assert chance["mc_error"] < 0.05 * chance["predictive"]
        assert chance["lower"] < chance["estimate"] < chance["predictive"] < chance["upper"]


def test_the_example_passes_its_own_checks_of_the_model(results):
    assert {warning.code for warning in results.warnings} <= {"record-rejected", "above-probable-maximum"}


def test_the_dam_passes_the_check_against_the_routed_record(results):
    assert 0.97 < results["bayes"].model.record_check.ratio < 1.03


def test_the_predictive_level_inverts_the_mean_of_scipys_probabilities(results):
    fit = bf.FloodModel(results["bayes"].model.floods, peak="gev").fit(draws=1000, progress=False)
    draws = {name: values.ravel() for name, values in fit.draws.components[0].values.items()}
    law = stats.genextreme(-draws["peak_xi"], draws["peak_loc"], draws["peak_scale"])
    found = fit.return_levels(1000, "peak").squeeze()
    assert law.sf(found["predictive"].item()).mean() == pytest.approx(1e-3, rel=1e-6)
    band = np.quantile(law.isf(1e-3), [0.05, 0.5, 0.95])
    assert [found[name].item() for name in ("lower", "estimate", "upper")] == pytest.approx(band, rel=5e-3)


@pytest.mark.long
def test_posterior_predictive_sampling_through_the_op_agrees_with_the_engine(results):
    import pymc as pm

    fit = results["bayes"]
    posterior = fit.idata["posterior"].to_dataset()
    repeated = xr.concat([posterior] * 5, "draw").assign_coords(draw=np.arange(5 * posterior.sizes["draw"]))
    sampled = pm.sample_posterior_predictive(
        xr.DataTree.from_dict(
            {"posterior": repeated, "constant_data": fit.idata["constant_data"].to_dataset()}
        ),
        fit.model.pymc,
        var_names=["level"],
        sample_vars=["flood_scores"],
        random_seed=1,
        progressbar=False,
    )
    levels = sampled["posterior_predictive"]["level"].to_numpy().ravel()
    for period in (2, 10, 100, 1000):
        level = fit.return_levels(period, "level")["predictive"].item()
        assert stats.binomtest(int((levels > level).sum()), len(levels), 1 / period).pvalue > 0.001


def test_arviz_reads_the_draws(results):
    import arviz as az

    summary = az.summary(results["bayes"].idata, var_names=["peak_xi"], round_to="none")
    assert summary["r_hat"].item() <= results["bayes"].diagnostics.r_hat + 1e-9


def test_a_loaded_result_continues_without_refitting(results, tmp_path):
    results["lmoments"].save(tmp_path / "fit.nc")
    again = bf.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(again.return_levels([37]), results["lmoments"].return_levels([37]))
    narrow, wide = again.risk(interval=0.5).overtopping, again.risk().overtopping
    assert wide.lower <= narrow.lower < narrow.upper < wide.upper


def test_the_overview_holds_each_fits_own_numbers(results):
    table = results.overview(100)
    assert (
        table.loc[("annual overtopping probability", "lmoments"), "upper"]
        == results["lmoments"].risk().overtopping.upper
    )
    level = results["bayes"].return_levels(100, "level").squeeze()
    assert list(table.loc[("100-year level", "bayes"), list(NUMBERS)]) == [
        level[name].item() for name in NUMBERS
    ]
    periods = table.xs("bayes", level="method")["estimate"].iloc[-3:]
    assert [name.split()[0] for name in periods.sort_values().index] == ["OR", "Kendall", "AND"]
    assert results.return_levels(100).sel(fit="lmoments").sizes == {"variable": 4, "return_period": 1}
    assert len(results.plot_overview().child_axes) == len(table) // 2


def test_a_plug_in_design_is_exceeded_more_often_than_its_name_says(results):
    table = results.plug_in([10_000])
    assert (table["predictive"] > table["plug_in"]).all() and (table["period_of_plug_in"] < 5000).all()


def test_peak_only_floods_keep_the_proportions_of_the_largest_recorded_ones(results, tmp_path):
    joint = results["lmoments"].model
    fit = joint.peak_only().fit("mle", draws=100, progress=False)
    largest = np.argsort(joint.floods["peak"])[-9:]
    hours = (
        joint.floods["volume"][largest]
        / (joint.floods["peak"][largest] * joint.spec.adjustments["peaking_factor"].median)
        / 0.0036
    )
    assert fit.model.hydrograph.hours == pytest.approx(np.median(hours), rel=1e-3)
    both = bf.compare(joint=results["lmoments"], peak_only=fit)
    near = both.return_levels(10).sel(variable="level")["estimate"].squeeze()
    assert float(near.sel(fit="peak_only")) == pytest.approx(float(near.sel(fit="joint")), abs=0.15)
    both.save(tmp_path / "both.nc")
    assert "hours at the peak flow" in bf.load(tmp_path / "both.nc").section("model")._repr_html_()


def test_a_wrong_section_lists_the_right_ones(results):
    with pytest.raises(bf.InputError, match="Did you mean 'convergence'"):
        results.section("convergance")


@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_loads_in_a_browser_with_no_error_and_no_request(folder, width):
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("BAYESFLOOD_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    address, requests, errors = (folder / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(
            viewport={"width": width, "height": 800}
        )
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(address)
        titles = page.locator("h2").all_inner_texts()
        pictures = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        figure = page.locator("img").first.bounding_box()
        folded = page.locator("img:visible").count()
        page.emulate_media(media="print")
        printed = page.locator("img:visible").count()
        page.emulate_media(media="screen")
        page.click("#all summary")
        overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
        text = page.inner_text("main")
    assert figure["y"] + figure["height"] < 800
    assert (folded, printed) == (1, len(pictures))
    assert "flow.csv" in text and not re.search(r"/flow\.csv|Weir\(|mu=|,000,000", text)
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == [address]
    assert len(pictures) >= 8 and all(pictures) and overflow <= 0
    numbered = [
        "Assumptions and parameters",
        "Data and screening",
        "The dam",
        "Convergence",
        "Fit checks",
        "Flood frequency",
        "Joint return periods",
        "Level frequency",
        "Physical checks",
        "Comparison of methods",
        "Why the Bayesian and classical answers differ",
        "Where the band comes from",
        "To reproduce",
    ]
    assert titles == ["The answer", "Warnings", *(f"{i}. {title}" for i, title in enumerate(numbered, 1))]
