"""The PyTensor side: values against the tables or NumPy, gradients against NumPy's differences."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesflood.copulas import copula
from bayesflood.numerics import NUMPY, tensor_namespace
from bayesflood.numerics.tails import from_logit, logit
from tests.copulas.oracles import FAMILIES, POINTS, REGISTERED, label, typical

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_c_compiler"),
    pytest.mark.filterwarnings("error:.*object mode"),
]

LOGITS = np.array(
    [
        [-1.0, 0.3, 2.0, 14.0, -12.0, 0.0],
        [0.5, -0.8, 3.0, 15.0, -9.0, 0.0],
        [-0.2, 1.0, 1.5, 12.0, -10.0, 0.0],
    ]
)


def compiled(formula, p, *, native=False, gradient=True):
    """A function of (logits, *parameters), all arrays, giving the formula and its gradients."""
    import pytensor
    import pytensor.tensor as pt

    logits, symbols = pt.matrix(), {name: pt.vector(name) for name in p}
    inputs, value = [logits, *symbols.values()], formula(logits, symbols, tensor_namespace())
    slopes = pytensor.grad(value.sum(), inputs, disconnected_inputs="ignore") if gradient else []
    mode = "NUMBA" if native else pytensor.compile.Mode("py", None)
    function = pytensor.function(inputs, [value, *slopes], mode=mode, on_unused_input="ignore")
    return np.errstate(all="ignore")(function)


def likelihood(family, knowledge):
    def formula(logits, p, xp):
        lower, upper = [], []
        for i, known in enumerate(knowledge):
            u = from_logit(logits[i], xp)
            lower.append(u if known in ("exact", "range", "above") else None)
            upper.append(
                from_logit(logits[i] + 0.5, xp)
                if known == "range"
                else u
                if known in ("exact", "below")
                else None
            )
        return family.log_likelihood(knowledge, lower, upper, p, xp)

    return formula


def check(formula, function, logits, p, tolerance=2e-6):
    p = {name: np.broadcast_to(value, logits.shape[1]) for name, value in p.items()}
    value, in_logits, *in_parameters = function(logits, *p.values())
    assert_allclose(value, formula(logits, p, NUMPY), rtol=tolerance / 10, atol=tolerance / 10)

    def check_slope(slope, moved, step):
        far_low, low, high, far_high = (formula(*moved(k * step), NUMPY) for k in (-2, -1, 1, 2))
        assert_allclose(
            slope, (8 * (high - low) - far_high + far_low) / (12 * step), rtol=tolerance, atol=tolerance
        )

    for slope, axis in zip(in_logits, np.eye(len(logits)), strict=True):
        check_slope(slope, lambda step, axis=axis: (logits + step * axis[:, None], p), 1e-4)
    for slope, name in zip(in_parameters, p, strict=True):
        check_slope(slope, lambda step, name=name: (logits, {**p, name: p[name] + step}), 1e-5)
    return value


@pytest.mark.parametrize("family", FAMILIES, ids=label)
def test_density_and_its_gradients(family):
    d, p = family.dimension, typical(family)
    formula = likelihood(family, ("exact",) * d)
    function = compiled(formula, p)
    check(formula, function, LOGITS[:d], p)

    corners = np.array(list(itertools.product([-800.0, -27.0, 0.0, 27.0, 800.0], repeat=d))).T
    for tau in (0.0, 0.95):
        values = [np.full(corners.shape[1], x) for x in typical(family, (tau,) * 3).values()]
        assert all(np.isfinite(x).all() for x in function(corners, *values))

    if (family.name, d) in POINTS:
        p, table = POINTS[family.name, d]
        logits = np.array([np.log(table[f"u{i + 1}"]) - np.log1p(-table[f"u{i + 1}"]) for i in range(d)])
        value, *slopes = function(logits, *(p[name] for name in family.parameters))
        assert_allclose(value, table["logpdf"], rtol=1e-10, atol=1e-10)
        assert all(np.isfinite(x).all() for x in slopes)


@pytest.mark.parametrize(
    ("name", "theta"), [("frank", 0.0), ("plackett", 1.0), ("frank", -4.0), ("plackett", 0.2)]
)
def test_gradients_at_independence_and_below(name, theta):
    for knowledge in (("exact", "exact"), ("below", "below")):
        formula = likelihood(copula(name), knowledge)
        check(formula, compiled(formula, ["theta"]), LOGITS[:2], {"theta": theta})


def test_the_gaussian_cdf_has_its_gradient_at_independence():
    formula = likelihood(copula("gaussian"), ("below", "below"))
    check(formula, compiled(formula, ["rho"]), LOGITS[:2], {"rho": 0.0}, tolerance=1e-4)


def censored_cases():
    for family in [*REGISTERED, copula("clayton_90")]:
        patterns = (
            [("exact", "range"), ("below", "below")]
            if family.dimension == 2
            else [("exact", "exact", "range")]
        )
        yield from ((family, pattern) for pattern in patterns)
    yield copula("gumbel"), ("above", "range")
    yield copula("gaussian"), ("above", "below")
    yield copula("gumbel", 3), ("range", "exact", "above")
    yield copula("clayton", 3), ("below", "below", "range")
    yield copula("gaussian", 3), ("exact", "below", "above")
    yield copula("vine", 3, pairs=["clayton", "plackett", "clayton"]), ("exact", "missing", "range")


@pytest.mark.parametrize(
    ("family", "knowledge"),
    list(censored_cases()),
    ids=lambda x: "-".join(x) if isinstance(x, tuple) else label(x),
)
def test_censored_likelihood_and_its_gradients(family, knowledge):
    formula, p = likelihood(family, knowledge), typical(family)
    check(formula, compiled(formula, p), LOGITS[: family.dimension], p, tolerance=1e-4)


def check_simulation(family, native):
    def formula(logits, p, xp):
        w = [from_logit(logits[i], xp) for i in range(family.dimension)]
        return xp.stack([logit(u) for u in family.from_independent(w, p, xp)])

    p = {name: np.full(LOGITS.shape[1], value) for name, value in typical(family).items()}
    (ours,) = compiled(formula, p, native=native, gradient=False)(LOGITS, *p.values())
    assert_allclose(ours, formula(LOGITS, p, NUMPY), atol=1e-9)


@pytest.mark.parametrize(
    "family", [f for f in FAMILIES if label(f) not in ("frank3", "joe3", "a123", "a122", "vine30")], ids=label
)
def test_simulation_agrees_with_numpy(family):
    check_simulation(family, native=False)


@pytest.mark.parametrize(
    ("name", "knowledge"), [("student_t", ("exact", "exact")), ("gumbel", ("exact", "exact", "range"))]
)
def test_gradients_compile_natively(name, knowledge):
    family = copula(name, len(knowledge))
    formula, p = likelihood(family, knowledge), typical(family)
    check(formula, compiled(formula, p, native=True), LOGITS[: family.dimension], p)


def test_the_search_for_a_quantile_compiles_natively():
    check_simulation(copula("joe"), native=True)
