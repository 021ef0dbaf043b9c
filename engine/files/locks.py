"""Locks between runs, which the operating system releases when a run is killed."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..runtime.job import Job

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# Short beside a run, and long enough to cost no processor time.
_POLL_SECONDS = 0.02


def try_lock(file: IO[bytes]) -> bool:
    """Lock a file until it is closed. Returns False if another thread or process holds it.

    It raises `OSError` on a file system without locks.
    """
    try:
        if sys.platform == "win32":
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        raise
    return True


@contextmanager
def turn(lock: Path, job: Job, subject: str) -> Iterator[None]:
    """Wait until no other run holds the file `lock`, which exists only while it is held.

    Where it cannot be made or locked, the run goes on without it.
    """
    file = None
    with suppress(OSError):
        file = _acquired(lock)
        if file is None:
            job.info(f"Waiting for another run to finish writing {subject}.")
        while file is None:
            job.check()
            time.sleep(_POLL_SECONDS)
            file = _acquired(lock)
    try:
        yield
    finally:
        # Windows removes only a file that nobody has open. Elsewhere, it must go while it is held.
        if file and sys.platform == "win32":
            file.close()
        if file:
            with suppress(OSError):
                lock.unlink()
            file.close()


def _acquired(lock: Path) -> IO[bytes] | None:
    file, is_held = lock.open("ab"), False
    try:
        # The last holder may have removed the file since it was opened here.
        with suppress(FileNotFoundError):
            is_held = try_lock(file) and os.path.samestat(os.fstat(file.fileno()), lock.stat())
    except OSError:
        file.close()
        lock.unlink(missing_ok=True)  # Nobody can lock it here.
        raise
    finally:
        if not is_held:
            file.close()
    return file if is_held else None
