"""Spreading work that holds the interpreter's lock over copies of this process.

Only the command line allows it: a fork is unsafe among a caller's own threads, and outside Linux.
"""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from bayesflood.core import progress
from bayesflood.core.threads import thread_count
from bayesflood.errors import BayesfloodError

_ALLOWED = contextvars.ContextVar("forks", default=False)
# A copy inherits its work, since jobs hold much that cannot be pickled.
_INHERITED: contextvars.ContextVar[Callable[[], dict[int, Any]]] = contextvars.ContextVar("work")


@contextlib.contextmanager
def allowing_forks() -> Iterator[None]:
    token = _ALLOWED.set(sys.platform == "linux")
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def run_side_by_side[T](
    jobs: Sequence[Callable[[], T]], waiting: str, meanwhile: Callable[[], object] = lambda: None
) -> list[T]:
    """The jobs' results in order. The first runs in this process, and no other may have side effects.

    `meanwhile` may be called to use the time in which this process would wait for the copies.
    """
    copies = min(thread_count(), len(jobs)) - 1
    if not _ALLOWED.get() or copies < 1:
        return [job() for job in jobs]
    import multiprocessing

    from bayesflood.core.pools import process_pool

    # The pool's own queue would leave this process idle. Each process ends at one of the Nones.
    queue = multiprocessing.get_context("fork").SimpleQueue()
    for index in (*range(1, len(jobs)), *[None] * (copies + 1)):
        queue.put(index)

    def work() -> dict[int, T]:
        return {index: jobs[index]() for index in iter(queue.get, None)}

    with contextlib.closing(queue), process_pool(copies, "fork", lambda: _INHERITED.set(work)) as submit:
        # Python warns of any thread, but those that remain are the libraries' idle ones.
        with progress.paused(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            shares = [submit(_work_in_copy) for _ in range(copies)]
        done = {0: jobs[0]()} | work()
        with progress.stage(waiting):
            meanwhile()
            try:
                for share in shares:
                    done |= share.result()
            except BrokenExecutor as error:
                raise BayesfloodError(
                    "One of this run's processes was killed, perhaps for lack of memory. "
                    "Set BAYESFLOOD_THREADS to 1 to run in a single process."
                ) from error
    return [done[index] for index in range(len(jobs))]


def _work_in_copy() -> dict[int, Any]:
    progress.silence()
    return _INHERITED.get()()
