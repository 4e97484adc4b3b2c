"""Every marginal family's quick bootstrap refits, against the full search on the same simulated records.

python -m tests.long.bootstrap_refits [METHOD]
"""

import sys
import time

import numpy as np

from bayesflood import FloodModel
from bayesflood.inference.classical.methods import fitter_for
from bayesflood.inference.classical.resampling import simulate_records
from bayesflood.marginals import MARGINALS
from bayesflood.numerics import Tails
from tests.fitting.sample import sample

RECORDS, SEARCHED = 250, 20


def main(method: str = "mle") -> None:
    print(f"{'family':12} failed of {RECORDS}  CPU s  100-year floods 2% off the full search, of {SEARCHED}")
    for family in MARGINALS:
        problem = FloodModel(sample(), peak=family).spec.problems[0].classical()
        fitter = fitter_for(method, problem)
        point = fitter(problem, problem.evidence.rows, None).parameters
        rows = simulate_records(problem, point, RECORDS, np.random.default_rng(1))
        began = time.process_time()
        quick, sound = fitter(problem, rows, point)
        seconds = time.process_time() - began
        floods = problem.distribution.quantile("peak", Tails.from_sf(0.01), quick)[:, 0]
        apart = 0
        for index in np.flatnonzero(sound)[:SEARCHED]:
            full = fitter(problem, rows.records(np.array([index])), None).parameters
            flood = problem.distribution.quantile("peak", Tails.from_sf(0.01), full).item()
            apart += abs(flood / floods[index] - 1) > 0.02
        print(f"{family:12} {(~sound).sum():13} {seconds:6.2f} {apart:4}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
