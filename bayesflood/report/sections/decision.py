"""The report's sections on failure and loss, and on alternatives."""

import functools

import pandas as pd

from bayesflood.plots.decision import alternatives_size
from bayesflood.plots.wording import in_words
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import Block, Items, PageSection, Picture, Text
from bayesflood.report.sections.dam import pictures_of_rules
from bayesflood.report.sections.tables import table_of
from bayesflood.results.decision.alternatives import (
    alternatives_caption,
    alternatives_in_print,
    chosen_measure,
    in_figures,
    measure_label,
)
from bayesflood.results.decision.failure import ALL_MODES, assessment_of, failure_in_words
from bayesflood.results.decision.hazard import hazard_in_words
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import NUMBERS

_QUANTITIES = {
    "probability": "annual probability of failure",
    "annual_loss": "incremental loss a year",
    "background_loss": "loss a year without failure",
    "total_loss": "total loss a year",
}
_LIMITS = {
    "probability": "probability",
    "annual_loss": "annual loss",
    "either": "either",
    "curve": "F-N curve",
}


def failure(results: Comparison) -> PageSection:
    title, fits = "Failure and loss", results.findings.failing
    if not fits:
        return PageSection(title, [])
    first = next(iter(fits.values()))
    risk, stated, rows = first.failure, assessment_of(first.failure).failure, {}
    tables = {name: fit.failure.table() for name, fit in fits.items()}
    for quantity, words in _QUANTITIES.items():
        if quantity in ("background_loss", "total_loss") and not risk.background_loss.predictive:
            continue
        shown = worded if quantity == "probability" else in_figures
        words += f" ({stated.loss_unit})" * (bool(stated.loss_unit) and quantity != "probability")
        for name, table in tables.items():
            for mode, row in table.loc[quantity].iterrows():
                if mode == ALL_MODES or len(table.loc[quantity]) > 2:
                    error = f"{row['mc_error'] / row['predictive']:.1%}" if row["predictive"] else ""
                    rows[words, name, mode] = [*map(shown, row[list(NUMBERS)]), error]
    index = pd.MultiIndex.from_tuples(rows, names=["quantity", "method", "mode"])
    blocks: list[Block] = [
        Text(failure_in_words(risk), "lead"),
        table_of(
            pd.DataFrame(list(rows.values()), index, [*NUMBERS, "Monte Carlo error"]),
            "The incremental loss is what failure adds to the loss that the floods cause anyway",
        ),
    ]
    blocks += pictures_of_rules(first, "fragilities", "losses")
    if stated.limit and len(assessment_of(risk).draws) > 1:
        shares = pd.DataFrame({name: fit.failure.above_limit for name, fit in fits.items()}).T
        shares = shares.rename(columns=_LIMITS)
        caption = "The share of draws that exceed the stated limit"
        blocks.append(table_of(shares.map("{:.1%}".format).rename_axis("method"), caption))
    if risk.annual_loss.predictive:
        blocks += [
            Picture(
                risk.plot_exceedance,
                f"F-N curve: how often a failure's loss exceeds each size ({first.method}).",
            ),
            Picture(
                risk.plot_points, f"f-N points: how often the dam fails, and what is lost ({first.method})."
            ),
        ]
    measure = "annual_loss" if risk.annual_loss.predictive else "failure"
    if len(sources := first.explain.variance(measure)):
        what = _QUANTITIES[measure.replace("failure", "probability")]
        blocks.append(
            Picture(
                functools.partial(first.explain.plot_variance, of=measure),
                f"Shares of the variance of the {what} over the draws ({first.method}).",
                (7.6, 1.2 + 0.3 * len(sources)),
            )
        )
    return PageSection(title, blocks)


def hazards(results: Comparison) -> PageSection:
    title, hazard = "Other hazard curves", results.hazard
    if hazard is None:
        return PageSection(title, [])
    table = hazard.table()[list(NUMBERS)]
    shown = table.apply(lambda row: row.map(in_figures if row.name[0] == "annual_loss" else worded), axis=1)
    return PageSection(
        title,
        [
            Text(hazard_in_words(hazard), "lead"),
            Picture(hazard.plot, "Each predictive curve of the level, and the weighted one with its band."),
            table_of(shown, "Annual probabilities and losses under each curve"),
        ],
    )


def alternatives(results: Comparison) -> PageSection:
    if not results.alternatives:
        return PageSection("Alternatives", [])
    method, first = next(iter(results.alternatives.items()))
    blocks: list[Block] = [
        Text(
            "Each alternative meets the same draws and the same floods as the present dam, which is routed "
            "again beside them and so differs from the numbers above by Monte Carlo error. A reduction is "
            "taken draw by draw; a negative one is a rise in risk."
        ),
        Items([f"{name}: {in_words(words)}" for name, words in first.changes.items()]),
        Picture(
            functools.partial(first.plot, None),
            f"Each alternative's risk and its reduction ({method}).",
            alternatives_size(len(first.risks)),
        ),
    ]
    for index, measure in enumerate(dict.fromkeys([chosen_measure(first, None), *first.measures[1::-1]])):
        tables = {name: alternatives_in_print(own, measure) for name, own in results.alternatives.items()}
        table = pd.concat(tables, names=["method"])
        costs = [name for name in table if name.startswith("cost")]
        blocks.append(table_of(table.drop(columns=costs), alternatives_caption(first, measure)))
        if costs and index == 0:
            caption = f"The cost a year, and that over the reduction of {measure_label(first, measure)}"
            blocks.append(table_of(table.loc[table["cost"] != "", costs], caption))
    if first.levels:
        unit = results.findings.first.risk().level.unit
        caption = (
            f"Still water in single floods ({unit}), with each dam's numbers at their medians ({method})"
        )
        blocks.append(table_of(first.floods().map("{:,.2f}".format, na_action="ignore").fillna(""), caption))
    return PageSection("Alternatives", blocks)
