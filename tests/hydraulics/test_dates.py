"""A routed flood's times may be dates."""

import pandas as pd
import pytest

import bayesflood as bf


@pytest.mark.parametrize("kind", [pd.DatetimeIndex, list, pd.DatetimeIndex.to_pydatetime])
@pytest.mark.parametrize("zone", [None, "Europe/Vienna"])
def test_dates_are_elapsed_hours_also_when_the_clocks_change(kind, zone):
    dam = bf.Dam(bf.Reservoir([100.0, 130.0], [0.0, 50.0]), crest=120, spillway=bf.Weir(115.0, 40.0, 2.0))
    dates = pd.date_range("2021-03-27 20:00", periods=4, freq="4h", tz=zone)
    routed = dam.route(kind(dates), [0, 300, 100, 0], initial_level=115)
    assert routed.time.tolist() == [0, 4, 8, 12]
