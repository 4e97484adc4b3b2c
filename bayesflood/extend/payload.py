"""Models, fits and studies on their way to another process."""

from typing import Any

import numpy as np

from bayesflood.core.plain import from_plain, to_plain
from bayesflood.core.registry import EXTENSIONS, extensions_in, parts_of
from bayesflood.extend.registering import register


class Payload:
    """Plain data. Its classes go along, so that they are imported."""

    def __init__(self, value: Any) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.plain = to_plain(value, self.arrays)
        self.classes = [c for c in set(map(type, parts_of(value))) if c.__module__.startswith("bayesflood.")]
        self.extensions = extensions_in(value)

    def opened(self) -> Any:
        for extension in self.extensions:
            if EXTENSIONS.get((extension.kind, extension.name)) != extension:
                register(extension.cls)
        return from_plain(self.plain, self.arrays)


class Portable:
    """Is pickled as it is saved, without what it has worked out or compiled since."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Payload.opened, (Payload(self),)
