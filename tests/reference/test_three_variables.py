"""A record whose peak and duration are negatively related, and whose durations are heavily tied."""

import pytest
from numpy.testing import assert_allclose

import bayesflood as bf
from tests.joint.test_three_variables import fitted_duration, rounded_optimum


@pytest.mark.slow
def test_jmd_keeps_the_sign_of_each_pair_and_reports_impossible_triples(cases):
    series = bf.read_series(cases / "dams" / "jmd" / "jmd_por_inflow.csv", unit="cfs", units="US")
    floods = bf.annual_floods(series, event_fraction=0.5)
    lake = bf.Reservoir.read(cases / "dams" / "jmd" / "jmd_resmodel_best_est.csv", units="US")
    margins = dict.fromkeys(("peak", "volume", "duration"), "lognormal")
    dam = bf.Dam(lake, crest=3881.8, initial_level=3830)
    options = {"hydrograph": "peak-volume-duration", "base_flow": "record", "peaking_factor": 1}
    model = bf.FloodModel(floods, **margins, dam=dam, **options)
    fit = model.fit("mle", draws=40, progress=False)
    assert_allclose(fitted_duration(fit), rounded_optimum(floods), atol=2e-4)
    point = fit.parameters()["estimate"]
    assert point["copula_rho13"] < 0 < point["copula_rho23"]
    assert fit.joint.periods(10, ("peak", "duration"), "and")["estimate"].item() > 100
    impossible = fit.joint.impossible_floods()["predictive"].sel(kind="impossible").item()
    assert_allclose(fit.risk().flagged["impossible"][0], impossible, rtol=0.1)
    assert fit.risk().flagged["impossible"][1] < 0.01, "they are too small to threaten this lake"
