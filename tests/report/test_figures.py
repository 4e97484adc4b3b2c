import dataclasses
import io
import itertools
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesflood as bf
from bayesflood.plots import style
from tests.long.calibration import TRUTHS

TRUTH = TRUTHS["heavy"]


def axes(size=(7.6, 4.8)):
    return Figure(size, layout="constrained").subplots()


@pytest.fixture(scope="module")
def fit():
    model = bf.FloodModel(bf.synthetic_floods(TRUTH, 60, seed=1), peak="gev", volume="gev", dam=TRUTH.dam)
    return model.fit("lmoments", draws=60, progress=False)


def test_range_colours_and_labels_are_the_users(fit):
    ax = fit.plot(
        "peak", axes(), return_periods=(2, 500), limits=(50, 900), colours={"lmoments": "navy"},
        labels={"lmoments": "L-moments"},
    )  # fmt: skip
    line = next(line for line in ax.lines if line.get_label() == "L-moments estimate")
    assert ax.get_xlim() == pytest.approx(stats.norm.isf([1 / 2, 1 / 500])) and ax.get_ylim() == (50, 900)
    assert line.get_color() == "navy"
    assert line.get_ydata()[-1] == pytest.approx(fit.return_levels(500, "peak")["estimate"].item())


def test_colours_follow_a_style(fit):
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["#123456"])}):
        assert fit.plot("peak", axes()).lines[0].get_color() == "#123456"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"return_periods": (100, 10)}, "the smaller first"),
        ({"limits": 3}, "two ends"),
        ({"colours": {"lmoment": "red"}}, "Did you mean 'lmoments'"),
        ({"colours": {"lmoments": "rouge"}}, "such as 'navy'"),
        ({"labels": ["a"]}, "dictionary"),
    ],
)
def test_bad_options_are_refused(fit, options, words):
    with pytest.raises(bf.InputError, match=words):
        fit.plot("peak", axes(), **options)


def test_curves_reach_the_studys_longest_period(fit):
    results = dataclasses.replace(bf.compare(fit), return_periods=(100, 1e6))
    assert results.plot("peak", axes()).lines[0].get_xdata()[-1] == pytest.approx(stats.norm.isf(1e-6))


def test_synthetic_floods_are_called_so(fit):
    for draw in (fit.explain.plot_floods, fit.checks.plot_qq, fit.checks.plot_pairs, fit.joint.plot_isolines):
        words = " ".join(draw(ax=axes()).get_legend_handles_labels()[1])
        assert "synthetic" in words and "observed" not in words and "recorded" not in words


@pytest.mark.parametrize("ends", [(2e5, 9e5), (1.1e4, 2.4e6), (0.03, 40), (3, 3e7), (95, 130)])
@pytest.mark.parametrize("width", [3.3, 7.6])
def test_tick_labels_never_collide(ends, width):
    ax = axes((width, 3))
    ax.set_xlim(ends)
    style.log_axis(ax, "x")
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 1 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize("width", [3.3, 5.0])
def test_probabilities_never_collide(fit, width):
    ax = fit.plot("level", axes((width, 4)))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 3 and all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


def test_paleofloods_leave_room_for_the_gauged_years(fit):
    gauged = fit.model.floods
    floods = dataclasses.replace(gauged, thresholds=(bf.Threshold(-4000, int(gauged.years[0]) - 1, 9e3),))
    ax = bf.FloodModel(floods, peak="gev").evidence.plot_record(ax=axes())
    first, last = (ax.transScale + ax.transLimits).transform(np.c_[floods.years[[0, -1]], [1, 1]])[:, 0]
    assert last - first > 0.5 and ax.get_xlim()[0] < -4000


def test_no_raw_warning_for_a_dam_that_never_overtops_or_a_name_in_any_script(fit):
    safe = fit.with_dam(dataclasses.replace(TRUTH.dam, crest=1e4))
    results = bf.compare(**{"三峡": safe})
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", bf.BayesfloodWarning)
        assert "三峡" in results.report()
        warnings.filterwarnings("ignore", "Glyph .* missing")  # right, where no Chinese font is installed
        for draw in (
            results.plot,
            results.plot_overview,
            safe.explain.plot_floods,
            safe.explain.plot_variance,
        ):
            draw(ax=axes()).figure.savefig(io.BytesIO())
        safe.plot_design_life(50, ax=axes()).figure.savefig(io.BytesIO())


def test_a_character_is_drawn_by_a_font_that_has_it(caplog):
    ax = axes()
    ax.set_xlabel("\u210a")  # in the STIX fonts that come with matplotlib, and not in its own
    with warnings.catch_warnings(action="error"):
        style.finish(ax).figure.savefig(io.BytesIO())
    assert "STIXGeneral" in ax.xaxis.label.get_fontfamily() and "not found" not in caplog.text


def test_the_reports_figures_are_saved_as_vectors(fit, tmp_path):
    files = bf.compare(fit).save_figures(tmp_path / "figures")
    assert {"levels-1.pdf", "floods-2.pdf"} <= {file.name for file in files}
    drawn = (tmp_path / "figures" / "levels-1.pdf").read_bytes()
    assert drawn.startswith(b"%PDF") and b"/Subtype /Image" not in drawn and b"/Type3" not in drawn
