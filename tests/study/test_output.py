"""The output folder is never left half written, and users' text stays text."""

import dataclasses
import errno
import os
import signal
import subprocess
import sys
import tempfile

import pytest

import bayesflood as bf
from bayesflood.study.output import (
    RUN_FILES,
    check_folder,
    folder_contents,
    write_contents,
    write_folder,
    write_run,
)
from tests.paths import ROOT
from tests.studies import command, edited

MARKUP = "<script>alert(1)</script> $\\\\x$ [red]\\u001b[2J"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = edited(
        tmp_path_factory.mktemp("study"),
        ('title = "known-parameters"', f'title = "{MARKUP}"'),
        ("crest = 119.5", f'crest = 119.5\ncritical_levels = {{ "{MARKUP}" = 118.0 }}'),
    )
    ran = command("run", study, "--out", study / "out")
    assert ran.code == 0, ran.err
    return study / "out", ran


@pytest.fixture
def earlier(finished, tmp_path):
    contents = {name: (finished[0] / name).read_bytes() for name in RUN_FILES} | {"notes.txt": b"mine"}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    return contents


def held(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_users_text_stays_text(finished):
    folder, ran = finished
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;alert(1)" in page
    assert "[red]" in ran.out and "\x1b" not in ran.out + ran.err
    results = bf.load(folder)
    assert "<script>" not in results._repr_html_() + results["given"]._repr_html_()
    assert "<script>" not in results["given"].model._repr_html_()


def test_a_name_cannot_become_a_spreadsheet_formula(finished):
    results = bf.load(finished[0])
    renamed = dataclasses.replace(results, fits={"=1+1": results["given"]})
    assert folder_contents(renamed)["return_levels.csv"].splitlines()[1].startswith(b"'=1+1")


def test_report_rebuilds_the_same_page_and_touches_nothing_else(earlier, tmp_path):
    (tmp_path / "report.html").unlink()
    assert command("report", tmp_path).code == 0
    assert held(tmp_path) == earlier


@pytest.mark.parametrize("failing", range(len(RUN_FILES)))
def test_a_full_disk_leaves_earlier_results_whole(earlier, tmp_path, monkeypatch, failing):
    calls = iter(range(len(RUN_FILES)))

    def fsync(descriptor):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(bf.InputError, match=r"No space left.*unchanged"):
        write_contents(dict.fromkeys(RUN_FILES, b"new"), tmp_path)
    assert held(tmp_path) == earlier


def write_in_a_process(folder, sabotage):
    script = f"""
import os, pathlib, resource, signal
from bayesflood.core.files import write_together
{sabotage}
write_together({{pathlib.Path({str(folder)!r}, name): b"new" * 100_000 for name in {RUN_FILES!r}}})
"""
    return subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


@linux_only
def test_a_write_that_the_system_cuts_short_leaves_earlier_results_whole(earlier, tmp_path):
    ran = write_in_a_process(tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))")
    assert "Earlier results there are unchanged" in ran.stderr
    assert held(tmp_path) == earlier


@linux_only
def test_a_kill_while_writing_leaves_earlier_results_whole(earlier, tmp_path):
    sabotage = "calls = iter([0, 0, 9]); os.fsync = lambda file: os.kill(os.getpid(), next(calls))"
    assert write_in_a_process(tmp_path, sabotage).returncode == -signal.SIGKILL
    assert {name: (tmp_path / name).read_bytes() for name in earlier} == earlier
    check_folder(tmp_path)
    assert held(tmp_path) == earlier


@linux_only
def test_a_polite_kill_waits_until_all_files_have_changed(earlier, tmp_path):
    sabotage = "replace = os.replace; os.replace = lambda *a: (replace(*a), os.kill(os.getpid(), 15))"
    assert write_in_a_process(tmp_path, sabotage).returncode == -signal.SIGTERM
    assert held(tmp_path) == earlier | dict.fromkeys(RUN_FILES, b"new" * 100_000)


def test_a_file_that_is_not_ours_is_not_replaced(finished, tmp_path):
    (tmp_path / "report.html").write_text("my own page")
    ran = command("run", finished[0].parent, "--out", tmp_path)
    assert ran.code == 2 and held(tmp_path) == {"report.html": b"my own page"}


def test_the_answer_says_when_the_floods_parameters_are_taken_as_known(finished):
    assert "taken as known" in (finished[0] / "report.html").read_text(encoding="utf-8")
    uncertain = bf.FloodModel(peak=bf.Margin("gumbel", loc=bf.Prior("normal", mu=90, sigma=5), scale=30))
    assert "taken as known" not in bf.compare(uncertain.fit(draws=40)).section("answer")._repr_html_()


@pytest.mark.parametrize("ours", [True, False])
def test_an_earlier_regions_sites_go_with_its_run_and_a_users_own_stay(earlier, tmp_path, ours):
    sites = {"sites.csv": b"site,method,variable,return_period,aep\n" if ours else b"gauge,area\n"}
    (tmp_path / "sites.csv").write_bytes(sites["sites.csv"])
    write_contents({"report.html": earlier["report.html"]}, tmp_path)
    assert held(tmp_path) == earlier | sites
    write_run({name: earlier[name] for name in RUN_FILES}, tmp_path)
    assert held(tmp_path) == (earlier if ours else earlier | sites)


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("temporary")))
    return folder


def test_a_bug_in_the_report_is_raised_and_the_numbers_are_kept(earlier, tmp_path, temporary, monkeypatch):
    results = bf.load(tmp_path)
    monkeypatch.setattr(bf.Results, "report", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="results are kept in"):
        write_folder(results, tmp_path)
    (kept,) = temporary.iterdir()
    assert held(kept)["return_levels.csv"] == earlier["return_levels.csv"] and "given" in bf.load(kept)
    assert held(tmp_path) == earlier


def test_results_that_their_folder_refuses_are_kept_elsewhere(earlier, tmp_path, temporary):
    (tmp_path / "report.html").write_text("my own page, saved while the study ran")
    contents = {name: earlier[name] for name in RUN_FILES}
    with pytest.raises(bf.InputError, match="results are kept in"):
        write_run(contents, tmp_path)
    assert [held(kept) for kept in temporary.iterdir()] == [contents]
