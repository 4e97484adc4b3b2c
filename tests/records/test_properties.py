"""Whatever is written is read back, and whatever is mangled raises only the package's own error."""

import contextlib
import io
import random

import jdatetime
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayesflood import records
from bayesflood.errors import InputError

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
cents = st.integers(0, 10**8).map(lambda number: number / 100)
styles = st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)


def saved(columns, style):
    separator, (decimal, thousands), encoding, end = style
    marks = str.maketrans({".": decimal, ",": thousands})
    frame = pd.DataFrame(columns).map(lambda x: f"{x:,.2f}".translate(marks) if isinstance(x, float) else x)
    return frame.to_csv(sep=separator, index=False, lineterminator=end).encode(encoding)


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


def workbook():
    buffer = io.BytesIO()
    pd.DataFrame({"year": [1990, 1991], "peak": [1.5, 2.5]}).to_excel(buffer, index=False)
    return buffer.getvalue()


def read_short_record(path):
    return records.read_record(path, incomplete="keep").to_frame()


SAMPLES = [
    (
        read_short_record,
        "date,time,flow (cfs),flag\n1/13/2001,0:00,1.5,e\n1/14/2001,0:00,<7,\n1/15/2001,0:00,Ice,\n",
    ),
    (read_short_record, "year;month;day;Q\n1379;12;29;1,5\n1379;12;30;2\n1380;1;1;0\n"),
    (
        read_short_record,
        "year,date,peak,lower,upper,volume,error\n1990-91,1991-02-03,5,,,1,0.1\n1992,,,3,4,,\n",
    ),
    (
        read_short_record,
        "# USGS\nsite_no\tpeak_dt\tpeak_va\tpeak_cd\n15s\t10d\t8s\t3s\n01\t1858-00-00\t900\t7\n",
    ),
    (
        read_short_record,
        "agency_cd\tdatetime\t1_00060_00003\n5s\t10d\t8n\nUSGS\t2001-01-01\t9\nUSGS\t2001-01-02\t8\n",
    ),
    (read_short_record, "Z01234567\n301234567       18730414  500007\n301234567       1874       5560\n"),
    (read_short_record, "[AM Rejected]\n1971,1971\n[END]\n[AM Values]\n20 May 1975, 80.000, 2.5\n[END]\n"),
    (read_short_record, "station,id,9\ndataType,units,m3/s\n1990-01-01,1.5\n1990-01-02,2.5\n"),
    (read_short_record, " ID,PARAM,Date,Flow,SYM\n04J,1,1968/01/01,4.64,B\n04J,1,1968/01/02,4.5,\n"),
    (records.read_reservoir_table, "level,area,storage,outflow\nm,ha,MCM,cms\n1,2,0,0\n2,3,1.5,9\n"),
    (records.read_hydrograph, "Date,Time,Flow\n6/14/1921,23:00,5\n6/15/1921,0:00,7\n"),
    (records.read_season, "month,weight\n" + "".join(f"{month},1\n" for month in range(1, 13))),
    (lambda path: records.read_parameter_sets(path, ["mean", "sd"]), "mean,sd\n3.5,0.4\n3.6,0.3\n"),
    (
        lambda path: records.read_floods({"year": [1990], "peak": [4]}, thresholds=path),
        "start,end,threshold\n1800,1900,5\n",
    ),
    (read_short_record, workbook()),
]
SCRAPS = [
    *(bytes([byte]) for byte in b',;\t\n\r "#.-/:e09<(\x00\xff'),
    b"",
    b"",
    b"9" * 12,
    b"1e999",
    "۵²".encode(),
    b"nan",
]


def mangled(data, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice(SCRAPS) + data[at + rng.choice([0, 0, 1, 1, 3, 12, 40]) :]
    return data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("number", range(len(SAMPLES)))
def test_mangled_files_raise_only_input_errors(write, number):
    read, sample = SAMPLES[number]
    assert len(read(write(sample)))
    rng, data = random.Random(number), write(sample).read_bytes()
    for _ in range(60):
        with contextlib.suppress(InputError):
            read(write(mangled(data, rng)))
