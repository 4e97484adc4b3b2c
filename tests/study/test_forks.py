import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from bayesflood.core import progress
from bayesflood.core.forks import allowing_forks, run_side_by_side
from bayesflood.errors import BayesfloodError
from tests.paths import EXACT, ROOT
from tests.studies import COMMAND, edited

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("BAYESFLOOD_THREADS", "2")


def beside(job, folder):
    """This process waits until a copy has begun the job."""

    def wait():
        while not (folder / "begun").exists():
            time.sleep(0.01)

    with allowing_forks():
        return run_side_by_side([wait, lambda: ((folder / "begun").touch(), job())[1]], "")[1]


def test_a_copy_works_only_where_it_is_allowed(tmp_path):
    assert beside(os.getpid, tmp_path) != os.getpid()
    assert run_side_by_side([os.getpid] * 3, "") == [os.getpid()] * 3


def test_an_error_in_a_copy_is_raised_here(tmp_path):
    with pytest.raises(ZeroDivisionError):
        beside(lambda: 1 / 0, tmp_path)


def test_a_killed_copy_is_reported(tmp_path):
    with pytest.raises(BayesfloodError, match="was killed"):
        beside(lambda: os.kill(os.getpid(), signal.SIGKILL), tmp_path)


def test_an_interrupt_does_not_wait_for_the_copies():
    def interrupt():
        raise KeyboardInterrupt

    before = psutil.Process().children()
    with allowing_forks(), pytest.raises(KeyboardInterrupt):
        run_side_by_side([interrupt, lambda: time.sleep(10_000)], "")
    assert psutil.Process().children() == before


def test_a_copy_ends_with_a_parent_that_is_killed():
    script = """
import os, time
from bayesflood.core.forks import allowing_forks, run_side_by_side
with allowing_forks():
    run_side_by_side([lambda: time.sleep(600), lambda: (print("begun", flush=True), time.sleep(600))], "")
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"begun\n"
        parent.kill()
        assert parent.communicate(timeout=30)[0] == b""  # the copy holds the pipe open while it lives


def test_copies_work_where_the_caller_ignores_its_childrens_ends(tmp_path):
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert beside(os.getpid, tmp_path) != os.getpid()
    finally:
        signal.signal(signal.SIGCHLD, before)


def test_no_copy_is_made_while_the_bars_are_being_redrawn(tmp_path, monkeypatch):
    def redrawing():
        return any(type(t).__module__ == "rich.live" and not t.done.is_set() for t in threading.enumerate())

    fork, at_fork, streams = os.fork, [], sys.stderr
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setattr(os, "fork", lambda: (at_fork.append(redrawing()), fork())[1])
    with progress.showing():
        assert redrawing()
        assert beside(lambda: sys.stderr is streams, tmp_path) and at_fork == [False]
        assert redrawing()


@pytest.mark.long
def test_the_command_writes_the_same_on_one_core_and_two(tmp_path):
    changes = ("seed = 1", "draws = 1200"), ('["bayes"]', '["bayes", "mle"]')
    study = edited(tmp_path / "study", *changes, source=EXACT / "posterior")
    for cores in "12":
        ran = [*COMMAND, "run", study, "--out", tmp_path / cores]
        threads = dict.fromkeys(("BAYESFLOOD_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), cores)
        subprocess.run(ran, env=os.environ | threads, check=True, capture_output=True)
    for name in ("summary.json", "return_levels.csv", "report.html"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()
