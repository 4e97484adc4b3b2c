"""The RMC-RFA method against that program's published results for John McGraw Dam."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf

pytestmark = pytest.mark.slow
COLUMNS = {"Expected": "predictive", "Median": "estimate", "Upper": "upper", "Lower": "lower"}
TABLE_TOP = 3899.8  # RMC-RFA holds the stage here


@pytest.fixture(scope="module")
def jmd(cases):
    return cases / "dams/jmd"


@pytest.fixture(scope="module")
def fit(jmd):
    return bf.Study.read(jmd / "rfa.toml").run(progress=False)["given"]


def largest_difference(fit, published, column, likeliest, rarest):
    rows = published[published["AEP"].between(rarest * 0.999, likeliest * 1.001)]
    ours = fit.return_levels(1 / rows["AEP"].to_numpy(), "level")[COLUMNS[column]].squeeze()
    return np.abs(np.minimum(ours.to_numpy(), TABLE_TOP) - rows[column]).max()


def test_overtopping(fit):
    ours = fit.risk().overtopping
    print(ours)
    assert ours.predictive == pytest.approx(4.7e-5, rel=0.1)
    assert [ours.predictive, ours.estimate, ours.upper] == pytest.approx([5.5e-5, 3.8e-5, 1.54e-4], rel=0.25)
    assert 7.1e-6 / 2.5 < ours.lower < 7.1e-6 * 2.5
    assert ours.mc_error < 0.03 * ours.predictive


@pytest.mark.parametrize(("aeps", "feet"), [((0.98, 2e-4), (1.5, 1.5, 3, 2)), ((1e-4, 1e-5), (3, 2, 3, 5))])
def test_stage_frequency_curves(fit, jmd, aeps, feet):
    published = pd.read_csv(jmd / "jmd_rfa_full.csv")
    differences = np.array([largest_difference(fit, published, column, *aeps) for column in COLUMNS])
    print(aeps, differences.round(2))
    assert (differences <= feet).all()


def test_volume_frequency_curve(fit, jmd):
    published = pd.read_csv(jmd / "final_2day_vfc.csv")
    ours = fit.return_levels(1 / published["aep"].to_numpy(), "mean_flow").squeeze()
    for name, column in (("predictive", "posterior_predictive"), ("lower", "ci_5"), ("upper", "ci_95")):
        print(name, np.abs(ours[name].to_numpy() / published[column] - 1).max())
        # Our limits are actual draws, and neighbouring ones differ by over 0.1%.
        np.testing.assert_allclose(ours[name], published[column], rtol=1e-3 if name == "predictive" else 5e-3)


def test_the_mode_alone(fit, jmd):
    mode = bf.Margin("logpearson3", days=2, mean=3.5504, sd=0.3718, skew=0.7555)
    alone = dataclasses.replace(fit.model, mean_flow=mode).fit(progress=False)
    difference = largest_difference(alone, pd.read_csv(jmd / "jmd_rfa_median.csv"), "Median", 0.98, 1e-5)
    print(alone.risk().overtopping, difference)
    assert alone.risk().overtopping.predictive == pytest.approx(4.1e-5, rel=0.05)
    assert difference < 1.5
