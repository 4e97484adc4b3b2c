"""The synthetic record of 45 floods and its independently computed fits, and other synthetic records."""

import json

import numpy as np
import pandas as pd

from bayesflood import AnnualFloods
from tests.paths import ORACLES

FITS = json.loads((ORACLES / "sample_fits.json").read_text())
TABLE = pd.read_csv(ORACLES / "sample.csv")
VARIABLES = ("peak", "volume", "duration")


def record(upper=None, **fields) -> AnnualFloods:
    """Arrays named after variables are exact values, or lower bounds if `upper` has the upper ones."""
    lower = {name: np.asarray(fields.pop(name), dtype=float) for name in VARIABLES if name in fields}
    years = 1976 + np.arange(len(next(iter(lower.values()))))
    return AnnualFloods(years, lower, {**lower, **(upper or {})}, **fields)


def sample(**changes) -> AnnualFloods:
    return record(**{**{name: TABLE[name] for name in VARIABLES}, **changes})


def ranked(*variables: str) -> np.ndarray:
    return TABLE[list(variables)].to_numpy(dtype=float).T[:, None]
