"""The report's sections on how methods differ, and on where the band comes from."""

import functools

from bayesflood.plots.overview import STEPS_SIZE, overview_size, plot_overview, plot_steps
from bayesflood.report.comparison import Comparison
from bayesflood.report.numbers import four_digits, in_print, number_format
from bayesflood.report.page import Block, PageSection, Picture, Text
from bayesflood.report.sections.tables import table_of
from bayesflood.results.steps import schools
from bayesflood.risk.results import LONGEST_RETURN_PERIOD, worded


def comparison(results: Comparison) -> PageSection:
    blocks: list[Block] = []
    if len(results) > 1:
        table = results.overview(results.findings.headline_period)
        blocks += [
            Text(
                "The methods share the hydrographs, the routing and the arithmetic of risk. They differ "
                "only in how they draw the parameters, so a gap between them is a measure of what the record "
                "leaves to the priors and to the choice of estimator."
                if len({id(fit.model) for fit in results.values()}) == 1 or results.study
                else "These fits are of different models; the section on the model lists each."
            ),
            Picture(
                functools.partial(plot_overview, table), "Each quantity by each method.", overview_size(table)
            ),
            table_of(in_print(table).rename_axis(table.index.names), "The numbers in the figure"),
        ]
    if (fit := results.findings.first).model.fitted:
        periods = [t for t in results.return_periods if 100 <= t <= LONGEST_RETURN_PERIOD] or [100]
        variable = "level" if fit.model.dam else fit.variables[0]
        rows = results.plug_in(periods[:: max(len(periods) - 1, 1)]).loc[variable]
        unit = rows["unit"].iloc[0]
        shown = (
            rows[["plug_in", "predictive"]].map(number_format(unit)).rename(columns={"plug_in": "plug-in"})
        )
        shown["the plug-in value's real period"] = rows["period_of_plug_in"].map(four_digits)
        caption = (
            f"Plug-in against predictive {variable.replace('_', ' ')}, in {unit}. A design at the estimate "
            "is exceeded more often than its name says, once the uncertainty is allowed for."
        )
        blocks.append(table_of(shown, caption))
    return PageSection("Comparison of methods", blocks)


def steps(results: Comparison) -> PageSection:
    title, pair = "Why the Bayesian and classical answers differ", schools(results.fits)
    if not pair or pair[1].variables[0] not in pair[0].variables:
        return PageSection(title, [])
    table = results.steps(results.findings.headline_period)
    shown = table.assign(
        probability=table["probability"].map(worded), ratio=table["ratio"].map("{:.3g}".format)
    )
    caption = f"The {table.attrs['label']}, one change at a time."
    return PageSection(
        title,
        [
            Picture(functools.partial(plot_steps, table), caption, STEPS_SIZE),
            table_of(
                shown, "The ratios multiply to the whole gap. In another order they would share it otherwise."
            ),
        ],
    )


def band(results: Comparison) -> PageSection:
    fit, blocks = results.findings.first, list[Block]()
    if fit.model.dam and len(shares := fit.explain.variance()):
        caption = (
            f"Shares of the variance of the overtopping probability over the draws ({fit.method}). "
            "More knowledge narrows the band most where the share is largest."
        )
        blocks.append(Picture(fit.explain.plot_variance, caption, (7.6, 1.2 + 0.3 * len(shares))))
    if len(fit.model.sources) > 1 and not fit.checks.unavailable:
        blocks.append(table_of(fit.checks.family_share(), "The share that comes from the choice of family"))
    if fit.model.dam and len(floods := fit.explain.floods()):
        shown = floods.apply(lambda row: row.iloc[:3].map(number_format(row["unit"])), axis=1)
        caption = (
            f"The floods that overtop: their median, and the range that holds {100 * fit.interval:g}% of them"
        )
        blocks.append(table_of(shown.assign(unit=floods["unit"]), caption))
    return PageSection("Where the band comes from", blocks)
