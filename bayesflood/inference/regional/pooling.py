"""The hierarchical model, fitted in two steps.

First each gauge's exact likelihood is summed up as an estimate and a variance for each pooled number, by
expectation propagation: the summary moves a regional prior just as the record does. Then each number's
`Surface` is sampled. A site's prior is the resulting posterior divided by its own summary, so that its
record can take the summary's place exactly, and counts once.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize, special

from bayesflood.core import progress
from bayesflood.core.draws import random_stream
from bayesflood.core.plain import saved_as
from bayesflood.core.saved_dataset import SavedDataset
from bayesflood.errors import FitError
from bayesflood.inference.estimator import Diagnostics
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.inference.regional import descriptors
from bayesflood.inference.regional.coordinates import INDEX, Coordinates
from bayesflood.inference.regional.descriptors import Scale
from bayesflood.inference.regional.kernel import CovarianceKernel, most_probable
from bayesflood.inference.regional.storms import Storms, overlap
from bayesflood.inference.regional.summaries import Summaries, first_priors, summarise
from bayesflood.inference.regional.surface import SCALES, Surface
from bayesflood.inference.samplers import metropolis
from bayesflood.inference.samplers.approximation import MultivariateT, approximation
from bayesflood.inference.samplers.diagnostics import diagnose
from bayesflood.records.region import Region

CHAINS = 4
# Real catchments stray from a regression more often than a normal law allows.
PRIOR_DF = 10.0
AREA_EXPONENT, AREA_EXPONENT_SD = 0.75, 0.25
_PASSES = 2
_SCALE_DRAWS = 64  # over which a site's moments are averaged
_CORRELATION_SD, _HIGHEST_CORRELATION = 0.3, 0.8


@saved_as("Pooling")
@dataclasses.dataclass(frozen=True, eq=False)
class Pooling:
    """What was learned of a region. Mappings are by pooled number, but for `descriptor_scales`."""

    summaries: Summaries
    descriptor_scales: Mapping[str, Scale]
    storms: tuple[Storms, ...]  # of the peak, and of any volume
    centres: Mapping[str, float]
    kernels: Mapping[str, CovarianceKernel] = dataclasses.field(default_factory=dict)
    scales: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # (chain, draw, SCALES)
    correlation: np.ndarray | None = None  # between one site's departures in the pooled numbers
    diagnostics: Diagnostics = dataclasses.field(default_factory=Diagnostics)
    # The sites' posterior means and variances, if they came from a PyMC model or trace of the user's.
    outside: np.ndarray | None = None
    kept: Mapping[str, SavedDataset] = dataclasses.field(default_factory=dict)  # that trace's groups


@dataclasses.dataclass(frozen=True, eq=False)
class PooledRegion:
    """A region under what was learned of it."""

    region: Region
    coordinates: Coordinates
    pooling: Pooling

    @classmethod
    def prepared(
        cls, region: Region, coordinates: Coordinates, problems: Mapping[str, Problem]
    ) -> "PooledRegion":
        """With the gauges summed up and the kernels found, and the scales at their mode."""
        priors, fits = first_priors(region, coordinates, problems), dict[str, MultivariateT]()
        scales, storms = (
            descriptors.scales_of(region),
            tuple(Storms.of(region, v) for v in coordinates.distribution.variables),
        )
        with progress.stage("Summing up the gauges", _PASSES * len(problems)) as advance:
            for _ in range(_PASSES):
                summaries = summarise(region, coordinates, problems, priors, fits, advance)
                centres = {
                    one.name: float(np.nanmean(values)) if one.centre is None else one.centre
                    for one, values in zip(coordinates.pooled, summaries.values.T, strict=True)
                }
                pooled = cls(region, coordinates, Pooling(summaries, scales, storms, centres))._at_mode()
                priors = pooled.cavities
        return pooled

    def sampled(self, seed: int, length: int) -> "PooledRegion":
        scales = {
            name: sample_scales(
                surface, self.pooling.scales[name][0, 0], length, random_stream(seed, "region", name)
            )
            for name, surface in self.surfaces.items()
        }
        flat = {f"{name}_{s}": x[..., i] for name, x in scales.items() for i, s in enumerate(SCALES)}
        pooled = self._with(scales=scales, diagnostics=diagnose(flat, 0))
        return pooled._with(correlation=pooled._correlation())

    def from_posterior(self, posterior: Mapping[str, np.ndarray], divergences: int) -> "PooledRegion":
        """With (chain, draw, ...) arrays under the PyMC model's names in place of our own sampler's."""
        names = self.coordinates.names
        scales = {name: np.stack([posterior[f"{name}_{s}"] for s in SCALES], axis=-1) for name in names}
        at_sites = np.stack([posterior[name] for name in names], axis=-1)
        flat = {f"{name}_{s}": posterior[f"{name}_{s}"] for name in names for s in SCALES}
        flat |= {
            f"{name}_{row}": posterior[name][..., row] for name in names for row in range(len(self.region))
        }
        moments = np.array([at_sites.mean(axis=(0, 1)), at_sites.var(axis=(0, 1))])
        return self._with(scales=scales, outside=moments, diagnostics=diagnose(flat, divergences))

    def prior(self, site: str) -> MultivariateT:
        """What the region adds to this site's own record, or all that it says of an ungauged site."""
        mean, variance = (x[self.region._index(site)] for x in self.cavities)
        return self._site_prior(mean, variance)

    def prior_in(self, region: Region, site: str, problem: Problem | None) -> MultivariateT:
        """As `prior`, in a region that differs from this one in `site`, and in gauges that it has lost.

        The scales' draws are reweighted for the change, and nothing is sampled again.
        """
        row, grown = region._index(site), len(region) - len(self.region)
        own = self.pooling.summaries
        values, variances = (
            np.pad(x, ((0, grown), (0, 0)), constant_values=np.nan) for x in (own.values, own.variances)
        )
        lost = ~region.gauged | (np.arange(len(region)) == row)
        values[lost], variances[lost] = np.nan, np.nan
        pooling = dataclasses.replace(
            self.pooling, summaries=dataclasses.replace(own, values=values, variances=variances)
        )
        other = PooledRegion(region, self.coordinates, pooling)
        if problem is not None:
            unseen = tuple(x[row] for x in other.cavities)
            summaries = pooling.summaries.with_gauge(row, self.coordinates, problem, *unseen)
            other = PooledRegion(region, self.coordinates, dataclasses.replace(pooling, summaries=summaries))
        log_weights = {
            name: other.surfaces[name].log_likelihoods(self._thinned(name))
            - surface.log_likelihoods(self._thinned(name))
            for name, surface in self.surfaces.items()
        }
        return self._site_prior(*(x[0] for x in other._cavities(np.array([row]), log_weights)))

    @functools.cached_property
    def cavities(self) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances as (sites, pooled numbers), with each site's own summary divided out."""
        return self._cavities(np.arange(len(self.region)), {})

    @functools.cached_property
    def surprises(self) -> np.ndarray:
        """How far each gauge's own estimates lie from what the region expects, in standard deviations."""
        (mean, variance), own = self.cavities, self.pooling.summaries
        return (own.values - mean) / np.sqrt(variance + own.variances)

    @functools.cached_property
    def surfaces(self) -> dict[str, Surface]:
        return {
            name: self._surface(i, self.pooling.kernels[name])
            for i, name in enumerate(self.coordinates.names)
        }

    @functools.cached_property
    def _scores(self) -> np.ndarray:
        return descriptors.scores(self.region, self.pooling.descriptor_scales)

    @functools.cached_property
    def _blur(self) -> np.ndarray:
        """The variance by which a gauge of unknown area says less about the regression."""
        areas = descriptors.log_areas(self.region, self.pooling.descriptor_scales)
        blur = np.zeros((len(self.region), len(self.coordinates.names)))
        blur[np.isnan(areas), self.coordinates.names.index(INDEX)] = AREA_EXPONENT**2 * np.nanvar(areas)
        return blur

    def _surface(self, column: int, kernel: CovarianceKernel | None) -> Surface:
        pooled, own, points = self.coordinates.pooled[column], self.pooling.summaries, self.region._points()
        gauges = np.flatnonzero(np.isfinite(own.values[:, column]))
        sd, ones = np.sqrt(own.variances[gauges, column]), np.ones(len(self.region))
        powers = zip(self.pooling.storms, pooled.storm_powers, strict=False)
        together = math.prod(storms.between(points[gauges]) ** power for storms, power in powers)
        offset, fixed = self.pooling.centres[pooled.name] * ones, [pooled.centre_sd * ones]
        if pooled.name == INDEX:
            areas = np.nan_to_num(descriptors.log_areas(self.region, self.pooling.descriptor_scales))
            offset, fixed = offset + AREA_EXPONENT * areas, [*fixed, AREA_EXPONENT_SD * areas]
        return Surface(
            pooled,
            offset,
            np.column_stack(fixed),
            np.nan_to_num(self._scores) / np.sqrt(max(self._scores.shape[1], 1)),
            functools.partial(kernel.between, points, self._scores) if kernel else np.zeros_like,
            gauges,
            own.values[gauges, column],
            together * overlap(self.region, pooled.variable, gauges) * np.outer(sd, sd)
            + np.diag(self._blur[gauges, column]),
        )

    def _at_mode(self) -> "PooledRegion":
        kernels, points = {}, self.region._points()
        for column, name in enumerate(self.coordinates.names):
            s = self._surface(column, None)
            rows = s.gauges
            kernels[name] = most_probable(
                s.values - s.offset[rows],
                s.errors,
                points[rows],
                self._scores[rows],
                s.fixed[rows],
                s.pooled.spread,
            )
        pooled = PooledRegion(
            self.region, self.coordinates, dataclasses.replace(self.pooling, kernels=kernels)
        )
        return pooled._with(scales={name: _mode(s)[None, None] for name, s in pooled.surfaces.items()})

    def _with(self, **changes: object) -> "PooledRegion":
        """For changes that leave the surfaces as they are."""
        other = dataclasses.replace(self, pooling=dataclasses.replace(self.pooling, **changes))  # type: ignore[arg-type]
        vars(other).update(
            {
                k: v
                for k, v in vars(self).items()
                if k == "surfaces" or (k == "cavities" and "scales" not in changes)
            }
        )
        return other

    def _thinned(self, name: str) -> np.ndarray:
        """Evenly through the draws in order of `site_sd`, which matters most."""
        draws = self.pooling.scales[name].reshape(-1, len(SCALES))
        size = min(_SCALE_DRAWS, len(draws))
        return draws[np.argsort(draws[:, 0])[((np.arange(size) + 0.5) * len(draws) / size).astype(int)]]

    def _cavities(
        self, rows: np.ndarray, log_weights: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each draw of the scales gives one, and is weighed as if the site's summary had not been seen."""
        own, outside, moments = self.pooling.summaries, self.pooling.outside, []
        for column, (name, surface) in enumerate(self.surfaces.items()):
            if outside is None:
                found = np.array([surface.at_sites(s, rows) for s in self._thinned(name)]).swapaxes(0, 1)
            else:
                found = outside[:, None, :, column][..., rows]
            values, errors = own.values[rows, column], (own.variances + self._blur)[rows, column]
            means, variances = _divided(found[0], found[1], values, errors)
            misfits = np.nan_to_num((values - means) ** 2 / (variances + errors) + np.log(variances + errors))
            shares = special.softmax(np.reshape(log_weights.get(name, 0.0), (-1, 1)) + misfits / 2, axis=0)
            mean = (shares * means).sum(axis=0)
            moments.append((mean, (shares * (variances + (means - mean) ** 2)).sum(axis=0)))
        mean, variance = np.array(moments).transpose(1, 2, 0)
        return mean, variance + self._from_unknown_descriptors(rows)

    def _from_unknown_descriptors(self, rows: np.ndarray) -> np.ndarray:
        """A site that lacks descriptors varies as the gauges' regression does through them."""
        unknown, extra = np.isnan(self._scores[rows]), np.zeros((len(rows), len(self.surfaces)))
        areas = np.nan_to_num(descriptors.log_areas(self.region, self.pooling.descriptor_scales))
        lacks_area = np.isnan(descriptors.log_areas(self.region, self.pooling.descriptor_scales))[rows]
        for column, (name, surface) in enumerate(self.surfaces.items() if unknown.any() else ()):
            rng, first = random_stream(0, "slopes"), surface.fixed.shape[1]
            slopes = np.array([surface.coefficients(s, rng) for s in self._thinned(name)])
            for row in np.flatnonzero(unknown.any(axis=1)):
                effect = slopes[:, first:] * unknown[row] @ surface.described[surface.gauges].T
                if name == INDEX and lacks_area[row]:
                    effect += np.outer(AREA_EXPONENT + AREA_EXPONENT_SD * slopes[:, 1], areas[surface.gauges])
                extra[row, column] = np.mean(effect**2)
        return extra

    def _correlation(self) -> np.ndarray:
        """One Newton step from independence, which a prior holds back where the gauges say little."""
        variance, own = self.cavities[1], self.pooling.summaries
        reliability = np.nan_to_num(variance / (variance + own.variances))
        pull = np.nan_to_num(self.surprises) * np.sqrt(reliability)
        # Errors that go together at one gauge would otherwise pass for departures that do.
        kept = np.sqrt(reliability)
        of_errors = own.error_correlation * (kept.T @ kept)
        found = (pull.T @ pull - of_errors) / (reliability.T @ reliability + _CORRELATION_SD**-2)
        found = np.clip(found, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION)
        np.fill_diagonal(found, 0.0)
        shrinkage = min(1.0, _HIGHEST_CORRELATION / max(-np.linalg.eigvalsh(found)[0], 1e-9))
        return np.eye(len(found)) + shrinkage * found

    def _site_prior(self, mean: np.ndarray, variance: np.ndarray) -> MultivariateT:
        df = PRIOR_DF if self.pooling.outside is None else np.inf
        correlation = np.eye(len(mean)) if self.pooling.correlation is None else self.pooling.correlation
        return MultivariateT(mean, correlation * np.sqrt(np.outer(variance, variance)), df)


def _divided(
    mean: np.ndarray, variance: np.ndarray, value: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A normal posterior without an estimate of it whose variance is `error`; as it was where that is NaN."""
    precision = np.nan_to_num(1 / error)
    left = np.maximum(1 / variance - precision, 1e-3 / variance)
    return mean + np.nan_to_num(mean - value) * precision / left, 1 / left


def sample_scales(surface: Surface, mode: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """(chain, draw, scale)"""

    def target(logs: np.ndarray) -> np.ndarray:
        return np.array([np.zeros(len(logs)), surface.log_densities(logs)])

    near = approximation(surface.log_densities, MultivariateT(np.log(mode), 0.3 * np.eye(len(mode))))
    proposal = metropolis.Mixture([near.widened()])
    return np.exp([metropolis.chain(target, proposal, length, rng) for _ in range(CHAINS)])


def _mode(surface: Surface) -> np.ndarray:
    def downhill(log_scales: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = surface.log_density(log_scales)
        return -value, -gradient

    start = np.log(surface.prior_means)
    found = optimize.minimize(downhill, start, jac=True, bounds=[(x - 7, x + 5) for x in start])
    if not np.isfinite(found.fun):
        raise FitError(f"The gauges give no usable {surface.pooled.name}. Check their floods and units.")
    return np.exp(found.x)
