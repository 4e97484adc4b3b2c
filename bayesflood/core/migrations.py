"""The steps by which an object in an older saved format becomes one in today's.

The format is the tags and fields of the `saved_as` classes. To rename, move or drop a field, or to add one
whose default would change what an old object does, write a step in the package `bayesflood.migrations`::

    @migration("Dam", from_format=1)
    def _drained_ahead_of_floods(fields: Fields) -> Fields:
        return fields | {"drawdown": True}

An object passes through each step from its file's format onwards. Its parts have been restored already.
"""

import collections
from collections.abc import Callable
from typing import Any

FORMAT = 3

type Fields = dict[str, Any]
type Step = Callable[[Fields], Fields]

_STEPS: dict[tuple[str, int], list[Step]] = collections.defaultdict(list)


def migration(*tags: str, from_format: int) -> Callable[[Step], Step]:
    """Register a step from that format to the next. With no tags, it is for every class."""

    def register(step: Step) -> Step:
        for tag in tags or ("",):
            _STEPS[tag, from_format].append(step)
        return step

    return register


def migrated(tag: str, fields: Fields, saved_format: int) -> Fields:
    for number in range(saved_format, FORMAT):
        for step in (*_STEPS["", number], *_STEPS[tag, number]):
            fields = step(fields)
    return fields
