"""The split-sample test on 455 United States gauges: ``python -m tests.long.regional_skill``.

Odd years train and even years test. Each rotation is one fit, in which a fifth of the gauges has no
record, a fifth ten years, and the rest all their odd years.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayesflood as bf
from tests import hcdn
from tests.long.tables import publish

RARE = (100, 1000)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rotations", type=int, nargs="+", default=range(5))
    parser.add_argument("--family", help="in place of the default")
    parser.add_argument("--method", default="bayes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    family, found, rare = {"peak": arguments.family} if arguments.family else {}, [], []
    for rotation in arguments.rotations:
        fit = bf.RegionalModel(hcdn.training(rotation), **family).fit(arguments.method)
        print(rotation, fit.diagnostics, flush=True)
        for gauge, role in hcdn.roles(rotation).dropna().items():
            levels = fit.estimation.levels_at(gauge, np.r_[1 / (1 - hcdn.PROBABILITIES), RARE])[
                "predictive"
            ].to_numpy()[0]
            usual, high = np.split(np.maximum(levels, 1e-6), [len(hcdn.PROBABILITIES)])
            found.append({"role": role, "gauge": gauge, **hcdn.scored(gauge, usual)})
            rare.append({"role": role, **hcdn.times_passed(gauge, RARE, high)})
    scores, sums = pd.DataFrame(found).set_index(["role", "gauge"]), pd.DataFrame(rare).groupby("role").sum()
    name = " ".join([arguments.method, *family.values()])
    publish("region", f"{name}: score", scores["score"].groupby("role").mean().map("{:.4f}".format))
    times = sums.drop(columns="years").div(sums["years"], axis=0)
    publish("region", f"{name}: times at 100, 1,000", dict(times.iterrows()))
    for method, rows in hcdn.table("baseline_quantiles.csv").groupby("method"):
        theirs = {
            (row.role, row.gauge): hcdn.scored(row.gauge, np.array([row.q50, row.q90, row.q98]))["score"]
            for row in rows.itertuples()
        }
        gain = (pd.Series(theirs).rename_axis(["role", "gauge"]) - scores["score"]).dropna()
        each = gain.groupby("role")
        row = {role: f"{own.mean():.4f} ± {own.sem():.4f}" for role, own in each}
        publish("region", f"{name}: gain over {method.replace('_', ' ')}", row)


if __name__ == "__main__":
    main()
