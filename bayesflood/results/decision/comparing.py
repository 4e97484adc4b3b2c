"""Alternatives routed on the same draws and floods, and what each one's reader must be told."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesflood.core.draws import Draws
from bayesflood.core.notices import Notice, failed_checks
from bayesflood.core.plain import digest
from bayesflood.core.priors import Prior, central
from bayesflood.errors import warn
from bayesflood.hydraulics import Dam
from bayesflood.hydraulics.failure_modes import modes_at_crest
from bayesflood.hydraulics.outcomes import OVERTOPPED
from bayesflood.results.base_fit import BaseFit, draws_for
from bayesflood.results.decision.alternatives import (
    MEASURE_WORDS,
    Alternatives,
    beyond_reach,
    chosen_measure,
)
from bayesflood.results.decision.changes import (
    PRESENT,
    Alternative,
    changes_in_words,
    climate_warnings,
    resolved,
    start_warnings,
)
from bayesflood.results.decision.failure import MEASURES
from bayesflood.results.decision.failure_warnings import failure_warnings
from bayesflood.results.decision.flood_levels import flood_levels
from bayesflood.results.decision.reductions import Measured, reductions
from bayesflood.risk.engine.common_floods import CLIMATE, CommonFloods, Variant, VariantRisk
from bayesflood.risk.engine.simulation import DEFAULT_FLOODS
from bayesflood.risk.engine.tallies import LEVEL
from bayesflood.risk.engine.warnings import TARGET_ERROR
from bayesflood.risk.failure.assessment import FORWARD_SHAPE, Assessment
from bayesflood.risk.failure.integration import TOTAL_LOSS, stated_numbers
from bayesflood.risk.results import OVERTOPPING, REACH

# These are said once for all alternatives, and only of the predictive risk.
_EXPECTED = ("beyond-reach", "failure-beyond-reach", "monte-carlo-error", "failure-monte-carlo-error")


def floods_like(fit: BaseFit, draws: Draws) -> int:
    """As many a draw as the fit had; but a single draw's many are not given to each of thousands."""
    return fit.risk().floods_per_draw if len(draws) == len(fit.draws) else DEFAULT_FLOODS


def compared(fit: BaseFit, given: Any, design_floods: Mapping[str, Any] | None = None) -> Alternatives:
    options = {PRESENT: Alternative(dam=fit.model.dam), **resolved(given, fit.model)}
    variants = _variants(fit, options)
    # Failure modes do not change the routing.
    keys = {
        name: digest([getattr(own.dam, f.name) for f in dataclasses.fields(Dam) if f.name != "failure"])
        + digest(options[name].climate_factor)
        for name, own in variants.items()
    }
    lakes: dict[str, Variant] = {}
    for name, variant in variants.items():
        lakes.setdefault(keys[name], variant)
    present, *others = lakes.values()
    floods = CommonFloods(present, fit.seed, floods_like(fit, present.draws), fit.interval, others)
    known = {(w.code, w.subject) for w in fit.warnings}
    measured, removed, notices = {}, {}, dict[str, list[Notice]]()
    for key, lake in lakes.items():
        routed = floods.routed(lake)
        for name in (name for name in variants if keys[name] == key):
            dam = variants[name].dam
            measured[name], own = _measured(variants[name], routed, fit)
            removed[name] = reductions(measured[PRESENT], measured[name], present.draws)
            own += _too_small(fit, dam)
            notices[name] = [w for w in (*dam.warnings, *own) if (w.code, w.subject) not in known]
            notices[name] += [*climate_warnings(options[name]), *_crest_warnings(present.dam, dam)]
            if digest(dam.initial_level) != digest(present.dam.initial_level):
                notices[name] += start_warnings(fit.model)
    failure = present.dam.failure
    found = Alternatives(
        {name: measured[name].risks for name in variants},
        {name: removed[name] for name in variants},
        present.draws.weights,
        {name: own.cost for name, own in options.items() if own.cost is not None},
        {name: changes_in_words(options[name], present.dam) for name in list(options)[1:]},
        {m: failure.limit[q] for m, q in MEASURES.items() if q in failure.limit} if failure else {},
        failure.loss_unit if failure else "",
        fit.interval,
        levels=flood_levels(fit, variants, design_floods),
    )
    merged = _merged({name: notices[name] for name in found.changes})
    found = dataclasses.replace(found, warnings=(*merged, *_error_warnings(found), *_reach_warnings(found)))
    warn(*found.warnings)
    return found


def _too_small(fit: BaseFit, dam: Dam) -> list[Notice]:
    """A window that served the present dam may be too short for another."""
    checks = {} if dam is fit.model.dam else fit.model.spec.with_dam(dam).record_checks
    return failed_checks(warning for check in checks.values() for warning in check.warnings)


def _variants(fit: BaseFit, options: Mapping[str, Alternative]) -> dict[str, Variant]:
    """All with equally many draws, which share their scores in every input of the same name."""
    variants = {}
    for name, own in options.items():
        assert isinstance(own.dam, Dam)
        model = (
            fit.model if own.dam is fit.model.dam else fit.model.from_spec(fit.model.spec.with_dam(own.dam))
        )
        draws = draws_for(fit, model)
        variants[name] = Variant(model.sources, own.dam, draws, central(own.climate_factor))

    def uncertain(name: str) -> bool:
        failure = variants[name].dam.failure
        numbers = [options[name].climate_factor, *(stated_numbers(failure).values() if failure else ())]
        return len(variants[name].draws) > 1 or any(isinstance(number, Prior) for number in numbers)

    if not any(map(uncertain, options)):
        return variants
    for name, variant in variants.items():
        factor = options[name].climate_factor
        law = factor if isinstance(factor, Prior) else _Known(variant.climate)
        kept = (dataclasses.replace(c, forward=()) for c in variant.draws.components)
        draws = Draws(tuple(c.with_inputs({CLIMATE: law}, fit.seed, FORWARD_SHAPE) for c in kept))
        variants[name] = dataclasses.replace(variant, draws=draws)
    return variants


@dataclasses.dataclass(frozen=True)
class _Known:
    """A number that is the same in every draw."""

    median: float
    per = "draw"

    def from_score(self, z: np.ndarray) -> np.ndarray:
        return np.full(z.shape, self.median)


def _measured(variant: Variant, routed: VariantRisk, fit: BaseFit) -> tuple[Measured, list[Notice]]:
    risk, draws = routed.risk, variant.draws
    risks = {OVERTOPPING: risk.tallied[OVERTOPPED]}
    noise = {OVERTOPPING: routed.with_noise[OVERTOPPED] - risks[OVERTOPPING].per_draw}
    notices = [w for w in risk.warnings if w.code not in _EXPECTED]
    if variant.dam.failure:
        assessed = Assessment.of(variant.dam, risk, draws, fit.seed)
        quantities = MEASURES | {TOTAL_LOSS: TOTAL_LOSS}
        risks |= {key: assessed.tallies[quantity, ""] for key, quantity in quantities.items()}
        moved = assessed.under(routed.with_noise[LEVEL])
        noise |= {key: moved[quantity, ""] - risks[key].per_draw for key, quantity in quantities.items()}
        notices += [w for w in failure_warnings(assessed, fit.interval) if w.code not in _EXPECTED]
    return Measured(risks, noise), notices


def _merged(by_name: Mapping[str, list[Notice]]) -> list[Notice]:
    """Each kind of warning once, in the words of the first alternative that raises it."""
    kinds: dict[tuple[str, str], dict[str, Notice]] = {}
    for name, notices in by_name.items():
        for notice in notices:
            kinds.setdefault((notice.code, notice.subject), {}).setdefault(name, notice)
    found = []
    for each in kinds.values():
        first, *rest = each
        also = f" The same warning holds for {', '.join(map(repr, rest))}." if rest else ""
        found.append(each[first].reworded(f"The alternative {first!r}: {each[first]}{also}"))
    return found


def _error_warnings(found: Alternatives) -> list[Notice]:
    table = found.table().drop([PRESENT, *beyond_reach(found)])
    errors = (table["mc_error"] / table["predictive"])[table["predictive"] > 0]
    if not len(large := errors[errors > 2 * TARGET_ERROR]):
        return []
    listed = ", ".join(f"{error:.0%} for {name!r}" for name, error in large.items())
    measure = MEASURE_WORDS[chosen_measure(found, None)]
    text = (
        f"The Monte Carlo error of the alternatives' {measure} is {listed}: a few "
        "extreme draws carry the mean. If the choice turns on it, ask for more draws."
    )
    return [Notice("alternatives-monte-carlo-error", text)]


def _reach_warnings(found: Alternatives) -> list[Notice]:
    if not (names := [name for name in beyond_reach(found) if name != PRESENT]):
        return []
    text = (
        f"The risk left by {', '.join(map(repr, names))} is beyond the estimator's reach. Read its "
        f"probability as 'at most {REACH:g}', and any loss that goes with it as negligible."
    )
    return [Notice("alternatives-beyond-reach", text)]


def _crest_warnings(present: Dam, other: Dam) -> list[Notice]:
    if not (other.failure and present.failure) or other.values()["crest"] == present.values()["crest"]:
        return []
    if modes_at_crest(other.failure) or digest(other.failure) != digest(present.failure):
        return []
    text = (
        "It moves the crest, but no fragility moves with it, so the crest does nothing for the risk of "
        'failure. Give datum = "crest" to a mode that overtopping drives.'
    )
    return [Notice("crest-without-fragility", text)]
