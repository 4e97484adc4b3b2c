import os
from pathlib import Path

import pytest

from tests.paths import ROOT


@pytest.fixture(scope="session")
def cases():
    """The folder of reference data that cannot be redistributed with the project."""
    folder = Path(os.environ.get("BAYESFLOOD_CASES", ROOT.parent / "shared" / "cases"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set BAYESFLOOD_CASES to its folder")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("BAYESFLOOD_REQUIRE_CASES"):
        report.outcome = "failed"
        report.longrepr = f"A reference test may not be skipped here: {report.longrepr}"
    return report
