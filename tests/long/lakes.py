"""A series and a dam alone, on 170 rivers: ``python -m tests.long.lakes LAKE ... --out FOLDER``.

The lakes are invented. Their true levels come from routing the whole record, from the reference data where it
has them. Each river's rows are kept in the folder, so a stopped run goes on where it was.
"""

import argparse
import dataclasses
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood.results.coverage.halves import _half_of
from bayesflood.results.coverage.quick_fits import quick_fit, routed_together
from tests import rivers
from tests.long.keeping import kept
from tests.long.tables import publish

PERIODS = np.array([10, 100])
DRAWS, FLOODS = 200, 64


def lake(site, area, weir, **more):
    reservoir = bf.Reservoir([-50.0, 200.0], [0.0, 250 * area * site["lake_area_km2"]])
    spillway = bf.Weir(rivers.SILL, weir * site["weir_length_m"], 2.0)
    return bf.Dam(reservoir, crest=100.0, **{"spillway": spillway, **more})


def gated(site):
    """Gates that open over the 3 m above the pool, on a lake of three times the area."""
    gates = bf.Gates(
        count=2,
        width=site["weir_length_m"] / 8,
        sill=-3.0,
        max_opening=6.0,
        coefficient=0.65,
        schedule=[[0.0, 0.0], [3.0, 6.0]],
        unavailable=0.0,
    )
    return lake(site, 3, 0, spillway=gates)


def drawn_down(site):
    """A flood pool of 2 m under the weir, which a small outlet empties between floods."""
    outlet = bf.Weir(-2.0, site["weir_length_m"] / 8, 2.0)
    return lake(site, 3, 0.5, outlets={"low": outlet}, initial_level=-2.0)


LAKES = {
    "present": functools.partial(lake, area=1, weir=1),
    "slow": functools.partial(lake, area=6, weir=0.25),
    "gated": gated,
    "drawn-down": drawn_down,
}
KNOWN = {"present": "head_m", "slow": "slow_head_m"}


def true_levels(name, gauge, dam):
    maxima = rivers.maxima(gauge)
    if name in KNOWN:
        return maxima[KNOWN[name]]
    flows = rivers.table("daily_flow.csv.xz")[gauge].dropna()
    days = pd.to_datetime(flows.index)
    hours = np.repeat(24.0 * np.arange(len(flows) + 1), 2)[1:-1]
    levels = dam.route(hours, np.repeat(flows.to_numpy(), 2)).level[1::2]
    return pd.Series(levels).groupby(days.year + (days.month >= 10)).max()[maxima.index]


def tested(name, gauge, chosen_for):
    site, rows = rivers.table("sites.csv").loc[gauge], []
    dam, first = LAKES[name](site), LAKES[chosen_for or name](site)
    true = true_levels(name, gauge, dam) - (start := dam.values()["initial_level"])
    whole = bf.FloodModel(rivers.floods(gauge, None), catchment_area=rivers.area(gauge), peaking_factor=1)
    for parity in (0, 1):
        model = dataclasses.replace(whole, floods=_half_of(whole, parity), dam=first)
        model, seed = model.from_spec(model.spec.with_dam(dam)), 2 * int(gauge) + parity
        (fit,) = routed_together([quick_fit(model, {"method": "bayes"}, seed, DRAWS, 0.9)], FLOODS, seed)
        rises = fit.return_levels(PERIODS, "level")["predictive"].to_numpy() - start
        miss = (true[true.index % 2 != parity].to_numpy()[:, None] - rises) / true.mean()
        found = {"times": (miss > 0).sum(0) * PERIODS, "loss": (miss * ((miss > 0) - 1 / PERIODS)).sum(0)}
        rows.append(pd.DataFrame({"period": PERIODS, "years": len(miss), "days": model.volume_days, **found}))
    return pd.concat(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lakes", nargs="+", choices=list(LAKES))
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--chosen-for", choices=list(LAKES), help="fit at this dam, and then change it")
    parser.add_argument("--every", type=int, default=2, help="2 takes the rivers that no default has seen")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    for name in arguments.lakes:
        rows = pd.concat(
            kept(
                arguments.out / f"{name}-{arguments.chosen_for or name}-{gauge}.pickle",
                functools.partial(tested, name, gauge, arguments.chosen_for),
            )
            for gauge in rivers.gauges()[1 :: arguments.every]
        )
        sums = rows.groupby("period")[["years", "times", "loss"]].sum()
        row = {"Years": int(sums["years"].iloc[0]), "Median window, days": f"{rows['days'].median():g}"}
        row["Times at 10, 100"] = sums["times"] / sums["years"]
        publish("lakes", name + f", fitted at {arguments.chosen_for}" * bool(arguments.chosen_for), row)


if __name__ == "__main__":
    main()
