"""Isolines and their most likely floods against formulas and brute-force searches; and the plots."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize

import bayesflood as bf
from bayesflood.core.draws import Component
from bayesflood.report.sections.joint import joint_section
from bayesflood.results.joint.comparing import plot_isolines
from tests.joint import fits

KINDS = ("or", "and", "kendall")


def points(table, number):
    return table[number].transpose("variable", ...).to_numpy().reshape(2, -1)


@pytest.mark.parametrize("kind", KINDS)
def test_each_line_has_its_own_summary_of_the_probability_at_one_in_t(kind):
    fit, p = fits.posterior(210, point=fits.TRUTH)
    table, tolerance = fit.joint.isolines(100, kind, points=9), 2e-3 if kind == "kendall" else 1e-5
    assert_allclose(fits.chance(kind, *points(table, "estimate")), 0.01, rtol=tolerance)
    assert_allclose(fits.chance(kind, *points(table, "predictive"), p).mean(axis=0), 0.01, rtol=tolerance)
    assert_allclose(fits.band(fits.chance(kind, *points(table, "lower"), p))[0], 0.01, rtol=tolerance)
    assert_allclose(fits.band(fits.chance(kind, *points(table, "upper"), p))[2], 0.01, rtol=tolerance)


def test_thinned_isolines_stay_near_those_of_every_draw():
    fit, _ = fits.posterior(4000)
    thinned, whole = (fit.joint.isolines(100, points=3, ratios=(3, 30), draws=n) for n in (None, 4000))
    assert (thinned.attrs["draws"], whole.attrs["draws"]) == (1010, 4000)
    for number in thinned:
        assert_allclose(thinned[number], whole[number], rtol=0.015)


@pytest.mark.parametrize("kind", KINDS)
def test_isolines_hold_with_negative_dependence_either_order_and_a_bounded_margin(kind):
    fit = fits.given(bf.Dependence("gumbel_90", theta=1.5), peak=bf.Margin("gev", loc=100, scale=40, xi=-0.2))
    table = fit.joint.isolines(50, kind, ("volume", "peak"), points=5)
    flood = dict(zip(("volume", "peak"), points(table, "estimate"), strict=True))
    assert_allclose(fit.joint.periods_of(flood, kind)["estimate"].sel(kind=kind), 50, rtol=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_isolines_allow_for_dry_years_and_factors(kind):
    model = bf.FloodModel(fits.record(dry=10), peak="gev", volume="gev", copula="gumbel", peaking_factor=2.0)
    values = {name: np.full((1, 1), x) for name, x in (fits.TRUTH | {"zero_probability": 0.4}).items()}
    joint = fits.with_draws(model, Component(values)).joint
    peak, volume = points(joint.isolines(20, kind, points=5), "estimate")
    assert_allclose(0.6 * fits.chance(kind, peak / 2, volume), 0.05, rtol=1e-3)
    assert not joint.isolines(1.5, kind, points=3)["estimate"].any()


def test_hables_limits_are_the_records_extreme_ratios_at_the_dam():
    fit, _ = fits.posterior(20, peaking_factor=1.5)
    ratios = 1.5 * fit.model.floods["peak"] / fit.model.floods["volume"]
    assert_allclose(fit.joint.hable_limits(), [ratios.min(), ratios.max()])
    peak, volume = points(fit.joint.isolines(100, points=6, ratios=fit.joint.hable_limits()), "estimate")
    assert_allclose(peak / volume, np.geomspace(ratios.min(), ratios.max(), 6))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_most_likely_flood_is_where_a_plain_search_finds_it(kind):
    fit, p = fits.posterior(30, point=fits.TRUTH)
    table = fit.joint.most_likely_flood(100, kind)

    for number, parameters in (("estimate", fits.TRUTH), ("predictive", p)):

        def mean(peak, volume, kind=kind, parameters=parameters):
            return np.mean(fits.chance(kind, peak, volume, parameters))

        def flood(ratio):
            peak = optimize.brentq(lambda x: mean(x, x / ratio) - 0.01, 100, 2000, xtol=1e-12)
            return np.array([peak, peak / ratio])

        def minus_density(ratio):
            x, y = flood(ratio)
            return sum(a * b * mean(x + 0.2 * a, y + 0.02 * b, "or") for a in (-1, 1) for b in (-1, 1))

        best = optimize.minimize_scalar(minus_density, bounds=(7, 16), options={"xatol": 1e-3})
        assert_allclose(table[number].squeeze(), flood(best.x), rtol=2e-3)
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))


def test_plots_draw_their_tables():
    fit, _ = fits.posterior(30)
    axes = Figure().subplots(1, 3)
    assert plot_isolines({"$a$": fit, "b": fits.given()}, 100, ax=axes[0]) is axes[0]
    assert_allclose(axes[0].lines[0].get_xydata().T[::-1], points(fit.joint.isolines(100), "estimate"))
    assert {r"\$a\$ estimate", "b", "Hable's limits"} <= set(axes[0].get_legend_handles_labels()[1])
    condition = {"below": {"volume": [12, 20]}}
    assert fit.joint.plot_conditional("peak", **condition, ax=axes[1]) is axes[1]
    assert_allclose(
        axes[1].lines[0].get_ydata(), fit.joint.conditional_periods("peak", **condition)["estimate"][0]
    )
    assert fit.joint.plot_kendall(ax=axes[2]) is axes[2]
    assert_allclose(axes[2].lines[0].get_ydata(), fit.joint.kendall_against_or()["estimate"])


def test_the_reports_section_shows_the_periods_and_is_empty_without_a_copula():
    fit = fits.given()
    expected = 1 / (1 - fits.gumbel_cdf(0.99, 0.99, fits.THETA))
    assert f"{expected:.4g}" in joint_section({"given": fit})._repr_html_()
    assert not joint_section({"given": bf.FloodModel(peak=bf.Margin("gev", **fits.PEAK)).fit()}).blocks
