"""Rain as gauges and yearbooks give it. All the data are invented."""

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.errors import InputError
from tests.paths import ROOT

MISREADS = ROOT / "tests" / "data" / "misreads"
DAYS = pd.date_range("2000-10-01", "2005-09-30")
_rng = np.random.default_rng(3)
RAIN = np.r_[0, (_rng.gamma(0.8, 8, len(DAYS)) * (_rng.random(len(DAYS)) < 0.3)).round(1)[1:]]
STORM = [0, 2, 10, 18, 6, 4, 0]  # mm in each half hour
HALF_HOURS = pd.date_range("2010-05-01", periods=7, freq="30min")


def rain(source, **options):
    return bf.read_series(source, kind="depth", **options)


def said(record, code):
    return " ".join(str(warning) for warning in record.warnings if warning.code == code)


@pytest.mark.parametrize("name", ["rain_running_total", "rain_total_of_six_days", "rain_in_tenths"])
def test_the_samples_daily_maxima(name):
    maxima = rf.rain_maxima(MISREADS / f"{name}.csv", durations=[24], units="SI")
    assert maxima.depths[:, 0] == pytest.approx([42, 55, 38, 71, 49])
    assert ("150 in 6 days to 2003-06-15" in said(maxima, "rain-totals-spread")) == ("six" in name)


@pytest.mark.parametrize(
    "header",
    [
        "Accumulated precipitation (mm)",
        "rain_cum_mm",
        "Rainfall YTD (mm)",
        "lluvia acumulada (mm)",
        "PRECIP-CUM",
    ],
)
@pytest.mark.parametrize("reset", [DAYS.year * 0, DAYS.year, DAYS.year * 12 + DAYS.month])
def test_a_running_total_gives_the_rain_of_each_step(header, reset):
    totals = pd.Series(RAIN).groupby(np.asarray(reset)).cumsum().to_numpy()
    np.testing.assert_allclose(rain({"date": DAYS, header: totals}).values, RAIN, atol=1e-9)


def test_a_running_total_that_is_not_called_one(write):
    frame = pd.DataFrame({"date": DAYS, "rain (mm)": RAIN.cumsum().round(1)})
    with pytest.raises(InputError, match=r"running total.*'cumulative'"):
        rain(frame)
    titled = write("Cumulative catch of the gauge\n" + frame.to_csv(index=False))
    np.testing.assert_allclose(rain(titled).values, RAIN, atol=1e-9)


def test_a_noisy_total_that_is_not_called_one():
    totals = 50 + RAIN[:90].cumsum() + np.random.default_rng(1).normal(0, 0.03, 90)
    with pytest.raises(InputError, match="running total"):
        rain({"date": DAYS[:90], "rain (mm)": totals})


def test_a_gauges_resolution_is_no_unit(write):
    path = write("Tipping bucket (0.1 mm)\ndate,rain\n2001-01-01,0\n2001-01-02,7.9\n2001-01-03,0.5\n")
    with pytest.raises(InputError, match="has fractions"):
        rain(path)
    assert rain(path, unit="mm").values.max() == 7.9


def test_daily_rain_that_is_called_accumulated_is_kept():
    np.testing.assert_array_equal(rain({"date": DAYS, "accumulated rain (mm)": RAIN}).values, RAIN)


def test_a_weighing_gauges_noise_and_gaps_make_no_storm():
    totals = [100, 100, 99.8, 100, 104, np.nan, np.nan, 134, 134, 1, 3]
    series = rain({"date": DAYS[:11], "cumulative rain (mm)": totals})
    np.testing.assert_allclose(series.values, [np.nan, 0, 0, 0, 4, 10, 10, 10, 0, 1, 2])


@pytest.mark.parametrize(
    ("header", "usual", "mark"),
    [
        ("Days of accumulation", 1, 3),
        ("DAPR", "", 3),
        ("No. of days", 1, 3),
        ("period (hours)", 24, 72),
        ("remark", "", "accumulated"),
        ("ob_day_cnt", 1, 3),
        ("Messdauer (d)", 1, 3),
    ],
)
@pytest.mark.parametrize("rows", ["blank", "absent"])
def test_a_total_of_several_days_is_spread(header, usual, mark, rows):
    frame = pd.DataFrame(
        {
            "date": DAYS[:7],
            "rain (mm)": [1, 0, None, None, 90, 5, 0],
            header: [usual, usual, "", "", mark, usual, usual],
        }
    )
    series = rain(frame if rows == "blank" else frame.dropna())
    assert series.values.tolist() == [1, 0, 30, 30, 30, 5, 0] and "90 in 3 days" in said(
        series, "rain-totals-spread"
    )


def test_a_count_of_a_storms_days_is_no_period():
    depths = [0, 4, 30, 9, 0, 0, 2]
    series = rain({"date": DAYS[:7], "rain (mm)": depths, "storm day": [0, 1, 2, 3, 0, 0, 1]})
    assert series.values.tolist() == depths


def test_a_large_fall_after_a_gap_is_pointed_out():
    depths = RAIN.copy()
    depths[500:505], depths[505] = np.nan, 150
    assert str(DAYS[505].date()) in said(rain({"date": DAYS, "rain (mm)": depths}), "rain-after-gap")
    assert not rain({"date": DAYS, "rain (mm)": RAIN}).warnings


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("date,rain (0.1 mm)", {}),
        ("date,rain (1/10 mm)", {}),
        ("date,rain (tenths of a millimetre)", {}),
        ('date,"rain (mm, tenths)"', {}),
        ("date,rain_tenths_mm", {}),
        ("date,RAIN 10ths mm", {}),
        ("Daily precipitation in 0.1 mm\ndate,rain", {}),
        ("Rain in tenths of mm\ndate,rain", {}),
        ("date,rain", {"unit": "0.1 mm"}),
    ],
)
def test_tenths_of_a_millimetre(write, header, options):
    path = write(f"{header}\n2001-01-01,0\n2001-01-02,79\n2001-01-03,5\n")
    assert rain(path, **options).values == pytest.approx([0, 7.9, 0.5])


@pytest.mark.parametrize(("header", "scale"), [("rain", 10), ("rain", 3), ("rain (mm)", 10)])
def test_tenths_that_nothing_states_are_pointed_out(header, scale):
    series = rain({"date": DAYS, header: (scale * RAIN).round()}, units="SI")
    assert "0.1 mm" in said(series, "rain-too-large")


@pytest.mark.parametrize(("header", "top"), [("rain (in)", 120), ("rain (mm)", 9999)])
def test_more_rain_than_has_ever_fallen_is_refused(header, top):
    with pytest.raises(InputError, match="on 2000-10-03, more than the world's record"):
        rain({"date": DAYS[:4], header: [0, 3, top, 0]})


def test_the_samples_intensity():
    assert rain(MISREADS / "rain_as_intensity.csv").values.sum() == pytest.approx(40)


@pytest.mark.parametrize(
    ("header", "per_mm", "options"),
    [
        ("time,Intensity (in/hr)", 2 / 25.4, {}),
        ("time,precip_mm_h", 2, {}),
        ("time,rain (mm/5min)", 1 / 6, {}),
        ("time,rain rate (mm/min)", 1 / 30, {}),
        ("time,pr (kg m-2 s-1)", 1 / 1800, {}),
        ("Rain in mm/h\ntime,rain", 2, {}),
        ("time,rain\n,mm/day", 48, {}),
        ("time,rain intensity", 2, {"unit": "mm/h"}),
    ],
)
def test_an_intensity_becomes_a_depth(write, header, per_mm, options):
    rows = "".join(f"{time},{depth * per_mm}\n" for time, depth in zip(HALF_HOURS, STORM, strict=True))
    assert rain(write(f"{header}\n{rows}"), **options).values == pytest.approx(STORM)


def test_an_intensity_needs_its_unit_and_even_steps():
    with pytest.raises(InputError, match="is a rate, but states no unit"):
        rain({"time": HALF_HOURS, "rain intensity": STORM})
    with pytest.raises(InputError, match="equal steps"):
        rain(
            {
                "time": HALF_HOURS.delete([1, 3, 5]).insert(1, HALF_HOURS[0] + pd.Timedelta("7min")),
                "rain (mm/h)": [0, 4, 9, 2, 0],
            }
        )


@pytest.mark.parametrize(
    ("header", "values"), [("rain (mm/h)", 2 * np.array(STORM)), ("cumulative rain (mm)", np.cumsum(STORM))]
)
def test_an_observed_storms_rain(header, values):
    table = {"time (min)": 30 * np.arange(7), header: values, "flow (m3/s)": [1, 1, 3, 9, 14, 8, 4]}
    assert rf.ObservedStorm.read(table).rain == pytest.approx(STORM)


YEARS = range(2001, 2007)
MAXIMA = np.array([[18, 25, 14, 31, 20, 22], [31, 40, 26, 52, 37, 35], [42, 55, 38, 71, 49, 51]], float).T


def test_the_samples_maxima_by_duration():
    maxima = rf.rain_maxima(MISREADS / "rain_maxima_by_duration.csv")
    assert maxima.durations == (1, 6, 24) and maxima.years.tolist() == list(YEARS)
    np.testing.assert_array_equal(maxima.depths, MAXIMA)
    assert rf.rain_maxima(maxima.to_frame(), durations=[6, 24]).depths.max(axis=0).tolist() == [52, 71]
    with pytest.raises(InputError, match="over 1, 6, 24 h only"):
        rf.rain_maxima(maxima.to_frame(), durations=[48])


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Annual maximum rainfall in inches\nWater year,60 min,6 hr,1 day", 1 / 25.4),
        ("YEAR,P1H_MM,P6H_MM,P24H_MM", 1),
        ("año,60m (mm),6 horas (mm),1 día (mm)", 1),
        ("year,max 1-hour rain (mm),max 6-hour rain (mm),max daily rain (mm)", 1),
        ("year,1 h,6 h,24 h\n,mm,mm,mm", 1),
        ("year,1 h (mm/h),6 h (mm/h),24 h (mm/h)", 1 / np.array([1, 6, 24])),
        ("Intensities in mm/h\nyear,I60min,I360min,I1440min", 1 / np.array([1, 6, 24])),
    ],
)
def test_maxima_by_duration(write, header, scale):
    rows = "".join(
        f"{year},{','.join(map(str, row))}\n" for year, row in zip(YEARS, MAXIMA * scale, strict=True)
    )
    maxima = rf.rain_maxima(write(f"{header}\n{rows}"))
    assert maxima.durations == (1, 6, 24) and not maxima.warnings
    np.testing.assert_allclose(maxima.depths, MAXIMA)


def test_maxima_in_other_shapes(write):
    long = {"year": np.repeat(YEARS, 3), "duration (min)": [60, 360, 1440] * 6, "depth (mm)": MAXIMA.ravel()}
    turned = pd.DataFrame(MAXIMA.T, pd.Index(["1 h", "6 h", "24 h"], name="Duration"), YEARS)
    for source in (long, write(turned.to_csv())):
        np.testing.assert_array_equal(rf.rain_maxima(source, units="SI").depths, MAXIMA)
    dated = {"year": YEARS, "date": [f"{year}-06-15" for year in YEARS], "1 day (mm)": [*MAXIMA[:5, 2], None]}
    maxima = rf.rain_maxima(dated, clock_correction=True)
    assert maxima.depths[:, 0] == pytest.approx(MAXIMA[:5, 2] * 8 / 7) and "2006" in said(
        maxima, "years-left-out"
    )
    with pytest.raises(InputError, match="no header names a duration"):
        rf.rain_maxima({"year": YEARS, "rain (mm)": MAXIMA[:, 0]})


@pytest.mark.parametrize(
    "text",
    [
        (MISREADS / "rain_frequency_table.csv").read_text(),
        "Duration,2-yr,10-yr,100-yr\n1 h,28,46,69\n6 h,51,81,124\n24 h,76,122,185\n",
        "Return period (years),1 h (mm),24 h (mm)\n2,28,76\n10,46,122\n100,69,185\n",
        "Design rainfall depth (mm)\nAnnual exceedance probability\n"
        "Duration,50%,10%,1%\n1 hour,28,46,69\n24 hour,76,122,185\n",
        "duration (min);T=2;T=10;T=100\n60;28;46;69\n1440;76;122;185\n",
    ],
)
def test_a_frequency_table_is_called_one(write, text):
    with pytest.raises(InputError, match=r"by return period.*IntensityCurve"):
        rf.rain_maxima(write(text))
