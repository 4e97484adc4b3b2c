"""CPU time of joint analyses on 4,000 draws, by copula: ``python -m tests.benchmarks.joint [COPULA ...]``."""

import sys
import time

import bayesflood as bf
from tests.joint import fits

COPULAS = {
    "gumbel": (bf.Dependence("gumbel", theta=bf.Prior("uniform", lower=1.5, upper=3.0)), False),
    "gaussian": (bf.Dependence("gaussian", rho=bf.Prior("uniform", lower=0.4, upper=0.8)), False),
    "gumbel_90": (bf.Dependence("gumbel_90", theta=bf.Prior("uniform", lower=1.1, upper=1.6)), False),
    "student_t": (bf.Dependence("student_t", rho=bf.Prior("uniform", lower=0.4, upper=0.8)), False),
    "gaussian, three variables": (
        bf.Dependence("gaussian", rho12=bf.Prior("uniform", lower=0.3, upper=0.6), rho13=-0.3, rho23=0.4),
        True,
    ),
}
TASKS = {
    "three OR isolines": lambda joint: joint.isolines(),
    "three Kendall isolines": lambda joint: joint.isolines(kind="kendall"),
    "periods at 7 values of T": lambda joint: joint.periods(),
    "most likely flood": lambda joint: joint.most_likely_flood(100),
}


def main(names):
    peak = bf.Margin("gev", loc=100, scale=40, xi=bf.Prior("normal", mu=0.1, sigma=0.06))
    for name, (dependence, duration) in COPULAS.items():
        if names and name not in names:
            continue
        joint = fits.given(dependence, duration=duration, peak=peak).joint
        joint.periods(100, kinds="or")  # imports are not timed
        for task, run in TASKS.items():
            start = time.process_time()
            run(joint)
            print(f"{name:28}{task:28}{time.process_time() - start:6.2f} s")


if __name__ == "__main__":
    main(sys.argv[1:])
