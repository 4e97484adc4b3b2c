"""Pooling and peaks over a threshold on 170 real rivers: ``python -m tests.long.more_floods RUN ...``.

Odd water years are fitted and even ones predicted, then the other way round. The tested years are blanked
in every gauge's series before anything is read from it.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood.models.gauged import SiteModel
from bayesflood.results.coverage.quick_fits import quick_fit, routed_together
from tests import rivers
from tests.long.tables import publish

PERIODS = np.array([10, 100, 1000])
DAYS, DRAWS, FLOODS = 3, 400, 64
OBSERVED = {"peak": "peak_m3s", "level": "head_m"}


def half_series(gauge, parity):
    flows = rivers.table("daily_flow.csv.xz")[gauge]
    days = flows.index.to_numpy("datetime64[s]")
    water_years = (days.astype("datetime64[M]").astype(int) + 3) // 12 + 1970
    return bf.Series(days, np.where(water_years % 2 == parity, flows, np.nan), source=gauge)


def half_floods(gauge, parity):
    return bf.annual_floods(half_series(gauge, parity), volume_days=DAYS, min_coverage=1)


def pooled(parity, gauges, family, volumes=True):
    floods = {gauge: half_floods(gauge, parity) for gauge in rivers.gauges()}
    sites = rivers.table("sites.csv").drop(columns=["lake_area_km2", "weir_length_m"])
    region = bf.read_region(floods, sites)
    fit = bf.RegionalModel(region, peak=family, volume=family if volumes else None).fit(progress=False)
    for gauge in gauges:
        model = SiteModel(
            **fit.model.spec.site_arguments(
                fit.estimation.region,
                gauge,
                {"dam": rivers.dam(gauge), "peaking_factor": 1} if volumes else {},
            )
        )
        yield fit.estimation.informed(model, fit.estimation.region)


def over_a_threshold(parity, gauges):
    for gauge in gauges:
        events = bf.flood_events(half_series(gauge, parity), volume_days=DAYS)
        yield bf.EventModel(events, dam=rivers.dam(gauge), peaking_factor=1)


RUNS = {
    "pooled": (pooled, "powergev"),
    "pooled-peaks": (pooled, "powergev", False),
    "pooled-logpearson3": (pooled, "logpearson3"),
    "events": (over_a_threshold,),
}


def judged(model, gauge, parity):
    seed = 2 * int(gauge) + parity
    (fit,) = routed_together([quick_fit(model, {"method": "bayes"}, seed, DRAWS, 0.9)], FLOODS, seed)
    maxima = rivers.maxima(gauge)
    for variable, column in OBSERVED.items():
        if variable not in fit.variables:
            continue
        found = fit.return_levels(PERIODS, variable).isel(variable=0)
        unseen = maxima.loc[maxima.index % 2 != parity, column].to_numpy()
        miss = (unseen[:, None] - found["predictive"].to_numpy()) / maxima[column].mean()
        yield pd.DataFrame(
            {
                "gauge": gauge,
                "variable": variable,
                "return_period": PERIODS,
                "years": len(unseen),
                "times": (miss > 0).sum(axis=0) * PERIODS,
                "loss": (miss * ((miss > 0) - 1 / PERIODS)).sum(axis=0),
                "width": (found["upper"] / found["lower"]).to_numpy(),
                "diverged": bool(fit.diagnostics.divergences),
            }
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", choices=list(RUNS))
    parser.add_argument("--every", type=int, default=1, help="test only every so-manyth river")
    parser.add_argument("--out", type=Path, help="a folder for each fit's rows, written as they come")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    gauges = rivers.gauges()[:: arguments.every]
    for run in arguments.runs:
        (models, *options), rows = RUNS[run], []
        for parity in (0, 1):
            for gauge, model in zip(gauges, models(parity, gauges, *options), strict=True):
                rows += judged(model, gauge, parity)
                if arguments.out:
                    pd.concat(rows).to_csv(arguments.out / f"{run}.csv", index=False)
        groups = pd.concat(rows).groupby(["variable", "return_period"])
        years = groups["years"].sum()
        table = groups[["times", "loss"]].sum().div(years, axis=0)
        table = table.assign(width=groups["width"].median(), years=years, diverged=groups["diverged"].sum())
        print(run, table.round(4), sep="\n", flush=True)
        for variable, own in table.groupby("variable"):
            row = {"Years": int(own["years"].iloc[0]), "Times at 10, 100, 1,000": own["times"]}
            row |= {"Loss at 100": own["loss"].iloc[1], "Width at 1,000": own["width"].iloc[2]}
            publish("more-floods", f"{run}: {variable}", row)


if __name__ == "__main__":
    main()
