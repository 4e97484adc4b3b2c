import io

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from bayesflood.cli.route import route
from bayesflood.errors import InputError

WEIR = ["--weir-crest", "10", "--weir-length", "40", "--weir-coefficient", "2"]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "lake.csv").write_text("level (m),storage (hm3)\n10,0\n20,56\n")
    (tmp_path / "flood.csv").write_text("time (h),inflow (m3/s)\n0,0\n22.5,215.45\n45,0\n")
    app = typer.Typer()
    app.command()(route)
    files = [str(tmp_path / "lake.csv"), str(tmp_path / "flood.csv")]
    return lambda *flags: CliRunner().invoke(app, [*files, *flags], catch_exceptions=False)


def test_csv_goes_to_standard_output_and_the_peak_to_standard_error(run):
    result = run("--initial-level", "10", *WEIR)
    frame = pd.read_csv(io.StringIO(result.stdout))
    assert list(frame) == ["time (h)", "inflow (m3/s)", "level (m)", "storage (hm3)", "outflow (m3/s)"]
    assert frame["time (h)"].tolist() == [0, 22.5, 45]
    assert "Peak level 11.42" in result.stderr


def test_units_scheme_and_step(run):
    weir = ["--weir-crest", "10 m", "--weir-length", "40 m", "--weir-coefficient", "2 m^0.5/s"]
    result = run("--initial-level", "10 m", "--units", "US", "--scheme", "rk4", "--step", "30 min", *weir)
    assert "level (ft)" in result.stdout
    assert float(result.stderr.split("Peak level")[1].split()[0]) == pytest.approx(
        1.424 / 0.3048 + 32.808, abs=0.005
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "No water can leave"), (WEIR[:4], "--weir-coefficient"), ([*WEIR, "--scheme", "puls"], "scheme")],
)
def test_bad_flags(run, flags, message):
    with pytest.raises(InputError, match=message):
        run("--initial-level", "10", *flags)
