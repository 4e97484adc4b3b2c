"""Every key of a study's dam, observed shapes, and lake levels in the likelihood."""

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.hydraulics import Hydrographs
from bayesflood.numerics import NUMPY
from bayesflood.sources.shaping import Setting
from tests.risk import dams

FLOODS = """
[floods]
peak = { family = "lognormal", mu = 5.4, sigma = 0.42 }
volume = { family = "lognormal", mu = 2.5, sigma = 0.55 }
copula = { family = "gaussian", rho = 0.6 }
"""
EVERY_KEY = """
hydrograph = { files = ["sharp.csv", "broad.csv"], weights = [3, 1] }
season = [0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]
base_flow = 5.0
start_correlation = 0.3
[dam]
power_law = { level = 100, storage = 60, exponent = 3, bottom = 70 }
crest = { dist = "normal", mu = 103, sigma = 0.1 }
initial_level = { file = "stages.csv", by_month = true }
storage_factor = { dist = "normal", mu = 1, sigma = 0.05 }
outflow_factor = { dist = "normal", mu = 1, sigma = 0.05 }
wave_allowance = { dist = "uniform", lower = 0, upper = 0.5 }
critical_levels = { road = "10150 cm" }
[dam.spillway]
crest = 100
length = 30
coefficient = { dist = "normal", mu = 2, sigma = 0.1 }
[dam.outlets]
low = { type = "orifice", invert = 80, diameter = "1500 mm", count = 2, unavailable = 0.1 }
gate = { file = "gate.csv", factor = { dist = "uniform", lower = 0.9, upper = 1.1 } }
top = { type = "crest_overflow", length = 200, coefficient = 1.6 }
"""
SHARP, BROAD = ([0, 4, 10, 30], [0, 80, 20, 0]), ([0, 10, 20, 40, 50], [0, 30, 25, 28, 0])


def write(path, header, *columns):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))


@pytest.mark.slow
def test_a_study_with_every_key_equals_its_python_twin_and_survives_saving(tmp_path):
    days = np.arange("2000-01-01", "2003-01-01", dtype="datetime64[D]")
    write(
        tmp_path / "stages.csv",
        "date,level (m)",
        days,
        np.round(97 + 2 * np.sin(np.arange(len(days)) / 58), 3),
    )
    write(tmp_path / "gate.csv", "level (m),outflow (m3/s)", [99, 101, 110], [0, 20, 60])
    for name, curve in (("sharp", SHARP), ("broad", BROAD)):
        write(tmp_path / f"{name}.csv", "time (h),flow (m3/s)", *curve)
    (tmp_path / "study.toml").write_text(FLOODS + EVERY_KEY)
    fit = bf.Study.read(tmp_path).model.fit(draws=40, progress=False)

    factor = bf.Prior("normal", mu=1, sigma=0.05)
    dam = bf.Dam(
        bf.Reservoir.power_law(level=100, storage=60, exponent=3, bottom=70),
        crest=bf.Prior("normal", mu=103, sigma=0.1),
        spillway=bf.Weir(100, 30, bf.Prior("normal", mu=2, sigma=0.1)),
        outlets={
            "low": bf.Orifice(80, 1.5, count=2, unavailable=0.1),
            "gate": bf.Rating([99, 101, 110], [0, 20, 60], bf.Prior("uniform", lower=0.9, upper=1.1)),
            "top": bf.CrestOverflow(200, 1.6),
        },
        initial_level=bf.StageRecord.read(tmp_path / "stages.csv", by_month=True),
        storage_factor=factor,
        outflow_factor=factor,
        wave_allowance=bf.Prior("uniform", lower=0, upper=0.5),
        critical_levels={"road": 101.5},
    )
    shapes = bf.ObservedShapes(*zip(SHARP, BROAD, strict=True), weights=(3, 1))
    twin = dams.model(
        dam, hydrograph=shapes, season=[0, 0, 1, 1] + [0] * 8, base_flow=5.0, start_correlation=0.3
    )
    np.testing.assert_allclose(
        twin.fit(draws=40, progress=False).risk().to_frame(), fit.risk().to_frame(), rtol=1e-3
    )
    # Floods come in March and April, when the lake is near its highest.
    assert fit.explain.floods().loc["initial_level", "lower"] > 98.5
    named = {"crest", "storage_factor", "outflow_factor", "spillway_coefficient", "gate_factor"}
    assert named <= set(fit.explain.variance().index)
    fit.save(tmp_path / "fit.nc")
    assert bf.load(tmp_path / "fit.nc").explain.variance().equals(fit.explain.variance())


def test_a_study_chooses_its_scheme_and_step(tmp_path):
    lake = "power_law = { level = 100, storage = 60, exponent = 3 }\ncrest = 103\n"
    spillway = "spillway = { crest = 100, length = 30, coefficient = 2 }\n"
    (tmp_path / "study.toml").write_text(f'{FLOODS}[dam]\n{lake}{spillway}scheme = "rk4"\nstep = "30 min"')
    dam = bf.Study.read(tmp_path).model.dam
    assert (dam.scheme, dam.step) == ("rk4", 0.5)


@pytest.mark.parametrize("window", [None, 24.0])
@pytest.mark.parametrize("score", [-1.0, 1.0])
def test_an_observed_shape_takes_both_the_peak_and_the_volume(window, score):
    shapes = bf.ObservedShapes(*zip(SHARP, BROAD, strict=True))
    for peak, volume in ((300.0, 4.0), (300.0, 15.0), (900.0, 70.0)):
        flood = {"peak": peak, "volume": volume, "base_flow": 0.0, "outside_flow": 0.0}
        times, flows, _ = shapes.knots(flood, [np.array(score)], Setting("SI", window, 0.0), NUMPY)
        inflow = np.interp(np.arange(0, times[-1] + 25, 0.01), times, flows)
        passed = np.append(0, np.cumsum(inflow)) * 0.01 * 0.0036
        assert flows.max() == pytest.approx(peak)
        assert (np.max(passed[2400:] - passed[:-2400]) if window else passed[-1]) == pytest.approx(
            volume, rel=0.005
        )


@pytest.mark.slow
def test_recorded_levels_recover_the_weir_coefficient_inside_the_joint_model(tmp_path):
    rng, true, error = np.random.default_rng(1), 1.85, 0.03
    dam = dams.dam("volume-driven", spillway=bf.Weir(100, 40, true), initial_level=100.0)
    write(tmp_path / "lake.csv", "level (m),storage (hm3)", dam.reservoir.levels, dam.reservoir.storage)
    write(
        tmp_path / "floods.csv", "year,peak (m3/s)", range(1971, 2011), rng.lognormal(*dams.PEAK, 40).round(1)
    )
    times, flows = np.array([[0.0, 20, 70]]), np.array([[0.0, 1, 0]])
    inflows = Hydrographs(times, flows, flow_scale=np.array([250.0, 400, 500, 650, 800]))
    seen = (dam.route_peaks(inflows).level + rng.normal(0, error, 5)).round(3)
    study = '[record]\nfile = "floods.csv"' + FLOODS.replace(", mu = 5.4, sigma = 0.42", "")
    study += f'[dam]\ntable = "lake.csv"\ncrest = 104\nlevel_error = {error}\n'
    study += (
        'spillway = { crest = 100, length = 40, coefficient = { dist = "normal", mu = 2.1, sigma = 0.2 } }\n'
    )
    for i, (peak, level) in enumerate(zip(inflows.flow_scale, seen, strict=True)):
        write(tmp_path / f"{i}.csv", "time (h),flow (m3/s)", times[0], peak * flows[0])
        study += f'[[dam.observed_levels]]\nfile = "{i}.csv"\ninitial_level = 100\npeak_level = {level}\n'
    (tmp_path / "study.toml").write_text(study)
    fit = bf.Study.read(tmp_path).model.fit(draws=1600, progress=False)
    draws = fit.draws.components[0].values["spillway_coefficient"]

    grid = np.linspace(1.6, 2.2, 601)
    routed = dam.route_peaks(inflows, {"spillway_coefficient": grid[:, None]}).level
    density = stats.norm.pdf(grid, 2.1, 0.2) * stats.norm.pdf(seen, routed, error).prod(axis=1)
    mean = np.average(grid, weights=density)
    spread = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    print(f"posterior {draws.mean():.4f} +- {draws.std():.4f}, by a grid {mean:.4f} +- {spread:.4f}")
    assert fit.diagnostics.divergences == 0
    assert draws.mean() == pytest.approx(mean, abs=0.2 * spread)
    assert draws.std() == pytest.approx(spread, rel=0.12)
    assert abs(draws.mean() - true) < 3 * draws.std() < 0.2 / 2
