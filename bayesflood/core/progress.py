"""Progress bars on standard error, shown only inside `showing`."""

import contextlib
import contextvars
import importlib.util
from collections.abc import Callable, Iterator
from typing import Any

_DISPLAY: contextvars.ContextVar[Any] = contextvars.ContextVar("display", default=None)
_SILENT = contextvars.ContextVar("silent", default=False)


@contextlib.contextmanager
def showing(enabled: bool = True) -> Iterator[None]:
    """Show the stages that begin inside: bars on a terminal or in a notebook, and notices anywhere."""
    if not enabled or _SILENT.get() or _DISPLAY.get() is not None:
        yield
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not (console.is_terminal or (console.is_jupyter and importlib.util.find_spec("ipywidgets"))),
    )
    token = _DISPLAY.set(display)
    try:
        with contextlib.nullcontext() if display.disable else display:
            yield
    finally:
        _DISPLAY.reset(token)


@contextlib.contextmanager
def stage(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """One bar. Call what it yields, from any thread, with each amount of work done."""
    display = _DISPLAY.get()
    if display is None:
        yield lambda amount: None
        return
    task = display.add_task(description, total=total)
    try:
        yield lambda amount: display.advance(task, amount)
    finally:
        display.remove_task(task)


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Without the thread that redraws the bars, whose locks a fork would inherit and wait on for ever."""
    display = _DISPLAY.get()
    with contextlib.ExitStack() as stack:
        if display is not None and not display.disable:
            display.stop()
            stack.callback(display.start)
        yield


def silence() -> None:
    """In a forked process, which must leave its parent's display alone."""
    _DISPLAY.set(None)
    _SILENT.set(True)


def notice(message: str) -> None:
    """A line that explains a wait."""
    if (display := _DISPLAY.get()) is not None:
        display.console.print(message, markup=False, highlight=False, soft_wrap=True)
