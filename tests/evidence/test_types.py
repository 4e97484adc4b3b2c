"""Types of flood, fitted apart and combined."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

import bayesflood as bf
from tests.evidence.records import record
from tests.paths import EXACT

RAIN, SNOW = stats.gumbel_r(150, 110), stats.gumbel_r(220, 35)
BOTH = np.array([law.rvs(80, random_state=seed) for seed, law in enumerate((RAIN, SNOW))])
LABELS = np.array(["rain", "snow"])[BOTH.argmax(axis=0)]


@pytest.mark.slow
def test_labelled_types_are_censored_by_each_other(tmp_path):
    largest = BOTH.max(axis=0)
    fit = bf.MixedModel.from_labels(record(peaks=largest, type=LABELS), peak="gumbel").fit("mle", draws=40)
    laws = []
    for label in ("rain", "snow"):
        data = stats.CensoredData(largest[label == LABELS], left=largest[label != LABELS])
        laws.append(stats.gumbel_r(*stats.gumbel_r.fit(data)))
    wanted = [
        optimize.brentq(lambda x, t=t: laws[0].cdf(x) * laws[1].cdf(x) - (1 - 1 / t), 0, 5000)
        for t in (2, 100)
    ]
    np.testing.assert_allclose(fit.return_levels([2, 100])["estimate"][0], wanted, rtol=1e-4)
    fit.save(tmp_path / "fit.nc")
    assert bf.load(tmp_path / "fit.nc").return_levels(100).equals(fit.return_levels(100))


def test_dry_and_small_years_need_no_label():
    floods = record((1980, 0), (1981, "<150"), peaks=BOTH.max(axis=0), type=["", "", *LABELS])
    model = bf.MixedModel.from_labels(floods, peak="gumbel")
    assert [own.floods["peak"][0] for own in model.types.values()] == [0, 0]
    assert model.unlabelled is None
    partly = bf.MixedModel.from_labels(record(peaks=BOTH[1], type=["", *LABELS[1:]]), peak="gumbel")
    assert partly.unlabelled.years.tolist() == [1991]


@pytest.mark.slow
def test_two_like_types_nearly_double_the_overtopping_risk():
    model = bf.Study.read(EXACT / "known-parameters").model
    dam = dataclasses.replace(model.dam, crest=117.5)
    chance = bf.MixedModel({"rain": model, "snow": model}, dam).fit().risk().overtopping.predictive
    assert chance == pytest.approx(1 - (1 - 0.06101) ** 2, rel=0.015)


def test_all_types_results_are_for_one_year():
    margin = bf.Margin("gumbel", trend="location")
    types = {"rain": BOTH[0, :30], "snow": BOTH[1, :40]}
    model = bf.MixedModel(
        {name: bf.FloodModel(record(peaks=abs(x)), peak=margin) for name, x in types.items()}
    )
    assert [own.sources[0].distribution.at for own in model.types.values()] == [{"year": 2030}] * 2
    trend = model.fit("mle", draws=20).trend
    assert trend.against_stationary()["parameters"].tolist() == [6, 4]
    assert trend.return_levels(100)["year"].values[[0, -1]].tolist() == [1991, 2030]
