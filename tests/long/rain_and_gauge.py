"""Whether rain improves a gauge's floods: ``python -m tests.long.rain_and_gauge rivers|synthetic --out
FOLDER``.

`rivers` fits the odd years of those that have rain and little snow, with and without the odd years' rain, and
tests on the even years. `synthetic` has a known truth, and gives the fit a wrong runoff model.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesflood as bf
from bayesflood import rainfall as rf
from tests import rivers
from tests.long.keeping import kept
from tests.long.tables import publish

PERIODS = np.array([10, 100])
QUICK = {"draws": 1000, "progress": False}


def conflicts(fit):
    return "rain-conflict" in {warning.code for warning in fit.warnings}


def on_a_river(gauge):
    days = pd.DataFrame({name: rivers.table(f"daily_{name}.csv.xz")[gauge] for name in ("rain", "flow")})
    dates, rows = pd.to_datetime(days.index), []
    years, peaks = dates.year + (dates.month >= 10), rivers.floods(gauge)
    unseen = peaks["peak"][peaks.years % 2 == 0, None]
    for length in (10, None):
        seen = peaks.years[peaks.years % 2 == 1][:length]
        record = {"date": dates, "rain (mm)": days["rain"].where(years % 2 == 1).to_numpy()}
        record["flow (m3/s)"] = days["flow"].where(years.isin(seen)).to_numpy()
        values = {"peak": peaks["peak"][np.isin(peaks.years, seen)]}
        floods = bf.AnnualFloods(seen, values, values, peak_kind="daily mean")
        try:
            storms = bf.DesignStormModel(record=record, basin=rivers.area(gauge))
        except bf.InputError as error:
            print(gauge, length, error, flush=True)
            continue
        for name, rain in {"gauge": None, "both": storms}.items():
            fit = bf.FloodModel(floods, catchment_area=rivers.area(gauge), rainfall=rain).fit(**QUICK)
            levels = fit.return_levels([*PERIODS, 1e4]).squeeze("variable")
            miss = (unseen - levels["predictive"][:2].to_numpy()) / peaks["peak"].mean()
            found = {
                "times": (miss > 0).mean(0) * PERIODS,
                "loss": (miss * ((miss > 0) - 1 / PERIODS)).mean(0),
            }
            row = {f"{k} {t}": x for k, own in found.items() for t, x in zip(PERIODS, own, strict=True)}
            row |= {"width": (levels["upper"] / levels["lower"])[-1].item(), "conflict": conflicts(fit)}
            rows.append(row | {"years": str(length or "all"), "fit": name})
    return pd.DataFrame(rows)


def on_a_synthetic_catchment(seed):
    """The true losses are a store and a rate, where the fit assumes a curve number."""
    rng, area = np.random.default_rng(seed), 300
    xi, cv = rng.normal(0.114, 0.045), rng.uniform(0.28, 0.42)
    loss = rf.InitialConstant(rng.uniform(5, 25), rng.uniform(0.3, 1.5))
    basin, storm = (
        rf.Basin(area, loss, rf.Scs(rng.uniform(5, 9))),
        {"duration": 24, "pattern": [15, 25, 45, 15]},
    )
    curve = rf.IntensityCurve(mean=3.2, cv=cv, xi=xi, exponent=-0.7)
    truth = bf.DesignStormModel(curve, basin, **storm).fit(progress=False)
    chances = rng.random(60)
    depths = 24 * curve.base_intensity(bf.extend.Tails.from_sf(chances), {})
    peaks = truth.return_levels(1 / chances[:30])["estimate"].to_numpy().ravel()
    peaks = np.sort(peaks)[stats.rankdata(-chances[:30]).astype(int) - 1].clip(1)
    maxima = rf.RainMaxima(np.arange(1961, 2021), (24,), depths[::-1])
    wrong = rf.Basin(area, rf.CurveNumber(bf.Prior("uniform", lower=75, upper=92)), rf.Clark(8, 5))
    storms = bf.DesignStormModel(rf.IntensityCurve(maxima, exponent=-0.7), wrong, **storm)
    floods, rows = bf.read_floods({"year": np.arange(1991, 2021), "peak (m3/s)": peaks[::-1]}), []
    for name, rain in {"gauge": None, "both": storms}.items():
        fit = bf.FloodModel(floods, rainfall=rain).fit(**QUICK)
        band, true = fit.return_levels(1e4).squeeze(), truth.return_levels(1e4)["estimate"].item()
        low, high = band["lower"].item(), band["upper"].item()
        found = {"covers": low <= true <= high, "too low": high < true, "width": high / low}
        rows.append(found | {"conflict": conflicts(fit), "years": "30", "fit": name})
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["rivers", "synthetic"])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--records", type=int, default=60)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    test, cases = on_a_synthetic_catchment, range(arguments.records)
    if arguments.part == "rivers":
        snow = rivers.table("sites.csv")["snow_share"]
        test, cases = on_a_river, [gauge for gauge in rivers.table("daily_rain.csv.xz") if snow[gauge] < 0.15]
    rows = pd.concat(kept(arguments.out / f"{case}.pickle", functools.partial(test, case)) for case in cases)
    table = (
        rows.groupby(["years", "fit"]).mean().assign(width=rows.groupby(["years", "fit"])["width"].median())
    )
    for (years, fit), own in table.iterrows():
        if arguments.part == "rivers":
            row = {"Times at 10, 100": own[["times 10", "times 100"]], "Loss at 100": own["loss 100"]}
        else:
            row = {"Covers, too low": [f"{own[name]:.0%}" for name in ("covers", "too low")]}
        row |= {"Width at 10,000": own["width"], "Conflicts": f"{own['conflict']:.0%}"}
        label = f"{years} years, {'with rain' if fit == 'both' else 'the gauge alone'}"
        publish(f"rain-{arguments.part}", label, {"Cases": len(cases)} | row)


if __name__ == "__main__":
    main()
