"""A rain model as one of several types of flood. All data are synthetic."""

import json

import numpy as np
import pytest

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.report.reporting import INCOMPLETE
from tests.rainfall.synthetic_record import record
from tests.risk import dams
from tests.studies import command, without_units

pytestmark = pytest.mark.filterwarnings("ignore::bayesflood.BayesfloodWarning")
QUICK = {"draws": 400, "progress": False}
STUDY = """[floods.types.snow]
peak = "gumbel"
volume = "lognormal"
record = { file = "snow.csv" }
[floods.types.storms.rainfall]
method = "design-storm"
duration = [12, 24]
intensity = { file = "rain.csv" }
basin.area = 300
basin.loss = { method = "curve-number", curve_number = 80 }
basin.unit_hydrograph = { method = "scs", lag = 9 }
[dam]
power_law = { level = 100.0, storage = 12.0, exponent = 2.0, bottom = 80.0 }
crest = 103.5
spillway = { crest = 100, length = 30, coefficient = 2 }
[analysis]
draws = 400
"""


def storms(mean=2.8, **more):
    rain = rf.IntensityCurve(mean=mean, cv=0.35, exponent=-0.7) if isinstance(mean, float) else mean
    return bf.DesignStormModel(rain, rf.Basin(300, rf.CurveNumber(80), rf.Scs(6)), **{"duration": 24} | more)


def snow():
    peak, volume = bf.Margin("gumbel", loc=250, scale=90), bf.Margin("lognormal", mu=3.0, sigma=0.4)
    return bf.FloodModel(peak=peak, volume=volume, copula="independence")


def maxima(seed):
    return rf.rain_maxima(record(30, seed).drop(columns="flow (m3/s)"))


@pytest.mark.parametrize("more", [{}, {"wetness": "variable", "duration": [12, 24]}, {"storms_per_year": 4}])
def test_a_year_is_safe_only_if_each_type_is(more):
    dam, types = dams.dam("peak-driven", 0), {"snow": snow(), "storms": storms(**more)}
    whole = bf.MixedModel(types, dam).fit(progress=False)
    alone = [model.fit(progress=False).with_dam(dam) for model in types.values()]
    for chance in (
        lambda fit: fit.risk().overtopping.predictive,
        lambda fit: fit.exceedance("peak", 600)["predictive"].item(),
    ):
        first, second = map(chance, alone)
        assert min(first, second) > 0.03 * max(first, second)
        assert chance(whole) == pytest.approx(first + second - first * second, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "lmoments"])
def test_two_fitted_rains_keep_their_own_parameters(method):
    types = {"general": storms(maxima(1)), "local": storms(maxima(2), duration=48)}
    fit = bf.MixedModel(types).fit(method, draws=2000, progress=False)
    for name, model in types.items():
        own = model.fit(method, draws=2000, progress=False).return_levels(100)["estimate"].item()
        assert fit.types[name].return_levels(100)["estimate"].item() == pytest.approx(own, rel=0.05)


@pytest.mark.slow
def test_a_study(tmp_path):
    rng = np.random.default_rng(1)
    peaks = rng.gumbel(100, 30, 40)
    table = np.column_stack([np.arange(1981, 2021), peaks, 0.2 * peaks * rng.lognormal(0, 0.2, 40)])
    header = "year,peak (m3/s),volume (hm3)"
    np.savetxt(tmp_path / "snow.csv", table, "%g", ",", header=header, comments="")
    record(30).drop(columns="flow (m3/s)").to_csv(tmp_path / "rain.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    ran = command("run", tmp_path, "--out", out := tmp_path / "out")
    assert ran.code in (0, 3), ran.err
    page = (out / "report.html").read_text("utf-8")
    assert "Design storm: storms" in page and INCOMPLETE not in page
    assert bf.load(out).summary()["methods"] == json.loads((out / "summary.json").read_text())["methods"]
    assert without_units(out / "results.nc") == []
    (tmp_path / "study.toml").write_text(
        STUDY.replace('record = { file = "snow.csv" }', '[record]\nfile = "snow.csv"')
    )
    assert "would count twice" in command("run", tmp_path).err
