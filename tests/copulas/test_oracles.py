"""Every family against the reference tables and published parameters."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayesflood.copulas import copula
from bayesflood.copulas.concordance import PAIRS
from bayesflood.numerics import Tails
from tests.copulas.oracles import POINTS, REGISTERED, SUMMARIES
from tests.paths import ORACLES

FITS = json.loads((ORACLES / "sample_fits.json").read_text())
FLOOR = 1e-40
# The level-set quadrature is less exact than this family's table.
KENDALL_TOLERANCE = {("plackett", 2): 1e-10}


def test_every_registered_family_has_a_table():
    assert {(f.name, f.dimension) for f in REGISTERED} - set(POINTS) == {("independence", 3), ("vine", 3)}


@pytest.mark.parametrize("key", POINTS, ids=str)
def test_density_and_probabilities(key):
    family, (p, table) = copula(*key), POINTS[key]
    u = [Tails.from_cdf(table[f"u{i + 1}"]) for i in range(family.dimension)]
    assert_allclose(family.logpdf(u, p), table["logpdf"], rtol=1e-11, atol=1e-11)
    ours = {name: getattr(family, name)(u, p) for name in ("cdf", "p_and", "p_or")}
    ours["h1"], ours["h1_comp"] = np.exp(family.conditional_cdf(u, p))
    if family.dimension == 3:
        ours["h12"] = np.exp(family.conditional_cdf(u, p, given=(0, 1)).log_cdf)
    for name, values in ours.items():
        assert_allclose(values, table[name], rtol=0, atol=1e-12, err_msg=name)
        assert_allclose(values, table[name], rtol=1e-6, atol=1e-6 * FLOOR, err_msg=name)


def rows(key, quantity):
    p, table = SUMMARIES[key]
    chosen = table["quantity"] == quantity
    return {name: x[chosen] for name, x in p.items()}, {name: x[chosen] for name, x in table.items()}


@pytest.mark.parametrize("key", SUMMARIES, ids=str)
def test_rank_correlations_and_tail_dependence(key):
    family, p = copula(*key), rows(key, "tau")[0]
    ours = (family.tau(p), family.rho(p), *family.tail_dependence(p))
    for quantity, values in zip(("tau", "rho", "lambda_lower", "lambda_upper"), ours, strict=True):
        table = rows(key, quantity)[1]
        assert np.all(np.abs(values - table["value"]) <= table["abs_tol"]), quantity


@pytest.mark.parametrize(
    "key", [pytest.param(k, marks=[pytest.mark.slow] * (k == ("gaussian", 3))) for k in SUMMARIES], ids=str
)
def test_kendall_distribution(key):
    p, table = rows(key, "K")
    error = np.abs(1 - copula(*key).kendall_sf(table["t"], p) - table["value"])
    assert np.all(error <= KENDALL_TOLERANCE.get(key, table["abs_tol"]))


@pytest.mark.parametrize(
    ("dimension", "name", "fits"),
    [
        pytest.param(dimension, name, fits, id=f"{name}{dimension}")
        for dimension, section in ((2, "copulas_peak_volume"), (3, "copulas_3d"))
        for name, fits in FITS[section].items()
        if "itau" in fits
    ],
)
def test_inversions_on_the_sample(dimension, name, fits):
    x = np.loadtxt(ORACLES / "sample.csv", delimiter=",", skiprows=1)[:, -3:].T
    family = copula(name, dimension)
    for key, invert, measure in (
        ("itau", family.from_tau, stats.kendalltau),
        ("irho", family.from_rho, stats.spearmanr),
    ):
        values = [measure(x[i], x[j]).statistic for i, j in PAIRS]
        ours = invert(values if dimension == 3 else values[0])
        assert {k: float(v) for k, v in ours.items()} == pytest.approx(fits[key], rel=1e-7)


@pytest.mark.parametrize(
    ("name", "from_tau", "from_rho", "rho_tolerance"),
    [
        ("gumbel", 5.2702, 4.5984, 0.006),
        ("galambos", 4.5609, 3.8692, 0.0003),
        ("husler_reiss", 5.5401, 4.6841, 0.0003),
        ("t_ev", 0.9864, 0.9821, 0.0002),
        ("clayton", 8.5405, 7.3569, 0.003),
        ("frank", 19.2827, 15.4590, 0.0003),
    ],
)
def test_boostan_table_3(name, from_tau, from_rho, rho_tolerance):
    """Afsharipour, Abdolhosseini and Bahremand's parameters for the Boostan dam."""
    family = copula(name)
    strength = family.parameters[0]
    assert family.from_tau(632 / 780)[strength] == pytest.approx(from_tau, abs=0.0002)
    assert family.from_rho(1 - 6 * 714 / (40 * 1599))[strength] == pytest.approx(from_rho, abs=rho_tolerance)
