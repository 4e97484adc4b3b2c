"""The report's sections on joint return periods and on design floods."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflood.copulas.effort import Effort
from bayesflood.core.units import is_level
from bayesflood.plots.design_floods import flood_label, plot_conditional_risk, plot_flows
from bayesflood.plots.joint import KIND_NAMES
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import Block, PageSection, PageTable, Picture, Text
from bayesflood.results.joint.comparing import compare_periods, plot_isolines
from bayesflood.results.joint.design_flood_inputs import dam_of
from bayesflood.results.joint.joint_tables import MOST_DRAWS, copula_effort
from bayesflood.results.joint.periods import ISOLINE_PERIODS
from bayesflood.risk.joint.law import has_copula

if TYPE_CHECKING:
    from bayesflood.results.fit import Fit

_FEW_DRAWS = 110


def joint_section(fits: Mapping[str, "Fit"]) -> PageSection:
    """It has no blocks if no fit has a copula."""
    title, fits = (
        "Joint return periods",
        {n: fit for n, fit in fits.items() if has_copula(fit.model.sources[0])},
    )
    if not fits:
        return PageSection(title, [])
    first = next(iter(fits.values()))
    fits = {name: fit for name, fit in fits.items() if fit.joint.variables == first.joint.variables}
    slow = any(copula_effort(fit.joint, fit.joint.variables) == Effort.NESTED for fit in fits.values())
    table = compare_periods(fits, (10, 50, 100, 1000), draws=_FEW_DRAWS if slow else None)
    thinned = f", from {_FEW_DRAWS} of the draws" if slow and len(first.draws) > _FEW_DRAWS else ""
    rows = table.to_dataframe(["return_period", "fit", "kind"]).dropna(subset="estimate")
    shown = (
        rows.apply(_with_band, axis=1).unstack("kind", sort=False).rename(columns=KIND_NAMES).reset_index()
    )
    shown["return_period"] = shown["return_period"].map("{:,.10g}".format)
    variables = " and ".join(", ".join(first.joint.variables).rsplit(", ", 1)).replace("_", " ")
    most = min(MOST_DRAWS["isoline"][copula_effort(first.joint, first.joint.variables[:2])], _FEW_DRAWS)
    likely = first.joint.most_likely_flood(ISOLINE_PERIODS, draws=most).to_dataframe().reset_index()
    likely = likely.assign(
        value=likely.apply(_with_band, axis=1), name=likely["variable"] + " (" + likely["unit"] + ")"
    )
    corners = likely.pivot(index="return_period", columns="name", values="value").rename(
        index="{:,.10g}".format
    )
    return PageSection(
        title,
        [
            Text(
                f"OR is the period of a year in which at least one of {variables} exceeds its value, and "
                "AND of a flood in which all do. Kendall is that of a flood beyond the whole OR isoline. "
                "None of them is the period of overtopping."
            ),
            PageTable(
                shown.rename(columns={"return_period": "T (years)"}),
                f"Joint periods in years, with every variable at its own T-year value{thinned}",
                2,
            ),
            Picture(functools.partial(_isolines, fits), "Floods of equal OR return period."),
            PageTable(
                corners.rename_axis("OR period (years)").reset_index(),
                f"The most likely flood on each isoline ({first.method}, from up to {most} draws)",
            ),
        ],
    )


def design_flood_section(results: Comparison) -> PageSection:
    """The first fit's design floods."""
    if results.findings.design_floods is None:
        return PageSection("Design floods", [])
    (name, fit), (heads, risk, flows, first_period, notices) = (
        next(iter(results.items())),
        results.findings.design_floods,
    )
    cells = heads.reset_index().assign(value=heads.apply(_with_band, axis=1).to_numpy())
    cells["column"] = cells["quantity"].str.replace("_", " ") + " (" + cells["unit"] + ")"
    cells["flood"] = list(map(flood_label, cells["flood"], cells["return_period"]))
    by_shape = cells["quantity"].str.startswith("level with ")
    wide = cells[~by_shape].set_index(["flood", "column"])["value"].unstack(sort=False).reset_index()
    values, unit = dam_of(fit.model).values(), risk.attrs["units"]["initial_level"]
    freeboard = values["crest"] - cells.loc[cells["quantity"] == "level", "estimate"]
    wide[f"freeboard ({unit})"], start = (
        freeboard.map("{:,.2f}".format).to_numpy(),
        f"{values['initial_level']:g} {unit}",
    )
    blocks: list[Block] = [
        PageTable(
            wide, f"Design floods by {name}, routed from {start}. Heads are above the spillway's crest."
        ),
        Picture(functools.partial(plot_flows, flows, True), "Inflow and outflow of the design floods."),
    ]
    if by_shape.any():
        shapes = cells[by_shape].assign(shape=cells["quantity"].str.removeprefix("level with "))
        levels = shapes.set_index(["shape", "flood"])["value"].unstack(sort=False).reset_index()
        caption = (
            f"The level by observed shape ({shapes['unit'].iloc[0]}). The table above takes the highest."
        )
        blocks.insert(1, PageTable(levels, caption))
    if np.isfinite(risk["reliability_index"]).any():
        blocks += _conditional_risk(risk, first_period)
    return PageSection("Design floods", [*blocks, *(Text(notice, "alert") for notice in notices)])


def _conditional_risk(risk: pd.DataFrame, period: float) -> list[Block]:
    rows = risk.reset_index()
    shown = {
        "flood": list(map(flood_label, rows["flood"], rows["return_period"])),
        "sampling": rows["sampling"],
        f"starting level ({risk.attrs['units']['initial_level']})": [
            f"{level:g}"
            if np.isclose(low, high, rtol=1e-9)
            else f"median {level:g} (90% from {low:,.2f} to {high:,.2f})"
            for level, low, high in rows[["initial_level", "start_lower", "start_upper"]].to_numpy()
        ],
        "reliability index": rows["reliability_index"].map("{:.2f}".format),
        "risk by index": [f"{x:.2g}" if x > 1e-20 else "under 1e-20" for x in rows["risk_by_index"]],
        "risk by count": [
            f"under {upper:.1g}" if np.isnan(x) else f"{x:.2g}"
            for x, upper in zip(rows["risk_by_count"], rows["count_upper"], strict=True)
        ],
        "disagree": np.where(rows["disagree"], "yes", ""),
    }
    blocks: list[Block] = [
        Text("These risks hold if the design flood comes. They are not annual probabilities."),
        PageTable(pd.DataFrame(shown), "Probability of overtopping, given the flood", 3),
    ]
    if rows["initial_level"].nunique() > 1:
        plotted = rows["sampling"].eq(rows["sampling"].iloc[0]) & rows["return_period"].fillna(period).eq(
            period
        )
        draw = functools.partial(plot_conditional_risk, risk[plotted.to_numpy()])
        blocks.insert(1, Picture(draw, "Risk given each design flood, against the starting level."))
    return blocks


def _isolines(fits: Mapping[str, "Fit"], ax: Any) -> None:
    plot_isolines(fits, ax=ax)


def _with_band(row: pd.Series) -> str:
    def shown(x: float) -> str:
        if is_level(row.get("unit")):
            return f"{x:,.2f}"
        return f"{x:,.0f}" if 1000 <= x < 1e6 else f"{x:.4g}" if x < 1000 else f"{x:.2g}"

    estimate, lower, upper = (shown(row[key]) for key in ("estimate", "lower", "upper"))
    return estimate if lower == upper else f"{estimate} ({lower} to {upper})"
