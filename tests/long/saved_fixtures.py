"""Write the files of a new format that later releases must open: ``python -m tests.long.saved_fixtures``."""

import dataclasses
import json
import warnings

import bayesflood as bf
from bayesflood.results.saving import FORMAT
from tests.pairs.case import Case
from tests.pairs.features import study_of
from tests.paths import ROOT
from tests.regional import simulated

FEATURES = {
    "operated": ("failing_gates", "rule_curve", "dam_upstream", "maximum_flood_hydrograph", "default_copula"),
    "decision": ("waves_from_wind", "failure_modes", "alternatives", "balanced_hydrograph"),
    "evidence": ("paleoflood_ranges", "table_and_gumbel_priors", "trend_in_dependence", "averaged_families"),
    "events": ("historical_events",),
    "pymc-prior": ("pymc_prior",),
}
_SHAPES = ("aldama-ramirez", "gamma", "scs", "triangular", "peak-volume-duration")
_BAYESIAN = ("evidence", "pymc-prior")


def given(shape):
    means = {"peak": 5.3, "volume": 3.0, "duration": 4.5}
    margins = {name: bf.Margin("lognormal", mu=mu, sigma=0.2) for name, mu in means.items()}
    copula = bf.Dependence("vine", pairs=["gumbel", "frank", "clayton_90"], theta12=2, theta13=1, theta23=0.5)
    return bf.FloodModel(**margins, copula=copula, hydrograph=shape, dam=Case().build().dam).fit(
        progress=False
    )


def examples():
    for name, features in FEATURES.items():
        study = study_of(features, "bayes" if name in _BAYESIAN else "mle")
        yield name, dataclasses.replace(study, draws=40, return_periods=(100,)).run(progress=False)
    yield "shapes", bf.compare(**{shape: given(shape) for shape in _SHAPES})
    days = bf.read_series(ROOT / "models" / "johns-creek" / "flow.csv")
    days = dataclasses.replace(days, times=days.times[:7400], values=days.values[:7400], source="", notes=())
    model = bf.FloodModel(bf.annual_floods(days, volume_days=3), mean_flow="lognormal")
    yield "volume-curves", bf.Study(model, ("mle",), draws=20, volume_curves=[1, 7]).run(progress=False)
    region, _ = simulated.region(gauges=8, ungauged=1, years=(20, 30), seed=1, volumes=True)
    pooled = bf.RegionalModel(region, peak="gev", volume="gev").fit(draws=40, progress=False)
    yield "region", pooled
    yield "site", bf.compare(pooled.site(region.sites[-1], draws=20, progress=False))


def answers(saved):
    """What must come out of a loaded file."""
    found = {"100-year": saved.return_levels(100)["predictive"].to_numpy().ravel().tolist()}
    if isinstance(saved, bf.Results):
        found["methods"] = saved.summary()["methods"]
        found["printed"] = {name: repr(fit.model) for name, fit in saved.items()}
        if saved.volume_curves:
            found["volumes"] = saved.volume_curves.table(100)["predictive"].to_numpy().ravel().tolist()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    folder, expected = ROOT / "tests" / "data" / f"format-{FORMAT}", {}
    folder.mkdir()  # a released format's files are never written again
    for name, saved in examples():
        print(name, flush=True)
        saved.save(folder / f"{name}.nc")
        expected[name] = answers(saved)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", "utf-8")
