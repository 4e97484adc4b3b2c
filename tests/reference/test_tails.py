"""Two families that the package lacks, registered from outside and set against other libraries' fits."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood.marginals import marginal
from tests.framework.extensions import LN4, TwoLognormals

pytestmark = pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")


def case(cases, gauge, family):
    for extension in (LN4, TwoLognormals):
        bf.register(extension)
    everything = json.loads((cases / "tails" / "expected.json").read_text())
    table = pd.read_csv(cases / "tails" / "annual_maxima.csv", dtype={"gauge": str}).query("gauge == @gauge")
    floods = bf.read_floods({"year": table["year"], "peak (m3/s)": table["flow_m3s"]})
    margin = bf.Margin(family, {"bound": everything[gauge]["pmf"]} if family == "ln4" else {})
    return floods, margin, everything[gauge][family], 1 / np.array(everything["aep"])


@pytest.mark.parametrize("family", ["ln4", "two_lognormals"])
@pytest.mark.parametrize("gauge", ["12175500", "01639500"])
def test_maximum_likelihood(cases, gauge, family):
    floods, margin, expected, periods = case(cases, gauge, family)
    fit = bf.FloodModel(floods, peak=margin).fit("mle", draws=40, progress=False)
    p = fit.parameters()["estimate"].rename(lambda name: name.removeprefix("peak_")).to_dict() | margin.fixed
    assert margin.law.logpdf(floods["peak"], p).sum() == pytest.approx(expected["log_likelihood"], abs=0.01)
    if family == "ln4":
        assert [p["mu"], p["sigma"]] == pytest.approx([expected["mu"], expected["sigma"]], abs=0.01)
    else:
        found = [p["weight"], p["mu1"], p["mu2"], p["sigma1"], p["sigma1"] * p["widening"]]
        assert found == pytest.approx([expected["weights"][0], *expected["mu"], *expected["sigma"]], abs=0.01)
    assert fit.return_levels(periods)["estimate"].values.ravel() == pytest.approx(
        expected["quantiles"], rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ln4", "two_lognormals"])
def test_both_methods_reach_the_risk(cases, family):
    """The invented lake is so small that it overtops when the peak passes the weir's capacity."""
    floods, margin, expected, _ = case(cases, "12175500", family)
    head = (expected["quantiles"][2] / (2.0 * 20.0)) ** (2 / 3)
    dam = bf.Dam(bf.Reservoir([0.0, 30.0], [0.0, 0.03]), crest=head, spillway=bf.Weir(0.0, 20.0, 2.0))
    shapes = bf.ObservedShapes((np.array([0.0, 24.0, 72.0]),), (np.array([0.0, 1.0, 0.0]),))
    model = bf.FloodModel(floods, peak=margin, hydrograph=shapes, dam=dam)
    assert model.fit("mle", draws=40, progress=False).risk().overtopping.estimate == pytest.approx(
        0.01, rel=0.1
    )
    bayes = model.fit(draws=2000, floods=64, progress=False).risk().overtopping
    assert bayes.lower < 0.01 < bayes.upper


@pytest.mark.parametrize("gauge", ["12175500", "01639500"])
def test_the_packages_own_mixture(cases, gauge):
    floods, _, expected, periods = case(cases, gauge, "two_lognormals")
    fit = bf.FloodModel(floods, peak="lognormal_mixture").fit("mle", draws=40, progress=False)
    p = fit.parameters()["estimate"].rename(lambda name: name.removeprefix("peak_")).to_dict()
    assert fit.estimation.details["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.01)
    kinds = np.transpose(marginal("lognormal_mixture").kinds(p))
    np.testing.assert_allclose(kinds, [expected[key] for key in ("weights", "mu", "sigma")], atol=0.01)
    np.testing.assert_allclose(fit.return_levels(periods)["estimate"][0], expected["quantiles"], rtol=0.01)


@pytest.mark.parametrize(("family", "key"), [("lognormal4", "ln4"), ("ev4", "ev4")])
@pytest.mark.parametrize("gauge", ["12175500", "01639500"])
def test_the_packages_own_bounded_families(cases, gauge, family, key):
    floods, _, expected, periods = case(cases, gauge, "two_lognormals")
    everything = json.loads((cases / "tails" / "expected.json").read_text())[gauge]
    margin, expected = bf.Margin(family, bound=everything["pmf"]), everything[key]
    fit = bf.FloodModel(floods, peak=margin).fit("mle", draws=40, progress=False)
    p = fit.parameters()["estimate"].rename(lambda name: name.removeprefix("peak_")).to_dict()
    assert fit.estimation.details["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.01)
    assert p == pytest.approx({name: expected[name] for name in p}, abs=0.01)
    np.testing.assert_allclose(fit.return_levels(periods)["estimate"][0], expected["quantiles"], rtol=0.01)
