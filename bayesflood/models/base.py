"""What all models offer: fitting, with draws added until the overtopping risk is precise, and PyMC."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from bayesflood.core import progress as progress_bars
from bayesflood.core.arguments import check_effort, checked_interval
from bayesflood.core.threads import one_algebra_thread
from bayesflood.errors import InputError, warn
from bayesflood.hydraulics import Dam
from bayesflood.inference.estimator import CHAIN_LENGTH, MIN_ESS, Estimation, Estimator, chain_length
from bayesflood.results.fit import Fit
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS, RiskEngine
from bayesflood.risk.engine.warnings import TARGET_ERROR, is_precise
from bayesflood.risk.failure.assessment import Assessment
from bayesflood.risk.results import Risk
from bayesflood.specs.estimators import estimator_for, imported_posterior, unused_by
from bayesflood.specs.model import Model
from bayesflood.specs.needs import require

MOST_ADDED_DRAWS = 40_000
# The error is itself estimated, so the loop aims a little under its target.
_AIM = 0.9 * TARGET_ERROR


class FittableModel(Model):
    @property
    def pymc(self) -> Any:
        """A plain `pm.Model`: the priors, the record, and one more year's flood routed through the dam.

        What you add to it counts in `fit`. An averaged model gives a dictionary, with one for each
        combination of families.
        """
        self.spec.check_has_density()
        backend = self.spec.backend
        models = {label: backend.built(source).model for source, label in enumerate(backend.labels)}
        return models if len(models) > 1 else models.popitem()[1]

    def add_to_pymc(self, prefix: str = "") -> Any:
        """Build the same variables inside the `pm.Model` in context, named like ``prefix::peak_loc``.

        Variables of that model may stand as this one's priors. Returns the nested model.
        """
        import pymc as pm

        if pm.Model.get_context(error_if_none=False) is None:
            raise InputError("add_to_pymc needs a model to add to. Call it inside `with pm.Model():`.")
        require(self.spec, "add_to_pymc")
        self.spec.check_has_density()
        with pm.Model(prefix) as nested:
            self.spec.backend.candidates[0].add()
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
    ) -> Fit:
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
            estimator = imported_posterior(self.spec, idata, prefix, names, seed)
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
    ) -> Fit:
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
            The least number of weighted floods for each draw that is routed, rounded up to a power of two.
            Some hundreds of draws are, and more until their error is small.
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
            Read its `warnings`, and check that it has `passed`.

        Examples
        --------
        >>> peaks = bf.FloodModel(floods)
        >>> peaks.fit().passed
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
        options = {name: value for name, value in (sampling | options).items() if value is not None}
        estimator = estimator_for(self.spec, method, seed, draws, **options)
        with progress_bars.showing(progress), one_algebra_thread():
            return self._fit_by(estimator, method, options, draws, chains, floods, interval, seed)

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
    ) -> Fit:
        engine = RiskEngine(self.sources, self.dam, seed, floods)
        growing = draws is None and chains is None and estimator.extendable
        chains = chains or estimator.first_chains
        length = chain_length(draws, chains)
        while True:
            estimation = estimator.estimate(chains)
            estimation = dataclasses.replace(
                estimation, draws=self.spec.with_inputs(estimation.draws, seed, (chains, length))
            )
            risk = engine.run(estimation.draws, interval) if engine.variables else None
            if not growing or (wanted := _chains_wanted(chains, estimation, risk, self.dam, seed)) <= chains:
                break
            chains = wanted
        checked = self.spec.answer_warnings(estimation.draws) if method != "prior" else ()
        estimation = dataclasses.replace(
            estimation, warnings=(*estimation.warnings, *checked, *unused_by(self.spec, method))
        )
        fit = Fit(self, method, estimation, seed, interval, risk, self.warnings, options)
        warn(*fit.warnings)
        return fit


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
