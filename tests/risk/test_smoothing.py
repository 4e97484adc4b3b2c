"""Some draws' few floods give every draw its probability, and a band that holds none of their noise."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

import bayesflood as bf
from bayesflood.core.draws import Draws
from bayesflood.risk.engine.sample import Sample, row_counts
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.risk.engine.smoothing import smoothed
from tests.risk import dams

PERIODS = [2, 10, 100, 1000, 10_000]


def widths(risk):
    levels, chance = risk.level.return_levels(PERIODS), risk.overtopping
    return np.append(levels["upper"] - levels["lower"], np.log(chance.upper / chance.lower))


def counted(true, x, effort, rng, floods=200):
    """What binomial counts for some of the draws say of all."""
    effort = np.broadcast_to(effort, len(true))
    draws = np.repeat(np.arange(len(true)), row_counts(effort, rng.random()))
    return smoothed(Sample(effort, draws, {}), rng.binomial(floods, true[draws])[:, None] / floods, x.T)


@pytest.mark.parametrize("effort", [0.5, 1.0])
@pytest.mark.parametrize("spread", [0.0, 0.1, 0.3, 2.0])
def test_binomial_counts_give_back_the_true_spread(spread, effort):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((3, 4000))
    true = special.expit(-2 + spread * (0.8 * x[0] + 0.6 * x[1] + 0.1 * x[0] * x[2]))
    clean = counted(true, x, effort, rng).per_draw
    found, expected = (np.ptp(np.quantile(p, [0.05, 0.95])) for p in (clean, true))
    assert found == pytest.approx(expected, rel=0.08, abs=1e-6)


@pytest.mark.parametrize("bent", [0.0, 1.0])
def test_the_mean_is_unbiased_and_its_error_true_whether_or_not_the_fit_is(bent):
    rng = np.random.default_rng(4)
    x = rng.standard_normal((3, 2000))
    true = special.expit(-4 + x[0] + bent * np.sin(5 * x[1]))
    effort = np.maximum(0.05, 100 * np.exp(x[0]) / np.exp(x[0]).sum())
    order = [rng.permutation(2000) for _ in range(200)]
    runs = [counted(true[own], x[:, own], effort[own], rng) for own in order]
    means = np.array([run.per_draw.mean() for run in runs])
    assert means.mean() == pytest.approx(true.mean(), abs=3.5 * means.std() / np.sqrt(len(runs)))
    assert means.std() == pytest.approx(np.mean([run.error for run in runs]), rel=0.2)


def test_spread_that_no_polynomial_explains_is_kept():
    rng = np.random.default_rng(2)
    x = rng.standard_normal((1, 4000))
    true = special.expit(-2 + np.sin(9 * x[0]))
    assert counted(true, x, 1.0, rng).per_draw.std() == pytest.approx(true.std(), rel=0.05)


def test_a_rare_state_that_most_draws_miss_gives_no_band():
    rng = np.random.default_rng(3)
    found = counted(np.full(4000, 1e-3), rng.standard_normal((3, 4000)), 1.0, rng, floods=500)
    np.testing.assert_allclose(found.per_draw, 1e-3, rtol=0.07)


def passing_dam(crest):
    """So small a lake passes the peak, and the head is (peak / 80)^(2/3) whatever the volume."""
    lake = bf.Reservoir([80.0, 140.0], [0.0, 0.06])
    return bf.Dam(lake, crest=crest, spillway=bf.Weir(100.0, 40.0, 2.0), wall=True)


def test_draws_that_were_not_routed_meet_their_closed_form():
    rng = np.random.default_rng(5)
    sets = {"mu": rng.normal(5.4, 0.1, 4000), "sigma": rng.uniform(0.35, 0.5, 4000)}
    risk = dams.model(passing_dam(105.0), peak=bf.Margin("lognormal", draws=sets)).fit(progress=False).risk()
    exact = stats.norm.sf(np.log(80 * 5**1.5), sets["mu"], sets["sigma"])
    assert np.isnan(risk.routed_overtopping).mean() > 0.5
    assert np.std(np.log(risk.overtopping_draws / exact)) < 0.08
    assert risk.overtopping.predictive == pytest.approx(exact.mean(), rel=0.04)


def test_a_cliff_that_only_a_few_draws_pass_is_found():
    """In one draw of 200 the crest is under the starting level, and the rest give no sign of that."""
    crest = bf.Prior("normal", mu=104.5, sigma=0.1)
    dam = dams.dam("start-driven", initial_level=100.0, crest=crest)
    fit = dams.model(dam, peak=dams.uncertain_peak()).fit(progress=False)
    (own,) = fit.draws.components
    crests = np.where(
        own.values["crest"] < np.quantile(own.values["crest"], 0.005), 99.0, own.values["crest"]
    )
    draws = Draws((dataclasses.replace(own, values={**own.values, "crest": crests}),))
    risk = RiskEngine(fit.model.sources, fit.model.dam, 1).run(draws, 0.9)
    assert risk.overtopping.predictive == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("blocked", [0.0, 0.011])
def test_with_almost_nothing_uncertain_a_level_has_almost_no_band(blocked):
    dam = dams.dam(
        "volume-driven", crest=101.0, outlets={"gates": bf.Weir(100, 400, 2.0, unavailable=blocked)}
    )
    risk = dams.model(dam, peak=dams.uncertain_peak(1e-4)).fit(draws=1000, progress=False).risk()
    assert widths(risk).max() < 0.02
    over = risk.overtopping_floods["level"][risk.overtopping_weights > 0]
    assert over.min() > dam.crest


def test_a_narrow_band_against_its_closed_form():
    risk = (
        dams.model(passing_dam(104.4), peak=dams.uncertain_peak(0.02)).fit(draws=1000, progress=False).risk()
    )
    logs = dams.PEAK[0] + dams.PEAK[1] * stats.norm.isf(1 / np.array(PERIODS))
    low, high = ((np.exp(logs + 0.02 * z) / 80) ** (2 / 3) for z in (-1.645, 1.645))
    np.testing.assert_allclose(widths(risk)[:-1], high - low, rtol=0.08)


@pytest.mark.slow
@pytest.mark.long
def test_bands_against_many_more_floods():
    dam = dams.dam("start-driven", storage_factor=bf.Prior("normal", mu=1, sigma=0.2, lower=0.4))
    fit = dams.model(dam, peak=dams.uncertain_peak()).fit(draws=2000, progress=False)
    np.testing.assert_allclose(widths(fit.risk()), widths(fit.risk(floods=2048)), rtol=0.05, atol=0.02)
