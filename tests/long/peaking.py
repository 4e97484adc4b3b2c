"""From daily means to instantaneous peaks: ``python -m tests.long.peaking learn|factor|ponds|instant``.

``learn`` prints the numbers of ``bayesflood/records/peaking.py``. ``factor`` judges them against true peaks,
and ``ponds`` against hourly flows, without a flood law. ``instant`` fits one to half of each gauge's daily
means, and predicts the other half's instantaneous peaks. No gauge is judged by numbers learned on it.
"""

import argparse
import dataclasses
import functools
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special

import bayesflood as bf
from bayesflood.records import peaking
from bayesflood.records.history import rearranged
from tests import peaking as cases
from tests.long.keeping import kept
from tests.long.tables import publish

WINDOWS, FOLDS, PERIODS = (0, peaking.BESIDE, 2, 3, 5, 10, 30), 10, np.array([10, 100])


def excesses(gauge):
    floods = cases.daily_floods(gauge, 3)
    return peaking.log_excesses(floods, cases.as_floods(cases.true_peaks(gauge), floods.year_start))


@functools.cache
def measured(windows):
    """For each gauge its median log excess with that median's variance, its log area, and its fullness."""
    rows = {}
    for gauge, site in cases.sites().iterrows():
        own = excesses(gauge)
        rows[gauge] = {"excess": np.median(own), "noise": np.pi / 2 * own.var() / len(own)}
        rows[gauge] |= {"area": np.log(site["area_km2"]), 0: 0.0}
        for days in windows[1:]:
            floods = cases.daily_floods(gauge, 3 if days == peaking.BESIDE else days)
            floods = floods if days == peaking.BESIDE else dataclasses.replace(floods, series=None)
            rows[gauge][days] = peaking.fullness(floods)[1].mean()
    return pd.DataFrame.from_dict(rows, orient="index")


def lines(table):
    """By least squares. The error is that of a gauge left out, less the noise of its own median."""

    def line(days, with_area):
        x = np.column_stack([np.ones(len(table)), table[days], table["area"] * with_area])
        slopes = np.linalg.lstsq(x, table["excess"])[0]
        left_out = (table["excess"] - x @ slopes) / (1 - np.diag(x @ np.linalg.pinv(x)))
        error = np.sqrt((left_out**2).mean() - table["noise"].mean())
        return tuple(round(float(number), 3) + 0.0 for number in (*slopes, error))

    return {days: (line(days, False), line(days, True)) for days in WINDOWS if days in table}


def unseen(gauge):
    """The package with lines that were learned without this gauge and a tenth of the others."""
    table = measured(WINDOWS[:2])
    others = np.arange(len(table)) % FOLDS != table.index.get_loc(gauge) % FOLDS
    return mock.patch.object(peaking, "LINES", lines(table[others]))


def learn(_):
    for days, own in lines(measured(WINDOWS)).items():
        print(f"    {days}: {own},")
    spread = np.concatenate([(own := excesses(gauge)) - np.median(own) for gauge in cases.sites().index])
    print(f"SCATTER = {np.quantile(spread, 0.9) / special.ndtri(0.9):.2f}, by the 90% point")


def scored(true, levels):
    """A row for each year and period."""
    error = (true.to_numpy()[:, None] - levels) / true.mean()
    scores = {"times": (error > 0) * PERIODS, "loss": error * ((error >= 0) - 1 / PERIODS)}
    return pd.DataFrame({(k, t): x[:, i] for k, x in scores.items() for i, t in enumerate(PERIODS)})


def factor(_):
    """The gauge's own daily means stand in for the flood law."""
    rng, found, covered = np.random.default_rng(1), {}, {}
    for gauge, site in cases.sites().iterrows():
        floods, true = cases.daily_floods(gauge, 3), cases.true_peaks(gauge)
        daily = floods["peak"][np.isin(floods.years, true.index)]
        for name, options in {
            "a factor of 1": {"peaking_factor": 1},
            "sharpness": {},
            "and area": {"catchment_area": site["area_km2"]},
            "and five pairs": {
                "catchment_area": site["area_km2"],
                "instantaneous_peaks": cases.as_floods(true[true > 0][-5:], floods.year_start),
            },
        }.items():
            with unseen(gauge):
                source = bf.FloodModel(
                    floods, peak="gumbel", **{"peaking_factor": "record", **options}
                ).sources[0]
            p = {k: law.from_score(rng.normal(size=(400, len(daily)))) for k, law in source.inputs.items()}
            levels = np.quantile(daily * source.factor("peak", p), 1 - 1 / PERIODS)
            found.setdefault(name, []).append(scored(true, levels))
            if p:
                low, high = source.inputs["peaking_factor"].from_score(special.ndtri([0.05, 0.95]))
                covered.setdefault(name, []).append(low < 1 + np.exp(np.median(excesses(gauge))) < high)
    print(pd.DataFrame({name: pd.concat(own).mean() for name, own in found.items()}).T.round(3))
    print(
        "The 90% interval holds the gauge's median factor:",
        {k: f"{np.mean(x):.0%}" for k, x in covered.items()},
    )


def ponds(_):
    rows = []
    for site, area in cases.hourly_sites()["area_km2"].items():
        for name, options in {
            "a factor of 1": {"peaking_factor": 1},
            "sharpness": {},
            "and area": {"catchment_area": area},
            "observed shapes": {"catchment_area": area, "shapes": True},
        }.items():
            rows += [(site, name, hours, cases.head_ratio(site, hours, **options)) for hours in cases.PONDS]
    table = pd.DataFrame(rows, columns=["site", "factor", "pond", "ratio"])
    print("Heads from daily means over those from the hours, in the larger half of the years:")
    print(table.query("factor == 'and area'").pivot(index="site", columns="pond", values="ratio").round(2))
    for name, own in table.groupby("factor", sort=False):
        each = own.groupby("pond")["ratio"]
        row = {f"A lag of {k:g} h": f"{x.median():.2f} ({x.min():.2f} to {x.max():.2f})" for k, x in each}
        publish("ponds", name, row)


def predicted(gauge, family, with_area):
    floods, true, parts = cases.daily_floods(gauge, 3), cases.true_peaks(gauge), []
    options = {"catchment_area": cases.sites()["area_km2"][gauge]} if with_area else {}
    options |= {"peak": family} if family else {}
    for parity in (0, 1):
        half = rearranged(floods, lambda values: values[floods.years % 2 == parity])  # noqa: B023
        with unseen(gauge):
            model = bf.FloodModel(half, peaking_factor="record", **options)
        levels = model.fit(draws=400, floods=64, progress=False).return_levels(PERIODS, "peak")["predictive"]
        parts.append(scored(true, levels.to_numpy().ravel())[true.index.to_numpy() % 2 != parity])
    return pd.concat(parts)


def instant(arguments):
    parts = []
    for gauge in cases.sites().index[:: arguments.every]:
        work = functools.partial(predicted, gauge, arguments.family, not arguments.no_area)
        name = f"{gauge}-{arguments.family}-{arguments.no_area}.pickle"
        parts.append(kept(arguments.out / name, work) if arguments.out else work())
    means = pd.concat(parts).mean()
    row = {"Gauges": len(parts), "Years": sum(map(len, parts)), "Times at 10, 100": means["times"]}
    label = (arguments.family or "the defaults") + ", with no area" * arguments.no_area
    publish("instant", label, row | {"Loss at 100": means["loss", 100]})


def main():
    runs = {run.__name__: run for run in (learn, factor, ponds, instant)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", choices=list(runs))
    parser.add_argument("--family", help="the peak's, in place of the default")
    parser.add_argument("--no-area", action="store_true")
    parser.add_argument("--every", type=int, default=1, help="only every so many gauges")
    parser.add_argument("--out", type=Path, help="a folder that keeps each gauge's result")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    for run in arguments.runs:
        runs[run](arguments)


if __name__ == "__main__":
    main()
