"""A model's PyMC side: building it, seeing what its user changed, and reading draws back."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesflood.core.draws import random_stream
from bayesflood.core.notices import Notice
from bayesflood.core.priors import Prior, PymcPrior
from bayesflood.core.registry import parts_of
from bayesflood.errors import InputError, unknown_name
from bayesflood.inference.bayes.idata import SAMPLE, inference_data
from bayesflood.inference.bayes.traces import Trace, TraceReader
from bayesflood.inference.estimator import Estimation, Estimator, Made
from bayesflood.sources.year import Year

if TYPE_CHECKING:
    from bayesflood.models.base import Model

SAMPLERS = ("fast", "pymc")
_OUTSIDE = Notice(
    "outside-posterior",
    "These draws come from a PyMC model or trace of your own, so the printed model may not be all that "
    "shaped them. Keep its code with the results.",
)
_TABULATED = Notice(
    "tabulated-prior",
    "A PyMC distribution is saved as a table of its quantiles, which this fit used, without any "
    "hyperprior that it shared. Build the model again for the distribution itself.",
)


class Opening:
    def __init__(self, model: "Model") -> None:
        self._model = model
        self._built: dict[int, tuple[Any, dict[str, Any]]] = {}  # with the variables that it was built with

    @property
    def labels(self) -> list[str]:
        """One for each combination of families."""
        labels = [source.label for source in self._model.sources]
        return [label + f" ({i + 1})" * (label in labels[:i]) for i, label in enumerate(labels)]

    def pymc(self, source: int) -> Any:
        import pymc as pm

        if source not in self._built:
            with pm.Model(model=None) as built:
                self.add(source)
            self._built[source] = built, dict(built.named_vars)
        return self._built[source][0]

    def add(self, source: int) -> None:
        from bayesflood.inference.bayes.predictive import add_next_flood
        from bayesflood.inference.bayes.variables import Priors

        model, priors = self._model, Priors()
        add_next_flood(model.sources[source], model.dam, model._add_fitted(source, priors), priors)

    @property
    def edits(self) -> list[str]:
        """The names of the variables that were added or replaced."""
        return [
            name
            for built, first in self._built.values()
            for name, variable in built.named_vars.items()
            if first.get(name) is not variable
        ]

    def refuse_edits(self, what: str) -> None:
        if self.edits:
            raise InputError(
                f"{what} would leave out what was added to model.pymc ({', '.join(self.edits)}). Build the "
                "model again for that."
            )

    def needs_pymc(self, method: str, sampler: str | None) -> bool:
        if sampler not in (None, *SAMPLERS):
            raise unknown_name("sampler", sampler, SAMPLERS)
        if method not in ("bayes", "given"):
            if sampler:
                raise InputError(f"sampler belongs to bayes, not to {method}. Leave it out.")
            if method == "prior":
                self.refuse_edits("A fit of the priors alone")
            return False
        if sampler == "fast":
            self.refuse_edits("The fast sampler")
            if self._pymc_priors:
                raise InputError("The fast sampler cannot take a PyMC distribution. Leave out sampler.")
        return sampler == "pymc" or bool(self.edits or self._pymc_priors)

    def sampler(self, seed: int, length: int, target_accept: float | None, **options: Any) -> Estimator:
        from bayesflood.inference.bayes.pymc_sampler import PymcSampler

        sources = range(len(self._model.sources))
        each = [PymcSampler(self.pymc(i), self._reader(i), seed, length, target_accept) for i in sources]
        whole = self._model._weighed(each, seed, **options)
        return _Outside(whole) if self.edits or self._pymc_priors else whole

    def reading(self, idata: Any, prefix: str, names: Mapping[str, str] | None, seed: int) -> Estimator:
        labels = self.labels
        if len(labels) > 1 and not (isinstance(idata, dict) and set(idata) == set(labels)):
            raise InputError(
                "This model averages over families. Give a dictionary with a posterior for each key of "
                "model.pymc."
            )
        traces = [Trace.of(idata[label] if len(labels) > 1 else idata) for label in labels]
        each = [Made(self._reader(i, prefix, names or {}).read(trace)) for i, trace in enumerate(traces)]
        if not each[0].estimation.draws.components[0].values and len(each) == 1:
            raise InputError("idata holds none of this model's uncertain numbers. Check prefix and names.")
        return Made(_Outside(self._model._weighed(each, seed)).estimate(1))

    def doubts(self, method: str) -> list[Notice]:
        doubts = [_TABULATED] * any(
            p.variable is None for p in parts_of(self._model) if isinstance(p, PymcPrior)
        )
        if self.edits and method not in ("bayes", "given"):
            unused = f"{method} does not use what was added to model.pymc: {', '.join(self.edits)}."
            doubts.append(Notice("edits-unused", unused))
        return doubts

    def idata(self, estimation: Estimation, index: int, bayesian: bool, seed: int) -> xr.DataTree:
        model, component = self._model, estimation.draws.components[index]
        groups = model._record_groups(component, bayesian, random_stream(seed, "replicates"))
        if estimation.sample_stats and (stats := estimation.sample_stats[index]):
            groups["sample_stats"] = xr.Dataset({name: (SAMPLE, x) for name, x in stats.items()})
        laws = model._parameters(component.source).laws.items()
        inputs = {name: law for name, law in laws if isinstance(law, Prior) and name in component.values}
        scores = Year(model.sources[component.source], model.dam).dimension
        tree = inference_data(
            component, groups, inputs if bayesian and not estimation.outside else None, scores, seed
        )
        for name, x in estimation.others[index].items() if estimation.others else ():
            tree["posterior"][name] = (*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(x.ndim - 2))), x
        return tree

    @property
    def _pymc_priors(self) -> bool:
        """Whether one stands for a number that is drawn once a draw."""
        found = (part for part in parts_of(self._model) if isinstance(part, PymcPrior))
        return any(prior.variable is not None and prior.per == "draw" for prior in found)

    def _reader(self, source: int, *naming: Any) -> TraceReader:
        model = self._model
        of_dam = list(model.dam.values()) if model.dam else []
        return TraceReader(
            model._parameters(source), of_dam, model._estimated(source), model._records(source), *naming
        )


@dataclasses.dataclass(frozen=True, eq=False)
class _Outside(Estimator):
    estimator: Estimator
    first_chains = 4

    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        return dataclasses.replace(estimation, warnings=(*estimation.warnings, _OUTSIDE), outside=True)
