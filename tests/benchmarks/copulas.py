"""CPU time of the copulas on the NumPy side: python -m tests.benchmarks.copulas"""

import time

import numpy as np

from bayesflood.numerics import Tails
from tests.copulas.oracles import REGISTERED, label


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main():
    rng, shape = np.random.default_rng(0), (200, 512)
    print("family, from_independent (ns), logpdf (ns), p_and (us), kendall_sf (ms)")
    for family in REGISTERED:
        d = family.dimension
        p = family.start(rng.uniform(0.4, 0.7, (shape[0], 1, 1)) * np.ones(2 * d - 3))
        w = [Tails.from_score(rng.uniform(-7, 7, shape)) for _ in range(d)]
        u = [Tails.from_cdf(rng.random(shape)) for _ in range(d)]
        figures = (
            1e9 * seconds(family.from_independent, w, p) / np.prod(shape),
            1e9 * seconds(family.logpdf, u, p) / np.prod(shape),
            1e6 * seconds(family.p_and, [np.linspace(0.9, 0.9999, 10)] * d, p) / (10 * shape[0]),
            1e3 * seconds(family.kendall_sf, 0.99, {name: x[:4] for name, x in p.items()}) / 4,
        )
        print(label(family), *(f"{figure:.3g}" for figure in figures), sep=", ")


if __name__ == "__main__":
    main()
