import subprocess
import sys

import pytest

from bayesflood.copulas import copula
from bayesflood.errors import InputError

GUMBEL, P = copula("gumbel"), {"theta": 2.0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: copula("gumble"), "Did you mean 'gumbel'"),
        (lambda: copula("galambos", 3), "not available in three variables"),
        (lambda: copula("gumbel", 4), "2 or 3 variables"),
        (lambda: copula("gumbel_45"), "0, 90, 180 or 270"),
        (lambda: copula("gumbel_90", rotation=180), "disagree"),
        (lambda: copula("gumbel_90", 3), "needs two variables"),
        (lambda: copula("gumbel", root=0), "Only a vine"),
        (lambda: copula("vine"), "needs three variables"),
        (lambda: copula("vine", 3, pairs=["frank"]), "list of three"),
        (lambda: copula("vine", 3, root=3), "0, 1 or 2"),
        (lambda: GUMBEL.cdf([0.5, 120.0], P), "from 0 to 1, not 120"),
        (lambda: GUMBEL.cdf([0.5], P), "list of 2"),
        (lambda: GUMBEL.cdf([0.5, None], P), "Every variable"),
        (lambda: GUMBEL.tau({"theta": [2.0, 0.5]}), "theta=0.5 does not define"),
        (lambda: GUMBEL.tau({}), "needs theta"),
        (lambda: GUMBEL.from_tau(1.5), "between -1 and 1"),
        (lambda: GUMBEL.from_tau(0.5, {"df": 3}), "has no df"),
        (lambda: GUMBEL.from_tau(0.5, P), "is fixed"),
        (lambda: copula("bb1").from_tau(0.5, {"delta": 0.2}), "delta=0.2"),
        (lambda: copula("t_ev").from_tau(0.5, {"df": -1}), "df=-1"),
        (lambda: copula("gumbel", 3).from_tau(0.5), "12, 13 and 23"),
        (lambda: GUMBEL.marginal_pair(0, 2, P), "two different variables"),
        (lambda: GUMBEL.conditional_cdf([0.5, 0.5], P, given=(0, 1)), "not all"),
        (lambda: GUMBEL.conditional_quantile(0.5, [0.5, 0.5], P), "None for the rest"),
        (lambda: copula("gaussian", 3).tau({"rho12": 0.9, "rho13": -0.9, "rho23": 0.9}), "positive definite"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.slow
def test_the_numpy_side_imports_no_compiler():
    code = (
        "import sys; from bayesflood.copulas import copula; copula('t_ev').sample({'rho': 0.5}, 3, 0);"
        "assert not {'pymc', 'pytensor', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
