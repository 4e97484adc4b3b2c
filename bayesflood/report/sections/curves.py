"""The report's frequency curves, of the floods and at the dam."""

import functools
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from bayesflood.hydraulics import StageRecord
from bayesflood.plots.evidence import plot_design_life
from bayesflood.report.comparison import Comparison
from bayesflood.report.numbers import number_format
from bayesflood.report.page import Block, PageSection, Picture, Text
from bayesflood.report.sections.tables import table_of
from bayesflood.results.fit import Fit
from bayesflood.risk.engine.warnings import FLAGS
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import NUMBERS

_ALWAYS_COUNTED = ("impossible", "above_table", "above_probable_maximum")


def _along(fit: Fit, covariate: str, ax: Axes) -> None:
    fit.trend.plot(ax=ax, **{covariate: None})


def floods(results: Comparison) -> PageSection:
    fit = results.findings.first
    blocks = _curves(results, fit.model.sources[0].variables)
    for name in fit.model.spec.covariates:
        caption = f"Return levels along {name}. The tables are for {fit.model.spec.holds_for}."
        blocks.append(Picture(functools.partial(_along, fit, name), caption))
    if volumes := results.volume_curves:
        table = volumes.table(results.return_periods)
        shown = table["predictive"].to_pandas().T.rename(columns="{:g}-day".format)
        blocks += [
            Picture(
                volumes.plot,
                f"The yearly largest mean flow over each duration, fitted apart by {fit.method}.",
            ),
            table_of(
                shown.rename_axis("return period (years)"),
                f"Predictive mean flows, in {table['unit'].item()}",
            ),
        ]
    return PageSection("Flood frequency", blocks)


def levels(results: Comparison) -> PageSection:
    blocks = _curves(results, ["level", "outflow"]) if results.findings.first.model.dam else []
    risks = {name: fit.risk() for name, fit in results.items() if fit.model.dam}
    for part, column, caption in (
        ("critical_levels", "level", "still water passes each critical level"),
        ("upstream", "dam", "each dam upstream is overtopped"),
    ):
        rows = {
            (event, name): {key: worded(getattr(chance, key)) for key in NUMBERS}
            for name, risk in risks.items()
            for event, chance in getattr(risk, part).items()
        }
        if rows:
            table = pd.DataFrame.from_dict(rows, orient="index").rename_axis([column, "method"])
            blocks.append(table_of(table, f"Annual probability that {caption}"))
    if results.findings.first.model.dam and results.findings.first.risk().high_pool:
        blocks.insert(
            0, Text("A year's highest level is its flood's, or its ordinary high pool if that is higher.")
        )
    if (life := results.findings.over_life[0]) is not None:
        draw = functools.partial(plot_design_life, life)
        blocks.append(Picture(draw, "The chance of overtopping over the design life."))
    return PageSection("Level frequency", blocks)


def physical(results: Comparison) -> PageSection:
    fit, blocks = results.findings.first, list[Block]()
    for name, check in fit.model.spec.record_checks.items():
        blocks.append(
            Text(
                f"Each recorded {name + ' ' if name else ''}flood was routed beside the model's hydrograph "
                f"for the same flood. For the {check.largest.sum()} largest, the model lifts the lake "
                f"{check.ratio:.0%} as much as the recorded inflow does, which "
                f"{'passes' if check.passed else 'fails'} the check of 90%."
            )
        )
    if (
        fit.model.dam
        and isinstance(fit.model.dam.initial_level, StageRecord)
        and len(stages := fit.explain.stages())
    ):
        caption = (
            f"Yearly highest levels in {stages.attrs['unit']}, of {stages.attrs['years']} recorded years"
        )
        shown = stages.map(lambda x: x if isinstance(x, bool) else f"{x:,.2f}")
        blocks.append(table_of(shown.rename_axis("return period (years)"), caption))
    rows = {
        FLAGS.get(name, (name,))[0]: (f"{chance:.2g}" if chance else "none simulated", f"{share:.1%}")
        for name, (chance, share) in (fit.risk().flagged if fit.model.dam else {}).items()
        if chance or name in _ALWAYS_COUNTED
    }
    if rows:
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["annual probability", "share of the risk"]
        )
        blocks.append(table_of(table.rename_axis("floods"), f"Doubtful floods ({fit.method})"))
    return PageSection("Physical checks", blocks)


def _curves(results: Comparison, variables: Sequence[str]) -> list[Block]:
    blocks: list[Block] = []
    table = results.table()
    for variable in variables:
        rows, words = table[table["variable"] == variable], variable.replace("_", " ")
        unit, columns = rows["unit"].iloc[0], {}
        for name, own in rows.set_index("return_period").groupby("method", sort=False):
            estimate, predictive, lower, upper = (own[key].map(number_format(unit)) for key in NUMBERS)
            if (lower == upper).all():
                columns[name] = estimate
            else:
                columns[f"{name} predictive"] = predictive
                columns[f"{name} estimate (interval)"] = estimate + " (" + lower + " to " + upper + ")"
            if variable == "level" and (dam := results[str(name)].model.dam):
                columns[f"{name} freeboard"] = (dam.values()["crest"] - own["predictive"]).map(
                    number_format(unit)
                )
        note = ". The freeboard is the crest less the predictive still-water level." * (variable == "level")
        blocks += [
            Picture(functools.partial(results.plot, variable), f"Frequency curve of the {words}."),
            table_of(
                pd.DataFrame(columns).rename_axis("return period (years)"),
                f"Return levels of the {words}, in {unit}{note}",
            ),
        ]
    return blocks
