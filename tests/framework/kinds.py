"""Each kind of model with its required arguments alone, or with those that a dam needs too.

Johns Creek's record is real. The region, the rain, the storms and every dam are synthetic.
"""

import functools

import numpy as np

import bayesflood as bf
from bayesflood import rainfall as rf
from tests.framework import small
from tests.paths import JOHNS_CREEK
from tests.rainfall import cases
from tests.regional import simulated


@functools.cache
def series():
    return bf.read_series(JOHNS_CREEK / "flow.csv")


def at_johns_creek(with_dam):
    lake, weir = bf.Reservoir.read(JOHNS_CREEK / "reservoir.csv"), bf.Weir(420.0, 15.0, 2.0)
    return {"volume": "gev", "dam": bf.Dam(lake, crest=423.0, spillway=weir)} if with_dam else {}


def annual_floods(with_dam):
    return bf.FloodModel(bf.annual_floods(series(), volume_days=3), peak="gev", **at_johns_creek(with_dam))


def events(with_dam):
    return bf.EventModel(bf.flood_events(series(), per_year=3, volume_days=3), **at_johns_creek(with_dam))


def flood_types(with_dam):
    parts = {"peak": "gev"} | ({"volume": "lognormal"} if with_dam else {})
    types = {"rain": small.floods(50, 3), "snow/ice": small.floods(30, 4)}
    return bf.MixedModel(
        {k: bf.FloodModel(x, **parts) for k, x in types.items()}, small.dam() if with_dam else None
    )


def site(with_dam, gauged=True):
    region = simulated.fitted(with_dam)
    name = next(name for name in region.model.region.sites if (name in region.model.region.floods) == gauged)
    return region.site(name, draws=20, progress=False, **({"dam": small.dam()} if with_dam else {})).model


def design_storms(with_dam):
    maxima = cases.scaling_maxima(np.random.default_rng(0), 40)
    return bf.DesignStormModel(maxima, cases.basin_of(85, 6, 4), dam=cases.dam() if with_dam else None)


def calibrated_storms(with_dam):
    run = rf.Basin(120, rf.CurveNumber(74), rf.Clark(6, 4)).run([15] * 6, step=1)
    rng = np.random.default_rng(0)
    storms = [
        rf.ObservedStorm(run["rain"], run["flow"] * rng.lognormal(0, 0.1, len(run)), step=1) for _ in range(3)
    ]
    basin = rf.Basin(120, rf.CurveNumber(bf.Prior("uniform", lower=55, upper=92)), rf.Clark(6, 4))
    dam = cases.dam() if with_dam else None
    return bf.DesignStormModel(cases.KHORRAMABAD_RAIN, basin, duration=24, observed_storms=storms, dam=dam)


def derived_floods(with_dam):
    rng = np.random.default_rng(2)
    storms = rf.RecordedStorms(rng.exponential(4.0, 200), rng.exponential(5.0, 200), 10.0)
    return bf.DerivedFloodModel(
        storms, cases.CATCHMENT, rf.CurveNumber(80), dam=cases.dam() if with_dam else None
    )


KINDS = {
    "annual floods": annual_floods,
    "events": events,
    "flood types": flood_types,
    "gauged site": site,
    "ungauged site": functools.partial(site, gauged=False),
    "design storms": design_storms,
    "calibrated storms": calibrated_storms,
    "derived floods": derived_floods,
}
