"""Joint return periods against textbook formulas, brute-force simulation and their own bounds."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesflood as bf
from bayesflood.copulas import copula
from bayesflood.core.draws import Component
from bayesflood.results.joint.comparing import compare_periods
from tests.joint import fits

FLOOD = {"peak": [180.0, 320.0], "volume": [22.0, 25.0]}
KINDS = ("peak", "volume", "or", "and", "kendall")
PAIRS = [
    *("independence", "gaussian", "student_t", "clayton", "frank", "gumbel", "joe", "a12", "bb1", "galambos"),
    *("husler_reiss", "t_ev", "plackett", "gumbel_90", "clayton_180", "joe_270"),
]


def aep(table, kind):
    return table["predictive_aep"].sel(kind=kind).to_numpy()


@pytest.mark.parametrize("kind", KINDS)
def test_the_four_numbers_are_those_of_the_textbook_formulas(kind):
    fit, p = fits.posterior(200)
    table = fit.joint.periods_of(FLOOD).sel(kind=kind)
    each = fits.chance(kind, *map(np.array, FLOOD.values()), p)
    assert_allclose([table["upper"], table["estimate"], table["lower"]], 1 / fits.band(each), rtol=1e-8)
    assert_allclose(table["predictive"], 1 / each.mean(axis=0), rtol=1e-8)
    assert_allclose(table["predictive_aep"], each.mean(axis=0), rtol=1e-8)


def test_a_classical_estimate_is_the_point_and_not_the_median():
    fit, _ = fits.posterior(50, point=fits.TRUTH)
    table = fit.joint.periods_of(FLOOD)
    for kind in KINDS:
        assert_allclose(table["estimate"].sel(kind=kind), 1 / fits.chance(kind, *FLOOD.values()), rtol=1e-8)
    assert table.attrs["band"] == "confidence"


def test_thinned_kendall_periods_stay_near_those_of_every_draw_and_say_so():
    fit, p = fits.posterior(4000)
    table = fit.joint.periods_of(FLOOD, "kendall").sel(kind="kendall")
    each = fits.chance("kendall", *map(np.array, FLOOD.values()), p)
    assert_allclose([table["upper"], table["estimate"], table["lower"]], 1 / fits.band(each), rtol=0.03)
    assert_allclose(table["predictive_aep"], each.mean(axis=0), rtol=0.005)
    assert (table.attrs["draws"], table.attrs["kendall_draws"]) == (4000, 1010)


def test_components_count_by_weight_and_not_by_their_number_of_draws():
    model = bf.FloodModel(fits.record(), peak="gev", volume="gev", copula=["gumbel", "independence"])
    first, second = Component(fits.scattered(30), weight=0.8), Component(fits.scattered(90, 1), None, 1, 0.2)
    table = fits.with_draws(model, first, second).joint.periods_of(FLOOD)
    flood, independent = list(map(np.array, FLOOD.values())), second.columns() | {"copula_theta": 1.0}
    for kind in KINDS[2:]:
        means = [fits.chance(kind, *flood, p).mean(axis=0) for p in (first.columns(), independent)]
        assert_allclose(
            aep(table, kind), 0.8 * means[0] + 0.2 * means[1], rtol=2e-3 if kind == "kendall" else 1e-8
        )


@pytest.mark.parametrize(("family", "seed"), list(zip(PAIRS, itertools.count())))
def test_periods_keep_their_order_and_the_frechet_bounds(family, seed):
    rng, law = np.random.default_rng(seed), copula(family)
    tau = rng.uniform(0.35, 0.85) * (-1 if family.endswith(("90", "270")) or family == "frank" else 1)
    fit = fits.given(bf.Dependence(family, {name: float(x) for name, x in law.from_tau(tau).items()}))
    flood = {name: fits.margin(name, fits.TRUTH).isf(10 ** rng.uniform(-5, -0.1, 8)) for name in FLOOD}
    table = fit.joint.periods_of(flood)
    first, second, either, both, kendall = (aep(table, kind) for kind in KINDS)
    chain = [np.maximum(first + second - 1, 0), both, np.minimum(first, second), np.maximum(first, second)]
    for smaller, larger in [
        *itertools.pairwise([*chain, either, first + second]),
        (both, kendall),
        (kendall, either),
    ]:
        assert np.all(smaller <= larger * (1 + 1e-6))
    assert_allclose(either + both, first + second, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dependence",
    [
        bf.Dependence("a12", theta=1.5),
        bf.Dependence("frank", theta=4.0),
        bf.Dependence("gaussian", rho12=0.5, rho13=-0.3, rho23=0.5),
        bf.Dependence("vine", pairs=("gumbel", "frank", "gumbel"), theta12=1.5, theta13=-4.0, theta23=1.6),
    ],
    ids=lambda dependence: dependence.family,
)
def test_three_variables_agree_with_simulation_and_keep_their_order(dependence):
    joint = fits.given(dependence, duration=True).joint
    flood = {"peak": 150.0, "volume": 15.0, "duration": 100.0}
    table, sample = joint.periods_of(flood, ("or", "and", "kendall")), joint.simulate(60_000)
    exceeds = sample[list(flood)] > list(flood.values())
    assert_allclose(aep(table, "or"), exceeds.any(axis=1).mean(), rtol=0.02)
    assert_allclose(aep(table, "and"), exceeds.all(axis=1).mean(), rtol=0.06)
    assert aep(table, "and") < aep(table, "kendall") < aep(table, "or")
    for pair in itertools.combinations(flood, 2):
        own = joint.periods_of({name: flood[name] for name in pair}, ("or", "and"))
        assert_allclose(aep(own, "and"), exceeds[list(pair)].all(axis=1).mean(), rtol=0.06)
        assert aep(table, "and") < aep(own, "and") < aep(own, pair[0]) < aep(own, "or") < aep(table, "or")


def test_slow_kendall_periods_are_left_out_unless_asked_for():
    joint = fits.given(bf.Dependence("gaussian", rho12=0.5, rho13=0.1, rho23=0.5), duration=True).joint
    assert list(joint.periods(100)["kind"]) == ["or", "and"]
    assert list(joint.periods(100, ("peak", "duration"))["kind"]) == ["or", "and", "kendall"]


def test_far_tails_keep_their_digits():
    table = fits.given(bf.Dependence("independence")).joint.periods(1e12)["estimate"]
    assert_allclose(table.sel(kind=["or", "and"]).squeeze(), [5e11, 1e24], rtol=1e-9)


@pytest.mark.parametrize(("theta", "ratio"), [(1.0, 100.0), (200.0, 1.0)])
def test_the_ends_of_a_family_are_independence_and_one_variable(theta, ratio):
    table = fits.given(bf.Dependence("gumbel", theta=theta)).joint.periods(100)
    assert_allclose(table["estimate"].sel(kind="and"), 100 * ratio, rtol=0.005)


@pytest.mark.parametrize("dependence", [None, bf.Dependence("gaussian", rho=0.5)], ids=["gumbel", "gaussian"])
def test_a_flood_beyond_an_upper_bound_never_comes(dependence):
    fit = fits.given(dependence, peak=bf.Margin("gev", loc=100, scale=40, xi=-0.2))
    table = fit.joint.periods_of({"peak": 301.0, "volume": 20.0})["estimate"].squeeze()
    assert np.isinf(table.sel(kind=["peak", "and"])).all()
    assert_allclose(table.sel(kind="or"), table.sel(kind="volume"))


def test_a_zero_is_always_exceeded_in_three_variables():
    joint = fits.given(bf.Dependence("gaussian", rho12=0.5, rho13=-0.3, rho23=0.4), duration=True).joint
    table = joint.periods_of({"peak": 200, "volume": 20, "duration": 0})
    assert_allclose(aep(table, "or"), 1)
    assert_allclose(aep(table, "and"), aep(joint.periods_of({"peak": 200, "volume": 20}), "and"), rtol=1e-6)


def test_draws_that_define_no_flood_are_not_dropped_quietly():
    scales = {"peak_scale": np.array([[40.0, -5.0, 30.0]])}
    joint = fits.with_draws(fits.given_model(), Component(fits.scattered(3) | scales)).joint
    with pytest.raises(bf.FitError, match="define no flood"):
        joint.periods_of(FLOOD)


def test_values_are_at_the_dam_and_in_any_unit():
    fit = fits.given(peaking_factor=1.5, gauge_to_dam_factor=2.0)
    table = fit.joint.periods_of({"peak": f"{3 * 180 / 0.3048**3} cfs", "volume": "44e6 m3"})
    for kind in KINDS:
        assert_allclose(aep(table, kind), fits.chance(kind, 180.0, 22.0), rtol=1e-8)
    levels = fit.return_levels(100)["estimate"].squeeze().to_series()
    assert_allclose(fit.joint.periods_of(levels)["estimate"][2:], fit.joint.periods(100)["estimate"])


def test_a_factor_that_varies_by_flood_is_integrated_out():
    factor = bf.Prior("uniform", lower=1.0, upper=2.0, per="flood")
    joint = fits.with_draws(fits.given_model(peaking_factor=factor), Component({})).joint
    table = joint.periods_of({"peak": 400.0, "volume": 25.0})
    for kind in ("peak", "or", "and"):
        expected = integrate.quad(lambda f, kind=kind: fits.chance(kind, 400 / f, 25.0), 1, 2)[0]
        assert_allclose(aep(table, kind), expected, rtol=1e-3)
    diagonal = joint.periods(100)["predictive_aep"]
    assert_allclose(diagonal.sum(), 0.02, rtol=1e-5)
    assert diagonal.sel(kind="and") < aep(fits.given().joint.periods(100), "and")
    with pytest.raises(bf.InputError, match="one copula at the dam"):
        joint.periods(100, kinds="kendall")


def test_types_of_flood_add_their_chances():
    model = bf.MixedModel({"rain": fits.given_model(), "snow": fits.given_model(gauge_to_dam_factor=1.2)})
    table = model.fit(progress=False).joint.periods_of({"peak": 240.0, "volume": 24.0})
    for kind in ("peak", "or", "and"):
        none = (1 - fits.chance(kind, 240.0, 24.0)) * (1 - fits.chance(kind, 200.0, 20.0))
        assert_allclose(aep(table, kind), 1 - none, rtol=1e-8)
    sample = model.fit(progress=False).joint.simulate(20_000)
    assert_allclose(((sample["peak"] > 240) | (sample["volume"] > 24)).mean(), aep(table, "or"), rtol=0.06)


@pytest.fixture(scope="module")
def dry():
    model = bf.FloodModel(fits.record(dry=10), peak="gev", volume="gev", copula="gumbel")
    values = {name: np.full((1, 1), x) for name, x in (fits.TRUTH | {"zero_probability": 0.25}).items()}
    return fits.with_draws(model, Component(values))


def test_dry_years_make_floods_rarer(dry):
    table = dry.joint.periods_of(FLOOD)
    for kind in KINDS:
        assert_allclose(aep(table, kind), 0.75 * fits.chance(kind, *FLOOD.values()), rtol=1e-8)
    levels = dry.return_levels(50)["estimate"].squeeze().to_series()
    assert_allclose(dry.joint.periods(50)["estimate"], dry.joint.periods_of(levels)["estimate"][2:])
    assert np.isnan(dry.joint.univariate_equivalent(1.2, kinds="or")["estimate"]).all()


def test_dry_years_count_as_below_any_value(dry):
    sample = dry.joint.simulate(100_000)
    for how, meets in (("below", sample["volume"] <= 14), ("above", sample["volume"] > 14)):
        table = dry.joint.conditional_periods("peak", 130, **{how: {"volume": 14}})
        assert_allclose(table["predictive_aep"], (sample["peak"][meets] > 130).mean(), rtol=0.03)


def test_a_trend_is_read_at_its_year_and_followed_over_a_life():
    model = bf.FloodModel(
        fits.record(), peak=bf.Margin("gev", trend="location"), volume="gev", copula="gumbel"
    )
    values = {name: np.full((1, 1), x) for name, x in (fits.TRUTH | {"peak_location_trend": 0.8}).items()}
    fit, flood = fits.with_draws(model, Component(values)), {"peak": 320.0, "volume": 30.0}

    def expected(year):
        return fits.chance("and", *flood.values(), fits.TRUTH | {"peak_loc": 100 + 0.8 * (year - 2000.5)})

    assert_allclose(aep(fit.joint.periods_of(flood), "and"), expected(2020))
    assert_allclose(aep(fit.at(year=2060).joint.periods_of(flood), "and"), expected(2060))
    life = fit.joint.design_life([1, 30], flood)["estimate"].sel(kind="and")
    assert_allclose(life, [expected(2020), 1 - np.prod(1 - expected(np.arange(2020, 2050)))])


def test_the_risk_over_a_life_is_averaged_after_compounding():
    fit, p = fits.posterior(200)
    table = fit.joint.design_life(50, {"peak": 320, "volume": 30}, "kendall").sel(kind="kendall").squeeze()
    each = 1 - (1 - fits.chance("kendall", 320.0, 30.0, p)[:, 0]) ** 50
    assert_allclose([table["lower"], table["estimate"], table["upper"]], fits.band(each), rtol=1e-8)
    assert_allclose(table["predictive"], each.mean(), rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS[2:])
def test_the_univariate_equivalent_inverts_the_joint_period(kind):
    fit, _ = fits.posterior(60, point=fits.TRUTH)
    table = fit.joint.univariate_equivalent([5, 200], kinds=kind).squeeze("kind")
    for number, back in (("estimate", "estimate"), ("predictive", "predictive")):
        assert_allclose(fit.joint.periods(table[number], kinds=kind)[back].squeeze(), [5, 200], rtol=1e-5)
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))


def test_kendall_against_or_is_the_kendall_function():
    fit, p = fits.posterior(110)
    table, t = fit.joint.kendall_against_or([2, 100]), np.array([0.5, 0.99])
    each = 1 - t + t * np.log(t) / p["copula_theta"]
    assert_allclose([table["upper"], table["estimate"], table["lower"]], 1 / fits.band(each), rtol=1e-8)


def test_conditions_in_two_variables_follow_their_formulas():
    fit, p = fits.posterior(100)
    u, v, theta = fits.margin("peak", p).cdf(250), fits.margin("volume", p).cdf(20), p["copula_theta"]
    slope = (fits.gumbel_cdf(u, v + 1e-7, theta) - fits.gumbel_cdf(u, v - 1e-7, theta)) / 2e-7
    expected = {
        "below": 1 - fits.gumbel_cdf(u, v, theta) / v,
        "above": fits.chance("and", 250.0, 20.0, p) / (1 - v),
        "equal": 1 - slope,
    }
    for how, each in expected.items():
        table = fit.joint.conditional_periods("peak", 250, **{how: {"volume": 20}}).squeeze()
        assert_allclose(table["predictive"], 1 / each.mean(), rtol=1e-5)
        assert_allclose([table["upper"], table["lower"]], 1 / fits.band(each[:, 0])[::2], rtol=1e-5)


def test_conditional_periods_and_floods_in_three_variables_follow_the_normal_regression():
    rho = np.array([[1, 0.6, -0.2], [0.6, 1, 0.4], [-0.2, 0.4, 1]])
    joint = fits.given(bf.Dependence("gaussian", rho12=0.6, rho13=-0.2, rho23=0.4), duration=True).joint
    held = {"volume": 20.0, "duration": 70.0}
    scores = [stats.norm.ppf(fits.margin("volume", fits.TRUTH).cdf(20)), (np.log(70) - 4.5) / 0.4]
    slopes = np.linalg.solve(rho[1:, 1:], rho[0, 1:])
    score = stats.norm(slopes @ scores, np.sqrt(1 - slopes @ rho[0, 1:]))

    def cdf(peak):
        return score.cdf(stats.norm.ppf(fits.margin("peak", fits.TRUTH).cdf(peak)))

    assert_allclose(joint.conditional_periods("peak", 260, equal=held)["predictive_aep"], 1 - cdf(260))
    assert stats.kstest(joint.simulate(4000, held)["peak"], cdf).pvalue > 0.01
    sample = joint.simulate(40_000, {"duration": 70.0})
    table = joint.conditional_periods("peak", 150, equal={"duration": 70}, above={"volume": 12})
    assert_allclose(table["predictive_aep"], (sample.query("volume > 12")["peak"] > 150).mean(), rtol=0.03)


def test_draws_that_rule_a_condition_out_are_counted():
    xi = bf.Prior("uniform", lower=-0.4, upper=0.0)
    joint = fits.given(volume=bf.Margin("gev", loc=10, scale=4, xi=xi)).joint
    with pytest.warns(bf.BayesfloodWarning, match=r"(4[89]|5[01])\.\d+% of the draws allow no flood"):
        table = joint.conditional_periods("peak", 300, above={"volume": 30})
    assert np.isfinite(table.to_dataarray()).all()
    bounded = fits.given(volume=bf.Margin("gev", loc=10, scale=4, xi=-0.4)).joint
    with pytest.raises(bf.InputError, match="No flood of this fit"):
        bounded.conditional_periods("peak", 300, equal={"volume": 30})
    with pytest.raises(bf.InputError, match="No flood of this fit"):
        bounded.simulate(10, {"volume": 30})


def test_simulation_is_predictive_and_seeded():
    fit, p = fits.posterior(50)
    sample = fit.joint.simulate(60_000)
    both = ((sample["peak"] > 180) & (sample["volume"] > 18)).mean()
    assert_allclose(both, fits.chance("and", 180.0, 18.0, p).mean(), rtol=0.03)
    assert fit.joint.simulate(5).equals(fit.joint.simulate(5))
    assert not fit.joint.simulate(5).equals(fit.joint.simulate(5, seed=2))


def test_impossible_triples_are_counted_as_the_lognormal_formula_says():
    margins = {"peak": (4.0, 0.5), "volume": (2.0, 0.6), "duration": (4.5, 0.4)}
    model = bf.FloodModel(
        **{name: bf.Margin("lognormal", mu=mu, sigma=sigma) for name, (mu, sigma) in margins.items()},
        copula="independence",
    )
    joint = model.fit(progress=False).joint
    expected = stats.norm.sf(np.log(0.0036), 2.0 - 4.0 - 4.5, np.sqrt(0.5**2 + 0.6**2 + 0.4**2))
    assert_allclose(joint.impossible_floods()["predictive"], [expected, 0], rtol=0.01)
    assert_allclose(joint.simulate(40_000)["impossible"].mean(), expected, rtol=0.04)


@pytest.mark.parametrize("peaking", [1.0, 1.5])
def test_a_window_that_holds_more_than_the_recorded_peak_can_deliver_is_impossible(peaking):
    sample = fits.given(volume_days=1.25, peaking_factor=peaking).joint.simulate(500, {"volume": 10})
    assert sample["impossible"].equals(sample["peak"] / peaking * 30 * 0.0036 < 10)
    assert 0.1 < sample["impossible"].mean() < 0.9


def test_fits_are_compared_along_a_dimension():
    named = {"gumbel": fits.given(), "frank": fits.given(bf.Dependence("frank", theta=5.7))}
    table = compare_periods(named, 100)["estimate"].sel(kind="and").squeeze().to_series()
    assert table["frank"] > 5 * table["gumbel"]
    table = compare_periods(named, flood=FLOOD)
    assert_allclose(aep(table.sel(fit="gumbel"), "or"), fits.chance("or", *FLOOD.values()))


def test_return_period_and_probability_are_separate_named_columns():
    table = fits.given().joint.periods([10, 100]).to_dataframe().reset_index()
    assert_allclose(table["aep"], 1 / table["return_period"])
    assert_allclose(table["predictive_aep"], 1 / table["predictive"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda j: j.periods(0.01), "give 1/p"),
        (lambda j: j.periods(100, "peak"), "two or three"),
        (lambda j: j.periods(100, kinds="kendal"), "Did you mean 'kendall'"),
        (lambda j: j.periods(100, draws=2.5), "whole number"),
        (lambda j: j.periods_of({"peek": 1, "volume": 2}), "Did you mean 'peak'"),
        (lambda j: j.periods_of({"peak": [1, 2], "volume": [1, 2, 3]}), "differ in number"),
        (lambda j: j.periods_of({"peak": -1, "volume": 2}), "never negative"),
        (lambda j: j.periods_of({"peak": np.nan, "volume": 2}), "finite number"),
        (lambda j: j.periods_of([300, 20]), "values by variable"),
        (lambda j: j.conditional_periods("peak", 200), "A condition names"),
        (lambda j: j.conditional_periods("peak", below={"volume": 1}, above={"volume": 2}), "each once"),
        (lambda j: j.isolines(ratios=(5, 2)), "least and the greatest"),
        (lambda j: j.hable_limits(), "Give ratios"),
        (lambda j: j.simulate(5, {"peak": 1, "volume": 2}), "Leave at least one"),
        (lambda j: j.design_life(0, {"peak": 1, "volume": 2}), "whole number"),
        (lambda j: bf.FloodModel(peak=bf.Margin("gev", **fits.PEAK)).fit().joint, "only peak"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(call, words):
    with pytest.raises(bf.InputError, match=words):
        call(fits.given().joint)
