"""The whole RMC-RFA study against a plain numba loop: python -m tests.benchmarks.rfa

The baseline routes 10,000 floods for each of the 10,000 parameter sets, timed on a slice and scaled.
Both sides are CPU time on one core.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np

import bayesflood as bf
from tests.benchmarks import kernel

FLOODS = 10_000 * 10_000
STUDY = kernel.JMD / "rfa.toml"


def whole_command():
    """CPU seconds of `bayesflood run`, with its imports, report and files."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            "from bayesflood.cli import main; main()",
            "run",
            STUDY,
            "--out",
            folder,
        ]
        subprocess.run(command, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


if __name__ == "__main__":
    os.environ.update(BAYESFLOOD_THREADS="1", OMP_NUM_THREADS="1")
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    _, columns, inflow, scales, starts = kernel.table_floods(np.random.default_rng(1))
    plain = (
        kernel.best(
            lambda: kernel.plain_storage_indication(*columns, inflow, scales.ravel(), starts.ravel())
        )[1]
        * FLOODS
    )
    print(f"Plain loop, {FLOODS:,} floods of 240 steps: {plain:.0f} s")
    study, times = bf.Study.read(STUDY), []
    for _ in range(2):
        start = time.process_time()
        overtopping = study.run(progress=False)["given"].risk().overtopping
        times.append(time.process_time() - start)
    print(f"The study: {min(times):.2f} s, ratio {plain / min(times):.0f} (target 30); {overtopping}")
    whole = whole_command()
    print(f"The whole command: {whole:.1f} s, ratio {plain / whole:.0f}")
