"""Posterior draws from `pm.sample`, on a PyMC model as its user left it."""

import dataclasses
import logging
import warnings
from typing import Any

import pymc as pm
import xarray as xr
from pytensor.gradient import NullTypeGradError
from pytensor.graph.traversal import ancestors

from bayesflood.core import progress
from bayesflood.core.draws import random_stream
from bayesflood.errors import FitError
from bayesflood.inference.bayes.idata import SCORES
from bayesflood.inference.bayes.nuts import SETTINGS, setting
from bayesflood.inference.bayes.traces import Trace, TraceReader
from bayesflood.inference.estimator import Estimation, Estimator


@dataclasses.dataclass(eq=False)
class PymcSampler(Estimator):
    model: Any
    reader: TraceReader
    seed: int
    length: int
    target_accept: float | None = None
    first_chains = 4
    _attempt: int = 0
    _runs: list[Trace] = dataclasses.field(default_factory=list)

    def estimate(self, chains: int) -> Estimation:
        if chains > (made := sum(run.shape[0] for run in self._runs)):
            self._runs.append(self._without_divergences(chains - made))
        posterior, stats = (
            xr.concat(groups, "chain").isel(chain=slice(chains))
            for groups in zip(*((run.posterior, run.stats) for run in self._runs), strict=True)
        )
        estimation = self.reader.read(Trace(posterior, self._runs[0].held, stats))
        known = estimation.draws.components[0].values
        others = {str(k): x.to_numpy() for k, x in posterior.items() if k not in known and k != SCORES}
        return dataclasses.replace(estimation, others=(others,))

    def _without_divergences(self, chains: int) -> Trace:
        while True:
            run = Trace.of(self._sample(chains))
            if (
                "diverging" not in run.stats
                or not run.stats["diverging"].any()
                or self._attempt == len(SETTINGS) - 1
            ):
                return run
            self._attempt += 1

    def _sample(self, chains: int) -> Any:
        model, (accept, tune) = self.model, setting(self._attempt, self.target_accept)
        # The next flood is left out: the risk engine routes many for each draw.
        kept = [
            x.name
            for x in model.unobserved_RVs
            if "__" not in x.name and not _follows(x, model.named_vars.get(SCORES))
        ]
        logger = logging.getLogger("pymc")
        level = logger.level
        try:
            logger.setLevel(logging.ERROR)
            with progress.stage("Sampling with PyMC"), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Numba will use object mode")
                return pm.sample(
                    self.length,
                    tune=2 * tune,
                    chains=chains,
                    cores=1,
                    random_seed=random_stream(self.seed, "pymc", len(self._runs), self._attempt),
                    var_names=kept,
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


def _follows(variable: Any, scores: Any) -> bool:
    return scores in ancestors([variable])


def _has_gradient(model: Any) -> bool:
    try:
        model.dlogp()
    except (NotImplementedError, NullTypeGradError):
        return False
    return not model.discrete_value_vars
