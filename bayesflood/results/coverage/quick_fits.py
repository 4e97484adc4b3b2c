"""Fits with few draws and floods, for experiments that make hundreds of them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from bayesflood.errors import InputError
from bayesflood.results.fit import Fit
from bayesflood.risk.engine.batched_risk import pooled_risks
from bayesflood.risk.engine.simulation import RiskEngine
from bayesflood.specs.estimators import estimator_for
from bayesflood.specs.model import Model

_CHAINS = 2


def named_methods(methods: Sequence[str] | Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Under each name, a method and its options."""
    listed = [methods] if isinstance(methods, str) else methods
    if not listed:
        raise InputError('There is nothing to judge. Name a method, such as "bayes".')
    return {m: {"method": m, **(methods[m] if isinstance(methods, Mapping) else {})} for m in listed}


def quick_fit(model: Model, options: Mapping[str, Any], seed: int, draws: int, interval: float) -> Fit:
    """Not yet routed. `options` holds the method too."""
    usual_chains = estimator_for(model.spec, seed=seed, draws=None, **options).first_chains
    estimation = estimator_for(
        model.spec, seed=seed, draws=draws * usual_chains // _CHAINS, **options
    ).estimate(_CHAINS)
    drawn = model.spec.with_inputs(estimation.draws, seed, (_CHAINS, draws // _CHAINS))
    return Fit(model, options["method"], dataclasses.replace(estimation, draws=drawn), seed, interval)


def routed_together(fits: Sequence[Fit], floods: int, seed: int) -> list[Fit]:
    """Fits whose floods meet the dam in the same way as the first one's."""
    if not fits:
        return []
    model, interval, sets = fits[0].model, fits[0].interval, [fit.draws for fit in fits]
    engine = RiskEngine(model.sources, model.dam, seed, floods)
    if not engine.variables:
        return list(fits)
    if len(fits) == 1 and len(sets[0]) == 1:
        risks = [engine.run(sets[0], interval)]
    else:
        risks = pooled_risks(dataclasses.replace(engine, every_draw=True), sets, interval)
    return [dataclasses.replace(fit, simulated=risk) for fit, risk in zip(fits, risks, strict=True)]
