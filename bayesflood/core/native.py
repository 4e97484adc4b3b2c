"""Machine code kept on disk, in a cache that can neither change an answer nor stop a run.

Numba's own cache misses edits to functions in other files, runs damaged machine code, and raises when a
file is cut short or cannot be written. Entries here are named by a hash of all their source.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, ccallback, compiler, serialize
from numba.core.runtime import rtsys

from bayesflood.core import cache


def source_hash(files: Iterable[str | Path]) -> str:
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(files))).hexdigest()


def c_function(function: Callable[..., Any], signature: Any, source: str, name: str, **options: Any) -> Any:
    """As `numba.cfunc`. `source` is the hash of all that it calls."""
    made: Any = ccallback.CFunc(
        function, (signature.args, signature.return_type), {}, {"error_model": "numpy", **options}
    )
    made._cache = CheckedCache(name, source)
    made.compile()
    return made


class CheckedCache(caching.NullCache):
    def __init__(self, name: str, source: str) -> None:
        self._name, self._source = name, source

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache loads all of the compiler here, but finished code needs only the runtime.
        rtsys.initialize(context)
        content = cache.read(self._entry(signature, context.codegen()))
        return compiler.CompileResult._rebuild(context, *pickle.loads(content)) if content else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        cache.write(self._entry(signature, compiled.codegen), serialize.dumps(compiled._reduce()))

    def _entry(self, signature: Any, codegen: Any) -> str:
        versions = (numba.__version__, llvmlite.__version__, sys.version)
        key = repr((self._source, versions, str(signature), codegen.magic_tuple()))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"
