"""The same two years of flows, and the same few floods, in the layouts that people publish."""

import calendar

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import bayesflood as bf
from bayesflood import limits

DAYS = pd.date_range("2003-01-01", "2004-12-31")
FLOWS = pd.Series(np.round(5 + np.arange(len(DAYS)) % 37 / 4, 2), DAYS)
MONTHS = list(calendar.month_abbr)[1:]
CFS = 0.3048**3


def rows(form, flows=FLOWS):
    return "".join(form.format(day=day, flow=flow) + "\n" for day, flow in flows.items())


def cell(year, month, day, absent=""):
    return str(FLOWS[f"{year}-{month}-{day}"]) if day <= calendar.monthrange(year, month)[1] else absent


def days_across(header, start, each="{}", absent=""):
    lines = [
        start.format(year=year, month=month)
        + ",".join(each.format(cell(year, month, d, absent)) for d in range(1, 32))
        for year in (2003, 2004)
        for month in range(1, 13)
    ]
    return "\n".join([header, *lines])


def months_across(year, start=""):
    return "".join(
        f"{start}{d}," + ",".join(cell(year, m, d, "---") for m in range(1, 13)) + "\n" for d in range(1, 32)
    )


def numbered(form):
    return ",".join(form.format(day) for day in range(1, 32))


SERIES = {
    "packed days without a header": rows("{day:%Y%m%d} {flow}"),
    "packed seconds under an unknown header": "stamp,Q\n" + rows("{day:%Y%m%d}000000,{flow}"),
    "a station's number first": "nr,when,Q\n" + rows("20010203,{day:%Y%m%d%H},{flow}"),
    "2400 in the date": "date,flow\n" + rows("{day:%d%b%Y} 24:00,{flow}"),
    "2400 in its own column": "year,month,day,hour,flow\n" + rows("{day:%Y,%m,%d},24,{flow}"),
    "an uneven preamble": "Name:;A\nDatum since:\n01.01.1980;250,00\n1.1.1990;251,00\nValues:\n"
    + rows("{day:%d.%m.%Y %H:%M};{flow}"),
    "a preamble that names the quantity": "Parameter:,Flow\nFrom:,2003-01-01\n" + rows("{day:%F},{flow}"),
    "a note among the rows": "date,flow\n"
    + rows("{day:%F},{flow}").replace("2004-01-01", "Note: new gauge\n2004-01-01"),
    "notes beside it": "date,flow,,Summary,\n" + rows("{day:%F},{flow},,,").replace(",,,", ",,mean,9.5", 3),
    "notes beyond the header": "date,flow\n" + rows("{day:%F},{flow}").replace("5.25\n", "5.25,,max,14\n", 1),
    "a footer of statistics": "date,flow\n"
    + rows("{day:%F},{flow}")
    + "\nMean,9.5\nP90,13\nStd. dev.,2.7\nDownloaded on,2020-01-01",
    "mean, max and min": "date,max,mean,min\n" + rows("{day:%F},99,{flow},1"),
    "codes beside the values": "date,lat,Basin,quality\n" + rows("{day:%F},45.1,{flow},3"),
    "rows of two quantities": "date,parameter,value\n"
    + rows("{day:%F},Water level,1")
    + rows("{day:%F},Discharge,{flow}"),
    "three decimals": "date;flow\n" + rows("{day:%F};{flow:.3f}"),
    "days across": days_across("year,month," + numbered("{}"), "{year},{month},"),
    "days across, filled up": days_across(
        "year,month," + numbered("d{:02}"), "{year},{month},", absent="-999"
    ),
    "days across, month first": days_across("date," + numbered("Day {}"), "{month}/1/{year},"),
    "days across, with symbols": days_across(
        "STATION_NUMBER,YEAR,MONTH," + numbered("FLOW{0},FLOW_SYMBOL{0}"), "05AA001,{year},{month},", "{},B"
    ),
    "months across": f"year,day,{','.join(MONTHS)}\n"
    + months_across(2003, "2003,")
    + months_across(2004, "2004,"),
    "a yearbook": "".join(
        f"Station 1950, year {year}\nDay,{','.join(MONTHS)}\n{months_across(year)}Mean{',9' * 12}\n\n"
        for year in (2003, 2004)
    ),
    "years across": "month,day,2003,2004\n"
    + "".join(
        f"{d.month},{d.day},{cell(2003, d.month, d.day)},{cell(2004, d.month, d.day)}\n" for d in DAYS[365:]
    ),
    "Hub'Eau with other rows": "code_station;date_obs_elab;resultat_obs_elab;grandeur_hydro_elab\n"
    + rows("X1;{day:%F};{flow:.0f};QmnJ", FLOWS * 1000)
    + "X1;2003-01-01;7;QmM\n",
    "ZRXP with a status": "#SANR1|*|CUNITl/s|*|\n#LAYOUT(timestamp,value,status)|*|\n"
    + rows("{day:%Y%m%d%H%M%S} {flow:.0f} 200", FLOWS * 1000),
}


@pytest.mark.parametrize("name", SERIES)
def test_layouts_give_the_same_series(write, name):
    series = bf.read_series(write(SERIES[name]), units="SI")
    np.testing.assert_array_equal(series.times, DAYS.to_numpy())
    np.testing.assert_allclose(series.values, FLOWS)
    expected = {"a note among the rows": ["text-ignored"], "three decimals": ["decimal-mark"]}
    expected["codes beside the values"] = ["column-guessed"]
    assert [warning.code for warning in series.warnings] == expected.get(name, [])
    assert bf.read_record(write(SERIES[name]), year_start=1).years.tolist() == [2003, 2004]


def test_a_yearbook_of_water_years(write):
    order = [(2003, m) for m in (10, 11, 12)] + [(2004, m) for m in range(1, 10)]
    text = "Discharge, cubic feet per second, water year 2004\n"
    text += "DAY\t" + "\t".join(MONTHS[m - 1] for _, m in order) + "\n"
    text += "".join(f"{d}\t" + "\t".join(cell(y, m, d, "---") for y, m in order) + "\n" for d in range(1, 32))
    series = bf.read_series(write(text))
    np.testing.assert_allclose(series.values, FLOWS["2003-10":"2004-09"] * CFS)
    assert str(series.times[0])[:10] == "2003-10-01"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (days_across("year,month," + numbered("{}"), "{year},{month},", absent="7"), "not a day of"),
        (f"Day,{','.join(MONTHS)}\n{months_across(2003)}", "names no single year"),
        (days_across("year,month," + numbered("Level{}"), "{year},{month},"), "no column for the flow"),
        ("date,parameter,value\n" + rows("{day:%F},Water level,{flow}"), "none of these is plainly the flow"),
        ("date,flow\n2003-01-01,1\nNote: from here in cfs\n2003-01-02,35\n2003-01-03,35\n", "line 3"),
        ("date,status,A,B\n" + rows("{day:%F},1,{flow},2"), r"\('A', 'B'\) could hold.*flow=A"),
        ("date,flow,other\n" + rows("{day:%F},,{flow}"), "'flow' has no values"),
    ],
    ids=range(7),
)
def test_doubt_names_its_cause(write, text, message):
    with pytest.raises(bf.InputError, match=message):
        bf.read_series(write(text))


def test_an_hourly_2400_is_the_next_midnight(write):
    series = bf.read_series(write("date,time,flow\n30Sep2002,2400,1\n01Oct2002,0100,2\n"))
    assert series.times.astype(str).tolist() == ["2002-10-01T00:00:00", "2002-10-01T01:00:00"]


def test_a_stated_or_lasting_code_is_a_gap(write):
    flows = FLOWS.copy()
    flows.iloc[10:50], flows.iloc[60], flows.iloc[70] = -0.35, -0.02, 8888
    series = bf.read_series(
        write("Missing values: 9999\ndate,flow\n" + rows("{day:%F},{flow}", flows.replace(8888, 9999)))
    )
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [*range(10, 50), 70] and series.values[60] < 0


@pytest.mark.parametrize(("name", "year"), [("noleap", 365), ("365_day", 365), ("360_day", 360)])
@pytest.mark.parametrize("per_day", [1, 4])
def test_a_climate_models_calendar(tmp_path, name, year, per_day):
    """The floods fall on the model's last day of September and first of October."""
    flows = np.ones(2 * year * per_day)
    flows[(year - 1) * per_day], flows[year * per_day] = 80, 120
    attributes = {"units": "hours since 2003-10-01 00:00", "calendar": name}
    times = ("time", np.arange(len(flows)) * 24 / per_day, attributes)
    xr.Dataset({"q": ("time", flows, {"units": "m3/s"})}, {"time": times}).to_netcdf(tmp_path / "q.nc")
    floods = bf.read_record(tmp_path / "q.nc", volume_days=1)
    assert floods.dates.astype("datetime64[D]").astype(str).tolist() == ["2004-09-30", "2004-10-01"]
    assert floods["peak"].tolist() == [80, 120] and "No gaps." in floods.notes
    assert len(floods.series) == 731 * per_day


def test_thirty_day_months_in_a_text_file(write):
    text = "".join(f"2003-{m:02}-{d:02},{30 * m + d}\n" for m in range(1, 13) for d in range(1, 31))
    series = bf.read_series(write("date,incremental rain (mm)\n" + text), kind="depth")
    assert len(series) == 365 and series.values.sum() == sum(range(31, 391))


def test_a_damaged_netcdf_file_is_refused_before_it_hangs(tmp_path):
    path = tmp_path / "q.nc"
    xr.Dataset({"q": ("time", FLOWS.to_numpy(), {"units": "m3/s"})}, {"time": DAYS}).to_netcdf(path)
    content = path.read_bytes()
    heap = content.index(b"GCOL") + 16
    path.write_bytes(content[:heap] + bytes(512) + content[heap + 512 :])
    with pytest.raises(bf.InputError, match="table of strings"):
        bf.read_series(path)


def test_too_many_rows_are_refused_without_reading_them(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5000)
    monkeypatch.setattr("bayesflood.records.reading.layout._gather", None)
    with pytest.raises(bf.InputError, match="above the limit of 5,000"):
        bf.read_series(write("date,flow\n" + "2003-01-01,1\n" * 5001))


@pytest.mark.parametrize(
    "text",
    [
        "year,flow,annual peak (m3/s)\n2000,1,10\n2001,2,20\n2002,3,30\n",
        "year,flow,max stage\n2000,10,1\n2001,20,2\n2002,30,3\n",
        "year,flow,,max\n2000,10,,30\n2001,20,,\n2002,30,,\n",
        "year,peak\n2000,10\n2001,20\n2002,30\nAverage,20\nL-CV,0.3\nSkewness coefficient,0\nN,3\n",
        "year,date,peak\n2000,2000-03-01,10\n2000,2000-11-01,20\n2002,2002-03-01,30\n,Mean,20\n",
        "year,peak,notes\n2000,10,\n2001,20,rated\n2002,30,\n\nSource: yearbook 2003\n1) estimated\n",
        "peak,year\n10,2000\n20,2001\n30,2002\n20,Mean\n",
        "year,peak,quality\n2000,10,140\n2001,20,140\n2002,30,10\n",
    ],
    ids=range(8),
)
def test_tables_give_the_same_floods(write, text):
    floods = bf.read_record(write(text), units="SI")
    assert dict(zip(floods.years, floods["peak"], strict=True)) == {2000: 10, 2001: 20, 2002: 30}
    assert not floods.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,flow,max\n2000,1,10\n2001,2,20\n", "could each be the peak.*peak=max"),
        ("year,peak\n2000,10\n2001,20\nunknown,90\n", "line 4"),
        ("year,peak,remarks\n2000,1,250\n2001,2,100\n", "could be one number"),
        ("year,peak,remarks\n2000,12,5\n2001,21,75\n", "could be one number"),
        ("year,peak,volume\n2000,950,\n2001,1,250\n2002,830,\n", "could be one number"),
        ("year,latitude\n2000,45\n2001,45\n", "no column for the peak"),
    ],
    ids=range(6),
)
def test_doubt_about_floods_names_its_cause(write, text, message):
    with pytest.raises(bf.InputError, match=message):
        bf.read_record(write(text))


@pytest.mark.parametrize("wanted", [5, "5", "E"])
def test_a_sheets_columns_count_from_a(tmp_path, wanted):
    book = openpyxl.Workbook()
    for row in (["station", "year", None, "A1", "A2"], ["X", 2000, None, 10, 1], ["X", 2001, None, 20, 2]):
        book.active.append([None, *row])
    book.save(tmp_path / "peaks.xlsx")
    assert bf.read_floods(tmp_path / "peaks.xlsx", columns={"peak": wanted})["peak"].tolist() == [10, 20]
    with pytest.raises(bf.InputError, match=r"column 4 is empty.*5 is 'A1'"):
        bf.read_floods(tmp_path / "peaks.xlsx", columns={"peak": 4})


def test_a_file_that_takes_no_options_is_offered_none(write):
    thresholds = write("start;end;threshold\n1900;1950;1.250\n", "thresholds.csv")
    with pytest.raises(bf.InputError, match=r"thousands mark.*plain CSV") as error:
        bf.read_floods({"year": [2000], "peak": [10]}, thresholds=thresholds)
    assert " option" not in str(error.value).partition("thresholds.csv")[2]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("year,flow,max\n2000,1,\n2001,2,\n", "column-guessed"),
        ("year,mean discharge\n2000,1\n2001,2\n", "column-guessed"),
        ("year\tpeak\n2000\t9.000\n2001\t2.100\n", "decimal-mark"),
    ],
)
def test_a_guess_about_floods_is_a_warning(write, text, code):
    assert [warning.code for warning in bf.read_floods(write(text), units="SI").warnings] == [code]
