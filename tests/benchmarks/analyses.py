"""Each analysis through Python: ``python -m tests.benchmarks.analyses [--release] [NAME ...]``.

A job runs in a process of its own, on one core, after a small fit has warmed it. One with a size runs again
at ten times that size. The rivers and dams are synthetic, and no default was tuned to them.
"""

import argparse
import dataclasses
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood import rainfall as rf

JOBS = {}
QUIET = {"progress": False}


def job(size=None):
    """The function prepares, and returns what is to be timed."""
    return lambda prepare: JOBS.setdefault(prepare.__name__.replace("_", "-"), (prepare, size))


def floods(years=60):
    first, second = np.random.default_rng(years).standard_normal((2, years))
    columns = {
        "peak (m3/s)": np.exp(5.5 + 0.5 * first),
        "volume (hm3)": np.exp(3 + 0.45 * first + 0.2 * second),
    }
    return bf.read_floods({"year": 2020 - np.arange(years)[::-1], **columns}, volume_days=3)


def dam(**changes):
    lake = bf.Reservoir([80.0, 100.0, 110.0, 140.0], [0.0, 30.0, 70.0, 300.0])
    weir = bf.Weir(100.0, 35.0, bf.Prior("normal", mu=2.0, sigma=0.1))
    start = bf.Prior("uniform", lower=96.0, upper=100.0)
    return bf.Dam(lake, **{"crest": 107.0, "spillway": weir, "initial_level": start} | changes)


def model(years=60, **changes):
    return bf.FloodModel(floods(years), **{"peak": "gev", "volume": "gev", "dam": dam()} | changes)


def fit(**changes):
    return model(**changes).fit(**QUIET)


def modes(count):
    medians = (bf.Prior("normal", mu=level, sigma=0.2) for level in np.linspace(106.5, 108, count))
    each = ({"fragility": {"median": m, "sd": 0.3, "datum": "level"}, "loss": 10} for m in medians)
    return bf.Failure({f"mode {number}": own for number, own in enumerate(each)})


def daily(years):
    days = pd.date_range(end="2020-09-30", periods=round(365.25 * years), unit="s")
    rng = np.random.default_rng(years)
    storms = rng.gamma(0.05, 300, len(days))
    return pd.DataFrame(
        {"date": days, "flow (m3/s)": 2 + np.convolve(storms, 0.5 ** np.arange(1, 12), "same")}
    )


@job(60)
def bayes(years):
    return partial(model(years).fit, **QUIET)


@job(60)
def mle(years):
    return partial(model(years).fit, "mle", draws=2000, **QUIET)


@job(25)
def series_and_dam(years):
    series = bf.read_series(daily(years))
    return lambda: bf.FloodModel(series, dam=dam()).fit(**QUIET)


@job(25)
def events(years):
    found = bf.read_events(daily(years), per_year=3, volume_days=3)
    return partial(bf.EventModel(found, volume="gev", dam=dam()).fit, **QUIET)


@job(40)
def region(gauges):
    from tests.regional import simulated

    return partial(bf.RegionalModel(simulated.region(gauges=gauges, ungauged=0)[0]).fit, **QUIET)


@job()
def averaging():
    return partial(model(peak=["gev", "logpearson3"], copula=["gumbel", "gaussian"]).fit, **QUIET)


@job()
def changed_dam():
    return partial(fit().risk, dam(crest=108.0))


@job()
def gated_dam():
    gates = bf.Gates(
        count=3,
        width=8.0,
        sill=96.0,
        max_opening=9.0,
        schedule=[[100.0, 0.0], [102.0, 9.0]],
        each_unavailable=0.02,
    )
    return partial(fit().risk, dam(spillway=gates))


@job()
def dam_upstream():
    return partial(fit().risk, dam(upstream={"upper": bf.Upstream(dam(), 0.5, 3.0)}))


@job()
def observed_level():
    seen = bf.ObservedLevel([0, 20, 70], [10, 600, 10], 99.0, 103.3)
    return partial(model(observed_levels=[seen]).fit, **QUIET)


@job()
def prior_predictive():
    return partial(model().priors.return_levels, 100)


@job()
def prior_sensitivity():
    return partial(fit().priors.sensitivity, 100)


@job()
def measurement_errors():
    erring = dataclasses.replace(floods(), errors=np.full(60, 0.1))
    return partial(bf.FloodModel(erring, peak="wakeby5").fit, **QUIET)


@job()
def goodness_of_fit():
    return fit().checks.goodness_of_fit


@job(10)
def design_life(years):
    return partial(fit(peak=bf.Margin("gev", trend="location")).design_life, years)


@job()
def design_spillway():
    return partial(fit().design.solve, "spillway_length", 1e-4)


@job()
def design_crest():
    return partial(fit().design.solve, "crest", 1e-4)


@job()
def design_for_loss():
    design = fit().with_failure_modes(modes(2)).design
    return partial(design.solve, "spillway_length", 1e-3, of="annual_loss")


@job(3)
def failure_modes(count):
    fitted = fit()
    return lambda: fitted.with_failure_modes(modes(count)).failure.table()


@job(2)
def alternatives(count):
    lengths = {f"{x:.0f} m": bf.Alternative(dam={"spillway": {"length": x}}) for x in 40.0 + np.arange(count)}
    return partial(fit().alternatives, lengths)


@job()
def explain():
    found = fit().explain
    return lambda: (found.variance(), found.floods())


@job()
def isolines():
    return fit().joint.isolines


@job()
def design_floods():
    return partial(fit().design_floods.conditional_risk, 100, ["univariate", "or"])


@job()
def design_storm():
    rain = daily(40).rename(columns={"flow (m3/s)": "rain (mm)"})
    basin = rf.Basin(120, rf.CurveNumber(78), rf.Clark(6, 4))
    storms = bf.DesignStormModel(rf.rain_maxima(rain), basin, duration=[24, 48], dam=dam())
    return partial(storms.fit, **QUIET)


@job()
def report():
    return bf.compare(fit()).report


@job()
def save_and_load():
    fitted, file = fit(), Path(tempfile.mkdtemp()) / "fit.nc"
    return lambda: (fitted.save(file), bf.load(file))


def timed(name, *size):
    """Seconds of the processor, and the process's peak in megabytes."""
    warnings.simplefilter("ignore")
    model(20).fit(draws=40, floods=16, **QUIET)
    work, started = JOBS[name][0](*map(int, size)), time.process_time()
    work()
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_words(code, name):
    from tests.benchmarks.processes import environment_of

    size, costs = JOBS[name][1], []
    for arguments in [[]] if size is None else [[size], [10 * size]]:
        command = [sys.executable, "-P", __file__, "--one", name, *map(str, arguments)]
        done = subprocess.run(command, env=environment_of(code, threads=1), capture_output=True, text=True)
        if done.returncode:
            return f"fails: {done.stderr.splitlines()[-1][:80]}"
        costs.append(json.loads(done.stdout.splitlines()[-1]))
    growth = (
        f"; at {10 * size}, {costs[1][0] / costs[0][0]:.1f} times that in {costs[1][1]:.0f} MB"
        if size
        else ""
    )
    return f"{costs[0][0]:.1f} s{growth}"


def main():
    from tests.benchmarks.processes import unpacked_release
    from tests.long.tables import publish
    from tests.paths import ROOT

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", choices=list(JOBS), default=None)
    parser.add_argument("--release", action="store_true", help="time the last release too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        codes = [ROOT, *([unpacked_release(Path(scratch))] if arguments.release else [])]
        for name in arguments.names or JOBS:
            label = name + (f" ({size})" if (size := JOBS[name][1]) else "")
            costs = (in_words(code, name) for code in codes)
            publish("analyses", label, dict(zip(("CPU time", "The last release"), costs, strict=False)))


if __name__ == "__main__":
    print(json.dumps(timed(*sys.argv[2:]))) if sys.argv[1:2] == ["--one"] else main()
