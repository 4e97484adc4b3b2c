"""What the report opens and closes with."""

import xarray as xr

from bayesflood.plots.wording import one_in, share_of
from bayesflood.records.wording import DAILY_PEAKS
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import Block, Items, PageSection, Text
from bayesflood.report.sections.tables import table_of
from bayesflood.results.decision.alternatives import alternatives_caption, alternatives_in_print
from bayesflood.results.decision.failure import (
    failure_in_words,
)
from bayesflood.results.decision.hazard import hazard_in_words
from bayesflood.results.fit import Fit
from bayesflood.results.saving import versions
from bayesflood.risk.results import REACH, worded

_SIGNED = {"author": "Prepared by", "checker": "Checked by", "date": "Date"}
_FOUR_NUMBERS = (
    "Predictive averages the probability over all that is uncertain, and is the number to design with. "
    "An estimate is the classical best fit, or the posterior median. "
    "A T-year value has a chance of 1 in T of being exceeded in any one year."
)
_FAMILIES_ASSUMED = (
    "The interval assumes that the chosen families of distribution hold far beyond the record. "
    "Another family can move rare floods outside it."
)


def answer(results: Comparison) -> PageSection:
    fit, blocks = results.findings.first, list[Block]()
    blocks += [Text(alert, "alert") for alert in results._alerts]
    blocks.append(Text(results.findings.lead, "lead"))
    blocks += [_at_the_dam(fit, results.findings.over_life[0])] if fit.model.dam else []
    if fit.model.dam and fit.model.dam.failure:
        blocks.append(Text(failure_in_words(fit.failure)))
    if results.hazard:
        blocks.append(Text(hazard_in_words(results.hazard)))
    if words := results.findings.maximum_in_words():
        blocks.append(Text(words))
    if not (fit.model.fitted or _floods_are_uncertain(fit)):
        blocks.append(Text("The floods' parameters are taken as known, so their uncertainty is left out."))
    if values := fit.model.spec.holds_for:
        blocks.append(Text(f"The floods have a trend. These results are for {values}."))
    if fit.model.spec.daily_peaks:
        blocks.append(Text(DAILY_PEAKS))
    caption = "The answer" + f", with {100 * fit.interval:g}% intervals" * (len(fit.draws) > 1)
    if fit.model.dam:
        caption += f". The crest is at {fit.model.dam.values()['crest']:,.2f} {fit.risk().level.unit}."
    blocks.append(table_of(results.findings.headline.rename_axis("quantity"), caption))
    for method, compared in list(results.alternatives.items())[:1]:
        table = alternatives_in_print(compared).filter(["risk", "draws above the limit", "cost"])
        blocks.append(table_of(table, f"The alternatives, by {method}. {alternatives_caption(compared)}"))
    notes = [
        *filter(None, [results.findings.above_crest]),
        _FOUR_NUMBERS,
        *[_FAMILIES_ASSUMED] * fit.model.fitted,
    ]
    return PageSection("The answer", [*blocks, *(Text(note, "note") for note in notes)])


def title_block(results: Comparison) -> dict[str, str]:
    signed = {words: results.signed.get(key, "not stated") for key, words in _SIGNED.items()}
    program = f"bayesflood {(results.versions or versions())['bayesflood']}"
    return (
        signed
        | {"Program": program}
        | ({"Inputs": results.inputs_digest[:8]} if results.inputs_digest else {})
    )


def warnings(results: Comparison) -> PageSection:
    return PageSection("Warnings", [Items(results.warnings) if results.warnings else Text("None.")])


def reproduction(results: Comparison) -> PageSection:
    used = ", ".join(f"{name} {version}" for name, version in (results.versions or versions()).items())
    blocks: list[Block] = [
        Text(
            f"Seed {results.findings.first.seed}; {used}. "
            "The same seed and kind of processor give the same numbers."
        )
    ]
    if results.file_notes:
        blocks.append(Items(results.file_notes))
    if results.study:
        blocks += [
            Text(
                "Run this study with 'bayesflood run'. The file results.nc beside this page holds its data "
                "and all draws, and 'bayesflood.load' opens it. "
                f"The inputs' digest is {results.inputs_digest}."
            ),
            Text(results.study, "verbatim"),
        ]
    return PageSection("To reproduce", blocks)


def _floods_are_uncertain(fit: Fit) -> bool:
    of_dam = fit.model.dam.inputs if fit.model.dam else {}
    return any(name not in of_dam for component in fit.draws.components for name in component.values)


def _at_the_dam(fit: Fit, life: xr.Dataset | None) -> Text:
    risk = fit.risk()
    chance = risk.overtopping
    more = [
        "This is for still water, with no allowance for waves."
        if risk.still_water
        else "This includes the wave allowance."
    ]
    if risk.start_above_crest:
        already = worded(risk.start_above_crest.predictive)
        more.append(
            f"Of that probability, {already} is from the lake being above the crest before the flood."
        )
    if risk.with_failed_outlet and chance.predictive > REACH:
        share = min(risk.with_failed_outlet.predictive / chance.predictive, 1.0)
        more.append(f"Floods in which some outlet has failed or is blocked carry {share_of(share)} of it.")
    for name, above in risk.upstream.items():
        more.append(f"Upstream, {name} is overtopped with a chance of {one_in(above.predictive)}.")
    if life is not None:
        years = life.sizes["years"]
        over_life = life.sel(risk="cumulative", years=years)["predictive"].item()
        more.append(f"Over {years} years, the chance of at least one overtopping is {one_in(over_life)}.")
        if life.sizes.get("member", 1) > 1:
            share = life["scenario_share"].item()
            more.append(
                f"That is over {life.sizes['member']} scenarios, which make {share:.0%} of its uncertainty."
            )
    return Text(" ".join(more))
