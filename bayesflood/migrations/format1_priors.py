"""The default priors of release 0.1.0. Files of format 1 do not hold them, so these must never change."""

import math
import re

import numpy as np

from bayesflood.core.priors import Prior
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.marginals.sample import sample_lmoments
from bayesflood.sources.dependence import Dependence

type Priors = dict[str, Prior]

# The mean, standard deviation and limits of a normal prior.
_SHAPES: dict[str, dict[str, tuple[float, float, float, float]]] = {
    "gev": {"xi": (0.1, 0.3, -1, 2)},
    "genlogistic": {"xi": (0.2, 0.3, -1, 1)},
    "genpareto": {"xi": (0.0, 0.4, -1, 2)},
    "kappa4": {"xi": (0.1, 0.3, -1, 1), "h": (0.0, 0.7, -3, 1)},
    "extburr12": {"xi": (1.0, 2.0, -1, 20)},
    "wakeby5": {"delta": (0.1, 0.3, -1, 1)},
    "pearson3": {"skew": (1.0, 1.0, -2, 2)},
    "logpearson3": {"skew": (0.0, 1.0, -2, 2)},
    "lognormal3": {"sigma": (0.5, 0.5, 1e-3, 3)},
    "loglogistic": {"asymmetry": (0.2, 0.3, 1e-3, 1)},
    "weibull3": {"asymmetry": (0.7, 0.5, 1e-3, 4)},
    "pearson5_3": {"asymmetry": (0.35, 0.3, 1e-3, 2)},
}
# The numbers of a lognormal prior.
_THETAS = {
    "a12": {"mu": 0.0, "sigma": 1.2, "lower": 1.0},
    "bb1": {"mu": -1.2, "sigma": 1.5},
    "clayton": {"mu": 0.7, "sigma": 1.7},
    "frank": {"mu": 1.7, "sigma": 1.4},
    "galambos": {"mu": 0.3, "sigma": 1.2},
    "gumbel": {"mu": 0.3, "sigma": 1.2, "lower": 1.0},
    "husler_reiss": {"mu": 0.6, "sigma": 1.1},
    "joe": {"mu": 0.0, "sigma": 1.7, "lower": 1.0},
    "plackett": {"mu": 0.0, "sigma": 3.8},
}


def format1_priors(problem: Problem) -> dict[str, Priors]:
    """By margin, and ``copula``."""
    margins, dependence = problem.distribution.margins, problem.distribution.dependence
    priors = {
        variable: margin_priors(margins[variable].family, problem.evidence.sample(variable))
        | problem.trend_priors(variable, 1.0, 0.5)
        for variable in problem.observed
    }
    return priors | ({"copula": copula_priors(dependence)} if dependence and problem.joined else {})


def margin_priors(family: str, sample: np.ndarray) -> Priors:
    shapes = {
        name: Prior("normal", mu=mu, sigma=sigma, lower=lower, upper=upper)
        for name, (mu, sigma, lower, upper) in _SHAPES.get(family, {}).items()
    }
    logs = {"lognormal": 1.0, "extburr12": 1.0, "logpearson3": math.log(10)}
    centre, l2 = map(float, sample_lmoments(np.log(sample) / logs[family] if family in logs else sample, 2))
    spread = math.sqrt(math.pi) * l2 if l2 > 0 else 0.1 * abs(centre) or 1.0
    location, scale = _location(centre, spread), _positive(spread)
    match family:
        case "normal" | "lognormal":
            return {"mu": location, "sigma": scale}
        case "pearson3" | "logpearson3":
            return {"mean": location, "sd": scale} | shapes
        case "gumbel" | "gev" | "genlogistic" | "kappa4":
            return {"loc": location, "scale": scale} | shapes
        case "genpareto":
            return {"loc": _location(sample.min(), spread), "scale": scale} | shapes
        case "extburr12":
            return {
                "scale": _positive(math.exp(centre)),
                "c": _positive(math.sqrt(math.pi) / spread, 1.0),
            } | shapes
        case "wakeby5":
            beta = Prior("lognormal", mu=math.log(5), sigma=1.0, upper=200.0)
            own = {"loc": _location(sample.min(), spread / 2), "alpha": _positive(5 * spread), "beta": beta}
            return own | dict.fromkeys(("rise", "gamma"), _positive(spread, 1.0)) | shapes
        case "gamma" | "pearson5":
            middle, shape = centre if family == "gamma" else float(np.median(sample)), (centre / spread) ** 2
            named = {"shape": shape, "scale": middle / shape if family == "gamma" else middle * shape}
            own = {"centre": _positive(middle), "spread": _positive(middle / math.sqrt(shape))}
            return own | {name: _positive(value, 2.0) for name, value in named.items()}
    ((asymmetry, *_),) = _SHAPES[family].values()
    own = {"centre": location, "spread": scale, "loc": _location(sample.min(), spread)} | shapes
    if family == "lognormal3":
        return own | {"mu": Prior("normal", mu=math.log(spread / asymmetry), sigma=2.0)}
    shape = asymmetry**-2 if family == "pearson5_3" else 1 / asymmetry
    gap = spread / asymmetry * (shape if family == "pearson5_3" else 1.0)
    return own | {"scale": _positive(gap, 2.0), "shape": _positive(shape, 2.0)}


def copula_priors(dependence: Dependence) -> Priors:
    priors = {}
    pairs = dict(zip(("12", "13", "23"), dependence.pairs or (), strict=False))
    for c in dependence.form.coordinates:
        family = re.sub(r"_(90|180|270)$", "", pairs.get(c.name[-2:], dependence.family))
        if c.name.startswith("tau"):
            priors[c.name] = Prior("uniform", lower=c.lower, upper=c.upper)
        elif c.name.startswith("rho"):
            priors[c.name] = Prior(
                "beta", alpha=2.5 if family == "t_ev" else 0.5, beta=0.5, lower=-1.0, upper=1.0
            )
        elif c.name.startswith("df"):
            priors[c.name] = Prior("gamma", shape=2.0, scale=10.0, lower=1.0)
        elif c.name.startswith("delta"):
            priors[c.name] = Prior("lognormal", mu=0.0, sigma=0.8, lower=1.0)
        elif c.lower == -math.inf:  # Frank's, in two variables
            priors[c.name] = Prior("normal", mu=0.0, sigma=15.0)
        else:
            priors[c.name] = Prior("lognormal", _THETAS[family])
    return priors


def _location(centre: float, spread: float) -> Prior:
    return Prior("normal", mu=float(centre), sigma=5 * spread)


def _positive(typical: float, sigma: float = 1.5) -> Prior:
    return Prior("lognormal", mu=math.log(typical), sigma=sigma)
