"""Every kind of evidence from a study file as from Python, and the errors for contradictory evidence."""

import dataclasses

import numpy as np
import pytest

import bayesflood as bf
from tests.evidence.records import PEAKS, record

GAUGED = [
    f"{1991 + i},{x},{x / 20 + i % 5},,{'rain' if i % 2 else 'snow'},{i % 7}" for i, x in enumerate(PEAKS)
]
HEADER = "year,peak (m3/s),volume (hm3),error (%),type,nino"
ROWS = ["1900,500-700,,,rain,1", "1950,610,,20,rain,2", "1988,<140,<6,,snow,3", "1989,>400,30,,rain,4"]
PERIODS = "start_year,end_year,threshold\n1850,1960,480\n"
HISTORY = [bf.Threshold(1850, 1960, 480)]


def study(folder, floods='peak = "gev"', record="", rows=ROWS, periods=PERIODS, more=""):
    (folder / "floods.csv").write_text("\n".join([HEADER, *rows, *GAUGED]))
    (folder / "periods.csv").write_text(periods)
    (folder / "study.toml").write_text(f'[record]\nfile = "floods.csv"\n{record}\n[floods]\n{floods}\n{more}')
    return bf.Study.read(folder)


def posterior_density(model):
    (posterior,) = model.spec.posteriors
    return posterior.log_density(posterior.position()[0]).item()


@pytest.mark.parametrize(
    ("record_keys", "floods_keys", "arguments"),
    [
        ('thresholds = "periods.csv"', 'peak = "gev"', {"thresholds": HISTORY}),
        (
            'thresholds = [{ start_year = 1850, end_year = 1960, threshold = "480000 L/s", '
            "unlisted_exceedances = 1 }]",
            'peak = "gev"',
            {"thresholds": [bf.Threshold(1850, 1960, 480, 1)]},
        ),
        ("low_outliers = 150", 'peak = "gev"', {"low_outliers": 150}),
        (
            'rating_factor = { dist = "lognormal", mu = 0, sigma = 0.2 }\nrating_anchor = 300',
            'peak = "gev"',
            {"rating_factor": bf.Prior("lognormal", mu=0, sigma=0.2), "rating_anchor": 300},
        ),
        ("", 'peak = "gev"\nvolume = "lognormal"', {"volume": "lognormal"}),
        (
            "",
            'peak = { family = "gev", xi = { dist = "flat" } }',
            {"peak": bf.Margin("gev", xi=bf.Prior("flat"))},
        ),
        (
            "",
            'peak = { family = "gev", quantile_priors.500 = { dist = "normal", mu = 900, sigma = 80 } }',
            {"peak": bf.Margin("gev", quantile_priors={500: bf.Prior("normal", mu=900, sigma=80)})},
        ),
        (
            "",
            'peak = { family = "logpearson3", regional_skew = 0.4, regional_skew_mse = 0.1 }',
            {"peak": bf.Margin("logpearson3", regional_skew=0.4, regional_skew_mse=0.1)},
        ),
        (
            "",
            'peak = { family = "gev", trend = ["location", "scale"] }\nat = { year = 2050 }',
            {"peak": bf.Margin("gev", trend=("location", "scale")), "at": {"year": 2050}},
        ),
        (
            "",
            'peak = { family = "gev", trend = "location", covariate = "nino" }',
            {"peak": bf.Margin("gev", trend="location", covariate="nino")},
        ),
    ],
)
def test_a_study_says_what_python_does(tmp_path, record_keys, floods_keys, arguments):
    model, arguments = study(tmp_path, floods_keys, record_keys).model, {"peak": "gev", **arguments}
    floods = bf.read_floods(tmp_path / "floods.csv", thresholds=arguments.pop("thresholds", None))
    twin = bf.FloodModel(floods, **arguments)
    assert repr(model) == repr(twin)
    assert posterior_density(model) == pytest.approx(posterior_density(twin))
    assert repr(model) != repr(study(tmp_path).model)


def test_a_study_with_low_outliers_and_expected_moments(tmp_path):
    rows, analysis = ["1980,0,0,,,1", "1981,3,0.1,,,1"], '[analysis]\nmethods = ["ema", "prior"]\ndraws = 20'
    results = study(tmp_path, 'peak = "logpearson3"', 'low_outliers = "mgbt"', rows, more=analysis).run()
    twin = bf.FloodModel(record((1980, 0), (1981, 3)), peak="logpearson3", low_outliers="mgbt")
    assert results["ema"].parameters().equals(twin.fit("ema", draws=20).parameters())
    assert twin.evidence.record()["kind"].tolist()[:2] == ["low outlier"] * 2


def test_a_study_with_labelled_types(tmp_path):
    model = study(tmp_path, 'peak = "gumbel"', more='[floods.types.rain]\npeak = "gev"').model
    twin = bf.MixedModel.from_labels(model.floods, {"rain": {"peak": "gev"}}, peak="gumbel")
    assert repr(model) == repr(twin)
    assert [own.peak[0].family for own in model.types.values()] == ["gev", "gumbel"]


def test_a_study_with_a_record_for_each_type(tmp_path):
    study(tmp_path)
    (tmp_path / "snow.csv").write_text(
        "year,peak\n" + "".join(f"{1990 + i},{80 + i**2}\n" for i in range(12))
    )
    files = {"rain": "floods.csv", "snow": "snow.csv"}
    types = [f'[floods.types.{name}]\nrecord = {{ file = "{file}" }}\n' for name, file in files.items()]
    (tmp_path / "study.toml").write_text('[floods]\npeak = "gev"\n' + "".join(types))
    assert [len(own.floods) for own in bf.Study.read(tmp_path).model.types.values()] == [34, 12]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": ["1900,700-500,,,,"]}, r"floods.csv.*line 2.*upside down"),
        ({"rows": ["1992,300,,,,"]}, r"floods.csv.*lines 2, 4.*1992 is given more than once"),
        (
            {"record": 'thresholds = "periods.csv"', "periods": PERIODS + "1960,1970,300"},
            r"periods.csv.*lines 2-3.*overlap",
        ),
        ({"record": "thresholds = [{ start_year = 1850, end_year = 1960 }]"}, "threshold is missing"),
        ({"record": 'thresholds = "periods.csv"', "floods": 'volume = "gev"'}, "thresholds are on the peak"),
        ({"record": "low_outliers = 150", "floods": 'volume = "gev"'}, "low_outliers are flows"),
        ({"record": "rating_anchor = 300"}, "Add rating_factor"),
        ({"floods": 'peak = { family = "gev", trend = true }'}, "trend is True"),
        ({"floods": 'peak = { family = "gev", covariate = "nino" }'}, "Nothing depends on"),
        ({"floods": 'peak = { family = "gev", trend = "location" }\nat = 2050'}, "Name the covariate"),
        (
            {"floods": 'peak = { family = "gev", quantile_priors.500 = { dist = "flat" } }'},
            "no hard limits",
        ),
    ],
)
def test_contradictions_in_a_study(tmp_path, options, message):
    with pytest.raises(bf.InputError, match=message):
        study(tmp_path, **options)


def test_daily_peaks_among_instantaneous_ones():
    with pytest.raises(bf.InputError, match=r"row.* 1.*daily means"):
        record(flags=["daily mean"] + [""] * 29)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": np.r_[1991, 1991:2020]}, "year 1991 is given twice"),
        ({"upper": {"peak": np.r_[1.0, PEAKS[1:]]}}, "in 1991 the peak's range is upside down"),
        ({"thresholds": (bf.Threshold(1800, 1900, 500), *HISTORY)}, "1800-1900 and 1850-1960 overlap"),
    ],
)
def test_contradictions_in_floods_built_by_hand(changes, message):
    with pytest.raises(bf.InputError, match=message):
        bf.FloodModel(dataclasses.replace(record(), **changes), peak="gev")


def test_flat_priors_do_not_stand_in_for_a_record():
    with pytest.raises(bf.InputError, match="at least 10"):
        bf.FloodModel(record(peaks=PEAKS[:5]), peak=bf.Margin("gev", xi=bf.Prior("flat")))


def test_the_record_through_time(tmp_path):
    evidence = study(tmp_path, record='thresholds = "periods.csv"').model.evidence
    table = evidence.record()
    assert table["kind"].tolist()[:5] == ["threshold", "range", "exact", "less than", "greater than"]
    assert table.loc[0, ["start_year", "end_year", "upper"]].tolist() == [1850, 1960, 480]
    assert {"rain, range", "snow, less than"} <= set(evidence.plot_record().get_legend_handles_labels()[1])
    assert evidence.record("volume")["kind"].tolist()[:3] == ["missing", "missing", "less than"]
