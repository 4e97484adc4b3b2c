"""A table of the study file, read with errors that name the file, the line and the remedy."""

import codecs
import contextlib
import dataclasses
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bayesflood import limits
from bayesflood.errors import InputError, unknown_name
from bayesflood.records.reading.options import Options

LAKE_OPTIONS = ("read_at", "trusted")  # of a record alone; its reservoir is the dam's
READER_OPTIONS = tuple(
    f.name for f in dataclasses.fields(Options) if f.name not in (*LAKE_OPTIONS, "reservoir")
)
SIGNED = ("author", "checker", "date")
STUDY_KEYS = (
    "title",
    *SIGNED,
    "units",
    "record",
    "region",
    "floods",
    "rainfall",
    "dam",
    "failure",
    "hazards",
    "alternatives",
    "analysis",
)
_MOST_BYTES = 5_000_000
_TYPE_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list in [ ]",
    dict: "a table",
}


class _PlacedError(InputError):
    """It already says where in the study it arose."""


@dataclasses.dataclass(frozen=True)
class Section:
    """`name` is dotted, as in ``dam.spillway``, and empty for the file's top level."""

    values: Mapping[str, Any]
    name: str
    file: Path
    text: str

    @classmethod
    def read(cls, file: Path) -> "Section":
        try:
            limits.check_limit(
                f"The size of {file} in bytes", file.stat().st_size, _MOST_BYTES, "Is it a study file?"
            )
            text = _decoded(file.read_bytes(), file)
            return cls(tomllib.loads(text), "", file, text)
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{file} is not valid TOML: {error}. {_toml_advice(text, str(error))}"
            ) from error

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def allow(self, keys: Iterable[str]) -> "Section":
        """Refuse any other key."""
        allowed = list(keys)
        for key in self.values:
            if key not in allowed:
                raise self.error(str(unknown_name("key", key, allowed)), key)
        return self

    def require(self, key: str, example: str) -> Any:
        if key not in self.values:
            raise self.error(f"The key {key} is missing. Add it, as in: {key} = {example}")
        return self.values[key]

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """A value that must be of one TOML type."""
        value = self.values.get(key, default)
        fits = isinstance(value, (int, float) if kind is float else kind) and isinstance(value, bool) == (
            kind is bool
        )
        if key in self.values and not fits:
            raise self.error(f"{key} is {value!r}. Give {_TYPE_WORDS[kind]}.", key)
        return value

    def picked(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.values[key] for key in keys if key in self.values}

    def section(self, key: str) -> "Section":
        """A nested table; empty if it is absent."""
        return self.nested(key, self.get(key, dict, {}))

    def nested(self, key: str, values: Any) -> "Section":
        if not isinstance(values, dict):
            raise self.error(f"{key} holds {values!r}. Give a table in {{ }}.", key)
        return dataclasses.replace(self, values=values, name=f"{self.name}.{key}".lstrip("."))

    def path(self, key: str, written: Any = None) -> Path:
        """An existing file, relative to the study file. Backslashes separate folders, as on Windows."""
        written = self.require(key, '"data.csv"') if written is None else written
        if not isinstance(written, str) or "\0" in written:
            raise self.error(f"{key} is {written!r}. Give a file's name in quotes.", key)
        for spelling in (written, written.replace("\\", "/")):
            with contextlib.suppress(OSError):
                if (path := self.file.parent / spelling).is_file():
                    return path
        raise self.error(
            f"{self.file.parent / written} does not exist. Paths are relative to the study file.", key
        )

    def table_file(self, key: str, more: Iterable[str] = ()) -> tuple[Path, dict[str, Any]]:
        """A file given by name, or as ``{ file = ..., sheet = ... }``; and the options beside it."""
        if not isinstance(self.values.get(key), dict):
            return self.path(key), {}
        options = (*READER_OPTIONS, *more)
        nested = self.section(key).allow(("file", *options))
        return nested.path("file"), nested.picked(options)

    def error(self, message: str, key: str | None = None) -> InputError:
        line = self._line(key)
        place = (
            f"{self.file}" + (f", line {line}" if line else "") + (f", [{self.name}]" if self.name else "")
        )
        return _PlacedError(f"{place}: {message}")

    @contextlib.contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Say where in the study the errors of the library's own constructors arose."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            first_word = re.match(r"\w*", str(error))
            raise self.error(
                str(error), first_word[0] if first_word and first_word[0] in self else None
            ) from error

    def _line(self, key: str | None) -> int | None:
        """Where the key stands: its first appearance after each part of the section's name."""
        position = 0
        for word in (*self.name.split("."), key or ""):
            pattern = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(word)}[\"']?\s*[=.\]]", re.MULTILINE)
            if word and not (match := pattern.search(self.text, position)):
                return None
            position = match.start() if word and match else position
        return self.text.count("\n", 0, position) + 1 if key or self.name else None


def _decoded(content: bytes, file: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file}, line {line}: the text is not UTF-8. Save the study as UTF-8.") from error
    return re.sub(r"\r\n?", "\n", text)


def _toml_advice(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (").'
    if line.lstrip().startswith("```"):
        return "Remove the lines of backticks that came with the copied text."
    if unseen := next((c for c in line if not c.isprintable() and c != "\t"), None):
        return f"The line holds an invisible {unicodedata.name(unseen, 'character').lower()}. Type it again."
    if "\\" in line:
        return "Write paths with / or in single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands marks."
    return 'Text needs quotes, as in units = "SI", and each key may appear once.'
