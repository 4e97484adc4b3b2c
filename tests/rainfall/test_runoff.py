import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.rainfall.convolution import convolve
from bayesflood.rainfall.observed import peak_weighted_rmse
from tests.rainfall import cases

QUARTILES = np.repeat([0.2, 0.2, 0.4, 0.2], 3) / 3
few = settings(max_examples=40, deadline=None, derandomize=True)
rains = st.lists(st.floats(0, 60), min_size=1, max_size=30)
losses = st.builds(
    rf.CurveNumber, st.floats(1, 100), st.none() | st.floats(0, 40), impervious=st.floats(0, 1)
) | st.builds(rf.InitialConstant, st.floats(0, 80), st.floats(0, 20), st.floats(0, 1))
unit_hydrographs = (
    st.builds(rf.Clark, st.floats(0.2, 30), st.floats(0.5, 30))
    | st.builds(rf.Scs, st.floats(0.2, 30))
    | st.builds(rf.Snyder, st.floats(3.5, 30), st.floats(0.15, 0.75))
)


@st.composite
def reaches(draw):
    x, count = draw(st.floats(0, 0.5)), draw(st.integers(1, 8))
    return rf.Muskingum(count * draw(st.floats(1 / (2 * (1 - x)), 1 / max(2 * x, 0.1))), x, count)


def volume(flow, step=1.0):
    """In mm on a km2."""
    return np.sum(flow) * step * 3.6


@few
@given(rains, losses)
def test_a_loss_keeps_what_does_not_run_off(rain, loss):
    table = rf.Basin(1, loss, rf.Scs(4)).run(rain, 1)
    assert (table["excess"] >= 0).all() and (table["excess"] <= table["rain"] + 1e-9).all()
    total = sum(rain)
    if isinstance(loss, rf.CurveNumber):
        retention = 25400 / loss.curve_number - 254
        over = total - (0.2 * retention if loss.initial_abstraction is None else loss.initial_abstraction)
        pervious = over**2 / (over + retention) if over > 0 else 0
    else:
        pervious, room = 0.0, loss.initial_loss
        for depth in rain:
            if depth > room:
                pervious += max(depth - room - loss.loss_rate * (1 - room / depth), 0)
            room = max(room - depth, 0)
    expected = loss.impervious * total + (1 - loss.impervious) * pervious
    assert table["excess"].sum() == pytest.approx(expected, abs=1e-8)


@few
@given(rains, losses, unit_hydrographs)
def test_a_unit_hydrograph_delivers_all_the_excess(rain, loss, unit_hydrograph):
    table = rf.Basin(37, loss, unit_hydrograph).run(rain, 1)
    assert (table["flow"] >= 0).all()
    assert volume(table["flow"]) == pytest.approx(37 * table["excess"].sum(), rel=1e-9, abs=1e-9)


@few
@given(rains, unit_hydrographs, reaches(), reaches())
def test_a_tree_of_basins_and_reaches_delivers_all_the_rain(rain, unit_hydrograph, first, second):
    paved = rf.CurveNumber(100)
    upper = rf.Basin(10, paved, unit_hydrograph, reach=first, rain_factor=1.5)
    junction = rf.Basin(upstream={"a": upper, "b": rf.Basin(20, paved, rf.Scs(5))}, reach=second)
    table = rf.Basin(5, paved, rf.Clark(6, 2), upstream={"j": junction}).run(rain, 1)
    for column, area in (("j_a flow", 15), ("j_b flow", 20), ("j flow", 35), ("flow", 40)):
        assert volume(table[column]) == pytest.approx(area * sum(rain), rel=1e-8, abs=1e-8)


@few
@given(reaches())
def test_a_reach_follows_the_muskingum_recursion(reach):
    inflow = 5 + 40 * np.exp(-(((np.arange(80) - 15) / 5) ** 2))
    k, x, expected = reach.k / reach.subreaches, reach.x, inflow
    for _ in range(reach.subreaches):
        out = [expected[0]]
        for before, now in itertools.pairwise(expected):
            total = (1 - 2 * k * x) * now + (1 + 2 * k * x) * before + (2 * k * (1 - x) - 1) * out[-1]
            out.append(total / (2 * k * (1 - x) + 1))
        expected = np.array(out)
    assert reach.routed(inflow, reach.response(1.0, reach.values({}))) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("shape", [(7,), (3, 1, 7), (3, 20, 7)])
def test_both_ways_of_convolving_agree_with_numpy(shape):
    rng = np.random.default_rng(0)
    signals, kernels = rng.random((3, 20, 5)), rng.random(shape)
    expected = np.convolve(signals[2, 4], np.broadcast_to(kernels, (3, 20, 7))[2, 4])
    assert convolve(signals, kernels, 13)[2, 4] == pytest.approx([*expected, 0, 0])
    assert convolve(signals, kernels, 4)[2, 4] == pytest.approx(expected[:4])


def test_snyder_has_its_peak_at_its_time_over_the_whole_usual_range():
    lag, peaking = np.meshgrid(np.geomspace(3.5, 150, 30), np.linspace(0.15, 0.8, 14))
    flows = rf.Snyder(1, 0.5).ordinates(1.0, {"lag": lag, "peaking": peaking})
    for_the_step = lag - (lag / 5.5 - 1) / 4
    assert flows.max(axis=-1) == pytest.approx(peaking / for_the_step, rel=0.003)
    assert np.abs(flows.argmax(axis=-1) + 1 - (for_the_step + 0.5)).max() <= 0.51


@pytest.mark.parametrize(
    ("basin", "recomputed", "tolerance"),
    [
        (cases.FIT_A, [132.2, 255.7, 349.2, 586.9, 693.0, 805.2, 956.9, 1076, 1484], 0.13),
        (
            rf.Basin(1640, rf.CurveNumber(67.5), rf.Clark(12, 3.5), rf.Recession(104)),
            [145.8, 239.2, 323.0, 562.7, 677.5, 802.4, 975.8, 1119, 1626],
            0.04,
        ),
    ],
)
def test_khorramabad_peaks_by_two_calibrations(basin, recomputed, tolerance):
    peaks = [basin.run(12 * i * QUARTILES, 1)["flow"].max() for i in cases.KHORRAMABAD_INTENSITIES]
    assert peaks == pytest.approx(recomputed, rel=1e-3)
    assert peaks == pytest.approx(cases.KHORRAMABAD_PEAKS, rel=tolerance)


def test_khorramabad_step_by_step():
    table = cases.FIT_A.run(73.8 * QUARTILES, 1)
    excess = [0, 0, 0.0026, 0.3694, 0.9161, 1.370, 3.824, 4.935, 5.765, 3.130, 3.270, 3.394]
    assert table["excess"][1:13].to_numpy() == pytest.approx(excess, rel=1e-3, abs=5e-5)
    assert table["excess"].sum() == pytest.approx(26.98, abs=0.005)
    assert table["flow"].idxmax() == 19
    clark = rf.Clark(12, 9.8).ordinates(1.0, rf.Clark(12, 9.8).values({})) * 1640 / 3.6
    assert (len(clark), clark.argmax() + 1) == (59, 11)
    assert [*clark[:4], clark.max()] == pytest.approx([0.7558, 2.820, 5.718, 9.071, 27.58], rel=1e-3)
    scs = rf.Scs(7.2)
    assert scs.ordinates(1.0, scs.values({})).max() * 1640 / 3.6 == pytest.approx(44.14, rel=1e-3)
    flow = rf.Basin(1640, rf.CurveNumber(78), scs).run(73.8 * QUARTILES, 1)["flow"]
    assert (flow.max(), flow.idxmax()) == pytest.approx((1066, 16), rel=1e-3)


def test_a_curve_number_total_from_hec_hms():
    table = rf.Basin(1, rf.CurveNumber(60, 2), rf.Scs(4)).run([37] * 10, 1)
    assert table["excess"].sum() == pytest.approx(252.0297767, abs=1e-6)


def test_the_peak_weighted_rmse_by_hand():
    assert peak_weighted_rmse(np.array([1.0, 3.0]), np.array([1.0, 1.0])) == pytest.approx(2.5**0.5)


def test_kirpich_agrees_with_its_metric_form():
    assert rf.kirpich(12, "2 %") == pytest.approx(0.0195 * 12000**0.77 * 0.02**-0.385 / 60, rel=2e-3)
    assert rf.kirpich("12 km", 0.02, "US") == pytest.approx(rf.kirpich(12, 0.02))


def test_a_threshold_flow_holds_up_only_the_falling_limb():
    def flow(**threshold):
        base = rf.Recession(1, 0.5, **threshold)
        return rf.Basin(50, rf.CurveNumber(90), rf.Scs(4), base).run([30, 30], 1)["flow"]

    plain, held = flow(), flow(threshold_flow=20)
    turn = plain.index[(plain.index > plain.idxmax()) & (plain <= 20)][0]
    assert held[: turn - 1].to_numpy() == pytest.approx(plain[: turn - 1].to_numpy())
    assert 20 * 0.5 ** (1 / 24) < held[turn] <= 20
    assert held[turn + 24] == pytest.approx(held[turn] / 2)
    assert flow(threshold_flow=1e4)[: plain.index[-1]].to_numpy() == pytest.approx(plain.to_numpy())


@pytest.mark.parametrize("loss", [rf.CurveNumber(75), rf.InitialConstant("12 mm", "3 mm/h")])
def test_us_units_give_the_same_flood(loss):
    basin = rf.Basin("80 km2", loss, rf.Snyder(5, 0.6), rf.Recession("2 m3/s", 0.8))
    si, us = basin.run([10, 30, 20], 1), basin.run(np.array([10, 30, 20]) / 25.4, 1, units="US")
    assert us["flow"].to_numpy() * 0.3048**3 == pytest.approx(si["flow"].to_numpy())


def with_reach(reach):
    return rf.Basin(upstream={"north": rf.Basin(1, rf.CurveNumber(70), rf.Scs(4), reach=reach)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rf.CurveNumber(104), "curve_number is 104, but it must be above 0 and at most 100"),
        (lambda: rf.CurveNumber(0), "above 0 and at most 100"),
        (lambda: rf.CurveNumber(bf.Prior("normal", mu=90, sigma=6)), "lower and upper limits"),
        (lambda: rf.Muskingum(3, 0.6), "x is 0.6"),
        (lambda: with_reach(rf.Muskingum(6, 0.3)).run([5], 1), "north.*unstable.*3.6 to 8.4 h.*4 to 8 subr"),
        (lambda: with_reach(rf.Muskingum(0.3)).run([5], 1), "unstable.*0.12 to 0.48 h"),
        (lambda: with_reach(rf.Muskingum(cases.uniform(1, 4))).check_priors(1), "k = 4 h.*narrower"),
        (lambda: rf.Basin(1, rf.CurveNumber(70), rf.Clark(4, 0.3)).run([5], 1), "under half the step"),
        (lambda: rf.Basin(1, rf.CurveNumber(70), rf.Snyder(0.3, 0.6)).run([5], 1), "No unit hydrograph"),
        (lambda: rf.Basin(1, rf.CurveNumber(70)), "lacks its unit_hydrograph"),
        (lambda: rf.Basin(1, 70, rf.Scs(4)), "loss is 70. Give a CurveNumber or InitialConstant"),
        (lambda: cases.FIT_A.run([1, -2], 1), "-2 in step 2"),
        (lambda: cases.FIT_A.run([1], "1 s"), "above the limit"),
    ],
)
def test_bad_input_is_refused_in_words(make, message):
    with pytest.raises(bf.InputError, match=message):
        make()


def test_a_coarse_step_is_warned_of():
    with pytest.warns(bf.BayesfloodWarning, match="too long to resolve"):
        rf.Basin(1, rf.CurveNumber(70), rf.Scs(1)).run([50], 1)


def test_an_initial_abstraction_is_given_in_one_way_only():
    with pytest.raises(bf.InputError, match="Keep one of them"):
        rf.CurveNumber(80, initial_abstraction=10, abstraction_ratio=0.05)
