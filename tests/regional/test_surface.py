"""The integrated normal layers and the scales' sampler, against dense algebra and a grid."""

import numpy as np
import pytest
from scipy import special, stats

from bayesflood.inference.regional.pooling import sample_scales
from bayesflood.inference.regional.storms import Storms
from tests.regional import simulated

SCALES = np.array([0.3, 0.2])


@pytest.fixture
def surface():
    return simulated.fitted().estimation.pooled.surfaces["peak_index"]


def prior_covariance(s, scales):
    correlation = s.correlation(np.arange(len(s.offset)))
    return s.fixed @ s.fixed.T + scales[1] ** 2 * s.described @ s.described.T + scales[0] ** 2 * correlation


def test_the_likelihood_is_a_multivariate_normal(surface):
    rows = surface.gauges
    covariance = prior_covariance(surface, SCALES)[np.ix_(rows, rows)] + surface.errors
    expected = stats.multivariate_normal(surface.offset[rows], covariance).logpdf(surface.values)
    assert surface.log_likelihoods(SCALES[None]) == pytest.approx([expected])
    value, gradient = surface.log_density(np.log(SCALES))
    nearby = surface.log_densities(np.log(SCALES) + 1e-6 * np.eye(2))
    assert (nearby - value) / 1e-6 == pytest.approx(gradient, abs=1e-3)


def test_the_sites_follow_by_conditioning(surface):
    rows, prior = surface.gauges, prior_covariance(surface, SCALES)
    gain = prior[:, rows] @ np.linalg.inv(prior[np.ix_(rows, rows)] + surface.errors)
    mean, variance = surface.at_sites(SCALES)
    assert mean == pytest.approx(surface.offset + gain @ (surface.values - surface.offset[rows]))
    assert variance == pytest.approx((prior - gain @ prior[rows]).diagonal())
    rng = np.random.default_rng(0)
    draws = np.array(
        [surface.draw_sites(SCALES, surface.coefficients(SCALES, rng), rng) for _ in range(1500)]
    )
    assert (abs(draws.mean(axis=0) - mean) < 4 * np.sqrt(variance / 1500)).all()
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.15)


def test_the_chains_match_a_grid(surface):
    grid = np.stack(np.meshgrid(*[np.linspace(-8, 2, 120)] * 2), axis=-1).reshape(-1, 2)
    weights = special.softmax(surface.log_densities(grid))
    mean, sd = weights @ grid, np.sqrt(np.cov(grid.T, aweights=weights).diagonal())
    draws = np.log(sample_scales(surface, SCALES, 2000, np.random.default_rng(1))).reshape(-1, 2)
    assert (abs(draws.mean(axis=0) - mean) < 0.05 * sd).all()
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_shared_storms_are_measured(shared):
    region, _ = simulated.region(gauges=25, years=(60, 60), storms=shared)
    found = Storms.of(region).between(np.array([[0.0, 0.0], [50.0, 0.0]]))[0, 1]
    assert found == pytest.approx(shared * np.exp(-0.5), abs=0.08)


def test_volumes_share_no_more_than_their_peaks_explain():
    # What the simulated peaks leave of their volumes is independent between gauges.
    region, _ = simulated.region(gauges=25, years=(60, 60), storms=0.9, volumes=True)
    assert Storms.of(region, "volume").between(np.array([[0.0, 0.0], [50.0, 0.0]]))[0, 1] < 0.08
