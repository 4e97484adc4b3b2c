"""Each gauge's likelihood as an estimate and a variance for each pooled number."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from bayesflood.core.plain import saved_as
from bayesflood.errors import FitError
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.regional.coordinates import Coordinates
from bayesflood.inference.regional.site_prior import site_posterior
from bayesflood.inference.samplers.approximation import MultivariateT
from bayesflood.inference.samplers.batched import moments
from bayesflood.records.region import Region

_CENSORED_WORTH = 0.3  # of a year known only to lie above or below a bound
_LEAST_PRECISION = 0.02  # over the prior's
_MOST_OVER_USUAL = 5.0


@saved_as("GaugeSummaries")
@dataclasses.dataclass(frozen=True, eq=False)
class Summaries:
    """`values` and `variances` are (sites, pooled numbers), and NaN where a site has no record."""

    values: np.ndarray
    variances: np.ndarray
    per_year: np.ndarray  # the usual precision that a year gives each number
    error_correlation: np.ndarray  # between one gauge's surprises, if its departures are independent

    def with_gauge(
        self, row: int, coordinates: Coordinates, problem: Problem, mean: np.ndarray, variance: np.ndarray
    ) -> "Summaries":
        """With one more record summed up, under the region's prior for its site."""
        update = _Update.of(coordinates, problem, mean, variance, None)
        values, variances = self.values.copy(), self.variances.copy()
        values[row], variances[row] = update.summary(self.per_year)
        return dataclasses.replace(self, values=values, variances=variances)


def first_priors(
    region: Region, coordinates: Coordinates, problems: Mapping[str, Problem]
) -> tuple[np.ndarray, np.ndarray]:
    """Wide means and variances as (sites, pooled numbers), before the region is known."""
    rough = np.full((len(region), len(coordinates.pooled)), np.nan)
    for row, site in enumerate(region.sites):
        if site in problems:
            rough[row] = coordinates.rough(problems[site].evidence)
    for own, pooled in zip(rough.T, coordinates.pooled, strict=True):
        known = np.isfinite(own)
        usual = np.median(own[known]) if known.any() else pooled.centre
        own[~known | (pooled.centre is not None)] = usual
    spreads = np.array([(2.5 if one.centre is not None else 4) * one.spread for one in coordinates.pooled])
    return rough, np.broadcast_to(spreads**2, rough.shape)


def summarise(
    region: Region,
    coordinates: Coordinates,
    problems: Mapping[str, Problem],
    priors: tuple[np.ndarray, np.ndarray],
    fits: dict[str, MultivariateT],
    advance: Callable[[int], None],
) -> Summaries:
    """`fits` keeps each gauge's posterior, from which the next pass starts."""
    updates = {}
    for row, site in enumerate(region.sites):
        if site in problems:
            try:
                updates[row] = _Update.of(
                    coordinates, problems[site], priors[0][row], priors[1][row], fits.get(site)
                )
            except FitError as error:
                raise FitError(f"Gauge {site}: {error}") from error
            fits[site] = updates[row].posterior
            advance(1)
    precision, years = (
        np.array([getattr(u, name) for u in updates.values()]) for name in ("precision", "years")
    )
    with np.errstate(all="ignore"):
        each = np.where(years > 0, np.maximum(precision, 0) / years, np.nan)
    # One river that hardly varies must not make every other gauge seem exact.
    usual, high = np.nanquantile(each, 0.75, axis=0, method="lower"), np.nanquantile(each, 0.98, axis=0)
    most = np.where(usual > 0, np.minimum(high, _MOST_OVER_USUAL * usual), high)
    per_year = np.nanmean(np.minimum(each, most), axis=0)
    values, variances = np.full((2, len(region), len(per_year)), np.nan)
    for row, update in updates.items():
        values[row], variances[row] = update.summary(per_year)
    together = sum(update.error_products for update in updates.values())
    sd = np.sqrt(np.maximum(np.diagonal(together), 1e-12))
    return Summaries(values, variances, per_year, np.clip(together / np.outer(sd, sd), -1, 1))


@dataclasses.dataclass(frozen=True, eq=False)
class _Update:
    """How one record moves a normal prior."""

    prior: MultivariateT
    posterior: MultivariateT
    # The years that inform each number; for the index, over the square of the dispersion expected.
    measured: np.ndarray
    censored: np.ndarray
    expected: np.ndarray  # the region's own variances, which the prior may have widened

    @classmethod
    def of(
        cls,
        coordinates: Coordinates,
        problem: Problem,
        mean: np.ndarray,
        variance: np.ndarray,
        start: MultivariateT | None,
    ) -> "_Update":
        # Under a narrow prior a short record moves the moments by less than their Monte Carlo error.
        least = np.array([one.spread for one in coordinates.pooled]) ** 2
        prior = MultivariateT(mean, np.diag(np.maximum(variance, least)))
        posterior = moments(site_posterior(coordinates, prior, problem), start)
        rows = problem.evidence.rows
        columns = [problem.evidence.variables.index(one.variable) for one in coordinates.pooled]
        measured, censored = (
            ((rows.count * ~rows.dry)[0] @ kind[0])[columns]
            for kind in (rows.known & ~rows.bounded, rows.bounded)
        )
        worth = np.r_[np.exp(-2 * mean[1]), np.ones(len(mean) - 1)]
        return cls(prior, posterior, worth * measured, worth * censored, variance)

    @property
    def years(self) -> np.ndarray:
        return self.measured + _CENSORED_WORTH * self.censored

    @property
    def precision(self) -> np.ndarray:
        return self.posterior.sd[: len(self.years)] ** -2 - self.prior.sd**-2

    def summary(self, per_year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates move the prior's mean as the record does, whatever variances they are given.

        Those follow from the record's length, not its floods: with errors that are shared, variances which
        rose and fell with the estimates would bias the whole region.
        """
        least, most, before = (
            per_year * self.measured,
            per_year * (self.measured + self.censored),
            self.prior.sd**2,
        )
        precision = np.maximum(np.clip(self.precision, least, most), _LEAST_PRECISION / before)
        variance = np.where(self.years > 0, 1 / precision, np.nan)
        shift = self.posterior.mean[: len(before)] - self.prior.mean
        return self.prior.mean + shift * (1 + variance / before), variance

    @property
    def error_products(self) -> np.ndarray:
        """The covariance of the standardised means' shifts, if a site's departures are independent."""
        size, sd = len(self.years), self.prior.sd
        left = self.posterior.covariance[:size, :size] / np.outer(sd, sd)
        learned = np.eye(size) - left
        return learned * (self.expected / sd**2) @ learned + learned @ left
