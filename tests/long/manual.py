"""Run the manual's examples: ``python -m tests.long.manual [PAGE ...] [--jobs N]``.

A page's Python blocks run in order, in a scratch folder that holds the files of the ready model johns-creek.
The page ``docstrings`` stands for the examples in the package's docstrings.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.paths import JOHNS_CREEK, ROOT

DOCSTRINGS = ROOT / "docstrings"
COMMAND = (sys.executable, "-c", "from bayesflood.cli import main; main()")


def blocks(page, language):
    """Each block, after as many empty lines as keep the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    for block in re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        yield "\n" * text.count("\n", 0, block.start(1)) + block[1]


def run_commands(page):
    """The tutorial's, with its study file in the place of the one that ``new`` writes."""
    shutil.copytree(page.parent, "docs", ignore=shutil.ignore_patterns("_build", "notebooks"))
    for block in blocks(page, "console"):
        for program, *arguments in map(shlex.split, re.findall(r"^\$ (.*)", block, re.MULTILINE)):
            if program == "cp":
                shutil.copy(*arguments)
                continue
            done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            if arguments[0] == "new":
                Path(arguments[1], "study.toml").write_text(next(blocks(page, "toml")), encoding="utf-8")


def run_page(page):
    if page.name == "tutorial.md":
        run_commands(page)
    for block in blocks(page, "toml"):
        tomllib.loads(block)
    names = {"__name__": "manual"}
    with contextlib.redirect_stdout(io.StringIO()):
        for block in blocks(page, "python"):
            exec(compile(block, page, "exec"), names)


def run_docstrings():
    import pymc as pm

    from tests import docstrings

    names = {"pm": pm}
    exec(next(blocks(ROOT / "docs" / "api.md", "python")), names)
    tests = [test for module in docstrings.modules() for test in docstrings.examples(module)]
    faults = "".join(docstrings.faults(test, **names) for test in tests)
    assert not faults, faults


def passes(page):
    from matplotlib import pyplot

    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        shutil.copytree(JOHNS_CREEK, folder, dirs_exist_ok=True)
        shutil.copytree(ROOT / "models" / "synthetic-region", "region")
        try:
            run_docstrings() if page == DOCSTRINGS else run_page(page)
        except Exception:
            print(f"{page.relative_to(ROOT)} FAILED\n{traceback.format_exc()}", flush=True)
            return False
        finally:
            pyplot.close("all")
    print(f"{page.relative_to(ROOT)}: {time.monotonic() - started:.0f} s", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="parts of the pages' names; all by default")
    parser.add_argument("--without", nargs="+", default=[], help="names of pages to leave out")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    os.environ["MPLBACKEND"] = "agg"
    pages = [DOCSTRINGS, ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    pages = [page for page in pages if any(name in page.name for name in arguments.pages or [""])]
    pages = [page for page in pages if page.stem not in arguments.without]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        sys.exit(0 if pages and all(list(pool.map(passes, pages))) else 1)


if __name__ == "__main__":
    main()
