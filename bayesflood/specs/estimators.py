"""Which estimator a method's name and options stand for."""

import contextlib
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from bayesflood.core.arguments import whole_number
from bayesflood.core.notices import Notice
from bayesflood.core.priors import PymcPrior
from bayesflood.core.registry import parts_of
from bayesflood.errors import BayesfloodError, InputError, unknown_name
from bayesflood.inference.bayes.traces import PosteriorTrace
from bayesflood.inference.estimator import Checked, Estimation, Estimator, Given, Made, Wrapping, chain_length
from bayesflood.inference.samplers.prior_draws import PriorDraws
from bayesflood.inference.sampling import sampler_for
from bayesflood.inference.selection.averaging import AVERAGINGS, CrossValidated
from bayesflood.specs.base import Specification
from bayesflood.specs.needs import require

SAMPLERS = ("fast", "pymc")
USUAL_CHAINS = 4
_FEW_DRAWS = 8
_OF_SAMPLER = ("sampler", "chains", "target_accept")
_CLASSICAL = ("copula_method", "bootstrap")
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


def estimator_for(
    spec: Specification, method: str, seed: int, draws: int | None, **options: Any
) -> Estimator:
    """Checks the method and its options, but leaves all slow work to the estimator."""
    _check_options(spec, method, options)
    if method == "prior":
        require(spec, "A fit of the priors alone")
        spec.check_has_density()
        return PriorDraws(spec.posteriors, seed, chain_length(draws, PriorDraws.first_chains))
    if method not in ("bayes", "given") or (method == "given" and spec.fitted):
        return spec.classical(method, seed, draws, **options)
    length, accept = chain_length(draws, options.get("chains", USUAL_CHAINS)), options.get("target_accept")
    priors = any(prior.variable is not None and prior.per == "draw" for prior in _pymc_priors(spec))
    if options.get("sampler") == "fast":
        require(spec, "The fast sampler")
        if priors:
            raise InputError("The fast sampler cannot take a PyMC distribution. Leave out sampler.")
    if (outside := bool(spec.backend.edits or priors)) or options.get("sampler") == "pymc":
        from bayesflood.inference.bayes.pymc_sampler import PymcSampler

        spec.check_has_density()
        each: list[Estimator] = [
            PymcSampler(
                built.model, candidate.reader().read, seed, length, accept, built.added if outside else None
            )
            for source, candidate in enumerate(spec.backend.candidates)
            for built in [spec.backend.built(source)]
        ]
    elif not spec.fitted:
        return Given(spec.imported)
    else:
        spec.check_has_density()
        each = [sampler_for(posterior, seed, length, accept) for posterior in spec.posteriors]
    if not outside:
        each = [
            Checked(own, functools.partial(spec.posterior_warnings, i), spec.upstream_diagnostics)
            for i, own in enumerate(each)
        ]
    whole = _weighed(spec, each, seed, options.get("averaging"))
    return _Outside(whole) if outside else whole


def usual_methods(spec: Specification) -> list[str]:
    return ["bayes", counterpart(spec)] if "labels" in spec.traits else ["bayes"]


def counterpart(spec: Specification) -> str:
    """The classical method that stands beside bayes: L-moments do best on real rivers, where they apply."""
    if spec.fitted and "flood law" in spec.traits:
        with contextlib.suppress(BayesfloodError):
            spec.classical("lmoments", 1, _FEW_DRAWS).estimate(1)
            return "lmoments"
    return "mle"


def imported_posterior(
    spec: Specification, idata: Any, prefix: str, names: Mapping[str, str] | None, seed: int
) -> Estimator:
    spec.check_has_density()
    labels = spec.backend.labels
    if len(labels) > 1 and not (isinstance(idata, dict) and set(idata) == set(labels)):
        raise InputError(
            "This model averages over families. Give a dictionary with a posterior for each key of "
            "model.pymc."
        )
    each = [
        Made(
            candidate.reader(prefix, names).read(
                PosteriorTrace.of(idata[label] if len(labels) > 1 else idata)
            )
        )
        for label, candidate in zip(labels, spec.backend.candidates, strict=True)
    ]
    if not each[0].estimation.draws.components[0].values and len(each) == 1:
        raise InputError("idata holds none of this model's uncertain numbers. Check prefix and names.")
    return Made(_Outside(_weighed(spec, each, seed, None)).estimate(1))


def unused_by(spec: Specification, method: str) -> list[Notice]:
    """What of the PyMC side this method leaves out."""
    found = [_TABULATED] * any(prior.variable is None for prior in _pymc_priors(spec))
    if (edits := spec.backend.edits) and method not in ("bayes", "given"):
        text = f"{method} does not use what was added to model.pymc: {', '.join(edits)}."
        found.append(Notice("edits-unused", text))
    return found


def _check_options(spec: Specification, method: str, options: Mapping[str, Any]) -> None:
    known = (*_OF_SAMPLER, "averaging", *_CLASSICAL * ("flood law" in spec.traits))
    for name in options:
        if name not in known:
            raise unknown_name(
                "option of fit", name, ("draws", "floods", "interval", "seed", "progress", *known)
            )
        if name in _OF_SAMPLER and method != "bayes" and (name, method) != ("sampler", "given"):
            raise InputError(
                f"{name} belongs to the sampler of bayes, which {method} does not use. Leave it out."
            )
        if name in _CLASSICAL and method == "bayes":
            raise InputError(
                f"{name} belongs to the classical methods, not to bayes. Leave it out, or choose a method "
                "such as mle."
            )
    if options.get("sampler", SAMPLERS[0]) not in SAMPLERS:
        raise unknown_name("sampler", options["sampler"], SAMPLERS)
    whole_number(options.get("chains", 1), "chains", 1)
    if not (isinstance(accept := options.get("target_accept", 0.5), float) and 0 < accept < 1):
        raise InputError(f"target_accept is {accept!r}. Give a number between 0 and 1, such as 0.95.")
    if options.get("averaging", AVERAGINGS[0]) not in AVERAGINGS:
        raise unknown_name("way of averaging", options["averaging"], AVERAGINGS)
    if "averaging" in options and method != "given" and (method != "bayes" or len(spec.sources) == 1):
        raise InputError(
            "averaging sets how bayes weighs a list of families. Use both of those, or leave it out."
        )


def _pymc_priors(spec: Specification) -> list[PymcPrior]:
    return [part for part in parts_of(spec) if isinstance(part, PymcPrior)]


def _weighed(spec: Specification, each: Sequence[Estimator], seed: int, averaging: str | None) -> Estimator:
    return (
        each[0] if len(each) == 1 else CrossValidated(spec.problems, each, seed, averaging or AVERAGINGS[0])
    )


class _Outside(Wrapping):
    def estimate(self, chains: int) -> Estimation:
        estimation = self.estimator.estimate(chains)
        return dataclasses.replace(estimation, warnings=(*estimation.warnings, _OUTSIDE), outside=True)
