"""The split-sample test, against the same sums made by hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.results.coverage.halves import River
from tests.fitting.sample import TABLE, record
from tests.pairs.case import Case
from tests.pairs.features import FEATURES, study_of
from tests.paths import JOHNS_CREEK

QUICK = {"methods": ["mle"], "draws": 40, "floods": 32, "return_periods": 5, "progress": False}


def test_times_and_loss_by_hand():
    floods = record(peak=TABLE["peak"])
    model = bf.FloodModel(floods, peak="lognormal", peaking_factor=bf.Prior("uniform", lower=1, upper=2))
    row = bf.split_sample(model, **QUICK).table().iloc[0]
    peaks, misses = floods["peak"], []
    for fitted in (floods.years % 2 == 0, floods.years % 2 == 1):
        logs = np.log(peaks[fitted])
        misses += list(peaks[~fitted] - np.exp(logs.mean() + logs.std() * stats.norm.ppf(0.8)))
    misses = np.array(misses) / peaks.mean()
    assert (row["years"], row["expected"]) == (45, 9)
    assert row["estimate_times"] == pytest.approx(5 * np.mean(misses > 0))
    assert row["estimate_loss"] == pytest.approx(
        np.where(misses > 0, 0.8 * misses, -0.2 * misses).mean(), rel=1e-4
    )


def test_a_half_learns_nothing_from_the_other_and_keeps_its_history():
    model = study_of(["perception_thresholds"], "mle").model
    river = River.of("one", model, None)
    assert river.observed["peak"].index.min() == 1978
    half = river.half(1).floods
    assert set(half.years[np.isfinite(half["peak"])]) == {1880, 1931, *range(1979, 2021, 2)}


def test_levels_come_from_the_routed_series_unless_they_are_given():
    """So small a lake settles within the day, at the head that passes that day's flow."""
    floods = bf.read_record(JOHNS_CREEK / "flow.csv", volume_days=3)
    dam = bf.Dam(bf.Reservoir([90.0, 140.0], [0.0, 5.0]), crest=110.0, spillway=bf.Weir(100.0, 20.0, 2.0))
    model = bf.FloodModel(floods, peak="gumbel", volume="gumbel", copula="gaussian", dam=dam)
    heads = pd.Series((floods["peak"] / 40) ** (2 / 3), floods.years)
    np.testing.assert_allclose(River.of("one", model, None).observed["level"], 100 + heads, atol=0.005)
    table = bf.split_sample({"one": model}, **QUICK).table()["estimate_times"].droplevel([1, 2])
    assert table["level"] == pytest.approx(table["peak"], abs=0.11)
    given = bf.split_sample(model, levels=heads + 120, **QUICK).table()
    assert given.loc["level", "estimate_times"].item() == 5


@pytest.mark.parametrize("feature", ["flood_types", "dry_years", "bounds_and_ranges", "averaged_families"])
def test_every_year_is_tested_once_whatever_the_model(feature):
    case = Case()
    FEATURES[feature](case)
    if "types" in case.record:  # which would otherwise alternate, as the halves do
        case.record["types"] = tuple(sorted(case.record["types"]))
    result = bf.split_sample(case.build(), **QUICK)
    assert result.troubles.empty and result.table().loc["peak", "years"].item() == 45


def test_a_half_that_cannot_be_fitted_is_counted():
    long, short = (bf.FloodModel(record(peak=TABLE["peak"][:years]), peak="gumbel") for years in (45, 19))
    with pytest.warns(bf.BayesfloodWarning, match="1 fits failed"):
        result = bf.split_sample({"long": long, "short": short}, **QUICK)
    assert result.troubles["river"].tolist() == ["short"] and result.table()["fits"].item() == 3


def test_refusals():
    model = bf.FloodModel(record(peak=TABLE["peak"]), peak="gumbel")
    for models, options, message in (
        (bf.FloodModel(peak=bf.Margin("gumbel", loc=1, scale=1)), {}, "fitted to a record"),
        (dataclasses.replace(model, peak=bf.Margin("gumbel", trend="location")), {}, "under a trend"),
        (model, {"levels": {1990: 3.0}}, "has no dam"),
        ({"a": model}, {"levels": {"b": {}}}, "river in levels"),
        (model, {"methods": ["mel"]}, "Did you mean 'mle'"),
        ({}, {}, "no river"),
    ):
        with pytest.raises(bf.InputError, match=message):
            bf.split_sample(models, **QUICK | options)
