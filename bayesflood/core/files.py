"""Writing files so that a failure or a kill leaves none half written, and never old beside new.

A set of files is exchanged through a hidden folder. The earlier files move into it, the folder of drafts
is renamed to show that they are complete, and the drafts move out. After a kill, `recover` goes back if
that renaming had not happened, and forward if it had.
"""

import contextlib
import os
import re
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path

from bayesflood.core.locks import locked
from bayesflood.errors import InputError

EXCHANGE = ".bayesflood-writing"
_EARLIER, _DRAFTS, _COMPLETE = "earlier", "drafts", "complete"
_LONE_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.draft")
_ABANDONED_AFTER = 3600  # seconds
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # seconds before each further try at a refused renaming


def write_together(contents: Mapping[Path, bytes], check: Callable[[], Iterable[Path]] = tuple) -> None:
    """Replace the files only once all of their new contents are safely on disk.

    Those of one folder change as a set, and its last file is in place only when the others are.
    `check` is called just before, when no other set can be written there. It returns any files of the
    earlier set that the new one lacks, and they go with the rest.
    """
    for target in contents:
        if target.is_dir():
            raise InputError(f"{target} is a folder, where a file must go. Move it, or write elsewhere.")
    for folder in dict.fromkeys(target.parent for target in contents):
        named = {target.name: content for target, content in contents.items() if target.parent == folder}
        if len(named) == 1:
            recover(folder)
            check()
            with _uninterrupted():
                _write_one(folder, *named.popitem())
            continue
        # Signals are let through again only once the lock file has gone.
        with contextlib.ExitStack() as signals, locked(folder):
            recover(folder)
            outdated = [file.name for file in check()]
            _clear_drafts(folder, named, 0)
            signals.enter_context(_uninterrupted())
            _write_set(folder, named, outdated)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from error


def recover(folder: Path) -> None:
    """Wait for a set of files that is being written, or make whole one whose writer was killed."""
    exchange = folder / EXCHANGE
    if not os.path.isdir(exchange):  # noqa: PTH112  (never raises)
        return
    with locked(folder), _uninterrupted():
        if any(path.is_symlink() for path in (exchange, exchange / _EARLIER, exchange / _COMPLETE)):
            raise InputError(f"{exchange} is or holds a link, so bayesflood did not make it. Remove it.")
        whole = exchange / (_COMPLETE if (exchange / _COMPLETE).is_dir() else _EARLIER)
        moves = [(file, folder / file.name.partition("-")[2]) for file in sorted(whole.glob("*-*"))]
        if taken := [str(target) for _, target in moves if target.exists()]:
            raise InputError(
                f"Writing to {folder} was interrupted, and {', '.join(taken)} has appeared since. "
                f"Move it, or delete {exchange} to give up the files that wait there."
            )
        try:
            for file, target in moves:
                _move(file, target)
        except OSError as error:
            raise InputError(
                f"Writing to {folder} was interrupted, and the files in {exchange} cannot be put back "
                f"({error.strerror}). Close any program that has them open, and try again."
            ) from error
        _discard(exchange)
        if exchange.exists():
            raise InputError(f"{exchange} is left from earlier writing and cannot be removed. Delete it.")


def check_not_held(file: Path) -> None:
    """Refuse a file that cannot be replaced because it is open, as Excel holds one on Windows."""
    try:
        _move(file, file)
    except OSError as error:
        raise _not_replaced(file, error, "Nothing there was changed.") from error


def _write_one(folder: Path, name: str, content: bytes) -> None:
    _clear_drafts(folder, [name], _ABANDONED_AFTER)  # a younger one may be another writer's
    draft = folder / f".{name}.{secrets.token_hex(4)}.draft"
    try:
        _write_drafts(folder, {draft: content})
        _move(draft, folder / name)
    except OSError as error:
        raise _not_replaced(folder / name, error, "It is unchanged.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _write_set(folder: Path, contents: Mapping[str, bytes], outdated: Iterable[str]) -> None:
    exchange = folder / EXCHANGE
    earlier, drafts, complete = (exchange / part for part in (_EARLIER, _DRAFTS, _COMPLETE))
    # The numbers keep the files' order for `recover`.
    keys = {name: f"{number:04}-{name}" for number, name in enumerate([*outdated, *contents])}
    try:
        _write_drafts(folder, {drafts / keys[n]: contents[n] for n in contents}, [exchange, earlier, drafts])
    except InputError:
        _discard(exchange)
        raise
    moves = [
        *((folder / name, earlier / keys[name]) for name in reversed(keys) if (folder / name).exists()),
        (drafts, complete),
        *((complete / keys[name], folder / name) for name in contents),
    ]
    failure = _move_all_or_none(folder, moves)
    _discard(exchange)
    if failure:
        raise failure


def _move(source: Path, target: Path) -> None:
    """A virus scanner, an indexer or a syncing client may hold a file for a moment."""
    for pause in _PAUSES:
        with contextlib.suppress(OSError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _move_all_or_none(folder: Path, moves: list[tuple[Path, Path]]) -> InputError | None:
    """Returns the error of a failure that was undone, and raises that of one which could not be."""
    for done, (source, target) in enumerate(moves):
        try:
            _move(source, target)
        except OSError as error:
            file = next((path for path in (source, target) if path.parent == folder), folder)
            try:
                for back, moved in reversed(moves[:done]):
                    _move(moved, back)
            except OSError:
                raise _not_replaced(
                    file,
                    error,
                    f"Some files now wait in {folder / EXCHANGE}; the next command that uses the folder "
                    "makes the set whole.",
                ) from error
            return _not_replaced(file, error, "Earlier results there are unchanged.")
    return None


def _not_replaced(file: Path, error: OSError, state: str) -> InputError:
    return InputError(
        f"Cannot replace {file}: {error.strerror or error}. {state} "
        "Close any program that has it open, such as Excel, or choose another folder."
    )


def _discard(exchange: Path) -> None:
    """The earlier files go first: without the mark of completion, `recover` would put them back."""
    shutil.rmtree(exchange / _EARLIER, ignore_errors=True)
    if not (exchange / _EARLIER).exists():
        shutil.rmtree(exchange, ignore_errors=True)


def _clear_drafts(folder: Path, names: Collection[str], seconds: float) -> None:
    """Remove the drafts of these files that killed writers left, if they are at least so old."""
    for draft in folder.glob(".*.draft"):
        if (match := _LONE_DRAFT.fullmatch(draft.name)) and match[1] in names:
            with contextlib.suppress(OSError):
                if not seconds or time.time() - draft.stat().st_mtime >= seconds:
                    draft.unlink()


def _write_drafts(folder: Path, drafts: Mapping[Path, bytes], subfolders: Iterable[Path] = ()) -> None:
    try:
        for subfolder in subfolders:
            subfolder.mkdir(exist_ok=True)
            # Whoever may write to the folder must be able to recover it. Some drives have no modes.
            with contextlib.suppress(OSError):
                shutil.copymode(folder, subfolder)
        for draft, content in drafts.items():
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Earlier results there are "
            "unchanged. Check the folder and its free space, or choose another."
        ) from error


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill, so that files which belong together change together."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    # A handler of the program that embeds Python shows as None, and could not be put back.
    stops = [stop for stop in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(stop) is not None]
    handlers = [signal.signal(stop, lambda number, frame: received.append(number)) for stop in stops]
    try:
        yield
    finally:
        for stop, handler in zip(stops, handlers, strict=True):
            signal.signal(stop, handler)
        for number in received:
            signal.raise_signal(number)
