"""The recorded density against the NumPy formulas, and its gradient against their differences."""

import numpy as np
import pytest

import bayesflood as bf
from bayesflood.copulas import COPULAS
from bayesflood.inference.samplers.nuts import recorded_log_density
from bayesflood.marginals import MARGINALS
from bayesflood.numerics import NUMPY
from bayesflood.tape.namespace import XP
from bayesflood.tape.traced import Untraceable, record
from tests.pairs.case import Case
from tests.pairs.features import case_of

X = np.array([0.3, 0.7, 0.45, 0.9])
UNARY = (
    *("exp", "log", "log1p", "expm1", "sqrt", "softplus", "sin", "cos", "arcsin", "sinh", "tanh", "arcsinh"),
    *("arctanh", "log10", "expit", "logit", "erfc", "erfcx", "ndtr", "log_ndtr", "ndtri", "gammaln", "abs"),
    *("expm1_ratio", "log1p_ratio"),
)
FORMULAS = {name: lambda x, xp, name=name: getattr(xp, name)(x) for name in UNARY} | {
    "in logs": lambda x, xp: xp.ndtri_exp(-x) + xp.log1mexp(-3 * x) + xp.logaddexp(x, x[::-1] * 2),
    "powers": lambda x, xp: x**3 + x**2.5 + 2.0**x + x ** x[0] - x[1] / x,
    "axes": lambda x, xp: (
        xp.max(x[:, None] * x, axis=0) + xp.logsumexp(x[:, None] - 2 * x, axis=-1) + xp.min(x)
    ),
    "joined": lambda x, xp: xp.concatenate(
        [x[2:], np.ones(1), xp.sum(xp.stack([x, x * x], axis=1), axis=0)[1:]]
    ),
    "unused branch": lambda x, xp: xp.where((x > 0.5) & ~(x > 0.8), xp.log(x - 0.5), xp.clip(x, 0.4, 2.0)),
}


def differences(function, x, step=1e-6):
    return np.array([function(x + move) - function(x - move) for move in np.diag(step + 0 * x)]) / (2 * step)


@pytest.mark.parametrize("name", FORMULAS)
@np.errstate(all="ignore")
def test_each_operation(name):
    def total(x, xp=NUMPY):
        return xp.sum(FORMULAS[name](x, xp) * np.arange(1.0, 5.0))

    value, gradient = record(lambda x: total(x, XP), len(X))(X)
    assert value == pytest.approx(total(X), rel=1e-13)
    np.testing.assert_allclose(gradient, differences(total, X), rtol=1e-6, atol=1e-8)


def test_a_branch_on_a_parameter_is_not_recorded_as_one_of_its_sides():
    with pytest.raises(Untraceable, match="branches"):
        record(lambda x: x[0] if x[0] > 0 else -x[0], 1)


def check(case, tolerance=2e-4):
    model = case.build()
    for posterior in model.spec.posteriors:
        program, ((start,), scales) = recorded_log_density(posterior), posterior.position()
        position = start + 0.03 * scales * np.sin(np.arange(len(start)) + 1.0)
        value, gradient = program(position)
        assert value == pytest.approx(posterior.log_density(position[None]).item(), rel=tolerance)
        expected = differences(lambda x: posterior.log_density(x[None]).item(), position, 1e-5 * scales)  # noqa: B023
        np.testing.assert_allclose(gradient * scales, expected * scales, rtol=tolerance, atol=10 * tolerance)


def case_with(*features):
    return case_of(features)


@pytest.mark.parametrize("family", list(MARGINALS))
def test_each_marginal_with_bounds_errors_and_a_quantile_prior(family):
    case = case_with("bounds_and_ranges", "measurement_errors", "quantile_prior")
    case.margins["peak"]["family"] = family
    check(case)


@pytest.mark.parametrize("family", [*(name for name in COPULAS if name != "vine"), "clayton_180"])
def test_each_copula_with_bounds(family):
    case = case_with("bounds_and_ranges", "perception_thresholds")
    case.bounds |= {("volume", 6): (20.0, 30.0), ("volume", 5): (-np.inf, 18.0)}
    case.copula["family"] = family
    check(case)


@pytest.mark.parametrize("family", ["gaussian", "frank", "gumbel", "vine"])
def test_three_variables_with_bounds(family):
    case = case_with("bounds_and_ranges", "rounded_durations")
    case.copula["family"] = family
    check(case)


@pytest.mark.parametrize(
    "feature",
    [
        *("dry_years", "rating_error", "trend_by_year", "trend_by_covariate", "trend_in_dependence"),
        *("low_outliers", "missing_volumes", "fixed_parameter", "outside_parts", "table_and_gumbel_priors"),
    ],
)
def test_each_feature(feature):
    check(case_with(feature))


def test_a_table_of_quantiles_as_a_fitted_prior():
    case = Case()
    case.margins["volume"]["mu"] = bf.Prior(
        "quantiles", probabilities=[0.1, 0.5, 0.9], values=[2.7, 3.1, 3.2]
    )
    check(case)


@pytest.mark.slow
def test_observed_levels(monkeypatch):
    monkeypatch.setattr(
        "bayesflood.hydraulics.pool._LEVEL_TOLERANCE", 1e-8
    )  # differences need a smooth level
    check(case_with("observed_levels"), 1e-2)
