import json
import os
import pickle
import subprocess
import sys
import threading
import time

import distributed
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood.study import cluster as clusters
from bayesflood.study import workers
from tests.paths import EXACT, ROOT
from tests.studies import COMMAND, command, edited

pytestmark = pytest.mark.slow


def crest_study(folder, crest):
    return edited(folder, ("crest = 119.5", f"crest = {crest}"))


def test_a_local_batch_ranks_dams_survives_a_bad_study_and_skips_what_is_finished(tmp_path):
    studies = [crest_study(tmp_path / name, crest) for name, crest in (("high", 122.0), ("low", 117.5))]
    studies += [edited(tmp_path / "bad", ("length", "lenght")), tmp_path / "absent.toml"]
    out = tmp_path / "out"

    first = subprocess.run(
        [*COMMAND, "batch", *studies, "--out", out, "--workers", "1"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert first.returncode == 2, first.stderr
    assert "Did you mean 'length'" in first.stderr and "Traceback" not in first.stderr
    table = pd.read_csv(out / "summary.csv")
    assert list(table["study"]) == ["low", "high", "bad", "absent"]
    assert list(table["status"]) == ["ok", "ok", "failed", "failed"]
    expected = json.loads((EXACT / "known-parameters" / "expected.json").read_text())["overtopping_by_crest"]
    assert list(table["predictive"][:2]) == pytest.approx([expected["117.5"], expected["122.0"]], rel=0.05)
    assert (out / "ranking.png").read_bytes().startswith(b"\x89PNG")

    written = (out / "low" / "results.nc").stat().st_mtime_ns
    again = command("batch", *studies[:2], "--out", out)
    assert again.code == 0 and "skipped: high, low" in again.err
    assert (out / "low" / "results.nc").stat().st_mtime_ns == written


def test_the_digest_follows_the_data_and_not_only_the_study_file(tmp_path):
    before = bf.Study.read(edited(tmp_path)).digest
    assert bf.Study.read(tmp_path).digest == before
    table = tmp_path / "reservoir.csv"
    *rows, last = table.read_text().splitlines()
    table.write_text("\n".join([*rows, last + "1"]))
    assert bf.Study.read(tmp_path).digest != before


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, as separate processes."""
    address_file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", address_file]
    quiet = {"stderr": subprocess.DEVNULL, "cwd": ROOT}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], **quiet)]
    try:
        for name in "01":
            worker = ["worker", "--nthreads", "1", "--no-nanny", "--name", f"worker-{name}"]
            processes.append(subprocess.Popen([*dask, *worker, *shared], **quiet))
        with distributed.Client(
            scheduler_file=str(address_file), timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_a_killed_workers_study_is_retried_and_equals_a_single_run(tmp_path, cluster):
    client, victim = cluster
    (address,) = (a for a, w in client.scheduler_info()["workers"].items() if w["name"] == "worker-0")
    studies = [crest_study(tmp_path / f"dam{i}", 118.0 + i) for i in range(3)]
    killed_with = []

    def kill_once_busy():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not killed_with:
            killed_with.extend(client.processing()[address])
            time.sleep(0.05)
        time.sleep(0.5)
        victim.kill()

    killer = threading.Thread(target=kill_once_busy)
    killer.start()
    batch = bf.run_batch(studies, tmp_path / "out", scheduler=client.scheduler.address, progress=False)
    killer.join()

    assert killed_with and victim.wait() != 0
    assert list(batch.table["status"]) == ["ok"] * 3
    bf.Study.read(studies[1]).run(tmp_path / "alone", progress=False)
    for name in ("summary.json", "return_levels.csv"):
        assert (tmp_path / "out" / "dam1" / name).read_text() == (tmp_path / "alone" / name).read_text()


def test_a_users_own_summary_is_never_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text("my,own\n")
    ran = command("batch", EXACT / "known-parameters", "--out", tmp_path)
    assert ran.code == 2 and "was not written by bayesflood" in ran.err
    assert (tmp_path / "summary.csv").read_text() == "my,own\n"


def test_studies_of_one_name_get_folders_of_their_own(tmp_path):
    paths = [tmp_path / "a" / "dam.toml", tmp_path / "b" / "Dam.toml", tmp_path / "a" / "dam.toml"]
    batch = bf.run_batch(paths, tmp_path / "out", progress=False)
    assert list(batch.table["study"]) == ["dam", "Dam-2"]


class Fatal:
    """Ends the process that unpickles it, as a lack of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_study_that_kills_its_local_worker_takes_no_other_with_it():
    fatal, harmless = (bf.__version__, pickle.dumps(Fatal())), ("0.0", b"")
    outcomes = dict(workers._in_pool({"fatal": fatal, "next": harmless}, 1))
    assert outcomes["fatal"] == workers.DIED and "Install 0.0 there" in outcomes["next"]


def test_a_worker_is_left_as_it_was_found(monkeypatch):
    import threadpoolctl  # noqa: F401 (its import sets a variable of its own)

    monkeypatch.delenv("BAYESFLOOD_THREADS")
    before, threads = dict(os.environ), []
    monkeypatch.setattr(workers, "folder_contents", lambda results: threads.append(workers.thread_count()))
    workers.run_packed(*workers.packed(bf.Study.read(EXACT / "known-parameters")))
    assert threads == [1] and os.environ == before


def test_a_batch_ends_when_the_last_worker_has_left(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_WAIT_FOR_WORKER_SECONDS", 1)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as local:
        (worker,) = local.workers.values()
        worker.status = distributed.Status.paused  # so that it is still there, and begins nothing
        monkeypatch.setattr(worker.memory_manager, "memory_pause_fraction", False)
        leaving = threading.Timer(2, local.scale, [0])
        leaving.start()
        with pytest.raises(bf.InputError, match="has had no worker"):
            bf.run_batch([EXACT / "known-parameters"], tmp_path, scheduler=local.scheduler_address)
        leaving.join()
