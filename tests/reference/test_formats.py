"""Real agency files against the counts, extremes and sums recorded with them."""

import io

import numpy as np
import pandas as pd
import pytest

from bayesflood.records import read_series
from tests.records.test_events_command import run

PEAKS = [
    ("usgs_peaks_03335500.rdb", 116, 190_000, "1913-03-26", 6_103_200, {"estimated": 18, "regulated": 52}),
    ("usgs_peaks_01542500_excerpt.rdb", 18, 135_000, "1936-03-18", 561_480, {"historic": 1, "regulated": 13}),
    ("usgs_peaks_06813500_excerpt.rdb", 4, 358_000, "1952-04-22", 835_000, {"regulated": 1}),
    (
        "watstore_04157000.txt",
        92,
        68_000,
        "1904-03-29",
        2_939_050,
        {"historic": 12, "daily mean": 26, "estimated": 4},
    ),
    ("watstore_06177720.txt", 20, 3_370, "1991-06-30", 4_417, {"historic": 1}),
]
# The scale turns the system's unit back into the file's.
SERIES = [
    ("usgs_daily_03331500.rdb", "US", 1, 12_784, 0, 7_600, "1950-04-06", 10_325_653),
    ("usgs_daily_06214500_ice.rdb", "US", 1, 16, 8, 2_860, "2026-01-15", 21_710),
    ("wsc_daily_04JD005.csv", "SI", 1, 13_880, 0, 382, "1992-05-13", 321_505.608),
    ("bom_hrs_410730_2015.csv", "SI", 86.4, 18_808, 0, 4_507.36, "1974-08-29", 2_195_278.733),
    ("camels_01022500_streamflow_qc.txt", "US", 1, 1_096, 0, 2_910, "2000-03-30", 400_038),
]


@pytest.mark.parametrize(("name", "floods", "largest", "date", "total", "flags"), PEAKS)
def test_peak_files(cases, name, floods, largest, date, total, flags):
    result = run(cases / "formats" / name, "--units", "US")
    frame = pd.read_csv(io.StringIO(result.stdout))
    peaks = frame["peak (ft3/s)"]
    assert (peaks.count(), peaks.max(), frame["date"][peaks.idxmax()]) == (floods, largest, date)
    assert peaks.sum() == pytest.approx(total, abs=0.5)
    assert {word: frame["flags"].str.contains(word).sum() for word in flags} == flags
    assert ("regulation" in result.stderr) == ("regulated" in flags)


@pytest.mark.parametrize(("name", "units", "scale", "rows", "missing", "largest", "date", "total"), SERIES)
def test_daily_files(cases, name, units, scale, rows, missing, largest, date, total):
    series = read_series(cases / "formats" / name, units=units)
    flows = series.values * scale
    assert (len(series), np.isnan(flows).sum()) == (rows, missing)
    assert (np.nanmax(flows), np.nansum(flows)) == pytest.approx((largest, total), abs=0.005)
    assert series.times[np.nanargmax(flows)] == np.datetime64(date)


def test_a_file_too_short_for_a_year_says_so(cases):
    assert "too short" in str(run(cases / "formats" / "usgs_daily_06214500_ice.rdb").exception)


def test_a_stage_without_a_flow_is_reported_and_is_no_zero(cases):
    result = run(cases / "formats" / "usgs_peaks_06813500_excerpt.rdb")
    assert "1881" in result.stderr
    assert "1881" not in result.stdout
