"""The report's sections on the dam itself, and on the probable maximum flood."""

import functools

import numpy as np
import pandas as pd

from bayesflood.report.comparison import Comparison
from bayesflood.report.numbers import four_digits, number_format
from bayesflood.report.page import Block, PageSection, Picture, Text
from bayesflood.report.sections.tables import NOTHING, table_of
from bayesflood.results.dam.rules import rules_of
from bayesflood.results.fit import Fit
from bayesflood.risk.results import worded

_ROWS = 12
_LOW = (7.6, 3.6)
_RULES = {
    "rule_curve": "The level at which the lake is kept through the year.",
    "releases": "The rules for the release. The outlets may be able to pass less.",
    "schedules": "The gates' schedules.",
    "fragilities": "Each mode's fragility in still water, with its numbers at their medians.",
    "losses": "The losses that depend on the level.",
}


def curves(results: Comparison) -> PageSection:
    fit = results.findings.first
    if fit.model.dam is None:
        return PageSection("The dam", [])
    table, units = (whole := fit.explain.curves(_ROWS)), whole.attrs["units"]
    shown = table.map(four_digits).rename(columns=lambda name: f"{name} ({units[name]})")
    shown.index = pd.Index([f"{level:,.2f}" for level in table.index], name=f"level ({units['level']})")
    caption = "Storage and discharge, with all outlets fully open and the dam's numbers at their medians"
    return PageSection(
        "The dam",
        [
            Picture(fit.explain.plot_curves, f"{caption}."),
            table_of(shown, "The numbers in the figure"),
            *pictures_of_rules(fit, "rule_curve", "releases", "schedules"),
        ],
    )


def pictures_of_rules(fit: Fit, *names: str) -> list[Block]:
    known = rules_of(fit.model.dam) if fit.model.dam else []
    draw = fit.explain.plot_rule
    return [Picture(functools.partial(draw, name), _RULES[name], _LOW) for name in names if name in known]


def maximum_flood(results: Comparison) -> PageSection:
    title, flood, fit = (
        "The probable maximum flood",
        results.findings.probable_maximum,
        results.findings.first,
    )
    if flood is None:
        return PageSection(title, [])
    rows = {}
    for name, row in flood.table.iterrows():
        value, lower, upper = map(number_format(row["unit"]), row[["value", "lower", "upper"]])
        known = np.isfinite(row["aep_predictive"])
        rows[f"{name} ({row['unit']})"] = {
            "value": value if lower == upper else f"{value} ({lower} to {upper})",
            "predictive probability": worded(row["aep_predictive"]) if known else NOTHING,
            "its interval": f"{worded(row['aep_lower'])} to {worded(row['aep_upper'])}" if known else NOTHING,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
    blocks: list[Block] = [
        table_of(table, f"Its numbers, and the annual probability that any flood exceeds each ({fit.method})")
    ]
    if flood.routed is not None:
        start = f"{flood.routed.level[0]:,.2f} {flood.table['unit']['level']}"
        text = (
            f"It is routed from {start}, with whatever varies from flood to flood at its median. The "
            "freeboard is the crest less the still-water level."
        )
        blocks = [Text(text), *blocks, Picture(flood.plot, "The probable maximum flood through the dam.")]
    return PageSection(title, blocks)
