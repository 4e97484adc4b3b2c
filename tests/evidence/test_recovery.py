"""One case of the long recovery suite, a different one each week."""

import datetime

import pytest

from tests.long import recovery

# The others take over half a minute each to compile.
QUICK = ("gumbel", "gaussian", "frank", "joe", "bb1", "galambos", "clayton_90", "gumbel-3", "clayton-3")


def test_the_long_suite_holds_every_family():
    assert not recovery.uncovered()


@pytest.mark.slow
def test_this_weeks_families_recover_their_parameters():
    case = QUICK[datetime.date.today().toordinal() // 7 % len(QUICK)]
    found = recovery.recover(case)
    assert not found.fit.diagnostics.failures, case
    assert not found.missed, case
