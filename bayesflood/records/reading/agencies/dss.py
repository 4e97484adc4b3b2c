"""HEC-DSS time series and paired data, through HEC's own `hecdss`."""

import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bayesflood.records.reading.grid import TEXT, Column, Grid
from bayesflood.records.reading.layout import check_size
from bayesflood.records.reading.roles import is_outflow
from bayesflood.records.wording import listing, printable, quoted

_PATIENCE = 60  # seconds, and one more for each 100 kB
_MISSING = (-901.0, -902.0)
_TYPES = {"INST-CUM": " cumulative", "PER-CUM": " incremental", "PER-MAX": " maximum", "PER-MIN": " minimum"}
_QUESTIONABLE, _REJECTED = 8, 16  # bits of a value's quality
_DAY = np.timedelta64(1, "D")


def read_dss(grid: Grid, data: bytes, known: Callable[[str], bool]) -> None:
    if importlib.util.find_spec("hecdss") is None:
        raise grid.error("it is a HEC-DSS file. Install bayesflood[dss] to read it, or export it as CSV.")
    if data[16:17] == b"6":
        raise grid.error("it is in version 6 of HEC-DSS. Convert it to version 7 in HEC-DSSVue.")
    # The library writes to any file that it opens, so it is given a copy.
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "copy.dss")).write_bytes(data)
        pathname = _choose_record(grid, _ask(grid, copy, ""), known)
        record = _ask(grid, copy, pathname)
    quantity, grid.place = printable(pathname.split("/")[3]), "row"
    grid.note(f"Read the HEC-DSS record {pathname}.")
    grid.columns = _paired(grid, quantity, record) if "columns" in record else _series(grid, quantity, record)
    grid.lines = np.arange(1, len(grid.columns[0].cells) + 1)
    check_size(grid, len(grid), len(grid.columns))


def _ask(grid: Grid, copy: Path, pathname: str) -> Any:
    answer = copy.with_suffix(".json")
    program = Path(__file__).with_name("dss_process.py")
    command = [sys.executable, "-P", str(program), str(copy), pathname, str(answer)]
    try:
        timeout = _PATIENCE + copy.stat().st_size / 1e5
        subprocess.run(command, capture_output=True, check=True, timeout=timeout, cwd=copy.parent)
    except (subprocess.SubprocessError, ValueError) as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip().rpartition("\n")[2]
        raise grid.error(
            f"hecdss cannot read it ({printable(said)[:150] or 'it gave no cause'}). Check that it opens in "
            "HEC-DSSVue, or export it as CSV."
        ) from error
    return json.loads(answer.read_text(encoding="utf-8"))


def _choose_record(grid: Grid, catalogue: dict[str, str], known: Callable[[str], bool]) -> str:
    """The one record that the sheet option names, or else the one of the quantity wanted."""
    form = "TimeSeries" if known("date") else "PairedData"
    paths = [path for path, kind in catalogue.items() if kind.endswith(form)]
    if not paths:
        wanted = "time series" if known("date") else "paired data"
        raise grid.error(f"it holds no {wanted}. Check in HEC-DSSVue that it is the right file, and whole.")
    if grid.options.sheet is not None:
        fitting = [path for path in paths if _is_called(path, str(grid.options.sheet).strip())]
    else:
        quantities = {path: path.split("/")[3] for path in paths}
        fitting = [p for p, name in quantities.items() if known(name) and not is_outflow(name)]
        fitting = fitting if form == "TimeSeries" and fitting else paths
    if len(fitting) != 1:
        raise grid.error(
            f"{len(fitting) or 'none'} of its records fit. Set the sheet option to one's pathname, or to a "
            f"part of it: {listing(map(printable, fitting or paths), 20)}."
        )
    return fitting[0]


def _is_called(path: str, wanted: str) -> bool:
    """An empty part matches any. So does the fourth of a series, which only names a block of dates."""
    own, parts = path.upper().split("/")[1:7], wanted.upper().split("/")[1:7]
    if len(parts) < 6:
        return wanted.upper() in own
    return all(part in ("", own[i]) or (i == 3 and own[3][:2].isdigit()) for i, part in enumerate(parts))


def _numbers(values: list[float]) -> np.ndarray:
    numbers = np.array(values, float)
    return np.where(np.isin(numbers, _MISSING) | (numbers < -1e38), np.nan, numbers)


def _series(grid: Grid, quantity: str, record: dict[str, Any]) -> list[Column]:
    times = np.array(record["times"], "datetime64[s]")
    midnight = times == times.astype("datetime64[D]")
    if midnight.any() and (len(times) < 2 or np.median(np.diff(times)) >= _DAY):
        times = times - midnight * _DAY
        grid.note("HEC-DSS stamps a day's value at the midnight that ends it. It is given that day's date.")
    header = quantity + _TYPES.get(record["type"].upper(), "")
    columns = [
        Column("date", times, number=1),
        Column(header, _numbers(record["values"]), record["units"], 2),
    ]
    if len(quality := np.array(record["quality"], np.int64)) == len(times) and quality.any():
        words = np.where(quality & _REJECTED, "rejected", np.where(quality & _QUESTIONABLE, "doubtful", ""))
        columns.append(Column("flags", words.astype(TEXT), number=3))
    return columns


def _paired(grid: Grid, quantity: str, record: dict[str, Any]) -> list[Column]:
    """The third part of the pathname names both axes, as in ELEV-STORAGE."""
    first, _, second = quantity.partition("-")
    if not second:
        raise grid.error(f"{quoted(quantity)} does not name two quantities. Rename it as in ELEV-STORAGE.")
    ordinates, *curves = map(_numbers, record["columns"])
    labels = [printable(label) for label in record["labels"]] if len(curves) > 1 else []
    labels += [""] * (len(curves) - len(labels))
    return [
        Column(first, ordinates, record["units"][0], 1),
        *(
            Column(f"{second} {label}".strip(), curve, record["units"][1], number)
            for number, (label, curve) in enumerate(zip(labels, curves, strict=False), 2)
        ),
    ]
