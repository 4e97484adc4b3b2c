"""One prior at a time made wider or moved, and the weights that carry existing draws over to it."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from bayesflood.core.parameters import in_kind
from bayesflood.core.priors import Prior
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.terms.quantile_priors import QuantilePrior
from bayesflood.numerics import Array, Parameters

# How many times as wide, and by how many of its standard deviations moved.
CHANGES = {"twice as wide": (2.0, 0.0), "moved down": (1.0, -1.0), "moved up": (1.0, 1.0)}


@dataclasses.dataclass(frozen=True, eq=False)
class PriorChange:
    """`posterior` is the original with the prior of `name` replaced by `prior`."""

    name: str
    change: str
    prior: Prior
    posterior: Posterior
    reaches_further: bool = False  # than the old prior, so that no weighting of its draws will do

    def log_weights(self, original: Posterior, p: Parameters) -> np.ndarray:
        """The log of the new prior density over the old, at the (draws, 1) parameters."""
        with np.errstate(all="ignore"):
            return np.ravel(_log_prior(self.posterior, p) - _log_prior(original, p))


def prior_changes(posterior: Posterior) -> Iterator[PriorChange]:
    """A flat prior, or one spread evenly over all that its parameter can be, has nothing to change."""
    for variable in (variable for part in posterior.split()[0] for variable in part.variables):
        old, ends = variable.prior, (variable.lower, variable.upper)
        even = old.dist == "uniform" or old.parameters.get("alpha") == old.parameters.get("beta") == 1
        lowest, highest = np.clip(old.support, *ends)
        if not old.proper or (even and np.allclose((lowest, highest), ends)):
            continue
        for change, (width, shift) in CHANGES.items():
            new = changed(old, width, shift)
            low, high = np.clip(new.support, *ends)
            other = dataclasses.replace(posterior, other_priors={variable.name: new})
            yield PriorChange(variable.name, change, new, other, low < lowest or high > highest)
    for term in (term for term in posterior.terms if isinstance(term, QuantilePrior)):
        for change, (width, shift) in CHANGES.items():
            moved = dataclasses.replace(term, prior=changed(term.prior, width, shift))
            terms = tuple(moved if one is term else one for one in posterior.terms)
            name = in_kind(term.record.kind, f"{term.period:g}-year {term.variable}")
            yield PriorChange(name, change, moved.prior, dataclasses.replace(posterior, terms=terms))


def changed(prior: Prior, width: float, shift: float) -> Prior:
    """A prior of the same family. A lognormal changes on the log scale, and any cut-offs stay."""
    old = prior.parameters
    if prior.dist in ("normal", "lognormal", "student_t"):
        new = {"mu": old["mu"] + shift * old["sigma"], "sigma": old["sigma"] * width}
    elif prior.dist == "gamma":
        factor = math.exp(shift / math.sqrt(old["shape"]))
        new = {"shape": old["shape"] / width**2, "scale": old["scale"] * width**2 * factor}
    else:
        values = prior.from_score(np.linspace(-5, 5, 201))
        weights = np.exp(-(np.linspace(-5, 5, 201) ** 2) / 2)
        mean = np.average(values, weights=weights)
        sd = math.sqrt(np.average((values - mean) ** 2, weights=weights))
        places = ("lower", "mode", "upper") if prior.dist in ("uniform", "triangular", "beta") else ("loc",)
        new = {
            k: mean + width * (x - mean) + shift * sd for k, x in old.items() if k in places or k[0] == "x"
        }
        new |= {"scale": old["scale"] * width} if "scale" in old else {}
    return Prior(prior.dist, {**old, **new}, per=prior.per)


def _log_prior(posterior: Posterior, p: Parameters) -> Array:
    values, total = posterior.values(p), sum(posterior.log_priors(p).values())
    for name, prior in posterior.other_priors.items():
        total = np.where(
            (values[name] >= prior.support[0]) & (values[name] <= prior.support[1]), total, -np.inf
        )
    return total
