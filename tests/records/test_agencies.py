"""Agencies' conventions, on invented stations."""

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood.errors import InputError

CFS = 0.3048**3
DAYS = pd.date_range("2003-01-01", periods=3, tz="UTC")
FLOWS = [10.0, 20.0, 30.0]
FRAMES = {
    "dataretrieval": pd.DataFrame(
        {"00060_Mean": FLOWS, "00060_Mean_cd": "A", "site_no": "01"}, DAYS.rename("datetime")
    ),
    "dataretrieval, bare": pd.DataFrame({"00060": FLOWS}, DAYS.rename("datetime")),
    "dataretrieval, extremes": pd.DataFrame(
        {"00060_Maximum": 99.0, "00060_Mean": FLOWS, "00010_Mean": 4.0}, DAYS
    ),
    "dataretrieval for R": pd.DataFrame(
        {"agency_cd": "USGS", "Date": DAYS, "X_00060_00003": FLOWS, "X_00060_00003_cd": "A"}
    ),
    "dataretrieval for R, renamed": pd.DataFrame(
        {"site_no": "01", "Date": DAYS, "Flow": FLOWS, "Flow_cd": "A"}
    ),
    "hydrofunctions": pd.DataFrame(
        {"USGS:01:00060:00003": FLOWS, "USGS:01:00060:00003_qualifiers": "A", "USGS:01:00065:00003": 1.0},
        DAYS.rename("datetimeUTC"),
    ),
    "a series with a five-digit number": pd.DataFrame(
        {"site_no": "01", "datetime": DAYS, "12345_00060_00003": FLOWS}
    ),
    "no series number": pd.DataFrame({"datetime": DAYS, "00060_00003": FLOWS}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_usgs_frames_are_in_cubic_feet(write, name):
    frame = FRAMES[name]
    for source in (frame, (frame, "metadata"), write(frame.to_csv())):
        series = bf.read_series(source)
        assert series.values == pytest.approx(np.multiply(FLOWS, CFS)) and not series.warnings


def test_several_usgs_sites_need_a_choice():
    frame = pd.DataFrame({"USGS:01:00060:00003": FLOWS, "USGS:02:00060:00003": 7.0}, DAYS)
    with pytest.raises(bf.InputError, match="2 stations"):
        bf.read_series(frame)
    assert bf.read_series(frame, station="02", units="US").values.tolist() == [7, 7, 7]
    with pytest.raises(bf.InputError, match="none of its columns"):
        bf.read_series(pd.DataFrame({"00065_Mean": FLOWS}, DAYS))


def test_dataretrieval_peaks_with_numbers_for_codes(write):
    index = pd.to_datetime(["1950-03-01", "1950-11-01", "1952-03-01"], utc=True).rename("datetime")
    frame = pd.DataFrame({"site_no": "01", "peak_va": FLOWS, "peak_cd": [7.0, np.nan, 6.0]}, index)
    for source in (frame, write(frame.to_csv())):
        floods = bf.read_record(source, units="US")
        assert floods.years.tolist() == [1950, 1951, 1952] and floods.flags == ("historic", "", "regulated")


@pytest.mark.parametrize("column", ["peak_va", 3])
def test_naming_the_formats_own_column_keeps_its_unit(write, column):
    path = write("site_no,peak_dt,peak_va\n01,1950-03-01,10\n")
    assert bf.read_floods(path, columns={"peak": column})["peak"][0] == pytest.approx(10 * CFS)


def water_data(rows):
    frame = pd.DataFrame(rows, columns=["time", "water_year", "qualifier", "peak_since"])
    return frame.assign(
        monitoring_location_id="USGS-01", parameter_code="00060", value=10.0, unit_of_measure="ft^3/s"
    )


def test_every_water_data_qualifier_is_its_old_code(write):
    names = "ESTIMATED DAMFAILURE LESSTHAN UNKNOWNREGULATION REGULATED HISTORIC GREATERTHAN EVENT "
    names += "YEARUNKNOWN URBAN OTHERAGENCY OPPORTUNISTIC REVISED"
    pairs = dict(enumerate(zip(names.split(), "23456789ACFOR", strict=True), 1950))
    new = water_data(
        [(f"{year}-03-01", year, [name, "BACKWATER"], None) for year, (name, _) in pairs.items()]
    )
    old = write(
        "peak_dt,peak_va,peak_cd\n" + "".join(f"{y}-03-01,10,{code}\n" for y, (_, code) in pairs.items())
    )
    pd.testing.assert_frame_equal(bf.read_floods(new).to_frame(), bf.read_floods(old).to_frame())
    for source in (new, old):
        kept = bf.read_floods(source, exclude="peakfq").years
        assert [code for year, (_, code) in pairs.items() if year not in kept] == list("36CO")


def test_water_data_placeholders_are_no_dates():
    rows = [
        ("1900-01-01", 1900, ["MONTHUNKNOWN"], 1828),
        ("1900-11-01", 1901, ["DAYUNKNOWN"], None),
        (None, 1902, ["NEWWORD"], None),
    ]
    floods = bf.read_floods(water_data(rows))
    assert floods.years.tolist() == [1900, 1901, 1902] and floods.dates is None
    assert floods.flags[0] == "month uncertain;highest since 1828"
    assert [warning.code for warning in floods.warnings] == ["unknown-flags"]


def test_canadian_instantaneous_extremes(write):
    text = " ID,PARAM,Year,TIMEZONE,HH:MM,MM--DD,MAX,SYM,HH:MM,MM--DD,MIN,SYM\n"
    text += "05A,1,1960,MST,10:00,11--10,236,E,,02--10,5,B\n"
    text += "05A,1,1961,MST,,,200,,,,,\n05A,2,1962,MST,,,2.6,,,,,\n"
    floods = bf.read_record(write(text))
    assert floods.years.tolist() == [1960, 1961] and floods.flags == ("estimated", "")
    assert floods.peak_kind == "instantaneous" and str(floods.dates[0])[:10] == "1960-11-10"


@pytest.mark.parametrize(("time", "year"), [("08:59:00", 1984), ("09:00:00", 1985), ("00:00:00", 1985)])
def test_the_uk_water_year_turns_at_nine(write, time, year):
    assert bf.read_record(write(f"[AM Values]\n1985-10-01 {time}Z,99.9\n[END]\n")).years.tolist() == [year]


def test_peaks_over_a_threshold_account_for_every_year(write):
    text = """[POT Details]\nRecord Period,01 Jun 2000,30 Sep 2004\nThreshold,30.000\n[End]
[POT Gaps]\n01 Jan 2004,30 Jun 2004\n[End]
[POT Values]\n02 Dec 2000,41\n15 Mar 2001,80\n20 Apr 2003,120\n20 Nov 2003,50\n[End]\n"""
    floods = bf.read_record(write(text))
    assert floods.years.tolist() == [2001, 2002, 2003] and floods.upper["peak"].tolist() == [80, 30, 120]
    assert floods.flags == ("", "less than", "") and "2004" in str(floods.warnings[0])


def test_a_watstore_i_card_is_noted(write):
    card = "I01000000            -0.2      90   25000\n"
    peaks = "".join(f"3{station:<15}19500301   1000\n" for station in ("01000000", "02000000"))
    path = write(f"Z01000000\n{card}{peaks}")
    assert any(
        "I card" in note and "25000" in note for note in bf.read_record(path, station="01000000").notes
    )
    assert not any("I card" in note for note in bf.read_record(path, station="02000000").notes)


def test_checked_brazilian_months_win_over_raw_ones(write):
    header = "EstacaoCodigo;NivelConsistencia;Data;" + ";".join(
        f"Vazao{d:02};Vazao{d:02}Status" for d in range(1, 32)
    )
    lines = [
        f"1;{level};01/0{month}/2003;" + f"{flow};1;" * 31
        for level, month, flow in ((1, 7, "1,000"), (2, 7, "2,000"), (1, 8, "3,000"))
    ]
    assert bf.read_series(write("\n".join([header, *lines]))).values.tolist() == [2] * 31 + [3] * 31


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("Datetime,Site No,00060 Mean,00060 Mean Cd\n2003-01-01,01,10,A\n", CFS),
        ("Code Station;Date Obs Elab;Resultat Obs Elab\nX;2003-01-01;10\n", 1e-3),
        ("ID,PARAM,Date,Value,SYM\n05A,1.0,2003-01-01,10,\n05A,2.0,2003-01-01,3,\n", 1),
    ],
)
def test_a_format_survives_being_tidied(write, text, size):
    assert bf.read_series(write(text)).values.tolist() == pytest.approx([10 * size])


def peaks_of(rows):
    frame = pd.DataFrame(rows, columns=["time_series_id", "time", "water_year", "value"])
    return frame.assign(monitoring_location_id="USGS-01", parameter_code="00060", unit_of_measure="ft^3/s")


def test_water_datas_water_year_overrules_its_utc_date(write):
    rows = [
        ("a", "1995-10-01", 1995, 70),
        ("a", "1996-10-01", 1997, 50),
        ("a", "1996-03-01", 1996, 60),
        ("a", "1998-09-30", 1999, 40),
    ]
    for source in (peaks_of(rows), write(peaks_of(rows).to_csv(index=False))):
        floods = bf.read_floods(source, units="US")
        assert floods.years.tolist() == [1995, 1996, 1997, 1999] and floods["peak"].tolist() == [
            70,
            60,
            50,
            40,
        ]
        assert str(floods.dates[0])[:10] == "1995-09-30"
    with pytest.raises(InputError, match="row 1: the water year and the date disagree"):
        bf.read_floods(peaks_of([("a", "1995-03-01", 1997, 70)]))


def test_water_datas_doubled_series_and_secondary_peaks():
    rows = [("a", "1995-02-01", 1995, 30), ("a", "1995-03-01", 1995, 70), ("a", "1996-03-01", 1996, 60)]
    doubled = rows + [("b", *row[1:]) for row in rows]
    floods = bf.read_floods(peaks_of(doubled), units="US")
    assert floods["peak"].tolist() == [70, 60] and not floods.warnings
    floods = bf.read_floods(peaks_of([*rows, ("b", "1996-03-01", 1996, 65)]), units="US")
    assert floods["peak"].tolist() == [70, 65] and [w.code for w in floods.warnings] == ["series-disagree"]


def test_water_datas_peaks_of_several_sites_make_a_region():
    one = peaks_of([("a", "1995-03-01", 1995, 70), ("a", "1996-03-01", 1996, 60)])
    both = pd.concat([one, one.assign(monitoring_location_id="USGS-02", value=[5, 9])], ignore_index=True)
    assert bf.read_region(both, units="US").floods["USGS-02"]["peak"].tolist() == [5, 9]
    assert bf.read_floods(both, station="01", units="US")["peak"].tolist() == [70, 60]


def daily_statistics(agency, *statistics):
    """Five days, whose maximum is twice their mean and whose minimum is half."""
    parts = []
    for statistic in statistics:
        code, name, scale = {
            "mean": ("00003", "m", 1),
            "max": ("00001", "max", 2),
            "min": ("00002", "min", 0.5),
        }[statistic]
        days, values = [f"2001-01-{day}" for day in range(11, 16)], scale * np.array([4, 8, 40, 12, 6])
        moments = [f"{day}T{hour:02}:00:00" for day, hour in zip(days, (9, 23, 10, 9, 15), strict=True)]
        columns = {
            "England": {
                "measure": f"x-flow-{name}-86400-m3s-qualified",
                "dateTime": days if statistic == "mean" else moments,
                "date": days,
            },
            "USGS": {
                "monitoring_location_id": "USGS-01",
                "statistic_id": code,
                "time": days,
                "unit_of_measure": "m^3/s",
            },
        }[agency]
        parts.append(pd.DataFrame(columns | {"value": values}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("agency", ["England", "USGS"])
def test_daily_extremes_are_no_means(agency):
    floods = bf.read_record(daily_statistics(agency, "max"), incomplete="keep")
    assert (floods.peak_kind, floods.variables, floods["peak"][0]) == ("instantaneous", ("peak",), 80)
    with pytest.raises(InputError, match="daily maxima, which would overstate every volume"):
        bf.read_record(daily_statistics(agency, "max"), incomplete="keep", volume_days=3)
    with pytest.raises(InputError, match="minimum, which shows no floods"):
        bf.read_series(daily_statistics(agency, "min"))
    floods = bf.read_record(daily_statistics(agency, "min", "max", "mean"), incomplete="keep")
    assert (floods.peak_kind, floods["peak"][0]) == ("daily mean", 40)


@pytest.mark.parametrize(
    ("dates", "years", "unsure"),
    [
        ("03 Jan 1984,01 Oct 1985,12 Dec 1985", [1983, 1984, 1985], False),
        ("01 Oct 1985,01 Oct 1986,12 Dec 1986", [1984, 1985, 1986], False),
        ("03 Jan 1985,01 Oct 1985,12 Dec 1986", [1984, 1985, 1986], False),
        ("03 Jan 1984,01 Oct 1985,12 Dec 1986", [1983, 1985, 1986], True),
    ],
)
def test_a_uk_peak_of_1_october_without_its_hour(write, dates, years, unsure):
    rows = "".join(f"{date},{peak}\n" for date, peak in zip(dates.split(","), (10, 20, 30), strict=True))
    floods = bf.read_record(write(f"[AM Values]\n{rows}[END]\n"))
    assert floods.years.tolist() == years and floods["peak"].tolist() == [10, 20, 30]
    assert [warning.code for warning in floods.warnings] == ["year-uncertain"] * unsure
