"""The risk with failing gates against plain random floods, and its error against the spread over seeds:
``python -m tests.long.gate_failures [SEEDS]``. The dams and the river are invented.
"""

import dataclasses
import sys
import warnings

import numpy as np

import bayesflood as bf
from bayesflood.core.parameters import inputs_at
from bayesflood.hydraulics import shape
from tests.long.tables import publish
from tests.long.tail_estimator import spread_and_error
from tests.risk import dams
from tests.risk.test_failures import gated

BATCH = 200_000


def brute_force(dam, floods, spread):
    """The share of plain random floods that overtop, each with its own draw, and its standard error."""
    rng, count = np.random.default_rng(1), 0
    for _ in range(floods // BATCH):
        values = inputs_at(dam.inputs, {}, {name: rng.standard_normal(BATCH) for name in dam.inputs})
        peak, volume = dams.sizes(*rng.standard_normal((2, BATCH)))
        inflow = shape("aldama-ramirez").hydrographs(
            peak * np.exp(spread * rng.standard_normal(BATCH)), volume, units="SI"
        )
        count += np.sum(dam.route_peaks(inflow, values, hold=True).level > dam.crest)
    return count / floods, np.sqrt(count) / floods


def main(seeds):
    late = {
        "debris": [[200, 0], [600, 0.9]],
        "debris_chance": 0.3,
        "unavailable": 0.0,
        "shut_until": bf.Prior("uniform", lower=0, upper=12),
    }
    upstream = {
        "up": bf.Upstream(
            dataclasses.replace(gated(102.0, unavailable=0.2), wall=True), 0.4, 2.0, independent=True
        )
    }
    cases = {
        "all 8 gates in 1% of floods": (gated(unavailable=0.01), 10_000_000, 0.0),
        "each in 5%": (gated(100.7, each_unavailable=0.05), 4_000_000, 0.0),
        "all in 0.1%, uncertain, and each in 5%": (
            gated(103.0, unavailable=bf.Prior("lognormal", mu=-6.9, sigma=0.8), each_unavailable=0.05),
            20_000_000,
            0.1,
        ),
        "debris, a delay and a dam upstream": (
            dataclasses.replace(gated(101.5, **late), upstream=upstream),
            1_000_000,
            0.0,
        ),
    }
    for name, (dam, floods, spread) in cases.items():
        model = dams.model(dam, **({"peak": dams.uncertain_peak(spread)} if spread else {}))
        plain, error = brute_force(dam, floods, spread)
        row = {"Brute force": f"{plain:.2e} ± {error / plain:.1%}"}
        publish("gates", name, row | spread_and_error(model, seeds, draws=1000))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
