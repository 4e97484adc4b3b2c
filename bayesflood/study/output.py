"""A run's output folder."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bayesflood.core.files import check_not_held, make_folder, recover, write_together
from bayesflood.core.forks import run_side_by_side
from bayesflood.core.locks import locked
from bayesflood.errors import InputError
from bayesflood.records import spreadsheet_safe
from bayesflood.results.comparison import Results
from bayesflood.results.saving import netcdf_bytes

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
        if not (file.is_file() and _SIGNATURES[file.name] in _beginning(file)):
            raise InputError(
                f"{file} was not written by bayesflood, and would be replaced. "
                "Move it, or choose another folder."
            )
    return files


def folder_contents(results: Results) -> dict[str, bytes]:
    """The files by name. ``summary.json`` is last, so that it is in place only when the others are."""
    table = results.table()
    table["method"] = table["method"].map(spreadsheet_safe)
    summary = json.dumps(results.summary(), indent=1, allow_nan=False) + "\n"
    page, saved = run_side_by_side(
        [lambda: results.report().encode(), lambda: netcdf_bytes(results)], "Saving"
    )
    return {
        "results.nc": saved,
        "return_levels.csv": table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode(),
        **_sites(results),
        "report.html": page,
        "summary.json": summary.encode(),
    }


def _sites(results: Results) -> dict[str, bytes]:
    if not results.regions:
        return {}
    each, periods = results.regions.items(), results.return_periods
    table = pd.concat(
        [region.estimation.with_site(region.table(periods), results[name], periods) for name, region in each]
    )
    table["site"] = table["site"].map(spreadsheet_safe)
    return {SITES_FILE: table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode()}


def write_folder(results: Results, folder: Path) -> None:
    write_contents(folder_contents(results), folder)


def write_contents(contents: Mapping[str, bytes], folder: Path) -> None:
    make_folder(folder)
    files = {folder / name: content for name, content in contents.items()}
    write_together(files, lambda: _check_ours(folder, contents))


def _beginning(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return opened.read(_SIGNATURE_WITHIN)
    except OSError as error:
        raise InputError(
            f"Cannot open {file}: {error.strerror}. Close any program that has it open, such as Excel, "
            "or choose another folder."
        ) from error
