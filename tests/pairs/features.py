"""Model features, each a change to one small synthetic case, so that any two can be tried together.

To add a feature, write a function under ``@feature``. Every river and dam here is invented.
"""

import dataclasses
import functools
import itertools

import numpy as np

import bayesflood as bf
from bayesflood import rainfall as rf
from tests.framework import extensions
from tests.pairs.case import YEARS, Case

FEATURES = {}
# Those that change how floods are recorded, whose pairs the test of the likelihood's score tries.
RECORDING = (
    *("perception_thresholds", "low_outliers", "bounds_and_ranges", "missing_volumes", "dry_years"),
    *("measurement_errors", "rating_error", "rounded_durations", "trend_by_year"),
)


def feature(change):
    FEATURES[change.__name__] = change
    return change


def all_pairs():
    return list(itertools.combinations(FEATURES, 2))


def case_of(names):
    case = Case()
    for name in names:
        FEATURES[name](case)
    return case


def study_of(names, *methods):
    case, draws = case_of(names), 400 if methods == ("bayes",) else 40
    return bf.Study(_model_of(tuple(names)), methods, draws=draws, floods=32, **case.study)


@functools.lru_cache(64)
def _model_of(names):
    return case_of(names).build()


@feature
def perception_thresholds(case):
    case.record["thresholds"] = (bf.Threshold(1850, 1975, 520.0),)
    case.years[:2] = 1880, 1931
    case.values["peak"][:2] = 640.0, 555.0
    case.bounds |= {("volume", row): (-np.inf, np.inf) for row in (0, 1)}


@feature
def low_outliers(case):
    case.model["low_outliers"] = 140.0


@feature
def bounds_and_ranges(case):
    case.bounds |= {("peak", 5): (-np.inf, 180.0), ("peak", 6): (260.0, 330.0), ("peak", 7): (300.0, np.inf)}


@feature
def missing_volumes(case):
    case.bounds |= {("volume", row): (-np.inf, np.inf) for row in range(10, 16)}


@feature
def dry_years(case):
    for values in (*case.values.values(), case.durations):
        values[[20, 27, 33]] = 0.0


@feature
def measurement_errors(case):
    case.record["errors"] = np.where(np.arange(YEARS) < 5, 0.15, 0.0)


@feature
def rating_error(case):
    case.model |= {"rating_factor": bf.Prior("lognormal", mu=0.0, sigma=0.15), "rating_anchor": 250.0}


@feature
def rounded_durations(case):
    case.values["duration"], case.record["duration_step"] = case.durations, 12.0
    case.margins["duration"] = {"family": "lognormal"}


@feature
def trend_by_year(case):
    case.margins["peak"]["trend"] = "location"


@feature
def trend_by_covariate(case):
    case.record["covariates"] = {"index": np.cos(np.arange(YEARS))}
    case.margins["volume"] |= {"trend": "scale", "covariate": "index"}


@feature
def several_covariates(case):
    case.model["covariates"] = {"year": np.arange(900, 2021), "swing": np.sin(2.0 * np.arange(900, 2021))}
    case.margins["volume"] |= {"trend": "location", "covariate": ["year", "swing"]}


@feature
def trend_in_shape(case):
    case.margins["peak"]["trend"] = "shape"


@feature
def scenarios(case):
    years = np.arange(2021, 2041)
    rise = np.concatenate([0.01 * (years - 2020), 0.05 * (years - 2020)])
    case.record["covariates"] = {"warmth": np.linspace(-1, 0, YEARS), "index": np.cos(np.arange(YEARS))}
    case.margins["peak"] |= {"trend": "location", "covariate": "warmth"}
    paths = {"member": np.repeat(["mild", "hot"], 20), "year": np.tile(years, 2), "warmth": rise}
    case.study |= {"design_life": 20, "scenarios": paths}


@feature
def mixture(case):
    case.margins["volume"]["family"] = "lognormal_mixture"


@feature
def competing_risks(case):
    case.margins["peak"]["family"] = "tcev"


@feature
def some_labels(case):
    case.record["types"] = tuple(("snow", "rain")[row % 2] if row % 5 else "" for row in range(YEARS))


@feature
def trend_in_dependence(case):
    case.copula["trend"] = "strength"


@feature
def outside_parts(case):
    for extension in extensions.ALL:
        bf.register(extension)
    case.margins["peak"] |= {"family": "ln4", "bound": 3000.0}
    case.unless_stated["model"]["hydrograph"] = "half_sine"
    case.dam.setdefault("outlets", {})["shaft"] = extensions.MorningGlory(111.0, 1.5)


@feature
def table_and_gumbel_priors(case):
    case.margins["volume"]["mu"] = bf.Prior("gumbel", loc=2.9, scale=0.3)
    case.dam["outflow_factor"] = bf.Prior("quantiles", probabilities=[0.1, 0.5, 0.9], values=[0.9, 1.0, 1.05])


@feature
def pymc_prior(case):
    import pymc as pm

    case.margins["volume"]["mu"] = pm.Laplace.dist(3.0, 0.3)


@feature
def quantile_prior(case):
    case.margins["peak"]["quantile_priors"] = {500: bf.Prior("lognormal", mu=6.7, sigma=0.2)}


@feature
def own_prior(case):
    case.margins["volume"]["mu"] = bf.Prior("normal", mu=3.0, sigma=0.3)


@feature
def fixed_parameter(case):
    case.margins["volume"]["sigma"] = 0.35


@feature
def rainfall(case):
    case.model["rainfall"] = _storms()


@feature
def type_from_rain(case):
    case.later.append(lambda model: bf.MixedModel({"gauged": model, "storms": _storms()}))


@feature
def hazard_curve(case):
    curve = {"aep": [0.5, 1e-2, 1e-6], "lower": [111, 112, 115], "median": [111.2, 113, 117]}
    case.study["hazards"] = {"theirs": curve | {"upper": [111.4, 114, 119]}}


@functools.cache
def _storms():
    rain = rf.IntensityCurve(mean=bf.Prior("lognormal", mu=1.0, sigma=0.1), cv=0.35, exponent=-0.7)
    return bf.DesignStormModel(rain, rf.Basin(300, rf.CurveNumber(85), rf.Clark(9, 7)), duration=24, step=2)


@feature
def ceiling(case):
    case.margins["volume"] |= {"family": "powergev", "bound": bf.Prior("lognormal", mu=5.5, sigma=0.2)}


@feature
def averaged_families(case):
    case.kind["rival"] = "gumbel"


@feature
def stated_weights(case):
    case.copula |= {"family": ["gaussian", "frank"], "weights": [3, 1]}


@feature
def default_law(case):
    for margin in case.margins.values():
        margin["family"] = "powergev"


@feature
def catchment_area(case):
    case.model["catchment_area"] = 700.0


@feature
def default_copula(case):
    case.copula["family"] = None


@feature
def dams_flood(case):
    case.kind["series"] = True


@feature
def balanced_hydrograph(case):
    case.model["hydrograph"] = {"shape": "balanced", "peak_hours": 12}


@feature
def flood_types(case):
    case.record["types"] = tuple("rain" if row % 2 else "snow" for row in range(YEARS))


@feature
def peak_alone(case):
    case.later.append(lambda model: model.peak_only())


@feature
def factor_per_flood(case):
    case.model["peaking_factor"] = bf.Prior("normal", mu=1.3, sigma=0.1, per="flood")


@feature
def daily_means(case):
    case.record["peak_kind"] = "daily mean"


@feature
def factor_per_draw(case):
    case.model["gauge_to_dam_factor"] = bf.Prior("lognormal", mu=0.0, sigma=0.1)


@feature
def steady_flow(case):
    case.model |= {"base_flow": 5.0, "outside_flow": 0.1}


@feature
def observed_shapes(case):
    times, flows = np.array([0.0, 20, 45, 120]), np.array([[0.0, 1, 0.4, 0], [0.1, 0.5, 1, 0]])
    case.model["hydrograph"] = bf.ObservedShapes((times, times), tuple(flows))


@feature
def probable_maximum_flood(case):
    case.model["probable_maximum_flood"] = 1500.0


@feature
def stages_by_month(case):
    days = np.arange("2000-01-01", "2004-01-01", 5, "datetime64[D]")
    levels = 107 + 2.5 * np.sin(np.arange(len(days)) * 2 * np.pi / 73)
    series = bf.read_series({"date": days, "level (m)": levels}, kind="length")
    case.dam["initial_level"] = bf.StageRecord(series, by_month=True)
    case.model["season"] = [1, 2, 4, 4, 2, 1, 0, 0, 0, 1, 1, 1]


@feature
def estimated_start_correlation(case):
    days = np.arange("1976-01-01", "2021-01-01", 30, "datetime64[D]")
    levels = 107 + 2 * np.sin(np.arange(len(days)))
    series = bf.read_series({"date": days, "level (m)": levels}, kind="length")
    case.unless_stated["dam"]["initial_level"] = bf.StageRecord(series)
    case.record["dates"] = np.array([f"{year}-04-01" for year in range(1976, 1976 + YEARS)], "datetime64[s]")


@feature
def start_correlation(case):
    case.unless_stated["dam"]["initial_level"] = bf.Prior("uniform", lower=106.0, upper=110.0)
    case.model["start_correlation"] = 0.4


@feature
def uncertain_dam(case):
    case.weir["coefficient"] = bf.Prior("normal", mu=2.0, sigma=0.1)
    case.dam["storage_factor"] = bf.Prior("normal", mu=1.0, sigma=0.05)


@feature
def unavailable_outlet(case):
    case.dam.setdefault("outlets", {})["sluice"] = bf.Orifice(108.0, 2.0, unavailable=0.1)


@feature
def waves_and_critical_levels(case):
    case.dam |= {"wave_allowance": bf.Prior("gamma", shape=4, scale=0.1), "critical_levels": {"road": 113.0}}


@feature
def waves_from_wind(case):
    case.dam["wave_allowance"] = bf.Waves(bf.Prior("gumbel", loc=8.0, scale=3.0), 2.0, 15.0, 2.5)


@feature
def failure_modes(case):
    erosion = {"median": bf.Prior("normal", mu=0.3, sigma=0.1), "sd": 0.2, "datum": "crest"}
    piping = {"levels": [112.0, 115.0, 120.0], "probabilities": [0.0, 0.02, 0.6], "datum": "level"}
    modes = {
        "erosion": {"fragility": erosion, "loss": {"levels": [110, 120], "losses": [10, 90]}},
        "piping": {"fragility": piping, "loss": 25.0},
    }
    case.dam["failure"] = bf.Failure(modes, no_failure_loss=0.5, limit={"annual_loss": 0.01})


@feature
def alternatives(case):
    case.study["alternatives"] = {
        "same": {},
        "wider": {"dam": {"spillway": {"length": 60.0}}, "cost": 1e5},
        "wetter": {"climate_factor": 1.2},
    }


@feature
def fixed_step(case):
    case.dam |= {"scheme": "storage-indication", "step": 0.5}


@feature
def observed_levels(case):
    case.weir["coefficient"] = bf.Prior("normal", mu=2.0, sigma=0.1)
    case.model["observed_levels"] = [bf.ObservedLevel([0, 20, 60], [0, 400, 0], 110.0, 112.3)]


@feature
def design_life(case):
    case.study["design_life"] = 20


@feature
def design_floods(case):
    case.study["design_floods"] = {"floods": "univariate", "samples": 256}


@feature
def other_dam(case):
    """Stands for everything that rebuilds a model with a changed field."""
    case.later.append(
        lambda model: dataclasses.replace(model, dam=dataclasses.replace(model.dam, crest=115.0))
    )


@feature
def failing_gates(case):
    failures = {"each_unavailable": 0.05, "unavailable": bf.Prior("beta", alpha=2, beta=200)}
    gates = bf.Gates(
        count=2, width=4.0, sill=106.0, max_opening=5.0, open_at=111.0, close_at=110.0, speed=2.0, **failures
    )
    gates = dataclasses.replace(gates, weir_coefficient=1.7, delay=2.0, shut_until=3.0)
    case.dam.setdefault("outlets", {})["gates"] = gates


@feature
def rule_curve(case):
    case.dam.setdefault("outlets", {})["valve"] = bf.Orifice(
        102.0, 3.0, controlled=True, unavailable=0.0, debris=[[200, 0], [900, 0.5]]
    )
    case.dam["operation"] = bf.Operation(rule_curve=[("01-15", 106.0), ("07-15", 109.5)], max_release=300.0)
    case.unless_stated["model"]["season"] = [2, 2, 2, 1, 1, 0, 0, 0, 0, 1, 1, 2]


@feature
def dam_upstream(case):
    upper = bf.Dam(bf.Reservoir([200.0, 240.0], [0.0, 60.0]), crest=214.0, spillway=bf.Weir(210.0, 20.0, 2.0))
    case.dam["upstream"] = {"upper": bf.Upstream(upper, bf.Prior("uniform", lower=0.4, upper=0.6), 3.0)}


@feature
def drawdown(case):
    case.dam |= {"drawdown": True, "wall": True}


@feature
def maximum_flood_hydrograph(case):
    case.model["probable_maximum_flood"] = {"times": [0, 20, 80], "flows": [10, 1500, 10]}


@feature
def paleoflood_ranges(case):
    case.record["thresholds"] = (
        bf.Threshold((400, 900), 1849, (800.0, 1100.0)),
        *case.record.get("thresholds", ()),
    )


@feature
def peaks_over_a_threshold(case):
    case.kind["events"] = []
    case.weir["length"] = 16.0  # these events have a bounded tail, which a longer weir would always pass


@feature
def historical_events(case):
    case.kind["events"] = [640.0, 555.0]


@feature
def regional_peaks(case):
    case.kind["region"] = False


@feature
def regional_peaks_and_volumes(case):
    case.kind["region"] = True
