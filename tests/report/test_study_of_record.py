"""What makes the report one to hand over. The dams are invented."""

import dataclasses
import html
import re
from unittest import mock

import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import bayesflood as bf
from bayesflood.plots.wording import in_money
from bayesflood.report.notebook import OWN_VERSION
from bayesflood.results.checks import findings
from bayesflood.specs.model import assumptions
from tests.pairs.features import study_of
from tests.paths import JOHNS_CREEK, ROOT
from tests.studies import command, edited

pytestmark = pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")
SIGNED = 'author = "Design office"\nchecker = "Review <board>"\ndate = 2027-01-04\ntitle ='


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("signed")
    edited(made, ("title =", SIGNED), source=ROOT / "tests/data/study-keys", file="decision.toml")
    assert command("run", made / "decision.toml", "--out", made / "out").code == 0
    return made / "out"


@pytest.mark.slow
def test_the_first_page_and_the_numbers_of_exhibits(folder):
    page = (folder / "report.html").read_text("utf-8")
    first = html.unescape(page[: page.index('id="all"')])
    for words in (
        "Design office",
        "Review <board>",
        "2027-01-04",
        "10,000-year level",
        "raise the crest",
        "120,000",
    ):
        assert words in first
    assert "<board>" not in page and not re.search(r"\de\+\d", re.sub('src="[^"]*"', "", page))
    for word, tag in (("Figure", "<figure>"), ("Table", "<table ")):
        assert list(map(int, re.findall(rf"<b>{word} (\d+)\.", page))) == [*range(1, page.count(tag) + 1)]


@pytest.mark.slow
def test_the_notebook_runs_without_sampling_and_keeps_edits(folder, monkeypatch):
    assert command("report", folder, "--notebook").code == 0
    nbformat.validate(notebook := nbformat.read(folder / "report.ipynb", 4))
    code = [cell.source.replace(OWN_VERSION, "") for cell in notebook.cells if cell.cell_type == "code"]
    monkeypatch.chdir(folder)
    with mock.patch.object(bf.FloodModel, "fit", side_effect=AssertionError):
        exec("\n".join(code), {})
    pyplot.close("all")
    assert 'results.section("alternatives")' in "".join(code) and '"region"' not in "".join(code)
    (folder / "report.ipynb").write_text("edited")
    assert command("report", folder, "--notebook").code == 2
    assert (folder / "report.ipynb").read_text() == "edited"


def test_each_assumption_says_where_it_came_from():
    dam = bf.Dam(bf.Reservoir.read(JOHNS_CREEK / "reservoir.csv"), crest=425, spillway=bf.Weir(420, 15, 2))
    model = bf.FloodModel(
        bf.read_series(JOHNS_CREEK / "flow.csv"),
        peak=bf.Margin("gev", xi=bf.Prior("normal", mu=0, sigma=0.1)),
        dam=dam,
    )
    sources = assumptions(model.spec).groupby("source")["part"].agg(set)
    assert sources["stated"] == {"peak", "peak xi", "reservoir", "crest", "spillway"}
    assert sources["record"] == {"record", "hydrograph", "peaking_factor"}
    assert sources["default"] >= {
        "volume",
        "copula",
        "peak loc",
        "peaking_scatter",
        "initial level",
        "assumed overflow",
    }


def test_rules_and_fragilities_are_drawn_as_stated():
    fit = study_of(("rule_curve", "failure_modes"), "mle").run(progress=False)["mle"]
    erosion, piping = (line.get_xydata().T for line in fit.explain.plot_rule("fragilities").lines[:2])
    assert erosion[1] == pytest.approx(stats.norm.cdf(erosion[0], 114.8, 0.2), abs=1e-4)
    assert np.interp(115.0, *piping) == pytest.approx(0.02, abs=1e-3)
    assert fit.explain.plot_rule().lines[0].get_ydata()[[14, 195]].tolist() == [106.0, 109.5]
    with pytest.raises(bf.InputError, match="rule_curve"):
        fit.explain.plot_rule("schedules")
    gates = bf.Gates(sill=106, width=4, max_opening=5, schedule=[[110, 0], [112, 5]], unavailable=0)
    diagram = {"levels": [112, 113], "inflows": [0, 900], "releases": [[0, 50], [100, 800]]}
    dam = dataclasses.replace(
        fit.model.dam, outlets={"gates": gates}, operation=bf.Operation(diagram=diagram)
    )
    explain = fit.with_dam(dam, floods=16).explain
    assert explain.plot_rule("schedules").lines[0].get_xydata().tolist() == [[110, 0], [112, 5], [114.5, 5]]
    assert explain.plot_rule("releases").lines[1].get_ydata().tolist() == [0, 50, 800, 800]
    pyplot.close("all")


def test_the_records_plot_shows_the_fitted_variable_with_its_history():
    old = {"year": [1862], "3-day mean flow (m3/s)": [150.0]}
    gauged = bf.read_record(JOHNS_CREEK / "flow.csv", volume_days=3, select="volume")
    floods = gauged.with_history(old, thresholds=[bf.Threshold(1820, 1926, 100)])
    fit = bf.FloodModel(floods, mean_flow="lognormal").fit("mle", draws=20, progress=False)
    table = fit.evidence.record().set_index("start_year")
    (points,) = (line for line in fit.plot().lines if line.get_label() == "observed")
    scores, values = points.get_xydata().T
    # The largest of 200 years, and not of the 94 that are listed.
    assert values.max() == 150 and 150 < 1 / stats.norm.sf(scores.max()) < 500
    assert table.loc[[1820, 1862], "upper"].tolist() == pytest.approx([100, 150])
    assert table.loc[1927:, "value"].tolist() == pytest.approx(gauged["mean_flow"])


def test_money():
    assert [*map(in_money, (4.853e8, 120_400, 999_900, 2.5e9, 12.34))] == [
        "485 million",
        "120,000",
        "1 million",
        "2.5 billion",
        "12.3",
    ]


def test_one_sound_record_in_twenty_is_doubted_and_a_trend_still_is():
    def doubted(seed, rise):
        peaks, volumes = np.random.default_rng(seed).lognormal(rise * np.linspace(0, 1, 60), 0.4, (2, 60))
        values = {"peak": peaks, "volume": volumes}
        return bool(findings.of_screening(bf.screen(bf.AnnualFloods(np.arange(1961, 2021), values, values))))

    assert np.mean([doubted(seed, 0.0) for seed in range(100)]) < 0.1
    assert np.mean([doubted(seed, 0.6) for seed in range(20)]) > 0.8


@pytest.mark.slow
def test_a_newcomers_first_run_is_short_and_has_no_warning(tmp_path):
    command("new", tmp_path / "dam")
    ran = command("run", tmp_path / "dam", "--out", tmp_path / "out")
    assert ran.code == 0 and "warning" not in ran.err and len(ran.out.splitlines()) < 20
    assert "Levels above the crest take it to be only 50 m long" in ran.out
