"""A fit as the console and a notebook show it."""

import html

from bayesflood.marginals import marginal
from bayesflood.results.base_fit import BaseFit, can_fail
from bayesflood.results.decision.failure import (
    failure_headline,
)


def as_text(fit: BaseFit) -> str:
    table = fit.parameters()
    numbers = [table.to_string(float_format="{:.4g}".format), *_signs(fit)] if len(table) else []
    return "\n".join([*_headline(fit), *numbers])


def as_html(fit: BaseFit) -> str:
    table = fit.parameters()
    text = "".join(f"<p>{html.escape(line)}</p>" for line in _headline(fit))
    signs = "".join(f"<p>{html.escape(line)}</p>" for line in _signs(fit))
    return text + (table.to_html(float_format="{:.4g}".format) + signs if len(table) else "")


def _headline(fit: BaseFit) -> list[str]:
    bands = f"{100 * fit.interval:g}% {fit.band_name} intervals"
    lines = [f"Fit by {fit.method}: {len(fit.draws):,} draws, {bands}"]
    if (checks := fit.diagnostics).r_hat is not None:
        lines.append(checks.in_words())
    if fit.model.dam:
        lines.append(f"Annual overtopping probability: {fit.risk().overtopping}")
    if can_fail(fit):
        lines += failure_headline(fit.failure)
    return lines + [f"Warning: {warning}" for warning in fit.warnings]


def _signs(fit: BaseFit) -> list[str]:
    """What the sign of each kind of shape means, since programs differ."""
    notes = []
    for component in fit.draws.components:
        for floods in fit.model.sources[component.source].populations.values():
            margins = floods.joint.distribution.margins.values() if floods.joint else ()
            notes += [margin.law.shape_note for margin in margins]
        notes += [marginal("gev").shape_note] * ("rain_xi" in component.values)
    return [f"Sign of the shape: {note}." for note in dict.fromkeys(notes) if note]
