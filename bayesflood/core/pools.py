"""A pool of processes that never outlives the work it was started for."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing import connection
from typing import Any

_WORKING = threading.Event()


@contextlib.contextmanager
def process_pool(workers: int, start: str, prepare: Callable[[], object]) -> Iterator[Callable[..., Future]]:
    """Yields the pool's `submit`. `start` is multiprocessing's start method, and each worker calls `prepare`.

    Workers stop in the middle of their work when the block is left, or this process is killed.
    """
    context = multiprocessing.get_context(start)
    stop, tell_to_stop = context.Pipe(duplex=False)
    with stop, tell_to_stop, ProcessPoolExecutor(workers, context, _begin, (stop, prepare)) as pool:
        try:
            yield lambda *call: pool.submit(_stoppable, *call)
        finally:
            tell_to_stop.send(None)


def _begin(stop: Any, prepare: Callable[[], object]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which decides
    threading.Thread(target=_watch, args=(stop,), daemon=True).start()
    prepare()


def _watch(stop: Any) -> None:
    parent: Any = multiprocessing.parent_process()
    connection.wait([stop, parent.sentinel])
    # Ending while a result is half sent would leave the pool waiting for the other half.
    while parent.is_alive() and not _WORKING.wait(0.05):
        pass
    os._exit(1)


def _stoppable(function: Callable[..., Any], *arguments: Any) -> Any:
    _WORKING.set()
    try:
        return function(*arguments)
    finally:
        _WORKING.clear()
