"""The report, from a study's results."""

import contextlib
import functools
import io
import warnings
from collections.abc import Callable, Sequence

import matplotlib

from bayesflood.core.forks import run_side_by_side
from bayesflood.errors import BayesfloodError, BayesfloodWarning, unknown_name
from bayesflood.report.comparison import Comparison
from bayesflood.report.page import Block, Image, PageSection, Picture, Text, merged, page
from bayesflood.report.sections import (
    answer,
    curves,
    dam,
    decision,
    events,
    fitting,
    rain,
    region,
    uncertainty,
)
from bayesflood.report.sections.joint import design_flood_section, joint_section

INCOMPLETE = "This section could not be made"
_FIGURE_FORMATS = ("pdf", "svg", "png")
_PRINT_DPI = 600

_SECTIONS: dict[str, Callable[[Comparison], PageSection | Sequence[PageSection]]] = {
    "answer": answer.answer,
    "warnings": answer.warnings,
    "model": fitting.model,
    "data": fitting.data,
    "events": events.section,
    "dam": dam.curves,
    "rainfall": rain.sections,
    "region": region.section,
    "convergence": fitting.convergence,
    "checks": fitting.checks,
    "floods": curves.floods,
    "joint": joint_section,
    "levels": curves.levels,
    "failure": decision.failure,
    "hazards": decision.hazards,
    "alternatives": decision.alternatives,
    "probable_maximum_flood": dam.maximum_flood,
    "design_floods": design_flood_section,
    "physical": curves.physical,
    "comparison": uncertainty.comparison,
    "steps": uncertainty.steps,
    "band": uncertainty.band,
    "reproduction": answer.reproduction,
}
_OPENING = ("answer", "warnings")


def report_page(results: Comparison) -> str:
    # Worked out before the processes part, since several sections need it. Those report any failure.
    with contextlib.suppress(BayesfloodError):
        _ = results.warnings
    jobs = [functools.partial(_attempted, results, name) for name in _SECTIONS]
    made = dict(zip(_SECTIONS, run_side_by_side(jobs, "Drawing the report"), strict=True))
    failures = [failure for _, failure in made.values() if failure]
    for failure in failures:
        warnings.warn(failure, RuntimeWarning, stacklevel=3)
    sections = {name: own for name, (own, _) in made.items()}
    (first,), (warned,) = (sections.pop(name) for name in _OPENING)
    exhibits = [block for block in first.blocks if block.kind in ("table", "note")]
    words = [block for block in first.blocks if block.kind not in ("table", "note")]
    words += [Text(failure, "alert") for failure in failures]
    # The curve of the level, or without a dam of the first variable, moves up to the first screen.
    leading = "levels" if sections["levels"] else "floods"
    figure, sections[leading] = _first_figure_and_rest(*sections[leading])
    detail = [own for group in sections.values() for own in group]
    return page(
        results.title or "Flood risk",
        answer.title_block(results),
        [PageSection(first.title, words), warned],
        [*figure, *exhibits],
        detail,
    )


def _first_figure_and_rest(section: PageSection) -> tuple[list[Block], list[PageSection]]:
    blocks = list(section.blocks)
    first = next((index for index, block in enumerate(blocks) if isinstance(block, Image)), None)
    figure = [] if first is None else [blocks.pop(first)]
    return figure, [PageSection(section.title, blocks)]


def section(results: Comparison, name: str) -> PageSection:
    if name not in _SECTIONS:
        raise unknown_name("section", name, _SECTIONS)
    with _quietly():
        found = merged([own.drawn() for own in _made(results, name)])
    return found or PageSection(name.capitalize(), [Text("These results have no such section.")])


def section_titles(results: Comparison) -> dict[str, str]:
    """By name, of those that these results have."""
    with _quietly():
        return {name: made[0].title for name in _SECTIONS if (made := _made(results, name))}


def figure_files(results: Comparison, kind: str) -> dict[str, bytes]:
    """The report's figures, named by section, in a format that matplotlib writes."""
    if kind not in _FIGURE_FORMATS:
        raise unknown_name("figure format", kind, _FIGURE_FORMATS)
    files = {}
    for name in _SECTIONS:
        with _quietly():
            blocks = [block for own in _made(results, name) for block in own.blocks]
            figures = [block.figure() for block in blocks if isinstance(block, Picture)]
        for number, figure in enumerate(figures, 1):
            drawn = io.BytesIO()
            # Journals refuse the Type 3 fonts that matplotlib embeds by default.
            with matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(drawn, format=kind, dpi=_PRINT_DPI)
            files[f"{name}-{number}.{kind}"] = drawn.getvalue()
    return files


def _attempted(results: Comparison, name: str) -> tuple[list[PageSection], str]:
    try:
        with _quietly():
            return [own.drawn() for own in _made(results, name)], ""
    except BayesfloodError as error:  # a stated refusal; a bug is raised, and the run keeps its numbers
        title, cause = name.replace("_", " ").capitalize(), str(error)
        lost = PageSection(title, [Text(f"{INCOMPLETE}: {cause}", "alert")])
        return [lost], f"{INCOMPLETE} for the report: {name} ({cause})."


def _made(results: Comparison, name: str) -> list[PageSection]:
    made = _SECTIONS[name](results)
    return [own for own in ([made] if isinstance(made, PageSection) else made) if own.blocks]


def _quietly() -> warnings.catch_warnings:
    return warnings.catch_warnings(action="ignore", category=BayesfloodWarning)  # the page lists them
