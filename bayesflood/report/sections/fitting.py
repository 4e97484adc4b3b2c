"""The report's sections on the data, the model, and how well the one was fitted to the other."""

import functools

import pandas as pd

from bayesflood.core.notices import Notice
from bayesflood.plots.wording import in_words
from bayesflood.report.comparison import Comparison
from bayesflood.report.numbers import four_digits
from bayesflood.report.page import Block, Items, PageSection, PageTable, Picture, Text
from bayesflood.report.sections.tables import NOTHING, p_value, table_of
from bayesflood.results.base_fit import BaseFit
from bayesflood.results.checks import findings
from bayesflood.results.fit import Fit
from bayesflood.specs.model import assumptions

_WIDE = (7.6, 3.4)


def data(results: Comparison) -> PageSection:
    fit, title = results.findings.first, "Data and screening"
    floods = fit.model.spec.record
    if floods is None:
        return PageSection(title, [])
    blocks: list[Block] = [Items(floods.notes)] if floods.notes else []
    for name in [k for k in fit.model.sources[0].variables if k in floods.variables] or floods.variables[:1]:
        caption = f"The {name.replace('_', ' ')} of the {floods._seen} annual floods."
        blocks.append(Picture(functools.partial(fit.evidence.plot_record, name), caption, _WIDE))
    if fit.checks.unavailable:
        return PageSection(title, blocks)
    variables, tests = fit.checks.variables, fit.checks._screened
    shown = tests[["hypothesis", "years", "p_value", "note"]].assign(p_value=tests["p_value"].map(p_value))
    blocks += [
        table_of(_named_tests(shown), "Tests that the years are alike and independent, as the model assumes"),
        *_verdict(findings.of_screening(tests), tests),
    ]
    pairs = fit.checks.correlations() if len(variables) > 1 else pd.DataFrame()
    if len(pairs := pairs.loc[[set(pair) <= set(variables) for pair in pairs.index]]):
        shown = pairs[["years", "pearson", "spearman", "kendall"]].assign(
            kendall_p=pairs["kendall_p"].map(p_value)
        )
        blocks.append(table_of(shown, "Correlation between the variables"))
    return PageSection(title, blocks)


def model(results: Comparison) -> PageSection:
    users: dict[str, list[str]] = {}
    for name, fit in results.items():
        users.setdefault(repr(fit.model), []).append(name)
    blocks: list[Block] = []
    for names in users.values():
        own = results[names[0]].model
        caption = (
            f"Every assumption behind {' and '.join(names)}, in {own.units} units, and where it came from"
        )
        rows = pd.concat([assumptions(own.spec), _of_analysis(results)], ignore_index=True)
        rows = rows.assign(
            part=rows["part"].str.replace("_", " "), assumption=rows["assumption"].map(in_words)
        )
        blocks.append(PageTable(rows, caption, label_columns=3))
    tables = {name: table for name, fit in results.items() if len(table := fit.parameters())}
    bands = {name: table.apply(_with_band, axis=1) for name, table in tables.items()}
    for depth in sorted({band.index.nlevels for band in bands.values()}):
        alike = pd.concat(
            {name: b for name, b in bands.items() if b.index.nlevels == depth}, axis=1, sort=False
        )
        blocks.append(
            table_of(alike, f"Parameters, with {100 * results.findings.first.interval:g}% intervals")
        )
    return PageSection("Assumptions and parameters", blocks)


def _of_analysis(results: Comparison) -> pd.DataFrame:
    rows = {
        f"alternative {k}": x for own in [*results.alternatives.values()][:1] for k, x in own.changes.items()
    }
    if results.hazard:
        rows |= {f"hazard curve {name}": f"weight {x:.3g}" for name, x in results.hazard.weights.items()}
    rows |= {"design life": f"{results.design_life} years"} if results.design_life else {}
    return pd.DataFrame({"part": [*rows], "assumption": [*rows.values()], "source": "stated"}, dtype=str)


def convergence(results: Comparison) -> PageSection:
    rows = {}
    for name, fit in results.items():
        checks, row = fit.diagnostics, {"draws": f"{len(fit.draws):,}", "drawn from": _origin(fit)}
        if checks.r_hat is not None:
            row |= {
                "R-hat": f"{checks.r_hat:.3f}",
                "bulk ESS": f"{checks.ess_bulk:,.0f}",
                "divergences": str(checks.divergences),
            }
        if fit.model.dam:
            risk = fit.risk()
            row["floods routed"] = f"{risk.floods_routed:,}"
            row["Monte Carlo error"] = f"{risk.overtopping.mc_error / risk.overtopping.predictive:.1%}"
        rows[name] = row
    caption = (
        "A sampler passes with R-hat under 1.01, a bulk effective sample size (ESS) over 400 and no "
        "divergences. The Monte Carlo error is that of the predictive overtopping probability."
    )
    table = pd.DataFrame.from_dict(rows, orient="index").fillna(NOTHING).rename_axis("method")
    return PageSection("Convergence", [table_of(table, caption)])


def checks(results: Comparison) -> list[PageSection]:
    """One for each kind of flood that is fitted to a record."""
    return [
        PageSection("Fit checks" + (name and f": {name}"), _checks(own._fit, results.findings.fitted_jointly))
        for name, own in results.findings.first.checks._each.items()
        if own._fit.model.fitted
    ]


def _checks(fit: BaseFit, jointly: bool) -> list[Block]:
    tests, blocks = fit.checks.goodness_of_fit(), list[Block]()
    if len(fit.model.sources) > 1:
        blocks.append(table_of(fit.checks.families(), f"The families' weights ({fit.method})"))
    shown = tests[["family", "statistic", "p_value", "note"]].assign(
        family=tests["family"].map(in_words, na_action="ignore"), p_value=tests["p_value"].map(p_value)
    )
    simulated = fit.checks.predictive()
    blocks += [
        table_of(_named_tests(shown), "Goodness of fit, with p-values from a parametric bootstrap"),
        *_verdict(findings.of_goodness(tests), tests),
        table_of(
            simulated.assign(p_value=simulated["p_value"].map("{:.2f}".format)),
            f"The record beside records simulated by {fit.method}. A p-value near 0 or 1 is a misfit.",
        ),
    ]
    if jointly and fit.checks._compared.problem.joined:
        pull = fit.checks.copula_pull()
        blocks.append(
            table_of(pull, "Each variable fitted alone, and jointly with the copula, by maximum likelihood")
        )
        blocks += [Text(finding, "alert") for finding in findings.of_copula_pull(pull)]
    seen = fit.model.spec.seen
    if len(fit.checks.variables) > 1:
        draw = functools.partial(fit.checks.plot_pairs, None, None)
        return [*blocks, Picture(draw, f"Simulated floods under the {seen} ones.")]
    draw = functools.partial(fit.checks.plot_qq, None)
    return [*blocks, Picture(draw, f"The {seen} floods against the fitted quantiles.")]


def _named_tests(table: pd.DataFrame) -> pd.DataFrame:
    def named(test: str) -> str:
        if test in ("runs", "chi_square"):
            return test.replace("_", "-")
        return test.replace("_", "-").title().replace("-Von-", "-von ").replace("-Upper", ", upper tail")

    return table.rename(index=named, level="test")


def _verdict(found: list[Notice], tests: pd.DataFrame) -> list[Block]:
    if not tests["p_value"].count():
        return [Text("None of these tests applies to this record.")]
    return [Text(finding, "alert") for finding in found] or [
        Text(f"No test rejects at the {findings.SIGNIFICANCE:.0%} level, allowing for their number.")
    ]


def _origin(fit: Fit) -> str:
    if (pivotal := fit.estimation.details.get("pivotal")) is not None:
        return "pivotal bootstrap" if pivotal else "percentile bootstrap"
    return {"bayes": "the posterior", "prior": "the priors", "given": "the inputs"}.get(
        fit.method, "a bootstrap"
    )


def _with_band(row: pd.Series) -> str:
    return "{} ({} to {})".format(*map(four_digits, row[["estimate", "lower", "upper"]]))
