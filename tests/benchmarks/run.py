"""One fit's costs: ``python -m tests.benchmarks.run [start|cores|errors|peers]``.

The last needs pyextremes, which is not a dependency: ``uv run --with pyextremes``.
"""

import dataclasses
import os
import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood.specs.estimators import estimator_for
from tests.benchmarks.processes import quickest
from tests.long.calibration import TRUTHS
from tests.studies import COMMAND


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def start():
    ours, theirs = quickest([[*COMMAND, "--help"], [sys.executable, "-c", "import pymc"]])
    print(f"--help {ours.seconds:.2f} s; import pymc {theirs.seconds:.2f} s")


def synthetic_model(years, seed=1, dam=False):
    truth = TRUTHS["heavy"]
    floods = bf.synthetic_floods(truth, years, seed=seed)
    return bf.FloodModel(floods, peak="gev", volume="gev", dam=truth.dam if dam else None)


def cores():
    """Johns Creek's default sampling, without its dam."""
    model, times = bf.Study.read("johns-creek").model.spec.with_dam(None), {"1": [], "2": []}
    for count in "12" * 6:
        os.environ["BAYESFLOOD_THREADS"] = count
        times[count].append(seconds(lambda: estimator_for(model, "bayes", 1, None).estimate(4)))
    del os.environ["BAYESFLOOD_THREADS"]
    one, two = map(min, times.values())
    print(f"four chains on one core {one:.2f} s, on two {two:.2f} s: {one / two:.2f} times as fast")


def peers():
    """A GEV fit to Johns Creek's 93 peaks by each tool's defaults, twice in one process."""
    import arviz as az
    import pymc as pm
    import pytensor.tensor as pt
    from pyextremes import EVA

    floods = bf.Study.read("johns-creek").model.floods
    peaks = floods["peak"]

    def ours():
        return bf.FloodModel(floods, peak="gev").fit(progress=False).draws.components[0].values.values()

    def plain():
        with pm.Model():
            loc = pm.Normal("loc", peaks.mean(), 5 * peaks.std())
            scale = pm.LogNormal("scale", np.log(peaks.std()), 1.5)
            xi = pm.Normal("xi", 0.1, 0.2)
            t = 1 + xi * (peaks - loc) / scale
            each = -pt.log(scale) - (1 + 1 / xi) * pt.log(t) - t ** (-1 / xi)
            pm.Potential("record", pt.switch(t > 0, each, -np.inf).sum())
            drawn = pm.sample(chains=4, nuts_sampler="nutpie", progressbar=False, quiet=True, random_seed=1)
        return [values.to_numpy() for values in drawn["posterior"].data_vars.values()]

    def extremes():
        analysis = EVA.from_extremes(pd.Series(peaks, pd.to_datetime([f"{y}-06" for y in floods.years])))
        analysis.fit_model("Emcee", "genextreme", progress=False)
        return np.moveaxis(analysis.model.trace[:, 100:], 2, 0)  # walkers as chains, less the burn-in

    for name, fit in {"bayesflood": ours, "PyMC and nutpie": plain, "pyextremes": extremes}.items():
        for turn in ("first", "second"):
            started, draws = time.perf_counter(), list(fit())
            taken, effective = time.perf_counter() - started, min(float(az.ess(own)) for own in draws)
            print(
                f"{name}, {turn}: {taken:.2f} s, ESS {effective:.0f}, {1e3 * taken / effective:.3f} ms each"
            )


def errors():
    """Johns Creek's peaks, each with a 10% error."""
    floods = bf.Study.read("johns-creek").model.floods
    floods = dataclasses.replace(floods, errors=np.full(len(floods), 0.1))
    for family in ("gev", "gev", "genpareto", "wakeby5"):
        model, started = bf.FloodModel(floods, peak=family), time.process_time()
        checks = model.fit(progress=False).diagnostics
        print(f"{family}: {time.process_time() - started:.1f} s of CPU, {checks}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (start, cores, errors, peers)}
    for name in sys.argv[1:] or list(parts)[:-1]:
        parts[name]()
