import jdatetime
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesflood.errors import InputError
from bayesflood.records import annual_floods, read_record, read_series
from tests.paths import JOHNS_CREEK


def steady(step="D", years=3):
    """A synthetic river at 10 m3/s, with a small flood each 1 March."""
    flows = pd.Series(10.0, pd.date_range("2000-10-01", f"{2000 + years}-10-01", freq=step, inclusive="left"))
    flows[[f"{2001 + year}-03-01 00:00" for year in range(years)]] = 20
    return flows


@pytest.fixture(scope="module")
def johns_creek():
    return read_series(JOHNS_CREEK / "flow.csv")


@pytest.mark.parametrize(
    ("days", "tau", "largest", "others"),
    [(3, 0.783, 261.364, 19), (5, 0.723, 299.451, 21), (10, 0.602, 409.745, 23)],
)
def test_johns_creek_matches_an_independent_calculation(johns_creek, days, tau, largest, others):
    # The source's 5-day count is 22, which follows if a window belongs to the year of its last day.
    floods = annual_floods(johns_creek, volume_days=days)
    assert (len(floods), floods.peak_kind, floods.warnings) == (93, "daily mean", ())
    assert floods.dates[floods["peak"].argmax()] == np.datetime64("1972-06-21")
    assert stats.kendalltau(floods["peak"], floods["volume"]).statistic == pytest.approx(tau, abs=1e-3)
    assert floods["volume"].max() / 0.0864 == pytest.approx(largest, abs=5e-4)
    assert f"In {others} of 93 years" in repr(floods)
    assert "2020 (9%)" in repr(floods)


def test_windows_agree_with_a_rolling_mean(johns_creek):
    floods = annual_floods(johns_creek, volume_days=5)
    means = pd.Series(johns_creek.values, johns_creek.times).rolling(5).mean()
    expected = [means[date : date + np.timedelta64(4, "D")].max() for date in floods.dates]
    np.testing.assert_allclose(floods["mean_flow"], expected)
    assert ((floods.starts <= floods.dates) & (floods.dates < floods.ends)).all()


@pytest.mark.parametrize("step", ["D", "h", "15min"])
def test_a_triangle_gives_its_own_volume_and_duration(step):
    flows = steady(step, 1)
    days = (flows.index - pd.Timestamp("2001-05-01")) / pd.Timedelta(days=1)
    flows += np.interp(days, [0, 4, 16], [0, 300, 0])
    floods = annual_floods(read_series(flows))
    assert (floods["peak"][0], floods["duration"][0], floods.base_flows[0]) == (310, 16 * 24, 10)
    assert floods["volume"][0] == pytest.approx(300 * 16 / 2 * 0.0864)
    assert floods.starts[0] == np.datetime64("2001-05-01")
    assert floods.duration_step == {"D": 24, "h": 1, "15min": 0.25}[step]
    assert floods.peak_kind == ("daily mean" if step == "D" else "instantaneous")


def test_uneven_steps_are_weighted_by_time():
    flows = steady("h", 1)
    days = (flows.index - pd.Timestamp("2001-05-01")) / pd.Timedelta(days=1)
    flows += np.interp(days, [0, 0.5, 2], [0, 300, 0])
    floods = annual_floods(
        read_series(flows[(np.arange(len(flows)) % 6 == 0) | (flows > 200)]), volume_days=3
    )
    assert floods["mean_flow"][0] == pytest.approx(10 + 300 / 3)


def test_selecting_by_volume():
    flows = steady()
    flows["2001-06-01":"2001-06-05"] = [15, 16, 18, 16, 15]
    by_peak, by_volume = (
        annual_floods(read_series(flows), volume_days=5, select=s) for s in ("peak", "volume")
    )
    assert (by_peak["peak"][0], by_peak["mean_flow"][0]) == pytest.approx((20, 12))
    assert (by_volume["peak"][0], by_volume["mean_flow"][0]) == pytest.approx((18, 16))


def test_the_water_year_turns_on_the_first_of_its_month():
    flows = steady()
    flows[["2001-09-30", "2002-10-01"]] = [50, 60]
    assert annual_floods(read_series(flows))["peak"].tolist() == [50, 20, 60]
    calendar = annual_floods(read_series(flows), year_start="January")
    assert (calendar.years.tolist(), calendar["peak"].tolist()) == ([2001, 2002], [50, 60])


def test_a_jalali_year_begins_in_mehr():
    days = [jdatetime.date(1398, 7, 1) + jdatetime.timedelta(days=n) for n in range(731)]
    flows = [{(1399, 6, 31): 50, (1399, 7, 1): 60}.get((d.year, d.month, d.day), 1) for d in days]
    floods = read_record({"date": [f"{d.year}/{d.month}/{d.day}" for d in days], "flow": flows})
    assert (floods.years.tolist(), floods["peak"].tolist()) == ([1399, 1400], [50, 60])
    assert floods.flags == ("at year boundary", "")


def test_incomplete_years():
    flows = steady()
    flows["2002-05-01":"2002-08-01"], flows["2002-01-01"] = np.nan, 99
    series = read_series(flows, units="SI")
    dropped = annual_floods(series)
    assert dropped.years.tolist() == [2001, 2003]
    assert "2002 (74%)" in str(dropped.warnings[0])
    assert "99 m3/s in 2002" in str(dropped.warnings[1])
    assert (
        annual_floods(series, min_coverage=0.7)["peak"][1]
        == annual_floods(series, incomplete="keep")["peak"][1]
        == 99
    )
    censored = annual_floods(series, incomplete="censor")
    assert (censored.lower["peak"][1], censored.upper["peak"].tolist()) == (99, [20, np.inf, 20])


def test_a_gap_in_a_flood_makes_its_volume_a_lower_bound():
    flows = steady()
    flows["2001-03-02"] = np.nan
    floods = annual_floods(read_series(flows), volume_days=3)
    assert (floods.lower["mean_flow"][0], floods.upper["mean_flow"][0]) == (pytest.approx(40 / 3), np.inf)


def test_a_dry_year_is_zero_not_missing():
    flows = steady()
    flows["2001-10-01":"2002-09-30"] = 0
    floods = annual_floods(read_series(flows))
    assert [floods[name][1] for name in floods.variables] == [0, 0, 0]


@pytest.mark.parametrize(
    ("flows", "options", "message"),
    [
        (steady()[:100], {}, "too short"),
        (steady()[::30], {}, "too coarse"),
        (pd.concat([steady()[:365], steady("h")["2001-10-01":]]), {}, "years 2001 have daily values"),
        (steady(), {"volume_days": 2.5}, "whole days"),
        (steady(), {"volume_days": 0}, "volume_days"),
        (steady(), {"year_start": 13}, "year_start"),
        (steady(), {"select": "volume"}, "volume_days"),
    ],
)
def test_refusals(flows, options, message):
    with pytest.raises(InputError, match=message):
        read_record(flows, **options)
