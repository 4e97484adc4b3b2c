"""CPU time and memory of reading a synthetic 5-minute record and taking its annual floods.

Run as ``python -m tests.benchmarks.reading [ROWS ...]``. Each size is read in a fresh process.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bayesflood.records import annual_floods, read_series

BLOCK = 250_000


def write(path, rows):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,flow (m3/s)\n")
        for start in range(0, rows, BLOCK):
            steps = np.arange(start, min(start + BLOCK, rows))
            times = (np.datetime64("1920-10-01T00:00") + 5 * steps.astype("m8[m]")).astype(str).tolist()
            flows = rng.lognormal(3, 1, len(steps)).tolist()
            file.writelines(f"{moment},{flow:.3f}\n" for moment, flow in zip(times, flows, strict=True))


def measure(path):
    start = time.process_time()
    series = read_series(path)
    read = time.process_time()
    floods = annual_floods(series, volume_days=3)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{len(series):>10,} rows, {len(floods)} years: reading {read - start:.1f} s, "
        f"floods {time.process_time() - read:.1f} s, peak memory {megabytes:.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as folder:
            for rows in map(int, sys.argv[1:] or (1_000_000, 3_000_000, 10_000_000)):
                write(Path(folder, "flow.csv"), rows)
                subprocess.run(
                    [sys.executable, "-m", __spec__.name, "--measure", f"{folder}/flow.csv"], check=True
                )
