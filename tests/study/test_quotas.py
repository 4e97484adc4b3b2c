"""A container's limits decide how many threads and workers there are."""

import os

import pytest

from bayesflood.core import quotas
from bayesflood.core.threads import thread_count
from bayesflood.study.workers import default_workers

GIGABYTE = 2**30
PERIOD = {"cpu/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("files", "threads", "workers"),
    [
        ({}, 6, 6),
        ({"cpu.max": "max 100000", "memory.max": "max"}, 6, 6),
        ({"cpu.max": "150000 100000"}, 2, 2),
        ({"cpu.max": "6400000 100000", "memory.max": 3 * GIGABYTE}, 6, 3),
        ({"memory.max": GIGABYTE // 2}, 6, 1),
        ({"cpu/cpu.cfs_quota_us": -1, **PERIOD, "memory/memory.limit_in_bytes": 2**63 - 4096}, 6, 6),
        ({"cpu/cpu.cfs_quota_us": 400000, **PERIOD, "memory/memory.limit_in_bytes": 2 * GIGABYTE}, 4, 2),
    ],
)
def test_on_a_machine_of_six_cores(tmp_path, monkeypatch, files, threads, workers):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(quotas, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(6), raising=False)
    monkeypatch.delenv("BAYESFLOOD_THREADS")
    assert (thread_count(), default_workers()) == (threads, workers)
