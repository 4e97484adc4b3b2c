"""The Cramer-von Mises test of a copula (Genest, Remillard and Beaudoin 2009), allowing for ties."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesflood.errors import InputError
from bayesflood.inference.classical import ranks
from bayesflood.inference.classical.copula_fitting import fit_copula, tabulated_start
from bayesflood.inference.classical.stages import recorded_values
from bayesflood.inference.likelihood.recording import RecordedYears
from bayesflood.inference.selection.goodness import Tested, bootstrap_test, gauged
from bayesflood.numerics import Parameters, Tails
from bayesflood.sources.dependence import Dependence

# From simulated probabilities to those that margins refitted to the simulated floods would give.
type ThroughMargins = Callable[[Sequence[Tails]], Sequence[Tails]]

_LEAST_YEARS = 8


def joint_sample(evidence: RecordedYears) -> np.ndarray:
    """The gauged, wet years in which every variable is known, as (variables, 1, years)."""
    evidence = gauged(evidence)
    if bounded := int(evidence.rows.bounded[0].any(axis=1).sum()):
        raise InputError(
            f"{bounded} gauged years are known only as 'less than' or 'greater than', so they have no ranks, "
            "and the rest are no fair sample. Compare copulas by giving a model a list of them."
        )
    ((_, sample),) = ranks.complete_years(recorded_values(evidence, evidence.rows))
    if sample.shape[-1] < _LEAST_YEARS or not np.ptp(sample, axis=-1).all():
        raise InputError(
            f"Ranks need {_LEAST_YEARS} gauged years with all of {', '.join(evidence.variables)}, each "
            f"varying; there are {sample.shape[-1]} such years. Use a longer record."
        )
    return sample


def cramer_von_mises(
    dependence: Dependence, sample: np.ndarray, p: Parameters, ties: str = "max"
) -> np.ndarray:
    """Sn of one record. With the highest rank for ties, the empirical copula counts whole tied groups."""
    u = ranks.pseudo_observations(sample[:, 0], ties)
    return _distance(dependence, np.sort(u), np.argsort(np.argsort(u))[:, None], p)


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
    average, highest = (np.sort(ranks.pseudo_observations(sample, ties))[:, 0] for ties in ("average", "max"))
    start = tabulated_start(dependence, average, p) if method == "mpl" and replicates else None

    def replicate(records: int) -> np.ndarray:
        independent = [Tails.from_cdf(w) for w in rng.random((dimension, records, years))]
        u = dependence.law.from_independent(independent, p)
        places = ranks.placed(np.arange(years), np.argsort([x.log_cdf for x in u], axis=-1))
        tied = np.array([own[place] for own, place in zip(average, places, strict=True)])
        at = through_margins(u) if through_margins else _looked_up(average, places)
        refit, sound = fit_copula(dependence, tied, method, at, thorough=False, start=start and start(places))
        usable = {name: np.where(sound[:, None], x, p[name]) for name, x in refit.items()}
        return np.where(sound, _distance(dependence, highest, places, usable), np.nan)[:, None]

    return bootstrap_test(cramer_von_mises(dependence, sample, p), replicate, replicates, years)


def _looked_up(positions: np.ndarray, places: np.ndarray) -> list[Tails]:
    """Each variable's sorted `positions` in the order of the (variables, records, years) `places`."""
    pairs = zip(map(Tails.from_cdf, positions), places, strict=True)
    return [Tails(own.log_cdf[place], own.log_sf[place]) for own, place in pairs]


def _distance(dependence: Dependence, positions: np.ndarray, places: np.ndarray, p: Parameters) -> np.ndarray:
    # Small whole numbers in the same order as the positions are far quicker to compare.
    levels = [np.searchsorted(own, own).astype(np.min_scalar_type(len(own))) for own in positions]
    counts = ranks.joint_counts(np.array([own[place] for own, place in zip(levels, places, strict=True)]))
    return ((counts / places.shape[-1] - dependence.law.cdf(_looked_up(positions, places), p)) ** 2).sum(
        axis=-1
    )
