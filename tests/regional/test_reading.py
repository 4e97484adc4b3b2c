"""Tables and folders to regions. Every gauge is synthetic."""

import numpy as np
import pytest

import bayesflood as bf
from bayesflood.errors import BayesfloodWarning, InputError
from tests.regional import simulated

FLOODS, SITES, _ = simulated.simulate(gauges=4, ungauged=1, years=(12, 20))


def codes(thing):
    return [warning.code for warning in thing.warnings]


def test_a_folder_reads_as_the_long_table_does(tmp_path):
    for gauge, own in FLOODS.groupby("gauge"):
        own[["year", "peak"]].to_csv(tmp_path / f"{gauge}.csv", index=False)
    table, folder = (bf.read_region(source, SITES, units="SI") for source in (FLOODS, tmp_path))
    assert table.to_frame().equals(folder.to_frame())
    assert table.gauged.tolist() == [True] * 4 + [False]
    for gauge, own in FLOODS.groupby("gauge"):
        assert folder.floods[gauge]["peak"] == pytest.approx(own["peak"].to_numpy())


def test_gauge_numbers_match_without_their_leading_zeros(tmp_path):
    numbers = {name: f"0{1000 + i}" for i, name in enumerate(SITES["gauge"])}
    SITES.replace({"gauge": numbers}).to_csv(tmp_path / "sites.csv", index=False)
    floods = FLOODS.assign(gauge=FLOODS["gauge"].map(numbers).astype(int))
    assert "01000" in bf.read_region(floods, tmp_path / "sites.csv", units="SI").floods


def test_degrees_give_distances_in_kilometres():
    sites = SITES.drop(columns=["x", "y"]).assign(longitude=[179.5, -179.5, 0, 1, 2], latitude=60.0)
    points = bf.read_region(FLOODS, sites, units="SI")._points()
    assert np.linalg.norm(points[0] - points[1]) == pytest.approx(55.6, abs=0.1)


def test_codes_for_missing_descriptors_are_no_numbers():
    sites = SITES.drop(columns=["x", "y"]).assign(
        rain=[900, -9999, 700, 800, 750], lakes=[1, 0.9, -9.999, 1, 1], lon=[-9.999, -8, -7, -9, -8], lat=53.0
    )
    table = bf.read_region(FLOODS, sites, units="SI").to_frame()
    assert table.isna().stack().loc[lambda missing: missing].index.tolist() == [
        ("G02", "rain"),
        ("G03", "lakes"),
    ]


@pytest.mark.parametrize("header", ["AREA", "area_km2", "Catchment area (km²)", "area [ha]", "area sq mi"])
def test_the_area_is_known_in_any_unit(header):
    assert "area" in bf.read_region(FLOODS, SITES.rename(columns={"area": header}), units="SI").descriptors


def test_a_gauge_listed_under_two_names_counts_once():
    copy = FLOODS.query("gauge == 'G01'").iloc[1:].assign(gauge="U1", peak=lambda own: 1.1 * own["peak"])
    region = bf.read_region(FLOODS.merge(copy, "outer"), SITES, units="SI")
    assert "U1" not in region.floods and "gauge-repeated" in codes(region)


@pytest.mark.parametrize(
    ("floods", "sites", "words"),
    [
        (FLOODS, SITES.iloc[1:], "no row for gauge 'G01'"),
        (FLOODS, SITES.iloc[[0, 0, 1, 2, 3]], "listed twice"),
        (FLOODS, SITES.drop(columns="y"), "without its partner"),
        (FLOODS, SITES.assign(area=0.0), "above zero"),
        (FLOODS.drop(columns="gauge"), SITES, "column"),
        (FLOODS.assign(year=2000), SITES, "gauge G01"),
    ],
)
def test_bad_tables_are_refused(floods, sites, words):
    with pytest.raises(bf.InputError, match=words):
        bf.read_region(floods, sites, units="SI")


def invented_region(units, area="area (km2)", x="x (m)", y="y (km)"):
    floods = {"gauge": list("aabbcc"), "year": [1990, 1991] * 3, "peak": [5, 9, 20, 12, 7, 30]}
    sites = {"gauge": list("abc"), area: [100, 600, 900], x: [0, 40_000, 90_000], y: [5, 70, 30]}
    return bf.read_region(floods, sites | {"height (m)": [200, 350, 900]}, units=units)


@pytest.mark.parametrize("header", ["area (km2)", "Area_sqkm", "Catchment area [km²]", "DRAIN_SQKM"])
def test_a_sites_area_is_in_the_unit_of_the_others(header):
    region = invented_region("US", header)
    assert region.descriptors["area"][1] == pytest.approx(231.66, rel=1e-4)
    with pytest.warns(BayesfloodWarning, match="taken to be in mi2, although the table of sites is in"):
        bare = region.with_site("dam", descriptors={"area": 231.66})
    for other in (
        bare,
        *(region.with_site("dam", descriptors={"area": a}) for a in ("231.66 mi2", "600 km2")),
    ):
        assert other.descriptors["area"][3] == pytest.approx(other.descriptors["area"][1], rel=1e-4)


def test_places_and_other_descriptors_take_units():
    region = invented_region("SI").with_site(
        "dam", descriptors={"x": "60000 m", "y": 60, "height (m)": "1000 ft"}
    )
    assert region.place["x"].tolist() == pytest.approx([0, 40, 90, 60]) and region.place["y"][3] == 60
    assert region.descriptors["height (m)"][3] == pytest.approx(304.8)
    with pytest.raises(InputError, match="metres and kilometres may be mixed"):
        region.with_site("dam", descriptors={"y": 60_000})
    with pytest.raises(InputError, match="states no unit for it"):
        invented_region("SI", x="x", y="y").with_site("dam", descriptors={"x": "60 km"})
    with pytest.raises(InputError, match="not a known unit of area"):
        invented_region("SI", "area (morgen)")
