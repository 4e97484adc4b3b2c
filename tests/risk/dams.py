"""Invented dams on one invented river, with overtopping probabilities found without the risk engine."""

import numpy as np
from scipy import stats

import bayesflood as bf
from bayesflood.hydraulics import shape

PEAK, VOLUME, RHO = (5.4, 0.42), (2.5, 0.55), 0.6
# Area in km2, weir length, starting levels, and crests for probabilities near 2e-3, 1e-4 and 1e-7.
KINDS = {
    "peak-driven": (0.05, 40.0, (99.0, 100.0), (104.4, 105.6, 108.6)),
    "volume-driven": (10.0, 2.0, (99.5, 100.0), (105.5, 108.9, 120.5)),
    "start-driven": (100.0, 10.0, (90.0, 100.0), (100.25, 100.6, 101.7)),
}


def dam(kind, rarity=0, **changes):
    area, length, (low, high), crests = KINDS[kind]
    numbers = {
        "crest": crests[rarity],
        "spillway": bf.Weir(100.0, length, 2.0),
        "initial_level": bf.Prior("uniform", lower=low, upper=high),
    }
    return bf.Dam(bf.Reservoir([80.0, 140.0], [0.0, 60 * area]), **numbers | changes)


def model(its_dam, **changes):
    parts = {
        "peak": bf.Margin("lognormal", mu=PEAK[0], sigma=PEAK[1]),
        "volume": bf.Margin("lognormal", mu=VOLUME[0], sigma=VOLUME[1]),
        "copula": bf.Dependence("gaussian", rho=RHO),
    }
    return bf.FloodModel(dam=its_dam, **parts | changes)


def uncertain_peak(spread=0.1):
    return bf.Margin("lognormal", mu=bf.Prior("normal", mu=PEAK[0], sigma=spread), sigma=PEAK[1])


def sizes(first, second):
    """Peak and volume from independent normal scores."""
    return np.exp(PEAK[0] + PEAK[1] * first), np.exp(
        VOLUME[0] + VOLUME[1] * (RHO * first + np.sqrt(1 - RHO**2) * second)
    )


def levels(its_dam, first, second, **values):
    return its_dam.route_peaks(
        shape("aldama-ramirez").hydrographs(*sizes(first, second), units="SI"), values
    ).level


def brute_force(its_dam, floods, seed=0, batch=200_000):
    """The share of plain random floods that overtop, and its standard error."""
    rng, count = np.random.default_rng(seed), 0
    for _ in range(floods // batch):
        start = rng.uniform(*its_dam.initial_level.support, batch)
        count += np.sum(
            levels(its_dam, *rng.standard_normal((2, batch)), initial_level=start) > its_dam.crest
        )
    return count / floods, np.sqrt(count) / floods


def quadrature(its_dam, volumes=48, starts=24):
    """For each second score and starting level, bisection finds the first score that just overtops."""
    second = np.linspace(-7, 8, volumes)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(starts)
    start = np.interp(nodes, [-1, 1], its_dam.initial_level.support)
    first = np.zeros((volumes, starts))
    for halving in range(1, 17):
        over = levels(its_dam, first, second, initial_level=start) > its_dam.crest
        first += np.where(over, -12, 12) / 2**halving
    return np.trapezoid(stats.norm.pdf(second[:, 0]) * (stats.norm.sf(first) @ weights / 2), second[:, 0])


def over_seeds(its_model, seeds, **options):
    """The mean predictive probability, its spread over seeds, and the typical `mc_error`."""
    runs = [its_model.fit(seed=seed, progress=False, **options).risk().overtopping for seed in range(seeds)]
    found = np.array([run.predictive for run in runs])
    return found.mean(), found.std(ddof=1), np.sqrt(np.mean([run.mc_error**2 for run in runs]))
