"""A run says how it read every file, and passes on every reader's warning."""

import pytest

import bayesflood as bf
from tests.paths import JOHNS_CREEK
from tests.studies import command, edited


@pytest.mark.slow
def test_the_notes_and_warnings_of_a_file_that_the_model_does_not_keep(tmp_path):
    outlet = '[dam.outlets.gate]\ntype = "rating"\nfile = "gate.csv"\n\n[analysis]'
    study = edited(tmp_path, ("[analysis]", outlet))
    (study / "gate.csv").write_text("level (m),outflow (cfs),bypass (cfs)\n110,0,0\n140,100,5\n")
    ran = command("run", study, "--out", study / "out")
    assert ran.code == 0, ran.err
    for shown in (ran.err, bf.load(study / "out").report().replace("&#39;", "'").replace("&#x27;", "'")):
        assert "reservoir.csv" in shown
        assert "converted to m3/s" in shown
        assert "'bypass (cfs)' is not used" in shown


def test_the_flood_record_is_told_once():
    study = bf.Study.read("johns-creek")
    assert ["reservoir.csv" in note for note in study.file_notes] == [True]


def test_a_new_study_does_not_override_the_unit_of_a_record_put_in_its_place(tmp_path):
    study = edited(tmp_path, ("flow (m3/s)", "flow (cfs)"), source=JOHNS_CREEK, file="flow.csv")
    peaks = [bf.Study.read(s).model.floods.to_frame()["peak (m3/s)"] for s in (study, JOHNS_CREEK)]
    assert (peaks[0] / peaks[1]).to_numpy() == pytest.approx(0.3048**3)


def test_a_probable_maximum_flood_below_the_record_is_doubted(tmp_path):
    for flood in (15, 1500):
        stated = ("[dam]", f"[floods]\nprobable_maximum_flood = {flood}\n[dam]")
        warnings = bf.Study.read(edited(tmp_path, stated, source=JOHNS_CREEK)).model.warnings
        assert any("below the largest at the gauge" in w for w in warnings) == (flood == 15)


@pytest.mark.slow
def test_a_crest_in_feet_beside_a_table_in_metres_fails_the_run(tmp_path):
    study = edited(tmp_path, ("crest = 425.0", "crest = 1394.0"), source=JOHNS_CREEK)
    ran = command("run", study, "--out", study / "out")
    assert ran.code == 3 and "far above the reservoir table" in ran.err
    assert "Do not use these numbers" in ran.out.splitlines()[1]
