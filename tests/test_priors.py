import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood import InputError, Prior
from bayesflood.core.priors import in_system

LAWS = [
    (bf.Prior("normal", mu=2.0, sigma=0.5), stats.norm(2, 0.5)),
    (bf.Prior("normal", mu=2.0, sigma=0.5, lower=1.8, upper=3.0), stats.truncnorm(-0.4, 2, 2, 0.5)),
    (bf.Prior("lognormal", mu=1.0, sigma=0.3), stats.lognorm(0.3, scale=np.e)),
    (bf.Prior("student_t", df=3, mu=2.0, sigma=0.5), stats.t(3, 2, 0.5)),
    (bf.Prior("gamma", shape=3.0, scale=2.0), stats.gamma(3, scale=2)),
    (bf.Prior("uniform", lower=1.0, upper=4.0), stats.uniform(1, 3)),
    (bf.Prior("triangular", lower=1.0, mode=2.0, upper=5.0), stats.triang(0.25, 1, 4)),
    (bf.Prior("triangular", lower=1.0, mode=5.0, upper=5.0), stats.triang(1.0, 1, 4)),
    (bf.Prior("beta", alpha=2.0, beta=5.0, lower=1.0, upper=3.0), stats.beta(2, 5, 1, 2)),
]


@pytest.mark.parametrize(
    ("prior", "law"),
    LAWS,
    ids=lambda value: getattr(value, "dist", "") if isinstance(value, bf.Prior) else "",
)
def test_quantiles_densities_and_rescaling_match_scipy(prior, law):
    scores = np.linspace(-5, 5, 21)
    x = prior.from_score(scores)
    assert x == pytest.approx(law.ppf(stats.norm.cdf(scores)), rel=1e-7)
    assert np.ptp(prior.log_kernel(x) - law.logpdf(x)) < 1e-6
    assert prior.scaled(0.3048).from_score(scores) == pytest.approx(0.3048 * x)


def test_a_table_takes_units_on_its_numbers_or_on_the_whole():
    each = in_system({"dist": "normal", "mu": "10 ft", "sigma": "1 ft"}, "length", "SI", "crest")
    whole = in_system({"dist": "normal", "mu": 10, "sigma": 1, "unit": "ft"}, "length", "SI", "crest")
    assert each.parameters == whole.parameters == pytest.approx({"mu": 3.048, "sigma": 0.3048})


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"mu": 1}, "needs the key dist"),
        ({"dist": "normal", "mu": 1}, "needs sigma"),
        ({"dist": "normal", "mu": 1, "sd": 1}, "Unknown parameter"),
        ({"dist": "uniform", "lower": 2, "upper": 1}, "lower must be below upper"),
        ({"dist": "normal", "mu": 0, "sigma": 1, "lower": 50}, "cut off all"),
    ],
)
def test_a_bad_distribution_names_the_input_and_the_cause(table, words):
    with pytest.raises(bf.InputError, match=f"crest: .*{words}"):
        in_system(table, "length", "SI", "crest")


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Prior("gumbel", loc=2, scale=0.5), stats.gumbel_r(2, 0.5)),
        (Prior("student_t", df=4, mu=1, sigma=2), stats.t(4, 1, 2)),
        (Prior("normal", mu=0, sigma=1, lower=-1), stats.truncnorm(-1, np.inf)),
        (Prior("triangular", lower=0, mode=1, upper=2), stats.triang(0.5, 0, 2)),
        (
            Prior("quantiles", probabilities=[0.1, 0.5, 0.8], values=stats.norm(3, 2).ppf([0.1, 0.5, 0.8])),
            stats.norm(3, 2),
        ),
    ],
)
def test_densities_are_normalised(prior, law):
    x = law.ppf(stats.norm.cdf(z := np.linspace(-4, 4, 9)))
    np.testing.assert_allclose(prior.from_score(z), x, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(prior.log_density(x), law.logpdf(x), atol=1e-6)


def test_a_table_of_quantiles_passes_through_its_rows_in_any_unit():
    table = {"dist": "quantiles", "probabilities": [0.05, 0.5, 0.95], "values": ["1 ft", "2 ft", "6 ft"]}
    prior = in_system(table, "length", "SI", "crest")
    np.testing.assert_allclose(prior.from_score(stats.norm.ppf([0.05, 0.5, 0.95])), [0.3048, 0.6096, 1.8288])
    x = np.linspace(-3, 12, 200_001)
    assert np.trapezoid(np.exp(prior.log_density(x)), x) == pytest.approx(1, abs=1e-4)
    with pytest.raises(InputError, match="both lists must rise"):
        Prior("quantiles", probabilities=[0.1, 0.9], values=[2, 1])
