"""The same formulas on the PyTensor side, with their gradients."""

import warnings

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayesflood.marginals import marginal
from bayesflood.numerics import NUMPY, Tails, tensor_namespace
from tests.marginals import oracle

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

PYTHON = Mode(linker="py", optimizer=None)
XP = tensor_namespace()


def three_logs(family, x, p, xp=NUMPY):
    return [family.logpdf(x, p, xp), *family.tails(x, p, xp)]


def check_values_and_gradients(family, mode):
    x, weights = pt.dvector("x"), pt.dmatrix("weights")
    symbols = {key: pt.dvector(key) for key in family.parameters}
    logs = three_logs(family, x, symbols, XP)
    total = sum(pt.where(pt.eq(weights[i], 0), 0.0, log).sum() for i, log in enumerate(logs))
    inputs = [x, *symbols.values()]
    compiled = pytensor.function([weights, *inputs], [*logs, *pt.grad(total, inputs)], mode=mode)

    def run(which, x, p):
        found = compiled(which + np.zeros((3, len(x))), x, *(p[key] for key in family.parameters))
        return found[:3], dict(zip(("x", *family.parameters), found[3:], strict=True))

    p, columns = oracle.table(family.name)
    (logpdf, log_cdf, log_sf), gradients = run(1.0, columns["x"], p)
    oracle.assert_matches(columns, logpdf=logpdf, logcdf=log_cdf, logsf=log_sf)
    assert np.isfinite(list(gradients.values())).all()

    rows = (columns["p"] >= 0.01) & (columns["q"] >= 0.001)
    point = {"x": columns["x"][rows]} | {key: value[rows] for key, value in p.items()}
    for i, which in enumerate(np.eye(3)):
        for key, gradient in run(which[:, None], point["x"], point)[1].items():
            size = np.abs(point[key]) + (1e-2 if key == "x" else 1.0)
            ahead, behind = (point | {key: point[key] + step * size} for step in (1e-7, -1e-7))
            change = (
                three_logs(family, ahead["x"], ahead)[i] - three_logs(family, behind["x"], behind)[i]
            ) / 2e-7
            np.testing.assert_allclose(gradient * size, change, rtol=1e-4, atol=1e-5, err_msg=f"{i} {key}")

    # A threshold beyond an end is certain, and must not spoil the gradient.
    outside, p, below = oracle.beyond_support(family.name)
    if len(outside):
        (logpdf, *tails), gradients = run(np.array([0 * below, ~below, below]), outside, p)
        np.testing.assert_array_equal(logpdf, -np.inf)
        np.testing.assert_array_equal(np.exp(tails), [~below, below])
        np.testing.assert_array_equal(list(gradients.values()), 0.0)


def test_values_and_gradients(family):
    check_values_and_gradients(family, PYTHON)


@pytest.mark.parametrize("name", ["gev", pytest.param("pearson3", marks=pytest.mark.long), "wakeby5"])
def test_numba_compiles_natively(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode")
        check_values_and_gradients(marginal(name), "NUMBA")


def test_quantile(family):
    p, columns = oracle.table(family.name)
    u = Tails(*map(pt.as_tensor, oracle.probabilities(columns)))
    x = family.quantile(u, {key: pt.as_tensor(value) for key, value in p.items()}, XP)
    oracle.assert_matches(columns, x=x.eval(mode=PYTHON))


def test_coverings_and_maps_agree_with_numpy_and_have_finite_gradients(family):
    sample, p, names = oracle.SAMPLES["volume"], oracle.typical(family.name), family.parameters
    for fixed in (set(), set(names[-1:]), set(names[1:])):
        form = family.form(fixed, fixed)

        def outputs(values, x, xp, form=form):
            sides = [side for c in form.coordinates if c.covering for side in c.covering(values, x, x, xp)]
            return [*form.to_parameters(values, xp).values(), *(side for side in sides if side is not None)]

        values = form.from_parameters(p, NUMPY)
        symbols = {key: pt.dscalar(key) for key in values}
        total = sum(pt.sum(output) for output in outputs(symbols, pt.as_tensor(sample), XP))
        inputs = list(symbols.values())
        found = pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=PYTHON)(*values.values())
        assert found[0] == pytest.approx(sum(np.sum(output) for output in outputs(values, sample, NUMPY)))
        assert np.isfinite(found).all()


def test_plain_floats_keep_double_precision(family):
    p = {key: float(np.float32(value)) for key, value in oracle.typical(family.name).items()}
    x = oracle.SAMPLES["volume"][:3]
    found = pt.stack(three_logs(family, pt.as_tensor(x), p, XP)).eval(mode=PYTHON)
    np.testing.assert_allclose(found, three_logs(family, x, p), rtol=1e-10)
