"""The hierarchical model as an ordinary PyMC model with a ``site`` dimension, and draws that belong to it."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr
from scipy import linalg, stats

from bayesflood.core.draws import random_stream
from bayesflood.errors import InputError
from bayesflood.inference.bayes.idata import SAMPLE, Groups, as_tree, with_kept
from bayesflood.inference.bayes.traces import PosteriorTrace
from bayesflood.inference.regional.coordinates import INDEX
from bayesflood.inference.regional.pooling import PooledRegion, Pooling
from bayesflood.inference.regional.surface import PRIOR_SHAPE, SCALES, Surface
from bayesflood.numerics import tensor_namespace


def pymc_model(pooled: PooledRegion) -> Any:
    import pymc as pm

    with pm.Model(model=None, coords=_coords(pooled)) as model:
        numbers = []
        for name, surface in pooled.surfaces.items():
            site_sd, slope_sd = (
                pm.Gamma(f"{name}_{scale}", PRIOR_SHAPE, PRIOR_SHAPE / mean)
                for scale, mean in zip(SCALES, surface.prior_means, strict=True)
            )
            departure = pm.Normal(f"{name}_departure", dims="site")
            number = surface.offset + site_sd * pm.math.dot(surface.correlation_root, departure)
            for term, column in zip(_fixed_terms(name), surface.fixed.T, strict=True):
                number += pm.Normal(term) * column
            if surface.described.shape[1]:
                number += slope_sd * pm.math.dot(
                    surface.described, pm.Normal(f"{name}_slope", dims="descriptor")
                )
            numbers.append(pm.Deterministic(name, number, dims="site"))
            pm.MvNormal(
                f"{name}_estimate",
                numbers[-1][surface.gauges],
                chol=np.linalg.cholesky(surface.errors),
                observed=surface.values,
                dims=f"{surface.pooled.variable}_gauge",
            )
        for name, value in pooled.coordinates.margin_parameters(numbers, tensor_namespace()).items():
            pm.Deterministic(name, value, dims="site")
    return model


def read_trace(pooled: PooledRegion, trace: PosteriorTrace) -> Pooling:
    arrays = {}
    for number in pooled.coordinates.names:
        for name in (number, *(f"{number}_{scale}" for scale in SCALES)):
            if name not in trace.posterior:
                raise InputError(f"idata has no {name}. Give a posterior of this model's pymc.")
            arrays[name] = np.asarray(trace.posterior[name], dtype=float)
            if arrays[name].shape != (*trace.shape, *[len(pooled.region)] * (name == number)):
                raise InputError(
                    f"{name} has the shape {arrays[name].shape}. Give chains, draws and then any sites."
                )
    return dataclasses.replace(pooled.from_posterior(arrays, trace.divergences).pooling, kept=trace.kept([]))


def inference_data(pooled: PooledRegion, seed: int) -> xr.DataTree:
    """Each of our draws of the scales is completed by an exact draw of the layers integrated out."""
    kept, coords = {name: own.to_dataset() for name, own in pooled.pooling.kept.items()}, _coords(pooled)
    if pooled.pooling.outside is not None and not kept:
        raise InputError("This fit was saved without the trace that it came from. Use that trace itself.")
    posterior = kept["posterior"] if kept else _own_draws(pooled, seed)
    observed = {f"{k}_estimate": (f"{s.pooled.variable}_gauge", s.values) for k, s in pooled.surfaces.items()}
    groups = {"posterior": posterior, "observed_data": xr.Dataset(observed)}
    groups |= _likelihood_groups(pooled, posterior, random_stream(seed, "replicates"))
    groups["log_prior"] = _log_prior(pooled, posterior)
    groups = {
        k: own.assign_coords({d: coords[str(d)] for d in own.dims if d in coords})
        for k, own in groups.items()
    }
    return as_tree(with_kept(groups, kept))


def _own_draws(pooled: PooledRegion, seed: int) -> xr.Dataset:
    posterior: dict[str, Any] = {}
    for name, surface in pooled.surfaces.items():
        posterior |= _draws(name, surface, pooled.pooling.scales[name], random_stream(seed, "layers", name))
    numbers = [posterior[name][1] for name in pooled.coordinates.names]
    return xr.Dataset(
        posterior
        | {k: ((*SAMPLE, "site"), x) for k, x in pooled.coordinates.margin_parameters(numbers).items()}
    )


def _likelihood_groups(pooled: PooledRegion, posterior: xr.Dataset, rng: np.random.Generator) -> Groups:
    """Gauges share storms, so one gauge's term is the density of its estimates given the other gauges'."""
    total, joint, replicates = np.zeros(posterior[INDEX].shape), {}, {}
    for name, surface in pooled.surfaces.items():
        at_gauges, errors = posterior[name].to_numpy()[..., surface.gauges], surface.errors
        precision, misses = np.linalg.inv(errors), surface.values - at_gauges
        total[..., surface.gauges] += stats.norm.logpdf(
            misses @ precision / precision.diagonal(), 0, precision.diagonal() ** -0.5
        )
        law = stats.multivariate_normal(np.zeros(len(errors)), errors, allow_singular=True, seed=rng)
        joint[f"{name}_estimate"] = SAMPLE, law.logpdf(misses).reshape(misses.shape[:2])
        drawn = at_gauges + law.rvs(misses.shape[:2]).reshape(misses.shape)
        replicates[f"{name}_estimate"] = (*SAMPLE, f"{surface.pooled.variable}_gauge"), drawn
    by_gauge = (*SAMPLE, "peak_gauge"), total[..., pooled.surfaces[INDEX].gauges]
    return {
        "log_likelihood": xr.Dataset({"gauges": by_gauge}, joint),
        "posterior_predictive": xr.Dataset(replicates),
    }


def _log_prior(pooled: PooledRegion, posterior: xr.Dataset) -> xr.Dataset:
    laws = {}
    for name, surface in pooled.surfaces.items():
        for scale, mean in zip(SCALES, surface.prior_means, strict=True):
            laws[f"{name}_{scale}"] = stats.gamma(PRIOR_SHAPE, scale=mean / PRIOR_SHAPE)
        laws |= dict.fromkeys([*_fixed_terms(name), f"{name}_departure", f"{name}_slope"], stats.norm)
    return xr.Dataset(
        {k: (posterior[k].dims, law.logpdf(posterior[k])) for k, law in laws.items() if k in posterior}
    )


def _draws(name: str, surface: Surface, scales: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    flat, first = scales.reshape(-1, len(SCALES)), surface.fixed.shape[1]
    coefficients = np.array([surface.coefficients(s, rng) for s in flat])
    numbers = np.array([surface.draw_sites(s, c, rng) for s, c in zip(flat, coefficients, strict=True)])
    left = numbers - surface.offset - coefficients @ np.hstack([surface.fixed, surface.described]).T
    departures = linalg.solve_triangular(surface.correlation_root, left.T, lower=True).T / flat[:, :1]
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        **{f"{name}_{scale}": ((), x) for scale, x in zip(SCALES, flat.T, strict=True)},
        **{term: ((), x) for term, x in zip(_fixed_terms(name), coefficients.T, strict=False)},
        f"{name}_departure": (("site",), departures),
        name: (("site",), numbers),
    }
    if surface.described.shape[1]:
        arrays[f"{name}_slope"] = ("descriptor",), coefficients[:, first:] / flat[:, 1:]
    return {
        k: ((*SAMPLE, *dims), x.reshape(*scales.shape[:2], *x.shape[1:])) for k, (dims, x) in arrays.items()
    }


def _fixed_terms(name: str) -> list[str]:
    return [f"{name}_level", *[f"{name}_area"] * (name == INDEX)]


def _coords(pooled: PooledRegion) -> dict[str, Any]:
    sites = np.array(pooled.region.sites)
    gauges = {f"{s.pooled.variable}_gauge": sites[s.gauges] for s in pooled.surfaces.values()}
    described = list(pooled.pooling.descriptor_scales)
    return {"site": sites, **gauges, **({"descriptor": described} if described else {})}
