"""What a program may rely on. A line leaves the record only with an upgrade step in the changelog.

After adding to the interface, append the new lines with ``python -m tests.test_public_names``.
"""

import functools
import importlib
import inspect
import re
import runpy
from unittest import mock

import pytest
import typer.main

import bayesflood
from bayesflood.cli import app
from bayesflood.study.section import Section
from tests.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("public-names")]

RECORD = ROOT / "tests" / "data" / "public_names.txt"
REFERENCE = ROOT / "docs" / "api.md"
_INTERNAL = set(runpy.run_path(str(ROOT / "docs" / "conf.py"))["INTERNAL"].split())
_RETURNED = (
    "Batch",
    "Coverage",
    "DesignAnswer",
    "Fit",
    "Probability",
    "Results",
    "Risk",
    "SplitSample",
    "RegionalFit",
    "Region",
    "FloodEvents",
)
_KINDS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "keyword "}


def documented():
    """Everything that the manual's reference lists, by its dotted name."""
    found = {}
    for kind, path in re.findall(
        r"^\.\. auto(module|class|function):: (\S+)", REFERENCE.read_text("utf-8"), re.MULTILINE
    ):
        if kind == "module":
            module = importlib.import_module(path)
            found |= {f"{path}.{name}": getattr(module, name) for name in module.__all__}
        else:
            home, _, name = path.rpartition(".")
            # Where a class that is only handed out lives is no part of the promise.
            found[path if home.count(".") < 2 else name] = getattr(importlib.import_module(home), name)
    return found


def argument_lines(name, function):
    """One line an argument, so that a new optional one breaks no line."""
    for position, argument in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        if not argument.name.startswith("_") and argument.name != "xp":
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({_KINDS.get(argument.kind.name, f'{position}: ')}{argument.name}{default})"


def lines_of(name, thing):
    yield name
    made_by_users = "." in name and name.rpartition(".")[2] not in _RETURNED
    if made_by_users and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield from argument_lines(name, thing)
    ours = [vars(base) for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("bayesflood")]
    for member in {key for own in ours for key in [*own, *own.get("__annotations__", ())]} - _INTERNAL:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            value = getattr(thing, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield from argument_lines(f"{name}.{member}", value)


def study_keys():
    """Those allowed in each table that a ready study has, or that only the manual shows."""
    keys, allow = [], Section.allow

    def listening(section, allowed):
        allowed = list(allowed)
        keys.extend(f"study [{section.name}] {key}" for key in allowed)
        return allow(section, allowed)

    with mock.patch.object(Section, "allow", listening):
        for study in (*(ROOT / "models").glob("*/*.toml"), *(ROOT / "tests/data/study-keys").glob("*.toml")):
            bayesflood.Study.read(study)
    return keys


@functools.cache
def current():
    lines = [line for name, thing in documented().items() for line in lines_of(name, thing)]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"command {name} {option}" for parameter in command.params for option in parameter.opts]
    return lines + study_keys()


def test_the_reference_lists_every_top_level_name():
    assert {f"bayesflood.{name}" for name in bayesflood.__all__} <= set(documented())


def test_nothing_recorded_has_gone_or_changed():
    assert sorted(set(RECORD.read_text("utf-8").splitlines()) - set(current())) == []


def test_everything_public_is_recorded():
    assert sorted(set(current()) - set(RECORD.read_text("utf-8").splitlines())) == []


if __name__ == "__main__":
    recorded = RECORD.read_text("utf-8").splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted({*recorded, *current()})) + "\n", "utf-8")
