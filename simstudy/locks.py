"""Locks between processes, which also work on network file systems that have none of their own."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

# A lease is a file that its holder keeps touching. It is taken over at once from a dead process on the same machine,
# and otherwise when it has been seen untouched for this long.
LEASE_SECONDS = 20.0
LEASE_ENDING = ".lease"


class Locked(Exception):
    """Another process holds the lock."""


@contextmanager
def holding(path: Path, wait: float = 0, remove: bool = False) -> Iterator[Callable[[], bool]]:
    """The lock is freed when its process ends, however that happens. With `remove`, its file goes too.

    Yields a function that says whether the lock is still this holder's. It is not once its file has been removed, or
    once a lease has been taken over from a holder that was suspended.
    """
    lock: FileLock | SoftFileLease
    if _has_flock(path.parent):
        lock = FileLock(path)
    else:
        lock = SoftFileLease(
            f"{path}{LEASE_ENDING}", lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 8
        )
        wait += 1.2 * LEASE_SECONDS
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        raise Locked(path) from None
    held = _identity(file := Path(lock.lock_file))
    try:
        yield lambda: _identity(file) == held
    finally:
        if remove and _identity(file) == held:
            with suppress(OSError):
                path.unlink()
        lock.release()


def is_held(path: Path, remove: bool = False) -> bool:
    with suppress(Locked), holding(path, remove=remove):
        return False
    return True


def lock_files(folder: Path, pattern: str) -> list[Path]:
    """The paths of the locks that may be held."""
    return sorted({path.with_name(path.name.removesuffix(LEASE_ENDING)) for path in folder.glob(f"{pattern}*")})


def _identity(file: Path) -> tuple[int, bytes] | None:
    """A lease names its holder, since a new file may get the inode of the one that it replaces."""
    with suppress(OSError):
        return file.stat().st_ino, file.read_bytes() if file.name.endswith(LEASE_ENDING) else b""
    return None


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # NFS and Lustre answer in several ways, and nobody else can hold this file
            return False
    return True
