"""A run's output folder."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bayesflood.core.files import check_not_held, make_folder, recover, write_together
from bayesflood.core.forks import run_side_by_side
from bayesflood.core.locks import locked
from bayesflood.errors import InputError
from bayesflood.records import spreadsheet_safe
from bayesflood.report.results import Results, results_bytes

# How each of our files begins, which tells an earlier result from a user's own file of that name.
_SIGNATURES = {
    "results.nc": b"bayesflood",
    "return_levels.csv": b"method,variable,return_period,",
    "report.html": b'name="generator" content="bayesflood"',
    "summary.json": b'"format":',
    "ranking.png": b"Software\0bayesflood",
    "summary.csv": b"rank,study,title,",
    "sites.csv": b"site,method,variable,return_period,",
}
SITES_FILE = "sites.csv"
RUN_FILES, BATCH_FILES = tuple(_SIGNATURES)[:4], tuple(_SIGNATURES)[4:6]
_SIGNATURE_WITHIN = 65_536


def check_folder(folder: Path, names: Iterable[str] = RUN_FILES) -> None:
    """Refuse, before any work is done, a folder that cannot take the results or holds others' files."""
    existing = next(place for place in (folder, *folder.resolve().parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Cannot write to {folder}: {existing} is not a writable folder. Choose another with --out."
        )
    if existing == folder:
        with locked(folder):
            recover(folder)
            for file in _check_ours(folder, names):
                check_not_held(file)


def _check_ours(folder: Path, names: Iterable[str]) -> list[Path]:
    """The files of these names that are there, which must be earlier results."""
    files = [folder / name for name in names if (folder / name).exists()]
    for file in files:
        if not _is_ours(file):
            raise InputError(
                f"{file} was not written by bayesflood, and would be replaced. "
                "Move it, or choose another folder."
            )
    return files


def _is_ours(file: Path) -> bool:
    if not file.is_file():
        return False
    try:
        with file.open("rb") as opened:
            return _SIGNATURES[file.name] in opened.read(_SIGNATURE_WITHIN)
    except OSError as error:
        raise InputError(
            f"Cannot open {file}: {error.strerror}. Close any program that has it open, such as Excel, "
            "or choose another folder."
        ) from error


def folder_contents(results: Results) -> dict[str, bytes]:
    """The files by name. ``summary.json`` is last, so that it is in place only when the others are."""
    numbers = {"return_levels.csv": csv_bytes(results.table(), "%.8g")}
    if each := results.regions.items():
        periods = results.return_periods
        sites = [own.estimation.with_site(own.table(periods), results[name], periods) for name, own in each]
        numbers[SITES_FILE] = csv_bytes(pd.concat(sites), "%.8g")
    numbers["summary.json"] = (json.dumps(results.summary(), indent=1, allow_nan=False) + "\n").encode()

    def page() -> bytes:
        try:
            return results.report().encode()
        except Exception as error:
            _rescue({"results.nc": results_bytes(results), **numbers}, error)
            raise

    report, saved = run_side_by_side([page, lambda: results_bytes(results)], "Saving")
    return {"results.nc": saved, "report.html": report, **numbers}


def csv_bytes(table: pd.DataFrame, float_format: str | None = None) -> bytes:
    """With no name that a spreadsheet would run as a formula."""
    texts = table.select_dtypes(["object", "string"])
    safe = table.assign(**texts.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell))
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n").encode()


def write_folder(results: Results, folder: Path) -> None:
    write_run(folder_contents(results), folder)


def write_run(contents: Mapping[str, bytes], folder: Path) -> None:
    """A finished run's files, in place of all of an earlier run's."""
    try:
        write_contents(contents, folder, {SITES_FILE} - set(contents))
    except InputError as error:
        _rescue(contents, error)
        raise


def write_contents(contents: Mapping[str, bytes], folder: Path, outdated: Iterable[str] = ()) -> None:
    """Files of the `outdated` names go too, if they are earlier results."""

    def check() -> list[Path]:
        _check_ours(folder, contents)
        return [folder / name for name in outdated if _is_ours(folder / name)]

    make_folder(folder)
    write_together({folder / name: content for name, content in contents.items()}, check)


def _rescue(contents: Mapping[str, bytes], error: Exception) -> None:
    """Keep numbers that may have taken long, and let the error say where."""
    with contextlib.suppress(OSError, InputError):  # the first error is the one to report
        write_contents(contents, folder := Path(tempfile.mkdtemp(prefix="bayesflood-results-")))
        error.add_note(f"This run's results are kept in {folder}.")
