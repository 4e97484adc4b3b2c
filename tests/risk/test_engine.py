"""The risk engine against brute force and quadrature, and its other promises."""

import dataclasses
import json
import re
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.risk.results import REACH
from tests.paths import EXACT
from tests.risk import dams


def risk_of(model, **options):
    return model.fit(progress=False, **options).risk()


def assert_near_count(probability, happened):
    """Within four standard errors of a brute-force count."""
    assert happened.sum() > 300
    assert probability == pytest.approx(happened.mean(), rel=4 / np.sqrt(happened.sum()) + 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", dams.KINDS)
def test_tail_matches_brute_force_and_quadrature(kind):
    share, error = dams.brute_force(dams.dam(kind), 600_000)
    assert risk_of(dams.model(dams.dam(kind))).overtopping.predictive == pytest.approx(share, abs=3.5 * error)
    rare = dams.dam(kind, 2)
    ours = risk_of(dams.model(rare)).overtopping
    assert ours.predictive < 1e-6
    assert ours.predictive == pytest.approx(dams.quadrature(rare), rel=0.03)


@pytest.mark.slow
def test_mc_error_matches_the_spread_over_seeds():
    _, spread, error = dams.over_seeds(dams.model(dams.dam("start-driven", 1)), 16)
    # The range that holds 99.9% of the standard deviations of 16 normal values.
    assert 0.45 < spread / error < 1.63


def test_known_parameters_meet_their_exact_values_on_one_curve():
    expected = json.loads((EXACT / "known-parameters/expected.json").read_text())["overtopping_by_crest"]
    model = bf.Study.read(EXACT / "known-parameters").model
    fit = dataclasses.replace(model, dam=dataclasses.replace(model.dam, wall=True)).fit(progress=False)
    ours = fit.exceedance("level", [float(crest) for crest in expected])["predictive"]
    np.testing.assert_allclose(ours, list(expected.values()), rtol=0.03)


@pytest.mark.slow
def test_each_draw_gets_its_own_probability():
    coefficient = bf.Prior("uniform", lower=1.5, upper=2.4)
    fit = dams.model(dams.dam("peak-driven", 1, spillway=bf.Weir(100, 40, coefficient))).fit(
        draws=100, progress=False
    )
    ours = fit.risk().overtopping
    drawn = np.sort(fit.draws.components[0].values["spillway_coefficient"].ravel())[[-5, -50, -95]]
    exact = [
        dams.quadrature(dams.dam("peak-driven", 1, spillway=bf.Weir(100, 40, c)), starts=2) for c in drawn
    ]
    np.testing.assert_allclose([ours.lower, ours.estimate, ours.upper], exact, rtol=0.06)


def test_gates_waves_crest_storage_and_a_dependent_start_match_brute_force():
    def per_flood(low, high):
        return bf.Prior("uniform", lower=low, upper=high, per="flood")

    dam = dams.dam(
        "volume-driven",
        crest=per_flood(102.5, 103.5),
        spillway=bf.Weir(100, 30, 2.0, unavailable=0.05),
        initial_level=bf.Prior("normal", mu=99, sigma=1),
        wave_allowance=per_flood(0, 0.6),
        storage_factor=per_flood(0.8, 1.2),
        critical_levels={"road": 101.5},
    )
    risk = risk_of(dams.model(dam, start_correlation=0.5))
    rng, n = np.random.default_rng(3), 200_000
    first, second, own = rng.standard_normal((3, n))
    level = dams.levels(
        dam,
        first,
        second,
        initial_level=99 + 0.5 * first + np.sqrt(0.75) * own,
        spillway_available=1.0 * (rng.random(n) > 0.05),
        storage_factor=rng.uniform(0.8, 1.2, n),
    )
    assert_near_count(
        risk.overtopping.predictive, level + rng.uniform(0, 0.6, n) > rng.uniform(102.5, 103.5, n)
    )
    assert_near_count(risk.critical_levels["road"].predictive, level > 101.5)
    assert not risk.still_water
    assert list(risk.critical_levels) == ["road"]


def test_a_rarely_blocked_spillway_that_carries_the_risk_is_found():
    def exact(unavailable):
        return dams.quadrature(
            dams.dam("peak-driven", 2, spillway=bf.Weir(100, 40, 2.0, unavailable=unavailable)), starts=2
        )

    dam = dams.dam("peak-driven", 2, spillway=bf.Weir(100, 40, 2.0, unavailable=1e-5))
    assert risk_of(dams.model(dam)).overtopping.predictive == pytest.approx(
        exact(0) + 1e-5 * exact(1), rel=0.03
    )


def test_risk_from_starting_above_the_crest_is_reported_apart():
    risk = risk_of(dams.model(dams.dam("start-driven", initial_level=bf.Prior("normal", mu=93, sigma=2))))
    exact = stats.norm.sf(100.25, 93, 2)
    assert risk.start_above_crest.predictive == pytest.approx(exact, rel=0.02)
    assert risk.flagged["starts_above_crest"][1] == pytest.approx(
        exact / risk.overtopping.predictive, rel=0.02
    )
    assert any("already above the crest" in warning for warning in risk.warnings)


def test_impossible_pairs_and_floods_above_the_probable_maximum_are_counted():
    dam = dams.dam("volume-driven", crest=103.0)
    risk = risk_of(dams.model(dam, volume_days=1, probable_maximum_flood=600, hydrograph="aldama-ramirez"))
    assert risk.start_above_crest is None
    rng = np.random.default_rng(4)
    scores = rng.standard_normal((2, 300_000))
    peak, volume = dams.sizes(*scores)
    over = dams.levels(dam, *scores, initial_level=rng.uniform(99.5, 100, len(peak))) > 103
    for name, marked in (("impossible", volume / 0.0864 > peak), ("above_probable_maximum", peak > 600)):
        assert_near_count(risk.flagged[name][0], marked)
        assert_near_count(risk.flagged[name][1], marked[over])
    assert sum("Impossible" in w or "probable maximum" in w for w in risk.warnings) == 2


def test_a_probability_beyond_reach_is_never_printed_as_zero():
    fit = dams.model(dams.dam("start-driven", crest=139.0)).fit(progress=False)
    assert fit.risk().overtopping.predictive == REACH
    assert fit.exceedance("level", [130, 1e6])["predictive"].min() >= REACH
    assert fit.exceedance("level", 50)["predictive"] == 1
    for text in (repr(fit), repr(fit.risk()), repr(bf.compare(fit))):
        assert "under 1e-11" in text
        assert not re.search(r"0\.00e\+00|nan", text)
    assert any("beyond the estimator's reach" in warning for warning in fit.warnings)
    assert fit.explain.floods().empty


@pytest.mark.slow
def test_a_band_that_would_be_mostly_noise_loses_it():
    model = dams.model(dams.dam("start-driven", 2), peak=dams.uncertain_peak(1e-4))
    risk = risk_of(model, draws=1000)
    assert risk.overtopping.upper < 1.01 * risk.overtopping.lower


def test_the_answer_does_not_depend_on_threads(monkeypatch):
    model, runs = dams.model(dams.dam("start-driven"), peak=dams.uncertain_peak()), []
    for threads in ("1", "3"):
        monkeypatch.setenv("BAYESFLOOD_THREADS", threads)
        runs.append(risk_of(model, draws=200))
    np.testing.assert_array_equal(runs[0].level.draws, runs[1].level.draws)
    np.testing.assert_array_equal(runs[0].overtopping_floods["peak"], runs[1].overtopping_floods["peak"])
    assert runs[0].overtopping == runs[1].overtopping


@pytest.mark.slow
def test_memory_does_not_grow_with_the_floods(monkeypatch):
    monkeypatch.setenv("BAYESFLOOD_THREADS", "1")
    model, peaks = dams.model(dams.dam("start-driven"), peak=dams.uncertain_peak()), []
    risk_of(model, draws=20)
    for floods in (2048, 16_384):
        tracemalloc.start()
        risk_of(model, draws=64, floods=floods)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0] < 60e6


@pytest.mark.slow
def test_a_rare_blockage_that_carries_the_risk_of_imported_draws_is_found():
    def overtopping(unavailable):
        sets = {"mu": np.full(500, 5.4), "sigma": np.full(500, 0.42)}
        dam = dams.dam("volume-driven", crest=104.0, spillway=bf.Weir(100, 400, 2.0, unavailable=unavailable))
        shapes = bf.ObservedShapes(([0, 30, 90],), ([0, 1, 0],))
        model = bf.FloodModel(peak=bf.Margin("lognormal", draws=sets), hydrograph=shapes, dam=dam)
        return risk_of(model).overtopping.predictive

    assert overtopping(1e-6) == pytest.approx(1e-6 * overtopping(1.0), rel=0.05)


@pytest.mark.slow
def test_independent_flood_types_combine_as_either_one():
    dam = dams.dam("peak-driven", crest=102.5)
    mixed = risk_of(bf.MixedModel({"rain": dams.model(dam), "melt": dams.model(dam)}, dam))
    assert mixed.overtopping.predictive == pytest.approx(
        1 - (1 - dams.quadrature(dam, starts=2)) ** 2, rel=0.01
    )


@pytest.mark.slow
def test_draws_of_one_dam_do_not_replace_the_stated_number_of_another():
    uncertain = dams.dam(
        "volume-driven", crest=103.0, spillway=bf.Weir(100, 40, bf.Prior("normal", mu=2, sigma=0.01))
    )
    fit = dams.model(uncertain).fit(draws=20, progress=False)
    # As if observed levels had informed the coefficient.
    informed = dataclasses.replace(
        fit.draws, components=(dataclasses.replace(fit.draws.components[0], forward=()),)
    )
    fit = dataclasses.replace(fit, estimation=dataclasses.replace(fit.estimation, draws=informed))
    other = dams.dam("volume-driven", crest=103.0, spillway=bf.Weir(100, 40, 1.5))
    assert fit.risk(other).overtopping.predictive == pytest.approx(dams.quadrature(other, starts=2), rel=0.03)


@pytest.mark.parametrize("lead_in", ["steady flow", "observed shape"])
def test_a_flood_finds_the_lake_at_its_starting_level_unless_drawdown_is_asked_for(lead_in):
    def risk(days, **options):
        low = bf.Rating([80, 81, 140], [0, 12, 12])
        dam = dams.dam("volume-driven", initial_level=100.0, outlets={"low": low}, **options)
        if lead_in == "steady flow":
            floods = {"base_flow": 1e-3, "volume_days": 0.25, "outside_days": days}
        else:
            times = np.array([0, 1, 11, 31]) + 24 * days * np.array([0, 1, 1, 1])
            floods = {"hydrograph": bf.ObservedShapes((times,), ([0, 0, 1, 0],))}
        return dams.model(dam, **floods).fit(progress=False).risk()

    sudden, held, drained = risk(0), risk(40), risk(40, drawdown=True)
    assert held.overtopping.predictive == pytest.approx(sudden.overtopping.predictive, rel=0.02)
    assert drained.overtopping.predictive < held.overtopping.predictive / 3
    assert ["drawdown" in [w.code for w in r.warnings] for r in (held, drained)] == [False, True]
