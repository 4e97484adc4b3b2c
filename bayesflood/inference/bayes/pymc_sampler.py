"""Posterior draws from `pm.sample`, on a PyMC model as its user left it."""

import dataclasses
import logging
import warnings
from collections.abc import Callable, Collection
from typing import Any

import pymc as pm
import xarray as xr
from pytensor.gradient import NullTypeGradError
from pytensor.graph.traversal import ancestors

from bayesflood.core import progress
from bayesflood.core.draws import random_stream
from bayesflood.core.parameters import ParameterTable
from bayesflood.errors import FitError
from bayesflood.inference.bayes.idata import ADDED_LIKELIHOOD, SCORES
from bayesflood.inference.bayes.open_model import pymc_model
from bayesflood.inference.bayes.traces import PosteriorTrace, TraceReader
from bayesflood.inference.estimator import Estimation, Estimator
from bayesflood.inference.posterior import Posterior
from bayesflood.inference.samplers.settings import SETTINGS, setting

_OF = " of "  # parts a group's name from its variable's


@dataclasses.dataclass(eq=False)
class PymcSampler(Estimator):
    model: Any
    read: Callable[[PosteriorTrace], Estimation]
    seed: int
    length: int
    target_accept: float | None = None
    added: Collection[str] | None = None  # by the user; None if the model is wholly the package's own
    first_chains = 4
    _attempt: int = 0
    _runs: list[PosteriorTrace] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, posterior: Posterior, *settings: Any) -> "PymcSampler":
        return cls(pymc_model(posterior), TraceReader(posterior, ParameterTable([])).read, *settings)

    def estimate(self, chains: int) -> Estimation:
        if chains > (made := sum(run.shape[0] for run in self._runs)):
            self._runs.append(self._without_divergences(chains - made))
        groups = {
            name: xr.concat([run.groups[name] for run in self._runs], "chain").isel(chain=slice(chains))
            if "chain" in first.dims
            else first
            for name, first in self._runs[0].groups.items()
        }
        return dataclasses.replace(self.read(PosteriorTrace(groups)), algorithms=("pm.sample",))

    def _without_divergences(self, chains: int) -> PosteriorTrace:
        while True:
            rng = random_stream(self.seed, "pymc", len(self._runs), self._attempt)
            run = sample(
                self.model, self.added, chains, self.length, *setting(self._attempt, self.target_accept), rng
            )
            if not run.divergences or self._attempt == len(SETTINGS) - 1:
                return run
            self._attempt += 1


def sample(
    model: Any, added: Collection[str] | None, chains: int, length: int, accept: float, tune: int, rng: Any
) -> PosteriorTrace:
    """Where the user has had a hand in the model, PyMC gives the log prior too."""
    model = model if added is None else _with_densities(model, added)
    # The next flood is left out: the risk engine routes many for each draw.
    wanted = [x.name for x in model.unobserved_RVs if "__" not in x.name and not _follows_flood(x, model)]
    logger = logging.getLogger("pymc")
    level = logger.level
    try:
        logger.setLevel(logging.ERROR)
        with progress.stage("Sampling with PyMC"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            idata = pm.sample(
                length,
                tune=2 * tune,
                chains=chains,
                cores=1,
                random_seed=rng,
                var_names=wanted,
                progressbar=False,
                compute_convergence_checks=False,
                model=model,
                **({"target_accept": accept} if _has_gradient(model) else {}),
            )
    except (pm.exceptions.SamplingError, RuntimeError) as error:
        cause = " ".join(str(error).partition("Stack backtrace")[0].split())
        raise FitError(f"PyMC's sampler stopped: {cause}. Check model.pymc with its debug().") from error
    finally:
        logger.setLevel(level)
    groups = dict(PosteriorTrace.of(idata).groups)
    for group in ("log_prior", ADDED_LIKELIHOOD):
        if names := {name: name.removeprefix(group + _OF) for name in wanted if name.startswith(group + _OF)}:
            groups[group] = groups["posterior"][list(names)].rename(names)
            groups["posterior"] = groups["posterior"].drop_vars(names)
    return PosteriorTrace(groups)


def _with_densities(model: Any, added: Collection[str]) -> Any:
    """A copy that records them as it is sampled, which saves compiling it again."""
    with model.copy() as copy:
        densities = {
            ("log_prior", x.name): pm.logp(x, x, warn_rvs=False)
            for x in copy.free_RVs
            if not _follows_flood(x, copy)
        }
        densities |= {("log_prior", x.name): x for x in copy.potentials}
        for x in (x for x in copy.observed_RVs if x.name in added):
            densities[ADDED_LIKELIHOOD, x.name] = pm.logp(x, copy.rvs_to_values[x], warn_rvs=False)
        for key, density in densities.items():
            pm.Deterministic(_OF.join(key).replace("::", ": "), density)
    return copy


def _follows_flood(variable: Any, model: Any) -> bool:
    return model.named_vars.get(SCORES) in ancestors([variable])


def _has_gradient(model: Any) -> bool:
    try:
        model.dlogp()
    except (NotImplementedError, NullTypeGradError):
        return False
    return not model.discrete_value_vars
