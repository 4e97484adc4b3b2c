"""Each kind of model declares what it offers. ``python -m tests.framework.test_needs`` writes the table."""

import functools
import typing

import pytest

import bayesflood as bf
from bayesflood.specs import needs
from tests.framework.kinds import KINDS
from tests.paths import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")
CALLS = {
    "A check against the record": lambda fit: fit.checks.qq(),
    "Leaving out each year": lambda fit: fit.checks.families(),
    "A profile likelihood": lambda fit: fit.profile_levels(10),
    "The priors' influence": lambda fit: fit.priors.sensitivity(),
    "The posterior mean": lambda fit: fit.with_estimate("mean"),
    "The posterior mode": lambda fit: fit.with_estimate("mode"),
    "A volume curve": lambda fit: fit.volume_curves([1], draws=20),
    "A synthetic record": lambda fit: bf.synthetic_floods(fit, 20),
    "check_coverage": lambda fit: bf.check_coverage(
        fit.model, fit, records=2, methods=["lmoments"], draws=20
    ),
    "A split-sample test": lambda fit: bf.split_sample(fit.model, methods=["lmoments"], draws=20),
}


def takes(kind, what):
    """If its inputs are what they should be."""
    of_inputs = set(typing.get_args(needs.Trait.__value__)) - set().union(*needs.KINDS.values())
    return needs.refusal(needs.KINDS[kind] | of_inputs, what) is None


def table():
    rows = [["", *(kind.capitalize() for kind in needs.KINDS)]]
    for what in needs.FEATURES | needs.ANALYSES:
        if not all(cells := [takes(kind, what) for kind in needs.KINDS]):
            rows.append([what if " " in what else f"`{what}`", *("Yes" if cell else "No" for cell in cells)])
    return "".join(",".join(row) + "\n" for row in rows)


@functools.cache
def fitted(name):
    return KINDS[name](False).fit(draws=400, progress=False)


def test_the_manual_has_todays_table():
    assert table() == (ROOT / "docs" / "support.csv").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("what", CALLS)
@pytest.mark.parametrize("name", ["annual floods", "events", "flood types", "gauged site", "derived floods"])
def test_an_analysis_works_or_is_refused_as_the_table_says(name, what):
    fit = fitted(name)
    if takes(fit.model.spec.kind, what):
        CALLS[what](fit)
    else:
        with pytest.raises(bf.InputError):
            CALLS[what](fit)


if __name__ == "__main__":
    (ROOT / "docs" / "support.csv").write_text(table(), "utf-8")
