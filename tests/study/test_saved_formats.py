"""Files that a release has written open whole in every later one."""

import json
import re

import h5py
import numpy as np
import pytest
import xarray as xr

import bayesflood as bf
from bayesflood.core.plain import to_plain
from bayesflood.marginals import _forms, marginal
from bayesflood.migrations.format1_priors import copula_priors, margin_priors
from bayesflood.report.reporting import INCOMPLETE
from bayesflood.results import saving
from bayesflood.specs.floods import validation
from tests.long.saved_fixtures import answers
from tests.pairs.features import study_of
from tests.paths import ROOT

FORMAT_1 = ROOT / "tests" / "data" / "format-1"
LATER_FORMATS = sorted(ROOT.glob("tests/data/format-[2-9]/*.nc"))


@pytest.mark.parametrize("name", ["study.nc", pytest.param("models.nc", marks=pytest.mark.slow)])
def test_a_loaded_file_gives_the_tables_that_were_saved_in_it(name):
    results = bf.load(FORMAT_1 / name)
    with xr.open_datatree(FORMAT_1 / name) as saved:
        assert saved.attrs["format"] == 1
        xr.testing.assert_allclose(results.return_levels(), saved.to_dataset(), rtol=1e-6)
        for fit in (key for key in results if results[key].model.dam):
            for number, value in results[fit].risk().overtopping.to_dict().items():
                assert value == pytest.approx(saved[fit]["overtopping"][number].item(), rel=1e-9)
        assert (results.study, results.title) == (saved.attrs["study"], saved.attrs["title"])


@pytest.mark.slow
def test_a_loaded_study_can_be_reported_and_rerouted():
    results = bf.load(FORMAT_1 / "study.nc")
    assert "Over 50 years" in results.report()
    fit = results["bayes"]
    assert fit.risk(floods=4096).overtopping.predictive == pytest.approx(
        fit.risk().overtopping.predictive, rel=0.1
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"year,peak\n",
        lambda content: content[:512] + bytes(512) + content[1024:],
        lambda content: content[:369] + bytes(3000) + content[3369:],  # HDF5 would loop for ever
    ],
)
def test_a_damaged_file_says_so(tmp_path, damage):
    (tmp_path / "results.nc").write_bytes(damage((FORMAT_1 / "study.nc").read_bytes()))
    with pytest.raises(bf.InputError, match="damaged"):
        bf.load(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "results.nc").write_bytes((FORMAT_1 / "study.nc").read_bytes())
    with h5py.File(tmp_path / "results.nc", "r+") as file:
        file.attrs["format"] = saving.FORMAT + 1
    with pytest.raises(bf.InputError, match="Upgrade bayesflood"):
        bf.load(tmp_path)


def test_only_registered_classes_are_rebuilt():
    with pytest.raises(bf.InputError, match="does not know"):
        saving.from_plain({"type": "pathlib.Path", "fields": {}}, {})


def test_any_name_is_safe_in_the_saved_file(tmp_path):
    odd = ["rain/snow", "rain_snow", ".", "data", "estimate", " a\0b ", "é" * 300, "برف"]
    uncertain = bf.Margin("gumbel", loc=bf.Prior("normal", mu=90, sigma=5), scale=30)
    fit = bf.MixedModel({name: bf.FloodModel(peak=uncertain) for name in odd}).fit(draws=20)
    results = bf.Results(dict.fromkeys(odd, fit), title="a\0b", return_periods=(10.0,))
    results.save(tmp_path / "results.nc")
    loaded = bf.load(tmp_path)
    assert list(loaded) == list(loaded["."].model.types) == odd and loaded.title == "a\0b"
    with xr.open_datatree(tmp_path / "results.nc") as saved:
        fits = [group for group in saved.children.values() if "draws_0" in group]
        assert len(fits) == len(odd)
        named = {v.attrs.get("long_name", name): v for name, v in fits[0]["draws_0"].data_vars.items()}
        drawn = fit.draws.components[0].values
        assert any("rain/snow" in name for name in drawn)
        assert all((named[name.replace("\0", "\ufffd")] == values).all() for name, values in drawn.items())


@pytest.fixture
def later_release(monkeypatch):
    """Stricter limits and other default priors, as any later release may have."""

    def apply():
        monkeypatch.setattr(validation, "LEAST_YEARS", 500)
        monkeypatch.setattr(validation, "LEAST_YEARS_WITH_PRIORS", 500)
        monkeypatch.setattr(_forms, "location_prior", lambda *numbers: bf.Prior("normal", mu=1, sigma=2))
        monkeypatch.setattr(type(marginal("gev")), "_typical_xi", 0.33)

    return apply


@pytest.mark.parametrize("name", ["study.nc", "models.nc"])
def test_format_1_prints_as_it_did_whatever_the_limits_and_defaults(name, later_release):
    later_release()
    printed = json.loads((FORMAT_1 / "printed.json").read_text("utf-8"))[name]
    assert {key: repr(fit.model) for key, fit in bf.load(FORMAT_1 / name).items()} == printed


@pytest.mark.slow
def test_a_saved_fit_keeps_its_priors_through_rerouting_and_saving_again(later_release, tmp_path):
    study = study_of(["low_outliers", "trend_by_year"], "mle")
    printed = repr(study.model)
    study.run(progress=False).save(tmp_path / "first.nc")
    later_release()
    with pytest.raises(bf.InputError, match="at least 500"):
        study_of([], "mle")
    bf.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    results = bf.load(tmp_path / "second.nc")
    assert repr(results["mle"].with_dam(study.model.dam).model) == printed
    assert "Fit checks" in results.report() and results["mle"].at(year=2000).risk().overtopping.predictive > 0


def test_the_frozen_priors_are_those_of_the_first_release():
    stored = json.loads((FORMAT_1 / "default_priors.json").read_text("utf-8"))
    sample = np.array(stored["sample"])
    for name, expected in stored["priors"].items():
        if name.startswith("{"):
            found = copula_priors(bf.Dependence(**json.loads(name)))
        else:
            found = margin_priors(name, sample)
        assert set(found) == set(expected), name
        for key, (dist, numbers) in expected.items():
            assert (found[key].dist, found[key].parameters) == (dist, pytest.approx(numbers)), (name, key)


def leaves(tree, place=""):
    if isinstance(tree, dict | list):
        branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
        return {k: v for key, branch in branches for k, v in leaves(branch, f"{place}/{key}").items()}
    return {place: tree}


@pytest.mark.slow
@pytest.mark.parametrize("file", LATER_FORMATS, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_later_format_opens_whole_whatever_the_limits_and_defaults(file, later_release):
    later_release()
    loaded = bf.load(file)
    expected = leaves(json.loads(file.with_name("expected.json").read_text("utf-8"))[file.stem])
    found = leaves(answers(loaded))
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=1e-5) if isinstance(value, float) else value), key
    if isinstance(loaded, bf.Results):
        assert INCOMPLETE not in loaded.report()


def test_every_class_that_can_be_saved_is_in_a_kept_file():
    kept = set()
    for file in (*FORMAT_1.glob("*.nc"), *LATER_FORMATS):
        saved_again = to_plain(bf.load(file), {})
        kept |= {tag for place, tag in leaves(saved_again).items() if place.endswith("/type")}
    source = "".join(file.read_text("utf-8") for file in (ROOT / "bayesflood").rglob("*.py"))
    ours = set(re.findall(r'@saved_as\("(\w+)"', source))
    never_in_a_file = {"Study", "StudyRegion", "Alternative", "Probability", "RecordCheck", "RoutedFlood"}
    by_name = {tag for tag in ours if tag.endswith(("Shape", "Copula"))}
    assert ours - kept - by_name == never_in_a_file
