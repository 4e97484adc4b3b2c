"""The classical methods of Model.fit."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

import bayesflood as bf
from bayesflood.copulas import COPULAS, copula
from bayesflood.inference.classical.bootstrap import Bootstrap
from bayesflood.inference.classical.methods import fitter_for
from bayesflood.inference.classical.resampling import simulate_records
from bayesflood.marginals import MARGINALS
from tests.fitting.sample import FITS, TABLE, VARIABLES, record, sample
from tests.marginals.oracle import MIXTURES

PEAKS, VOLUMES = (TABLE[name].to_numpy(dtype=float) for name in ("peak", "volume"))
GRINGORTEN = (stats.rankdata(PEAKS) - 0.44) / 45.12


def fit(method, floods=None, draws=20, options=None, **parts):
    model = bf.FloodModel(
        floods or sample(), **(parts or {"peak": "gev", "volume": "gamma", "copula": "gumbel"})
    )
    return model.fit(method, draws=draws, progress=False, **(options or {}))


def point(fitted):
    return fitted.draws.components[0].point


def test_each_method_changes_the_result():
    methods = ("mle", "ifm", "moments", "lmoments", "least_squares")
    floods = [fit(method).return_levels(100, "peak")["estimate"].item() for method in methods]
    assert np.diff(np.sort(floods)).min() > 10


def test_each_copula_method_changes_the_copula_and_not_the_margins():
    methods = ("likelihood", "mpl", "itau", "irho", "least_squares")
    points = {method: point(fit("ifm", options={"copula_method": method})) for method in methods}
    for method in ("mpl", "itau", "irho"):
        expected = FITS["copulas_peak_volume"]["gumbel"][method]["theta"]
        assert points[method]["copula_theta"] == pytest.approx(expected, rel=1e-5)
    assert np.diff(np.sort([p["copula_theta"] for p in points.values()])).min() > 1e-3
    assert len({p["peak_xi"] for p in points.values()}) == 1


def test_moments_match_the_sample():
    p = point(fit("moments", peak="gev"))
    found = stats.genextreme.stats(-p["peak_xi"], p["peak_loc"], p["peak_scale"], "mvs")
    np.testing.assert_allclose(found, [PEAKS.mean(), PEAKS.var(ddof=1), stats.skew(PEAKS, bias=False)], 1e-6)


def test_least_squares_against_scipy():
    p = point(fit("least_squares"))
    margin = optimize.least_squares(
        lambda q: stats.genextreme.cdf(PEAKS, *q) - GRINGORTEN, [-0.2, 450, 100], xtol=1e-14, ftol=1e-14
    ).x
    np.testing.assert_allclose([-p["peak_xi"], p["peak_loc"], p["peak_scale"]], margin, rtol=1e-4)
    x = -stats.genextreme.logcdf(PEAKS, *margin)
    y = -stats.gamma.logcdf(VOLUMES, p["volume_shape"], scale=p["volume_scale"])
    empirical = (((PEAKS[:, None] >= PEAKS) & (VOLUMES[:, None] >= VOLUMES)).sum(axis=1) - 0.44) / 45.12
    theta = optimize.least_squares(
        lambda t: np.exp(-((x**t + y**t) ** (1 / t))) - empirical, 2.0, ftol=1e-14
    ).x
    assert p["copula_theta"] == pytest.approx(theta.item(), rel=1e-3)


def test_two_stage_likelihood_against_scipy():
    p = point(fit("ifm", peak="lognormal", volume="lognormal", copula="gaussian"))
    z = stats.zscore(np.log([PEAKS, VOLUMES]), axis=1)
    assert p["copula_rho"] == pytest.approx(np.mean(z[0] * z[1]), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", MARGINALS)
def test_every_marginal_fits_by_every_method(family):
    methods = ["mle", "least_squares", "lmoments", "moments"][: 2 if family in MIXTURES else 4]
    table = bf.compare_marginals(sample(), "peak", family, methods, replicates=4).loc[family]
    assert table["100-year"].between(800, 4500).all()
    assert table["anderson_darling_p"].notna().all()
    assert table["log_likelihood"].idxmax() == "mle"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "family"),
    [(2, name) for name in COPULAS if name not in ("vine", "independence")]
    + [(3, name) for name in ("gaussian", "clayton", "frank", "gumbel", "joe", "a12", "vine")],
)
def test_every_copula_fits_with_a_band(size, family):
    for method in ("mle", "lmoments", "least_squares")[: 2 if family == "vine" else 3]:
        table = fit(method, copula=family, **dict.fromkeys(VARIABLES[:size], "lognormal")).parameters()
        own = table[table.index.str.startswith("copula")]
        assert len(own) and np.isfinite(own).all(axis=None) and (own["lower"] < own["upper"]).all()


def test_refits_at_a_cap_are_kept():
    """The sample's skew is 1.86, so many refits end where the cap meets the limit set by the data."""
    problem = bf.FloodModel(sample(), peak="pearson3").spec.problems[0].classical()
    fitter = fitter_for("mle", problem)
    p = fitter(problem, problem.evidence.rows, None).parameters
    refits, sound = fitter(problem, simulate_records(problem, p, 30, np.random.default_rng(0)), p)
    assert sound.all() and (refits["peak_skew"] > 1.98).sum() > 5


def test_a_hard_record_does_not_give_an_absurd_flood():
    """Large numbers and a small spread send an unguided optimiser astray."""
    peaks = 1e6 + 1e3 * stats.genextreme.rvs(-0.1, size=40, random_state=4)
    guided = stats.genextreme.fit((peaks - 1e6) / 1e3, -0.1)
    found = fit("mle", record(peak=peaks), peak="gev").return_levels(100)["estimate"].item()
    assert (found - 1e6) / 1e3 == pytest.approx(stats.genextreme.isf(0.01, *guided), rel=1e-3)


@pytest.mark.parametrize("method", ["mpl", "itau", "irho", "least_squares", "likelihood"])
def test_negative_dependence_inside_resamples_too(method):
    opposed, options = sample(volume=1e4 / VOLUMES), {"copula_method": method}
    parts = {"peak": "lognormal", "volume": "lognormal"}
    assert point(fit("ifm", opposed, options=options, copula="frank", **parts))["copula_theta"] < -2
    gumbel = fit("ifm", opposed, options=options, copula="gumbel", **parts)
    assert point(gumbel)["copula_theta"] == pytest.approx(1, abs=1e-3)
    assert gumbel.estimation.details["failed_refits"] == 0
    assert gumbel.draws.components[0].values["copula_theta"].max() > 1.03
    assert any("tau of peak and volume is -0.46" in warning for warning in gumbel.warnings)


@pytest.mark.parametrize("method", ["moments", "lmoments", "least_squares"])
def test_the_same_floods_in_any_unit(method):
    small, large = (
        fit(method, sample(peak=PEAKS * factor), peak="gev").return_levels(100).to_dataarray("number")
        for factor in (1, 35.3)
    )
    np.testing.assert_allclose(large, 35.3 * small, rtol=2e-3)


def test_zero_and_missing_are_different_things():
    dry, gaps = np.arange(45) < 5, np.arange(45) >= 38
    floods = sample(
        peak=np.where(dry, 0, PEAKS),
        volume=np.where(gaps, -np.inf, np.where(dry, 0, VOLUMES)),
        upper={"volume": np.where(gaps, np.inf, np.where(dry, 0, VOLUMES))},
    )
    fitted = fit("moments", floods, peak="normal", volume="normal", copula="gaussian")
    p, tau = point(fitted), stats.kendalltau(PEAKS[5:38], VOLUMES[5:38]).statistic
    assert (p["zero_probability"], p["peak_mu"], p["volume_mu"], p["copula_rho"]) == pytest.approx(
        (5 / 45, PEAKS[5:].mean(), VOLUMES[5:38].mean(), np.sin(np.pi / 2 * tau))
    )
    assert any("leaves out 7 years" in warning for warning in fitted.warnings)


def test_whole_day_durations_are_taken_as_written():
    hours = 24 * np.maximum(np.round(TABLE["duration"] / 5), 1)
    floods = sample(duration=hours, duration_step=24.0)
    fitted = fit("moments", floods, peak="gev", volume="gamma", duration="normal")
    assert point(fitted)["duration_mu"] == pytest.approx(hours.mean())


REFUSED = {
    "perception thresholds": (sample(thresholds=(bf.Threshold(1900, 1970, 2000.0),)), {}),
    "censored low outliers": (sample(), {"low_outliers": 400}),
    "range or a bound .1976": (sample(upper={"peak": PEAKS + 50 * (np.arange(45) == 0)}), {}),
    "a trend": (sample(), {"peak": bf.Margin("gev", trend="location")}),
    "measurement errors": (dataclasses.replace(sample(), errors=np.full(45, 0.1)), {}),
}


@pytest.mark.parametrize("obstacle", REFUSED)
def test_what_a_method_cannot_use_is_refused(obstacle):
    floods, parts = REFUSED[obstacle]
    parts = {"peak": "gev", "volume": "gamma"} | parts
    for method in ("moments", "lmoments", "least_squares"):
        with pytest.raises(bf.InputError, match=f"{method} cannot take.*{obstacle}"):
            fit(method, floods, **parts)
    with pytest.raises(bf.InputError, match=f"itau cannot take.*{obstacle}"):
        fit("mle", floods, options={"copula_method": "itau"}, **parts)


@pytest.mark.parametrize(
    ("method", "copula_method"),
    [
        *((method, None) for method in ("mle", "ema", "moments", "lmoments", "least_squares")),
        *(("ifm", way) for way in ("mpl", "itau", "irho")),
    ],
)
def test_the_default_copula_takes_every_method(method, copula_method):
    p = point(fit(method, options={"copula_method": copula_method}, peak="logpearson3", volume="logpearson3"))
    tau = 1 - 2 / (p["copula_delta"] * (p["copula_theta"] + 2))
    assert tau == pytest.approx(stats.kendalltau(PEAKS, VOLUMES).statistic, abs=0.07)


def test_impossible_requests_are_refused():
    with pytest.raises(bf.InputError, match="Free the fixed"):
        fit("lmoments", peak=bf.Margin("gev", xi=0.1))
    with pytest.raises(bf.InputError, match="cannot settle the student_t"):
        free = bf.Dependence("student_t", df=bf.Prior("uniform", lower=2, upper=9))
        fit("ifm", options={"copula_method": "itau"}, peak="gev", volume="gev", copula=free)
    with pytest.raises(bf.InputError, match="Did you mean 'itau'"):
        fit("ifm", options={"copula_method": "tau"})
    with pytest.raises(bf.InputError, match="belongs to the classical"):
        fit("bayes", options={"copula_method": "itau"})


def test_unused_priors_are_named():
    margin = bf.Margin("gev", xi=bf.Prior("normal", mu=0, sigma=0.1))
    assert any("not the priors on peak_xi" in warning for warning in fit("lmoments", peak=margin).warnings)


def test_a_flood_outside_a_matched_margin_is_reported_and_spares_the_copula():
    fitted = fit(
        "lmoments", options={"copula_method": "likelihood"}, peak="pearson3", volume="gamma", copula="gumbel"
    )
    assert 1.5 < point(fitted)["copula_theta"] < 2.5
    assert any("impossible" in warning for warning in fitted.warnings)


def test_a_spike_of_the_joint_likelihood_is_no_estimate():
    """Both upper ends can close in on the largest flood, where the Gumbel copula's density is infinite."""

    def floods(xi):
        u = copula("gumbel").sample({"theta": 3.0}, 25, rng=2)
        assert u[:, 0].argmax() == u[:, 1].argmax()
        return record(
            **{v: stats.genextreme.ppf(x, -xi, 100, 20) for v, x in zip(VARIABLES, u.T, strict=False)}
        )

    with pytest.raises(bf.FitError, match="no estimate"):
        fit("mle", floods(-0.8), peak="gev", volume="gev")
    interior = fit("mle", floods(-0.1), peak="gev", volume="gev")
    assert interior.return_levels(1e4, "peak")["estimate"].item() > 1.05 * floods(-0.1)["peak"].max()


@pytest.mark.parametrize(("one_in", "warned"), [(1000, False), (20, True)])
def test_failed_refits_are_counted_and_warned_of_when_they_could_move_the_band(one_in, warned):
    problem = bf.FloodModel(sample(), peak="gumbel").spec.problems[0].classical()
    fitter = fitter_for("lmoments", problem)

    def failing(problem, rows, near):
        found = fitter(problem, rows, near)
        return found._replace(sound=found.sound & (np.arange(len(found.sound)) % one_in != 7))

    estimation = Bootstrap(problem, failing, "lmoments", 1, 1000).estimate(1)
    assert estimation.details["failed_refits"] >= 1000 / one_in
    assert [warning.code for warning in estimation.warnings] == ["failed-refits"] * warned
