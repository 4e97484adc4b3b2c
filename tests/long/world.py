"""The split-sample tests on gauges that no default was learned from: ``python -m tests.long.world RUN ...``.

``peaks`` takes the yearly peaks of 813 gauges on four continents, and ``flashy`` 81 daily records with their
lakes. Each gauge's rows are kept in the folder, so a stopped run goes on where it was.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood.marginals import sample_lmoments
from bayesflood.specs.estimators import counterpart
from tests import world
from tests.long.keeping import kept
from tests.long.rivers import together
from tests.long.tables import publish_split_sample

DRAWS = {"bayes": 400, "classical": 200}


def peaks(gauge, family):
    return bf.FloodModel(world.peaks(gauge), peak=family, catchment_area=world.area(gauge)), None


def flashy(gauge, family):
    area = world.table("daily_sites.csv").loc[gauge, "area_km2"]
    site = {"dam": world.dam(gauge), "peaking_factor": 1, "catchment_area": None if np.isnan(area) else area}
    model = bf.FloodModel(world.daily_floods(gauge), peak=family, volume=family, **site)
    return model, {gauge: world.daily_maxima(gauge)["head_m"]}


RUNS = {"peaks": (peaks, world.unseen_gauges), "flashy": (flashy, lambda: world.daily_gauges("flashy"))}


def tested(run, gauge, family, method):
    """With each fit's class, by the L-CV of the years that it was given, and the gauge's largest flood."""
    model, heads = RUNS[run][0](gauge, family)
    methods = {method: {"method": counterpart(model.spec) if method == "classical" else method}}
    result = bf.split_sample(
        {gauge: model}, methods=methods, levels=heads, draws=DRAWS.get(method, 100), progress=False
    )
    floods, classes = model.floods, {}
    for half, parity in (("odd", 1), ("even", 0)):
        mean, spread = sample_lmoments(floods.upper["peak"][floods.years % 2 == parity], 2)
        classes[half] = ("steady", "variable", "flashy")[np.searchsorted([0.3, 0.5], spread / mean, "right")]
    records = result.records.assign(largest=floods.upper["peak"].max())
    return bf.SplitSample(records.assign(rivers=records["fitted"].map(classes)), result.troubles)


def figures(result):
    """The usual table with the excess, for all fits and for each class."""
    tables = {}
    for name, rows in [("all", result.records), *result.records.groupby("rivers")]:
        table = bf.SplitSample(rows, result.troubles).table()
        rare = rows.query("variable == 'peak' and return_period == 1000")
        for design in ("predictive", "estimate"):
            table[f"{design}_excess"] = (rare[design] / rare["largest"]).quantile(0.95)
        tables[name] = table.drop(columns="expected")
    return pd.concat(tables, names=["rivers"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", choices=list(RUNS))
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--family", help="in place of the default law")
    parser.add_argument("--method", default="bayes", help='"classical" is the default counterpart')
    parser.add_argument("--every", type=int, default=1, help="test only every so-manyth gauge")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    for run in arguments.runs:
        choices = arguments.family, arguments.method
        result = together(
            [
                kept(
                    arguments.out / f"{run}-{'-'.join(filter(None, choices))}-{gauge}.pickle",
                    functools.partial(tested, run, gauge, *choices),
                )
                for gauge in RUNS[run][1]()[:: arguments.every]
            ]
        )
        print(result._title(), figures(result).to_string(float_format="{:.3g}".format), sep="\n")
        if choices == (None, "bayes"):
            for (kind, variable), own in figures(result).droplevel("method").groupby(level=[0, 1]):
                if variable != "volume" and (kind == "all" or run == "peaks"):
                    label = f"{run}: {variable}" if kind == "all" else f"{run}: {kind} rivers"
                    excess = {"Excess": own["predictive_excess"].iloc[0] if variable == "peak" else ""}
                    publish_split_sample("world", label, own.droplevel([0, 1]), **excess)
        print(result.troubles.query("trouble == 'failed'").to_string())


if __name__ == "__main__":
    main()
