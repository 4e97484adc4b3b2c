"""A folder's files change as a set: with two writers, a kill at any step, or a file that is held open."""

import errno
import itertools
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bayesflood as bf
from bayesflood.core import cache, files, locks
from bayesflood.core.files import EXCHANGE, check_not_held, recover, write_together
from tests.paths import ROOT

NAMES = ("results.nc", "return_levels.csv", "report.html", "summary.json")
OLD, NEW = (dict.fromkeys(NAMES, content) for content in (b"old", b"new"))
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and owners")


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", (0.0, 0.0))


def write(folder, contents):
    write_together({folder / name: content for name, content in contents.items()})


def held(folder):
    return {file.name: file.is_file() and file.read_bytes() for file in folder.iterdir()}


def python(script, *arguments):
    start = "import os, sys\nfrom bayesflood.core.files import *\nfolder = Path(sys.argv[1])\n"
    return subprocess.Popen([sys.executable, "-c", start + script, *map(str, arguments)], cwd=ROOT)


def test_two_writers_never_mix_their_files(tmp_path):
    script = f"""
import time
replace = os.replace
os.replace = lambda *paths: (replace(*paths), time.sleep(0.001))
for _ in range(25):
    write_together({{folder / name: sys.argv[2].encode() for name in {NAMES}}})
    with locked(folder):
        assert len({{(folder / name).read_bytes() for name in {NAMES}}}) == 1
"""
    writers = [python(script, tmp_path, content) for content in ("old", "new")]
    assert [writer.wait(120) for writer in writers] == [0, 0]
    assert held(tmp_path) in (OLD, NEW)


def killed(folder, step, action):
    """Whether `action` was killed before its renaming or removal of this number."""
    script = f"""
steps = iter(range(100))
def fatal(call):
    return lambda *a, **k: os.kill(os.getpid(), 9) if next(steps) == {step} else call(*a, **k)
os.replace, os.unlink, os.rmdir = map(fatal, (os.replace, os.unlink, os.rmdir))
{action}
"""
    code = python(script, folder).wait(120)
    assert code in (0, -signal.SIGKILL)
    return code != 0


WRITE_NEW = f"write_together({{folder / name: b'new' for name in {NAMES}}})"


def assert_unmixed(folder):
    seen = {name: content for name, content in held(folder).items() if name in NAMES}
    assert len(set(seen.values())) <= 1
    assert "summary.json" not in seen or len(seen) == len(NAMES)


@posix_only
@pytest.mark.parametrize("before", [OLD, {}], ids=["over earlier results", "into an empty folder"])
def test_a_kill_at_each_step_leaves_one_set(tmp_path, before):
    outcomes = []
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        write(folder, before)
        (folder / "notes.txt").write_bytes(b"mine")
        if not killed(folder, step, WRITE_NEW):
            break
        assert_unmixed(folder)
        recover(folder)
        found = held(folder)
        found.pop(locks.LOCK_FILE, None)
        assert found.pop("notes.txt") == b"mine" and found in (before, NEW)
        outcomes.append(found == NEW)
        write(folder, OLD)
        assert held(folder) == OLD | {"notes.txt": b"mine"}
    assert outcomes == sorted(outcomes) and outcomes.count(False) == len(before) + 1 < len(outcomes)


@posix_only
@pytest.mark.parametrize(("step", "expected"), [(3, OLD), (6, NEW)])
def test_recovery_can_itself_be_killed(tmp_path, step, expected):
    write(tmp_path, OLD)
    assert killed(tmp_path, step, WRITE_NEW)
    while killed(tmp_path, 2, "recover(folder)"):
        assert_unmixed(tmp_path)
    assert {name: held(tmp_path)[name] for name in NAMES} == expected and not (tmp_path / EXCHANGE).exists()


@posix_only
def test_recovery_spares_a_file_that_the_user_has_made_since(tmp_path):
    write(tmp_path, OLD)
    assert killed(tmp_path, 3, WRITE_NEW)
    (tmp_path / "report.html").write_bytes(b"mine")
    with pytest.raises(bf.InputError, match=r"report.html has appeared since"):
        recover(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == b"mine"


@posix_only
def test_loading_finds_results_whose_writer_was_killed(tmp_path):
    write(tmp_path, OLD | {"results.nc": (ROOT / "tests/data/format-1/study.nc").read_bytes()})
    assert killed(tmp_path, 4, WRITE_NEW) and not (tmp_path / "results.nc").exists()
    assert "bayes" in bf.load(tmp_path)


def hold_open(monkeypatch, file):
    """As on Windows, the file can be neither moved nor replaced."""

    def refusing(*paths):
        if file in map(Path, paths):
            raise PermissionError(errno.EACCES, "It is being used by another process")
        replace(*paths)

    replace = os.replace
    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(os, "rename", refusing)


@pytest.mark.parametrize("name", NAMES)
def test_a_file_held_open_is_named_and_nothing_changes(tmp_path, monkeypatch, name):
    write(tmp_path, OLD)
    hold_open(monkeypatch, tmp_path / name)
    for attempt in (
        lambda: check_not_held(tmp_path / name),
        lambda: write(tmp_path, NEW),
        lambda: write(tmp_path, {name: b"new"}),
    ):
        with pytest.raises(bf.InputError, match=rf"Cannot replace .*{name}.*changed.*Excel"):
            attempt()
        assert held(tmp_path) == OLD


def refuse_renamings(monkeypatch, numbers):
    calls, replace = itertools.count(), os.replace

    def faulty(*paths):
        if next(calls) in numbers:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", faulty)


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("failing", range(9))
def test_the_message_says_unchanged_only_when_that_is_so(tmp_path, monkeypatch, failing, lasting):
    write(tmp_path, OLD)
    with monkeypatch.context() as patch, pytest.raises(bf.InputError) as error:
        refuse_renamings(patch, range(failing, 1000 if lasting else failing + 3))
        write(tmp_path, NEW)
    assert ("unchanged" in str(error.value)) == (held(tmp_path) == OLD) == (not lasting or failing == 0)
    recover(tmp_path)
    assert held(tmp_path) in (OLD, NEW)


@pytest.mark.parametrize("failing", range(9))
def test_a_passing_refusal_loses_nothing(tmp_path, monkeypatch, failing):
    write(tmp_path, OLD)
    refuse_renamings(monkeypatch, [failing])
    write(tmp_path, NEW)
    assert held(tmp_path) == NEW


@posix_only
def test_an_outdated_file_stays_with_the_earlier_set_through_a_kill_at_each_step(tmp_path):
    before = {"sites.csv": b"old"} | OLD
    for step in itertools.count():
        write(tmp_path, before)
        if not killed(tmp_path, step, WRITE_NEW[:-1] + ", lambda: [folder / 'sites.csv'])"):
            break
        recover(tmp_path)
        assert {name: own for name, own in held(tmp_path).items() if name != locks.LOCK_FILE} in (before, NEW)
    assert held(tmp_path) == NEW


@posix_only
def test_what_a_killed_run_leaves_is_open_to_all_who_share_the_folder(tmp_path):
    tmp_path.chmod(0o777)
    assert killed(tmp_path, 0, f"os.umask(0o022); {WRITE_NEW}")
    left = [tmp_path / locks.LOCK_FILE, tmp_path / EXCHANGE, *(tmp_path / EXCHANGE).iterdir()]
    assert [stat.S_IMODE(path.stat().st_mode) for path in left] == [0o666, 0o777, 0o777, 0o777]


@posix_only
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_network_drive_without_locks_takes_results(tmp_path, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    with locks.locked(tmp_path):
        write(tmp_path, NEW)
    assert held(tmp_path) == NEW


def test_a_signal_that_the_host_program_owns_is_left_to_it(tmp_path, monkeypatch):
    """Python shows a handler that was set outside it as None, and refuses to set None."""
    get, put = signal.getsignal, signal.signal
    before = get(signal.SIGINT), get(signal.SIGTERM)

    def replace(number, handler):
        assert number != signal.SIGINT
        return put(number, handler)

    with monkeypatch.context() as patch:
        patch.setattr(signal, "getsignal", lambda number: None if number == signal.SIGINT else get(number))
        patch.setattr(signal, "signal", replace)
        write(tmp_path, NEW)
    assert held(tmp_path) == NEW and (get(signal.SIGINT), get(signal.SIGTERM)) == before


def test_stale_drafts_are_cleared_and_nothing_else(tmp_path):
    others = {".notes.txt.0123abcd.draft": b"mine", ".summary.json.draft": b"mine"}
    for name in (*others, ".summary.json.0123abcd.draft"):
        (tmp_path / name).write_bytes(b"mine")
    write(tmp_path, {"summary.json": b"old"})
    assert len(held(tmp_path)) == 4  # a young draft may belong to another writer of one file
    os.utime(tmp_path / ".summary.json.0123abcd.draft", (0, 0))
    write(tmp_path, {"summary.json": b"old"})
    assert len(held(tmp_path)) == 3
    (tmp_path / ".results.nc.0123abcd.draft").write_bytes(b"half")
    write(tmp_path, NEW)
    assert held(tmp_path) == NEW | others


def test_a_writer_that_never_lets_go_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE", 0.1)
    with locks.locked(tmp_path), ThreadPoolExecutor() as pool, pytest.raises(bf.InputError, match="Another"):
        pool.submit(write, tmp_path, NEW).result()
    assert held(tmp_path) == {}


@posix_only
def test_the_cache_loads_only_what_nobody_else_could_have_written(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESFLOOD_CACHE", str(tmp_path))
    cache.write("entry", b"code")
    assert cache.read("entry") == b"code"
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: (tmp_path / "entry").stat().st_uid + 1)
        assert cache.read("entry") is None
    (tmp_path / "entry").rename(tmp_path / "another")
    assert cache.read("another") is None
    (tmp_path / "another").rename(tmp_path / "entry").chmod(0o666)
    assert cache.read("entry") is None
