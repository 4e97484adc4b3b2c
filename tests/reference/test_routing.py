"""Routing against HEC-HMS, and against the Tabarak-Abad and Boostan studies."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from bayesflood.hydraulics import Dam, Hydrographs, Reservoir, Weir, route, shape
from tests.hydraulics import oracle

SCALES = ["1x", "1.5x", "5x", "12x"]


@pytest.fixture(scope="module")
def jmd(cases):
    return Reservoir.read(cases / "dams/jmd/jmd_resmodel_best_est.csv", units="US")


def may_1955(cases, scale):
    return pd.read_csv(cases / "dams/jmd/ModPuls_Validation_May1955.csv").query("scale == @scale")


def assert_matches_hms(lake, hms, start, feet, cfs):
    ours = route(lake, hms["time_hr"], hms["inflow_cfs"], start, scheme="storage-indication", step=1)
    np.testing.assert_allclose(ours.level, hms["elevation_ft"], rtol=0, atol=feet)
    np.testing.assert_allclose(ours.outflow, hms["outflow_cfs"], rtol=0, atol=cfs)
    dam = Dam(lake, crest=lake.levels[-1], initial_level=start, scheme="storage-indication")
    peaks = dam.route_peaks(Hydrographs(ours.time[None], ours.inflow[None]))
    assert peaks.level == pytest.approx(hms["elevation_ft"].max(), abs=feet)
    assert peaks.outflow == pytest.approx(hms["outflow_cfs"].max(), abs=cfs)
    return ours


def test_cherry_cricket(cases):
    folder = cases / "dams/cherry_cricket"
    lake = Reservoir.read(folder / "cherry_cricket_resmodel.csv", units="US")
    assert_matches_hms(lake, pd.read_csv(folder / "cherry_cricket_hms_results.csv"), 5565, 0.001, 0.01)


@pytest.mark.parametrize("scale", SCALES)
def test_may_1955(cases, jmd, scale):
    ours = assert_matches_hms(jmd, may_1955(cases, scale), 3830, 0.06, 0.2)
    assert any("step is too long" in warning for warning in ours.warnings) == (scale == "5x")


def test_probable_maximum_flood(cases, jmd):
    raised = dataclasses.replace(jmd, levels=jmd.levels + 0.2)
    assert_matches_hms(raised, pd.read_csv(cases / "dams/jmd/jmd_hms_pmf.csv"), 3810, 0.06, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES)
def test_default_scheme_agrees_with_scipy(cases, jmd, scale):
    times, flows = may_1955(cases, scale)[["time_hr", "inflow_cfs"]].to_numpy(float).T
    dam = Dam(jmd, crest=3881.8, initial_level=3830)
    level, outflow, levels = oracle.solve(dam, times, flows, 3830)
    peaks = dam.route_peaks(Hydrographs(times[None], flows[None]))
    assert peaks.level == pytest.approx(level, abs=0.003 / 0.3048)
    assert peaks.outflow == pytest.approx(outflow, rel=0.002)
    np.testing.assert_allclose(dam.route(times, flows).level, levels, rtol=0, atol=0.003 / 0.3048)


def test_default_scheme_does_not_overshoot_on_the_gate(cases, jmd):
    flood = may_1955(cases, "5x")
    ours = route(jmd, flood["time_hr"], flood["inflow_cfs"], 3830)
    assert ours.peak_outflow == pytest.approx(423_663, rel=2e-4)
    assert ours.peak_level == pytest.approx(3872.45, abs=0.005)


@pytest.mark.parametrize("scheme", [{}, {"scheme": "rk4", "step": "30 min"}])
def test_tabarak_abad(scheme):
    lake = Reservoir.power_law(level=66, storage=60, exponent=3)
    dam = Dam(lake, crest=74, spillway=Weir(66, 45, 2.08), **scheme)
    peak, volume = [345.5, 433.3, 533.6, 856.44, 1038.92, 1210.73], [31.57, 40.22, 48.96, 10.94, 13.21, 15.33]
    floods = shape("aldama-ramirez").hydrographs(peak, volume, units="SI")
    expected = [
        [65.189, 67.096, 67.899, 56.271, 57.394, 58.404],
        [68.255, 68.644, 69.051, 68.481, 68.902, 69.278],
    ]
    levels = dam.route_peaks(floods, {"initial_level": np.array([[50.1], [66]])}).level
    np.testing.assert_allclose(levels, expected, rtol=0, atol=0.01)


@pytest.mark.parametrize("scheme", ["adaptive", "storage-indication"])
def test_boostan(scheme):
    lake = Reservoir.from_areas([0, 5], ["560 ha", "560 ha"])
    dam = Dam(lake, crest=5, spillway=Weir(0, 40, 2.0), scheme=scheme)
    volumes = [215.45 * 45 / 2 * 0.0036, 29.488, 25.048]
    peaks = dam.route_peaks(shape("triangular").hydrographs([215.45, 227.21, 201.88], volumes, units="SI"))
    np.testing.assert_allclose(peaks.outflow, [136, 177, 154], rtol=0.015)
    np.testing.assert_allclose(peaks.level, [1.42, 1.70, 1.55], rtol=0, atol=0.02)
    np.testing.assert_allclose(peaks.level, [1.424, 1.693, 1.535], rtol=0, atol=0.002)
