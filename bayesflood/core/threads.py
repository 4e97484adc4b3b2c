"""Spreading independent pieces of work over the machine's cores."""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from bayesflood.core.quotas import usable_cores
from bayesflood.errors import InputError

# More threads than this mostly wait for the interpreter's lock, and each holds a chunk in memory.
_MOST_BY_DEFAULT = contextvars.ContextVar("most_threads", default=8)
_STOPS: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("stops", default=())


def thread_count() -> int:
    """`BAYESFLOOD_THREADS` if it is set, else the cores that this process may use."""
    setting = os.environ.get("BAYESFLOOD_THREADS", "")
    if not setting:
        return min(usable_cores(), _MOST_BY_DEFAULT.get())
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(
            f"BAYESFLOOD_THREADS is {setting!r}. Set it to a whole number from 1 up, or unset it."
        )
    return int(setting)


@contextlib.contextmanager
def one_thread_by_default() -> Iterator[None]:
    """For work in someone else's process, whose environment is not ours to change."""
    token = _MOST_BY_DEFAULT.set(1)
    try:
        yield
    finally:
        _MOST_BY_DEFAULT.reset(token)


def one_algebra_thread() -> contextlib.AbstractContextManager[Any]:
    """On several threads, linear algebra sums in another order, so the digits would depend on the cores."""
    return _algebra().limit(limits=1, user_api="blas")


@functools.cache
def _algebra() -> Any:
    import threadpoolctl
    from scipy import linalg  # noqa: F401 (it brings a library of its own, which must be loaded to be found)

    return threadpoolctl.ThreadpoolController()


def map_in_threads[A, B](
    function: Callable[[A], B], items: Iterable[A], threads: int | None = None
) -> list[B]:
    """The results in the items' order, so that they never depend on the number of threads.

    After Ctrl-C or an error no further item is begun, here or in any call of this that an item has made.
    """
    work, threads = list(items), threads or thread_count()
    stops = _STOPS.get()

    def run(item: A) -> B:
        if any(stop.is_set() for stop in stops):
            raise CancelledError
        return function(item)

    if min(threads, len(work)) <= 1:
        return [run(item) for item in work]
    stops = (*stops, own := threading.Event())
    with ThreadPoolExecutor(threads, initializer=_STOPS.set, initargs=(stops,)) as pool:
        try:
            return list(pool.map(run, work))
        finally:
            own.set()
