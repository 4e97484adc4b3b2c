"""Lists of families: leave-one-out prediction, weights, and the averaged results."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

import bayesflood as bf
from bayesflood.core.draws import Component
from bayesflood.inference.classical.methods import FITTERS
from bayesflood.inference.selection import averaging
from bayesflood.inference.selection.leave_one_out import leave_one_out
from tests.fitting.sample import FITS, TABLE, record, sample
from tests.paths import EXACT, JOHNS_CREEK

PEAKS = TABLE["peak"].to_numpy(dtype=float)
WIDE = bf.Prior("uniform", lower=-1e4, upper=1e4)


def test_leave_one_out_of_a_normal_mean():
    problem = bf.FloodModel(sample(), peak=bf.Margin("normal", mu=WIDE, sigma=290)).spec.problems[0]
    posterior = np.random.default_rng(0).normal(PEAKS.mean(), 290 / np.sqrt(45), (4, 1000))
    loo = leave_one_out(problem, Component({"peak_mu": posterior}), 1)
    exact = stats.norm.logpdf(PEAKS, (PEAKS.sum() - PEAKS) / 44, 290 * np.sqrt(45 / 44))
    np.testing.assert_allclose(loo.log_density, exact, atol=0.04)


def test_an_extreme_that_sets_the_bound_is_not_flattered():
    """An exponential with an unknown start. Reweighting alone gives the smallest value far too much."""
    x = np.r_[490.0, 500 + 100 * stats.expon.ppf(np.arange(19) / 20)]
    problem = bf.FloodModel(
        record(peak=x), peak=bf.Margin("genpareto", loc=WIDE, scale=100, xi=0)
    ).spec.problems[0]
    posterior = 490 - np.random.default_rng(0).exponential(100 / 20, (4, 1000))
    loo = leave_one_out(problem, Component({"peak_loc": posterior}), 1)
    assert loo.log_density[0] == pytest.approx(np.log(19 / 20 / 100) - 19 * 10 / 100, abs=0.2)


def test_stacking_weights_against_a_grid():
    x = np.random.default_rng(0).normal(np.where(np.arange(200) < 60, -2, 1))
    logs, count = stats.norm.logpdf(x, np.array([[-2], [1], [9]])), 1.0 + np.arange(200) % 3
    grid = np.linspace(0, 1, 2001)[1:-1, None]
    best = grid[np.argmax(np.log(grid * np.exp(logs[0]) + (1 - grid) * np.exp(logs[1])) @ count), 0]
    np.testing.assert_allclose(averaging.stacking_weights(logs, count), [best, 1 - best, 0], atol=1e-3)


@pytest.mark.parametrize("errors", [0.0, 1.0, 1.5, 4.0])
def test_a_family_that_trails_keeps_the_chance_that_it_leads(errors):
    """With a standard error far above 1, the weight is the normal probability of a lead."""
    gaps = 2 * stats.norm.ppf((np.arange(400) + 0.5) / 400) - errors * 2 / 20
    weights = averaging.bootstrap_weights(np.array([0 * gaps, gaps]), np.ones(400), np.random.default_rng(0))
    assert weights[1] == pytest.approx(stats.norm.sf(errors), abs=0.015)


def test_stated_weights_hold_for_their_part_and_the_record_settles_the_rest(tmp_path):
    def weights(peak):
        model = bf.FloodModel(sample(), peak=peak, volume=["gamma", "lognormal"], copula="independence")
        model.fit("mle", draws=20, progress=False).save(tmp_path / "fit.nc")
        return {c.source: c.weight for c in bf.load(tmp_path / "fit.nc").draws.components}

    volumes = weights("gev")
    expected = {2 * i + j: share * volumes[j] for i, share in enumerate((0.25, 0.75)) for j in volumes}
    assert weights({"family": ["gev", "normal"], "weights": [1, 3]}) == pytest.approx(expected, abs=1e-4)


def test_a_study_takes_a_list_as_its_family(tmp_path):
    text = (JOHNS_CREEK / "study.toml").read_text().replace('file = "', f'file = "{JOHNS_CREEK.as_posix()}/')
    text = text.replace('table = "', f'table = "{JOHNS_CREEK.as_posix()}/') + 'averaging = "stacking"\n'
    listed = text + '[floods]\npeak = { family = ["gev", "gumbel"] }\n'
    (tmp_path / "study.toml").write_text(listed)
    study = bf.Study.read(tmp_path)
    assert [margin.family for margin in study.model.peak] == ["gev", "gumbel"]
    assert study.options["bayes"] == {"averaging": "stacking"}
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(bf.InputError, match="weighs a list of families"):
        bf.Study.read(tmp_path)


@pytest.mark.parametrize(
    ("peak", "message"),
    [
        ({"family": []}, "is empty"),
        ({"family": ["gev", "gumbel"], "weights": [1]}, "list of 2 numbers"),
        ({"family": ["gev", "gumbel"], "weight": 1}, "list of 2 numbers"),
        ({"family": ["gev", "gumbel"], "weights": [1, 0]}, "above zero"),
        ([{"family": "gev", "weight": 1}, "gumbel"], "only some of its families"),
    ],
)
def test_bad_weights_are_refused(peak, message):
    with pytest.raises(bf.InputError, match=message):
        bf.FloodModel(sample(), peak=peak)


def test_akaike_weights_and_the_averaged_curve():
    families = ["gev", "lognormal3", "genlogistic", "normal"]
    fit = bf.FloodModel(sample(), peak=families).fit("mle", draws=100, progress=False)
    reference = [FITS["marginals"]["peak"]["ml_fits"][family] for family in families[:3]]
    weights = special.softmax([one["loglik"] for one in reference])
    table = fit.checks.families()
    np.testing.assert_allclose(table.loc[[f"peak {f}" for f in families], "weight"], [*weights, 0], atol=1e-5)
    gev, lognormal, logistic = (one["params"] for one in reference)
    flood = fit.return_levels(100)["estimate"].item()
    chances = [
        stats.genextreme.sf(flood, gev["k"], gev["loc"], gev["scale"]),
        stats.lognorm.sf(flood, lognormal["sigma"], lognormal["loc"], np.exp(lognormal["mu"])),
        1 / (1 + (1 - logistic["k"] * (flood - logistic["loc"]) / logistic["scale"]) ** (-1 / logistic["k"])),
    ]
    assert weights @ chances == pytest.approx(0.01, rel=1e-4)


def test_a_failing_family_is_left_out_and_named():
    light = record(peak=stats.norm.ppf((np.arange(30) + 0.5) / 30, 500, 50) - np.arange(30)[::-1] ** 3 / 200)
    fit = bf.FloodModel(light, peak=["lognormal3", "gev", "normal"]).fit("lmoments", draws=40, progress=False)
    assert any(warning.startswith("peak lognormal3 was left out") for warning in fit.warnings)
    assert sum(component.weight for component in fit.draws.components) == pytest.approx(1)
    assert "could not be fitted" in fit.checks.families().loc["peak lognormal3", "note"]


def test_no_family_at_all_is_an_error(monkeypatch):
    def fails(*arguments):
        raise bf.FitError("no estimate")

    monkeypatch.setitem(FITTERS, "mle", fails)
    with pytest.raises(bf.FitError, match="None of the families"):
        bf.FloodModel(sample(), peak=["gev", "gumbel"]).fit("mle", draws=20, progress=False)


def test_the_familys_share_of_a_band_by_hand():
    fit = bf.FloodModel(sample(), peak=["lognormal", "gumbel"]).fit("mle", draws=200, progress=False)
    logs, weights = [], np.array([component.weight for component in fit.draws.components])
    for component in fit.draws.components:
        first, second = component.values.values()
        gumbel = np.log(first + second * stats.gumbel_r.isf(0.001))
        logs.append(gumbel if component.source else first + second * stats.norm.isf(0.001))
    between = weights.prod() * (logs[0].mean() - logs[1].mean()) ** 2
    expected = between / (between + weights @ [x.var() for x in logs])
    assert fit.checks.family_share(1000)["share"].item() == pytest.approx(expected)
    assert expected > 0.05


@pytest.mark.slow
@pytest.mark.long
def test_averaged_risk_is_the_weighted_risk_of_its_families(tmp_path):
    dam = bf.Study.read(EXACT / "known-parameters").model.dam
    model = bf.FloodModel(
        sample(volume=TABLE["volume"] / 8), peak="gev", volume=["gamma", "lognormal"], dam=dam
    )
    fit = model.fit("mle", draws=200, progress=False)
    alone = [
        dataclasses.replace(model, volume=family).fit("mle", draws=200, progress=False).risk().overtopping
        for family in ("gamma", "lognormal")
    ]
    assert len(fit.draws.components) == 2
    for number in ("estimate", "predictive"):
        expected = sum(c.weight * getattr(alone[c.source], number) for c in fit.draws.components)
        assert getattr(fit.risk().overtopping, number) == pytest.approx(expected, rel=0.02)
    fit.save(tmp_path / "fit.nc")
    shares = bf.load(tmp_path / "fit.nc").checks.family_share()
    assert shares.equals(fit.checks.family_share()) and 0 < shares.loc["overtopping", "share"] < 1


@pytest.mark.slow
def test_stacked_posteriors_against_arviz_and_a_refit(tmp_path):
    import arviz as az

    margins = [bf.Margin("gev", xi=bf.Prior("normal", mu=mu, sigma=0.03)) for mu in (0.15, 0.7)]
    fit = bf.FloodModel(sample(), peak=margins).fit(draws=2000, progress=False, averaging="stacking")
    alone = {f"peak {m!r}": bf.FloodModel(sample(), peak=m).fit(draws=2000, progress=False) for m in margins}
    expected = az.compare({name: one.idata for name, one in alone.items()}, round_to="none")
    table = fit.checks.families().loc[expected.index]
    np.testing.assert_allclose(table["weight"], expected["weight"], atol=0.1)
    assert (table["elpd"] - expected["elpd"]).between(-1.2, 0.2).all()  # ArviZ does not refit the extremes
    assert table["weight"].min() > 0.2
    usual = fit.model.fit(draws=2000, progress=False).checks.families().loc[expected.index]
    booted = az.compare(
        {name: one.idata for name, one in alone.items()}, method="BB-pseudo-BMA", round_to="none"
    )
    np.testing.assert_allclose(usual["weight"], booted.loc[expected.index, "weight"], atol=0.1)

    chances = [one.exceedance("peak", 3000)["predictive"].item() for one in alone.values()]
    mixed = sum(c.weight * chances[c.source] for c in fit.draws.components)
    assert fit.exceedance("peak", 3000)["predictive"].item() == pytest.approx(mixed)
    assert fit.checks.family_share(1000)["share"].item() > 0.8
    fit.save(tmp_path / "fit.nc")
    loaded = bf.load(tmp_path / "fit.nc")
    assert loaded.checks.families().equals(fit.checks.families())
    assert loaded.idata["sample_stats"]["diverging"].shape == (4, 500)

    heavy, smallest = alone[f"peak {margins[1]!r}"], int(PEAKS.argmin())
    refit = bf.FloodModel(record(peak=np.delete(PEAKS, smallest)), peak=margins[1]).fit(
        draws=8000, progress=False
    )
    p = refit.draws.components[0].values
    exact = np.log(stats.genextreme.pdf(PEAKS.min(), -p["peak_xi"], p["peak_loc"], p["peak_scale"]).mean())
    loo = leave_one_out(heavy.model.spec.problems[0], heavy.draws.components[0], 1)
    assert loo.log_density[smallest] == pytest.approx(exact, abs=0.3)
    inner = (PEAKS.min() < PEAKS) & (PEAKS.max() > PEAKS)
    np.testing.assert_allclose(
        loo.log_density[inner], az.loo(heavy.idata, pointwise=True).elpd_i[inner], atol=0.02
    )
