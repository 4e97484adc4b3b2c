"""A unit is found wherever a file states it, and what only looks like one stops the read."""

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import bayesflood as bf
from bayesflood.records import read_hydrograph, read_reservoir_table

CFS, ACRE_FOOT = 0.3048**3, 43560 * 0.3048**3 / 1e6
ROWS = "2000,10\n2001,20\n2002,30\n"


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("year,peak (kcfs)\n@", 1000 * CFS),
        ("year,peak (x100 cfs)\n@", 100 * CFS),
        ("year,peak ('000 cusecs)\n@", 1000 * CFS),
        ("year,peak (10³ m³/s)\n@", 1000),
        ("year,peak_kft3_s\n@", 1000 * CFS),
        ("year,Débit (en l/s)\n@", 1e-3),
        ("year,peak at gauge 100 cfs\n@", CFS),
        ("year,cfs\n@", CFS),
        ("year,Qcfs\n@", CFS),
        ("year,Flow..ft3.s.\n@", CFS),
        ("year,Peak discharge in second-feet\n@", CFS),
        ("year,Расход (тыс. м3/с)\n@", 1000),
        ("year,流量(立方米/秒)\n@", 1),
        ("Caudales en litros por segundo\nyear,peak\n@", 1e-3),
        ("Débits en mètres cubes par jour\nyear,peak\n@", 1 / 86400),
        ("Catchment area (km2): 864\nyear,q_mm_day\n@", 10),
        ("Catchment area (km2): 500\nyear,Q (l/s.km2)\n@", 0.5),
        ("year,peak (cfs)\n,x1000\n@", 1000 * CFS),
        ("Peaks in thousands of cubic feet per second\nyear,peak\n@", 1000 * CFS),
        ("Peak flow in cubic feet per second at the old bridge\nyear,peak\n@", CFS),
        ("Annual peaks, thousand cfs\nyear,peak\n@", 1000 * CFS),
        ("Discharge in 1,000 cfs\nyear,peak\n@", 1000 * CFS),
        ("Floods in Iowa in cfs\nyear,peak\n@", CFS),
        ("Stage in feet and discharge in cfs\nyear,peak\n@", CFS),
        ("Rain (mm) and flow (l/s)\nyear,peak\n@", 1e-3),
        ("Units:,ML/day\nyear,peak\n@", 1 / 86.4),
        ("# unit = l/s\nyear,peak\n@", 1e-3),
        ("Datum (ft): 120\nAltitude in m\nMean flow: 12 cfs\nUnit: l/s\nyear,peak\n@", 1e-3),
        ("year,peak\n@\nAll flows are in cfs.\n", CFS),
        ("year,peak\n# values in cfs\n@", CFS),
        ("year,peak,,\n2000,10,,flows in cfs\n2001,20,,\n2002,30,,\n", CFS),
        ("year,peak,peak unit\n2000,10,cfs\n2001,20,cfs\n2002,30,cfs\n", CFS),
        ("Catchment area (km2): 864\nyear,peak (mm/day)\n@", 10),
        ("Drainage area: 100 square miles\nyear,peak (cfs/mi2)\n@", 100 * CFS),
        ("Catchment area,500,km2\nyear,peak (l/s/km2)\n@", 0.5),
    ],
)
def test_a_flows_unit_is_found(write, text, size):
    floods = bf.read_floods(write(text.replace("@", ROWS)))
    assert floods["peak"] == pytest.approx([10 * size, 20 * size, 30 * size])
    assert "unit-assumed" not in codes(floods)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,peak (Mcf/s)\n@", "not a known unit"),
        ("year,peak (kyd3/s)\n@", "not a known unit"),
        ("year,peak (cfs/1000)\n@", "not a known unit"),
        ("year,peak (thousands)\n@", "not a known unit"),
        ("year,peak_buckets_per_day\n@", "not a known unit"),
        ("year,peak (cm)\n@", "not a known unit"),
        ("Unit: quinaria\nyear,peak\n@", "'quinaria' .as line 1 says"),
        ("Unit: m\nyear,value\n@", "not a known unit"),
        ("Flows in buckets per day\nyear,peak\n@", "not a known unit"),
        ("Annual maxima (qm3/s)\nyear,peak\n@", "not a known unit"),
        ("Flow (ML)\nyear,peak\n@", "not a known unit"),
        ("Flows in thousands\nyear,peak (cfs)\n@", "multiplier"),
        ("All values x 1000\nyear,peak (cfs)\n@", "multiplier"),
        ("Flow in cfs\nFlow in m3/s\nyear,peak\n@", "several units"),
        ("Runoff (mm/day)\nyear,peak\n@", "catchment_area"),
        ("Catchment area (km2): 1,250\nyear,peak (mm/day)\n@", "catchment_area"),
        ("Catchment area (km2): 50\nyear,peak (mm)\n@", "no stated or even time"),
    ],
)
def test_a_doubtful_unit_stops_the_read_until_the_option_settles_it(write, text, message):
    path = write(text.replace("@", ROWS))
    with pytest.raises(bf.InputError, match=message):
        bf.read_floods(path)
    assert bf.read_floods(path, unit="m3/s")["peak"].tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    "title",
    [
        "River Avon (u/s of the weir), in Wiltshire",
        "Floods in May",
        "Gauge datum in feet",
        "Business unit: Water",
        "Hydrologic Unit 05120108",
        "Hydrologic unit: 05120108",
        "Catchment area (km2), see the report",
        "Rain in mm",
        "Dates (dd/mm/yyyy) in local time (h)",
        "Grid of 10 x 100 cells",
    ],
)
def test_ordinary_titles_state_no_unit(write, title):
    floods = bf.read_floods(write(f"{title}\nyear,peak\n{ROWS}"), units="SI")
    assert floods["peak"].tolist() == [10, 20, 30] and not floods.warnings


def test_a_title_that_contradicts_the_header_is_pointed_out(write):
    assert codes(bf.read_floods(write(f"Discharge in cfs\nyear,peak (m3/s)\n{ROWS}"))) == ["units-disagree"]


@pytest.mark.parametrize(
    ("title", "level", "area", "storage"),
    [
        ("Elevation in feet, area in acres, storage in acre-feet", 0.3048, 0.00404685642, ACRE_FOOT),
        ("Level (m); surface area (ha); volume (10^4 m3)", 1, 0.01, 0.01),
        ("Catchment area in km2\nUnits: m\nUnits: ha\nUnits: ML", 1, 0.01, 1e-3),
        (
            "Storage in thousands of acre-feet above 100 ft\nArea in sq mi and levels in ft",
            0.3048,
            2.58998811,
            1000 * ACRE_FOOT,
        ),
        ("Units: ft, acres, acre-ft", 0.3048, 0.00404685642, ACRE_FOOT),
    ],
)
def test_each_quantity_takes_its_own_unit_from_a_title(write, title, level, area, storage):
    table = read_reservoir_table(write(f"{title}\nlevel,area,storage\n0,0,0\n1,1,1\n"))
    assert [table[role][1] for role in ("level", "area", "storage")] == pytest.approx([level, area, storage])


def test_a_title_gives_the_unit_of_time(write):
    table = read_hydrograph(write("Time in minutes, flow in cfs\ntime,flow\n0,0\n30,1\n"))
    assert (table["time"][1], table["flow"][1]) == pytest.approx((0.5, CFS))
    assert read_hydrograph(write("Time step in minutes\ntime,flow\n0,0\n30,1\n"))["time"][1] == 30


def test_a_sheets_name_may_state_the_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Peaks (cfs)"
    for row in (["year", "peak"], [2000, 10], [2001, 20]):
        book.active.append(row)
    book.save(tmp_path / "peaks.xlsx")
    assert bf.read_floods(tmp_path / "peaks.xlsx")["peak"][0] == pytest.approx(10 * CFS)


@pytest.mark.parametrize(
    ("own", "shared", "size"),
    [
        ({"Units": "cfs"}, {}, CFS),
        ({"unit_of_measure": "l/s"}, {}, 1e-3),
        ({"long_name": "Discharge (cfs)"}, {}, CFS),
        ({}, {"units": "cfs"}, CFS),
        ({"units": "kg m-2 s-1"}, {"catchment_area": "2 km2"}, 2000),
        ({"units": "mm"}, {"catchment_area": "7.2 km2"}, 2),
    ],
)
def test_attributes_state_units(own, shared, size):
    times = pd.date_range("2000", periods=3, freq="h")
    data = xr.Dataset({"flow": ("time", [1.0, 2, 3], own)}, {"time": times}, shared)
    assert bf.read_series(data).values[0] == pytest.approx(size)


def test_a_volume_may_be_a_depth(write):
    floods = bf.read_floods(write("year,peak (m3/s),volume (mm)\n2000,100,20\n"), catchment_area="500 km2")
    assert floods["volume"][0] == pytest.approx(10)


def test_only_an_unchosen_system_is_a_warning(write):
    path = write(f"year,peak\n{ROWS}")
    assert codes(bf.read_floods(path)) == codes(bf.read_record(pd.read_csv(path))) == ["unit-assumed"]
    for options in ({"units": "SI"}, {"units": "US"}, {"unit": "m3/s"}):
        assert not bf.read_floods(path, **options).warnings
    assert not bf.read_floods({"year": [2000, 2001], "peak": [1, 2]}).warnings


@pytest.mark.parametrize(("area", "doubted"), [(0.1, True), (100, False), (1e6, True)])
def test_floods_are_compared_with_their_catchment(write, area, doubted):
    floods = bf.read_floods(write(f"year,peak (m3/s)\n{ROWS}"), catchment_area=area)
    assert codes(floods) == ["floods-against-catchment"] * doubted


@pytest.mark.parametrize(
    ("rise", "storage", "verdict"),
    [
        (75, 148_000, None),  # about Lake Volta
        (5, 4_800, None),  # a very shallow lake
        (2, 0.001, None),  # a farm pond
        (3, 5_000, "too wide"),  # the pond's m3 taken as hm3
        (36, 49e-6, "too deep"),  # hm3 taken as m3
        (3600, 49, "too deep"),  # cm taken as m
    ],
)
def test_storage_is_compared_with_depth(rise, storage, verdict):
    warnings = read_reservoir_table({"level": [0, rise], "storage": [0, storage]}).warnings
    assert (
        [verdict in str(warning) for warning in warnings if verdict]
        == [True] * len(warnings)
        == [True] * bool(verdict)
    )
