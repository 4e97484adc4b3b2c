"""Real rivers: the routed record, the default hydrograph, and the numbers behind the default priors."""

import dataclasses

import numpy as np
import pytest

import bayesflood as bf
from bayesflood.marginals.powergev import DEFAULT_TAIL
from bayesflood.risk.record_check import highest_levels
from bayesflood.risk.return_levels import draw_quantiles
from tests import rivers, world
from tests.long import lakes
from tests.long.river_priors import tail_numbers

pytestmark = pytest.mark.usefixtures("cases")


def test_the_routed_series_gives_the_reference_heads():
    gauge = rivers.gauges()[1]
    expected = rivers.maxima(gauge)["head_m"]
    found = highest_levels(rivers.floods(gauge), rivers.dam(gauge), 1.0)
    np.testing.assert_allclose([found[year] for year in expected.index], expected, atol=0.005)


def test_default_hydrographs_give_the_highest_heads_of_unseen_rivers():
    ratios = []
    for gauge in rivers.gauges()[1::12]:
        floods, dam = rivers.floods(gauge), rivers.dam(gauge)
        check = bf.FloodModel(floods, peak="gev", volume="gev", dam=dam).record_check
        ratios.append(
            np.sort(check.model_rise)[-10:].sum() / rivers.maxima(gauge)["head_m"].nlargest(10).sum()
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.02) and min(ratios) > 0.95


@pytest.mark.long
def test_the_default_laws_priors_are_those_of_the_gauges():
    """Its line is theirs, turned by under a tenth about a sigma of 0.64."""
    found = tail_numbers("powergev", world.learning_gauges())
    theirs, ours = (tail.centre + tail.slope * 0.64**0.5 for tail in (found, DEFAULT_TAIL))
    assert ours == pytest.approx(theirs, abs=0.01)
    assert DEFAULT_TAIL.slope == pytest.approx(found.slope, rel=0.1)
    assert DEFAULT_TAIL[2:] == pytest.approx(found[2:], rel=0.05)


def test_los_gatos_creek_gets_floods_that_rain_can_bring():
    """Its tail is among the heaviest. The world's wettest three days would run off as 3.2 m."""
    area = world.table("daily_sites.csv").loc["11224500", "area_km2"]
    model = bf.FloodModel(world.daily_floods("11224500"), volume={}, catchment_area=area)
    for method in ("bayes", "lmoments"):
        fit = model.fit(method, draws=1200, progress=False)
        assert fit.passed and 0.2 < fit.return_levels(10_000)["predictive"].item() / area < 3.2
    assert not dataclasses.replace(model, volume="gev").fit("mle", draws=40, progress=False).passed


@pytest.mark.parametrize("gauge", [1, 61, 121])
def test_a_slow_lake_chooses_a_flood_that_lifts_it_as_the_record_does(gauge):
    gauge = rivers.gauges()[gauge]
    dam, heads = (
        lakes.LAKES["slow"](rivers.table("sites.csv").loc[gauge]),
        rivers.maxima(gauge)["slow_head_m"],
    )
    chosen, short = (bf.FloodModel(rivers.floods(gauge, days), dam=dam) for days in (None, 3))
    assert chosen.volume_days >= 15 and not short.record_check.passed
    highest = np.sort(chosen.record_check.model_rise)[-10:].sum()
    assert highest == pytest.approx(heads.nlargest(10).sum(), rel=0.04)


@pytest.mark.slow
def test_an_average_keeps_the_tails_that_the_record_cannot_tell_apart(cases):
    floods = bf.read_record(cases / "dams" / "jmd" / "jmd_por_inflow.csv", volume_days=5, units="US")
    families = ["gev", "logpearson3", "lognormal3"]

    fit = bf.FloodModel(floods, mean_flow=families).fit(draws=2000, progress=False)
    each = fit.draws.split(draw_quantiles(fit.model.sources, fit.draws, "mean_flow", np.array([1e4])))
    assert len(each) == 3 and fit.return_levels(10_000)["upper"].item() > max(map(np.median, each))


def test_a_joint_likelihood_without_a_maximum_names_a_method_that_works():
    """On one half of this record both upper bounds run to the largest flood."""
    model = bf.FloodModel(rivers.floods("04185000"), peak="gev", volume="gev")
    with pytest.warns(bf.BayesfloodWarning, match="mle: 1 fits failed"):
        test = bf.split_sample(model, methods=["mle", "ifm"], draws=20, progress=False)
    assert list(test.troubles["method"]) == ["mle"] and "Try ifm" in test.troubles["cause"].item()
