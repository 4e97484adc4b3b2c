"""Files that invite a wrong reading, each kind in several wordings. All the data are invented."""

import datetime
import io
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood.errors import InputError
from bayesflood.records import read_hydrograph, read_reservoir_table
from tests.paths import ROOT
from tests.studies import command

MISREADS = ROOT / "tests" / "data" / "misreads"
CFS = 0.3048**3
FLOWS = [9, 14, 80, 41, 22]


def codes(record):
    return {warning.code for warning in record.warnings}


def days(header, row="{date},{q}", form="%Y-%m-%d"):
    dates = pd.date_range("2001-12-13", periods=5).strftime(form)
    rows = (
        row.format(date=date, q=q, half=q / 2, n=n)
        for n, (date, q) in enumerate(zip(dates, FLOWS, strict=True), 1)
    )
    return "\n".join([header, *rows, ""])


def years(header):
    return f"{header}\n1990,4\n1991,7\n"


@pytest.mark.parametrize(
    ("name", "flags", "peaks", "last"),
    [
        ("dss_in_and_out.xlsx", "--incomplete keep --units US", [5200], 2004),
        ("dss_in_and_out.xlsx", "--incomplete keep --units US --column flow=3", [5200], 2004),
        ("unit_with_underscore.csv", "--column peak=2", [80, 120, 95], 2003),
        ("unit_with_underscore.csv", "--unit m3/s", [80, 120, 95], 2003),
        ("sheet_for_each_year.xlsx", "--year-start January", [80, 120], 2002),
        ("slow_text_first.csv", "--incomplete keep", [80], "2002-01-10"),
        ("blanks_with_sentence_above.dat", "--incomplete keep", [80], "2001-12-10"),
        ("date_slash_time.txt", "--incomplete keep", [80], "2001-12-10"),
        ("water_years_two_digits.csv", "--calendar jalali", [80, 120, 95], 1374),
        (
            "named_date_parts_overruled.csv",
            "--incomplete keep --column year=1 --column month=2 --column day=3",
            [80],
            "2019-03-23",
        ),
        ("scale_after_unit.csv", "--units US", [4e6, 7e6], 1991),
    ],
)
def test_events_of_the_samples(name, flags, peaks, last):
    ran = command("events", MISREADS / name, *flags.split())
    assert ran.code == 0 and "the file says s" not in ran.err, ran.err
    table = pd.read_csv(io.StringIO(ran.out))
    assert table.iloc[:, 2].tolist() == peaks
    assert table["date" if isinstance(last, str) else "year"].iloc[-1] == last


def test_events_warns_of_bare_numbers_unless_the_system_is_chosen():
    path = MISREADS / "bare_numbers_no_warning.csv"
    assert any(
        line.startswith("warning:") and "no unit" in line for line in command("events", path).err.splitlines()
    )
    assert "warning:" not in command("events", path, "--units", "SI").err


def test_rows_that_begin_with_text_are_read_quickly():
    start = time.process_time()
    series = bf.read_series(MISREADS / "slow_text_first.csv")
    assert time.process_time() - start < 0.5 and series.values.max() == 80


# Words beside a unit


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ('year,"peak (m3/s, thousands)"', 1e3),
        ("year,peak [m3/s; in thousands]", 1e3),
        ('year,"peak (thousands, m3/s)"', 1e3),
        ("year,peak (m3/s) (hundreds)", 100),
        ('year,"peak (cfs, x 1000)"', 1e3 * CFS),
        ('year,"peak (m3/s, tenths)"', 0.1),
        ("year,peak (0.01 m3/s)", 0.01),
        ("year,peak (tenths of m3/s)", 0.1),
        ('year,peak\n,"l/s, millions"', 1e3),
        (
            '"Peaks (m3/s, thousands)"\nyear,peak',
            1e3,
        ),
        ('year,"peak (annual maximum, l/s)"', 1e-3),
        ("year,peak (l/s) at Alder Bridge", 1e-3),
        ("year,peak_tenths_cfs", 0.1 * CFS),
        ("year,peak (in l/s)", 1e-3),
        ("year,Qm3_s", 1),
        ("year,HQl_s", 1e-3),
        ("year,Flowft3_s", CFS),
        ("year,QmaxML_d", 1 / 86.4),
        ("year,peakm3.s", 1),
        ("year,Dischargeft3_sec", CFS),
    ],
)
def test_what_stands_beside_a_unit_is_applied(write, header, scale):
    floods = bf.read_floods(write(years(header)))
    assert floods["peak"] == pytest.approx([4 * scale, 7 * scale]) and not floods.warnings


@pytest.mark.parametrize(
    "header",
    [
        'year,"peak (m3/s, dozens)"',
        'year,"peak (m3/s, quux)"',
        'year,"peak (m3/s, log10)"',
        'year,"peak (m3/s, x10)"',
        'year,"peak (m3/s, per km2)"',
        'year,"peak (m3/s, cfs)"',
        "year,peak (m3/s) per km2",
        "year,peak (m3/s)/1000",
        "year,peak (m3/s) x 10",
        "year,peak (m3/s) in thousands",
        "year,peak (m3/s) [scaled]",
        "year,peak (log)",
        "year,peak at gauge 1000 (l/s)",
        "year,peak (cfs above 500)",
        "year,peak_cfs_x100",
        "year,peak_cfs_per_acre",
        "year,peak (quux in m3/s)",
        'year,peak\n,"m3/s, quux"',
        "year,peak thousands\n,m3/s",
        "Flow in cfs (thousands)\nyear,peak",
        '"Flows in cfs, millions"\nyear,peak',
        "Values multiplied by 10\nyear,peak (cfs)",
    ],
)
def test_what_stands_beside_a_unit_is_never_dropped(write, header):
    path = write(years(header))
    try:
        peak = bf.read_floods(path, units="SI")["peak"][0]
    except InputError as error:
        assert "option" in str(error)
    else:
        assert peak == pytest.approx(4000), "only a multiplier that is applied may pass"
    assert bf.read_floods(path, unit="l/s", columns={"peak": 2})["peak"][0] == pytest.approx(0.004)


@pytest.mark.parametrize("header", ["peak (m3/s) quux", "peak (quux) (m3/s)", "peak_cfs_quux"])
def test_a_word_that_may_be_a_name_is_pointed_out(write, header):
    (warning,) = bf.read_floods(write(years(f"year,{header}"))).warnings
    assert warning.code == "words-beside-unit" and "'quux'" in str(warning)


@pytest.mark.parametrize("header", ["maximum pool level (m)", "Dam water level (m)", "left bank level (ft)"])
def test_a_name_may_hold_the_letters_of_its_unit(write, header):
    table = read_reservoir_table(write(f"{header},storage (hm3)\n100,0\n110,2\n120,5\n"))
    assert not table.warnings
    assert table["level"][0] == pytest.approx(30.48 if "(ft)" in header else 100)


def test_a_reservoirs_units_follow_the_same_rule(write):
    rows = "\n100,0\n110,2\n120,5\n"
    table = read_reservoir_table(write('"level (m, AHD)","storage (m3, millions)"' + rows))
    assert table["storage"].tolist() == [0, 2, 5]
    with pytest.raises(InputError, match="m3, quux"):
        read_reservoir_table(write('level (m),"storage (m3, quux)"' + rows))


# The choice of a column


@pytest.mark.parametrize(
    "header",
    [
        "date,FLOW-IN,FLOW-OUT\n,CFS,CFS",
        "date,Flow In (cfs),Flow Out (cfs)",
        "date,Res In,Res Out\n,cfs,cfs",
        "date,Qin_cfs,Qout_cfs",
        "date,Reservoir inflow (cfs),Outflow (cfs)",
        "date,Computed inflow (cfs),Release flow (cfs)",
        "date,Lake inflow (cfs),Discharge (cfs)",
        "date,In (cfs),Out (cfs)",
        "date,RES_IN (cfs),Flow (cfs)",
    ],
)
def test_the_outflow_is_never_read_unasked(write, header):
    path = write(days(header, "{date},{q},{half}"))
    try:
        assert bf.read_series(path, units="US").values.tolist() == FLOWS
    except InputError as error:
        assert "Choose one with the columns option" in str(error)
    assert bf.read_series(path, units="US", columns={"flow": 2}).values.tolist() == FLOWS
    assert bf.read_series(path, units="US", columns={"flow": 3}).values[2] == 40


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,level (m),outflow (m3/s)", "{date},{q},{half}"),
        ("date,inflow (m3/s),spillway flow (m3/s)", "{date},,{half}"),
        ("date,Bureau station number,rain (mm)", "{date},70351,{q}"),
        ("date,STN,precipitation", "{date},260,{q}"),
        ("date,WMO", "{date},10384"),
        ("date,sensor id", "{date},{q}"),
        ("date,temperature,humidity", "{date},{half},{q}"),
        ("date,rain (mm),wind", "{date},{half},{q}"),
        ("date,stage (m),battery", "{date},{half},{q}"),
        ("date,rain (mm/day)", "{date},{q}"),
    ],
)
def test_no_column_is_the_flow_by_elimination(write, header, row):
    with pytest.raises(InputError, match="columns option"):
        bf.read_record(write(days(header, row)), incomplete="keep", catchment_area=100)


def test_an_identifier_is_no_flow(write):
    with pytest.raises(InputError, match="no column for the flow"):
        bf.read_record(MISREADS / "station_number_as_flow.csv", incomplete="keep")
    with pytest.raises(InputError, match="no column for the peak"):
        bf.read_floods(write("year,gauge number\n1990,12345\n1991,12345\n"))
    series = bf.read_series(write(days("date,WMO,Alder", "{date},10384,{q}")), units="SI")
    assert series.values.tolist() == FLOWS and codes(series) == {"column-guessed"}


def test_a_discharge_beside_an_empty_inflow_is_pointed_out(write):
    path = write(days("date,inflow (m3/s),discharge (m3/s)", "{date},,{q}"))
    assert codes(bf.read_series(path)) == {"column-guessed"}


def test_a_hydrograph_is_the_inflow(write):
    path = write("time (h),Outflow (m3/s),Flow in (m3/s)\n0,0,1\n1,2,9\n2,3,4\n")
    assert read_hydrograph(path)["flow"].tolist() == [1, 9, 4]


@pytest.mark.parametrize(
    "name", ["at-10", "gauge_100", "site", "station 12", "status", "no", "run-1000", "10", "x", 7, None]
)
def test_a_pandas_series_is_read_whatever_its_name(name):
    flow = pd.Series(FLOWS, pd.date_range("2001-12-13", periods=5), name=name)
    assert bf.read_series(flow, unit="m3/s").values.tolist() == FLOWS
    with pytest.raises(InputError, match="no column for the flow"):
        bf.read_series(flow.rename("rain"), unit="m3/s")


# Gap codes among covariates


def test_the_samples_gap_code():
    floods = bf.read_floods(MISREADS / "covariate_gap_code.csv")
    index = floods.covariates["nino34"]
    assert floods.years[np.isnan(index)].tolist() == [1988, 1999] and np.nanmin(index) > -3


def with_covariate(values):
    return bf.read_floods(
        {"year": range(1990, 1990 + len(values)), "peak": np.arange(len(values)) + 5.0, "soi": values}
    )


INDEX = [0.3, -1.2, 2.1, -0.4, 0.9, -2.2, 1.4, 0.0, 0.6]


@pytest.mark.parametrize(
    "code", [-9.9, -9.99, -99, -99.9, -999, -999.9, -9999, -32768, 99.9, 999.9, 9999, 1e20, 9.96921e36]
)
def test_gap_codes_of_a_covariate(code):
    np.testing.assert_array_equal(with_covariate([*INDEX, code]).covariates["soi"], [*INDEX, np.nan])


@pytest.mark.parametrize("code", [-77, -888, -9, 777])
def test_a_covariate_far_from_the_others_is_pointed_out(code):
    assert "possible-gap-code" in codes(with_covariate([*INDEX, code]))


def test_real_values_that_look_like_codes_are_kept():
    for values in ([-140, -99, 30, 120], [700, 999, 1250, 840], [-12.5, -9.9, -3.0, 1.0]):
        assert with_covariate(values).covariates["soi"].tolist() == values


# Layouts and dates


@pytest.mark.parametrize(
    "text",
    [
        days("Each value is the mean of the day that it is dated", "{date} {q}"),
        days("Daily flow at Alder Bridge\nchecked by the county", "{date} 00:00 {q}"),
        days("Débits moyens de la rivière", "{date}   {q}", "%d/%m/%Y"),
        days("These are the flows of each day\ndate flow", "{date} {q}"),
        days("Flow by date and time for the old bridge\n\nValues:", "{date} 00:00:00 {q}", "%d.%m.%Y"),
        days("date\tflow\n10D\t8N", "{date}\t{q}"),
        days("date,flow", "{date}/0000,{q}", "%Y%m%d"),
        days("date,flow", "{date}-0000,{q}", "%Y%m%d"),
        days("date,flow", "{date}/00:00,{q}"),
        days("date,flow", "{date}:00:00:00,{q}", "%d%b%Y"),
        days("# flow", "{date}/000000 {q}", "%Y%m%d"),
    ],
)
def test_layouts_give_the_same_series(write, text):
    series = bf.read_series(write(text))
    assert series.values.tolist() == FLOWS and series.times[2] == np.datetime64("2001-12-15T00:00")


def test_a_row_of_widths_in_capitals():
    table = read_reservoir_table(
        MISREADS / "rating_format_row.rdb", columns={"level": "INDEP", "outflow": "DEP"}, units="US"
    )
    assert table["outflow"].tolist() == [0, 110, 640, 2900]


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("water year", "98-99 99-00 00-01", {}, [1999, 2000, 2001]),
        ("WY", "65/66 66/67 67/68", {}, [1966, 1967, 1968]),
        ("year", "98 99 00", {}, [1998, 1999, 2000]),
        ("سال آبی", "72-71 73-72 74-73", {}, [1372, 1373, 1374]),
        ("year", "98-99 99-00 00-01", {"calendar": "jalali"}, [1399, 1400, 1401]),
        ("year", "1998-99 99-00 2000-01", {}, [1999, 2000, 2001]),
    ],
)
def test_years_in_two_digits(write, header, cells, options, expected):
    rows = "".join(f"{cell},{peak}\n" for cell, peak in zip(cells.split(), FLOWS, strict=False))
    floods = bf.read_record(write(f"{header},peak (m3/s)\n{rows}"), **options)
    assert floods.years.tolist() == expected and floods["peak"].tolist() == FLOWS[:3]
    assert "two-digit-years" in codes(floods)


def test_numbered_years_stay_and_a_span_is_no_year(write):
    assert bf.read_floods({"year": range(1, 31), "peak": np.arange(30) + 1.0}).years[-1] == 30
    with pytest.raises(InputError, match="not one water year"):
        bf.read_floods(write("year,peak\n71-73,5\n"))


@pytest.mark.parametrize("others", [",", "2020-01-01,2020-02-02"])
def test_named_parts_of_a_date_win(write, others):
    path = write(days("A,B,C,date entered,date checked,flow", f"2001,12,{{n}},{others},{{q}}"))
    series = bf.read_series(path, columns={"year": "A", "month": "B", "day": "C"})
    assert series.times[2] == np.datetime64("2001-12-03") and series.values.tolist() == FLOWS


def test_empty_columns_headed_date_are_passed_over(write):
    path = write(days("year,month,day,date a,date b,flow", "2001,12,{n},,,{q}"))
    assert bf.read_series(path).times[2] == np.datetime64("2001-12-03")


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Invented flows"])
    for year, (name, header) in enumerate(sheets.items(), 2001):
        sheet = book.create_sheet(name)
        sheet.append(["date", header])
        for day, flow in enumerate(FLOWS, 1):
            sheet.append([datetime.datetime(year, 3, day), flow])
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("names", "sheet"),
    [
        (("WY 2001", "WY 2002"), None),
        (("2000-01", "2001-02"), None),
        (("Q2001", "Q2002"), None),
        (("old", "new"), "all"),
    ],
)
def test_sheets_of_one_record_are_joined(tmp_path, names, sheet):
    path = workbook(tmp_path / "book.xlsx", dict.fromkeys(names, "flow (m3/s)"))
    assert bf.read_series(path, sheet=sheet).values.tolist() == FLOWS * 2
    assert bf.read_series(path, sheet=names[1]).times[0] == np.datetime64("2002-03-01")


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Alder": "flow", "Birch": "flow"}, "several sheets.*or to all"),
        ({"Alder 2001": "flow", "Birch 2002": "flow"}, "several sheets"),
        ({"2001": "flow (m3/s)", "2002": "flow (cfs)"}, "sheet '2002' has other headers or units"),
    ],
)
def test_other_sheets_are_not_joined(tmp_path, sheets, message):
    with pytest.raises(InputError, match=message):
        bf.read_series(workbook(tmp_path / "book.xlsx", sheets))


def test_a_bad_cell_of_joined_sheets_is_placed(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "book.xlsx", {"2001": "flow", "2002": "flow"}))
    book["2002"]["B4"] = "high"
    book.save(path)
    with pytest.raises(InputError, match="row 4 of '2002': 'high'"):
        bf.read_series(path)


def test_the_samples_gauges_down_and_years_across():
    region = bf.read_region(MISREADS / "gauges_down_years_across.csv", unit="m3/s")
    assert [len(floods) for floods in region.floods.values()] == [12] * 4
    assert region.floods["Birch"]["peak"][:2].tolist() == [459, 171]


@pytest.mark.parametrize(
    "text",
    [
        "Peaks in l/s\nRiver,1991,1992,1993\nAlder,10,20,30\nBirch,7,,5\n",
        "Station ID;Area;WY1991 (l/s);WY1992 (l/s);WY1993 (l/s)\nAlder;55;10;20;30\nBirch;66;7;;5\n",
        "Units: l/s\nname,1990-91,1991-92,1992-93\nAlder,10,20,30\nBirch,7,NA,5\n",
        "Units: l/s\n,1991,1992,1993\nAlder,10,20,30\nBirch,7,,5\n",
        "Units: l/s\nsite,Q_1991,Q_1992,Q_1993\nAlder,10,20,30\nBirch,7,,5\n",
        "Units: l/s\n1993,1992,1991,gauge\n30,20,10,Alder\n5,,7,Birch\n",
        "gauge,year,peak (l/s)\nAlder,1991,10\nALDER,1992,20\nalder.,1993,30\nBirch,1991,7\nBirch,1993,5\n",
        "year,Alder (l/s),Birch (l/s)\n1991,10,7\n1992,20,\n1993,30,5\n",
        "Units: l/s\nyear,1991,1992,1993\nAlder,10,20,30\nBirch,7,,5\n",
    ],
)
def test_a_regions_layouts(write, text):
    alder, birch = bf.read_region(write(text)).floods.values()
    assert alder["peak"] == pytest.approx([0.01, 0.02, 0.03]) and birch.years.tolist() == [1991, 1993]


def test_one_gauges_table_is_no_region(write):
    with pytest.raises(InputError, match="no column for the station"):
        bf.read_region(write("year,peak,volume\n1991,10,7\n1992,20,8\n"))
