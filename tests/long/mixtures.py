"""Whether mixtures and trends converge, and their bands cover: ``python -m tests.long.mixtures [CASE ...]``.

The records are synthetic, from SciPy alone, and 80 years long. A band is the 90% one of the 100-year flood.
"""

import argparse
import warnings

import numpy as np
from scipy import optimize, stats

import bayesflood as bf
from tests.long.tables import publish

YEARS = 80


def competing(rng):
    rain, snow = stats.gumbel_r(20, 80), stats.gumbel_r(120, 25)
    peaks = np.maximum(rain.rvs(YEARS, rng), snow.rvs(YEARS, rng))
    return {"peak (m3/s)": peaks}, {"peak": "tcev"}, lambda x: rain.cdf(x) * snow.cdf(x)


def mixture(rng):
    usual, storm = stats.lognorm(0.3, scale=100), stats.lognorm(0.5, scale=200)
    peaks = np.where(rng.random(YEARS) < 0.2, storm.rvs(YEARS, rng), usual.rvs(YEARS, rng))
    return (
        {"peak (m3/s)": peaks},
        {"peak": "lognormal_mixture"},
        lambda x: 0.8 * usual.cdf(x) + 0.2 * storm.cdf(x),
    )


def one_kind(rng):
    law = stats.lognorm(0.5, scale=100)
    return {"peak (m3/s)": law.rvs(YEARS, rng)}, {"peak": "lognormal_mixture"}, law.cdf


def half_labelled(rng):
    rain, snow = stats.gumbel_r(80, 70), stats.gumbel_r(130, 20)
    each = rain.rvs(YEARS, rng), snow.rvs(YEARS, rng)
    types = np.where(rng.random(YEARS) < 0.5, np.where(each[0] > each[1], "rain", "snow"), "")
    return {"peak (m3/s)": np.maximum(*each), "type": types}, {}, lambda x: rain.cdf(x) * snow.cdf(x)


def two_covariates(rng):
    """A rise of a quarter over the record, and an index that swings. The truth is for the last year."""
    nino, since = rng.standard_normal(YEARS), np.linspace(-1, 0, YEARS)

    def law(since, nino):
        factor = np.exp(0.22 * since + 0.2 * nino)
        return stats.genextreme(-0.1, 100 * factor, 35 * factor)

    peak = bf.Margin(trend="location", covariate=["year", "nino"])
    table = {"peak (m3/s)": law(since, nino).rvs(random_state=rng), "nino": nino}
    return table, {"peak": peak}, lambda x: law(0, nino).cdf(x).mean()


CASES = {
    case.__name__.replace("_", "-"): case
    for case in (competing, mixture, one_kind, half_labelled, two_covariates)
}


def trial(case, seed):
    table, arguments, cdf = case(np.random.default_rng(seed))
    floods = bf.read_floods({"year": 1941 + np.arange(YEARS), **table})
    try:
        model = (bf.MixedModel.from_labels if floods.types else bf.FloodModel)(floods, **arguments)
    except bf.InputError:  # a type has too few labels
        return None
    fit = model.fit(progress=False)
    band, truth = fit.return_levels(100).squeeze(), optimize.brentq(lambda x: cdf(x) - 0.99, 1, 1e5)
    return fit.converged, band["lower"] < truth < band["upper"], band["upper"] < truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=list(CASES), default=None)
    parser.add_argument("--records", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.cases or CASES:
        trials = [own for seed in range(arguments.records) if (own := trial(CASES[name], seed))]
        shares = np.mean(trials, axis=0)
        row = dict(zip(("Converged", "Covers", "Too low"), map("{:.0%}".format, shares), strict=True))
        publish("mixtures", name, {"Records": len(trials)} | row)
