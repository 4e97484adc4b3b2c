"""One pair of features through fit, risk, report, save and load."""

import numpy as np

import bayesflood as bf
from bayesflood.core.notices import UNCODED
from bayesflood.report.reporting import INCOMPLETE
from tests.pairs.features import study_of
from tests.studies import without_units


def try_pair(pair, methods, folder):
    """For each method, the reason why the pair is refused, or None if it works. A fault raises."""
    reasons = {method: refusal(pair, method) for method in methods}
    if accepted := [method for method, reason in reasons.items() if not reason]:
        check_study(study_of(pair, *accepted), folder)
    return reasons


def refusal(pair, method):
    try:
        study_of(pair, method)
    except bf.InputError as error:
        assert len(str(error).split(". ")) > 1, f"no remedy in: {error}"
        return str(error)
    return None


def check_study(study, folder):
    results = study.run(folder, progress=False)
    assert INCOMPLETE not in (folder / "report.html").read_text("utf-8")
    assert not {UNCODED, "plain-sampler"} & set(results.summary()["warning_codes"]), results.warnings

    table = results.table()
    assert (table["lower"] <= table["upper"]).all()
    for _, rows in table.groupby(["method", "variable"]):
        assert np.isfinite(rows["predictive"]).all() and rows["predictive"].is_monotonic_increasing
    for choices in results.alternatives.values():
        removed = choices.table()["reduction_predictive"]
        assert removed["wetter"] < removed["same"] == 0 < removed["wider"]

    assert without_units(folder / "results.nc") == []
    loaded = bf.load(folder)
    assert loaded.table().equals(table)
    assert loaded.summary()["methods"] == results.summary()["methods"]
    for method, fit in results.items():
        risk, again = fit.risk().overtopping, loaded[method]
        assert 0 < risk.lower <= risk.upper <= 1 and 0 < risk.predictive < 1
        assert again.risk().overtopping == risk
        assert repr(again.model) == repr(study.model)
        assert [w.code for w in again.warnings] == [w.code for w in fit.warnings]
        assert 0.5 < again.risk(floods=64).overtopping.predictive / risk.predictive < 2
