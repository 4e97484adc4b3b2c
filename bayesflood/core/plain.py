"""Objects as plain data (JSON values and arrays), which is how they are saved and loaded.

Only registered dataclasses are rebuilt, so loading a file never runs code from it. Their tags and
field names are the saved format, so a change to them needs a step of `migrations`.
An object is restored as it was saved, without its constructor, so later limits and checks never judge it.
"""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from bayesflood.core.migrations import FORMAT, migrated
from bayesflood.core.notices import Notice
from bayesflood.errors import InputError

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


class Stateful:
    """Is saved by `__getstate__` and `__setstate__`, and not by its fields."""


def saved_as[T: type](tag: str) -> Callable[[T], T]:
    """Register a dataclass whose `init` fields are all of its state."""

    def register(cls: T) -> T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def to_plain(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Strict JSON for `value`. Its arrays are added to `arrays` and referred to by name."""
    if type(value) in _TAGS:
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        fields = cast(dict[str, Any], value.__getstate__()) if isinstance(value, Stateful) else fields
        return {"type": _TAGS[type(value)], "fields": {k: to_plain(v, arrays) for k, v in fields.items()}}
    if isinstance(value, Notice):
        return {"notice": [value.code, str(value), value.subject]}
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, Mapping):
        return {"pairs": [[to_plain(k, arrays), to_plain(v, arrays)] for k, v in value.items()]}
    if isinstance(value, list | tuple):
        return [to_plain(item, arrays) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if dataclasses.is_dataclass(value):
        raise InputError(f"{type(value).__name__} is not registered. Pass the class to bayesflood.register.")
    raise TypeError(f"{type(value).__name__} has no plain form")


def digest(value: Any) -> str:
    """A fingerprint of anything that has a plain form."""
    arrays: dict[str, np.ndarray] = {}
    hashed = hashlib.sha256(json.dumps(to_plain(value, arrays)).encode())
    for array in arrays.values():
        hashed.update(f"{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return hashed.hexdigest()[:32]


def from_plain(plain: Any, arrays: Mapping[str, np.ndarray], saved_format: int = FORMAT) -> Any:
    """The inverse of `to_plain`. Sequences come back as tuples."""
    inner = functools.partial(from_plain, arrays=arrays, saved_format=saved_format)
    if isinstance(plain, list):
        return tuple(map(inner, plain))
    if not isinstance(plain, dict):
        return plain
    if "array" in plain:
        return arrays[plain["array"]]
    if "notice" in plain:
        return Notice(*plain["notice"])
    if "float" in plain:
        return float(plain["float"])
    if "pairs" in plain:
        return {inner(k): inner(v) for k, v in plain["pairs"]}
    if plain["type"] not in _CLASSES:
        raise InputError(
            f"it holds a {plain['type']!r}, which this version does not know. Upgrade bayesflood."
        )
    fields = {name: inner(value) for name, value in plain["fields"].items()}
    return _restored(_CLASSES[plain["type"]], migrated(plain["type"], fields, saved_format))


def _restored(kind: Any, saved: dict[str, Any]) -> Any:
    made = object.__new__(kind)
    if issubclass(kind, Stateful):
        made.__setstate__(saved)
        return made
    for field in dataclasses.fields(kind):
        if field.name in saved:
            value = saved.pop(field.name)
        elif field.default is not dataclasses.MISSING:
            value = field.default
        elif field.default_factory is not dataclasses.MISSING:
            value = field.default_factory()
        else:
            raise KeyError(field.name)
        object.__setattr__(made, field.name, value)
    if saved:
        raise InputError(
            f"its {kind.__name__} has {', '.join(saved)}, which this version does not know. Upgrade "
            "bayesflood."
        )
    return made
