"""Warnings of readers, rain and analyses, each beside a case that gives none. All data are synthetic."""

import dataclasses
import functools
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayesflood as bf
from bayesflood import rainfall as rf
from bayesflood.core.notices import caught_notices
from bayesflood.errors import recorded_warnings
from bayesflood.inference.selection.averaging import CrossValidated
from bayesflood.models.rain import runoff_calibration
from bayesflood.report.findings import Findings
from bayesflood.results.coverage.experiment import Experiment
from tests.pairs.features import case_of
from tests.paths import JOHNS_CREEK
from tests.risk import dams
from tests.study.test_cautions import PEAKS, QUICK, YEARS, floods

CURVE = rf.IntensityCurve(mean=2.8, cv=0.35, exponent=-0.7)
FAILED = bf.FitError("No maximum.")


def basin(area=50):
    return rf.Basin(area, rf.CurveNumber(78), rf.Clark(6, 4))


def storms(depth):
    table = basin().run(np.full(6, depth / 6), step=1)
    return [rf.ObservedStorm(table["rain"], table["flow"], step=1)]


def unknown_basin():
    return rf.Basin(50, rf.CurveNumber(bf.Prior("uniform", lower=60, upper=90)), rf.Clark(6, 4))


def rain_table(longer):
    return rf.rain_maxima({"year": YEARS, "1 h (mm)": PEAKS / 8, "24 h (mm)": longer})


def grdc(lines):
    days = "".join(f"{day:%Y-%m-%d};--:--;{5 + day.day}\n" for day in pd.date_range("2000-01-01", periods=40))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "grdc.txt")
        file.write_text(
            f"# Title: GRDC STATION DATA FILE\n# Data lines: {lines}\nYYYY-MM-DD;hh:mm; Value\n{days}"
        )
        return bf.read_series(file)


def ranges(value):
    blank = [np.nan] * 39
    columns = {"peak (m3/s)": [value, *PEAKS[1:]], "peak lower": [100, *blank], "peak upper": [300, *blank]}
    return bf.read_floods({"year": YEARS, **columns})


def index_flood(bounded):
    lower = np.where(bounded & (YEARS == 1990), -np.inf, PEAKS)
    each = ({"peak": np.roll(x, i)} for i in range(3) for x in (lower, PEAKS))
    records = {name: bf.AnnualFloods(YEARS, next(each), next(each)) for name in "ABC"}
    region = bf.read_region(records, {"gauge": list("ABC"), "area": [90, 100, 110]})
    return bf.RegionalModel(region, peak="gev").fit("index_flood", **QUICK)


def quantile_priors(second):
    priors = {100: bf.Prior("lognormal", mu=6, sigma=0.02), 200: bf.Prior("lognormal", mu=second, sigma=0.02)}
    mu, sigma = bf.Prior("normal", mu=5.3, sigma=0.03), bf.Prior("normal", mu=0.3, sigma=0.01)
    peak = bf.Margin("lognormal", mu=mu, sigma=sigma, quantile_priors=priors)
    return bf.FloodModel(floods(), peak=peak).priors.return_levels(100)


def weighed(**second):
    best = {"elpd": 0.0, "elpd_gap_se": 0.0, "flood": 1.0, "doubtful": 0, "converged": True, "weight": 1.0}
    own = {
        "_weights": lambda _: {0: 1.0},
        "_label": str,
        "problems": [SimpleNamespace(observed=["peak"])] * 2,
    }
    return CrossValidated._warnings(SimpleNamespace(**own), {0: best, 1: best | second})


def routed(odd):
    record = bf.read_record(JOHNS_CREEK / "flow.csv", volume_days=3)
    dam = dams.dam("volume-driven")
    return bf.FloodModel(
        record, dam=dam, peaking_factor=1, **({"base_flow": 0, "outside_flow": 0.9} if odd else {})
    )


@functools.cache
def fitted(method="mle"):
    return bf.FloodModel(floods(), peak="gumbel").fit(method, draws=400, progress=False)


def breaking(target, call, fault=FAILED):
    """For a step that fails too seldom for a small record to show it."""

    def case(odd):
        if not odd:
            return call()
        with mock.patch(f"bayesflood.{target}", side_effect=fault):
            return call()

    return case


def some_fail(odd):
    real, truth = Experiment._fit, bf.FloodModel(peak=bf.Margin("gumbel", loc=50, scale=9))

    def fit(self, record, name):
        if odd and record:
            raise FAILED
        return real(self, record, name)

    with mock.patch.object(Experiment, "_fit", fit):
        return bf.check_coverage(
            fitted().model, truth, records=2, methods=["lmoments"], draws=20, progress=False
        )


def over_life(odd):
    model = case_of(["scenarios"]).build()
    paths = {"member": np.array(["a"] * 5), "year": np.arange(2021, 2026), "warmth": np.zeros(5)}
    return Findings({"mle": model.fit("mle", **QUICK)}, (100,), 9 if odd else 5, None, paths).over_life[1]


def given_a_flood(odd):
    model = case_of(["start_correlation"]).build()
    fit = dataclasses.replace(model, start_correlation=0.4 * odd).fit("mle", **QUICK)
    return fit.design_floods.conditional_risk(100, floods="univariate", samples=64)


def skewed(odd):
    mu = bf.Prior("beta", alpha=0.2 if odd else 5, beta=5)
    fit = bf.FloodModel(peak=bf.Margin("lognormal", mu=mu, sigma=0.3)).fit(draws=400, progress=False)
    return bf.quantile_prior(fit, 100, model_error=0.0)


def with_clock(corrected, **curve):
    times = pd.date_range("1990-10-01", "2002-10-01", freq="D", inclusive="left")
    rain = {"date": times, "rain (mm)": np.random.default_rng(1).gamma(0.12, 12, len(times))}
    maxima = rf.rain_maxima(rain, clock_correction=corrected)
    return bf.DesignStormModel(rf.IntensityCurve(maxima, **curve), basin(), duration=24)


def selected():
    case = case_of(["perception_thresholds"])
    case.bounds.clear()
    case.margins = {name: {"family": "logpearson3"} for name in case.margins}
    return dataclasses.replace(case.build(), dam=None)


def left_out(odd):
    module = "bayesflood.results.evidence.prior_sensitivity"
    if not odd:
        return fitted("bayes").priors.sensitivity(100)
    with (
        mock.patch(f"{module}._weights", return_value=None),
        mock.patch(f"{module}._refitted", side_effect=FAILED),
    ):
        return fitted("bayes").priors.sensitivity(100)


def unit_hydrographs(odd):
    calibration = bf.calibrate_runoff(unknown_basin(), storms(80), "rmse", **QUICK)
    real = runoff_calibration._with_unit_hydrograph

    def swapped(basin, kind, step):
        if odd and kind is rf.Snyder:
            raise FAILED
        return real(basin, kind, step)

    with mock.patch("bayesflood.models.rain.runoff_calibration._with_unit_hydrograph", swapped):
        return calibration.compare_unit_hydrographs()


CASES = {
    "areal-reduction-extrapolated": lambda odd: bf.DesignStormModel(
        CURVE, basin(2000 if odd else 900), areal_reduction="tp29"
    ),
    "calibration-extrapolated": lambda odd: bf.DesignStormModel(
        CURVE, unknown_basin(), observed_storms=storms(30 if odd else 120), duration=24
    ).fit("rmse", **QUICK),
    "unit-hydrograph-left-out": unit_hydrographs,
    "needless-clock-factor": lambda odd: with_clock(corrected=odd, clock_factor=1.13),
    "maxima-disagree": lambda odd: rain_table(np.where(odd & (YEARS == 1990), 5, PEAKS / 2)),
    "file-cut-short": lambda odd: grdc(50 if odd else 40),
    "value-and-range": lambda odd: ranges(200 if odd else np.nan),
    "censoring-unused": index_flood,
    "few-prior-draws": lambda odd: quantile_priors(6.4 if odd else 6.075),
    "weight-uncertain": lambda odd: weighed(doubtful=3 * odd),
    "unweighted-not-converged": lambda odd: weighed(converged=not odd),
    "heavier-tail-left-out": lambda odd: weighed(flood=2.0, elpd=-0.5 if odd else -20.0),
    "hydrograph-too-large": routed,
    "selected-years": lambda odd: selected().fit("ema" if odd else "mle", **QUICK),
    "start-correlation-unused": given_a_flood,
    "not-lognormal": skewed,
    "design-life-left-out": over_life,
    "coverage-troubles": some_fail,
    "checks-failed": breaking(
        "results.checks.fit_checks.FitChecks.findings",
        lambda: Findings({"mle": fitted()}, (100,), None, None, None).of_checks,
    ),
    "profile-end-not-found": breaking(
        "results.profile.profile_intervals",
        lambda: fitted().profile_levels(100),
        lambda *_: np.array([[2.0, 1.0, np.nan]]),
    ),
    "prior-change-left-out": left_out,
}


def codes(case, odd):
    with recorded_warnings() as caught:
        found = case(odd)
    own = found if isinstance(found, list | tuple) else getattr(found, "warnings", ())
    return {notice.code for notice in (*own, *caught_notices(caught))}


@pytest.mark.slow
@pytest.mark.parametrize("code", CASES)
def test_it_is_given_only_where_it_holds(code):
    assert [code in codes(CASES[code], odd) for odd in (True, False)] == [True, False]
