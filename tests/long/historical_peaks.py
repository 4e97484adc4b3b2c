"""Historical peaks without volumes narrow the overtopping band, and leave it centred on the truth.

    python -m tests.long.historical_peaks [--records N] [--method NAME]

Each synthetic record is fitted twice: its gauged years alone, then with the centuries before them.
The dam's true overtopping probability was worked out independently of bayesflood.
"""

import argparse
import json
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesflood as bf
from tests.paths import EXACT

CASE = EXACT / "known-parameters"
TRUTH = json.loads((CASE / "expected.json").read_text())["overtopping_by_crest"]["119.5"]
GAUGED, HISTORICAL, THRESHOLD = 40, 400, 600.0  # the threshold is about the 43-year flood
THETA = 2.5


def simulated_floods(rng, years):
    """The case's floods, from SciPy and a positive stable mixture for the Gumbel copula."""
    alpha, angle = 1 / THETA, rng.uniform(0, np.pi, years)
    stable = (np.sin((1 - alpha) * angle) / rng.exponential(size=years)) ** ((1 - alpha) / alpha)
    stable *= np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    u = np.exp(-((rng.exponential(size=(2, years)) / stable) ** alpha))
    return stats.genextreme.ppf(u[0], -0.15, 200, 80), stats.lognorm.ppf(u[1], 0.55, scale=np.exp(2.5))


def trial(seed, method="bayes", draws=1000):
    """The overtopping probability without and with the history."""
    peak, volume = simulated_floods(np.random.default_rng(seed), HISTORICAL + GAUGED)
    gauged = np.arange(len(peak)) >= HISTORICAL
    table = pd.DataFrame({"year": 1581 + np.arange(len(peak)), "peak": peak})
    table["volume"] = np.where(gauged, volume, np.nan)
    period = bf.Threshold(1581, 1580 + HISTORICAL, THRESHOLD)
    records = {
        "gauged": bf.read_floods(table[gauged]),
        "with history": bf.read_floods(table[gauged | (peak > THRESHOLD)], thresholds=[period]),
    }
    dam, rows = bf.Study.read(CASE).model.dam, []
    for name, floods in records.items():
        model = bf.FloodModel(floods, peak="gev", volume="lognormal", copula="gumbel", dam=dam)
        fit = model.fit(method, draws=draws, floods=256, seed=seed, progress=False)
        rows.append({"record": name, "seed": seed, **fit.risk().overtopping.to_dict()})
        rows[-1]["diverged"] = bool(fit.diagnostics.divergences)
    return rows


def summary(rows):
    """Widths and errors are in powers of ten."""
    table = pd.DataFrame(rows)
    table["width"] = np.log10(table["upper"] / table["lower"])
    table["error"] = np.log10(table["estimate"] / TRUTH)
    table["covered"] = (table["lower"] < TRUTH) & (table["upper"] > TRUTH)
    table["too_high"] = table["error"] > 0
    return table.groupby("record").agg(
        width=("width", "median"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        scatter=("error", "std"),
        too_high=("too_high", "mean"),
        covered=("covered", "mean"),
        diverged=("diverged", "sum"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--method", default="bayes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    table = summary([row for seed in range(arguments.records) for row in trial(seed, arguments.method)])
    print(table.round(3).to_string())
    history = table.loc["with history"]
    checks = {
        "the band is not a fifth narrower": history["width"] < 0.8 * table.loc["gauged", "width"],
        "the estimates are off centre": abs(history["bias"]) < 3 * history["bias_se"],
        "the band misses too often": history["covered"] > 0.9 - 3 * np.sqrt(0.09 / arguments.records),
    }
    sys.exit("\n".join(failure for failure, passed in checks.items() if not passed) or None)


if __name__ == "__main__":
    main()
