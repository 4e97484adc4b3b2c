"""A specification's PyMC side: building it, seeing what its user changed, and reading draws back."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesflood.core.draws import random_stream
from bayesflood.core.parameters import ParameterTable
from bayesflood.core.priors import Prior
from bayesflood.hydraulics import Dam
from bayesflood.inference.bayes.edits import Watched
from bayesflood.inference.bayes.idata import SAMPLE, SCORE, SCORES, as_tree, groups_of
from bayesflood.inference.bayes.traces import TraceReader
from bayesflood.inference.estimator import Estimation
from bayesflood.inference.posterior import Posterior
from bayesflood.sources.base import FloodSource
from bayesflood.sources.year import Year


class Candidate(NamedTuple):
    """One combination of families, which is one PyMC model."""

    source: FloodSource
    posterior: Posterior
    dam: Dam | None
    parameters: ParameterTable

    def add(self) -> None:
        """To the model in context."""
        import pymc as pm

        from bayesflood.inference.bayes.open_model import add_posterior
        from bayesflood.inference.bayes.predictive import add_next_flood
        from bayesflood.inference.bayes.variables import Priors

        priors = Priors()
        p = add_posterior(self.posterior, priors)
        at = {name: pm.Data(_at(name), np.float64(value)) for name, value in _held(self.source).items()}
        add_next_flood(self.source.moved(at) if at else self.source, self.dam, p, priors)

    def reader(self, prefix: str = "", names: Mapping[str, str] | None = None) -> TraceReader:
        of_dam = list(self.dam.values()) if self.dam else []
        return TraceReader(self.posterior, self.parameters, of_dam, prefix, names or {})


@dataclasses.dataclass(frozen=True, eq=False)
class PymcBackend:
    candidates: Sequence[Candidate]
    _built: dict[int, Watched] = dataclasses.field(default_factory=dict)

    @property
    def labels(self) -> list[str]:
        labels = [candidate.source.label for candidate in self.candidates]
        return [label + f" ({i + 1})" * (label in labels[:i]) for i, label in enumerate(labels)]

    @property
    def edits(self) -> list[str]:
        return [name for built in self._built.values() for name in built.edits]

    def built(self, source: int) -> Watched:
        import pymc as pm

        if source not in self._built:
            with pm.Model(model=None) as model:
                self.candidates[source].add()
            self._built[source] = Watched(model)
        return self._built[source]

    def idata(
        self, estimation: Estimation, index: int, bayesian: bool, seed: int, per_draw: Mapping[str, Any]
    ) -> xr.DataTree:
        """One component, with further (chain, draw) results `per_draw`."""
        component = estimation.draws.components[index]
        own = self.candidates[component.source]
        laws = own.parameters.laws.items()
        inputs = {name: law for name, law in laws if isinstance(law, Prior) and name in component.values}
        kept = {name: x.to_dataset() for name, x in estimation.kept[index].items()} if estimation.kept else {}
        groups = groups_of(own.posterior, component, inputs if bayesian else None, kept, seed)
        # PyMC wants every free variable in a posterior, and these are independent of all the others.
        count = Year(own.source, own.dam).dimension
        scores = random_stream(seed, SCORES).standard_normal((*component.shape, count))
        groups["posterior"][SCORES] = xr.DataArray(scores, {SCORE: np.arange(count)}, (*SAMPLE, SCORE))
        groups["posterior"].update({name: (SAMPLE, x) for name, x in per_draw.items()})
        at = {_at(name): value for name, value in _held(own.source).items()}
        groups["constant_data"] = groups.get("constant_data", xr.Dataset()).assign(at)
        if estimation.sample_stats and (stats := estimation.sample_stats[index]):
            groups["sample_stats"] = xr.Dataset({name: (SAMPLE, x) for name, x in stats.items()})
        return as_tree(groups)


def _held(source: FloodSource) -> dict[str, float]:
    return {name: value for name, value in source.covariates.items() if name not in source.averaged}


def _at(covariate: str) -> str:
    return f"next_{covariate}".replace("/", "_")
