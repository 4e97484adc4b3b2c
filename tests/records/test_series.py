import datetime
import zipfile

import jdatetime
import numpy as np
import openpyxl
import pandas as pd
import pint
import pytest
import xarray as xr

from bayesflood import limits
from bayesflood.errors import BayesfloodWarning, InputError
from bayesflood.records import read_series

CFS = 0.3048**3
DAYS = np.array(["2001-01-12", "2001-01-13", "2001-01-14"], "datetime64[s]")
FLOWS = [0.5, 1234.5, 20.0]


def table(header="date,flow", row="2001-01-{d},{q}", flows=("0.5", "1234.5", "20"), end="\n"):
    rows = [row.format(d=day, q=flow) for day, flow in zip((12, 13, 14), flows, strict=True)]
    return end.join([*([header] if header else []), *rows, ""])


SAME = {
    "old line ends": table(end="\r"),
    "decimal commas": table("Datum;Abfluss [m³/s]", "{d}.01.2001;{q}", ("0,5", "1.234,5", "20")),
    "thousands commas": table(flows=("0.5", '"1,234.5"', "20")),
    "thousands spaces": table("date\tQ", "2001-01-{d}\t{q}", ("0,5", "1\u00a0234,5", "20")),
    "blanks": table("date flow (m3/s)", "2001-01-{d}   {q}"),
    "blanks and a clock": table("date time flow", "2001-01-{d} 00:00 {q}"),
    "blanks and a timestamp": table("timestamp flow", "2001-01-{d} 00:00 {q}"),
    "no header": table(""),
    "unknown headers": table("when,Q_Wabash_River"),
    "meaningless headers": table("x,y"),
    "commented header": table("# date,flow"),
    "titles and footers": "Daily flow\nStation,1234\nDate,2020-01-31\n\n"
    + table()
    + ",\nTotal,1255\nSource: us\n",
    "units row": table("Date,Flow\n,m3/s"),
    "markdown": table("| date | flow |\n|---|---|", "| 2001-01-{d} | {q} |"),
    "month first": table(row="1/{d}/2001,{q}"),
    "month names": table(row='"Jan {d}, 2001",{q}'),
    "HEC dates": table("Date,Time,Flow", "{d}Jan2001,0000,{q}"),
    "packed dates": table(row="200101{d},{q}"),
    "twelve-hour clock": table(row="1/{d}/2001 12:00:00 AM,{q}"),
    "zone": table(row="2001-01-{d}T00:00:00+03:30,{q}"),
    "parts": table("YEAR,MONTH,DAY,Q", "2001,Jan,{d},{q}"),
    "day of year": table("year,doy,Q", "2001,{d},{q}"),
    "day numbers": "date,flow\n36903,0.5\n36904,1234.5\n36905,20\n",
    "unsorted and repeated": "date,q\n2001-01-14,20\n2001-01-12,0.5\n"
    "date,q\n2001-01-13,1234.5\n2001-01-12,0.5\n",
    "other columns": table("stage (m),flow_cd,date,flow", "1.2,A,2001-01-{d},{q}"),
    "Persian": "تاریخ,دبی\n۱۳۷۹/۱۰/۲۳,۰٫۵\n۱۳۷۹/۱۰/۲۴,۱۲۳۴٫۵\n۱۳۷۹/۱۰/۲۵,۲۰\n",
    "Persian month names": "تاریخ,دبی\n23 دی 1379,0.5\n24 دی 1379,1234.5\n25 دی 1379,20\n",
    "GRDC": "# GRDC-No.: 1\n# Catchment area (km²): 5\n# DATA\n"
    + table("YYYY-MM-DD;hh:mm; Value", "2001-01-{d};--:--;   {q}", ("0.500", "1234.500", "20.000")),
    "GRDC 2010": table(
        "YYYY-MM-DD;hh:mm; Original; Calculated; Flag", "2001-01-{d};--:--; {q}; -999.000; -999"
    ),
    "NRFA": 'file,timestamp,2020-01-01T10:00:00\nstation,id,99999\nstation,name,"A, B"\ndataType,units,m3/s\n'
    "data,first,2001-01-12\n" + table(""),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_give_the_same_series(write, form):
    series = read_series(write(SAME[form]))
    np.testing.assert_array_equal(series.times, DAYS)
    np.testing.assert_allclose(series.values, FLOWS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding):
    series = read_series(write(table("Date,Débit (ft³/s)"), encoding=encoding))
    np.testing.assert_allclose(series.values, np.multiply(FLOWS, CFS))


def test_persian_code_page(write):
    text = table("تاريخ,اشل,دبي", "1379/10/{d},3,{q}")
    series = read_series(write(text, encoding="cp1256"))
    assert series.times[0] == np.datetime64(jdatetime.date(1379, 10, 12).togregorian())
    assert series.values.tolist() == FLOWS


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("date,flow_cfs", CFS),
        ("date,Flow in cfs", CFS),
        ("date,FlowCfs", CFS),
        ("date,Flow (1000 cfs)", 1000 * CFS),
        ("date,Flow (cfs) x1000", 1000 * CFS),
        ("date,Flow (x1000) (cfs)", 1000 * CFS),
        ("date,Flow (daily mean) [ML/d]", 1 / 86.4),
        ('date,"Discharge, cubic feet per second (Mean)"', CFS),
        ("date,Q_m3_s", 1),
        ("date,flow\n(day),(cfs)", CFS),
        ("Daily discharge in cubic feet per second\ndate,flow", CFS),
        ("# Units: cfs\ndate,flow", CFS),
        (",cfs\ndate,flow", CFS),
        ("date,cfs", CFS),
        ("date,flow_cfs_mean", CFS),
    ],
)
def test_stated_units(write, header, scale):
    np.testing.assert_allclose(read_series(write(table(header))).values, np.multiply(FLOWS, scale))


def test_a_column_of_units(write):
    text = table("date,value,unit", "2001-01-{d},{q},cfs")
    np.testing.assert_allclose(read_series(write(text)).values, np.multiply(FLOWS, CFS))
    with pytest.raises(InputError, match="different units"):
        read_series(write(text + "2001-01-15,3,m3/s\n"))


def test_the_unit_option_wins_with_a_warning(write):
    with pytest.warns(BayesfloodWarning, match="file says cfs"):
        assert read_series(write(table("date,flow (cfs)")), unit="m3/s").values.tolist() == FLOWS


def test_bare_numbers_are_in_the_system(write):
    series = read_series(write(table()), units="US")
    assert series.values.tolist() == FLOWS
    assert "in ft3/s (assumed" in repr(series)


REFUSED = {
    "date_order option": "date,q\n01/02/2001,1\n01/03/2002,2\n",
    "lines 2-3.*day first": "date,q\n13/02/2001,1\n02/14/2001,2\n",
    "line 3.*decimal option": "date;q\n2001-01-01;850\n2001-01-02;1.234\n",
    "line 3.*3 fields": table(flows=("0.5", "1,234.5", "20")),
    "line 3.*4 fields": table("date,flow,flag", "2001-01-{d},{q},", ("5", "1,234", "20")),
    "line 2.*quotation mark": table("date,flow,note", "2001-01-{d},{q}", ('1,"wet', "2,", "3,")),
    "line 3.*not a number": table(flows=("1", "123¹", "3")),
    "line 2.*not a day": "date,q\n2001-02-30,1\n2001-03-01,2\n",
    "line 4.*not a date": "date,q\n2001-02-01,1\n2001-02-02,1\n2001-02-O3,9\n",
    "line 3.*no whole date": "date,q\n2001-02-01,1\n,2\n2001-02-03,1\n",
    "lines 2-3.*duplicates option": "date,q\n2001-02-01,1\n2001-02-01,2\n",
    "not a known unit of flow": table("date,flow (m2/day)"),
    "a depth of runoff": table("date,flow (mm/day)"),
    "'furlongs'": table("date,flow (furlongs)"),
    "could each be the flow": table("date,flow_obs,flow_sim", "2001-01-{d},{q},1"),
    "no column for the flow": table("date,stage"),
    "2 stations": "site,date,q\nA,2001-01-01,1\nB,2001-01-01,2\n",
    "web page": "<!DOCTYPE html><p>Error 404</p>",
    "it is empty": "",
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubt_stops_with_the_cause(write, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_series(write(REFUSED[message]))


def test_options_settle_doubts(write):
    assert read_series(write(REFUSED["date_order option"]), date_order="mdy").times[0] == np.datetime64(
        "2001-01-02"
    )
    assert read_series(write(REFUSED["line 3.*decimal option"]), decimal=",").values.tolist() == [850, 1234]
    assert read_series(write(REFUSED["lines 2-3.*duplicates option"]), duplicates="mean").values.tolist() == [
        1.5
    ]
    assert read_series(write(REFUSED["2 stations"]), station="B").values.tolist() == [2]
    assert read_series(write(REFUSED["could each be the flow"]), columns={"flow": 3}).values.tolist() == [
        1,
        1,
        1,
    ]
    assert (
        read_series(write(table("date,0123,0456", "2001-01-{d},1,{q}")), station=456).values.tolist() == FLOWS
    )
    with pytest.raises(InputError, match="Did you mean 'date_order'"):
        read_series(write(table()), dateorder="dmy")


def test_missing_zero_and_censored_stay_apart(write):
    cells = ["0", "", "Ice", "-999", "#N/A", "<0.1", "777"]
    text = "date,q\n" + "".join(f"2001-01-0{day},{cell}\n" for day, cell in enumerate(cells, 1))
    series = read_series(write(text), missing=777)
    np.testing.assert_array_equal(series.values, [0, np.nan, np.nan, np.nan, np.nan, 0.1, np.nan])
    assert np.flatnonzero(series.marks).tolist() == [5]
    assert "2 gaps, 5 days in all" in repr(series)


def test_the_autumn_clock_change_repeats_no_time(write):
    rows = [("01:00", "EDT"), ("01:30", "EDT"), ("01:00", "EST"), ("01:30", "EST")]
    text = "agency_cd\tsite_no\tdatetime\ttz_cd\t12345_00060\t12345_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    text += "".join(f"USGS\t01\t2020-11-01 {time}\t{zone}\t{i}\tA\n" for i, (time, zone) in enumerate(rows))
    series = read_series(write(text), units="US")
    assert series.values.tolist() == [0, 1, 2, 3]
    assert set(np.diff(series.times).astype(int)) == {1800}


def test_usgs_water_data(write):
    header = (
        "x,y,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,"
    )
    text = table(
        header + "approval_status,qualifier", "1,2,a,USGS-0123,00060,00003,2001-01-{d},{q},ft^3/s,Approved,"
    )
    text += "1,2,b,USGS-0123,00065,00003,2001-01-12,9,ft,Approved,\n"
    np.testing.assert_allclose(read_series(write(text)).values, np.multiply(FLOWS, CFS))
    assert read_series(write(text), kind="length", units="US").values.tolist() == [9]


def test_grdc_rejects(write):
    text = SAME["GRDC 2010"] + "2001-01-15;--:--; 9999.000; -999.000; 99\n"
    series = read_series(write(text))
    assert np.isnan(series.values[-1])
    assert "line 5" in str(series.warnings[0])


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "flows.xlsx"
    book.active.append(["About these data"])
    sheet = book.create_sheet("Flows")
    for row in (["River"], [], [None, "Date", "Flow"], [None, None, "cfs"]):
        sheet.append(row)
    for day, flow in zip((12, 13, 14), (1.234, "12,5", 20), strict=True):
        sheet.append([None, datetime.datetime(2001, 1, day), flow])
    book.save(path)
    series = read_series(path, units="US")
    np.testing.assert_array_equal(series.times, DAYS)
    assert series.values.tolist() == [1.234, 12.5, 20]
    book.copy_worksheet(sheet)["C5"] = 7
    book.save(path)
    with pytest.raises(InputError, match="sheet option"):
        read_series(path)
    assert read_series(path, sheet=3, units="US").values[0] == 7


def test_objects_and_netcdf(tmp_path):
    index = pd.DatetimeIndex(DAYS)
    array = xr.DataArray(
        np.c_[[1, 2, 3], FLOWS], {"time": index, "station": ["a", "b"]}, name="Q", attrs={"units": "m3 s-1"}
    )
    array.to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    array.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    sources = [
        (pd.Series(FLOWS, index), {"unit": "m3/s"}),
        (pd.DataFrame({"flow (m3/s)": FLOWS}, index.tz_localize("Asia/Tehran")), {}),
        ({"date": DAYS, "flow": pint.UnitRegistry().Quantity(np.multiply(FLOWS, 1000), "liter/second")}, {}),
        *((source, {"station": "b"}) for source in (array, tmp_path / "new.nc", tmp_path / "classic.nc")),
    ]
    for source, options in sources:
        series = read_series(source, units="US", **options)
        np.testing.assert_array_equal(series.times, DAYS)
        np.testing.assert_allclose(series.values, np.divide(FLOWS, CFS))


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits_refuse(write, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="above the limit of 1"):
        read_series(write(table()))


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacked size"):
        read_series(tmp_path / "big.xlsx")


def test_paths(write, tmp_path):
    write(table(), "flows.csv")
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'flows\.csv'"):
        read_series(tmp_path / "flow.csv")
    with pytest.raises(InputError, match="folder"):
        read_series(tmp_path)
