"""The reference tables, in this package's names and signs."""

import csv
import functools
import itertools
import json

import mpmath
import numpy as np

from bayesflood.marginals import MARGINALS
from bayesflood.numerics import NUMPY, Tails
from tests.paths import ORACLES

FITS = json.loads((ORACLES / "sample_fits.json").read_text())["marginals"]
_RECORD = np.genfromtxt(ORACLES / "sample.csv", delimiter=",", names=True)
SAMPLES = {name: _RECORD[name] for name in FITS}
_COLUMNS = ("p", "q", "x", "logpdf", "logcdf", "logsf", "tol_x", "tol_logpdf", "tol_logcdf", "tol_logsf")


def their_name(name):
    return "lognormal2" if name == "lognormal" else name


def ours(parameters):
    return {("xi" if k == "k" else k): (-v if k == "k" else v) for k, v in parameters.items()}


@functools.cache
def table(name):
    """Parameters and the other columns, as arrays with one element a row."""
    if name == "powergev":
        return _power_gev_table()
    if name in MIXTURES:
        return _mixture_table(name)
    with (ORACLES / "marginals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["family"] == their_name(name)]
    sets = [dict(pair.split("=") for pair in row["params"].split(";")) for row in rows]
    parameters = ours({key: np.array([float(values[key]) for values in sets]) for key in sets[0]})
    return parameters, {key: np.array([float(row[key]) for row in rows]) for key in _COLUMNS}


def _power_gev_table():
    """From the quantile function as its docstring gives it, and mpmath's derivative of that."""

    def flood(y, mu, sigma, xi, power):
        t, k = y - 1.5, xi - (1 - power) * sigma
        w = (1 - mpmath.sqrt(1 - 2 * k * t)) / k if k < 0 < t else mpmath.expm1(k * t) / k
        powered, knee = 1 + power * sigma * w, mpmath.exp(-4 * power)
        return mpmath.exp(
            mu + (mpmath.log(powered) / power if powered > knee else (powered / knee - 1) / power - 4)
        )

    sets, rows = [(5, 0.35, 0.1, 0.7), (2, 0.2, -0.3, 1.0), (0, 0.9, 0.45, 0.4), (8, 0.5, 0.3, 1.2)], []
    with mpmath.workdps(40):
        for own, y in itertools.product(sets, (-2.0, -0.5, 1.0, 2.0, 5.0, 12.0, 25.0)):
            at, t = functools.partial(lambda own, y: flood(y, *map(mpmath.mpf, own)), own), mpmath.exp(-y)
            logpdf, q = -y - t - mpmath.log(mpmath.diff(at, y)), -mpmath.expm1(-t)
            rows.append((*own, 1 - q, q, at(mpmath.mpf(y)), logpdf, -t, mpmath.log(q)))
    columns = dict(
        zip(("mu", "sigma", "xi", "power", *_COLUMNS), np.array(rows, dtype=float).T, strict=False)
    )
    columns |= {f"tol_{key}": 1e-9 * np.abs(columns[key]) for key in _COLUMNS[2:6]}
    return {key: columns.pop(key) for key in MARGINALS["powergev"].parameters}, columns


def _lognormal_mixture(x, mu, sigma, share, gap, ratio):
    s = sigma / mpmath.sqrt(1 - share + share * ratio**2 + share * (1 - share) * gap**2)
    z = (mpmath.log(x) - mu) / s + share * gap
    return (1 - share) * mpmath.ncdf(z) + share * mpmath.ncdf((z - gap) / ratio)


def _tcev(x, loc, scale, share, ratio):
    z = (x - loc) / scale
    return mpmath.exp(-(1 - share) * mpmath.exp(-z) - share * mpmath.exp(-z / ratio))


# They have no estimates by moments. Each has its distribution function, parameters and values.
MIXTURES = {
    "lognormal_mixture": (
        _lognormal_mixture,
        [(5, 0.5, 0.2, 1.5, 2), (5.2, 0.6, 0.7, -1, 1)],
        (25, 150, 600, 9000),
    ),
    "tcev": (_tcev, [(100, 30, 0.1, 3), (80, 50, 0.6, 1.2)], (25, 150, 600, 1500)),
}


def _mixture_table(name):
    (formula, sets, values), names, rows = MIXTURES[name], MARGINALS[name].parameters, []
    with mpmath.workdps(60):
        for own, x in itertools.product(sets, values):
            cdf = functools.partial(lambda own, x: formula(x, *map(mpmath.mpf, own)), own)
            p = cdf(mpmath.mpf(x))
            rows.append(
                (*own, p, 1 - p, x, mpmath.log(mpmath.diff(cdf, x)), mpmath.log(p), mpmath.log(1 - p))
            )
    columns = dict(zip((*names, *_COLUMNS), np.array(rows, dtype=float).T, strict=False))
    columns |= {f"tol_{key}": 1e-9 * np.abs(columns[key]) for key in _COLUMNS[2:6]}
    return {key: columns.pop(key) for key in names}, columns


def probabilities(columns):
    p, q = columns["p"], columns["q"]
    return Tails(np.where(p <= 0.5, np.log(p), np.log1p(-q)), np.where(p <= 0.5, np.log1p(-p), np.log(q)))


def assert_matches(columns, **found):
    for key, values in found.items():
        np.testing.assert_array_less(np.abs(values - columns[key]) / columns[f"tol_{key}"], 1.0, err_msg=key)


def typical(name):
    """Parameters that suit the synthetic volumes."""
    return {key: float(value) for key, value in MARGINALS[name].start(SAMPLES["volume"]).items()}


def beyond_support(name):
    """Points past each finite end of the table's supports, their parameters, and which lie below."""
    p, columns = table(name)
    lower, upper = MARGINALS[name].support(p)
    x = np.concatenate([lower - 1 - 0.01 * abs(lower), upper + 1 + 0.01 * abs(upper)])
    finite = np.isfinite(x)
    below = np.arange(len(x)) < len(columns["x"])
    return x[finite], {key: np.tile(value, 2)[finite] for key, value in p.items()}, below[finite]


def limits(coordinate, earlier, sample):
    """The range left to a coordinate once its covering has seen every year."""
    least, most = coordinate.covering(earlier, sample, sample, NUMPY) if coordinate.covering else (None, None)
    assert all(np.isfinite(side).all() for side in (least, most) if side is not None)
    lower = np.max(-np.inf if least is None else least + 0 * sample, axis=-1, keepdims=True)
    upper = np.min(np.inf if most is None else most + 0 * sample, axis=-1, keepdims=True)
    return np.maximum(lower, coordinate.lower), np.minimum(upper, coordinate.upper)


def assert_admitted(form, values, sample):
    for coordinate in form.coordinates:
        lower, upper = limits(coordinate, values, sample)
        assert np.all((lower < values[coordinate.name]) & (values[coordinate.name] < upper)), coordinate.name
