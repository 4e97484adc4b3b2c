"""One pooled number over a region, with its normal layers integrated out.

    a site's number    = regression on its descriptors + site_sd * its departure
    a gauge's estimate = its number + a sampling error

Departures correlate by a covariance kernel, and errors by shared storms. One change of basis makes both
independent, after which the likelihood of the two scales costs time in proportion to the gauges.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg

from bayesflood.inference.regional.coordinates import Pooled

SCALES = ("site_sd", "slope_sd")
PRIOR_SHAPE = 2.0  # of the scales' gamma priors, which keeps few gauges from claiming that all are alike
_WIDEST = 9.0  # a scale's log from its prior mean's; the prior leaves 3e-8 beyond
_DRAWS_AT_ONCE = 512


@dataclasses.dataclass(frozen=True, eq=False)
class Surface:
    """Arrays have a row for each site, but for `values` and `errors`, which have one for each gauge."""

    pooled: Pooled
    offset: np.ndarray  # the number expected before any gauge is seen
    fixed: np.ndarray  # columns whose coefficients are standard normal
    described: np.ndarray  # columns whose coefficients are normal with `slope_sd`
    correlation: Callable[[np.ndarray], np.ndarray]  # of all sites with some; the whole matrix can be large
    gauges: np.ndarray  # rows of the sites that have an estimate
    values: np.ndarray
    errors: np.ndarray

    @property
    def prior_means(self) -> np.ndarray:
        """Of the `SCALES`."""
        return self.pooled.spread * np.array([1.0, 0.8])

    def log_density(self, log_scales: np.ndarray) -> tuple[float, np.ndarray]:
        """The log posterior density of the logs of the `SCALES`, and its gradient."""
        scales = np.exp(log_scales)
        try:
            value, gradient = self._log_likelihood(scales)
        except (linalg.LinAlgError, ValueError):
            return -np.inf, np.zeros(2)
        relative = scales / self.prior_means
        return value + PRIOR_SHAPE * (log_scales - relative).sum(), gradient + PRIOR_SHAPE * (1 - relative)

    def log_densities(self, log_scales: np.ndarray) -> np.ndarray:
        """As `log_density`, for (draws, scales) at once and without the gradient."""
        inside = (np.abs(log_scales - np.log(self.prior_means)) < _WIDEST).all(axis=1)
        scales, found = np.exp(log_scales[inside]), np.full(len(log_scales), -np.inf)
        prior = PRIOR_SHAPE * (np.log(scales) - scales / self.prior_means).sum(axis=1)
        found[inside] = prior + self.log_likelihoods(scales)
        return found

    def log_likelihoods(self, scales: np.ndarray) -> np.ndarray:
        """For (draws, scales)."""
        if len(scales) > _DRAWS_AT_ONCE:
            parts = np.split(scales, range(_DRAWS_AT_ONCE, len(scales), _DRAWS_AT_ONCE))
            return np.concatenate([self.log_likelihoods(part) for part in parts])
        _, noise, residuals, columns = self._rotated
        precision, size = 1 / (noise + scales[:, :1] ** 2), columns.shape[1]
        sds = np.where(np.arange(size) < self.fixed.shape[1], 1.0, scales[:, 1:])
        products = (columns[:, :, None] * columns[:, None]).reshape(len(noise), -1)
        information = (precision @ products).reshape(-1, size, size) * sds[:, None] * sds[:, :, None]
        information += np.eye(size)
        pull = (precision * residuals) @ columns * sds
        explained = (pull * np.linalg.solve(information, pull[..., None])[..., 0]).sum(axis=1)
        spread = np.linalg.slogdet(information)[1] - np.log(precision).sum(axis=1)
        return (explained - precision @ residuals**2 - spread) / 2 + self._constant

    def at_sites(
        self, scales: np.ndarray, rows: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances of these sites' numbers, given the scales and every gauge."""
        _, residuals, columns = self._rotated[1:]
        precision, sds, covariance, coefficients = self._regression(scales)
        shared = self._shared[rows]
        weights = scales[0] ** 2 * shared * precision
        unexplained = (self._columns[rows] - weights @ columns) * sds
        mean = self.offset[rows] + weights @ residuals + unexplained @ coefficients
        variance = scales[0] ** 2 * (1 - np.einsum("ij,ij->i", weights, shared))
        return mean, variance + np.einsum("ij,ij->i", unexplained @ covariance, unexplained)

    def coefficients(self, scales: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One draw of the coefficients of the `fixed` and then the `described` columns."""
        _, sds, covariance, mean = self._regression(scales)
        return sds * (mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean)))

    def draw_sites(
        self, scales: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """One joint draw of all sites' numbers, by correcting a draw from the prior (Matheron's rule)."""
        basis, noise, residuals, columns = self._rotated
        departures = scales[0] * self.correlation_root @ rng.standard_normal(len(self.offset))
        simulated = departures[self.gauges] @ basis + np.sqrt(noise) * rng.standard_normal(len(noise))
        miss = (residuals - columns @ coefficients - simulated) / (noise + scales[0] ** 2)
        return self.offset + self._columns @ coefficients + departures + scales[0] ** 2 * self._shared @ miss

    @functools.cached_property
    def correlation_root(self) -> np.ndarray:
        return np.linalg.cholesky(self.correlation(np.arange(len(self.offset))))

    @functools.cached_property
    def _columns(self) -> np.ndarray:
        return np.hstack([self.fixed, self.described])

    @functools.cached_property
    def _rotated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The basis, and in it the errors' variances, the estimates and the regression's columns."""
        noise, basis = linalg.eigh(self.errors, self.correlation(self.gauges)[self.gauges])
        residuals = self.values - self.offset[self.gauges]
        return basis, np.maximum(noise, 1e-12), residuals @ basis, basis.T @ self._columns[self.gauges]

    @functools.cached_property
    def _shared(self) -> np.ndarray:
        return self.correlation(self.gauges) @ self._rotated[0]

    @functools.cached_property
    def _constant(self) -> float:
        own = self.correlation(self.gauges)[self.gauges]
        return -(np.linalg.slogdet(own)[1] + len(own) * np.log(2 * np.pi)) / 2

    def _regression(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each rotated estimate's precision; the coefficients' prior sds, and over those their posterior."""
        _, noise, residuals, columns = self._rotated
        precision = 1 / (noise + scales[0] ** 2)
        sds = np.ones(columns.shape[1])
        sds[self.fixed.shape[1] :] = scales[1]
        weighted = columns.T * precision
        covariance = np.linalg.inv(weighted @ columns * sds * sds[:, None] + np.eye(len(sds)))
        return precision, sds, covariance, covariance @ (weighted @ residuals * sds)

    def _log_likelihood(self, scales: np.ndarray) -> tuple[float, np.ndarray]:
        _, _, residuals, columns = self._rotated
        precision, sds, covariance, mean = self._regression(scales)
        scaled = columns * sds
        solved = precision * (residuals - scaled @ mean)
        value = np.log(precision).sum() + np.linalg.slogdet(covariance)[1] - residuals @ solved
        scaled *= precision[:, None]
        by_site = scales[0] ** 2 * (solved @ solved - precision.sum() + np.vdot(scaled @ covariance, scaled))
        by_slope = (mean**2 + covariance.diagonal() - 1)[self.fixed.shape[1] :].sum()
        return value / 2 + self._constant, np.array([by_site, by_slope])
