"""Write the files of a new format that later releases must open: ``python -m tests.long.saved_fixtures``."""

import dataclasses
import json
import warnings

import bayesflood as bf
from bayesflood.results.saving import FORMAT
from tests.pairs.features import study_of
from tests.paths import ROOT
from tests.regional import simulated

FEATURES = {
    "operated": ("failing_gates", "rule_curve", "dam_upstream", "maximum_flood_hydrograph", "default_copula"),
    "decision": ("waves_from_wind", "failure_modes", "alternatives", "hazard_curve"),
    "defaults": ("default_law", "dams_flood", "catchment_area", "estimated_start_correlation"),
    "evidence": ("paleoflood_ranges", "table_and_gumbel_priors", "trend_in_dependence", "averaged_families"),
    "changing": ("several_covariates", "design_life"),
    "ceiling": ("observed_shapes", "daily_means", "ceiling"),
    "rain": ("rainfall", "type_from_rain"),
    "unlabelled": ("some_labels",),
    "events": ("historical_events",),
}
_BAYESIAN = ("defaults", "evidence", "rain", "unlabelled")


def examples():
    for name, features in FEATURES.items():
        study = study_of(features, "bayes" if name in _BAYESIAN else "mle")
        yield name, dataclasses.replace(study, draws=40, return_periods=(100,)).run(progress=False)
    days = bf.read_series(ROOT / "models" / "johns-creek" / "flow.csv")
    days = dataclasses.replace(days, times=days.times[:7400], values=days.values[:7400], source="", notes=())
    model = bf.FloodModel(bf.annual_floods(days, volume_days=3).with_history({"year": [1900], "peak": [300]}))
    yield "history", bf.Study(model, ("mle",), draws=20, signed={"date": "2027-01-04"}).run(progress=False)
    shape = bf.ObservedShapes(([0, 24, 48, 72, 96],), ([0.1, 1, 0.6, 0.3, 0.1],))
    model = dataclasses.replace(study_of(("daily_means",), "mle").model, hydrograph=shape)
    yield "sharpened", bf.compare(model.fit("mle", draws=20, floods=16, progress=False))
    region, _ = simulated.region(gauges=8, ungauged=1, years=(20, 30), seed=1, volumes=True)
    pooled = bf.RegionalModel(region, volume="powergev").fit(draws=40, progress=False)
    yield "region", pooled
    yield "site", bf.compare(pooled.site(region.sites[-1], draws=20, progress=False))


def answers(saved):
    """What must come out of a loaded file."""
    found = {"100-year": saved.return_levels(100)["predictive"].to_numpy().ravel().tolist()}
    if isinstance(saved, bf.Results):
        found["methods"] = saved.summary()["methods"]
        found["printed"] = {name: repr(fit.model) for name, fit in saved.items()}
        if saved.hazard:
            found["hazards"] = saved.summary()["hazards"]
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
