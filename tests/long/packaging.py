"""Install the last commit as a wheel and from a git URL, and run each: ``python -m tests.long.packaging``.

It needs uv and a package index. Both runs take place in an empty folder outside the checkout.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.paths import ROOT


def main():
    uv = os.environ.get("UV", "uv")  # set by `uv run`
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        subprocess.run(["git", "clone", "--quiet", ROOT, root / "clone"], check=True)
        subprocess.run([uv, "build", "--quiet", "--out-dir", root / "dist"], cwd=root / "clone", check=True)
        (wheel,) = (root / "dist").glob("*.whl")
        for name, requirement in (("wheel", wheel), ("git", f"git+{(root / 'clone').as_uri()}")):
            environment, empty = root / name, root / f"{name}-work"
            empty.mkdir()
            subprocess.run(
                [uv, "venv", "--quiet", "--python", sys.executable, environment], cwd=empty, check=True
            )
            subprocess.run(
                [uv, "pip", "install", "--quiet", "--python", environment, requirement], cwd=empty, check=True
            )
            subprocess.run([environment / "bin" / "bayesflood", "run", "johns-creek"], cwd=empty, check=True)
            summary = json.loads((empty / "johns-creek-results" / "summary.json").read_text())
            print(name, summary["methods"]["bayes"]["overtopping"])


if __name__ == "__main__":
    main()
