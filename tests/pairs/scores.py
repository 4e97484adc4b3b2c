"""The likelihood's score at the truth, over records that are simulated with a pair of recording features."""

import itertools

import numpy as np

import bayesflood as bf
from bayesflood.inference.classical.resampling import simulate_records
from tests.pairs.case import Case
from tests.pairs.features import FEATURES, RECORDING

RECORDING_PAIRS = list(itertools.combinations(RECORDING, 2))
LIMIT = 4.0  # standard errors
TRUTH = {
    **{"peak_loc": 200.0, "peak_scale": 70.0, "peak_xi": 0.1, "peak_location_trend": 0.2},
    **{"volume_mu": 3.0, "volume_sigma": 0.35, "duration_mu": 4.3, "duration_sigma": 0.3},
    **{"copula_rho": 0.7, "copula_rho12": 0.7, "copula_rho13": 0.2, "copula_rho23": 0.4},
    "zero_probability": 0.07,
}


def problem_with(names):
    case = Case()
    for name in names:
        FEATURES[name](case)
    # Far stronger than in real records, so that a mismatch shows.
    if "rating_factor" in case.model:
        case.model["rating_factor"] = bf.Prior("uniform", lower=1.399, upper=1.401)
    if "errors" in case.record:
        case.record["errors"] = np.full(len(case.years), 0.2)
    return case.build().spec.problems[0].classical()


def standard_scores(simulated_by, judged_by, records):
    """Each parameter's mean score, in standard errors."""
    truth = {name: np.full((1, 1), TRUTH[name]) for name in judged_by.estimated}
    with np.errstate(all="ignore"):
        layout = judged_by.arrange(simulate_records(simulated_by, truth, records, np.random.default_rng(1)))

        def total(name, step):
            rows, count = judged_by.weighted_rows(truth | {name: truth[name] * (1 + step)}, layout)
            return (rows * count).sum(axis=1)

        scores = {name: total(name, 1e-5) - total(name, -1e-5) for name in truth}
    return {name: round(float(x.mean() / x.std() * np.sqrt(records)), 1) for name, x in scores.items()}
