import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.numerics import Tails
from tests.rainfall import cases


def daily(**options):
    days = pd.date_range("1990-01-01", "1999-12-31")
    return pd.DataFrame(
        {"date": days, "rain (mm)": np.random.default_rng(0).gamma(0.2, 10, len(days))}, **options
    )


def hourly(*storms, gap=10):
    rain = np.concatenate([np.append(np.zeros(gap), storm) for storm in (*storms, [])])
    return pd.DataFrame({"date": pd.date_range("2000-01-01", periods=len(rain), freq="h"), "rain (mm)": rain})


def test_khorramabad_intensities():
    curves = bf.fit_intensities(cases.KHORRAMABAD_RAIN)
    with pytest.warns(bf.BayesfloodWarning, match="12 h is extrapolated below 24 h"):
        found = curves.table(12, cases.KHORRAMABAD_PERIODS)["estimate"].to_numpy()[0]
    assert found == pytest.approx(cases.KHORRAMABAD_INTENSITIES, abs=0.02)
    assert found == pytest.approx([3.016, 3.857, 4.414, 5.639, 6.157, 6.674, 7.355, 7.869, 9.578], abs=0.001)
    others = curves.table([1, 6, 24], 100)["predictive"].to_numpy().ravel()
    assert others == pytest.approx([33.36, 9.865, 3.843], rel=2e-4)


@pytest.mark.parametrize("xi", [-0.2, 0.0, 0.15])
def test_a_given_gev_has_its_mean_and_cv(xi):
    shape = stats.genextreme(-xi)
    scale = 0.6 / shape.std()
    law = stats.genextreme(-xi, 2 - scale * shape.mean(), scale)
    curve, chances = (
        rf.IntensityCurve(family="gev", mean=2, cv=0.3, xi=xi, exponent=-0.7),
        np.array([0.5, 1e-6]),
    )
    assert curve.base_intensity(Tails.from_sf(chances), {}) == pytest.approx(law.isf(chances))
    x = np.array([-50, 2, 5, 50])
    assert curve.base_exceedance(x, {}) == pytest.approx(law.sf(x), rel=1e-6, abs=0)


def test_maxima_agree_with_pandas_and_count_what_is_left_out():
    frame = daily()
    frame.loc[frame["date"].between("1993-01-01", "1993-04-01"), "rain (mm)"] = np.nan
    maxima = rf.rain_maxima(frame)
    assert list(maxima.years) == [1991, 1992, *range(1994, 2000)]
    assert "1990, 1993, 2000" in maxima.warnings[-1]
    year = frame["date"].dt.year + (frame["date"].dt.month >= 10)
    expected = frame["rain (mm)"].rolling(4).sum().groupby(year).max()[maxima.years]
    assert maxima.to_frame()["96 h (mm)"].to_numpy() == pytest.approx(expected.to_numpy())
    corrected = rf.rain_maxima(frame, clock_correction=True)
    assert corrected.depths[0] / maxima.depths[0] == pytest.approx([8 / 7, 16 / 15, 32 / 31, 64 / 63])


def test_exact_scaling_gives_a_straight_line():
    maxima = cases.scaling_maxima(np.random.default_rng(0), 30, correlation=1.0)
    assert maxima.scaling()["slope"].to_numpy() == pytest.approx(-0.7 * np.arange(1, 9), rel=1e-6)
    assert not maxima.scaling_warnings()
    assert bf.fit_intensities(maxima, "moments", draws=20).plot_scaling().lines[1].get_ydata()[
        -1
    ] == pytest.approx(-5.6)


@pytest.mark.parametrize("method", ["moments", "mle"])
def test_copies_of_a_duration_add_no_information(method):
    maxima = cases.scaling_maxima(np.random.default_rng(1), 40, correlation=1.0)
    alone = rf.IntensityCurve(rf.RainMaxima(maxima.years, [24], maxima.depths[:, 0]), exponent=-0.7)
    tables = [bf.fit_intensities(rain, method, draws=200).table(48, 100) for rain in (maxima, alone)]
    for name in ("estimate", "lower", "upper"):
        assert tables[0][name].item() == pytest.approx(tables[1][name].item(), rel=1e-5)
    assert tables[0]["upper"] > 1.15 * tables[0]["lower"]


@pytest.mark.slow
def test_the_posterior_holds_the_truth():
    maxima = cases.scaling_maxima(np.random.default_rng(2), 80)
    curves = bf.fit_intensities(rf.IntensityCurve(maxima, family="gev"), interval=0.99)
    table = curves.parameters().loc[["loc", "scale", "xi", "exponent"]]
    assert (table["lower"] < [2, 0.6, 0, -0.7]).all() and (table["upper"] > [2, 0.6, 0, -0.7]).all()
    slopes = maxima.slopes(np.log(maxima.intensities))
    width = np.ptp(table.loc["exponent"].to_numpy())
    assert width == pytest.approx(2 * 2.576 * stats.sem(slopes), rel=0.15)
    assert len(curves.plot().collections) == 4


def test_storms_are_parted_by_dry_spells():
    frame = hourly(*[[1, 0, 0, 3]] * 9, [2, 2], [0.1], [4, np.nan, 4])
    storms = rf.RecordedStorms.from_gauge(frame, least_depth=1)
    assert list(storms.durations) == [4] * 9 + [2] and list(storms.intensities) == [1] * 9 + [2]
    assert "1 under 1 mm, and 1 that touch a gap" in storms.notes[-1]
    assert storms.climate.storms_per_year == pytest.approx(11 / (len(frame) - 1) * 8766)
    assert len(rf.RecordedStorms.from_gauge(frame, dry_spell=2, least_depth=1)) == 19
    only_wet = frame[frame["rain (mm)"] != 0]
    assert len(rf.RecordedStorms.from_gauge(only_wet, least_depth=1, absent="dry")) == 10


def test_patterns_from_recorded_storms_keep_their_bursts():
    frame = hourly([1, 6, 2, 1], [2, 4, 12, 2], [2, 12, 4, 2], [0.1] * 4, [50])
    pattern = rf.StormPattern.from_gauge(frame, largest=3)
    assert len(pattern) == 3 and pattern.shares(4, 1)[2] == pytest.approx([0.1, 0.6, 0.2, 0.1])
    assert pattern.typical().shares(4, 1)[0] == pytest.approx([0.1, 0.6, 0.2, 0.1])


def test_a_mass_curve_is_cut_into_any_steps():
    pattern = rf.StormPattern.read({"time (h)": [0, 6, 24], "cumulative depth": [0, 50, 100]})
    assert pattern.shares(10, 4)[0] == pytest.approx([0.6, 0.4 * 4 / 6, 0.4 * 2 / 6])


def test_alternating_blocks():
    nested = np.cumsum([5.0, 4, 3, 2, 1])
    assert list(rf.AlternatingBlock().arranged(nested)) == [1, 3, 5, 4, 2]
    assert list(rf.AlternatingBlock(1).arranged(nested)) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rf.IntensityCurve(mean=2, cv=0.3, exponent=0.68), "exponent is 0.68.*at most 0"),
        (lambda: rf.IntensityCurve(mean=2, cv=30, exponent=-0.7), "cv is 30"),
        (lambda: rf.IntensityCurve(mean=2), "lacks cv and exponent"),
        (lambda: rf.IntensityCurve(rf.rain_maxima(daily(), durations=24)), "give the exponent"),
        (lambda: rf.rain_maxima(daily(), durations=[1, 2, 4]), "1 h is no whole number of the steps"),
        (lambda: rf.rain_maxima(daily()[:900]), "1 usable year"),
        (lambda: rf.RecordedStorms.from_gauge(daily()), "too long to part storms"),
        (lambda: rf.StormPattern([1, 2, 3], [20, 60, 20]), "never falls"),
        (lambda: rf.StormPattern.from_shares([1, -1]), "share of the depth"),
        (lambda: bf.fit_intensities(rf.rain_maxima(daily()), units="US"), 'Read it with units="US"'),
    ],
)
def test_bad_input_is_refused_in_words(make, message):
    with pytest.raises(bf.InputError, match=message):
        make()


def test_the_clock_correction_serves_a_climate_whose_storms_last_one_day():
    days = pd.date_range("1980-10-01", "2000-09-30")
    rain = np.where(days.day == 15, np.random.default_rng(1).exponential(20, len(days)), 0.0)
    maxima = rf.rain_maxima({"date": days, "rain (mm)": rain}, clock_correction=True)
    daily = pd.Series(rain).groupby(days.year + (days.month >= 10)).max().to_numpy()
    np.testing.assert_allclose(maxima.depths, np.tile(daily[:, None] * 8 / 7, 4))
