"""One pair of features through fit, risk, save and load, and perhaps the report."""

import contextlib
import functools
import zlib
from unittest import mock

import numpy as np
import pytest
import xarray as xr

import bayesflood as bf
from bayesflood.core.netcdf import netcdf_of
from bayesflood.core.plain import digest
from bayesflood.report.page import Image
from bayesflood.report.reporting import INCOMPLETE
from tests.pairs.features import case_of, study_of
from tests.paths import ROOT
from tests.studies import without_units

METHODS = ("bayes", "mle")
EXPECTED = ROOT / "tests" / "pairs" / "not_tried.txt"
ONE_SETTING = "Both state the same setting, so no model can hold the two."
ONE_FEATURE = "The model is that of one feature alone: the other has nothing left to act on."


def label(pair, method):
    return f"{'+'.join(pair)} by {method}"


def shuffled(pair):
    """A seeded hash, so that a new feature leaves the others' shares as they are."""
    return zlib.crc32(repr(pair).encode())


@functools.cache
def expected():
    """The labels of what is refused or cannot be stated. The file lists them under each reason."""
    return {line.strip() for line in EXPECTED.read_text("utf-8").splitlines() if line.startswith(" ")}


def reason(pair, method):
    """Why the pair is not fitted by this method; None if it is."""
    neither, first, second, both = (_settings(names) for names in ((), pair[:1], pair[1:], pair))
    changed = [key for key in both if neither.get(key) not in (first.get(key), second.get(key))]
    if any(first[key] != second[key] and both[key] in (first[key], second[key]) for key in changed):
        return ONE_SETTING
    try:
        study = study_of(pair, method)
    except bf.InputError as error:
        assert len(str(error).split(". ")) > 1, f"no remedy in: {error}"
        return str(error)
    return ONE_FEATURE if digest(study) in (_digest_alone(name, method) for name in pair) else None


def try_pair(pair, folder, report):
    """By each method that takes it. A fault raises."""
    if not (methods := [method for method in METHODS if label(pair, method) not in expected()]):
        return []
    with _hurried(report):
        _run_and_check(pair, methods, folder, report)
    return methods


def _run_and_check(pair, methods, folder, report):
    study = study_of(pair, *methods)
    results = study.run(folder if report else None, progress=False)
    if report:
        assert INCOMPLETE not in (folder / "report.html").read_text("utf-8")
    else:
        results.save(folder / "results.nc")

    table = results.table()
    assert (table["lower"] <= table["upper"]).all()
    for _, rows in table.groupby(["method", "variable"]):
        assert np.isfinite(rows["predictive"]).all() and rows["predictive"].is_monotonic_increasing
    for choices in results.alternatives.values():
        removed = choices.table()["reduction_predictive"]
        assert removed["wetter"] < removed["same"] == 0 < removed["wider"]

    assert not results.hazard or 0 < results.hazard.overtopping.predictive < 1

    assert not report or without_units(folder / "results.nc") == []
    loaded = bf.load(folder)
    assert loaded.table().equals(table)
    for method, fit in results.items():
        risk, again = fit.risk().overtopping, loaded[method]
        assert 0 < risk.lower <= risk.upper <= 1 and 0 < risk.predictive < 1
        assert again.risk().overtopping == risk
        assert repr(again.model) == repr(study.model)
        assert [w.code for w in again.warnings] == [w.code for w in fit.warnings]
        assert "plain-sampler" not in {w.code for w in fit.warnings}
    # The loaded model must route the same floods to the same levels.
    method = methods[shuffled(pair) % len(methods)]
    rerouted = loaded[method].risk(floods=study.floods).overtopping
    assert rerouted.predictive == pytest.approx(results[method].risk().overtopping.predictive, rel=1e-6)


@contextlib.contextmanager
def _hurried(report):
    """Less effort at each step, and none skipped: precision is for other tests.

    Figures are built but not rendered, and a saved file's tables are written only with the `report`.
    A PyMC prior is sampled through its table, because compiling a PyMC model takes a minute.
    """

    def unrendered(picture):
        picture.figure()
        return Image("", picture.caption)

    def objects_alone(groups):
        return netcdf_of({"/": xr.Dataset(attrs=groups["/"].attrs), "/objects": groups["/objects"]})

    changes = {
        "inference.selection.conflicts._better": lambda *_, **__: None,
        "inference.samplers.settings.SETTINGS": ((0.85, 60),) * 3,
        "inference.samplers.nuts.SETTINGS": ((0.85, 60),),
        "inference.classical.maximum_likelihood._POLISHED": 1,
        "specs.estimators._pymc_priors": lambda _: [],
        "results.saving.netcdf_of": netcdf_of if report else objects_alone,
        "risk.engine.pilot._PILOT_FLOODS": 32,
        "risk.engine.simulation._POINT_FLOODS": 2**9,
        "risk.engine.effort.LEAST_FLOODS": 2**11,
        "risk.engine.effort.STAGES": (),
        "report.page.Picture.image": unrendered,
    }
    with contextlib.ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(mock.patch(f"bayesflood.{name}", value))
        yield


@functools.cache
def _settings(names):
    return case_of(names).settings()


@functools.cache
def _digest_alone(name, method):
    with contextlib.suppress(bf.InputError):
        return digest(study_of([name], method))
