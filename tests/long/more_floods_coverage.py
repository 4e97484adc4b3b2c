"""Do 90% bands hold the truth? ``python -m tests.long.more_floods_coverage [RUN ...]``.

The regions and the peaks over a threshold are synthetic, and made with SciPy alone.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesflood as bf
from bayesflood.results.coverage.quick_fits import quick_fit
from tests.long.tables import publish
from tests.regional import simulated

PERIODS = np.array([10, 100, 1000])
THRESHOLD, SCALE, RATE, YEARS = 100.0, 40.0, 3.0, 30


def judged(levels, true, kind):
    lower, estimate, upper = (levels[name].to_numpy() for name in ("lower", "estimate", "upper"))
    return pd.DataFrame(
        {
            "kind": kind,
            "return_period": PERIODS,
            "covered": (lower < true) & (true < upper),
            "too_low": upper <= true,
            "bias": np.log(estimate / true),
            "log_width": np.log(upper / lower),
        }
    )


def region(seed, method="bayes", family="gev", gauges=20, volumes=False):
    simulation, truth = simulated.region(gauges=gauges, ungauged=5, seed=1000 + seed, volumes=volumes)
    model = bf.RegionalModel(simulation, peak=family, volume=family if volumes else None)
    fit = model.fit(method, draws=2000, seed=seed, progress=False)
    alarm = any(warning.code == "site-does-not-belong" for warning in fit.warnings)
    # Sites of one region err together, so more regions tell more than more sites do.
    for site in (*simulation.sites[:5], *simulation.sites[-5:]):
        levels, kind = (
            fit.estimation.levels_at(site, PERIODS),
            "gauged" if site in simulation.floods else "ungauged",
        )
        yield judged(levels.sel(variable="peak"), truth[site].isf(1 / PERIODS), kind).assign(alarm=alarm)
        if law := truth.get((site, "volume")):
            yield judged(levels.sel(variable="volume"), law.isf(1 / PERIODS), "gauged, volume")


def events(seed, method):
    rng = np.random.default_rng(seed)
    for xi in (-0.1, 0.1, 0.3):
        law, size = stats.genpareto(xi, THRESHOLD, SCALE), rng.poisson(RATE * YEARS)
        listed = {"year": np.sort(rng.integers(1990, 1990 + YEARS, size)), "peak": law.rvs(size, rng)}
        model = bf.EventModel(bf.read_events(listed, threshold=THRESHOLD, years=YEARS, units="SI"))
        levels = quick_fit(model, {"method": method}, seed, 400, 0.9).return_levels(PERIODS)
        yield judged(levels.sel(variable="peak"), law.isf(-np.log1p(-1 / PERIODS) / RATE), f"xi = {xi}")


RUNS = {
    "gev": (region, {}),
    "few-gauges": (region, {"gauges": 6}),
    "volumes": (region, {"volumes": True}),
    "logpearson3": (region, {"family": "logpearson3"}),
    "index-flood": (region, {"method": "index_flood"}),
    "events-bayes": (events, {"method": "bayes"}),
    "events-mle": (events, {"method": "mle"}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", choices=list(RUNS), default=None)
    parser.add_argument("--repeats", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    for run in arguments.runs or RUNS:
        experiment, options = RUNS[run]
        rows = pd.concat({seed: pd.concat(experiment(seed, **options)) for seed in range(arguments.repeats)})
        each = rows.groupby(["kind", "return_period", rows.index.get_level_values(0)]).mean()
        groups = each.groupby(["kind", "return_period"])
        print(run, groups.mean().assign(error=groups["covered"].sem()).round(3), sep="\n", flush=True)
        for kind, own in groups["covered"].mean().groupby("kind"):
            row = {f"{period:,}-year peak": f"{x:.0%}" for (_, period), x in own.items()}
            publish("more-coverage", f"{run}: {kind}", {"Repeats": arguments.repeats} | row)


if __name__ == "__main__":
    main()
