"""Whatever a model of one flood type offers, one with several offers too, or refuses with the reason."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesflood as bf
from tests.pairs.features import study_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("types-offer")]


@pytest.fixture(scope="module")
def results():
    return study_of(["flood_types", "uncertain_dam"], "mle").run(progress=False)


def test_each_type_is_a_fit_with_the_same_draws(results):
    fit = results["mle"]
    rain = fit.types["rain"].draws.components[0].values
    whole = fit.draws.components[0].values
    assert np.array_equal(rain["peak_loc"], whole["rain.peak_loc"])
    assert np.array_equal(rain["spillway_coefficient"], whole["spillway_coefficient"])
    none = np.prod([1 - own.exceedance("peak", 400)["estimate"].item() for own in fit.types.values()])
    assert fit.exceedance("peak", 400)["estimate"].item() == pytest.approx(1 - none)
    assert set(fit.types["rain"].design_floods.heads(floods="univariate").columns) >= {"estimate", "upper"}


def test_checks_list_each_type_and_the_report_shows_them(results):
    checks = results["mle"].checks
    for table in (checks.goodness_of_fit(0), checks.predictive(), checks.qq("peak"), checks.copula_pull()):
        assert set(table.index.get_level_values("type")) == {"rain", "snow"}
    assert [block.words for block in results.section("checks").blocks if block.kind == "lead"] == [
        "Fit checks: rain"
    ]


@pytest.mark.parametrize(
    "ask", [lambda f: f.checks.plot_qq(), lambda f: f.design_floods, lambda f: f.explain.windows()]
)
def test_what_needs_one_type_says_how_to_choose_it(results, ask):
    with pytest.raises(bf.InputError, match=r"fit\.types\[('snow'|name)\]"):
        ask(results["mle"])


def test_the_profile_of_two_types_matches_one_by_scipy():
    samples = {"a": stats.gumbel_r(100, 30).rvs(30, 1), "b": stats.gumbel_r(70, 45).rvs(40, 2)}
    types = {
        name: bf.FloodModel(
            bf.read_floods({"year": 1950 + np.arange(len(x)), "peak (m3/s)": x}), peak="gumbel"
        )
        for name, x in samples.items()
    }
    found = bf.MixedModel(types).fit("mle", draws=20).profile_levels(100).squeeze()
    best = {name: stats.gumbel_r.fit(x) for name, x in samples.items()}

    def depth(free, level):
        """With the second type's location set so that the 100-year flood is `level`."""
        loc, scale, other_scale = free
        left = -np.log(0.99) - np.exp(-(level - loc) / scale)
        if left <= 0:
            return 1e6
        own = {"a": (loc, scale), "b": (level + other_scale * np.log(left), other_scale)}
        return sum(stats.gumbel_r.nnlf(own[name], x) for name, x in samples.items())

    least = sum(stats.gumbel_r.nnlf(best[name], x) for name, x in samples.items())
    for end in ("lower", "upper"):
        start = [best["a"][0], 0.8 * best["a"][1], best["b"][1]]
        held = optimize.minimize(depth, start, (found[end].item(),), "Nelder-Mead").fun
        assert 2 * (held - least) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.02)
