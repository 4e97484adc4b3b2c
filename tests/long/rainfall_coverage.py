"""How often 90% intervals hold the truth, on synthetic storms and rain.

python -m tests.long.rainfall_coverage runoff|intensities|pymc [RECORDS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesflood as bf
from tests.long.tables import publish
from tests.rainfall import cases


def held(table, truth):
    return {
        name: table.loc[name, "lower"] <= value <= table.loc[name, "upper"] for name, value in truth.items()
    }


def runoff(index):
    storms = cases.synthetic_storms(np.random.default_rng(1000 + index))
    settings = {"duration": 12, "pattern": "uniform", "step": 1}
    true = bf.DesignStormModel(cases.KHORRAMABAD_RAIN, cases.basin_of(**cases.TRUTH), **settings)
    model = bf.DesignStormModel(
        cases.KHORRAMABAD_RAIN, cases.UNKNOWN_BASIN, observed_storms=storms, **settings
    )
    truth = cases.TRUTH | {"100-year peak": true.design_flood(100)["flow"].max()}
    for method, draws in (("bayes", 1600), ("rmse", 200)):
        fit = model.fit(method, draws=draws, seed=index, progress=False)
        table = fit.parameters()
        table.loc["100-year peak"] = [fit.return_levels(100)[name].item() for name in table]
        yield method, held(table, truth) | {"converged": fit.converged}


def intensities(index):
    maxima = cases.scaling_maxima(np.random.default_rng(2000 + index), 40)
    truth = {"exponent": -0.7, "100-year, 6 h": stats.gumbel_r(2, 0.6).isf(0.01) * 0.25**-0.7}
    for method in ("bayes", "mle", "moments"):
        curves = bf.fit_intensities(maxima, method, draws=400, seed=index, progress=False)
        table, band = curves.parameters(), curves.table(6, 100)
        table.loc["100-year, 6 h"] = [band[name].item() for name in table]
        yield method, held(table, truth)


def against_pymc():
    import pymc as pm

    calibration = bf.calibrate_runoff(cases.UNKNOWN_BASIN, cases.synthetic_storms(np.random.default_rng(5)))
    with calibration.pymc:
        start = calibration.parameters()["estimate"].to_dict()
        theirs = pm.sample(
            6000, tune=3000, chains=2, cores=1, step=pm.DEMetropolisZ(), initvals=start, random_seed=1
        )
    for name, ours in calibration.idata["posterior"].data_vars.items():
        print(name, *(np.quantile(x, [0.05, 0.5, 0.95]).round(3) for x in (ours, theirs["posterior"][name])))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "pymc":
        against_pymc()
    else:
        study = {"runoff": runoff, "intensities": intensities}[sys.argv[1]]
        records = int(sys.argv[2]) if len(sys.argv) > 2 else 40
        rows = [{"method": method, **row} for index in range(records) for method, row in study(index)]
        for method, shares in pd.DataFrame(rows).groupby("method").mean().iterrows():
            publish(f"rain-{sys.argv[1]}", method, {"Records": records, **shares.map("{:.0%}".format)})
    print(f"{time.process_time():.0f} s of CPU")
