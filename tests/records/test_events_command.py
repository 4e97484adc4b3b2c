import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from bayesflood.cli.events import events
from bayesflood.records import read_floods
from tests.paths import JOHNS_CREEK, ROOT


def run(*arguments):
    app = typer.Typer()
    app.command()(events)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_the_table_goes_to_stdout_and_the_account_to_stderr(write):
    result = run(JOHNS_CREEK / "flow.csv", "--unit", "m3/s", "--units", "US", "--volume-days", 5)
    frame = pd.read_csv(io.StringIO(result.stdout), index_col="year")
    assert list(frame)[:3] == ["date", "peak (ft3/s)", "volume (acre-ft)"]
    assert frame.loc[1972, "date"] == "1972-06-21"
    assert frame.loc[1972, "peak (ft3/s)"] == pytest.approx(171.03 / 0.3048**3, rel=1e-4)
    assert "34,003 rows" in result.stderr
    assert "daily means" in result.stderr
    again = read_floods(write(result.stdout), units="US")
    assert again.volume_days == 5
    np.testing.assert_allclose(again["volume"], frame["volume (acre-ft)"])


def test_messages_name_flags_and_flags_work(write):
    path = write("date;a;b\n01/02/1990;1;5,5\n03/04/1991;2;<6\n")
    assert "--date-order" in str(run(path, "--column", "peak=b").exception)
    lines = run(path, "--column", "peak=b", "--date-order", "dmy").stdout.splitlines()
    assert lines == ["year,date,peak (m3/s),flags", "1990,1990-02-01,5.5,", "1991,1991-04-03,6,less than"]


def test_a_label_cannot_become_a_formula(write):
    assert run(write("year,peak,type\n1990,1,=1+1\n")).stdout.endswith(",'=1+1\n")


@pytest.mark.slow
def test_no_heavy_library_is_imported():
    code = (
        "import sys; from bayesflood.cli.events import events; events(sys.argv[1]);"
        "assert not {'pymc', 'pytensor', 'numba', 'pint', 'openpyxl', 'xarray'} & set(sys.modules)"
    )
    result = subprocess.run(
        [sys.executable, "-c", code, JOHNS_CREEK / "flow.csv"], cwd=ROOT, capture_output=True
    )
    assert result.returncode == 0, result.stderr
