import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import special

from bayesflood import FloodModel
from bayesflood.core.plain import from_plain, to_plain
from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.hydraulics import CrestOverflow, Dam, Orifice, Rating, Reservoir, StageRecord, Weir, shape
from bayesflood.records import Series
from tests.pairs.case import Case
from tests.pairs.features import rating_error

LAKE = Reservoir([100, 110, 115, 125], [0, 16, 28, 64])
PLAIN = Dam(LAKE, crest=120, spillway=Weir(115, 40, 2.1))
DAYS = np.arange("2001-01-01", "2003-01-01", dtype="datetime64[D]")
MONTHS = DAYS.astype("datetime64[M]").astype(int) % 12 + 1
STAGES = Series(DAYS.astype("datetime64[s]"), 102 + MONTHS + np.linspace(0, 0.5, 730), "length")
FULL = Dam(
    LAKE,
    crest={"dist": "normal", "mu": "12000 cm", "sigma": 0.1},
    spillway=Weir(115, "40 m", Prior("normal", mu=2.1, sigma=0.15), unavailable=0.1),
    outlets={
        "pipe": Orifice(104, "1600 mm", count=2),
        "gate": Rating([112, "116 m", 125], [0, 40, 300], Prior("uniform", lower=0.9, upper=1.1)),
        "top": CrestOverflow(200, 1.6),
    },
    initial_level=StageRecord(STAGES, by_month=True),
    storage_factor=Prior("normal", mu=1, sigma=0.05),
    wave_allowance=Prior("gamma", shape=2, scale=0.2),
    critical_levels={"core": "118 m"},
)


def test_inputs_are_the_uncertain_numbers():
    assert {name: value.per for name, value in FULL.inputs.items()} == {
        "spillway_coefficient": "draw",
        "spillway_available": "flood",
        "gate_factor": "draw",
        "storage_factor": "draw",
        "crest": "draw",
        "initial_level": "flood",
        "wave_allowance": "flood",
    }
    assert PLAIN.inputs == {}
    assert (FULL.values()["crest"], FULL.values()["pipe_diameter"]) == pytest.approx((120, 1.6))
    assert FULL.warnings == PLAIN.warnings == ()
    assert "still water" in repr(PLAIN)


def test_an_outlet_is_unavailable_with_its_probability():
    scores = special.ndtri((np.arange(1000) + 0.5) / 1000)
    assert FULL.inputs["spillway_available"].from_score(scores).tolist() == [0] * 100 + [1] * 900


def test_the_default_start_follows_the_spillway_crest():
    assert PLAIN.values({"spillway_crest": 113.0})["initial_level"] == 113
    assert dataclasses.replace(PLAIN, spillway=Weir(112, 40, 2.1)).values()["initial_level"] == 112


def test_every_routed_input_moves_the_level_and_no_other_does():
    flood, medians = shape("scs").hydrographs(3000, 150, units="SI"), FULL.values()
    level = FULL.route_peaks(flood).level
    moved = [name for name, v in medians.items() if FULL.route_peaks(flood, {name: v * 0.99}).level != level]
    assert moved == list(FULL.routed_names) == [name for name in medians if name != "wave_allowance"]


def test_round_trips():
    arrays, flood = {}, shape("scs").hydrographs(3000, 150, units="SI")
    plain = json.loads(json.dumps(to_plain(FULL, arrays), allow_nan=False))
    for copy in (from_plain(plain, arrays), dataclasses.replace(FULL)):
        assert (repr(copy), copy.values()) == (repr(FULL), FULL.values())
        assert copy.route_peaks(flood).level == FULL.route_peaks(flood).level


@pytest.mark.parametrize(
    ("outlet", "flow"),
    [
        (Weir(114, 10, 2), 160),
        (CrestOverflow(100, 1.5), 150),
        (Orifice(108, 2), 0.6 * math.pi * math.sqrt(2 * 9.80665 * 9)),
        (Orifice(108, width=3, height=2, coefficient=0.7, count=2), 8.4 * math.sqrt(2 * 9.80665 * 9)),
        (Rating([110, 112, 114], [0, 10, 50], factor=2), 260),
    ],
)
def test_outlet_laws(outlet, flow):
    dam = Dam(LAKE, crest=117, outlets={"one": outlet}, initial_level=118, outflow_factor=0.5, wall=True)
    assert dam.route([0, 1], [0, 0]).outflow[0] == pytest.approx(flow / 2)


def test_stage_record_is_the_empirical_distribution():
    record, scores = FULL.initial_level, special.ndtri((np.arange(730) + 0.5) / 730)
    assert np.array_equal(record.from_score(scores), np.sort(STAGES.values))
    months = np.arange(1, 13)
    assert np.array_equal(np.floor(record.from_score(np.array([[-40], [40]]), months)), [102 + months] * 2)
    assert StageRecord(STAGES).from_score(0.0, 1) == record.median
    assert record.in_units("US").median == pytest.approx(record.median / 0.3048)


def test_cone_by_areas_and_by_power_law():
    by_areas = Reservoir.from_areas([0, 30, 60], [0, "90 ha", 3.6])
    by_law = Reservoir.power_law(level=60, storage=72, exponent=3)
    depths = np.linspace(2, 60, 997)
    for lake in (by_areas, by_law):
        np.testing.assert_allclose(np.interp(depths**3 / 3000, lake.storage, lake.levels), depths, atol=6e-4)


def test_a_falling_column_is_named_with_its_line(tmp_path):
    (path := tmp_path / "lake.csv").write_text("level (m),storage (hm3)\n100,0\n101,5\n102,4\n103,9\n")
    with pytest.raises(InputError, match=r"lake\.csv, line 4: storage falls from 5 to 4"):
        Reservoir.read(path)


def changed(**changes):
    return dataclasses.replace(PLAIN, **changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Reservoir([1, 2, 3], [0, 1, 2], [0, 5, 4]), "row 3: outflow falls"),
        (lambda: Reservoir([1, 1, 3], [0, 1, 2]), "row 2: the level 1 is not above"),
        (lambda: Reservoir([1, 2], [0, np.nan]), "row 2: storage is nan"),
        (lambda: Reservoir([1, 2, 3], [0, 1]), "3 levels but 2"),
        (lambda: Reservoir([1], [0]), "at least two"),
        (lambda: Reservoir([1, 2, 3], [0, 1, 1]), "no area"),
        (lambda: Reservoir.power_law(level=5, storage=1, exponent=0.5), "exponent"),
        (lambda: changed(crest=114), "below the spillway's crest"),
        (lambda: changed(crest=20), "not above the bottom"),
        (lambda: changed(spillway=None), "No water can leave"),
        (lambda: changed(spillway=Weir(15, 40, 2)), "below the reservoir table"),
        (lambda: changed(spillway=Weir(115, -4, 2)), "spillway.length"),
        (lambda: changed(spillway=Weir(115, 4, Prior("flat"))), "cannot be drawn"),
        (lambda: changed(spillway=Weir(115, 4, 2, unavailable=5)), "at least 0 and at most 1"),
        (lambda: changed(outlets={"pipe": Orifice(105)}), "diameter"),
        (lambda: changed(outlets={"gate": Rating([110, 120], [5, 9])}), "flow of 0"),
        (lambda: changed(outlets={"outflow": Rating([110, 120], [0, 9])}), "cannot be named"),
        (lambda: changed(initial_level=12), "initial level"),
        (lambda: changed(scheme="rk5"), "rk4"),
        (lambda: changed(step=1), "chooses its own"),
        (lambda: changed(wave_allowance=-1), "at least 0"),
        (
            lambda: changed(outlets={"pipe": Orifice(105, 2, coefficient=1.7)}),
            "pipe.coefficient .* at most 1",
        ),
        (lambda: StageRecord(Series(STAGES.times[:300], STAGES.values[:300], "length"), True), "November"),
        (lambda: PLAIN.route([0, 2, 1], [0, 1, 0]), "row 3: time runs backwards"),
        (lambda: PLAIN.route([0, 1], [0, -1]), "negative"),
        (lambda: PLAIN.route([0, 1], [0, 1], initial_level=5), "first level"),
    ],
)
def test_impossible_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crest": 394}, "far above the reservoir table"),
        ({"spillway": Weir(115, 40, 3.8)}, "outside the usual"),
        (
            {"initial_level": StageRecord(Series(STAGES.times[:99], STAGES.values[:99], "length"))},
            "than a year",
        ),
        ({"critical_levels": {"road": 12}}, "below the reservoir table"),
        (
            {"spillway": None, "outlets": {"side": Weir(115, 40, 2)}, "initial_level": None},
            "No initial level",
        ),
        ({"reservoir": Reservoir([100, 110, 112, 125], [0, 20, 20, 60])}, "storage stays the same"),
        ({"outlets": {"side": Weir(121, 10, 2)}}, "above the dam's crest"),
        ({"outlets": {"pipe": Orifice(105, 1200)}}, "above its invert"),
        (
            {
                "reservoir": Reservoir([100, 121, 125], [0, 40, 60], [0, 0, 9]),
                "spillway": None,
                "initial_level": 110,
            },
            "no outflow up to",
        ),
        ({"initial_level": 121}, "overtopped before"),
        ({"outflow_factor": Prior("normal", mu=1, sigma=0.5)}, "least possible"),
        ({"reservoir": dataclasses.replace(LAKE, outflow=[0, 0, 0, 900])}, "already includes"),
        ({"outlets": {"gate": Rating([110, 112], [0, 9])}}, "extrapolated"),
    ],
)
def test_unlikely_input_is_warned_of(changes, message):
    [warning] = changed(**changes).warnings
    assert message in warning


def test_an_allowance_for_waves_is_never_negative():
    assert changed(wave_allowance=Prior("normal", mu=0.5, sigma=0.4)).support("wave_allowance")[0] == 0


def test_route_takes_dates_and_warns_of_an_unfinished_flood():
    routed = PLAIN.route(DAYS[:2], [0, 400])
    assert routed.time.tolist() == [0, 24]
    assert "still rising" in routed.warnings[0]


@pytest.mark.parametrize("name", ["peaking", "gauge_to_dam", "rating"])
def test_an_outlets_uncertain_factor_cannot_take_the_name_of_a_floods(name):
    def dam(factor):
        outlets = {name: Rating([100, 110], [0, 50], factor)}
        return Dam(Reservoir([90, 110], [0, 20]), crest=105, outlets=outlets)

    def model(factor):
        case = Case()
        rating_error(case)
        return FloodModel(case.floods(), **case.margins, **case.model, dam=dam(factor))

    model(1.2)
    with pytest.raises(InputError, match="Rename the outlet"):
        model(Prior("uniform", lower=1, upper=2))
