"""The risk engine against brute force and quadrature: python -m tests.long.tail_estimator [SEEDS]"""

import sys
import warnings

import numpy as np

import bayesflood as bf
from tests.long.tables import publish
from tests.risk import dams

BRUTE_FORCE_FLOODS = (1_000_000, 10_000_000)


def spread_and_error(model, seeds, **options):
    mean, spread, error = dams.over_seeds(model, seeds, **options)
    return {
        "Ours": f"{mean:.3e}",
        "Spread over seeds": f"{spread / mean:.2%}",
        "mc_error": f"{error / mean:.2%}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    for kind in dams.KINDS:
        for rarity in range(3):
            dam = dams.dam(kind, rarity)
            row = {"Quadrature": f"{dams.quadrature(dam, 100, 96):.3e}", "Brute force": ""}
            if rarity < len(BRUTE_FORCE_FLOODS):
                share, error = dams.brute_force(dam, BRUTE_FORCE_FLOODS[rarity])
                row["Brute force"] = f"{share:.2e} ± {error / share:.1%}"
            publish("engine", f"{kind}, crest {dam.crest:g}", row | spread_and_error(dams.model(dam), seeds))
    uncertain = dams.model(dams.dam("peak-driven", 1), peak=dams.uncertain_peak())
    publish("engine", "peak-driven, 1,000 uncertain draws", spread_and_error(uncertain, seeds, draws=1000))
    sets = {"mu": np.full(500, dams.PEAK[0]), "sigma": np.full(500, dams.PEAK[1])}
    shapes = bf.ObservedShapes(([0, 6, 24], [0, 30, 60]), ([0, 1, 0], [0, 1, 0]))
    one_variable = bf.FloodModel(
        peak=bf.Margin("lognormal", draws=sets), hydrograph=shapes, dam=dams.dam("volume-driven", 1)
    )
    publish("engine", "volume-driven, one flood variable", spread_and_error(one_variable, seeds))
