"""The commands that start, run and report one study."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from bayesflood.cli.printing import say, tell
from bayesflood.core.forks import allowing_forks
from bayesflood.core.locks import locked

BAD_INPUT, FAILED_CHECKS = 2, 3


def run(
    study: Annotated[str, typer.Argument(help="A study file, its folder, or a ready model's name.")],
    out: Annotated[Path | None, typer.Option(help="The output folder. [default: NAME-results]")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the study's seed.")] = None,
) -> None:
    """Run a study: fit, route, and write the results and the report."""
    from bayesflood.study.ready import find_study

    file = find_study(study)

    from bayesflood.study.study import Study

    loaded = Study.read(file)
    record = loaded.model.spec.record
    for note in (*(record.notes if record else ()), *loaded.file_notes):
        tell(note)
    folder = out or Path(f"{loaded.name}-results")
    with allowing_forks():
        results = loaded.run(folder, seed=seed)
    for warning in results.warnings:
        tell(f"warning: {warning}")
    say(f"{results}\n\nResults are in {folder}; start with report.html.")
    if not results.passed:
        raise typer.Exit(FAILED_CHECKS)


def new(
    folder: Annotated[Path, typer.Argument(help="Where to put the study.")],
    model: Annotated[str | None, typer.Option("--from", help="A ready model to start from.")] = None,
) -> None:
    """Write a commented study, with example data, to edit."""
    from bayesflood.study.ready import copy_model

    files = copy_model(model, folder)
    say(f"Wrote {', '.join(file.name for file in files)} to {folder}.")
    say(f"Edit {folder / 'study.toml'}, then: bayesflood run {folder}")


def report(
    folder: Annotated[Path, typer.Argument(help="A run's output folder.")],
    notebook: Annotated[
        bool, typer.Option("--notebook", help="Write report.ipynb, to edit, instead.")
    ] = False,
) -> None:
    """Rebuild report.html from saved results, without sampling."""
    from bayesflood.report.loading import load
    from bayesflood.report.notebook import NOTEBOOK, write_notebook
    from bayesflood.report.results import Results
    from bayesflood.study.output import write_contents

    place = folder if folder.is_dir() else folder.parent
    # Locked throughout, so that the page cannot land beside a newer run's results.
    with locked(place) if place.is_dir() else contextlib.nullcontext(), allowing_forks():
        saved = load(folder)
        results = saved if isinstance(saved, Results) else Results({saved.method: saved})
        if notebook:
            source = "results.nc" if folder.is_dir() else folder.name
            write_notebook(results, source, results is not saved, file := place / NOTEBOOK)
        else:
            write_contents({(file := place / "report.html").name: results.report().encode()}, place)
    say(f"Wrote {file}.")
