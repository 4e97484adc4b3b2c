"""The cores and memory that this process may use, which in a container are fewer than the machine's."""

import contextlib
import math
import os
from pathlib import Path

CONTROL_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _limits("cpu.max") or _limits("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(cores, math.ceil(quota[0] / quota[1])) if quota else cores


def memory_quota() -> float:
    """In bytes; infinite outside a container."""
    return min(_limits("memory.max") or _limits("memory/memory.limit_in_bytes"), default=math.inf)


def _limits(*files: str) -> list[int]:
    """The numbers in these files of Linux's control groups; none where they are missing or set no limit."""
    with contextlib.suppress(OSError):
        words = [word for file in files for word in (CONTROL_GROUPS / file).read_text().split()]
        if all(word.isdecimal() for word in words):
            return list(map(int, words))
    return []
