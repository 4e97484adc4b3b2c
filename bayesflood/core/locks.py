"""One writer at a time in a folder, across threads and processes."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from bayesflood.errors import InputError

LOCK_FILE = ".bayesflood-lock"
PATIENCE = 600.0  # seconds; a writer needs a few
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the folder. The system frees the lock of a killed process, so none is ever stale."""
    import filelock  # slow to import

    # Any user may take over the file that a killed run leaves. A soft lock would outlive such a run.
    lock = filelock.FileLock(folder / LOCK_FILE, mode=0o666, is_singleton=True, fallback_to_soft=False)
    try:
        lock.acquire(PATIENCE)
    except filelock.Timeout as error:
        raise InputError(
            f"Another bayesflood has been writing to {folder} for over {PATIENCE:g} seconds. "
            "Let it finish or stop it, or choose another folder."
        ) from error
    except OSError as error:
        if error.errno not in _NO_LOCKS:  # some network drives have none, and must still take results
            raise InputError(
                f"Cannot write to {folder}: {error.strerror or error}. Check the folder, or choose another."
            ) from error
    try:
        yield
    finally:
        if lock.lock_counter <= 1:
            # The file must go while it is still locked. On Windows it cannot, and filelock removes it.
            with contextlib.suppress(OSError):
                (folder / LOCK_FILE).unlink()
        lock.release()
