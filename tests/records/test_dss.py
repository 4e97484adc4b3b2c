"""HEC-DSS files of invented data, written by HEC's own library."""

import datetime

import numpy as np
import pytest

import bayesflood as bf
from bayesflood.errors import InputError
from bayesflood.records import read_hydrograph, read_reservoir_table

hecdss = pytest.importorskip("hecdss")
UNDEFINED = -3.4028234663852886e38


def steps(first, hours, number):
    return [
        datetime.datetime.fromisoformat(first) + datetime.timedelta(hours=hours * i) for i in range(number)
    ]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("dss") / "alder.dss"
    daily, hourly = steps("2003-09-29", 24, 5), steps("2003-09-30 22:00", 1, 5)
    hecdss.HecDss.set_global_debug_level(0)
    with hecdss.HecDss(str(path)) as dss:
        for name, times, values, unit, kind, quality in [
            ("FLOW-IN//1Day/OBS", daily, [300, UNDEFINED, 5200, -901, 800], "CFS", "PER-AVER", []),
            ("FLOW-OUT//1Day/OBS", daily, [300, 320, 900, 2100, 1500], "CFS", "PER-AVER", []),
            ("FLOW//1Hour/DESIGN", hourly, [1, 5, 9, 4, 2], "CMS", "INST-VAL", []),
            ("PRECIP-CUM//1Hour/OBS", hourly, [0, 0.5, 1.5, 1.5, 1.75], "IN", "INST-CUM", []),
            ("ELEV//1Day/OBS", daily, [410, 411, 999, 413, 412], "FEET", "INST-VAL", [3, 3, 17, 9, 3]),
        ]:
            dss.put(
                hecdss.RegularTimeSeries.create(
                    values, times, quality, units=unit, data_type=kind, path=f"/ALDER/DAM/{name}/"
                )
            )
        peaks = [datetime.datetime(*day) for day in [(2001, 3, 5), (2002, 10, 1), (2003, 4, 2, 14, 30)]]
        dss.put(
            hecdss.IrregularTimeSeries.create(
                [900, 1500, 700],
                peaks,
                units="CFS",
                data_type="INST-VAL",
                time_granularity_seconds=60,
                path="/ALDER/DAM/FLOW-ANNUAL PEAK//IR-Century/USGS/",
            )
        )
        for name, values, unit in [
            ("ELEV-STORAGE", [0, 900, 4000], "AC-FT"),
            ("ELEV-FLOW", [0, 50, 700], "CFS"),
        ]:
            dss.put(
                hecdss.PairedData.create(
                    [400, 410, 420],
                    [[v] for v in values],
                    [""],
                    "FT",
                    "UNT",
                    unit,
                    "UNT",
                    path=f"/ALDER/DAM/{name}///TABLE/",
                )
            )
    return path


def test_a_daily_mean_keeps_its_day_and_the_file_is_untouched(file, capfd):
    before = file.read_bytes()
    series = bf.read_series(file, sheet="flow-in", units="US")
    np.testing.assert_array_equal(series.values, [300, np.nan, 5200, np.nan, 800])
    assert series.times[2] == np.datetime64("2003-09-30")  # stamped 1 October, 00:00
    assert file.read_bytes() == before and capfd.readouterr().out == ""


def test_several_records_are_listed_without_the_outflow(file):
    with pytest.raises(
        InputError, match=r"3 of its records fit.*sheet option.*/ALDER/DAM/FLOW-IN/"
    ) as caught:
        bf.read_series(file)
    assert "FLOW-OUT" not in str(caught.value)


def test_a_hydrograph_by_its_pathname(file):
    table = read_hydrograph(file, sheet="/ALDER/DAM/FLOW/01Jan1990/1HOUR/DESIGN/")
    assert table["time"].tolist() == [0, 1, 2, 3, 4] and table["flow"].tolist() == [1, 5, 9, 4, 2]


def test_annual_peaks_at_the_end_of_the_year(file):
    floods = bf.read_record(file, sheet="USGS", units="US")
    assert floods.years.tolist() == [2001, 2002, 2003] and floods["peak"].tolist() == [900, 1500, 700]


def test_rain_and_levels_are_found_by_their_quantity(file):
    assert bf.read_series(file, kind="depth", units="US").values.tolist() == [0, 0.5, 1, 0, 0.25]
    np.testing.assert_array_equal(
        bf.read_series(file, kind="length", units="US").values, [410, 411, np.nan, 413, 412]
    )


def test_paired_data(file):
    assert bf.Reservoir.read(file, sheet="ELEV-STORAGE", units="US").storage.tolist() == [0, 900, 4000]
    assert read_reservoir_table(file, sheet="///ELEV-FLOW////", units="US")["outflow"].tolist() == [
        0,
        50,
        700,
    ]


def test_a_missing_file_is_not_created_and_a_damaged_one_is_refused(file, write, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        bf.read_series(tmp_path / "absent.dss")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="HEC-DSSVue"):
        bf.read_series(write(file.read_bytes()[:600], "cut.dss"))


def test_without_the_library_the_extra_is_named(file, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"bayesflood\[dss\]"):
        bf.read_series(file)
