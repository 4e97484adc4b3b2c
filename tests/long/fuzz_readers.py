"""Mangles files of every supported kind, and fails if a reader ends with anything but InputError.

    python -m tests.long.fuzz_readers [CPU seconds] [seed]

Each file may take 5 s of CPU, and the whole run 2 GB of memory. It needs a POSIX system.
"""

import collections
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from bayesflood.errors import BayesfloodWarning, InputError
from tests.records.fuzzing import SAMPLES, mangled

SECONDS_A_FILE = 5
MEMORY = 2 << 30


class TooSlow(BaseException):
    """No Exception, so that no reader can catch it."""


def stop(*_: object) -> None:
    raise TooSlow


def main(seconds: float = 60, seed: float = 0) -> int:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, stop)
    warnings.simplefilter("ignore", BayesfloodWarning)
    warnings.simplefilter("error", RuntimeWarning)
    rng, tally, faults, slowest = random.Random(seed), collections.Counter(), {}, 0.0
    end = time.process_time() + seconds
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mangled")
        while (start := time.process_time()) < end:
            read, sample = rng.choice(SAMPLES)
            path.write_bytes(data := mangled(sample if isinstance(sample, bytes) else sample.encode(), rng))
            signal.setitimer(signal.ITIMER_PROF, SECONDS_A_FILE)
            try:
                read(path)
                tally["read"] += 1
            except InputError:
                tally["refused"] += 1
            except (Exception, TooSlow) as error:
                tally["failed"] += 1
                ours = [f for f in traceback.extract_tb(error.__traceback__) if "bayesflood" in f.filename]
                faults.setdefault(f"{ours[-1].filename}:{ours[-1].lineno}", f"{error!r} on {data[:400]!r}")
            signal.setitimer(signal.ITIMER_PROF, 0)
            slowest = max(slowest, time.process_time() - start)
    for place, fault in faults.items():
        print(place, fault)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{tally.total():,} files: {dict(tally)}; slowest {slowest:.2f} s; peak memory {memory:.0f} MB")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
