"""The report's sections, from a study's results."""

import functools

import pandas as pd

from bayesflood.analysis.fit import Fit
from bayesflood.analysis.plotting import plot_frequency
from bayesflood.analysis.results import Results, four_digits
from bayesflood.analysis.saving import versions
from bayesflood.report.page import Block, Items, Picture, Section, Table, Text, page
from bayesflood.risk.doubts import FLAGS
from bayesflood.risk.proposal import REACH
from bayesflood.risk.results import worded
from bayesflood.risk.return_levels import NUMBERS

_FOUR_NUMBERS = (
    "Predictive averages the probability over all that is uncertain, and is the number to design with. "
    "Estimate is the posterior median, or the classical point estimate. Lower and upper bound the interval; "
    "for a classical method it is a percentile interval from a parametric bootstrap."
)


def report_page(results: Results) -> str:
    makers = (
        _answer,
        _data,
        _model,
        _convergence,
        _flood_frequency,
        _level_frequency,
        _physical_checks,
        _warnings,
        _reproduction,
    )
    return page(results.title or "Flood risk", [make(results) for make in makers])


def _first(results: Results) -> Fit:
    return next(iter(results.values()))


def _one_in(probability: float) -> str:
    return (
        f"less than 1 in {1 / REACH:,.0f}"
        if probability <= REACH
        else f"1 in {float(f'{1 / probability:.2g}'):,.10g}"
    )


def _answer(results: Results) -> Section:
    fit, blocks = _first(results), list[Block]()
    if not results.converged:
        blocks.append(
            Text("The sampler did not converge. Do not use these numbers; see the warnings.", "alert")
        )
    if fit.model.dam:
        risk = fit.risk()
        chance = risk.overtopping
        words = (
            f"The chance that this dam is overtopped in any one year is {_one_in(chance.predictive)} "
            f"({worded(chance.predictive)})."
        )
        if len(fit.draws) > 1:
            words += (
                f" The evidence leaves room for anything from {_one_in(chance.lower)} to "
                f"{_one_in(chance.upper)} "
                f"({fit.interval:.0%} {fit.band_name} interval)."
            )
        blocks.append(Text(words, "lead"))
        blocks.append(
            Text(
                "This is for still water, with no allowance for waves."
                if risk.still_water
                else "This includes the wave allowance."
            )
        )
    if results.warnings:
        blocks.append(
            Text(
                f"Read the warnings below before using these results. There are {len(results.warnings)}.",
                "alert",
            )
        )
    headline = results._headline().rename_axis(["quantity", "method"]).reset_index()
    headline.loc[headline["quantity"].duplicated(), "quantity"] = ""
    return Section("The answer", [*blocks, Table(headline, label_columns=2), Text(_FOUR_NUMBERS)])


def _data(results: Results) -> Section:
    floods = getattr(_first(results).model, "floods", None)
    return Section("Data", [Items(floods.notes)] if floods is not None and floods.notes else [])


def _model(results: Results) -> Section:
    blocks: list[Block] = [
        Text(text, "verbatim") for text in dict.fromkeys(repr(fit.model) for fit in results.values())
    ]
    for name, fit in results.items():
        if len(table := fit.parameters()):
            blocks.append(
                Table(table.map(four_digits).reset_index(), f"Parameters by {name}", table.index.nlevels)
            )
    return Section("Model and priors", blocks)


def _convergence(results: Results) -> Section:
    rows = []
    for name, fit in results.items():
        checks, row = fit.diagnostics, {"method": name, "draws": f"{len(fit.draws):,}"}
        if checks.r_hat is not None:
            row |= {
                "R-hat": f"{checks.r_hat:.3f}",
                "bulk ESS": f"{checks.ess_bulk:,.0f}",
                "divergences": str(checks.divergences),
            }
        if fit.model.dam:
            risk = fit.risk()
            row["floods a draw"] = f"{risk.floods_per_draw:,}"
            row["Monte Carlo error"] = f"{risk.overtopping.mc_error / risk.overtopping.predictive:.1%}"
        rows.append(row)
    caption = (
        "A sampler passes with R-hat under 1.01, bulk effective sample size over 400 and no divergences."
    )
    return Section("Convergence", [Table(pd.DataFrame(rows).fillna("–"), caption)])


def _curves(results: Results, variables: list[str]) -> list[Block]:
    blocks: list[Block] = []
    table = results.table()
    for variable in variables:
        rows = table[table["variable"] == variable]
        shown = "{:,.2f}".format if variable == "level" else four_digits
        columns = {"return period (years)": [f"{t:,.10g}" for t in dict.fromkeys(rows["return_period"])]}
        for name, own in rows.groupby("method", sort=False):
            estimate, predictive, lower, upper = (own[key].map(shown).to_numpy() for key in NUMBERS)
            columns[f"{name} predictive"] = list(predictive)
            columns[f"{name} estimate (interval)"] = [
                f"{e} ({a} to {b})" for e, a, b in zip(estimate, lower, upper, strict=True)
            ]
        name = variable.replace("_", " ")
        blocks.append(
            Picture(
                functools.partial(plot_frequency, results.fits, variable), f"Frequency curve of the {name}."
            )
        )
        blocks.append(Table(pd.DataFrame(columns), f"Return levels of the {name}, in {rows['unit'].iloc[0]}"))
    return blocks


def _flood_frequency(results: Results) -> Section:
    return Section("Flood frequency", _curves(results, list(_first(results).model.sources[0].variables)))


def _level_frequency(results: Results) -> Section:
    blocks = _curves(results, ["level", "outflow"]) if _first(results).model.dam else []
    rows = [
        {"level": level, "method": name, **{key: worded(getattr(chance, key)) for key in NUMBERS}}
        for name, fit in results.items()
        if fit.model.dam
        for level, chance in fit.risk().critical_levels.items()
    ]
    if rows:
        blocks.append(
            Table(pd.DataFrame(rows), "Annual probability that still water passes each critical level", 2)
        )
    return Section("Level frequency", blocks)


def _physical_checks(results: Results) -> Section:
    fit, blocks = _first(results), list[Block]()
    if check := getattr(fit.model, "record_check", None):
        blocks.append(
            Text(
                "Each recorded flood was routed beside the model's hydrograph for the same flood. "
                f"For the {check.largest.sum()} "
                f"largest, the model lifts the lake {check.ratio:.0%} as much as the recorded inflow "
                "does, which "
                f"{'passes' if check.passed else 'fails'} the check of at least 90%."
            )
        )
    if fit.model.dam:
        rows = [
            (FLAGS.get(name, (name,))[0], f"{chance:.2g}" if chance else "none simulated", f"{share:.1%}")
            for name, (chance, share) in fit.risk().flagged.items()
            if chance or name in ("impossible", "above_table", "above_probable_maximum")
        ]
        blocks.append(
            Table(
                pd.DataFrame(rows, columns=["floods", "annual probability", "share of the risk"]),
                f"Doubtful floods ({fit.method})",
            )
        )
    return Section("Physical checks", blocks)


def _warnings(results: Results) -> Section:
    return Section("Warnings", [Items(results.warnings) if results.warnings else Text("None.")])


def _reproduction(results: Results) -> Section:
    used = ", ".join(f"{name} {version}" for name, version in (results.versions or versions()).items())
    study = [Text(results.study, "verbatim")] if results.study else []
    return Section("To reproduce", [Text(f"Seed {_first(results).seed}; {used}."), *study])
