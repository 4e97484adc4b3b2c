"""455 near-natural gauges of the USGS with CAMELS descriptors, from the reference data."""

import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from tests.paths import ROOT

FOLDER = Path(os.environ.get("BAYESFLOOD_CASES", ROOT.parent / "shared" / "cases")) / "regional" / "us-hcdn"
PROBABILITIES = np.array([0.5, 0.9, 0.98])


@functools.cache
def table(name):
    return pd.read_csv(FOLDER / name, dtype={"gauge": str})


def sites():
    return table("gauges.csv").drop(columns=["region", "fold"])


def floods():
    return table("annual_maxima.csv").rename(columns={"flow_m3s": "peak"})


def roles(rotation):
    folds = table("gauges.csv").set_index("gauge")["fold"]
    return ((folds - rotation) % 5).map({0: "ungauged", 1: "short", 2: "long"})


def training(rotation):
    odd = floods().query("year % 2 == 1")
    role, from_end = odd["gauge"].map(roles(rotation)), odd.groupby("gauge").cumcount(ascending=False)
    return bf.read_region(
        odd[(role != "ungauged") & ((role != "short") | (from_end < 10))], sites(), units="SI"
    )


@functools.cache
def _unseen():
    return {gauge: own["peak"].to_numpy() for gauge, own in floods().query("year % 2 == 0").groupby("gauge")}


def scored(gauge, quantiles):
    miss = np.log(_unseen()[gauge][:, None] / quantiles)
    passed = {
        f"above_q{100 * p:.0f}": share
        for p, share in zip(PROBABILITIES, (miss > 0).mean(axis=0), strict=True)
    }
    return {"score": (miss * (PROBABILITIES - (miss <= 0))).mean(axis=0).sum(), **passed}


def times_passed(gauge, periods, levels):
    """The unseen years above each T-year value, times T, and the number of those years."""
    counts = (_unseen()[gauge][:, None] > levels).sum(axis=0)
    return {f"times_{t}": t * count for t, count in zip(periods, counts, strict=True)} | {
        "years": len(_unseen()[gauge])
    }
