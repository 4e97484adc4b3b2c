"""A synthetic record of rain and flow from a store that drains, which is no event model."""

import functools

import numpy as np
import pandas as pd
from scipy import signal

AREA = 300.0


@functools.cache
def record(years=14, seed=1):
    rng, days = np.random.default_rng(seed), round(365.25 * years)
    rain = rng.pareto(9, days) * 60 * (rng.random(days) < 0.3)
    wet = signal.lfilter([1], [1, -0.93], rain)
    runoff = rain * wet / (wet + 120)
    flow = signal.lfilter([0.25, 0.25], [1, -0.5], 0.8 * runoff) + signal.lfilter(
        [0.03], [1, -0.97], 0.2 * runoff
    )
    dates = np.datetime64("1980-10-01") + np.arange(days)
    return pd.DataFrame(
        {"date": dates, "rain (mm)": rain.round(1), "flow (m3/s)": (flow * AREA / 86.4).round(3)}
    )


def true_peaks(periods):
    flows = record(3000, 2)["flow (m3/s)"].to_numpy()
    return np.quantile(flows[: 365 * 3000].reshape(-1, 365).max(axis=1), 1 - 1 / np.array(periods))
