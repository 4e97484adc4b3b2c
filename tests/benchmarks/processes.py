"""Timing whole processes."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from typing import NamedTuple

from tests.paths import ROOT

RELEASE = "d96584e"  # 0.2.0


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the peak resident size, on Linux


def unpacked_release(scratch):
    """The last release, from the git history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "release", filter="data")
    for code in (scratch / "release", ROOT):
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "bayesflood"], check=True)
    return scratch / "release"


def environment_of(code, threads):
    return os.environ | {"PYTHONPATH": str(code), "BAYESFLOOD_THREADS": str(threads), "OMP_NUM_THREADS": "1"}


def measure(command, folder=ROOT, **environment):
    """The package is imported from `folder`."""
    environment = {"PYTHONPATH": str(folder)} | environment
    with tempfile.TemporaryFile() as said:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdout=said, stderr=said, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        said.seek(0)
        # Among many short fits one misses the R-hat limit by chance, and has still done all its work.
        assert process.returncode in (0, 3), said.read().decode()
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def quickest(commands, repeats=3):
    """Each command's best run. They take turns, after one round that warms every cache."""
    rounds = [[measure(command) for command in commands] for _ in range(repeats + 1)][1:]
    return [min(costs) for costs in zip(*rounds, strict=True)]
