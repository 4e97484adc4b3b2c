"""Failure against independent answers: ``python -m tests.long.failure``. It needs BAYESFLOOD_CASES."""

import os
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import bayesflood as bf
from tests.decision import test_failure_risk as own
from tests.decision.hazards import assessed, mean_of, routed, with_modes
from tests.reference import test_failure as published
from tests.risk import dams


def worst(ours, theirs):
    return f"{np.abs(np.array(ours) / np.array(theirs) - 1).max():.3%}"


def totalrisk(cases):
    case, scores = published.expected(cases, "totalrisk"), np.arange(-3.3, 6.61, 0.075)
    runs, losses = case["runs"], np.array(case["exceedance_losses"], float)
    levels = np.exp(published.MU + published.SIGMA * scores)
    fit = routed(bf.Margin("lognormal", mu=published.MU, sigma=published.SIGMA), 0.0)
    ways = {
        "stated curve": lambda failure: assessed(failure, levels, stats.norm.sf(scores)),
        "routed": lambda failure: fit.with_failure_modes(failure).failure._assessed,
    }
    for name, way in ways.items():
        found = [way(published.failure_of(cases, run)) for run in runs]
        ours = [published.risks(each) for each in found]
        for source in ("published", "exact"):
            theirs = [[run[source][key] for key in ours[0]] for run in runs]
            print(f"TotalRisk, {name}, {source} losses:", worst([list(x.values()) for x in ours], theirs))
        chances = [run["exact"]["failure_probability"] for run in runs]
        print("  probability:", worst([mean_of(each, "probability") for each in found], chances))
        exact = np.array([run["exact"]["incremental_exceedance"] for run in runs])
        curves = np.array([each.exceedance(losses).per_draw[0] for each in found])
        print("  F-N above 1e-9:", worst(curves[exact > 1e-9], exact[exact > 1e-9]))


def rare():
    fit = routed(bf.Margin("gamma", shape=1.0, scale=0.6), 112.0)
    for run in own.RARE["runs"]:
        failure = own.rare_failure(run)
        both = own.exponential(failure), fit.with_failure_modes(failure).failure._assessed
        for ours, theirs in (("probability", "failure_probability"), ("annual_loss", "annual_loss")):
            print(
                f"Rare {ours}, exact, stated, routed: {run[theirs]:.4e}",
                *(f"{mean_of(x, ours):.4e}" for x in both),
            )


def steps():
    for name, dam in own.DAMS.items():
        fit = dams.model(with_modes(dam, own.STEP)).fit(draws=1000, progress=False)
        print(f"Step, {name}: {fit.failure.probability.predictive:.4e} against {fit.risk().overtopping}")


def main():
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    totalrisk(Path(os.environ["BAYESFLOOD_CASES"]))
    rare()
    steps()
    for name, (ours, sample) in own.beside_brute_force().items():
        print(f"Brute force, {name}: {ours:.4g} against {sample.mean():.4g} ± {stats.sem(sample):.2g}")
    print(bf.Waves(46.42, 26, 13, 2.0, "shallow").table(units="US"))
    print(bf.Waves(44.0, 26.61, 300, 2.0, "restricted", 32).table(units="US"))
    print([bf.Waves.runup_of(5, 10, 9, 2, "US", conservative=upper) for upper in (False, True)])


if __name__ == "__main__":
    main()
