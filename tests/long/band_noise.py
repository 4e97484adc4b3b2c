"""Whether simulation noise widens the bands: ``python -m tests.long.band_noise [CASE ...]``.

Each band at the default effort is set beside the same draws' band from many floods for every draw.
"""

import argparse
import dataclasses
import warnings

import numpy as np
import pandas as pd

import bayesflood as bf
from bayesflood.risk.engine import simulation
from tests import rivers
from tests.long.tables import publish
from tests.paths import JOHNS_CREEK
from tests.risk import dams

PERIODS = [2, 10, 100, 200, 1000, 10_000]
COLUMNS = [*(f"{name} {t}" for name in ("level", "outflow") for t in PERIODS), "log overtopping"]


def gated(spread):
    """The curve jumps from working gates to failed ones just short of 100 years."""
    gates = bf.Weir(100, 2000, 2.0, unavailable=0.011)
    dam = dams.dam("volume-driven", crest=104.0, initial_level=100.0, outlets={"gates": gates})
    return invented(dam, spread)


def invented(dam, spread):
    volume = bf.Margin("lognormal", mu=bf.Prior("normal", mu=dams.VOLUME[0], sigma=spread), sigma=0.55)
    return dams.model(dam, peak=dams.uncertain_peak(spread), volume=volume)


def jmd(high_pool):
    model = bf.Study.read(rivers.FOLDER.parent / "dams" / "jmd" / "joint.toml").model
    return dataclasses.replace(model, dam=dataclasses.replace(model.dam, high_pool=high_pool))


CASES = {
    "jmd": lambda: jmd(high_pool=None),
    "jmd-floods": lambda: jmd(high_pool=False),
    "narrow": lambda: invented(dams.dam("volume-driven"), 0.03),
    "gated": lambda: gated(0.05),
    "operated": lambda: bf.Study.read(JOHNS_CREEK.with_name("johns-creek-gated")).model,
    "certain": lambda: gated(1e-4),
}


def widths(risk):
    found, chance = [curve.return_levels(PERIODS) for curve in (risk.level, risk.outflow)], risk.overtopping
    return np.append([x["upper"] - x["lower"] for x in found], np.log(chance.upper / chance.lower))


def bands(fit, seed, **effort):
    engine = simulation.RiskEngine(fit.model.sources, fit.model.dam, seed, **effort)
    return widths(engine.run(fit.draws, fit.interval))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=list(CASES), default=None)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--floods", type=int, default=2048)
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    np.seterr(divide="ignore", invalid="ignore")  # a band may have no width
    for case in arguments.cases or CASES:
        fit = CASES[case]().fit(draws=arguments.draws, floods=16, progress=False)
        reference = bands(fit, 0, floods=arguments.floods, every_draw=True)
        rows = {"many floods: width": reference}
        rows |= {f"seed {seed}": bands(fit, seed) / reference for seed in range(1, arguments.seeds + 1)}
        table = pd.DataFrame(rows, COLUMNS).T
        print(f"\n{case}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)
        if case == "certain":  # its true bands have no width to divide by
            continue
        ratios = {
            name: table.iloc[1:].filter(like=name).stack().dropna() for name in ("level", "outflow", "log")
        }
        worst = (own.iloc[np.abs(own - 1).argmax()] for own in ratios.values())
        publish("band-noise", case, dict(zip(("Level", "Outflow", "Log of overtopping"), worst, strict=True)))


if __name__ == "__main__":
    main()
