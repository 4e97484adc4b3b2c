"""Compile every copula's density gradient with numba, refusing object mode, and compare it with NumPy.

    python -m tests.long.copula_compilation [NAME ...]

With names, the censored likelihoods and the simulation of those families are compiled too.
"""

import itertools
import sys
import time
import warnings

import numpy as np

from tests.copulas.oracles import REGISTERED, label, typical
from tests.copulas.test_tensor import LOGITS, check, check_simulation, compiled, likelihood

CENSORED = {2: [("exact", "range"), ("below", "below")], 3: [("exact", "exact", "range"), ("below",) * 3]}


def main(names):
    warnings.filterwarnings("error", message=".*object mode")
    for family in (f for f in REGISTERED if not names or label(f) in names or f.name in names):
        d, p = family.dimension, typical(family)
        corners = np.array(list(itertools.product([-300.0, -27.0, 0.0, 27.0, 300.0], repeat=d))).T
        for knowledge in [("exact",) * d, *(CENSORED[d] if names else [])]:
            start, formula = time.process_time(), likelihood(family, knowledge)
            function = compiled(formula, p, native=True)
            check(formula, function, LOGITS[:d], p, tolerance=1e-4)
            results = function(corners, *(np.full(corners.shape[1], x) for x in p.values()))
            assert all(np.isfinite(x).all() for x in results), (family, knowledge)
            print(label(family), *knowledge, f"{time.process_time() - start:.1f} s", flush=True)
        if names:
            check_simulation(family, native=True)


if __name__ == "__main__":
    main(sys.argv[1:])
