"""The split-sample test on 170 real rivers: ``python -m tests.long.rivers --out FOLDER``.

Each river's rows are kept in the folder, so a stopped run goes on where it was.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from tests import rivers
from tests.long.keeping import kept
from tests.long.tables import publish_split_sample

# Each run's family, methods and draws. A bootstrap's draws are dear but independent.
RUNS = {
    "bayes": (None, ["bayes"], 400),
    "lmoments": ("gev", ["lmoments"], 100),
    "mle": ("gev", ["mle"], 100),
    "ema": ("logpearson3", ["ema"], 100),
}


def tested(gauge, family, methods, draws, seed):
    site = {"dam": rivers.dam(gauge), "catchment_area": rivers.area(gauge), "peaking_factor": 1}
    model = bf.FloodModel(rivers.floods(gauge), peak=family, volume=family, **site)
    heads = {gauge: rivers.maxima(gauge)["head_m"]}
    return bf.split_sample(
        {gauge: model}, methods=methods, levels=heads, draws=draws, seed=seed, progress=False
    )


def together(results):
    return bf.SplitSample(
        *(pd.concat([getattr(r, part) for r in results]) for part in ("records", "troubles"))
    )


def gains(result):
    """By what percentage the 100-year loss of bayes is under each other's, from resampled rivers."""
    rows = result.records.query("return_period == 100")
    losses = rows.pivot_table("predictive_loss", ["variable", "river"], "method", "sum").dropna(axis=1)
    for variable, own in losses.groupby("variable"):
        counts = np.random.default_rng(1).multinomial(len(own), np.full(len(own), 1 / len(own)), 2000)
        for method in own.columns.drop("bayes"):
            gain = 100 * (1 - own["bayes"].sum() / own[method].sum())
            error = 100 * np.std(counts @ own["bayes"] / (counts @ own[method]))
            yield f"{variable}, against {method}: {gain:.1f} ± {error:.1f}%"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", choices=list(RUNS), default=None)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--rivers", type=int, help="only the first so many")
    parser.add_argument("--unseen", action="store_true", help="only those that no default was learned from")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    results, learned = {}, rivers.learning_gauges()
    gauges = [gauge for gauge in rivers.gauges() if not (arguments.unseen and gauge in learned)]
    for run in arguments.runs or RUNS:
        for gauge in gauges[: arguments.rivers]:
            file = arguments.out / f"{run}-{gauge}-{arguments.seed}.pickle"
            results[gauge, run] = kept(file, functools.partial(tested, gauge, *RUNS[run], arguments.seed))
    pd.set_option("display.width", 250)
    print(together(results.values()))
    for (variable, method), own in together(results.values()).table().groupby(["variable", "method"]):
        if variable != "volume":
            publish_split_sample("rivers", f"{variable}, by {method}", own.droplevel(["variable", "method"]))
    unseen = [result for (gauge, _), result in results.items() if gauge not in learned]
    if 0 < len(unseen) < len(results):
        print(f"\nThe rivers that the defaults were not learned from. {together(unseen)}")
    for tested_rivers in (results.values(), unseen) if not arguments.runs and unseen else ():
        print("", *gains(together(tested_rivers)), sep="\n")


if __name__ == "__main__":
    main()
