"""The region that informs the study's site."""

import functools

import pandas as pd

from bayesflood.errors import InputError
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import Block, PageSection, PageTable, Picture, Text
from bayesflood.report.sections.tables import table_of
from bayesflood.results.regional.homogeneity import homogeneity


def section(results: Comparison) -> PageSection:
    if not results.regions:
        return PageSection("The region", [])
    fit, period = next(iter(results.regions.values())), results.findings.headline_period
    blocks: list[Block] = [
        Text(f"{fit.estimation.region._title()}. The file sites.csv holds every site's return levels.")
    ]
    if fit.estimation.region.place:
        blocks.append(Picture(functools.partial(fit.plot_map, period), f"The sites ({fit.method})."))
    blocks.append(
        Picture(
            functools.partial(fit.plot_pull, period),
            f"How far pooling moved each gauge from its own estimate ({fit.method}).",
        )
    )
    try:
        tests = homogeneity(fit.estimation.region, seed=0)  # as the index flood's H1, which is reported too
        blocks += [
            Text(f"Hosking and Wallis's tests: {tests._verdict()}"),
            Picture(tests.plot, "The gauges' L-moment ratios."),
        ]
    except InputError as error:
        blocks.append(Text(str(error)))
    if fit.pooling:
        lines = pd.DataFrame(list(fit.model.spec.description.items())[1:], columns=["part", "assumption"])
        lines = lines.replace("_", " ", regex=True)
        caption = "How far sites depart from the regression on descriptors, and the size of its slopes"
        blocks += [
            PageTable(lines, "The hierarchical model. A prior follows ~.", label_columns=2),
            table_of(fit.parameters(), caption),
        ]
    return PageSection("The region", blocks)
