"""A synthetic river and an invented dam, small enough to sample often."""

import numpy as np

import bayesflood as bf


def floods(years=50, seed=3):
    scores = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], years).T
    values = {"peak": np.exp(5.4 + 0.4 * scores[0]), "volume": np.exp(3.0 + 0.35 * scores[1])}
    return bf.AnnualFloods(np.arange(1971, 1971 + years), values, values, source="a synthetic record")


def dam(**changes):
    lake = bf.Reservoir([100.0, 110.0, 120.0, 160.0], [0.0, 20.0, 50.0, 250.0])
    weir = bf.Weir(110.0, 40.0, bf.Prior("normal", mu=2.0, sigma=0.1))
    return bf.Dam(lake, **{"crest": 113.5, "spillway": weir} | changes)


def model(**changes):
    parts = {
        "peak": "gev",
        "volume": "lognormal",
        "copula": "gaussian",
        "hydrograph": "triangular",
        "dam": dam(),
    }
    return bf.FloodModel(floods(), **parts | changes)
