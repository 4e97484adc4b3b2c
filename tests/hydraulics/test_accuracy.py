import dataclasses
import math

import numpy as np
import pytest

from bayesflood.hydraulics import Dam, Hydrographs, Orifice, Reservoir, Weir, shape
from tests.hydraulics import oracle

CONE = Reservoir.power_law(level=66, storage=60, exponent=3)


@pytest.mark.slow
def test_awkward_dams_and_floods_agree_with_scipy():
    level, outflow, true_outflow, inflow, height = np.concatenate([oracle.errors(s) for s in range(30)]).T
    assert (height > 1).sum() > 10
    assert np.abs(level).max() < 0.003
    assert (np.abs(outflow) <= 0.002 * true_outflow + 2e-5 * inflow).all()


@pytest.mark.parametrize("lag", [1e-7, 1e-3, 0.3, 5, 1e4])
def test_linear_reservoir_follows_its_closed_form(lag):
    """After a jump to 100 m3/s the inflow falls to zero in 10 h; storage is `lag` hours of outflow."""
    dam = Dam(Reservoir([0, 10], [0, 200 * lag * 0.0036], [0, 200]), crest=10, initial_level=0)
    expected = 100 - 10 * lag * math.log1p(10 / lag)
    peaks = dam.route_peaks(Hydrographs(np.array([[0, 10.0]]), np.array([[100, 0.0]])))
    assert peaks.outflow == pytest.approx(expected, rel=1e-3)
    assert dam.route([0, 10], [100, 0]).peak_outflow == pytest.approx(expected, rel=1e-5)


def test_a_peak_inside_one_stiff_step_is_not_missed():
    dam = Dam(Reservoir([0, 10], [0, 1e-9], [0, 200]), crest=10, initial_level=0)
    hours = np.geomspace(0.1, 4000, 300)
    floods = Hydrographs(np.array([[0, 1.0]]), np.array([[100, 50.0]]), smooth=True, time_scale=hours)
    np.testing.assert_allclose(dam.route_peaks(floods).level, 5, atol=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_whole_trace_agrees_with_scipy(seed):
    rng = np.random.default_rng([1, seed])
    dam, capacity = oracle.awkward_dam(rng)
    times, flows, _, start = oracle.awkward_flood(rng, dam, capacity)
    peak, _, levels = oracle.solve(dam, times, flows, start)
    routed = dam.route(times, flows, start)
    np.testing.assert_allclose(routed.level, levels, rtol=0, atol=1e-3)
    assert routed.peak_level == pytest.approx(peak, abs=1e-3)


@pytest.mark.parametrize("scheme", ["adaptive", "storage-indication", "rk4"])
def test_mass_is_conserved(scheme):
    step = None if scheme == "adaptive" else 0.05
    dam = Dam(CONE, crest=74, spillway=Weir(66, 45, 2.08), storage_factor=0.9, scheme=scheme, step=step)
    times = np.linspace(0, 100, 2001)
    routed = dam.route(times, np.interp(times, [0, 10, 30], [0, 700, 0]), initial_level=63)
    passed = np.trapezoid(routed.outflow, times) * 0.0036
    assert routed.storage[-1] - routed.storage[0] + passed == pytest.approx(700 * 15 * 0.0036, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_peaks_rise_with_the_flood_and_never_overshoot(seed):
    dam, capacity = oracle.awkward_dam(np.random.default_rng([2, seed]))
    inflow, hours = capacity * np.append(0, np.geomspace(1e-6, 1e3, 60)), np.geomspace(0.02, 3000, 8)[:, None]
    curve = np.array([[0, 1 / 3, 1]]), np.array([[0, 1.0, 0]])
    peaks = dam.route_peaks(Hydrographs(*curve, True, time_scale=hours, flow_scale=inflow))
    start = dam.values()["initial_level"]
    assert not peaks.doubtful.any()
    assert (peaks.level >= start).all()
    assert (np.diff(peaks.level) > -0.003).all()
    assert (peaks.outflow <= np.maximum(inflow, oracle.outflow_at(dam, start)) * (1 + 1e-6) + 1e-6).all()


@pytest.mark.parametrize(("scheme", "order"), [("storage-indication", 2), ("rk4", 4)])
def test_fixed_schemes_converge_at_their_order(scheme, order):
    dam = Dam(Reservoir([0, 20], [0, 40]), crest=15, spillway=Weir(5, 45, 2), initial_level=6, scheme=scheme)
    exact = oracle.solve(dam, [0, 4], [100, 900], 6)[2][-1]
    coarse, fine = (
        dataclasses.replace(dam, step=h).route([0, 4], [100, 900]).level[-1] - exact for h in (0.5, 0.25)
    )
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_storage_indication_in_lanes_equals_the_one_flood_loop(seed):
    rng = np.random.default_rng([3, seed])
    dam, capacity = oracle.awkward_dam(rng)
    while dam.reservoir.outflow is None:
        dam, capacity = oracle.awkward_dam(rng)
    ratings = {name: outlet for name, outlet in dam.outlets.items() if name == "gate"}
    dam = dataclasses.replace(dam, spillway=None, outlets=ratings, scheme="storage-indication", step=0.7)
    times, flows = np.tile(np.linspace(0, 50, 11), (2, 1)), rng.random((2, 11)) ** 3
    curve, scale = rng.integers(2, size=12), capacity * oracle.log_uniform(rng, 0.01, 10, 12)
    starts = rng.uniform(100, dam.crest, 12)
    peaks = dam.route_peaks(
        Hydrographs(times, flows, curve=curve, flow_scale=scale), {"initial_level": starts}
    )
    alone = [dam.route(times[c], flows[c] * k, s) for c, k, s in zip(curve, scale, starts, strict=True)]
    np.testing.assert_allclose(peaks.level, [one.peak_level for one in alone], rtol=1e-7)
    np.testing.assert_allclose(peaks.outflow, [one.peak_outflow for one in alone], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("scheme", ["adaptive", "storage-indication", "rk4"])
def test_base_flow_before_and_after_is_routed(scheme):
    step = None if scheme == "adaptive" else 0.01
    dam = Dam(CONE, crest=74, spillway=Weir(66, 45, 2.08), initial_level=55, scheme=scheme, step=step)
    floods = Hydrographs(
        np.array([[0, 1, 3.0]]), np.array([[0, 1, 0.0]]), False, 0, 2.0, 300.0, 40.0, 24.0, 48.0
    )
    expected = oracle.solve(dam, [0, 24, 26, 30, 78], [40, 40, 340, 40, 40], 55)[0]
    assert dam.route_peaks(floods).level == pytest.approx(expected, abs=1e-3)


def test_the_lake_is_held_at_the_bottom_of_the_table():
    dam = Dam(Reservoir([10, 20], [5, 6]), crest=20, outlets={"pipe": Orifice(0, 2)}, initial_level=11)
    routed = dam.route([0, 500, 501, 502], [1, 1, 80, 80])
    assert (routed.level[1], routed.outflow[1]) == pytest.approx((10, 1))
    assert routed.level[-1] > 12
    assert any("held there" in warning for warning in routed.warnings)


def test_si_and_us_versions_agree():
    foot, acre_foot = 0.3048, 1233.48183754752e-6
    parts = {"crest": "74 m", "initial_level": "64 m", "spillway": Weir("66 m", "45 m", "2.08 m^0.5/s")}
    parts["outlets"] = {"pipe": Orifice("40 m", width="2 m", height="3 m")}
    us = Dam(Reservoir(CONE.levels / foot, CONE.storage / acre_foot, units="US"), **parts)
    curve, peak = shape("gamma"), np.array([300, 2000.0])
    metres = Dam(CONE, **parts).route_peaks(curve.hydrographs(peak, 40, units="SI"))
    feet = us.route_peaks(curve.hydrographs(peak / foot**3, 40 / acre_foot, units="US"))
    np.testing.assert_allclose(feet.level * foot, metres.level, rtol=0, atol=1e-5)
    np.testing.assert_allclose(feet.outflow * foot**3, metres.outflow, rtol=1e-5)
