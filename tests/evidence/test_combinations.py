"""Features that must not spoil one another."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood.inference.classical.resampling import simulate_records
from tests.evidence.records import PEAKS, record

VOLUMES = (PEAKS / 10 * stats.lognorm(0.2).rvs(30, random_state=2)).round(2)


@pytest.mark.parametrize("family", ["gamma", "pearson5", "loglogistic"])
def test_an_unused_prior_leaves_the_classical_band_alone(family):
    plain, with_prior = (
        bf.FloodModel(record(), peak=margin).fit("mle", draws=100).return_levels(100)
        for margin in (family, bf.Margin(family, shape=bf.Prior("lognormal", mu=1.5, sigma=1.0)))
    )
    for name in ("lower", "upper", "predictive"):
        assert with_prior[name].item() == pytest.approx(plain[name].item(), rel=0.02)


def test_a_two_parameter_weibulls_shape_has_its_exact_interval():
    # The estimate over the true shape has the same distribution whatever the truth.
    samples = stats.expon.rvs(size=(600, 10), random_state=0)
    ratios = [1 / stats.gumbel_l.fit(np.log(sample))[1] for sample in samples]
    model = bf.FloodModel(record(peaks=PEAKS[:10]), peak=bf.Margin("weibull3", loc=0))
    fit = model.fit("mle", draws=1000)
    shape = fit.parameters().loc["peak_shape"]
    expected = shape["estimate"] / np.quantile(ratios, [0.95, 0.05])
    assert [shape["lower"], shape["upper"]] == pytest.approx(expected, rel=0.1)
    assert fit.return_levels(1000)["predictive"].item() < 10 * PEAKS.max()


def test_simulated_dry_years_have_no_duration():
    dry = np.arange(30) % 3 == 0
    floods = record(peaks=np.where(dry, 0, PEAKS), duration=np.where(dry, 0, 24 * (5 + np.arange(30) % 7)))
    model = bf.FloodModel(
        dataclasses.replace(floods, duration_step=24.0),
        peak="lognormal",
        duration="lognormal",
        copula="independence",
    )
    p = {"peak_mu": 5, "peak_sigma": 0.3, "duration_mu": 5, "duration_sigma": 0.3, "zero_probability": 0.3}
    p = {name: np.full((1, 1), value) for name, value in p.items()}
    rows = simulate_records(model.spec.problems[0].classical(), p, 500, np.random.default_rng(0))
    assert rows.only([1]).dry.mean() == pytest.approx(0.3, abs=0.02)


def test_a_classical_copula_needs_years_in_common():
    early = np.arange(30) < 15
    table = {"peak": np.where(early, PEAKS, np.nan), "volume": np.where(early, np.nan, VOLUMES)}
    apart = bf.FloodModel(
        bf.read_floods({"year": range(1991, 2021), **table}), peak="gumbel", volume="gumbel"
    )
    with pytest.raises(bf.InputError, match="theta, because no year has both a peak and a volume"):
        apart.fit("mle")

    three = bf.FloodModel(
        record(volume=VOLUMES),
        peak="gumbel",
        volume="gumbel",
        duration=bf.Margin("lognormal", mu=3, sigma=0.3),
    )
    with pytest.raises(bf.InputError, match="rho13, because no year has both a peak and a duration"):
        three.fit("mle")
    for copula in ("frank", bf.Dependence("gaussian", rho13=0.1, rho23=0.2)):
        dataclasses.replace(three, copula=copula).fit("mle", draws=20)


def test_every_unused_prior_is_named():
    mean, sd = bf.Prior("normal", mu=2.0, sigma=0.1), bf.Prior("flat", lower=0.3)
    margin = bf.Margin("logpearson3", mean=mean, sd=sd, regional_skew=0.0, regional_skew_mse=0.1)
    warnings = bf.FloodModel(record(), peak=margin).fit("ema", draws=20).warnings
    assert "ema uses the record alone, not the priors on peak_mean, peak_sd." in warnings


def test_priors_without_a_record_keep_to_their_parameters_ranges():
    model = bf.FloodModel(
        peak=bf.Margin("gumbel", loc=200, scale=bf.Prior("normal", mu=80, sigma=80)),
        volume=bf.Margin("pearson3", mean=20, sd=5, skew=bf.Prior("normal", mu=2.5, sigma=0.2)),
        copula=bf.Dependence("gumbel", theta=bf.Prior("normal", mu=1.3, sigma=0.5)),
    )
    draws = model.fit(draws=2000).draws.components[0].values
    laws = {
        "peak_scale": stats.truncnorm(-1, np.inf, 80, 80),
        "volume_skew": stats.norm(2.5, 0.2),
        "copula_theta": stats.truncnorm(-0.6, np.inf, 1.3, 0.5),
    }
    for name, law in laws.items():
        assert stats.kstest(draws[name].ravel(), law.cdf).pvalue > 0.001
    with pytest.raises(bf.InputError, match=r"peak_scale: .* reaches outside"):
        bf.FloodModel(peak=bf.Margin("gumbel", loc=200, scale=bf.Prior("uniform", lower=-10, upper=90)))


@pytest.mark.parametrize("other", [1.0, bf.Prior("uniform", lower=0.999, upper=1.001)])
def test_one_types_factor_is_not_anothers(other):
    def model(loc, factor):
        return bf.FloodModel(peak=bf.Margin("gumbel", loc=loc, scale=50), peaking_factor=factor)

    doubled = bf.Prior("uniform", lower=1.99, upper=2.01)
    mixed = bf.MixedModel({"snow": model(2000, other), "rain": model(10, doubled)})
    found = mixed.fit(draws=40).return_levels(100)["estimate"].item()
    assert found == pytest.approx(stats.gumbel_r(2000, 50).isf(0.01), rel=2e-3)
    alike = bf.MixedModel({"snow": model(2000, doubled), "rain": model(10, doubled)})
    assert list(alike.sources[0].inputs) == ["peaking_factor"]


def test_weights_of_shapes_may_be_an_array():
    shapes = bf.ObservedShapes(([0, 1, 2],) * 2, ([0, 1, 0],) * 2, np.array([1.0, 3.0]))
    assert shapes.weights == (0.25, 0.75)


def test_priors_on_correlations_that_contradict_one_another_are_refused():
    def model(lower, upper):
        rho, margin = bf.Prior("uniform", lower=lower, upper=upper), bf.Margin("lognormal", mu=4, sigma=0.5)
        copula = bf.Dependence("gaussian", rho12=rho, rho13=rho, rho23=rho)
        return bf.FloodModel(peak=margin, volume=margin, duration=margin, copula=copula)

    assert model(0.3, 0.6).sources
    # Valid matrices fill pi^2/16 of the cube.
    with pytest.raises(bf.InputError, match=r"3[78]\.\d+% of the draws"):
        model(-1, 1)


def test_flood_types_with_different_dams_are_refused():
    def model(crest):
        lake = bf.Reservoir([100.0, 130.0], [0.0, 50.0])
        dam = bf.Dam(lake, crest=crest, spillway=bf.Weir(115.0, 40.0, 2.0))
        margin = bf.Margin("lognormal", mu=3, sigma=0.5)
        return bf.FloodModel(peak=margin, volume=margin, copula="independence", dam=dam)

    assert bf.MixedModel({"rain": model(120), "snow": model(120)}).dam.crest == 120
    with pytest.raises(bf.InputError, match="different dams"):
        bf.MixedModel({"rain": model(120), "snow": model(121)})


def test_a_profile_interval_says_what_it_leaves_out():
    floods = bf.synthetic_floods(bf.FloodModel(peak=bf.Margin("gumbel", loc=90, scale=30)), 30)
    model = bf.FloodModel(floods, peak="gumbel", peaking_factor=bf.Prior("uniform", lower=1.2, upper=1.8))
    fit = model.fit("mle", draws=40, progress=False)
    with pytest.warns(bf.BayesfloodWarning, match="leaves out the uncertainty of the peaking_factor"):
        fit.profile_levels(100)


@pytest.mark.parametrize("family", ["gumbel", "lognormal"])
@pytest.mark.parametrize("hidden", ["<250", ""])
def test_dry_years_behind_a_censored_peak_leave_the_volumes_band_alone(family, hidden):
    dry = np.arange(30) % 3 == 0
    peaks, volumes = np.where(dry, 0, PEAKS), np.where(dry, 0, VOLUMES)
    censored = [hidden if 0 < peak < 250 else peak for peak in peaks]
    # Independent of the peak, the volumes say the same whatever is known of it.
    whole, partial = (
        bf.FloodModel(record(peaks=own, volume=volumes), peak="gumbel", volume=family, copula="independence")
        for own in (peaks, [*censored[:15], *peaks[15:]])
    )
    expected, found = (m.fit("mle", draws=400).return_levels(100, "volume") for m in (whole, partial))
    for name in ("lower", "upper", "predictive"):
        assert found[name].item() == pytest.approx(expected[name].item(), rel=0.05)


def test_synthetic_dry_years_have_no_duration():
    dry = np.arange(30) % 3 == 0
    floods = record(peaks=np.where(dry, 0, PEAKS), duration=np.where(dry, 0, 24 * (5 + np.arange(30) % 7)))
    model = bf.FloodModel(floods, peak="lognormal", duration="lognormal", copula="independence")
    synthetic = bf.synthetic_floods(model.fit("mle", draws=20), 100)
    assert synthetic.duration_step == 24 and (synthetic["peak"] == 0).any()
    assert np.array_equal(synthetic["duration"] == 0, synthetic["peak"] == 0)


def test_coverage_of_a_trend_is_for_the_same_year_whether_or_not_it_is_named():
    truth, margin = bf.Margin("gumbel", loc=200, scale=80), bf.Margin("gumbel", trend="location")
    last, named = (
        bf.check_coverage(
            bf.FloodModel(record(), peak=margin, at=at),
            bf.FloodModel(peak=truth),
            records=2,
            methods="mle",
            draws=20,
        ).records["upper"]
        for at in (None, {"year": 2020})
    )
    assert named.tolist() == pytest.approx(last.tolist())


def test_labelled_types_are_censored_in_volume_and_mean_flow_alike():
    table = {"year": range(1991, 2021), "volume": VOLUMES, "type": ["rain", "snow"] * 15}
    floods = bf.read_floods(table, volume_days=1)
    volume, flow = (
        bf.MixedModel.from_labels(floods, **{name: "lognormal"}).fit("mle", draws=20).return_levels(2)
        for name in ("volume", "mean_flow")
    )
    assert flow["estimate"].item() * 0.0864 == pytest.approx(volume["estimate"].item(), rel=1e-3)


def test_types_labelled_by_their_peaks_need_a_peak():
    with pytest.raises(bf.InputError, match="largest peak, which the model lacks"):
        bf.MixedModel.from_labels(record(volume=VOLUMES, type=["rain", "snow"] * 15), volume="lognormal")


def test_types_with_different_windows_warn_of_their_combined_volume():
    def warnings(days):
        margin = bf.Margin("lognormal", mu=3, sigma=0.5)
        types = {"rain": 1, "snow": days}
        return bf.MixedModel(
            {k: bf.FloodModel(volume=margin, volume_days=d) for k, d in types.items()}
        ).warnings

    assert not warnings(1)
    assert "differ in their volume_days" in warnings(30)[0]


@pytest.mark.parametrize("dry_years", [0, 5])
@pytest.mark.parametrize("low_outliers", [None, 150])
def test_dry_years_as_low_outliers_are_a_doubt_in_a_joint_model(dry_years, low_outliers):
    wet = np.arange(30) >= dry_years
    floods = record(peaks=PEAKS * wet, volume=VOLUMES * wet)
    model = bf.FloodModel(floods, peak="lognormal", volume="lognormal", low_outliers=low_outliers)
    assert any("count as small floods" in w for w in model.warnings) == bool(dry_years and low_outliers)
