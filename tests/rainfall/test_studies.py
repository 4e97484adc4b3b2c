import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.report.sections import rain
from tests.paths import ROOT
from tests.rainfall import cases

STUDY = """
[rainfall]
method = "design-storm"
duration = [12, 24]
pattern = { gauge = "hourly.csv", largest = 3 }
wetness = "variable"
observed_storms = ["storm0.csv", { file = "storm1.csv", name = "second" }]

[rainfall.intensity]
file = "daily.csv"
year_start = 1
clock_correction = true

[rainfall.basin]
area = 70
loss = { method = "initial-constant", initial_loss = 20, loss_rate = {dist = "uniform", lower = 0, upper = 9}}
unit_hydrograph = { method = "scs", lag = { length = 40, slope = 0.005 } }

[rainfall.basin.upstream.north]
area = 50
loss = { method = "curve-number", curve_number = 75 }
unit_hydrograph = { method = "clark", concentration_time = 6, storage = 4 }
base_flow = { initial = 3, ratio = 0.8 }
reach = { k = 2, x = 0.2, subreaches = 2 }

[analysis]
methods = ["moments"]
draws = 20
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "period", "expected"),
    [("khorramabad", 1000, 1076), ("menderjan", 10, 102.2), ("menderjan/ordinary-soil", 10, 369.3)],
)
def test_ready_models_run_by_name(tmp_path, name, period, expected):
    bf.Study.read(name).run(tmp_path, progress=False)
    rows = pd.read_csv(tmp_path / "return_levels.csv").set_index(["variable", "return_period"])
    assert rows.loc[("peak", period), "estimate"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["khorramabad", "menderjan"])
def test_with_uncertainty_and_a_dam_each_gives_a_band(tmp_path, name):
    fit = bf.Study.read(f"{name}/with-dam").model.fit(draws=256, progress=False)
    chance = fit.risk().overtopping
    assert 1e-7 < 2 * chance.lower < chance.estimate < chance.upper / 2 < 1e-2
    fit.save(tmp_path / "fit.nc")
    loaded = bf.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == repr(fit.model) and loaded.return_levels(75).equals(fit.return_levels(75))


@pytest.fixture
def folder(tmp_path):
    rng = np.random.default_rng(0)
    for name, step, count in (("daily", "D", 365 * 25), ("hourly", "h", 2000)):
        rain = rng.gamma(0.5, 12, count) * (rng.random(count) < 0.2)
        frame = pd.DataFrame(
            {"date": pd.date_range("1980-01-01", periods=count, freq=step), "rain (mm)": rain}
        )
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    for index, storm in enumerate(cases.synthetic_storms(rng, count=2)):
        columns = {"time (h)": storm.times, "rain (mm)": storm.rain, "flow (m3/s)": storm.flow}
        pd.DataFrame(columns).to_csv(tmp_path / f"storm{index}.csv", index=False)
    return tmp_path


@pytest.mark.slow
def test_a_study_with_every_kind_of_record_runs_saves_and_reports(folder):
    (folder / "study.toml").write_text(STUDY)
    study = bf.Study.read(folder)
    assert study.model.basin.unit_hydrograph.lag == pytest.approx(0.6 * rf.kirpich(40, 0.005))
    results = study.run(folder / "out", progress=False)
    names = {"rain_loc", "rain_scale", "rain_exponent", "loss_rate"}
    assert set(results["moments"].parameters().index) == names | {"rain_xi"}
    loaded = bf.load(folder / "out" / "results.nc")
    model = loaded["moments"].model
    assert list(model.calibration(loaded["moments"]).scores().index) == ["storm0", "second"]
    sections = rain.sections(loaded)
    assert [section.title for section in sections if section.blocks] == [
        "Rain",
        "Calibration",
        "Design storm",
    ]


def test_a_derived_study_reads_a_gauge(folder):
    text = (ROOT / "models" / "menderjan" / "study.toml").read_text()
    start, end = text.index("mean_intensity"), text.index("[rainfall.catchment]")
    (folder / "study.toml").write_text(text[:start] + 'gauge = "hourly.csv"\ndry_spell = 3\n' + text[end:])
    expected = rf.RecordedStorms.from_gauge(folder / "hourly.csv", dry_spell=3)
    assert bf.Study.read(folder).model.storms.climate == expected.climate


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("curve_number = 78", "curve_number = 108", r"line 20, \[rainfall.basin.loss\]: curve_number is 108"),
        ("storage = 9.8", "storge = 9.8", "Did you mean 'storage'"),
        (", storage = 9.8", "", "The key storage is missing"),
        ('"design-storm"', '"storm"', "Did you mean 'design-storm'"),
        ("area = 1640", "area = 1640\nreach = { k = 12 }", "unstable at a step of 1 h"),
        ("[rainfall]", '[floods]\npeak = "gev"\n[rainfall]', "there is no record|rainfall acts on a record"),
    ],
)
def test_a_slip_in_the_study_is_placed(tmp_path, old, new, message):
    text = (ROOT / "models" / "khorramabad" / "study.toml").read_text()
    (tmp_path / "study.toml").write_text(text.replace(old, new))
    with pytest.raises(bf.InputError, match=message):
        bf.Study.read(tmp_path)


@pytest.mark.slow
def test_rainfall_narrows_a_short_record():
    rain = bf.Study.read("khorramabad").model.fit()
    prior = bf.quantile_prior(rain, 100, model_error=0.1)
    peaks = [96, 210, 64, 150, 330, 120, 180, 75, 260, 140]
    floods = bf.read_floods({"year": range(2001, 2011), "peak (m3/s)": peaks})
    alone = bf.FloodModel(floods, peak="gev")
    informed = dataclasses.replace(alone, peak=bf.Margin("gev", quantile_priors={100: prior})).fit(draws=2000)
    band = informed.return_levels(100)
    assert (
        0.75 * prior.median < band["lower"].item() < prior.median < band["upper"].item() < 1.25 * prior.median
    )
    ax = bf.compare(rainfall=rain, both=informed).plot("peak")
    assert {"rainfall", "both estimate", "observed"} <= set(ax.get_legend_handles_labels()[1])
