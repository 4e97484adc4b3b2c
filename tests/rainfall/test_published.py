"""Published design rainfall and the probable maximum. The tables are synthetic, in the agencies' layouts."""

import numpy as np
import pytest
from scipy import stats

import bayesflood as bf
from bayesflood import rainfall as rf

LAW = stats.genextreme(-0.1, 60, 20)  # mm in a day
DURATIONS = {"60-min": (1, 0.45), "6-hr": (6, 0.8), "24-hr": (24, 1.0), "3-day": (72, 1.15)}
YEARS = np.array([1, 2, 5, 10, 25, 50, 100, 200, 500, 1000])
SPREAD = np.linspace(1.1, 1.35, len(YEARS))


def atlas_14(intensities=False):
    depths, unit = LAW.isf(-np.expm1(-1 / YEARS)) / 25.4, "inches" + "/hour" * intensities
    text = f"Point precipitation frequency estimates ({unit})\nTime series type: Partial duration\n"
    for bound, factor in (("", 1), ("UPPER", SPREAD), ("LOWER", 1 / SPREAD)):
        text += (
            "\nPRECIPITATION FREQUENCY ESTIMATES"
            + f" AT {bound} BOUND OF 90% CONFIDENCE INTERVAL" * bool(bound)
        )
        text += f"\nby duration for ARI (years):, {','.join(map(str, YEARS))}\n"
        for name, (hours, ratio) in DURATIONS.items():
            text += f"{name}:, {','.join(f'{x:.4f}' for x in depths * factor * ratio / hours**intensities)}\n"
    return text + "\nDate/time (GMT):  Sat Jan  2 12:00:00 2027\n"


def bureau():
    depths = LAW.isf([1 - np.exp(-2), 0.632, 0.5, 0.2, 0.1, 0.01, 1 / 2000])
    text = "All Design Rainfall Depth (mm)\nIssued:,2 January 2027\n\n,,Annual Exceedance Probability (AEP)\n"
    text += "Duration,Duration in min,2EY,63.2%,50%,20%,10%,1%,1 in 2000\n"
    rows = (
        f"{h} hour,{60 * h},{','.join(f'{x:.2f}' for x in depths * ratio)}\n"
        for h, ratio in DURATIONS.values()
    )
    return text + "".join(rows)


def read(text, folder, **options):
    (folder / "rain.csv").write_text(text)
    return rf.IntensityCurve.read(folder / "rain.csv", **options)


def depths(curve, hours, periods):
    table = bf.fit_intensities(curve, draws=4000, progress=False).table(hours, periods)
    return table * table["duration"]


@pytest.mark.parametrize(
    "text", [atlas_14(), atlas_14(True), bureau()], ids=["depths", "intensities", "bureau"]
)
def test_the_curve_gives_the_table_at_every_duration(text, tmp_path):
    hours, ratios = np.transpose([*DURATIONS.values()])
    found = depths(read(text, tmp_path), hours.tolist(), [2, 100, 1000])["estimate"]
    np.testing.assert_allclose(found, np.outer(ratios, LAW.isf([0.5, 0.01, 0.001])), rtol=0.025)


def test_the_band_is_the_tables_limits(tmp_path):
    found = depths(read(atlas_14(), tmp_path), [24], [2, 1000]).squeeze()
    np.testing.assert_allclose(np.sqrt(found["upper"] / found["lower"]), SPREAD[[0, -1]], rtol=0.04)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,rain\n2000,3\n", "no table by duration"),
        (bureau().replace("(mm)", ""), "no unit"),
        (bureau().replace("6 hour,360,", "6 hour,360,x"), "line 7"),
        (bureau().replace("6 hour", "six"), "no duration"),
        (atlas_14().rsplit("3-day", 1)[0], "cut short"),
    ],
)
def test_a_damaged_table_is_refused(text, words, tmp_path):
    with pytest.raises(bf.InputError, match=words):
        read(text, tmp_path)


def test_the_curve_runs_through_the_probable_maximum_and_on():
    numbers = {"mean": 2.8, "cv": 0.35, "exponent": -0.7}
    curve = rf.IntensityCurve(**numbers, probable_maximum="600 mm", maximum_probability=1e-6)
    found = depths(curve, [24], [100, 1000, 1e6, 1e7])["estimate"].to_numpy().ravel()
    np.testing.assert_allclose(
        found[:2], depths(rf.IntensityCurve(**numbers), [24], [100, 1000])["estimate"][0]
    )
    assert found[2] == pytest.approx(600) and found[3] > 700
    unsure = depths(rf.IntensityCurve(**numbers, probable_maximum=600), [24], [1e6]).squeeze()
    assert unsure["lower"] < 500 < 600 < unsure["predictive"]


def test_a_records_own_ratios():
    daily = np.random.default_rng(1).gumbel(50, 15, 40)
    maxima = rf.RainMaxima(np.arange(1981, 2021), (1, 6, 24, 72), np.outer(daily, [0.2, 0.8, 1, 1.05]))
    found = depths(rf.IntensityCurve(maxima, depth_ratios="record"), [1, 6, 24, 72], [100])[
        "estimate"
    ].squeeze()
    np.testing.assert_allclose(found / found[2], [0.2, 0.8, 1, 1.05], rtol=1e-3)
