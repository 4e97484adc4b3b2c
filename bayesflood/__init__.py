"""How likely is this dam to be overtopped, and how sure are we?

Names are imported on first use, so that importing the package is quick.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "analysis.rain.bridge": ["quantile_prior"],
    "analysis.trials.coverage": ["Coverage", "check_coverage"],
    "analysis.rain.derived_model": ["DerivedFloodModel"],
    "analysis.dam.design": ["DesignAnswer"],
    "analysis.rain.design_storm_model": ["DesignStormModel"],
    "analysis.rain.intensities": ["fit_intensities"],
    "analysis.rain.runoff_calibration": ["calibrate_runoff"],
    "analysis.checks.family_comparison": ["compare_copulas", "compare_marginals"],
    "analysis.fit": ["Fit"],
    "analysis.floods.flood_model": ["FloodModel"],
    "analysis.results": ["Results", "compare"],
    "analysis.floods.mixed_model": ["MixedModel"],
    "analysis.saving": ["load"],
    "analysis.trials.synthetic": ["synthetic_floods"],
    "copulas.distribution": ["CopulaDistribution"],
    "errors": ["BayesfloodError", "BayesfloodWarning", "FitError", "InputError"],
    "hydraulics": ["CrestOverflow", "Dam", "Orifice", "Rating", "Reservoir", "StageRecord", "Weir", "route"],
    "hydraulics.op": ["peak_level"],
    "inference.levels": ["ObservedLevel"],
    "inference.low_outliers": ["low_outlier_test"],
    "marginals.distribution": ["MarginalDistribution"],
    "priors": ["Prior"],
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
