"""Settings for the processes that are the package's own: the command, and a local batch's workers."""

import atexit
import contextlib
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for them
_MEGABYTE = 2**20


def tune_process() -> None:
    # Searching the libraries' objects for cycles takes a fifth of their import, and more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Threads that are never started cannot spin on the cores that routing needs. `one_algebra_thread`, which
    # serves a user's own process too, only leaves them idle.
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if sys.platform == "linux":
        # Otherwise each large array is handed back to the system, and the next is paged in again.
        with contextlib.suppress(AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_MMAP_THRESHOLD, 32 * _MEGABYTE)
            set_option(_TRIM_THRESHOLD, 128 * _MEGABYTE)


def tune_worker() -> None:
    tune_process()
    os.environ["BAYESFLOOD_THREADS"] = "1"  # the parent's setting counted the workers
