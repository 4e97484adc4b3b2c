import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.inference.samplers import metropolis
from bayesflood.models.rain.runoff_calibration import runoff_problem
from tests.rainfall import cases
from tests.rainfall.cases import TRUTH, UNKNOWN_BASIN


@pytest.fixture(scope="module")
def storms():
    return cases.synthetic_storms(np.random.default_rng(5))


@pytest.fixture(scope="module")
def calibrated(storms):
    model = bf.DesignStormModel(cases.KHORRAMABAD_RAIN, UNKNOWN_BASIN, duration=12, observed_storms=storms)
    return model, model.fit(draws=2000, interval=0.99)


def test_the_likelihood_is_the_stated_multivariate_normal(storms):
    flow = storms[0].flow.copy()
    flow[[7, 8, 30]] = np.nan
    problem = runoff_problem(UNKNOWN_BASIN, dataclasses.replace(storms[0], flow=flow))
    p = {
        k: np.array([v])
        for k, v in (TRUTH | {"flow_error": 0.1, "error_memory": 3, "storm_error": 0.2}).items()
    }
    known = np.flatnonzero(~np.isnan(flow))
    roots = np.sqrt(cases.basin_of(**TRUTH).run(storms[0].rain[1:], 1)["flow"].to_numpy()[known])
    covariance = 0.1**2 * np.nanmean(flow) / 4 * np.exp(-np.abs(known[:, None] - known) / 3)
    expected = stats.multivariate_normal(roots, covariance + 0.01 * np.outer(roots, roots))
    assert problem.log_likelihoods(p).item() == pytest.approx(expected.logpdf(np.sqrt(flow[known])))


def test_the_sampler_finds_a_narrow_curved_posterior():
    def target(x):
        return np.array([-(x**2).sum(axis=1) / 2, -(((x[:, 1] - x[:, 0] ** 2 + 0.5) / 0.05) ** 2) / 2])

    rng = np.random.default_rng(0)
    proposal = metropolis.tempered(target, rng.standard_normal((512, 2)), rng)
    drawn = [metropolis.chain(target, proposal, 1000, rng) for _ in range(10)]
    x = np.linspace(-4, 4, 2001)
    density = stats.norm.pdf(x) * stats.norm.pdf(x**2 - 0.5, scale=np.hypot(1, 0.05))
    assert np.vstack(drawn)[:, 0].var() == pytest.approx(density @ x**2 / density.sum(), rel=0.05)


@pytest.mark.slow
def test_the_posterior_recovers_known_numbers(calibrated):
    model, fit = calibrated
    table = model.calibration(fit).parameters()
    truth = pd.Series(TRUTH | {"flow_error": 0.08, "error_memory": 4, "storm_error": 0.08})
    assert fit.converged
    assert (table["lower"] < truth).all() and (truth < table["upper"]).all()
    assert ((table["upper"] - table["lower"]) / truth)[list(TRUTH)].max() < 0.15


@pytest.mark.slow
def test_the_calibrated_uncertainty_reaches_the_design_flood(calibrated):
    model, fit = calibrated
    band = fit.return_levels(100)
    true = dataclasses.replace(model, basin=cases.basin_of(**TRUTH), observed_storms=())
    assert band["lower"].item() < true.design_flood(100)["flow"].max() < band["upper"].item()
    uncalibrated = (
        dataclasses.replace(model, observed_storms=()).fit(draws=100, interval=0.99).return_levels(100)
    )
    assert (
        1.02
        < (band["upper"] / band["lower"]).item()
        < 1.4
        < (uncalibrated["upper"] / uncalibrated["lower"]).item() / 3
    )


@pytest.mark.slow
def test_storms_left_out_lie_in_the_band(calibrated):
    calibration = calibrated[0].calibration(calibrated[1])
    others = cases.synthetic_storms(np.random.default_rng(6), count=3)
    assert (calibration.scores(others)["nash_sutcliffe"] > 0.9).all()
    table = pd.concat(map(calibration.hydrograph, others))
    assert table["observed"].between(table["lower"], table["upper"]).mean() > 0.93
    assert calibration.plot("2").get_title() == "Storm 2"


@pytest.mark.slow
def test_the_pymc_model_has_the_same_posterior_density(calibrated):
    calibration = calibrated[0].calibration(calibrated[1])
    model, problem = calibration.pymc, calibration._problem
    drawn = {name: values[0, :3] for name, values in calibrated[1].draws.components[0].values.items()}
    expected = problem.log_likelihoods(drawn).sum(axis=1) + sum(
        law.log_kernel(drawn[k]) for k, law in problem.priors.items()
    )
    from pymc.model.transform.conditioning import remove_value_transforms

    density = remove_value_transforms(model).compile_logp(mode="FAST_COMPILE")
    found = [density({name: values[i] for name, values in drawn.items()}) for i in range(3)]
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-6)


def test_the_least_rmse_is_exact_without_errors():
    exact = cases.synthetic_storms(np.random.default_rng(7), count=2, noise=0, size_error=0)
    calibration = bf.calibrate_runoff(UNKNOWN_BASIN, exact, "rmse", draws=20)
    assert calibration.parameters()["estimate"].to_dict() == pytest.approx(TRUTH, rel=1e-4)
    assert "fewer than 3" in calibration.warnings[0]


@pytest.mark.slow
def test_the_true_unit_hydrograph_wins_on_storms_left_out():
    truth = dataclasses.replace(cases.basin_of(**TRUTH), unit_hydrograph=rf.Scs(7))
    storms = cases.synthetic_storms(np.random.default_rng(8), truth, count=2, noise=0.01, size_error=0.005)
    calibration = bf.calibrate_runoff(UNKNOWN_BASIN, storms, "rmse", draws=20)
    table = calibration.compare_unit_hydrographs()
    assert table.index[0] == "scs" and set(table.index) == {"clark", "scs", "snyder"}
    assert (table["left_out_peak_weighted_rmse"] > table["peak_weighted_rmse"]).all()


def test_a_storm_is_read_by_elapsed_time_or_by_date(tmp_path, storms):
    columns = {
        "rain (in)": storms[0].rain / 25.4,
        "flow (m3/s)": np.where(np.arange(48) == 9, np.nan, storms[0].flow),
    }
    for time in (
        {"time (min)": 60 * np.arange(48)},
        {"date": pd.date_range("2001-03-14", periods=48, freq="h")},
    ):
        pd.DataFrame(time | columns).to_csv(tmp_path / "march.csv", index=False)
        storm = rf.ObservedStorm.read(tmp_path / "march.csv")
        assert (storm.name, storm.step) == ("march", 1.0)
        assert storm.rain == pytest.approx(storms[0].rain)
        assert storm.flow == pytest.approx(columns["flow (m3/s)"], nan_ok=True)
    pd.DataFrame(time | columns).drop(20).to_csv(tmp_path / "march.csv", index=False)
    with pytest.raises(bf.InputError, match=r"march\.csv: the times are not at equal"):
        rf.ObservedStorm.read(tmp_path / "march.csv")


def test_doubtful_calibrations_are_warned_of(storms):
    basin = rf.Basin(12, rf.CurveNumber(cases.uniform(55, 92)), rf.Clark(6, 4))
    warnings = " ".join(bf.calibrate_runoff(basin, storms, "rmse", draws=20).warnings)
    assert all(words in warnings for words in ("as much runoff as rain", "upper end", "simulated poorly"))
    with pytest.raises(bf.InputError, match="nothing to calibrate"):
        bf.calibrate_runoff(cases.FIT_A, storms)
