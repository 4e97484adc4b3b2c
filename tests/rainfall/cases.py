"""Published inputs, and synthetic storms, that several tests share."""

import numpy as np
from scipy import signal, stats

import bayesflood as bf
from bayesflood import rainfall as rf

# Babaali, Ramak and Sepahvand, DOI 10.22067/jsw.v32i6.71723, tables 2 and 3.
KHORRAMABAD_PERIODS = [2, 5, 10, 50, 100, 200, 500, 1000, 10000]
KHORRAMABAD_INTENSITIES = [3.00, 3.85, 4.40, 5.64, 6.15, 6.67, 7.35, 7.87, 9.58]
KHORRAMABAD_PEAKS = [144, 243, 327, 557, 671, 789, 946, 1100, 1682]
KHORRAMABAD_RAIN = rf.IntensityCurve(mean=1.98, cv=0.3, exponent=-0.68)
FIT_A = rf.Basin(1640, rf.CurveNumber(78), rf.Clark(12, 9.8))

# Soltani Kopaie and Mahdavi's Menderjan study.
CLIMATE = rf.StormClimate(mean_intensity="0.19 cm/h", mean_duration=2.5, storms_per_year=32)
CATCHMENT = rf.Catchment(area="226.8 km2", stream_length="25 km", length_ratio=2, kinematic=0.57)
SOILS = {
    "ordinary": rf.Soil(
        porosity=0.38,
        saturation=0.4,
        conductivity="0.069 cm/h",
        suction="22.5 cm",
        pore_size_index=0.3,
        disconnectedness=10.6,
        capillary_rise="1.2e-4 cm/h",
    ),
    "climax": rf.Soil(
        porosity=0.38,
        saturation=0.45,
        conductivity="0.1085 cm/h",
        suction="540.6 cm",
        pore_size_index=0.9,
        disconnectedness=5.2,
    ),
}


def uniform(lower, upper, **options):
    return bf.Prior("uniform", lower=lower, upper=upper, **options)


def dam(scale=1.0, crest=4.0, length=40.0):
    """A lake with upright sides, of 2 km2 times `scale`, that spills from level zero."""
    reservoir = bf.Reservoir.read({"level (m)": [0, 15, 30], "storage (hm3)": scale * np.array([0, 30, 60])})
    return bf.Dam(reservoir, crest=crest, spillway=bf.Weir(crest=0.0, length=length, coefficient=2.0))


def basin_of(curve_number, concentration_time, storage):
    return rf.Basin(
        120, rf.CurveNumber(curve_number), rf.Clark(concentration_time, storage), rf.Recession(3, 0.8)
    )


TRUTH = {"curve_number": 74.0, "concentration_time": 6.0, "storage": 4.0}
UNKNOWN_BASIN = basin_of(uniform(55, 92), uniform(2, 14), uniform(1, 10))


def synthetic_storms(rng, basin=None, count=4, noise=0.08, memory=4.0, size_error=0.08):
    """Two days of hourly rain and flow each, with errors that are correlated in time and within a storm."""
    basin, made = basin or basin_of(**TRUTH), []
    for index in range(count):
        rain = np.zeros(48)
        wet = rng.gamma(1.5, size=rng.integers(5, 12))
        rain[2 : 2 + len(wet)] = wet / wet.sum() * (45 + 70 * (index + rng.random()) / count)
        flow = basin.run(np.append(rain[1:], np.zeros(4)), 1.0)["flow"].to_numpy()[:48]
        made.append((rain, flow))
    spread, kept = noise * np.sqrt(np.mean([flow for _, flow in made])) / 2, np.exp(-1 / memory)
    storms = []
    for rain, flow in made:
        errors = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(248))[200:]
        roots = np.sqrt(flow) * (1 + size_error / 2 * rng.standard_normal()) + spread * errors
        storms.append(rf.ObservedStorm(rain, np.maximum(roots, 0) ** 2, 1.0, base_flow=flow[0]))
    return storms


def scaling_maxima(rng, years, exponent=-0.7, correlation=0.8, durations=(24, 48, 96, 192)):
    """Gumbel maxima (location 2, scale 0.6 mm/h over a day) that scale simply and share their storms."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(durations))] * 2))
    scores = rng.multivariate_normal(np.zeros(len(durations)), correlation**lags, years)
    intensities = (
        stats.gumbel_r(2.0, 0.6).ppf(stats.norm.cdf(scores)) * (np.array(durations) / 24) ** exponent
    )
    return rf.RainMaxima(1900 + np.arange(years), durations, intensities * durations)
