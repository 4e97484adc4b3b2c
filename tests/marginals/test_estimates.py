"""Starting values, moment and L-moment estimates, and default priors."""

import math

import numpy as np
import pytest
from scipy import stats

from bayesflood.errors import InputError
from bayesflood.marginals import MARGINALS, marginal, sample_lmoments
from bayesflood.numerics import NUMPY, Tails
from tests.marginals import oracle

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

VOLUME = oracle.SAMPLES["volume"]
HUNDRED_YEARS = Tails.from_sf(0.01)
FITTED_TO_LOGS = {"lognormal": np.log, "logpearson3": np.log10}
SCORES = np.linspace(-12, 12, 2401)
WEIGHTS = 0.01 * stats.norm.pdf(SCORES)
MATCHED = [family for name, family in MARGINALS.items() if name not in oracle.MIXTURES]


def lmoments(quantiles, count):
    """From the quantiles at SCORES: another rule than the package's."""
    return [quantiles @ (WEIGHTS * NUMPY.eval_sh_legendre(r, stats.norm.cdf(SCORES))) for r in range(count)]


def fits(kind):
    return [
        pytest.param(marginal(name), oracle.SAMPLES[variable], fit, id=f"{name}-{variable}")
        for variable, found in oracle.FITS.items()
        for name in MARGINALS
        if (fit := found[kind].get(oracle.their_name(name), {})).get("params")
    ]


def awkward_samples():
    rng = np.random.default_rng(1)
    tied = np.append(np.full(29, 5.0), 6.0)
    skewed = [rng.pareto(0.7, 30) + 1, 100 - rng.exponential(size=30) ** 2, tied, 11 - tied]
    return np.stack([np.full(30, 7.3), *skewed, 1e6 + rng.normal(size=30), *rng.choice(VOLUME, (5, 30))])


@pytest.mark.parametrize("variable", oracle.SAMPLES)
def test_sample_lmoments(variable):
    expected = list(oracle.FITS[variable]["lmoments"].values())
    np.testing.assert_allclose(sample_lmoments(oracle.SAMPLES[variable]), expected, rtol=1e-10)


def test_lmoments_of_a_short_or_empty_sample():
    np.testing.assert_allclose(sample_lmoments([1, 2, 4]), [7 / 3, 1, 1 / 3, np.nan, np.nan])
    with pytest.raises(InputError, match="need a list of values"):
        sample_lmoments([])


@pytest.mark.parametrize(("family", "sample", "fit"), fits("lmoment_fits"))
def test_lmoment_fits_match_the_reference(family, sample, fit):
    p = family.from_lmoments(sample)
    assert p == pytest.approx(oracle.ours(fit["params"]), rel=1e-4)
    assert family.quantile(HUNDRED_YEARS, p) == pytest.approx(fit["q100"], rel=1e-5)
    assert family.logpdf(sample, p).sum() == pytest.approx(fit["loglik"] or -np.inf, rel=1e-4)


@pytest.mark.parametrize(("family", "sample", "fit"), fits("ml_fits"))
def test_the_coordinates_admit_the_reference_likelihood_maxima(family, sample, fit):
    p, form = oracle.ours(fit["params"]), family.form()
    assert family.logpdf(sample, p).sum() == pytest.approx(fit["loglik"], abs=1e-6)
    oracle.assert_admitted(form, form.from_parameters(p, NUMPY), sample)


@pytest.mark.parametrize("family", MATCHED, ids=repr)
def test_estimates_reproduce_the_sample_summaries(family):
    count = min(len(family.parameters) - len(family._without_prior), 4)
    # powergev is matched as the GEV, which it equals for a heavy tail.
    p = oracle.typical(family.name) | ({"xi": 0.1} if family.name == "powergev" else {})
    sample = family.quantile(Tails.from_cdf((np.arange(200) + 0.5) / 200), p)
    change = FITTED_TO_LOGS.get(family.name, np.asarray)
    x = change(sample)

    y = change(family.quantile(Tails.from_score(SCORES), family.from_moments(sample)))
    mean = WEIGHTS @ y
    sd = math.sqrt(WEIGHTS @ (y - mean) ** 2)
    found = [mean, sd, *(WEIGHTS @ ((y - mean) / sd) ** order for order in (3, 4))]
    expected = [
        x.mean(),
        x.std(ddof=1),
        stats.skew(x, bias=False),
        stats.kurtosis(x, fisher=False, bias=False),
    ]
    np.testing.assert_allclose(found[:count], expected[:count], rtol=1e-5)

    y = change(family.quantile(Tails.from_score(SCORES), family.from_lmoments(sample)))
    found = lmoments(y, count)
    np.testing.assert_allclose(found, stats.lmoment(x, range(1, count + 1), standardize=False), rtol=1e-5)


def test_start_holds_even_awkward_samples(family):
    samples, form = awkward_samples(), family.form()
    p = {key: value[:, None] for key, value in family.start(samples).items()}
    assert np.isfinite(family.logpdf(samples, p)).all()
    oracle.assert_admitted(form, form.from_parameters(p, NUMPY), samples)


@pytest.mark.parametrize("method", ["from_lmoments", "from_moments"])
def test_a_failed_fit_is_nan_and_leaves_the_rest_of_the_batch_alone(family, method):
    samples, fit = awkward_samples(), getattr(family, method)
    batch, last = fit(samples), fit(samples[-1])
    values = np.array([batch[key] for key in family.parameters])
    assert np.isnan(values[:, 0]).all()
    assert np.all(family.valid(batch) | np.isnan(values).all(axis=0))
    np.testing.assert_allclose(values[:, -1], [last[key] for key in family.parameters], rtol=1e-7)
    assert all(np.isnan(value) for value in fit(np.array([3.0])).values())


@pytest.mark.parametrize("method", ["start", "from_lmoments", "from_moments"])
@pytest.mark.parametrize("family", MATCHED, ids=repr)
def test_estimates_follow_the_unit_as_parameter_kinds_says(family, method):
    factor = 35.3147
    convert = {
        "variable": lambda v: v * factor,
        "log": lambda v: v + math.log(factor),
        "log10": lambda v: v + math.log10(factor),
        "ratio": lambda v: v,
    }
    before, after = (getattr(family, method)(sample) for sample in (VOLUME, factor * VOLUME))
    expected = {key: float(convert[kind](before[key])) for key, kind in family.parameter_kinds.items()}
    assert after == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("score", [-1.0, 0.3, 1.5])
def test_default_priors_give_the_same_floods_in_any_unit(family, score):
    for form in (family.form(), family.form(set(family.parameters))):
        floods = []
        for factor in (1.0, 1e4):
            priors = family.default_priors(factor * VOLUME)
            values = {c.name: priors[c.name].from_score(score) for c in form.coordinates}
            floods.append(family.quantile(HUNDRED_YEARS, form.to_parameters(values, NUMPY)) / factor)
        assert floods[0] == pytest.approx(floods[1], rel=1e-9)


@pytest.mark.parametrize("name", [name for name, family in MARGINALS.items() if family.positive_data])
def test_a_positive_family_names_a_zero_in_the_record(name):
    with pytest.raises(InputError, match="1 of the record's are zero or negative"):
        marginal(name).default_priors(np.append(VOLUME, 0.0))


def test_each_family_gives_its_own_flood():
    floods = [float(f.quantile(HUNDRED_YEARS, f.from_moments(VOLUME))) for f in MATCHED]
    # For positive skew, loglogistic is genlogistic and powergev is gev; a Wakeby may fall back on genpareto.
    assert len(set(np.round(floods, 2))) >= len(MATCHED) - 3


def test_cautions_name_a_pile_against_a_cap():
    family, rng = marginal("pearson3"), np.random.default_rng(2)
    p = {"mean": 0.0, "sd": 1.0}
    (message,) = family.cautions(p | {"skew": 2 - rng.exponential(0.1, 1000)})
    assert "draws of skew lie against the limit of 2" in message
    assert family.cautions(p | {"skew": rng.normal(1, 0.3, 1000)}) == []
    assert family.cautions(p | {"skew": np.full(1000, 2.0)}) == []
    (message,) = marginal("lognormal3").cautions({"loc": -1e5, "mu": 11.0, "sigma": 0.001})
    assert "less skewed than this family can be" in message


def test_an_ordinary_fit_earns_no_caution(family):
    assert family.cautions(oracle.typical(family.name)) == []


def test_wakeby_owns_up_to_its_fallback():
    family = marginal("wakeby5")
    (message,) = family.cautions(family.from_lmoments(VOLUME))
    assert "the estimate is a generalised Pareto" in message
    assert family.cautions(family.from_lmoments(oracle.SAMPLES["peak"])) == []


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("kappa4", {"xi": [-0.6, -0.2, 0.1, 0.5], "h": [-0.4, 0.0, 0.8, 1.5]}),
        ("extburr12", {"c": [1.5, 3.0, 8.0, 20.0], "xi": [-0.6, 0.0, 0.7]}),
    ],
)
def test_two_shapes_are_found_across_their_range(name, shapes):
    family = marginal(name)
    grid = {
        key: values.reshape(-1, 1) for key, values in zip(shapes, np.meshgrid(*shapes.values()), strict=True)
    }
    samples = family.quantile(
        Tails.from_cdf((np.arange(2000) + 0.5) / 2000), {"loc": 0.0, "scale": 1.0} | grid
    )
    p = {key: value[:, None] for key, value in family.from_lmoments(samples).items()}
    orders = range(1, len(family.parameters) + 1)
    expected = stats.lmoment(samples, orders, axis=1, standardize=False)
    np.testing.assert_allclose(
        lmoments(family.quantile(Tails.from_score(SCORES), p), len(orders)), expected, 1e-6
    )
