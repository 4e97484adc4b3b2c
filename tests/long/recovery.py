"""Every marginal and copula family recovers its parameters from a synthetic record under NUTS.

    python -m tests.long.recovery [--records N] [CASE ...]

Each case is one joint model with default priors and settings, so one compile covers a copula and its
margins. It prints a row for each case, and fails if any case does.
"""

import argparse
import dataclasses
import sys
import time
import warnings

import numpy as np

import bayesflood as bf
from bayesflood.copulas.registry import COPULAS
from bayesflood.marginals.registry import MARGINALS

YEARS = 100
VARIABLES = ("peak", "volume", "duration")
MARGINS = {
    "powergev": {"mu": 6.4, "sigma": 0.3, "xi": 0.1, "power": 0.8},
    "normal": {"mu": 500.0, "sigma": 90.0},
    "lognormal": {"mu": 5.5, "sigma": 0.5},
    "lognormal3": {"loc": 100.0, "mu": 5.5, "sigma": 0.5},
    "gamma": {"shape": 4.0, "scale": 90.0},
    "pearson3": {"mean": 500.0, "sd": 180.0, "skew": 1.0},
    "logpearson3": {"mean": 2.6, "sd": 0.25, "skew": -0.3},
    "gumbel": {"loc": 400.0, "scale": 120.0},
    "gev": {"loc": 400.0, "scale": 120.0, "xi": 0.15},
    "genlogistic": {"loc": 450.0, "scale": 80.0, "xi": 0.25},
    "genpareto": {"loc": 200.0, "scale": 220.0, "xi": 0.05},
    "loglogistic": {"loc": 100.0, "scale": 300.0, "shape": 3.5},
    "weibull3": {"loc": 150.0, "scale": 350.0, "shape": 1.6},
    "pearson5": {"scale": 2500.0, "shape": 7.0},
    "pearson5_3": {"loc": 50.0, "scale": 2500.0, "shape": 7.0},
    "extburr12": {"scale": 400.0, "c": 3.5, "xi": 0.7},
    "kappa4": {"loc": 400.0, "scale": 130.0, "xi": 0.1, "h": 0.2},
    "wakeby5": {"loc": 150.0, "alpha": 900.0, "beta": 5.0, "gamma": 140.0, "delta": 0.1},
    "lognormal_mixture": {"mu": 5.5, "sigma": 0.5, "share": 0.25, "gap": 1.5, "ratio": 1.8},
    "tcev": {"loc": 400.0, "scale": 80.0, "share": 0.2, "ratio": 3.0},
}
PLAIN = ("gumbel", "lognormal", "normal")
# The margins, the copula and its parameters.
CASES = {
    "gumbel": (("gev", "gev"), "gumbel", {"theta": 2.5}),
    "independence": (("kappa4", "wakeby5"), "independence", {}),
    "gaussian": (("lognormal3", "weibull3"), "gaussian", {"rho": 0.7}),
    "clayton": (("logpearson3", "gamma"), "clayton", {"theta": 2.0}),
    "frank": (("genpareto", "extburr12"), "frank", {"theta": -5.0}),
    "joe": (("genlogistic", "loglogistic"), "joe", {"theta": 2.5}),
    "a12": (("pearson3", "normal"), "a12", {"theta": 1.8}),
    "plackett": (("pearson5", "pearson5_3"), "plackett", {"theta": 12.0}),
    "bb1": (("powergev", "lognormal"), "bb1", {"theta": 0.6, "delta": 1.7}),
    "galambos": (("lognormal_mixture", "tcev"), "galambos", {"theta": 1.5}),
    "husler_reiss": (PLAIN[:2], "husler_reiss", {"theta": 2.0}),
    "student_t": (PLAIN[:2], "student_t", {"rho": 0.7}),
    "t_ev": (PLAIN[:2], "t_ev", {"rho": 0.85}),
    "clayton_90": (PLAIN[:2], "clayton_90", {"theta": 1.5}),
    "gaussian-3": (PLAIN, "gaussian", {"rho12": 0.7, "rho13": -0.2, "rho23": 0.3}),
    "vine-3": (PLAIN, "vine", {"rho12": 0.7, "theta13": -3.0, "rho23": 0.4}),
    "gumbel-3": (PLAIN, "gumbel", {"theta": 2.0}),
    "clayton-3": (PLAIN, "clayton", {"theta": 1.5}),
    "frank-3": (PLAIN, "frank", {"theta": 5.0}),
    "joe-3": (PLAIN, "joe", {"theta": 2.2}),
    "a12-3": (PLAIN, "a12", {"theta": 1.6}),
}


@dataclasses.dataclass(frozen=True)
class Recovery:
    fit: bf.Fit
    shares: dict[str, float]  # for each parameter, the share of draws below the truth

    @property
    def missed(self):
        """Those whose truth lies beyond every draw, as chance has it for one parameter in 2,000."""
        return [name for name, share in self.shares.items() if not 0 < share < 1]


def uncovered():
    """The registered families that no case holds."""
    margins = {family for families, _, _ in CASES.values() for family in families}
    return (set(MARGINALS) - margins) | (set(COPULAS) - {copula for _, copula, _ in CASES.values()})


def recover(case, seed=0):
    families, copula, dependence = CASES[case]
    margins = dict(zip(VARIABLES, families, strict=False))
    truth = (
        bf.FloodModel(
            **{variable: bf.Margin(family, MARGINS[family]) for variable, family in margins.items()},
            copula=bf.Dependence(copula, dependence),
        )
        .sources[0]
        .distribution
    )
    scores = np.random.default_rng([seed, *case.encode()]).standard_normal((len(margins), YEARS))
    values = truth.simulate({}, list(scores))
    floods = bf.AnnualFloods(np.arange(1901, 1901 + YEARS), values, values)
    fit = bf.FloodModel(floods, **margins, copula=copula).fit(progress=False)
    true = {f"{prefix}_{k}": v for prefix, part in truth.parts.items() for k, v in part.fixed.items()}
    draws = fit.draws.components[0].values
    return Recovery(fit, {name: float(np.mean(values < true[name])) for name, values in draws.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", choices=CASES, metavar="CASE")
    parser.add_argument("--records", type=int, default=1, help="synthetic records for each case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesfloodWarning)
    failures = [f"no case holds {family}" for family in uncovered()]
    print("| Copula | Margins | R-hat | Bulk ESS | Divergences | Truth inside 90% | CPU s |")
    print("|---" * 7 + "|")
    for case in arguments.cases or CASES:
        start = time.process_time()
        try:
            runs = [recover(case, seed) for seed in range(arguments.records)]
        except bf.BayesfloodError as error:
            failures.append(f"{case}: {error}")
            print(failures[-1], flush=True)
            continue
        worst = type(runs[0].fit.diagnostics).worst([run.fit.diagnostics for run in runs])
        inside = [0.05 < share < 0.95 for run in runs for share in run.shares.values()]
        print(
            f"| `{case}` | {', '.join(CASES[case][0])} | {worst.r_hat:.3f} | {worst.ess_bulk:,.0f} | "
            f"{worst.divergences} | {sum(inside)} of {len(inside)} | {time.process_time() - start:.0f} |",
            flush=True,
        )
        failures += [f"{case}: {failure}" for failure in worst.failures]
        failures += [f"{case}: missed {name}" for run in runs for name in run.missed]
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
