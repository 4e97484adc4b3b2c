"""The Cramer-von Mises test of a copula (Genest, Remillard and Beaudoin 2009), allowing for ties."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.errors import InputError
from bayesflood.inference import ranks
from bayesflood.inference.copula_fitting import fit_copula
from bayesflood.inference.evidence import Evidence
from bayesflood.inference.goodness import Tested, bootstrap_test, gauged
from bayesflood.inference.stages import recorded_values
from bayesflood.numerics import Parameters, Tails
from bayesflood.sources.dependence import Dependence

# From simulated probabilities to those that margins refitted to the simulated floods would give.
type ThroughMargins = Callable[[Sequence[Tails]], Sequence[Tails]]

_LEAST_YEARS = 8


def joint_sample(evidence: Evidence) -> np.ndarray:
    """The gauged, wet years in which every variable is known, as (variables, 1, years)."""
    evidence = gauged(evidence)
    if bounded := int(np.isin(evidence.rows.codes[0], (2, 3)).any(axis=1).sum()):
        raise InputError(
            f"{bounded} gauged years are known only as 'less than' or 'greater than', so they have no ranks, "
            "and the rest are no fair sample. Compare copulas by giving a model a list of them."
        )
    ((_, sample),) = ranks.complete_years(recorded_values(evidence, evidence.rows))
    if sample.shape[-1] < _LEAST_YEARS or not np.ptp(sample, axis=-1).all():
        raise InputError(
            f"Ranks need {_LEAST_YEARS} gauged years with all of {', '.join(evidence.variables)}, each of them "
            f"varying; there are {sample.shape[-1]} such years. Use a longer record."
        )
    return sample


def cramer_von_mises(
    dependence: Dependence, sample: np.ndarray, p: Parameters, ties: str = "max"
) -> np.ndarray:
    """Sn for each record. With the highest rank for ties, the empirical copula counts whole tied groups."""
    return _distance(dependence, ranks.pseudo_observations(sample, ties), p)


def copula_test(
    dependence: Dependence,
    sample: np.ndarray,
    method: str,
    p: Parameters,
    replicates: int,
    rng: np.random.Generator,
    through_margins: ThroughMargins | None = None,
) -> Tested:
    """Simulated records get the real one's ties (Kojadinovic 2017), and are refitted by `method`."""
    dimension, _, years = sample.shape
    ascending = {ties: np.sort(ranks.pseudo_observations(sample, ties)) for ties in ("average", "max")}

    def replicate(records: int) -> np.ndarray:
        independent = [Tails.from_cdf(w) for w in rng.random((dimension, records, years))]
        u = dependence.law.from_independent(independent, p)
        order = np.argsort([x.log_cdf for x in u], axis=-1)
        average, highest = (ranks.placed(positions, order) for positions in ascending.values())
        at = through_margins(u) if through_margins else [Tails.from_cdf(x) for x in average]
        refit, sound = fit_copula(dependence, average, method, at, thorough=False)
        usable = {name: np.where(sound[:, None], x, p[name]) for name, x in refit.items()}
        return np.where(sound, _distance(dependence, highest, usable), np.nan)[:, None]

    return bootstrap_test(cramer_von_mises(dependence, sample, p), replicate, replicates, years)


def _distance(dependence: Dependence, u: np.ndarray, p: Parameters) -> np.ndarray:
    return ((ranks.joint_counts(u) / u.shape[-1] - dependence.law.cdf(list(u), p)) ** 2).sum(axis=-1)
