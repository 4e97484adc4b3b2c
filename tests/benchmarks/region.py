"""A region of 455 gauges, and its scaling: python -m tests.benchmarks.region

Each figure is a whole `bayesflood run`: reading, the hierarchical fit, every site's return levels, the report
and the saved results. The gauges are the first so many of a fixed shuffle, with all their years.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesflood as bf
from tests import hcdn
from tests.regional import simulated

STUDY = """units = "SI"
[region]
floods = "floods.csv"
sites = "sites.csv"
[analysis]
methods = ["bayes"]
"""


def run(study, folder):
    """Seconds by the clock and of the processor, and the peak memory in GB."""
    command = [sys.executable, "-c", "from bayesflood.cli import main; main()", "run", str(study)]
    environment, started = os.environ | {"PYTHONPATH": str(Path.cwd())}, time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen([*command, "--out", "out"], cwd=folder, env=environment, **quiet)
    _, status, used = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"run {study} ended with exit code {child.returncode}.")
    return time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20


def tables(gauges):
    if gauges > len(hcdn.sites()):
        return simulated.simulate(gauges, 0, (52, 72))[:2]
    sites = hcdn.sites().sample(frac=1, random_state=1).iloc[:gauges]
    return hcdn.floods().merge(sites[["gauge"]]), sites


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gauges", type=int, nargs="+", default=[114, 228, 455], help="over 455, synthetic")
    arguments, times = parser.parse_args(), []
    for gauges in arguments.gauges:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for table, file in zip(tables(gauges), ("floods.csv", "sites.csv"), strict=True):
                table.to_csv(folder / file, index=False)
            (folder / "study.toml").write_text(STUDY)
            seconds, processor, memory = run("study.toml", folder)
            checks = bf.load(folder / "out").regions["bayes"].diagnostics
        times.append(processor)
        print(
            f"{gauges} gauges: {seconds:.1f} s ({processor:.1f} CPU), {memory:.2f} GB (limit 2), R-hat "
            f"{checks.r_hat:.3f}, bulk ESS {checks.ess_bulk:.0f}, {checks.divergences} divergences",
            flush=True,
        )
    if len(times) > 1:
        power = np.polyfit(np.log(arguments.gauges), np.log(times), 1)[0]
        print(f"Processor time grows as the gauges to the power {power:.2f} (target: about 1)")


if __name__ == "__main__":
    main()
