"""Floods from rain on ten real catchments: ``python -m tests.long.hourly_rain [--method M] [SITE ...]``.

Each model has its record and its area alone. Alternate storms are calibrated to, and the others predicted.
The recorded floods are those of an exponential excess over the two largest floods a year.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import bayesflood as bf
from tests import rivers
from tests.long.tables import publish

FOLDER = rivers.FOLDER.parent / "hourly"
PERIODS = np.array([2, 10])


def recorded_floods(flows, step):
    years, flows, peaks = flows.count() * step / 8766, flows.fillna(0).to_numpy(copy=True), []
    while len(peaks) <= 2 * years:
        peaks.append(flows[top := flows.argmax()])
        flows[max(top - 168 // step, 0) : top + 168 // step] = 0
    rarity = np.log((len(peaks) - 1) / years / -np.log1p(-1 / PERIODS))
    return peaks[-1] + (np.mean(peaks[:-1]) - peaks[-1]) * rarity


def tested(site, method):
    table, started = pd.read_csv(FOLDER / f"{site.name}.csv.xz"), time.process_time()
    model = bf.DesignStormModel(record=table, basin=site["area_km2"])
    fit = model.fit(method, progress=False)
    row = {"seconds": time.process_time() - started, "passed": fit.passed, "factor": model.rain.clock_factor}
    ratios = fit.return_levels(PERIODS, "peak")["estimate"] / recorded_floods(
        table["flow_m3s"], site["step_h"]
    )
    halves = model.observed_storms[::2], model.observed_storms[1::2]
    each = (
        bf.calibrate_runoff(model.basin, seen, draws=400, progress=False).scores(unseen)["nash_sutcliffe"]
        for seen, unseen in (halves, halves[::-1])
    )
    row |= dict(zip(PERIODS.tolist(), ratios.to_numpy().ravel(), strict=True)) | {
        "left out": pd.concat(each).median()
    }
    print(
        site.name, pd.Series(row).astype(float).round(2).to_dict(), {w.code for w in fit.warnings}, flush=True
    )
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--method", default="bayes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    sites = pd.read_csv(FOLDER / "sites.csv", index_col=0).query("has_rain")
    rows = [tested(sites.loc[name], arguments.method) for name in arguments.sites or sites.index]
    names = {"left out": "Efficiency of storms left out", 2: "2-year flood over the recorded", 10: "10-year"}
    table = pd.DataFrame(rows)[list(names)].rename(columns=names)
    for label, row in {"Median": table.median(), "Least": table.min(), "Most": table.max()}.items():
        publish("hourly-rain", label, row)


if __name__ == "__main__":
    main()
