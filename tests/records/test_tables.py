import numpy as np
import pytest

from bayesflood.errors import InputError
from bayesflood.records import (
    Role,
    read_hydrograph,
    read_parameter_sets,
    read_reservoir_table,
    read_season,
    read_table,
)


@pytest.mark.parametrize(
    "text",
    [
        "stage_ft,stor_acft,discharge_cfs\n100,0,0\n101,2000,50\n",
        "Outflow (cfs),Elevation (ft NAVD88),Capacity (1000 acre-ft)\n50,101,2\n0,100,0\n",
        "Pool Elevation,Total Storage,Spillway Discharge\nft,AF,kcfs\n100,0,0\n101,2000,0.05\n",
        "level (m),storage (m3),outflow (m3/s)\n30.48,0,0\n30.7848,2466963.675,1.41584233\n",
        "100,0,0\n101,2000,50\n",
    ],
)
def test_reservoir_tables(write, text):
    table = read_reservoir_table(write(text), units="US")
    np.testing.assert_allclose(
        [table[role] for role in ("level", "storage", "outflow")], [[100, 101], [0, 2000], [0, 50]]
    )
    assert "area" not in table


def test_rows_keep_their_lines(write):
    table = read_reservoir_table(write("Lake\n\nlevel,area (ha)\n12,300\n\n10,100\n"))
    assert (table.lines.tolist(), table["area"].tolist()) == ([6, 4], [1, 3])


def test_sorting_does_not_hide_a_mistyped_level(write):
    assert read_reservoir_table(write("level,storage\n10,0\n111,1\n12,2\n13,3\n"))["level"].tolist() == [
        10,
        111,
        12,
        13,
    ]


def test_storage_is_compared_with_area(write):
    assert not read_reservoir_table(write("level,area,storage\n0,1,0\n2,3,4\n"), units="SI").warnings
    assert "100 times" in str(
        read_reservoir_table(write("level,area (ha),storage\n0,1,0\n2,3,4\n"), units="SI").warnings[0]
    )


def test_outlets_are_never_dropped_in_silence(write):
    with pytest.raises(InputError, match="could each be the outflow"):
        read_reservoir_table(write("level,spillway flow,outlet flow\n0,0,0\n1,1,1\n"))
    assert "'gates_cms' is not used" in str(
        read_reservoir_table(write("h,s,q,gates_cms\n0,0,0,0\n1,1,1,1\n"), units="SI").warnings[0]
    )


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time_hr,inflow_cfs", "5|5.5|6"),
        ("Time (min),Q", "0|30|60"),
        ("minutes,Q", "0|30|60"),
        ("time,flow", "23:30|0:00|0:30"),
        ("time,flow", "47:30|48:00|48:30"),
        ("time,flow", "2001-01-01 23:30|2001-01-02 00:00|2001-01-02 00:30"),
        ("Date,Time,Flow", "6/4/1921,23:30|6/5/1921,0:00|6/5/1921,0:30"),
        ("Date,Time,Flow", "6/4/1921,1:00|6/4/1921,1:30|6/4/1921,2:00"),
        ("Date,Time,Flow", "01Jan2000,2330|01Jan2000,2400|02Jan2000,0030"),
        ("time,outflow,inflow", "0,9|0.5,9|1,9"),
        ("", "0|0.5|1"),
    ],
)
def test_hydrograph_times(write, header, times):
    rows = [f"{time},{flow}" for time, flow in zip(times.split("|"), (1, 7, 2), strict=True)]
    table = read_hydrograph(write("\n".join([header, *rows])), units="US")
    np.testing.assert_allclose([table["time"], table["flow"]], [[0, 0.5, 1], [1, 7, 2]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,1\n1,\n2,1", "line 3.*no value"), ("0,1\n0,2", "lines 2-3.*twice"), ("0,1\n1,-2", "negative")],
)
def test_bad_hydrographs(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_hydrograph(write("time,flow\n" + rows))


def test_seasons_go_by_name_not_by_row(write):
    months = ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep"]
    counts = {"Oct": 3, "Feb": 1}
    text = "month,count\n" + "".join(f"{month},{counts.get(month, 0)}\n" for month in months)
    assert read_season(write(text + "Total,4\n")).tolist() == [0, 0.25, 0, 0, 0, 0, 0, 0, 0, 0.75, 0, 0]
    with pytest.raises(InputError, match="no row for May"):
        read_season(write(text.replace("May,0\n", "")))


def test_parameter_sets(write):
    path = write("skew_log,mean_log,sd_log,log_likelihood\n-0.5,3.5,0.4,-999\n")
    table = read_parameter_sets(path, ["mean", "sd", "skew"])
    assert [table[name][0] for name in ("mean", "sd", "skew")] == [3.5, 0.4, -0.5]
    with pytest.raises(InputError, match="disagree about the sign"):
        read_parameter_sets(write("loc,scale,k\n1,2,0.1\n"), ["loc", "scale", "xi"])


def test_roles_of_ones_own(write):
    roles = [
        Role("name", kind="text"),
        Role("depth", ("rain",), "depth", gaps=True),
        Role("n", required=False),
    ]
    table = read_table(write("Name;Rain (in)\nfirst;0,5\nsecond;\n"), roles)
    assert table["name"].tolist() == ["first", "second"]
    np.testing.assert_allclose(table["depth"], [12.7, np.nan])
    assert "n" not in table
