"""Execute the notebooks: ``python -m tests.long.notebooks [NAME ...] [--save]``.

By default they run with few draws and nothing is written. ``--save`` stores the outputs of a full run.
"""

import argparse
import os
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import nbformat
from nbclient import NotebookClient

from tests.paths import ROOT

FOLDER = ROOT / "notebooks"
FEW = {"DRAWS": 200, "RECORDS": 4}
SILENCING = re.compile(r"simplefilter|filterwarnings|catch_warnings")


def execute(path, save):
    notebook, started = nbformat.read(path, as_version=4), time.monotonic()
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(SILENCING.search(cell.source) for cell in code), f"{path.name} silences warnings"
    if not save:
        assert all(cell.execution_count for cell in code), f"{path.name} was saved without its outputs"
        for cell in code:
            for name, value in FEW.items():
                cell.source = re.sub(rf"^{name} = .*", f"{name} = {value}", cell.source, flags=re.MULTILINE)
    resources = {"metadata": {"path": path.parent}}
    NotebookClient(
        notebook, timeout=1800, resources=resources, record_timing=False, coalesce_streams=True
    ).execute()
    if save:
        text = nbformat.writes(notebook)
        assert str(ROOT) not in text and sys.base_prefix not in text, f"{path.name} prints a machine's path"
        nbformat.write(notebook, path)
    print(f"{path.name}: {time.monotonic() - started:.0f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the notebooks' names; all by default")
    parser.add_argument("--save", action="store_true")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    paths = [
        p for p in sorted(FOLDER.rglob("*.ipynb")) if any(name in p.name for name in arguments.names or [""])
    ]
    if not paths:
        sys.exit(f"No notebook in {FOLDER} has such a name.")
    # Warnings then name a cell, not a temporary file, and the kernel is this interpreter.
    os.environ["IPYKERNEL_CELL_NAME"] = "cell"
    os.environ.pop("MPLBACKEND", None)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        list(pool.map(lambda path: execute(path, arguments.save), paths))


if __name__ == "__main__":
    main()
