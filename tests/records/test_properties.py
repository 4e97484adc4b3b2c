"""Whatever is written is read back, and whatever is mangled raises only the package's own error."""

import contextlib
import random

import jdatetime
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesflood as bf
from bayesflood import rainfall, records
from bayesflood.errors import InputError
from tests.records import fuzzing

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
cents = st.integers(0, 10**8).map(lambda number: number / 100)
styles = st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)


# A title, the headers' letter case, and the row after which one is left empty.
dressings = st.tuples(
    st.sampled_from(["", "Invented data\n", "Alder Dam\nSurvey of 1998\n\n"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.integers(1, 5),
)


def saved(columns, style, dressing=("", str, None)):
    separator, (decimal, thousands), encoding, end = style
    marks = str.maketrans({".": decimal, ",": thousands})
    frame = pd.DataFrame(columns).map(lambda x: f"{x:,.2f}".translate(marks) if isinstance(x, float) else x)
    title, case, gap = dressing
    lines = frame.rename(columns=lambda name: case(str(name))).to_csv(sep=separator, index=False).splitlines()
    lines = lines if gap is None else [*lines[:gap], separator * (frame.shape[1] - 1), *lines[gap:]]
    return end.join([*title.splitlines(), *lines, ""]).encode(encoding)


@seeded
@given(
    st.lists(cents, min_size=14, max_size=30),
    st.dates(pd.Timestamp("1875").date(), pd.Timestamp("2050").date()),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "jalali"]),
    styles,
)
def test_series_round_trip(write, flows, start, form, style):
    days = pd.date_range(start, periods=len(flows))
    jalali = [jdatetime.date.fromgregorian(date=day.date()).strftime("%Y/%m/%d") for day in days]
    dates = jalali if form == "jalali" else days.strftime(form)
    series = records.read_series(write(saved({"Date": dates, "Flow (m³/s)": flows}, style)))
    np.testing.assert_array_equal(series.times, days.to_numpy("datetime64[s]"))
    assert series.values.tolist() == flows


@seeded
@given(st.dictionaries(st.integers(1500, 2100), st.tuples(cents, cents), min_size=1, max_size=12), styles)
def test_floods_round_trip(write, rows, style):
    peaks, volumes = zip(*rows.values(), strict=True)
    floods = records.read_record(write(saved({"year": list(rows), "peak": peaks, "volume": volumes}, style)))
    assert dict(zip(floods.years, zip(floods["peak"], floods["volume"], strict=True), strict=True)) == rows


@seeded
@given(
    st.lists(
        st.tuples(st.integers(1, 300), st.integers(1, 10**5), st.integers(1, 10**4)), min_size=3, max_size=9
    ),
    st.permutations(range(3)),
    styles,
    dressings,
)
def test_reservoir_round_trip(write, steps, order, style, dressing):
    values = np.cumsum(steps, axis=0) / 100
    headers = ["Elevation (m)", "Storage (hm³)", "Outflow (m³/s)"]
    table = records.read_reservoir_table(
        write(saved({headers[i]: values[:, i] for i in order}, style, dressing))
    )
    np.testing.assert_array_equal(
        np.transpose([table[role] for role in ("level", "storage", "outflow")]), values
    )


@seeded
@given(
    st.lists(st.integers(0, 3000), min_size=14, max_size=30),
    st.sampled_from(["Rain (mm)", "Cumulative rain (mm)", "Rain (mm/h)", "Rain (0.1 mm)"]),
    st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y%m%d/%H%M", "%d %b %Y %I:%M %p"]),
    styles,
    dressings,
)
def test_rain_round_trip(write, hundredths, header, form, style, dressing):
    depths = np.array([0, 900, 0, *hundredths, 700, 0, 300, 0]) / 100
    written = {
        "Cumulative rain (mm)": depths.cumsum(),
        "Rain (mm/h)": 2 * depths,
        "Rain (0.1 mm)": 10 * depths,
    }
    times = pd.date_range("2010-05-21", periods=len(depths), freq="30min")
    path = write(saved({"Time": times.strftime(form), header: written.get(header, depths)}, style, dressing))
    series = records.read_series(path, kind="depth")
    np.testing.assert_array_equal(series.times, times.to_numpy("datetime64[s]"))
    np.testing.assert_allclose(series.values, depths, atol=1e-9)


@seeded
@given(st.integers(0, 10**6), st.integers(5, 12), styles, dressings)
def test_rain_maxima_round_trip(write, seed, years, style, dressing):
    depths = np.random.default_rng(seed).integers(100, 4000, (years, 3)).cumsum(axis=1) / 100
    columns = dict(zip(["30 min (mm)", "6 h (mm)", "2 days (mm)"], depths.T, strict=True))
    maxima = rainfall.rain_maxima(
        write(saved({"Year": range(1990, 1990 + years), **columns}, style, dressing))
    )
    assert maxima.durations == (0.5, 6, 48)
    np.testing.assert_array_equal(maxima.depths, depths)


@seeded
@given(st.integers(0, 10**6), st.sampled_from(["long", "years across", "gauges across"]), styles, dressings)
def test_region_round_trip(write, seed, layout, style, dressing):
    peaks, names, years = (
        np.random.default_rng(seed).integers(1, 10**6, (3, 5)) / 100,
        ["Alder", "Birch", "Dell"],
        range(1991, 1996),
    )
    columns = {
        "long": {"Gauge": np.repeat(names, 5), "Year": list(years) * 3, "Peak": peaks.ravel()},
        "years across": {"Gauge": names, **dict(zip(years, peaks.T, strict=True))},
        "gauges across": {"Year": years, **dict(zip(names, peaks, strict=True))},
    }[layout]
    floods = bf.read_region(write(saved(columns, style, dressing)), units="SI").floods
    assert [name.title() for name in floods] == names
    np.testing.assert_array_equal([own["peak"] for own in floods.values()], peaks)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("number", range(len(fuzzing.SAMPLES)))
def test_mangled_files_raise_only_input_errors(write, number):
    read, sample = fuzzing.SAMPLES[number]
    assert len(read(write(sample)))
    rng, data = random.Random(number), write(sample).read_bytes()
    for _ in range(40):
        with contextlib.suppress(InputError):
            read(write(fuzzing.mangled(data, rng)))
