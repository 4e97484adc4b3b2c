"""What all models share: fitting, with draws added until the overtopping risk is precise."""

import abc
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval, whole_number
from bayesflood.core.draws import Component, Draws
from bayesflood.core.notices import Notice
from bayesflood.core.parameters import Parameter, ParameterTable
from bayesflood.core.threads import one_algebra_thread
from bayesflood.core.units import Units
from bayesflood.errors import InputError, warn
from bayesflood.extend.parcel import Portable
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.dam import dam_description, router_of
from bayesflood.hydraulics.given_flood import GivenFlood
from bayesflood.inference.bayes.idata import flood_groups, in_kind
from bayesflood.inference.estimator import MIN_ESS, Estimation, Estimator
from bayesflood.inference.likelihood.problem import Problem
from bayesflood.models.opening import Opening
from bayesflood.models.population import Population
from bayesflood.records import AnnualFloods
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS, RiskEngine
from bayesflood.risk.engine.warnings import TARGET_ERROR, is_precise
from bayesflood.risk.failure.assessment import Assessment
from bayesflood.risk.record_check import RecordCheck
from bayesflood.risk.results import Risk
from bayesflood.sources.base import FloodSource

if TYPE_CHECKING:
    from bayesflood.inference.bayes.variables import Priors
    from bayesflood.results.fit import Fit

CHAIN_LENGTH = 1000
_USUAL_CHAINS = 4
MOST_ADDED_DRAWS = 40_000
# The error is itself estimated, so the loop aims a little under its target.
_AIM = 0.9 * TARGET_ERROR


class Model(abc.ABC, Portable):
    """One or more populations of floods, and the dam that they meet. Subclasses are frozen dataclasses."""

    units: Units
    dam: Dam | None

    @property
    @abc.abstractmethod
    def sources(self) -> tuple[FloodSource, ...]:
        """One for each combination of families."""

    @property
    @abc.abstractmethod
    def fitted(self) -> bool:
        """Whether any parameter is estimated from data. If not, the one method is ``given``."""

    @abc.abstractmethod
    def _estimator(self, method: str, seed: int, draws: int | None, **options: Any) -> Estimator:
        """Checks the method, but leaves all slow work to the estimator."""

    @abc.abstractmethod
    def _description(self) -> dict[str, str]:
        """Everything that the model assumes, priors included, line by line."""

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Doubts about the inputs, which every fit repeats."""
        return self.dam.warnings if self.dam else ()

    @property
    def _candidates(self) -> tuple[tuple[Population, ...], ...]:
        """For each of the `sources`, its kinds of flood."""
        return tuple((Population("", source),) for source in self.sources)

    @property
    def _types(self) -> "Mapping[str, Model]":
        """The model of each named kind of flood alone."""
        return {}

    @property
    def _record(self) -> AnnualFloods | None:
        """The annual floods of all kinds together."""
        return None

    @property
    def _seen(self) -> str:
        return "observed" if self._record is None else self._record._seen

    @property
    def _record_checks(self) -> dict[str, RecordCheck]:
        """By kind of flood, where there is a series to route."""
        return {}

    @property
    def _probable_maximum(self) -> tuple[Mapping[str, float], GivenFlood | None]:
        """That flood's variables, and any hydrograph; with several kinds of flood, the largest one's."""
        found = [model._probable_maximum for model in self._types.values()]
        return max(found, key=lambda own: (own[1] is not None, list(own[0].values())), default=({}, None))

    @property
    def _covariates(self) -> dict[str, float]:
        return self.sources[0].covariates

    def _fitted_populations(self, source: int) -> list[tuple[Population, Problem]]:
        found = [(own, own.problem) for own in self._candidates[source] if own.problem]
        if not (self.fitted and found):
            raise InputError("This needs a model that is fitted to a record of floods. Give the model one.")
        return found

    def _need_own_priors(self, what: str) -> None:
        """Refuse `what` if the priors of the model's problems are not all that it was fitted with."""
        return None

    def _parameters(self, source: int) -> ParameterTable:
        """Every number in one source's draws: the floods', those of their recording, and the dam's."""
        of_gauge = [
            own.prefix + name
            for own in self._candidates[source]
            if own.problem
            for name in own.problem.of_gauge
        ]
        return ParameterTable(
            [
                *self.sources[source].parameters,
                *(Parameter(name, "flood", name) for name in of_gauge),
                *(router_of(self.dam).inputs.parameters if self.dam else ()),
            ]
        )

    def _draws_in(self, fit: "Fit") -> Component:
        from bayesflood.results.fit import Fit

        if not isinstance(fit, Fit) or fit.model._description() != self._description():
            raise InputError("fit is not a fit of this model. Give what the model's fit() returned.")
        return fit.draws.components[0]

    def _records(self, source: int) -> dict[str, Problem]:
        """The records of floods that are fitted, by kind."""
        return {own.name: own.problem for own in self._candidates[source] if own.problem and own.problem.free}

    def _estimated(self, source: int) -> list[str]:
        """The flat names of what a posterior must hold."""
        return [in_kind(kind, name) for kind, own in self._records(source).items() for name in own.estimated]

    def _add_fitted(self, source: int, priors: "Priors") -> dict[str, Any]:
        """Add those, and their records, to the PyMC model in context."""
        from bayesflood.inference.bayes.open_model import add_records

        return add_records(self._records(source), priors)

    def _record_groups(
        self, component: Component, bayesian: bool, rng: np.random.Generator
    ) -> dict[str, Any]:
        """The same records as ArviZ groups."""
        own = {k: p if bayesian else p.classical() for k, p in self._records(component.source).items()}
        return flood_groups(own, component, rng) if own else {}

    def _weighed(self, samplers: Sequence[Estimator], seed: int, **options: Any) -> Estimator:
        """One sampler for each of the `sources`, as one."""
        return samplers[0]

    @functools.cached_property
    def _opening(self) -> Opening:
        return Opening(self)

    def _with_dam(self, dam: Dam | None) -> "Model":
        return dataclasses.replace(self, dam=dam)  # type: ignore[type-var]

    def _with_same_lake(self, dam: Dam) -> "Model":
        """With a dam that routes as the present one does."""
        return self._with_dam(dam)

    def _at(self, covariates: dict[str, float]) -> "Model":
        raise InputError("This model has no trend, so its results hold for every year. Leave out at().")

    @property
    def pymc(self) -> Any:
        """A plain `pm.Model`: the priors, the record, and one more year's flood routed through the dam.

        What you add to it counts in `fit`. An averaged model gives a dictionary, with one for each
        combination of families.
        """
        models = {label: self._opening.pymc(index) for index, label in enumerate(self._opening.labels)}
        return models if len(models) > 1 else models.popitem()[1]

    def add_to_pymc(self, prefix: str = "") -> Any:
        """Build the same variables inside the `pm.Model` in context, named like ``prefix::peak_loc``.

        Variables of that model may stand as this one's priors. Returns the nested model.
        """
        import pymc as pm

        if pm.Model.get_context(error_if_none=False) is None:
            raise InputError("add_to_pymc needs a model to add to. Call it inside `with pm.Model():`.")
        if len(self.sources) > 1:
            raise InputError(
                "One PyMC model holds one family for each part. Add each combination on its own."
            )
        self._opening.refuse_edits("add_to_pymc")
        with pm.Model(prefix) as nested:
            self._opening.add(0)
        return nested

    def from_idata(
        self,
        idata: Any,
        *,
        prefix: str = "",
        names: Mapping[str, str] | None = None,
        floods: int = DEFAULT_FLOODS,
        interval: float = 0.9,
        seed: int = 1,
        progress: bool = True,
    ) -> "Fit":
        """A full Bayesian fit from any posterior that holds this model's parameters.

        The dam's uncertain numbers are taken draw by draw where it holds them, and else from their priors.

        Parameters
        ----------
        idata
            What `pm.sample` returned, a dataset, or (chain, draw) arrays by name. For an averaged model, a
            dictionary of these with the keys of `pymc`.
        prefix
            That of `add_to_pymc`.
        names
            The posterior's name for any parameter, as in ``{"peak_loc": "mu"}``.
        floods, interval, seed, progress
            As for `fit`.

        Returns
        -------
        Fit

        Examples
        --------
        >>> peaks = bf.FloodModel(floods, peak="gev")
        >>> again = peaks.from_idata(peaks.fit().idata)
        """
        check_effort(None, floods, seed)
        with progress_bars.showing(progress), one_algebra_thread():
            estimator = self._opening.reading(idata, prefix, names, seed)
            return self._fit_by(estimator, "bayes", {}, None, None, floods, checked_interval(interval), seed)

    def fit(
        self,
        method: str = "bayes",
        *,
        draws: int | None = None,
        floods: int = DEFAULT_FLOODS,
        interval: float = 0.9,
        seed: int = 1,
        progress: bool = True,
        sampler: str | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        **options: Any,
    ) -> "Fit":
        """Estimate the parameters and, with a dam, the risk.

        Parameters
        ----------
        method
            ``"bayes"``, or a classical method such as ``"mle"``, whose draws come from a parametric
            bootstrap. It is ignored when there is nothing to fit.
        draws
            By default 4,000 from the posterior or 2,000 from the bootstrap, and more, up to 40,000,
            until the Monte Carlo error of the predictive overtopping probability is under 5%.
        floods
            The least number of weighted floods routed for each draw, rounded up to a power of two.
            Up to four times as many are routed if their noise is large beside the band.
        interval
            The probability that bands hold.
        seed
            The same seed gives the same numbers, whatever the number of threads.
        progress
            Whether to show progress bars.
        sampler
            ``"fast"``, or ``"pymc"`` for `pm.sample` on `pymc`. By default the fast one, unless that model
            was changed or a prior is a PyMC distribution.
        chains, target_accept
            For ``bayes``. By default 4 chains, and an acceptance rate that rises from 0.85 while
            transitions diverge. With `chains` given, no more are added.
        options
            Those of a classical method: ``copula_method``, and ``bootstrap``, which is ``"pivotal"``
            or ``"percentile"``. For ``bayes`` with lists of families, ``averaging``, which is
            ``"pseudo-bma"`` or ``"stacking"``.

        Returns
        -------
        Fit
            Read its `warnings`, and check that it has `converged`.

        Examples
        --------
        >>> peaks = bf.FloodModel(floods, peak="gev")
        >>> peaks.fit().converged
        True
        >>> peaks.fit("lmoments", draws=400).band_name
        'confidence'

        References
        ----------
        Hoffman and Gelman (2014). The No-U-Turn Sampler: adaptively setting path lengths in Hamiltonian
        Monte Carlo.

        Vehtari et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for
        assessing convergence of MCMC. Bayesian Analysis 16(2), 667–718.
        [doi:10.1214/20-BA1221](https://doi.org/10.1214/20-BA1221).

        Davison and Hinkley (1997). Bootstrap Methods and Their Application.
        """
        check_effort(draws, floods, seed)
        interval, method = checked_interval(interval), method if self.fitted else "given"
        sampling = {"sampler": sampler, "chains": chains, "target_accept": target_accept}
        options = {name: value for name, value in sampling.items() if value is not None} | options
        estimator = self._configured(method, seed, draws, **options)
        with progress_bars.showing(progress), one_algebra_thread():
            return self._fit_by(estimator, method, options, draws, chains, floods, interval, seed)

    def _configured(
        self,
        method: str,
        seed: int,
        draws: int | None,
        sampler: Any = None,
        chains: Any = None,
        **options: Any,
    ) -> Estimator:
        """The estimator that `fit` would use."""
        accept = options.get("target_accept")
        for name, value in (("chains", chains), ("target_accept", accept)):
            if value is not None and method != "bayes":
                raise InputError(
                    f"{name} belongs to the sampler of bayes, which {method} does not use. Leave it out."
                )
        if accept is not None and not (isinstance(accept, float) and 0 < accept < 1):
            raise InputError(f"target_accept is {accept!r}. Give a number between 0 and 1, such as 0.95.")
        if chains is not None:
            whole_number(chains, "chains", 1)
            draws = draws and _USUAL_CHAINS * chain_length(draws, chains)
        if not self._opening.needs_pymc(method, sampler):
            return self._estimator(method, seed, draws, **options)
        options.pop("target_accept", None)
        self._estimator(method, seed, draws, **options)
        return self._opening.sampler(seed, chain_length(draws, _USUAL_CHAINS), accept, **options)

    def _fit_by(
        self,
        estimator: Estimator,
        method: str,
        options: Mapping[str, Any],
        draws: int | None,
        chains: int | None,
        floods: int,
        interval: float,
        seed: int,
    ) -> "Fit":
        from bayesflood.results.fit import Fit

        engine = RiskEngine(self.sources, self.dam, seed, floods)
        growing = draws is None and chains is None and estimator.extendable
        chains = chains or estimator.first_chains
        length = chain_length(draws, chains)
        while True:
            estimation = estimator.estimate(chains)
            estimation = dataclasses.replace(
                estimation, draws=self._with_inputs(estimation.draws, seed, (chains, length))
            )
            risk = engine.run(estimation.draws, interval) if engine.variables else None
            if not growing or (wanted := _chains_wanted(chains, estimation, risk, self.dam, seed)) <= chains:
                break
            chains = wanted
        estimation = dataclasses.replace(
            estimation, warnings=(*estimation.warnings, *self._opening.doubts(method))
        )
        fit = Fit(self, method, estimation, seed, interval, risk, self.warnings, options)
        warn(*fit.warnings)
        return fit

    def _with_inputs(self, draws: Draws, seed: int, shape: tuple[int, int]) -> Draws:
        """The draws with every per-draw input that no estimator supplied drawn forward."""
        components = [c.with_inputs(self._parameters(c.source).laws, seed, shape) for c in draws.components]
        for component in components:
            for population in self._candidates[component.source]:
                if joint := population.source.joint:
                    joint.distribution.check_trends(population.own(component.columns()))
        return Draws(tuple(components))

    def __repr__(self) -> str:
        lines = self._description()
        width = max(map(len, lines))
        text = [
            f"{type(self).__name__} ({self.units} units)",
            *(f"  {k:{width}}  {v}" for k, v in lines.items()),
        ]
        return "\n".join(text + ([repr(self.dam)] if self.dam else []))

    def _assumptions(self) -> pd.DataFrame:
        """The lines of the printed model, its dam's too, as two columns."""
        rows = [*self._description().items(), *(dam_description(self.dam).items() if self.dam else ())]
        return pd.DataFrame([(part.strip(), words) for part, words in rows], columns=["part", "assumption"])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self._assumptions().to_html(index=False, justify="left", border=0)
        left = table.replace("<td>", '<td style="text-align: left">')
        return f"<p><b>{type(self).__name__}</b> ({self.units} units)</p>{left}"


def chain_length(draws: int | None, chains: int) -> int:
    return CHAIN_LENGTH if draws is None else math.ceil(draws / chains)


def _chains_wanted(chains: int, estimation: Estimation, risk: Risk | None, dam: Dam | None, seed: int) -> int:
    growth = 1.0
    if (ess := estimation.diagnostics.ess_bulk) and MIN_ESS / 4 < ess <= MIN_ESS:
        growth = 1.3 * MIN_ESS / ess
    if risk and len(estimation.draws) > 1 and not is_precise(risk, _AIM):
        growth = max(growth, 1.1 * (risk.overtopping.mc_error / risk.overtopping.predictive / _AIM) ** 2)
    if risk and len(estimation.draws) > 1 and dam and dam.failure:
        error = Assessment(dam, risk.level, estimation.draws, seed).relative_error
        if error > _AIM:
            growth = max(growth, 1.1 * (error / _AIM) ** 2)
    return min(math.ceil(chains * min(growth, 3.0)), MOST_ADDED_DRAWS // CHAIN_LENGTH)
