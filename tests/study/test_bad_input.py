"""Bad studies exit with 2, the cause and the remedy, before anything is sampled."""

import subprocess
import sys
import tomllib

import pytest

import bayesflood as bf
from tests.paths import EXACT, JOHNS_CREEK, ROOT
from tests.studies import command, edited

POSTERIOR = EXACT / "posterior"


@pytest.fixture(autouse=True)
def nothing_is_sampled(monkeypatch):
    monkeypatch.setattr(
        "bayesflood.inference.samplers.nuts.recorded_log_density", lambda *_: pytest.fail("sampled")
    )


def refusal(study):
    ran = command("run", study, "--out", study / "out")
    assert ran.code == 2 and not ran.out and not (study / "out").exists()
    return ran.err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"floods.csv"', '"flood.csv"', ["line 5", "flood.csv does not exist", "relative to the study"]),
        ("hydrograph =", "hydrogaph =", ["line 11", "Did you mean 'hydrograph'"]),
        ("[analysis]", "[analyses]", ["Did you mean 'analysis'"]),
        ("crest = 120.0", "crest = 114.0", ["[dam]", "crest", "114", "115"]),
        ("crest = 120.0", "", ["The key crest is missing", "crest = "]),
        ("crest = 120.0", 'crest = "120 m3/s"', ["line 15", "crest", "m3/s"]),
        ("crest = 120.0", "crest = 120,0", ["line 15", "decimal point"]),
        ("crest = 120.0", "crest = nan", ["crest"]),
        ('"gaussian"', '"gausian"', ["Did you mean 'gaussian'"]),
        ('"gaussian"', "“gaussian”", ["straight quotes"]),
        ("sigma = 0.15", "sigma = -0.15", ["sigma must be positive"]),
        ('units = "SI"', 'units = "metric"', ["SI", "US"]),
        ('["bayes"]', '["bays"]', ["Did you mean 'bayes'"]),
        ('["bayes"]', '["mle"]\nbootstrap = "pivot"', ["Did you mean 'pivotal'"]),
        ("interval = 0.9", "interval = 90", ["between 0 and 1"]),
        ("seed = 1", "seed = 1.5", ["whole number"]),
        ("seed = 1", 'seed = "1"', ["without quotes"]),
        ("seed = 1", "seed =\u00a01", ["line 26", "no-break space"]),
        ("title =", "```toml\ntitle =", ["backticks"]),
        ("seed = 1", "draws = 5_000_000_000", ["above the limit"]),
        ("seed = 1", "floods = 5_000_000_000", ["above the limit"]),
        ("seed = 1", "return_periods = [0.01]", ["give 1/p"]),
    ],
)
def test_a_bad_study_file(tmp_path, old, new, words):
    message = refusal(edited(tmp_path, (old, new), source=POSTERIOR))
    assert "study.toml" in message
    assert [word for word in words if word not in message] == []


def test_storage_that_falls(tmp_path):
    rows = (POSTERIOR / "reservoir.csv").read_text().splitlines()
    study = edited(
        tmp_path, (rows[5], rows[5].split(",")[0] + ",0.001"), source=POSTERIOR, file="reservoir.csv"
    )
    message = refusal(study)
    assert "reservoir.csv" in message and "line 6" in message and "storage" in message.lower()


def test_too_few_years(tmp_path):
    floods = edited(tmp_path, source=POSTERIOR) / "floods.csv"
    floods.write_text("\n".join(floods.read_text().splitlines()[:6]))
    message = refusal(tmp_path)
    assert "floods.csv" in message and "only 5" in message and "longer record" in message


def test_a_missing_study_lists_the_ready_models(tmp_path):
    ran = command("run", tmp_path / "nowhere")
    assert ran.code == 2 and "johns-creek" in ran.err


def places(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from places(value, (*path, key))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return repr(value).replace("True", "true")


@pytest.mark.parametrize("wrong", ["text", -1, 0, 1e300, True, [], [1, "a"], {}, {"x": 1}, None])
def test_any_value_in_any_place_is_read_or_refused_with_our_own_error(tmp_path, wrong):
    text = (edited(tmp_path, source=POSTERIOR) / "study.toml").read_text()
    refused = 0
    for *parents, key in places(tomllib.loads(text)):
        table = study = tomllib.loads(text)
        for parent in parents:
            table = table[parent]
        table.pop(key) if wrong is None else table.update({key: wrong})
        (tmp_path / "study.toml").write_text("\n".join(f"{k} = {toml(v)}" for k, v in study.items()))
        try:
            bf.Study.read(tmp_path)
        except bf.InputError as error:
            refused += 1
            assert "study.toml" in str(error)
    assert refused > 8


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    file = edited(tmp_path) / "study.toml"
    clean = bf.Study.read(file).digest
    file.write_text(file.read_text(), encoding=encoding, newline="\r\n")
    assert bf.Study.read(file).digest == clean


def test_new_writes_a_study_that_reads_and_replaces_nothing(tmp_path):
    assert command("new", tmp_path / "mine").code == 0
    text = (tmp_path / "mine" / "study.toml").read_text()
    assert not any(key in text for key in ("peaking_factor", "probable_maximum", "volume_days", "Johns"))
    assert bf.Study.read(tmp_path / "mine").model.dam.crest == 425
    assert command("new", tmp_path / "ready", "--from", "johns-creek").code == 0
    assert (tmp_path / "ready" / "study.toml").read_text() == (JOHNS_CREEK / "study.toml").read_text()
    (tmp_path / "mine" / "study.toml").write_text("edited")
    again = command("new", tmp_path / "mine")
    assert again.code == 2 and (tmp_path / "mine" / "study.toml").read_text() == "edited"


@pytest.mark.slow
def test_help_events_and_reading_a_study_do_not_import_pymc():
    script = f"""
import sys
import bayesflood
from tests.studies import command
assert command("--help").code == 0
assert not {{"numpy", "pandas"}} & set(sys.modules)
assert command("events", {str(POSTERIOR / "floods.csv")!r}).code == 0
bayesflood.Study.read({str(POSTERIOR)!r})
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
