"""The report as a notebook, to which an engineer adds the narrative."""

import json
from pathlib import Path
from typing import Any

from bayesflood.core.files import write_together
from bayesflood.errors import InputError
from bayesflood.report.comparison import Comparison
from bayesflood.report.reporting import section_titles

NOTEBOOK = "report.ipynb"
# The tables and plots behind a section, for a version of one's own.
_BEHIND = {
    "answer": ["results.overview(1000)"],
    "model": ["fit.parameters()"],
    "data": ["fit.evidence.plot_record()", "fit.checks.screening()"],
    "dam": ["fit.explain.plot_curves()", "fit.explain.curves()"],
    "floods": ["results.plot(fit.variables[0])", "results.table()"],
    "levels": ['results.plot("level")', "results.overtopping()"],
    "failure": ["fit.failure.plot_exceedance()", "fit.failure.table()"],
    "hazards": ["results.hazard.plot()", "results.hazard.table()"],
    "alternatives": ["results.alternatives[method].plot()", "results.alternatives[method].table()"],
    "probable_maximum_flood": ["fit.probable_maximum.table"],
    "comparison": ["results.plot_overview()"],
    "steps": ["results.plot_steps()", "results.steps()"],
}
OWN_VERSION = "# For a version of your own: "


def write_notebook(results: Comparison, file: str, is_fit: bool, path: Path) -> None:
    """It loads `file`, which lies beside it."""
    if path.exists():
        raise InputError(f"{path} may hold your edits, and would be replaced. Rename or delete it.")
    loaded = f"bf.compare(bf.load({file!r}))" if is_fit else f"bf.load({file!r})"
    opening = ["import bayesflood as bf", "", f"results = {loaded}  # nothing is sampled again"]
    signed = "  \n".join(f"**{key.capitalize()}:** {value}" for key, value in results.signed.items())
    cells = [
        _cell("markdown", f"# {results.title or 'Flood risk'}\n\n{signed}".strip()),
        _cell("code", "\n".join([*opening, "method, fit = next(iter(results.items()))"])),
    ]
    for name, title in section_titles(results).items():
        behind = [OWN_VERSION + "; ".join(_BEHIND[name])] if name in _BEHIND else []
        cells += [
            _cell("code", "\n".join([*behind, f'results.section("{name}")'])),
            _cell("markdown", f"*Your notes on “{title}”.*"),
        ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = {
        "cells": [cell | {"id": f"cell-{index}"} for index, cell in enumerate(cells)],
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    write_together({path: (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()})


def _cell(kind: str, source: str) -> dict[str, Any]:
    results: dict[str, Any] = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {"cell_type": kind, "metadata": {}, "source": source, **results}
