"""Prior draws and the table of sensitivity, against closed forms; and what classical methods leave out."""

import dataclasses
import html

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.marginals import marginal
from tests.evidence.records import PEAKS, record

NORMAL = bf.Prior("normal", mu=300, sigma=20)


def known_spread(**options):
    return bf.FloodModel(record(), peak=bf.Margin("normal", mu=NORMAL, sigma=80, **options))


def assert_normal(numbers, mean, sd, period=100, atol=1.5):
    """The floods of a normal distribution whose sd is 80, and whose mean is itself normal."""
    z = stats.norm.isf(1 / period)
    lower, upper = stats.norm(mean + 80 * z, sd).interval(0.9)
    wanted = [mean + 80 * z, mean + np.hypot(80, sd) * z, lower, upper]
    np.testing.assert_allclose(
        [float(numbers[k]) for k in ("estimate", "predictive", "lower", "upper")], wanted, atol=atol
    )


def combined(*normals):
    means, sds = np.transpose(normals)
    return np.average(means, weights=sds**-2.0), np.sum(sds**-2.0) ** -0.5


def test_the_prior_predictive_curve():
    assert_normal(known_spread().priors.return_levels(100).squeeze(), 300, 20)


def test_a_quantile_prior_shapes_the_prior_draws():
    model = known_spread(quantile_priors={500: bf.Prior("normal", mu=480, sigma=15)})
    wanted = combined((300, 20), (480 - 80 * stats.norm.isf(0.002), 15))
    assert_normal(model.priors.return_levels(100).squeeze(), *wanted)


def test_a_regional_skew_is_a_prior_cut_at_the_skews_limits():
    margin = bf.Margin("logpearson3", regional_skew=1.5, regional_skew_mse=0.25)
    draws = bf.FloodModel(record(), peak=margin).fit("prior").draws.components[0].values["peak_skew"]
    assert stats.kstest(draws.ravel(), stats.truncnorm(-7, 1, 1.5, 0.5).cdf).pvalue > 0.001


def test_flat_priors_cannot_be_drawn_from():
    with pytest.raises(bf.InputError, match="peak_xi has the prior flat"):
        bf.FloodModel(record(), peak=bf.Margin("gev", xi=bf.Prior("flat"))).fit("prior")


@pytest.mark.slow
def test_sensitivity_and_centres_of_a_conjugate_posterior():
    fit = known_spread(quantile_priors={500: bf.Prior("normal", mu=480, sigma=100)}).fit()
    data, regional = (PEAKS.mean(), 80 / np.sqrt(30)), 480 - 80 * stats.norm.isf(0.002)
    table = fit.priors.sensitivity()
    cases = {
        ("all", "as fitted"): [(300, 20), (regional, 100)],
        ("peak_mu", "twice as wide"): [(300, 40), (regional, 100)],
        ("peak_mu", "moved down"): [(280, 20), (regional, 100)],
        ("peak_mu", "moved up"): [(320, 20), (regional, 100)],
        ("500-year peak", "moved up"): [(300, 20), (regional + 100, 100)],
    }
    for key, priors in cases.items():
        assert_normal(table.loc[(*key, "100-year peak")], *combined(data, *priors), atol=2.5)
    assert table["refitted"].any()
    assert not table["refitted"].all()
    assert table.loc[("peak_mu", "moved up", "100-year peak"), "moved"] > 0.01
    mean = combined(data, *cases["all", "as fitted"])[0]
    for centre, tolerance in (("mode", 1e-3), ("mean", 1.0)):
        found = fit.with_estimate(centre).parameters().loc["peak_mu", "estimate"]
        assert found == pytest.approx(mean, abs=tolerance)
    assert {"prior predictive", "bayes predictive"} <= set(fit.priors.plot().get_legend_handles_labels()[1])


@pytest.mark.parametrize(("family", "location"), [("normal", "mu"), ("lognormal", "mu"), ("gev", "loc")])
def test_a_record_says_nothing_of_a_factor_on_all_flows(family, location):
    """Along the ridge of equal likelihood, the posterior's mass must follow the factor's own prior."""
    model = bf.FloodModel(record(), peak=family, rating_factor=bf.Prior("lognormal", mu=0, sigma=0.2))
    (posterior,), masses = model.spec.posteriors, []
    for factor in (1.0, 1.2):
        p = {f"peak_{k}": np.full((1, 1), v) for k, v in marginal(family).start(PEAKS * factor).items()}
        position = posterior.position(posterior.values(p | {"rating_factor": np.full((1, 1), factor)}))[0]
        # The sampler's location is in flows, and so spread over a wider range, unless it is a logarithm.
        width = factor if model.peak[0].carries_unit(location) else 1.0
        masses.append(posterior.log_density(position).item() + np.log(width))
    assert masses[1] - masses[0] == pytest.approx(-((np.log(1.2) / 0.2) ** 2) / 2, abs=0.03)


def test_classical_methods_say_which_priors_they_leave_out():
    regional = {"regional_skew": 0.1, "regional_skew_mse": 0.1}
    model = bf.FloodModel(record(), peak=bf.Margin("logpearson3", **regional, quantile_priors={500: NORMAL}))
    by_likelihood, by_moments = (" ".join(model.fit(method, draws=20).warnings) for method in ("mle", "ema"))
    assert "peak_skew" in by_likelihood
    assert "peak_skew" not in by_moments
    assert all("500-year peak" in text for text in (by_likelihood, by_moments))
    assert not dataclasses.replace(model, peak="logpearson3").fit("ema", draws=20).warnings


def test_only_a_bayesian_fit_has_priors_to_change():
    with pytest.raises(bf.InputError, match="belongs to a Bayesian fit"):
        known_spread().fit("mle", draws=20).priors.sensitivity()


@pytest.mark.slow
def test_priors_are_reached_from_the_model_and_the_fit():
    model = bf.FloodModel(record(), peak="gumbel")
    assert model.priors.return_levels(100).equals(model.priors.return_levels(100))
    fit = model.fit(draws=400)
    assert fit.priors.sensitivity(100).equals(fit.priors.sensitivity(100))
    assert len(fit.priors.plot().lines) > len(model.priors.plot().lines)
    assert fit.with_estimate("mode").return_levels().equals(fit.with_estimate("mode").return_levels())


@pytest.mark.parametrize(("family", "said"), [("gev", True), ("genlogistic", True), ("gumbel", False)])
def test_a_printed_fit_states_the_sign_of_its_shape(family, said):
    fit = bf.FloodModel(record(), peak=family).fit("lmoments", draws=20)
    assert [
        ("xi > 0 is a heavy upper tail" in text) for text in (repr(fit), html.unescape(fit._repr_html_()))
    ] == [said] * 2
