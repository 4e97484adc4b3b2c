"""An intensity curve's numbers from a published table of design rainfall."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayesflood.core.priors import Prior
from bayesflood.errors import InputError
from bayesflood.records.reading.design_rainfall import DesignRainfall

_ASSUMED = (0.08, 0.18)  # without limits, the error of the logarithm at 2 years and at the rarest
_XI_ERROR = 0.05  # assumed, since limits cannot tell it from the cv's
_SCORE = special.ndtri(0.95)


def curve_numbers(table: DesignRainfall) -> dict[str, Any]:
    """A GEV through the depths over a day, as uncertain as their limits say."""
    rare, row = table.chances < 0.64, int(np.abs(np.log(table.durations / 24)).argmin())
    depths, chances, hours = table.depths["estimate"][:, rare], table.chances[rare], table.durations
    if len(chances) < 3:
        raise InputError("The table has under three columns of a year or rarer. Download the rarer ones too.")
    first = depths[row, 0]
    loc, scale, xi = optimize.least_squares(
        lambda x: stats.genextreme.isf(chances, -x[2], first * x[0], first * x[1]) / depths[row] - 1,
        [0.9, 0.3, 0.05],
        bounds=([0, 1e-3, -0.3], [np.inf, np.inf, 0.4]),
    ).x
    mean, variance = stats.genextreme.stats(-xi, first * loc, first * scale)
    errors = np.array(_ASSUMED)
    if len(table.depths) == 3:
        errors = np.log(table.depths["upper"] / table.depths["lower"])[row, rare][[0, -1]] / (2 * _SCORE)
    of_cv = math.sqrt(max(errors[1] ** 2 - errors[0] ** 2 - _XI_ERROR**2, 1e-4)) / (
        1 - mean / depths[row, -1]
    )
    column = depths[:, np.abs(np.log(100 * chances)).argmin()]
    slope = np.polyfit(np.log(hours), np.log(column), 1)[0] if len(hours) > 1 else 0.3
    return {
        "mean": Prior("lognormal", mu=math.log(mean / hours[row]), sigma=max(errors[0], 0.01)),
        "cv": Prior("lognormal", mu=math.log(variance**0.5 / mean), sigma=of_cv, upper=2),
        "xi": Prior("normal", mu=xi, sigma=_XI_ERROR, lower=-0.5, upper=0.48),
        "exponent": float(np.clip(slope - 1, -1, 0)),
        "duration": float(hours[row]),
        "depth_ratios": dict(zip(hours.tolist(), (column / column[row]).tolist(), strict=True)),
    }
