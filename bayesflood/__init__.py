"""How likely is this dam to be overtopped, and how sure are we?

Names are imported on first use, so that importing the package is quick.
"""

import importlib
from typing import Any

__version__ = "0.3.0"

_MODULES = {
    "results.quantile_prior": ["quantile_prior"],
    "results.coverage.coverage": ["Coverage", "check_coverage"],
    "models.rain.derived": ["DerivedFloodModel"],
    "results.decision.changes": ["Alternative"],
    "results.decision.hazard": ["Hazard"],
    "results.dam.sizing": ["DesignAnswer"],
    "models.rain.design_storm": ["DesignStormModel"],
    "models.rain.intensities": ["fit_intensities"],
    "models.rain.runoff_calibration": ["calibrate_runoff"],
    "results.checks.family_comparison": ["compare_copulas", "compare_marginals"],
    "results.fit": ["Fit"],
    "models.gauged": ["EventModel", "FloodModel"],
    "report.results": ["Results", "compare"],
    "models.mixed": ["MixedModel"],
    "models.regional.model": ["RegionalModel"],
    "records.reading.regions": ["read_region"],
    "records.declustering": ["flood_events"],
    "records.events": ["FloodEvents"],
    "records.reading.event_reader": ["read_events"],
    "records.region": ["Region"],
    "models.regional.fit": ["RegionalFit"],
    "results.regional.homogeneity": ["homogeneity"],
    "report.export": ["export_table"],
    "report.loading": ["load"],
    "results.coverage.split_sample": ["SplitSample", "split_sample"],
    "results.coverage.synthetic": ["synthetic_floods"],
    "copulas.distribution": ["CopulaDistribution"],
    "extend.registering": ["register"],
    "inference.bayes.variables": ["supported_parameter"],
    "errors": ["BayesfloodError", "BayesfloodWarning", "FitError", "InputError"],
    "hydraulics": [
        "CrestOverflow",
        "Dam",
        "Failure",
        "Gates",
        "Operation",
        "Orifice",
        "Rating",
        "Reservoir",
        "StageRecord",
        "Upstream",
        "Waves",
        "Weir",
        "route",
    ],
    "hydraulics.op": ["peak_level"],
    "inference.likelihood.levels": ["ObservedLevel"],
    "inference.likelihood.low_outliers": ["low_outlier_test"],
    "marginals.distribution": ["MarginalDistribution"],
    "core.priors": ["Prior"],
    "records": [
        "AnnualFloods",
        "Series",
        "Threshold",
        "annual_floods",
        "read_floods",
        "read_record",
        "read_series",
    ],
    "records.screening": ["correlations", "screen"],
    "risk.results": ["Probability", "Risk"],
    "sources.dependence": ["Dependence"],
    "sources.margin": ["Margin"],
    "sources.observed_shapes": ["ObservedShapes"],
    "study.batch": ["Batch", "run_batch"],
    "study.study": ["Study"],
}
_HOMES = {name: f"{__name__}.{module}" for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
